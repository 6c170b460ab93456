"""Items that share limits, as one instance of a solver comparison."""

from typing import Any, NamedTuple

import pandas as pd

from ..language.item import Item


class Coupled(NamedTuple):
    """`tc.solve_portfolio(items, model, **limits)` solves it, and `tc.build_portfolio` states it in Pyomo."""

    name: str
    model: type[Item]
    items: pd.DataFrame
    limits: dict[str, Any]
