"""Keeping a block right after its user has changed Params or bounds."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError
from ..models.checks import first_fault
from ..models.maths import Value
from .parameters import interval, is_variable


def covering(name: str, expressions: Iterable[Value]) -> tuple[float, float]:
    """Bounds that no value of these expressions reaches."""
    ends = [end for expression in expressions for end in interval(expression)]
    if not all(map(math.isfinite, ends)):
        raise InputError(
            f"{name} has no finite bounds. Narrow the bounds of the variables that it depends on."
        )
    room = 0.01 * (max(ends) - min(ends))
    return min(ends) - room, max(ends) + room


def current_bounds(variable: Any) -> tuple[float, float] | None:
    """Fresh bounds for a variable whose own were worked out when its block was made; None for any other."""
    covers = getattr(variable.parent_component(), "covers", None)
    if covers is None or variable.fixed:
        return None
    low, high = covering(variable.name, covers[variable.index()])
    is_parameter = not variable.parent_component().is_indexed()
    return variable.lb if is_parameter else low, high


def _has_variables(value: Value) -> bool:
    return is_variable(value) and not pyo.is_fixed(value)


def check_parameters(block: Any) -> None:
    """Refuse Params that have been set to what an item would not accept."""
    free = [name for name, value in block.item_values.items() if _has_variables(value)]
    values = {
        name: math.nan if name in free else value if isinstance(value, str) else float(pyo.value(value))
        for name, value in block.item_values.items()
    }
    if fault := first_fault(block.item_model, values, free):
        raise InputError(f"{block.name}: {fault}")
