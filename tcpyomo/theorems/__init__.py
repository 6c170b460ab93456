"""A file for each paper: its solution procedure, on NumPy arrays. The solver route never consults these.

May import: language, models.
"""

from collections.abc import Callable

import numpy as np

from .. import models
from ..language.item import Item, Values
from . import advance_sales, backorders, discounted_cash_flow, limited_storage, production
from .common import Answer, Scope

# By exact class: a user's subclass may have other formulas.
_PROCEDURES: dict[type[Item], Callable[[Values, Scope], Answer]] = {
    **dict.fromkeys((models.LimitedStorage, *models.SPECIAL_CASES), limited_storage.solve),
    models.Backorders: backorders.solve,
    models.AdvanceSales: advance_sales.solve,
    models.Production: production.solve,
    models.DiscountedCashFlow: discounted_cash_flow.solve,
}


def has_procedure(model: type[Item]) -> bool:
    return model in _PROCEDURES


@np.errstate(all="ignore")  # candidates of the cases that do not apply may be undefined
def run_procedure(model: type[Item], p: Values, scope: Scope) -> Answer:
    """Solve rows of items. Each parameter is an array with one entry a row, or a number."""
    arrays = {name: v if isinstance(v, str) else np.atleast_1d(v) for name, v in vars(p).items()}
    size = max(np.size(value) for value in (*arrays.values(), scope.low, scope.high))
    full = {
        name: v if isinstance(v, str) or len(v) == size else np.broadcast_to(v, size)
        for name, v in arrays.items()
    }
    return _PROCEDURES[model](Values(**full), scope)
