"""Solving rows of one model at once, on arrays and without Pyomo: the door for tables and portfolios."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..language.evaluation import evaluate, whole_cycle
from ..language.integrals import ROUGH
from ..language.item import Item, Values
from ..language.maths import Value, is_unlimited, is_zero
from ..language.tracing import traced
from ..theorems import has_procedure, run_procedure
from ..theorems.common import Answer, Scope, root, rows
from ..version import __version__
from .array_search import search_rows


def solve_rows(model: type[Item], p: Values, scope: Scope) -> Answer:
    """Each row's best times, by the paper's procedure or else by search.

    Each parameter and each limit of the scope is an array with one entry a row, or a number. A row that no
    policy suits gets the one that comes nearest.
    """
    if has_procedure(model):
        low, high = cycles_within(model, p, scope)
        priced = Values(**vars(p) | {"order_cost": p.order_cost + scope.order_price})
        return run_procedure(model, priced, replace(scope, low=low, high=high))
    for _, message in traced(model, p).zero_divisors(p):
        warn(message)
    return search_rows(model, p, scope)


def route_label(model: type[Item]) -> str:
    route = f"vectorised procedure of {model.paper}" if has_procedure(model) else "array search"
    return f"{route} (tcpyomo {__version__})"


def cycles_within(model: type[Item], p: Values, scope: Scope) -> tuple[Value, Value]:
    """The cycles that the limits on cycle and quantity leave, if every free time lasts the whole cycle."""
    low = scope.low if is_zero(scope.min_quantity) else _cycle_for(model, p, scope, scope.min_quantity)
    high = scope.high if is_unlimited(scope.max_quantity) else _cycle_for(model, p, scope, scope.max_quantity)
    return low, high


@np.errstate(all="ignore")
def _cycle_for(model: type[Item], p: Values, scope: Scope, quantity: Value) -> np.ndarray:
    """The cycle within the scope whose order comes nearest to the quantity, which rises with the cycle."""
    columns = (value for value in vars(p).values() if np.ndim(value))
    quantity, low, high, *_ = np.broadcast_arrays(np.atleast_1d(quantity), scope.low, scope.high, *columns)

    def excess(cycle: np.ndarray, index: Value) -> np.ndarray:
        at = evaluate(model, rows(p, index), whole_cycle(model, cycle), scope.objective, rule=ROUGH)
        return at.formula("order_quantity") - quantity[index]

    enough, short = excess(low, slice(None)) >= 0, excess(high, slice(None)) <= 0
    cycle, inside = np.where(enough, low, high).astype(float), np.flatnonzero(~enough & ~short)
    cycle[inside] = root(lambda trial, index: excess(trial, inside[index]), low[inside], high[inside])
    return cycle
