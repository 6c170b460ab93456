"""Solving one item through Pyomo."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import pyomo.environ as pyo

from ..errors import require_known, warn
from ..formulation.blocks import state_model
from ..formulation.statement import MOST_POINTS, Statement
from ..formulation.times import FORMULATIONS
from ..gdp.engines.choices import SolverChoices
from ..gdp.engines.settings import Settings
from ..gdp.methods.methods import search
from ..gdp.methods.walking import nearest_assignment, walk
from ..gdp.program.program import Search
from ..gdp.program.reader import Translation
from ..language.evaluation import (
    Evaluation,
    adequate_rule,
    evaluate,
    is_convex,
    keeps_convex_with_least_order,
    regime_cost_names,
)
from ..language.instance import Instance, Offer, as_instance
from ..language.integrals import ROUGH, RULES, Rule, by_rule
from ..language.item import Item
from ..language.maths import for_local_solver
from ..language.parameters import merged
from ..theorems.common import Scope
from ..units import RATE
from . import remarks
from .arrays import cycles_within
from .cross_check import cross_check, scope_of
from .offers import best_offer, revenues_differ
from .policy import with_policy
from .regimes import Regimes
from .solution import Solution, sentences
from .summary import NEED_CONVEXITY, summarise


def solve(
    item: Item | Instance,
    *,
    objective: str | None = None,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | None = None,
    formulation: str | None = None,
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    **solver: Unpack[SolverChoices],
) -> Solution:
    """The best policy for an item, as a `Solution`: found through Pyomo, and cross-checked by a second route.

    objective: "cost" or "profit", a year. The default is cost, where the model has one.
    decide: parameters to choose as well, each with its bounds, as in {"price": (60, 200)}.
    offers: a list of `Offer`, of which exactly one is taken.
    formulation: the variable of the Pyomo model, "cycle_time" or "order_frequency".
    min_cycle, max_cycle: limits on the cycle; by default 1e-6 and 10 years.
    method: "enumerate" (the default: Ipopt in each regime), "bigm", "hull", "loa", or "global" for a proof.
    time_limit: in seconds. The other solver choices are those of `solve_model`.

    Bad input raises `InputError`. A result that must not be trusted as it stands draws a `TcpyomoWarning`.

    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...     supplier_credit="30 days", interest_earned=0.12, interest_charged=0.15)
    >>> solution = tc.solve(item)
    >>> round(solution.order_quantity), solution.status, solution.guarantee, solution.cross_check
    (245, 'optimal', 'global', 'agrees')
    >>> curve = item.replace(demand_intercept=6000, demand_slope=30)
    >>> round(tc.solve(curve, objective="profit", decide={"price": (60, 190)}).decisions["price"], 2)
    124.95
    """
    instance = as_instance(
        item, objective=objective, decide=decide, offers=offers, min_cycle=min_cycle, max_cycle=max_cycle
    )
    session = Session(Settings.of(**solver), formulation)
    solution = session.solve(instance)
    for alarm in dict.fromkeys(session.alarms):
        warn(alarm)
    return solution


def default_formulation(convex: bool, method: str) -> str:
    return "order_frequency" if convex and method in NEED_CONVEXITY else "cycle_time"


class Session:
    """Solves instances in turn. With `reuse`, those that differ only in their numbers share one Pyomo model.

    With `walk`, the enumeration of a convex model stops at the first optimum that it can prove.
    `alarms` collects the messages that deserve a Python warning.
    """

    def __init__(
        self, settings: Settings, formulation: str | None = None, reuse: bool = False, walk: bool = False
    ) -> None:
        if formulation is not None:
            require_known("formulation", formulation, FORMULATIONS)
        self.settings, self.formulation, self.reuse, self.walk = settings, formulation, reuse, walk
        self.alarms: list[str] = []
        self._statements: dict[Any, Statement] = {}

    def solve(self, instance: Instance) -> Solution:
        self.settings.start_clock()
        if not instance.offers:
            return self._solve(instance, instance.measure)
        solutions = {}
        for offer in instance.offers:
            limits = Offer(offer.name, min_quantity=offer.min_quantity, max_quantity=offer.max_quantity)
            alone = replace(instance, item=instance.item_under(offer), offers=[limits])
            solutions[offer.name] = replace(self._solve(alone, instance.measure), offer=offer.name)
        solution = best_offer(solutions, instance.measure)
        if instance.measure != "profit" and revenues_differ(instance):
            self.alarms.append(remarks.cost_alone("offer"))
            return replace(solution, message=sentences(solution.message, self.alarms[-1]))
        return solution

    def _solve(self, instance: Instance, measure: str, rule: Rule = RULES[0]) -> Solution:
        began, method, model = time.perf_counter(), self.settings.method, type(instance.item)
        convex = not instance.decide and _is_convex(instance)
        formulation = self.formulation or default_formulation(convex, method)
        with by_rule(rule if method == "enumerate" else max(rule, ROUGH)):
            statement = self._statement(instance, formulation, measure)
        regimes = Regimes(statement, translation := Translation(statement.block))
        built = time.perf_counter()
        found = self._search(regimes, scope_of(instance, measure), convex)
        convex_form = formulation == "order_frequency" and not regime_cost_names(statement.regimes)
        proof = convex and (method == "enumerate" or (method in NEED_CONVEXITY and convex_form))
        solution = summarise(found, translation, method, proof, (began, built))
        solution = replace(solution, model=model.model, objective_name=measure)
        if found.best.point is None:
            self.alarms += [sentences(*found.notes)] if not found.complete and found.notes else []
            return replace(
                solution, message=sentences(solution.message, _why_unsolved(instance, solution.status))
            )
        solution = replace(solution, regimes=regimes.bests(found))
        translation.load(found.best.point)
        values, exact = _read_policy(statement, instance, measure)
        if statement.rule and (finer := adequate_rule(exact, MOST_POINTS, statement.rule)) != statement.rule:
            return self._solve(instance, measure, finer)
        self.alarms += [sentences(*found.notes)] if not found.complete and found.notes else []
        solution = with_policy(solution, exact)
        if solution.regime not in solution.regimes and statement.formulas.spans:
            # On a boundary, the policy is named after the side that was solved.
            regime = regimes.under(translation.program.assignment(found.best.point))
            solution = replace(solution, regime=regime.name, regime_meaning=regime.meaning)
        return self._checked(solution, instance, values, exact, statement.rule)

    def _statement(self, instance: Instance, formulation: str, measure: str) -> Statement:
        numbers = merged(
            instance.item.to_dict(), {name: sum(ends) / 2 for name, ends in instance.decide.items()}
        )
        shape = {name: v if isinstance(v, str) or math.isinf(v) else None for name, v in numbers.items()}
        question = instance.decide, instance.offers, instance.min_cycle, instance.max_cycle, measure
        key = type(instance.item), repr((shape, question))
        if statement := self._statements.get(key):
            for name in [name for name, fixed in shape.items() if fixed is None]:
                statement.block.component(name).set_value(numbers[name])
            statement.start_from(numbers)
            return statement
        # A rate that is a Param gets formulas that keep their digits; a global solver needs the plain ones.
        # Ipopt's short ones cannot be bounded, which a decision needs to show a regime empty.
        rates = [
            name for name, spec in instance.item.parameters.items() if spec.unit == RATE and numbers.get(name)
        ]
        local = self.settings.method == "enumerate" and not (self.reuse or instance.decide)
        mutable = () if local or self.settings.method == "global" else None if self.reuse else rates
        with for_local_solver(local):
            statement = state_model(instance, formulation, measure, mutable)
        if mutable is None and statement.follows_parameters:
            self._statements[key] = statement
        return statement

    def _search(self, regimes: Regimes, scope: Scope, convex: bool) -> Search:
        program, statement = regimes.translation.program, regimes.statement
        if self.settings.method == "enumerate" and statement.formulas.spans:
            return regimes.search(scope, self.settings, convex)
        smooth = convex and statement.model.smooth
        if self.walk and smooth and self.settings.method == "enumerate" and len(program.disjunctions) == 1:
            found = walk(program, nearest_assignment(program, program.start), program.start, self.settings)
            if found.complete and found.best.status == "optimal":
                return replace(found, solver=f"walk: {found.solver}")
        return search(program, self.settings, convex)

    def _checked(
        self,
        solution: Solution,
        instance: Instance,
        values: Mapping[str, Any],
        found: Evaluation,
        rule: Rule | None,
    ) -> Solution:
        """The solution with its cross-check, and with all that its reader should know."""
        measure = solution.objective_name
        check = cross_check(instance, measure, values, found)
        status, limit_remarks = _limits(solution.status, instance, found, measure)
        inaccurate = remarks.inaccurate_integral(found, rule)
        alarms = [check.message, inaccurate, remarks.revenue_remark(instance, measure, values)]
        self.alarms += filter(None, alarms)
        held_back = remarks.decision_remarks(instance, values) if instance.decide else []
        return replace(
            solution,
            status=status,
            decisions={**solution.decisions, **{name: values[name] for name in instance.decide}},
            guarantee="local" if check.verdict == "disagrees" or inaccurate else solution.guarantee,
            cross_check=check.verdict,
            theorem_case=check.case,
            thresholds=check.thresholds,
            message=sentences(*alarms, solution.message, *limit_remarks, *held_back, *instance.item.doubts()),
        )


def _is_convex(instance: Instance) -> bool:
    """Whether the cost is convex, and a least order leaves a convex set of policies."""
    model = type(instance.item)
    p = model.resolve(instance.item.to_dict())
    if not is_convex(model, p):
        return False
    return not any(offer.min_quantity for offer in instance.offers) or keeps_convex_with_least_order(model, p)


def _read_policy(statement: Statement, instance: Instance, measure: str) -> tuple[dict[str, Any], Evaluation]:
    """The parameters' values, and the model's formulas at the point now in the block."""
    model, block = statement.model, statement.block
    decided = {name: float(block.component(name).value) for name in instance.decide}
    values = merged(instance.item.to_dict(), decided)
    times = {name: float(pyo.value(block.component(name))) for name in ("cycle_time", *model.free_times)}
    times = {name: min(value, times["cycle_time"]) for name, value in times.items()}
    # On a boundary between smooth pieces, the regime is named as a table names it.
    chosen = next(name for name, disjunct in block.regimes.items() if disjunct.indicator_var.value)
    return values, evaluate(model, model.resolve(values), times, measure, None if model.smooth else chosen)


def _limits(status: str, instance: Instance, found: Evaluation, measure: str) -> tuple[str, list[str]]:
    model, low, high = type(instance.item), instance.min_cycle, instance.max_cycle
    lower, upper = remarks.on_limit(found.x.cycle_time, low, high)
    if status == "optimal" and (lower or upper):
        return "at_limit", [remarks.limit_remark(upper, low, high)]
    if (
        is_convex(model, found.p)
        or low == high
        or cycles_within(model, found.p, scope_of(instance, measure))[1] < high
    ):
        return status, []
    beyond = float(remarks.better_beyond(model, found.p, found.objective, measure, high))
    return status, [remarks.beyond_remark(beyond, high)] if beyond else []


def _why_unsolved(instance: Instance, status: str) -> str:
    if status != "infeasible":
        return ""
    demands = [f"an order of {o.min_quantity:g} to {o.max_quantity:g} units" for o in instance.offers]
    demands += [f"{name} from {low:g} to {high:g}" for name, (low, high) in instance.decide.items()]
    return remarks.no_policy(instance.min_cycle, instance.max_cycle, *demands)
