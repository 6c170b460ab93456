"""What solving a portfolio returns."""

import dataclasses
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..display import TITLES, aligned, amount, joined
from ..solving.solution import plain
from ..tables.savings import total_saving


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Portfolio:
    """What `solve_portfolio` returns: each item's policy in the table `items`, and their total `objective`.

    Attributes
    ----------
    status, guarantee, solver, message : str
        As in a `Solution`, for the total.
    items : pandas.DataFrame
        The result table, with `peak_stock`. Its `attrs["account"]` tells how the table was read.
    objective : float
        The yearly total of what `objective_name` says.
    limits, usage, shadow_prices : dict
        By the limit's name. A shadow price is what one more unit of the limit would gain in a year.
    bound, gap : float
        No plan within the limits beats `bound`, and `gap` is the distance to it as a share of the total.
        Where no bound is proved, `bound` is NaN, and `gap` is the distance to what the prices suggest.
    calendar_cost : float
        The yearly loss against free cycles under the same limits.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> plan = tc.solve_portfolio(tc.read_table("synthetic_catalogue"), "limited_storage", max_space=200)
    >>> plan.status, plan.guarantee, round(plan.usage["max_space"]), len(plan.items)
    ('optimal', 'global', 200, 60)
    >>> tc.write_table(plan.items, "plan.xlsx")  # its summary sheet has the limits
    """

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

    def __post_init__(self) -> None:
        # The table carries the limits along, for the summary sheet of a workbook.
        limits = [
            [n, limit, self.usage.get(n), self.shadow_prices.get(n)] for n, limit in self.limits.items()
        ]
        totals = {
            name: getattr(self, name) for name in ("objective", "bound", "gap", "calendar_cost", "message")
        }
        self.items.attrs["plan"] = plain(totals | {"limits": limits})

    @property
    def saving(self) -> float:
        """The yearly saving against the column `current_quantity`; NaN without one."""
        return total_saving(self.items)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        data = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return plain(data | {"saving": self.saving, "items": self.items.to_dict("records")})

    def __repr__(self) -> str:
        title, footer = f"Portfolio of {len(self.items):,} items: {self.status}", [("Solver", self.solver)]
        if math.isnan(self.objective):
            return joined([[title]], footer, self.message)
        totals = [(TITLES[self.objective_name], amount(self.objective))]
        if not math.isnan(self.bound):
            totals.append(("Bound", f"{amount(self.bound)} (gap {self.gap:.1e})"))
        if not math.isnan(self.calendar_cost):
            totals.append(("Calendar's cost", f"{amount(self.calendar_cost)} a year against free cycles"))
        if not math.isnan(self.saving):
            totals.append(("Yearly saving", f"{amount(self.saving)} against the current quantities"))
        sections = [[f"{title} ({self.guarantee})", *aligned(totals, "  ")]]
        rows = [
            (name, amount(limit), amount(self.usage[name]), f"{self.shadow_prices[name]:.6g}")
            for name, limit in self.limits.items()
        ]
        if rows:
            sections.append(aligned([("Limit", "Value", "Used", "Shadow price"), *rows], right=[1, 2, 3]))
        return joined(sections, footer, self.message)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>{self.items.to_html(max_rows=10)}"
