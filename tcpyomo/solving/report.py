"""A solution as a short report for a person."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ..units import DAYS_PER_YEAR

if TYPE_CHECKING:
    from .portfolio import Portfolio
    from .solution import Solution

_TITLES = {"cost": "Yearly cost", "profit": "Yearly profit", "total_cost": "Yearly cost with goods"}


def amount(value: float) -> str:
    return f"{value:,.2f}" if 1 <= abs(value) < 1e13 else f"{value + 0.0:.4g}"


def aligned(rows: Iterable[Sequence[str]], indent: str = "", right: Sequence[int] = ()) -> list[str]:
    """Rows of equal length as lines of columns. Those in `right` are aligned to the right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = [
        [c.rjust(widths[i]) if i in right else c.ljust(widths[i]) for i, c in enumerate(row)] for row in rows
    ]
    return [(indent + "  ".join(row)).rstrip() for row in cells]


def describe(solution: Solution) -> str:
    found = not math.isnan(solution.objective)
    title = f"{solution.model}: {solution.status}" + (f" ({solution.guarantee})" if found else "")
    sections = [[title, *aligned(_policy(solution) if found else [], "  ")]]
    if solution.breakdown:
        terms = [(name, amount(value)) for name, value in solution.breakdown.items()]
        sections.append(["Breakdown", *aligned(terms, "  ", right=[1])])
    if solution.offers:
        sections.append(["Offers, best first", *_ranking(solution.offers)])
    if solution.regimes and found:
        sections.append(["Best in each regime", *_ranking(solution.regimes)])
    case = f" with {solution.theorem_case}" if solution.theorem_case else ""
    checks = [("Cross-check", solution.cross_check.replace("_", " ") + case), ("Solver", solution.solver)]
    return _joined(sections, checks, solution.message)


def describe_portfolio(portfolio: Portfolio) -> str:
    found = not math.isnan(portfolio.objective)
    title = (
        f"Portfolio of {len(portfolio.items):,} items: {portfolio.status}"
        + f" ({portfolio.guarantee})" * found
    )
    totals = [(_TITLES[portfolio.objective_name], amount(portfolio.objective))]
    totals.append(("Bound", f"{amount(portfolio.bound)} (gap {portfolio.gap:.1e})"))
    if not math.isnan(portfolio.calendar_cost):
        totals.append(("Calendar's cost", f"{amount(portfolio.calendar_cost)} a year against free cycles"))
    sections = [[title, *aligned(totals if found else [], "  ")]]
    if found and portfolio.limits:
        rows = [
            (name, amount(limit), amount(portfolio.usage[name]), f"{portfolio.shadow_prices[name]:.6g}")
            for name, limit in portfolio.limits.items()
        ]
        sections.append(aligned([("Limit", "Value", "Used", "Shadow price"), *rows], right=[1, 2, 3]))
    return _joined(sections, [("Solver", portfolio.solver)], portfolio.message)


def _joined(sections: list[list[str]], footer: list[tuple[str, str]], message: str) -> str:
    ending = aligned(footer) + textwrap.wrap(message and f"Note: {message}", 100)
    return "\n\n".join("\n".join(lines) for lines in [*sections, ending])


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
    rows.append((_TITLES.get(solution.objective_name, "Objective"), amount(solution.objective)))
    if not math.isnan(solution.bound):
        rows.append(("Bound", f"{amount(solution.bound)} (gap {solution.gap:.1e})"))
    return rows + ([("Regime", solution.regime_meaning)] if solution.regime else [])


def _ranking(solutions: Mapping[str, Solution]) -> list[str]:
    def row(name: str, each: Solution) -> tuple[str, str, str]:
        if math.isnan(each.objective):
            return name, each.status, ""
        policy = [f"every {each.cycle_time * DAYS_PER_YEAR:,.1f} days"]
        if not math.isnan(each.order_quantity):
            policy.append(f"order {amount(each.order_quantity)}")
        policy += [f"{key} {value:.6g}" for key, value in each.decisions.items() if not key.endswith("_time")]
        return name, amount(each.objective), ", ".join(policy + [each.status] * (each.status != "optimal"))

    return aligned([row(*pair) for pair in solutions.items()], "  ", right=[1])
