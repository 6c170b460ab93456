"""Values that a row can do without: a price that changes nothing, and all of them if nothing is sold."""

from collections.abc import Mapping

import numpy as np

from ..language.evaluation import evaluate, whole_cycle
from ..language.item import Item
from ..language.maths import Value

PRICE_MATTERS = (
    "It changes the answer here, through profit, demand or the interest that revenue earns. "
    "For goods that are not sold, give unit_cost as the price, or 0 as interest_earned."
)
_CYCLES = (0.003, 0.2, 10.0)  # short of, around and beyond any period of credit


def _times(model: type[Item], cycle: float) -> dict[str, Value]:
    return whole_cycle(model, cycle) | dict.fromkeys(model.free_times, 0.6 * cycle)


def with_stand_in_price(values: Mapping[str, Value]) -> dict[str, Value]:
    return {**values, "price": values.get("unit_cost", np.nan)}


@np.errstate(all="ignore")
def price_matters(model: type[Item], values: Mapping[str, Value], objective: str) -> Value:
    """For each row, whether another price gives another objective. The model's own formulas decide."""
    prices = 1.0, 2 + 3 * values.get("unit_cost", 0.0)
    cheap, dear = (model.resolve({**values, "price": price}) for price in prices)
    matters = np.False_
    for cycle in _CYCLES:
        one, other = (evaluate(model, p, _times(model, cycle), objective).objective for p in (cheap, dear))
        matters = matters | (abs(one - other) > 1e-12 * abs(one))
    return matters


@np.errstate(all="ignore")
def orders_something(model: type[Item], values: Mapping[str, Value]) -> Value:
    """At a demand of zero, whether the model still sells, as advance_sales may to rivals' customers."""
    p = model.resolve({**values, "demand": np.zeros(1)})
    return evaluate(model, p, _times(model, 1.0), model.objectives[0]).formula("order_quantity") > 0
