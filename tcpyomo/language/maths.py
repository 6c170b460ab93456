"""Arithmetic that runs alike on floats, NumPy arrays, Pyomo expressions and symbols.

The exponential models divide by rates that may be zero. `growth` and `decay_time` hold those
quotients in forms that have the right limit at zero and keep their digits near it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce

import numpy as np

from ..errors import InputError, shown
from .symbols import Value as Value
from .symbols import apply, is_symbolic

_SMALL_RATE = 0.01  # below it a Pyomo formula with a constant rate is a power series
_CROSSOVER = 0.03  # the size of rate × time at which a blended formula passes from series to closed form
_GROWTH_SERIES = {order: [1 / math.factorial(order + power) for power in range(11)] for order in range(1, 8)}
_PLAIN, _NUMERIC = (int, float, np.generic), (int, float, np.generic, np.ndarray)

_local: ContextVar[bool] = ContextVar("local", default=False)


@contextmanager
def setting(variable: ContextVar[Value], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def for_local_solver(local: bool) -> Value:
    """A context in which `growth` at a constant rate keeps its digits in few operations.

    That takes sinh, which Ipopt knows, but global solvers and Pyomo's bounds do not.
    """
    return setting(_local, local)


def is_numeric(value: Value) -> bool:
    return isinstance(value, _NUMERIC)


def is_zero(value: Value) -> bool:
    """Whether this is the plain number 0, and so can never be anything else."""
    return isinstance(value, _PLAIN) and bool(value == 0)


def is_unlimited(value: Value) -> bool:
    """Whether a parameter is infinite, on every row. A formula may branch on that."""
    if isinstance(value, np.ndarray):
        return bool(value.size and value.flat[0] == math.inf and (value == math.inf).all())
    return is_numeric(value) and bool(value == math.inf)


def _function(function: Callable[[Value], Value], value: Value) -> Value:
    if is_symbolic(value):
        return apply(function, value)
    if not _holds_pyomo(value):
        return getattr(np, function.__name__)(value)
    import pyomo.environ as pyo  # tables and theorems never pay for this import

    return getattr(pyo, function.__name__)(value)


def exp(value: Value) -> Value:
    """The exponential, for the formulas of an `Item`: of a number, an array or a Pyomo expression.

    >>> import tcpyomo as tc
    >>> print(round(100 * tc.exp(-0.1 * 2), 2))  # 100 in two years, discounted at 10%
    81.87
    """
    return _function(exp, value)


def log(value: Value) -> Value:
    """The natural logarithm, for the formulas of an `Item`: of a number, an array or a Pyomo expression.

    >>> import tcpyomo as tc
    >>> print(round(tc.log(2) / 0.3, 2))  # the years until half is gone, when 30% spoils a year
    2.31
    """
    return _function(log, value)


def sqrt(value: Value) -> Value:
    """The square root, for the formulas of an `Item`: of a number, an array or a Pyomo expression.

    >>> import tcpyomo as tc
    >>> print(tc.sqrt(2 * 150 * 3000 / 4))  # the classical order quantity
    474.34...
    """
    return _function(sqrt, value)


def maximum(first: Value, second: Value, *others: Value) -> Value:
    """The largest of the values, for the formulas of an `Item`, where `max` and `if` cannot be used.

    Each distinct comparison that a decision can turn becomes a Pyomo disjunction, and the side on which
    the answer lies is part of its `regime`. On numbers and arrays it is NumPy's maximum.

    >>> import tcpyomo as tc
    >>> print(tc.maximum(0.25 - 0.1, 0))  # the time by which a cycle outlasts the supplier's credit
    0.15
    """
    if others:
        return reduce(maximum, others, maximum(first, second))
    return _extreme(maximum, first, second)


def minimum(first: Value, second: Value, *others: Value) -> Value:
    """The smallest of the values, for the formulas of an `Item`. See `maximum`.

    >>> import tcpyomo as tc
    >>> print(tc.minimum(0.25, 0.1))  # the part of a cycle that the supplier's credit covers
    0.1
    """
    if others:
        return reduce(minimum, others, minimum(first, second))
    return _extreme(minimum, first, second)


def _extreme(function: Callable[..., Value], first: Value, second: Value) -> Value:
    if not (is_symbolic(first, second) or _holds_pyomo(first, second)):
        return getattr(np, function.__name__)(first, second)
    for one, other in ((first, second), (second, first)):
        if isinstance(one, float) and math.isinf(one):
            return one if (one > 0) == (function is maximum) else other
    if is_symbolic(first, second):
        return apply(function, first, second)
    lower = is_at_most(first, second)
    if function is minimum:
        first, second = second, first
    return lower * second + (1 - lower) * first


def is_at_most(first: Value, second: Value) -> Value:
    """1 where first < second and 0 where first > second. Use it to join formulas that agree at a tie."""
    if is_symbolic(first, second):
        return apply(is_at_most, first, second)
    gap = second - first
    if not _holds_pyomo(gap):
        return 1.0 * (gap >= 0)
    if gap.is_potentially_variable():
        raise InputError(
            f"tc.maximum and tc.minimum cannot compare the variables in {shown(str(gap))} here. They belong "
            "in an Item's formulas of p and x; elsewhere, state a condition for each side."
        )
    # Exact for Params, and unlike abs or Expr_if, GDPopt can differentiate it.
    return (1 + gap / sqrt(gap * gap + 1e-300)) / 2


def _holds_pyomo(first: Value, second: Value = None) -> bool:
    return hasattr(first, "is_potentially_variable") or hasattr(second, "is_potentially_variable")


def growth(rate: Value, time: Value, order: int = 1) -> Value:
    """(e^(rate × time) − 1) / rate, for the formulas of an `Item`. It is `time` at a rate of 0.

    That is e^(rate × t) integrated from 0 to `time`; `order` = 2 integrates it once more, and so on.
    It keeps its digits at any rate, positive or negative, where the written-out quotient loses them.

    >>> import tcpyomo as tc
    >>> print(round(1000 * tc.growth(0.3, 0.5), 1))  # the stock for half a year's demand, when 30% spoils
    539.4
    >>> print(1000 * tc.growth(0, 0.5))
    500.0
    """
    if not isinstance(order, int) or order not in _GROWTH_SERIES:
        raise InputError(f"order = {shown(order)} is out of range for tc.growth. Give 1, 2, ... or 7.")
    if is_symbolic(rate, time):
        return apply(growth, rate, time, order)

    def remainder(x: Value) -> Value:
        total = _exp_less_one(x, _local.get())
        for power in range(1, order):
            total = total - x**power / math.factorial(power)
        return total

    return _quotient(remainder, _GROWTH_SERIES[order], rate, time, order)


def _exp_less_one(x: Value, keep_digits: bool) -> Value:
    if is_numeric(x):
        return np.expm1(x)
    import pyomo.environ as pyo

    return 2 * pyo.sinh(x / 2) * exp(x / 2) if keep_digits else exp(x) - 1


def decay_time(rate: Value, amount: Value) -> Value:
    """The time t at which growth(−rate, t) reaches `amount`: −ln(1 − rate × amount) / rate."""
    if is_symbolic(rate, amount):
        return apply(decay_time, rate, amount)

    def logarithm(x: Value) -> Value:
        return -np.log1p(-x) if is_numeric(x) else -log(1 - x)

    return _quotient(logarithm, [1 / (1 + power) for power in range(11)], rate, amount, 1)


def _quotient(
    numerator: Callable[[Value], Value], series: Sequence[float], rate: Value, time: Value, order: int
) -> Value:
    """numerator(x) / rate^order at x = rate × time, where numerator(x) / x^order has the given series."""
    if is_zero(time):
        return 0.0
    if is_zero(rate):
        return series[0] * time**order
    x = rate * time
    if not _holds_pyomo(x):
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            if order == 1:  # expm1 and log1p keep their digits
                return np.where(x == 0, 1.0, numerator(x) / x) * time
            ratio = np.where(abs(x) < _CROSSOVER, _polynomial(series[:9], x), numerator(x) / x**order)
        return ratio * time**order
    if is_numeric(rate) and abs(rate) < _SMALL_RATE and not _local.get():
        return _polynomial(series, x) * time**order
    if _stays_clear_of_zero(rate):
        return numerator(x) / rate**order
    # The rate is small or can change, and solvers cannot branch. So weigh the closed form by x^8 against the
    # series: the weight cancels the division by zero, and the blend is good to 1e-11 everywhere.
    size = x / _CROSSOVER
    closed = numerator(x) * size ** (8 - order) / _CROSSOVER**order
    return (closed + _polynomial(series[:6], x)) / (size**8 + 1) * time**order


def _stays_clear_of_zero(rate: Value) -> bool:
    if is_numeric(rate):
        return bool(abs(rate) >= _SMALL_RATE)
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
