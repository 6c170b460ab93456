"""What can be told of a user's Pyomo expression: whether it varies, how far, and in which units."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from ..errors import InputError
from ..language.maths import Value
from ..units import DAYS_PER_YEAR, YEARS

TINY = 1e-9  # a positive quantity stays above this share of its upper bound


def is_variable(value: Value) -> bool:
    return hasattr(value, "is_potentially_variable") and value.is_potentially_variable()


@np.errstate(all="ignore")  # Pyomo multiplies our NumPy zeros by infinity, and copes with the result
def interval(expression: Value) -> tuple[float, float]:
    """Bounds on an expression. They hold after a fixed variable is freed, if it has bounds of its own."""
    for ignore_fixed in (True, False):
        with suppress(OverflowError):
            low, high = compute_bounds_on_expr(expression, ignore_fixed=ignore_fixed)
            if low is not None and high is not None:
                return low, high
    return -math.inf, math.inf


def value_at(expression: Value, lookup: Callable[[Any], float]) -> Any:
    """The value when `lookup` gives each free variable's. The user's model is not touched."""
    if is_variable(expression):
        variables = identify_variables(expression, include_fixed=False)
        expression = replace_expressions(expression, {id(each): lookup(each) for each in variables})
    return expression if isinstance(expression, str) else float(pyo.value(expression))


def least_positive(expression: Value, top: float) -> float:
    """The least value above zero. The higher it is, the smaller the big M of a row that divides by it."""
    form = generate_standard_repn(expression)
    whole = form.is_linear() and all(each.is_integer() for each in form.linear_vars)
    if whole and form.linear_vars and interval(expression)[0] == 0 == compute_bounds_on_expr(expression)[0]:
        return min(abs(float(each)) for each in form.linear_coefs)
    return TINY * top


def in_years(name: str, expression: Any, unit: str) -> Any:
    """A parameter that is measured in `unit`, with any Pyomo units of time converted to years.

    Units of money and of goods stay as they are: a model takes any, if they are the same throughout.
    """
    if "pint" not in sys.modules:  # Pyomo's units cannot exist without it
        return expression
    try:
        carried = pyo.units.get_units(expression)
    except UnitsError:
        raise InputError(
            f"{name} = {expression} mixes units. Convert its parts with pyo.units.convert."
        ) from None
    registry, factor, times, others = pyo.units.pint_registry, 1.0, 0, False
    for part, power in registry.Quantity(1, str(carried)).unit_items() if carried is not None else ():
        one = registry.Quantity(1, part)
        exponent = one.dimensionality.get("[time]", 0)
        if one.dimensionless:
            factor *= one.to("dimensionless").magnitude ** power
        elif len(one.dimensionality) == 1 and exponent:
            # A month is a twelfth of a year, and a day one part in 365, as everywhere in this package.
            base, scale = ("year", 1) if "year" in part or "month" in part else ("day", DAYS_PER_YEAR)
            factor *= (one.to(f"{base} ** {exponent}").magnitude / scale**exponent) ** power
            times += exponent * power
        else:
            others = True
    wanted = 1 if unit == YEARS else -("year" in unit)
    if times not in (0, wanted) or (others and unit == YEARS):
        raise InputError(f"{name} = {expression} is in {carried}. Give it in {unit or 'plain numbers'}.")
    return expression if factor == 1 else factor * expression
