"""What a solve returns."""

import dataclasses
import html
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..display import TITLES, aligned, amount, joined
from ..units import DAYS_PER_YEAR

SOLVED = ("optimal", "at_limit")
_LONG_NAME = 70


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution:
    """A policy and how far to trust it. Print it for a report, or call `to_dict` for JSON.

    A number that does not apply is NaN, and a name is None.

    Attributes
    ----------
    status : str
        "optimal"; "at_limit" if the cycle sits on min_cycle or max_cycle; "infeasible"; "time_limit";
        "failed"; or "evaluated", from `evaluate`. `pyo.check_optimal_termination` accepts the first two.
    objective : float
        The yearly value of what `objective_name` says: "cost", "profit", or "total_cost" with the goods.
    breakdown : dict
        The named terms that add up to it.
    cycle_time, order_quantity : float
        The years between two orders, and the units in one.
    decisions : dict
        The further times, declared decisions and decided parameters, by name.
    offer, offers : str, dict
        The name of the offer that is taken, and the solution under each, best first.
    regime, regime_meaning, regimes : str, str, dict
        The case that holds, its conditions in words, and the best solution found in each case.
    guarantee : str
        "global" with a proof, and else "local"; "none" where nothing was optimised.
    bound, gap : float
        A proved bound on the objective, and the distance to it as a share of the objective.
    cross_check : str
        Whether a second route finds the same: "agrees", "disagrees" or "not_applicable".
    theorem_case, thresholds : str, dict
        Where that route is a paper's theorem, the case that it selects and the values that select it.
    profits : dict
        In a game, the yearly profits of the "supplier" and the "retailer".
    model, solver, statistics : str, str, dict
        What was solved, by what, and measures of the work.
    message : str
        Whatever else you should know.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> solution = tc.solve(tc.load("huang_2006"))
    >>> round(solution.objective, 2), round(sum(solution.breakdown.values()), 2)
    (697.78, 697.78)
    >>> solution.to_dict()["guarantee"]
    'global'
    """

    status: str
    objective: float = math.nan
    cycle_time: float = math.nan
    order_quantity: float = math.nan
    regime: str | None = None
    decisions: Mapping[str, float] = field(default_factory=dict)
    breakdown: Mapping[str, float] = field(default_factory=dict)
    offer: str | None = None
    guarantee: str = "local"
    cross_check: str = "not_applicable"
    solver: str = ""
    message: str = ""

    model: str = ""
    objective_name: str = "objective"  # cost, profit, or total_cost (cost with the goods)
    regime_meaning: str = ""
    theorem_case: str | None = None
    thresholds: Mapping[str, float] = field(default_factory=dict)
    bound: float = math.nan  # on the objective, from a global solver
    gap: float = math.nan  # between the two, relative to the objective
    regimes: Mapping[str, "Solution"] = field(default_factory=dict)  # the best found in each regime
    offers: Mapping[str, "Solution"] = field(default_factory=dict)  # best first
    statistics: Mapping[str, float] = field(default_factory=dict)
    profits: Mapping[str, float] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"profits": {}} | state)  # an earlier release's pickle has none

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON: None stands for a number that is not finite."""
        return plain(self)

    @property
    def solution_status(self) -> Any:
        """The status as Pyomo's `SolutionStatus`, which `pyo.check_optimal_termination` reads."""
        from pyomo.contrib.solver.common.results import SolutionStatus

        if self.status in SOLVED:
            return SolutionStatus.optimal
        return SolutionStatus.noSolution if math.isnan(self.objective) else SolutionStatus.feasible

    @property
    def termination_condition(self) -> Any:
        """The status as Pyomo's `TerminationCondition`."""
        from pyomo.contrib.solver.common.results import TerminationCondition

        empty = "provenInfeasible" if self.guarantee == "global" else "locallyInfeasible"
        names = {"infeasible": empty, "time_limit": "maxTimeLimit", "failed": "error"}
        names |= dict.fromkeys(SOLVED, "convergenceCriteriaSatisfied")
        return TerminationCondition[names.get(self.status, "unknown")]

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(describe(self))}</pre>"


def plain(value: Any) -> Any:
    if isinstance(value, Solution):
        data = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        brief = ("status", "objective", "cycle_time")
        data["regimes"] = {name: {key: getattr(s, key) for key in brief} for name, s in value.regimes.items()}
        return plain(data)
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def relative_gap(objective: float, other: float) -> float:
    return abs(objective - other) / max(abs(objective), 1e-300)


def sentences(*parts: str) -> str:
    """Messages joined into one, each said once."""
    return " ".join(dict.fromkeys(part for part in parts if part))


def describe(solution: Solution) -> str:
    found = not math.isnan(solution.objective)
    title = f"{solution.model}: {solution.status}" + (
        f" ({solution.guarantee})" if found and solution.guarantee != "none" else ""
    )
    sections = [[title, *aligned(_policy(solution) if found else [], "  ")]]
    if solution.profits:
        parties = [(name, amount(value)) for name, value in solution.profits.items()]
        sections.append(["Yearly profits", *aligned(parties, "  ", right=[1])])
    elif solution.breakdown:
        terms = [(name, amount(value)) for name, value in solution.breakdown.items()]
        sections.append(["Breakdown", *aligned(terms, "  ", right=[1])])
    whose = ", for the retailer" if solution.objective_name == "supplier_profit" else ""
    if solution.offers:
        sections.append([f"Offers, best first{whose}", *_ranking(solution.offers)])
    if solution.regimes and found:
        sections.append([f"Best in each regime{whose}", *_ranking(solution.regimes)])
    case = f" with {solution.theorem_case}" if solution.theorem_case else ""
    checks = [("Cross-check", solution.cross_check.replace("_", " ") + case), ("Solver", solution.solver)]
    return joined(sections, checks, solution.message)


def _years(time: float) -> str:
    return f"{time:.6g} years ({time * DAYS_PER_YEAR:,.1f} days)"


def _policy(solution: Solution) -> list[tuple[str, str]]:
    rows = [("Offer", solution.offer)] if solution.offer else []
    if solution.regime:
        rows += [
            ("Cycle time", _years(solution.cycle_time)),
            ("Order quantity", amount(solution.order_quantity)),
        ]
    rows += [
        (name, _years(v) if name.endswith("_time") else f"{v:.6g}") for name, v in solution.decisions.items()
    ]
    rows.append((TITLES.get(solution.objective_name, "Objective"), amount(solution.objective)))
    if not math.isnan(solution.bound):
        rows.append(("Bound", f"{amount(solution.bound)} (gap {solution.gap:.1e})"))
    lines = textwrap.wrap(solution.regime_meaning, 88) if solution.regime else []
    return rows + [("" if place else "Regime", line) for place, line in enumerate(lines)]


def _ranking(solutions: Mapping[str, Solution]) -> list[str]:
    def row(name: str, each: Solution) -> tuple[str, str, str]:
        if math.isnan(each.objective):
            return name, each.status, ""
        policy = [f"every {each.cycle_time * DAYS_PER_YEAR:,.1f} days"]
        if not math.isnan(each.order_quantity):
            policy.append(f"order {amount(each.order_quantity)}")
        policy += [f"{key} {value:.6g}" for key, value in each.decisions.items() if not key.endswith("_time")]
        return name, amount(each.objective), ", ".join(policy + [each.status] * (each.status != "optimal"))

    rows = [row(*pair) for pair in solutions.items()]
    if max(map(len, solutions)) > _LONG_NAME:  # the numbers would be pushed off the screen
        return aligned([(*numbers, name) for name, *numbers in rows], "  ", right=[0])
    return aligned(rows, "  ", right=[1])
