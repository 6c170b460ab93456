"""Keeping a block right after its user has changed Params or bounds."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError
from ..gdp.program.reader import Translation
from ..language.checks import first_fault
from ..language.maths import Value
from .description import Cover, Description
from .expressions import interval, is_variable, least_positive, value_at


def covering(name: str, expressions: Iterable[Value]) -> tuple[float, float]:
    """Bounds that no value of these expressions reaches."""
    ends = [end for expression in expressions for end in interval(expression)]
    if not all(map(math.isfinite, ends)):
        raise InputError(
            f"{name} has no finite bounds. Narrow the bounds of the variables that it depends on."
        )
    margin = 0.01 * (max(ends) - min(ends))
    return min(ends) - margin, max(ends) + margin


def refresh(translation: Translation, descriptions: Iterable[Description]) -> None:
    """Give the program the bounds that hold now, and start each copy at what it copies."""
    program, index = translation.program, {id(v): place for place, v in enumerate(translation.variables)}
    start = program.start.tolist()
    for cover in (cover for each in descriptions for cover in each.covers):
        place = index.get(id(cover.variable))
        if place is not None and not cover.variable.fixed:
            program.lower[place], program.upper[place] = _current_bounds(cover)
            if cover.floor:
                level = value_at(cover.expressions[0], lambda each: start[index[id(each)]])
                program.start[place] = level if level > 0 else start[place]
    program.start[:] = program.clip(program.start)


def current_values(description: Description) -> dict[str, Any]:
    return {name: value_at(value, pyo.value) for name, value in description.values.items()}


def _current_bounds(cover: Cover) -> tuple[float, float]:
    low, high = covering(cover.variable.name, cover.expressions)
    if cover.floor and high <= 0:  # the block cannot be on, and its formulas still need a value
        return cover.variable.bounds
    high = min(high, cover.high)
    floor = min(least_positive(cover.expressions[0], high), high) if cover.floor else cover.low
    return max(low, floor), high


def _has_variables(value: Value) -> bool:
    return is_variable(value) and not pyo.is_fixed(value)


def check_parameters(block: Any, description: Description) -> None:
    """Refuse Params that have been set to what an item would not accept."""
    free = [name for name, value in description.values.items() if _has_variables(value)]
    values = {
        name: math.nan if name in free else value if isinstance(value, str) else float(pyo.value(value))
        for name, value in description.values.items()
    }
    for difference, side in description.orders:
        if np.sign(pyo.value(difference)) != side:
            raise InputError(
                f"{block.name}: {difference} has changed sign, which moves a kink. Make the block again."
            )
    if description.allows_zero_demand and values.get("demand") == 0:
        free.append("demand")
    fault = first_fault(description.model, values, free)
    if fault:
        raise InputError(f"{block.name}: {fault}")
