"""Solving rows of one model at once, on arrays and without Pyomo: the door for tables and portfolios."""

from ..language.item import Item, Values
from ..theorems import has_procedure, run_procedure
from ..theorems.common import Answer, Scope
from ..version import __version__


def has_array_route(model: type[Item]) -> bool:
    return has_procedure(model)


def solve_rows(model: type[Item], p: Values, scope: Scope) -> Answer:
    """Each row's best times. Each parameter is an array with one entry a row, or a number."""
    return run_procedure(model, p, scope)


def route_label(model: type[Item]) -> str:
    return f"vectorised procedure of {model.paper} (tcpyomo {__version__})"
