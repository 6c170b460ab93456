"""Arithmetic that runs alike on floats, NumPy arrays and Pyomo expressions.

The exponential models divide by rates that may be zero. `growth` and `decay_time` hold those
quotients in forms that have the right limit at zero and keep their digits near it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Value = Any  # a float, a NumPy array or a Pyomo expression

_SMALL_RATE = 0.01  # below it a Pyomo formula with a constant rate is a power series
_CROSSOVER = 0.03  # the size of rate × time at which a blended formula passes from series to closed form


def is_numeric(value: Value) -> bool:
    return isinstance(value, int | float | np.ndarray | np.generic)


def _function(name: str, value: Value) -> Value:
    if is_numeric(value):
        return getattr(np, name)(value)
    import pyomo.environ as pyo  # tables and theorems never pay for this import

    return getattr(pyo, name)(value)


def exp(value: Value) -> Value:
    """The exponential of a number, an array or a Pyomo expression."""
    return _function("exp", value)


def sqrt(value: Value) -> Value:
    """The square root of a number, an array or a Pyomo expression."""
    return _function("sqrt", value)


def growth(rate: Value, time: Value, order: int = 1) -> Value:
    """e^(rate × t) integrated `order` times from 0 to `time`; order 1 is (e^(rate × time) − 1) / rate."""

    def remainder(x: Value) -> Value:
        total = np.expm1(x) if is_numeric(x) else exp(x) - 1
        for power in range(1, order):
            total = total - x**power / math.factorial(power)
        return total

    series = [1 / math.factorial(order + power) for power in range(11)]
    return _quotient(remainder, series, rate, time, order)


def decay_time(rate: Value, amount: Value) -> Value:
    """The time t at which growth(−rate, t) reaches `amount`: −ln(1 − rate × amount) / rate."""

    def logarithm(x: Value) -> Value:
        return -np.log1p(-x) if is_numeric(x) else -_function("log", 1 - x)

    return _quotient(logarithm, [1 / (1 + power) for power in range(11)], rate, amount, 1)


def _quotient(
    numerator: Callable[[Value], Value], series: Sequence[float], rate: Value, time: Value, order: int
) -> Value:
    """numerator(x) / rate^order at x = rate × time, where numerator(x) / x^order has the given series."""
    if is_numeric(time) and np.ndim(time) == 0 and time == 0:
        return 0.0
    x = rate * time
    if is_numeric(x):
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            ratio = np.where(abs(x) < _CROSSOVER, _polynomial(series[:9], x), numerator(x) / x**order)
        return ratio * time**order
    if is_numeric(rate) and abs(rate) < _SMALL_RATE:
        return (_polynomial(series, x) if rate else series[0]) * time**order
    if _stays_clear_of_zero(rate):
        return numerator(x) / rate**order
    # The rate can change, and solvers cannot branch. So weigh the closed form by x^8 against the
    # series: the weight cancels the division by zero, and the blend is good to 1e-11 everywhere.
    size = x / _CROSSOVER
    closed = numerator(x) * size ** (8 - order) / _CROSSOVER**order
    return (closed + _polynomial(series[:6], x)) / (size**8 + 1) * time**order


def _stays_clear_of_zero(rate: Value) -> bool:
    if is_numeric(rate):
        return True
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
    from pyomo.core.expr import identify_mutable_parameters

    if not rate.is_potentially_variable() or any(True for _ in identify_mutable_parameters(rate)):
        return False
    low, high = compute_bounds_on_expr(rate, ignore_fixed=True)
    return (low is not None and low >= _SMALL_RATE) or (high is not None and high <= -_SMALL_RATE)


def _polynomial(coefficients: Sequence[float], x: Value) -> Value:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
