"""Items that share limits, as one instance of a solver comparison."""

from typing import Any, NamedTuple

import pandas as pd

from ..language.item import Item
from ..portfolios.model import build_portfolio


class Coupled(NamedTuple):
    """`tc.solve_portfolio(items, model, **limits)` solves it, and `build()` states it in Pyomo."""

    name: str
    model: type[Item]
    items: pd.DataFrame
    limits: dict[str, Any]

    def build(self, formulation: str = "cycle_time") -> Any:
        return build_portfolio(self.items, self.model, formulation=formulation, **self.limits)
