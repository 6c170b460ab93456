"""What a solve returns."""

import dataclasses
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .report import describe

SOLVED = ("optimal", "at_limit")


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution:
    """A policy and how far to trust it. A number that does not apply is NaN, and a name is None."""

    status: str  # optimal, at_limit, infeasible, time_limit or failed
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

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON: None stands for a number that is not finite."""
        return plain(self)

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
