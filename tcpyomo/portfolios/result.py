"""What solving a portfolio returns."""

import dataclasses
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..solving.report import TITLES, aligned, amount, joined
from ..solving.solution import plain


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Portfolio:
    """Each item's policy in `items`, their total in `objective`, and the limits by name."""

    status: str
    items: pd.DataFrame
    objective: float = math.nan
    objective_name: str = "cost"
    limits: Mapping[str, float] = field(default_factory=dict)
    usage: Mapping[str, float] = field(default_factory=dict)
    shadow_prices: Mapping[str, float] = field(default_factory=dict)  # yearly gain from one more unit
    bound: float = math.nan
    gap: float = math.nan
    calendar_cost: float = math.nan  # yearly loss against free cycles under the same limits
    guarantee: str = "local"
    solver: str = ""
    message: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        data = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return plain(data | {"items": self.items.to_dict("records")})

    def __repr__(self) -> str:
        return describe_portfolio(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>{self.items.to_html(max_rows=10)}"


def describe_portfolio(portfolio: Portfolio) -> str:
    found = not math.isnan(portfolio.objective)
    title = (
        f"Portfolio of {len(portfolio.items):,} items: {portfolio.status}"
        + f" ({portfolio.guarantee})" * found
    )
    totals = [(TITLES[portfolio.objective_name], amount(portfolio.objective))]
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
    return joined(sections, [("Solver", portfolio.solver)], portfolio.message)
