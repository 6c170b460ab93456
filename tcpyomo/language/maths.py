"""The functions that a formula may use. Each is one `Function`, which gives its meaning for every pass.

The exponential models divide by rates that may be zero. `growth` and `decay_time` hold those
quotients in forms that have the right limit at zero and keep their digits near it.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, reduce

import numpy as np

from ..errors import InputError, shown
from ..expressions.intervals import Interval, of_library, rising
from ..expressions.symbols import (
    DIVIDE,
    EXP,
    JOINS,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NAMED,
    POWER,
    SELECT,
    Function,
    Symbol,
    Unwritable,
    elementary,
    is_condition,
    is_plain,
    is_pyomo,
    text,
)
from ..expressions.symbols import Value as Value
from ..expressions.symbols import is_zero as is_zero

_SMALL_RATE = 0.01  # below it a Pyomo formula with a constant rate is a power series
_CROSSOVER = 0.03  # the size of rate × time at which a formula passes from series to closed form
_HIGHEST_ORDER = 7
_SERIES = {1: (1e-300, 1), 2: (1e-2, 6), 3: (0.1, 9)}  # by order: how far a series serves, and its terms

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
    return isinstance(value, int | float | np.generic | np.ndarray)


def is_unlimited(value: Value) -> bool:
    """Whether a parameter is infinite, on every row. A formula may branch on that."""
    if isinstance(value, np.ndarray):
        return bool(value.size and value.flat[0] == math.inf and (value == math.inf).all())
    return is_numeric(value) and bool(value == math.inf)


def named(label: str, value: Value) -> Value:
    """The value, which the conditions of a regime will call by this label."""
    return NAMED(label, value)


# Elementary functions


def exp(value: Value) -> Value:
    """The exponential, for the formulas of an `Item`.

    Parameters
    ----------
    value : number, array, formula or Pyomo expression

    Returns
    -------
    number, array or formula
        e to that power, of the same kind.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(round(100 * tc.exp(-0.1 * 2), 2))  # 100 in two years, discounted at 10%
    81.87
    """
    return EXP(value)


def log(value: Value) -> Value:
    """The natural logarithm, for the formulas of an `Item`.

    Parameters
    ----------
    value : number, array, formula or Pyomo expression

    Returns
    -------
    number, array or formula
        Its logarithm, of the same kind.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(round(tc.log(2) / 0.3, 2))  # the years until half is gone, when 30% spoils a year
    2.31
    """
    return LOG(value)


SQRT: Function = elementary(
    "sqrt", lambda x: 0.5 * x**-0.5, lambda positive, y, x: (x, positive(y) ** 2), 0.0
)


def sqrt(value: Value) -> Value:
    """The square root, for the formulas of an `Item`.

    Parameters
    ----------
    value : number, array, formula or Pyomo expression

    Returns
    -------
    number, array or formula
        Its root, of the same kind.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(tc.sqrt(2 * 150 * 3000 / 4))  # the classical order quantity
    474.34...
    """
    return SQRT(value)


# Comparisons


def maximum(first: Value, second: Value, *others: Value) -> Value:
    """The largest of the values, for the formulas of an `Item`, where `max` and `if` cannot be used.

    Each distinct comparison that a decision can turn becomes a Pyomo disjunction, and the side on which
    the answer lies is part of its `regime`.

    Parameters
    ----------
    first, second, *others : numbers, arrays or formulas

    Returns
    -------
    number, array or formula
        The largest, element by element.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(tc.maximum(0.25 - 0.1, 0))  # the time by which a cycle outlasts the supplier's credit
    0.15
    """
    return reduce(lambda one, other: _extreme(MAXIMUM, one, other), others, _extreme(MAXIMUM, first, second))


def minimum(first: Value, second: Value, *others: Value) -> Value:
    """The smallest of the values, for the formulas of an `Item`. See `maximum`.

    Parameters
    ----------
    first, second, *others : numbers, arrays or formulas

    Returns
    -------
    number, array or formula
        The smallest, element by element.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(tc.minimum(0.25, 0.1))  # the part of a cycle that the supplier's credit covers
    0.1
    """
    return reduce(lambda one, other: _extreme(MINIMUM, one, other), others, _extreme(MINIMUM, first, second))


def _extreme(function: Function, first: Value, second: Value) -> Value:
    if is_numeric(first) and is_numeric(second):
        return function(first, second)
    try:
        return function.folded(first, second)
    except Unwritable as error:
        if is_pyomo(first) or is_pyomo(second):
            raise InputError(
                f"tc.{function.name} {error}, which it cannot do here. It belongs in an Item's formulas of p "
                "and x; elsewhere, state a condition for each side."
            ) from None
        raise


def where(condition: Value, then: Value, otherwise: Value) -> Value:
    """A value that may jump, for the formulas of an `Item`, where `if` cannot be used.

    The comparison becomes a Pyomo disjunction, and its side is part of the solution's `regime`. On the
    boundary it means what it says. If the best value lies on the side that leaves the boundary out, no policy
    attains it: the solution then stops just short, and its `message` says so.

    Parameters
    ----------
    condition : comparison
        Written with `<=`, `<`, `>=` or `>`. Join several, each in brackets, with `&` or `|`.
    then, otherwise : numbers, arrays or formulas

    Returns
    -------
    number, array or formula
        `then` where the condition holds, and `otherwise` elsewhere.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> order = 500
    >>> print(tc.where(order >= 500, 0.0, 80.0))  # freight is free from 500 units
    0.0
    """
    if isinstance(condition, Symbol) and not is_condition(condition):
        raise Unwritable(f"gives tc.where {text(condition)}, which is no comparison. Write a <= b, say.")
    if is_pyomo(condition):
        raise InputError("tc.where belongs in an Item's formulas of p and x. Elsewhere, write a Disjunction.")
    if is_plain(condition):
        return then if condition else otherwise
    return SELECT(condition, then, otherwise)


def is_at_most(first: Value, second: Value) -> Value:
    """1 where first < second and 0 where first > second. Use it to join formulas that agree at a tie."""
    return SELECT(JOINS(first, second), 1.0, 0.0)


# Quotients by a rate


def growth(rate: Value, time: Value, order: int = 1) -> Value:
    """(e^(rate × time) − 1) / rate, for the formulas of an `Item`. It is `time` at a rate of 0.

    It keeps its digits at any rate, positive or negative, where the written-out quotient loses them.

    Parameters
    ----------
    rate, time : numbers, arrays, formulas or Pyomo expressions
    order : int, from 1 to 7
        How often e^(rate × t) is integrated from 0 to `time`.

    Returns
    -------
    number, array or formula
        That integral.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(round(1000 * tc.growth(0.3, 0.5), 1))  # the stock for half a year's demand, when 30% spoils
    539.4
    >>> print(1000 * tc.growth(0, 0.5))
    500.0
    """
    if not isinstance(order, int) or not 1 <= order <= _HIGHEST_ORDER:
        raise InputError(f"order = {shown(order)} is out of range for tc.growth. Give 1, 2, ... or 7.")
    return GROWTH(rate, time, order)


@cache
def _growth_series(order: int, terms: int) -> list[float]:
    return [1 / math.factorial(order + power) for power in range(terms)]


def _remainder(exp_less_one: Value, x: Value, order: int) -> Value:
    """What is left of e^x after the first terms of its series."""
    for power in range(1, order):
        exp_less_one = exp_less_one - (x**power / math.factorial(power) if power > 1 else x)
    return exp_less_one


@np.errstate(all="ignore")
def _growth_factor(x: Value, order: int) -> Value:
    """growth(rate, time, order) / time^order at x = rate × time. It is positive, and rises with x."""
    x = np.asarray(x, dtype=float)
    reach, terms = _SERIES.get(order, (2.0, 22))
    is_small = abs(x) < reach
    small = np.count_nonzero(is_small)
    if small == x.size:
        return (_polynomial(_growth_series(order, terms), x) + 0 * x)[()]
    factor = _remainder(np.expm1(x), x, order) / _power(x, order)
    if small:
        factor[is_small] = _polynomial(_growth_series(order, terms), x[is_small])
    return factor


def _power(base: Value, order: int) -> Value:
    return reduce(operator.mul, [base] * order)  # on arrays, far faster than **


def _growth_of_arrays(rate: Value, time: Value, order: int) -> Value:
    order = int(order)
    return _growth_factor(rate * time, order) * _power(time, order)


def _growth_of_intervals(rate: Value, time: Value, order: int) -> Interval:
    rate, time = Interval.of(rate), Interval.of(time)
    if order == 1 or time.sign > 0:  # it then rises with both
        low = _growth_of_arrays(rate.low, time.low, order)
        high = _growth_of_arrays(rate.high, time.high, order)
        return of_library(low, high, time.sign)
    return rising(lambda x: _growth_factor(x, order))(rate * time) * time**order


def _growth_slopes(rate: Value, time: Value, order: int) -> tuple[Value, ...]:
    by_rate = time * GROWTH(rate, time, order) - order * GROWTH(rate, time, order + 1)
    return by_rate, GROWTH(rate, time, order - 1) if order > 1 else EXP(rate * time), 0.0


def _growth_in_sympy(sympy: Value, rate: Value, time: Value, order: Value) -> Value:
    order = int(order)
    return _remainder(sympy.exp(rate * time) - 1, rate * time, order) / rate**order


def _growth_in_pyomo(rate: Value, time: Value, order: int) -> Value:
    import pyomo.environ as pyo

    def remainder(x: Value) -> Value:
        return _remainder(2 * pyo.sinh(x / 2) * exp(x / 2) if _local.get() else exp(x) - 1, x, order)

    return _quotient(remainder, _growth_series(order, 11), rate, time, order)


def _growth_inverse(
    positive: Callable[[Value], Value], value: Value, rate: Value, time: Value, order: int
) -> Value:
    # Growth levels off at -1 / rate. A value beyond that is as good as one just short of it.
    reached = DIVIDE.folded(value, 1 + positive(-rate * value * (1 + 1e-9) - 1))
    return (time, DECAY_TIME.folded(-rate, reached)) if order == 1 else None


def _short_growth(rate: Value, time: Value, order: int) -> Value:
    if is_zero(rate):
        return DIVIDE.folded(POWER.folded(time, order), math.factorial(order))
    return 0.0 if is_zero(time) else None


GROWTH: Function = Function(
    "growth",
    arrays=_growth_of_arrays,
    intervals=_growth_of_intervals,
    slopes=_growth_slopes,
    sympy=_growth_in_sympy,
    pyomo=_growth_in_pyomo,
    shortcut=_short_growth,
    inverse=_growth_inverse,
)


def decay_time(rate: Value, amount: Value) -> Value:
    """The time t at which growth(−rate, t) reaches `amount`: −ln(1 − rate × amount) / rate."""
    return DECAY_TIME(rate, amount)


@np.errstate(all="ignore")
def _decay_factor(x: Value) -> Value:
    return np.where(x == 0, 1.0, np.divide(-np.log1p(-x), x))[()]


def _decay_slopes(rate: Value, amount: Value) -> tuple[Value, Value]:
    time, left = DECAY_TIME(rate, amount), 1 - rate * amount
    return (time * amount - GROWTH(-rate, time, 2)) / left, 1 / left


DECAY_TIME: Function = Function(
    "decay_time",
    arrays=lambda rate, amount: _decay_factor(rate * amount) * amount,
    intervals=lambda rate, amount: rising(_decay_factor)(rate * Interval.of(amount)) * amount,
    slopes=_decay_slopes,
    sympy=lambda sympy, rate, amount: -sympy.log(1 - rate * amount) / rate,
    pyomo=lambda rate, amount: _quotient(
        lambda x: -log(1 - x), [1 / n for n in range(1, 12)], rate, amount, 1
    ),
    shortcut=lambda rate, amount: amount if is_zero(rate) or is_zero(amount) else None,
)


def _quotient(
    numerator: Callable[[Value], Value], series: Sequence[float], rate: Value, time: Value, order: int
) -> Value:
    """numerator(x) / rate^order at x = rate × time, where numerator(x) / x^order has this series."""
    if is_zero(time) or is_zero(rate):
        return MULTIPLY.folded(series[0], POWER.folded(time, order))
    x = rate * time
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


# The standard normal distribution


def normal_cdf(z: Value) -> Value:
    """Φ(z): the probability that a standard normal variable is at most z. It keeps its digits in both tails.

    Parameters
    ----------
    z : number, array, formula or Pyomo expression

    Returns
    -------
    number, array or formula
        The probability. For the upper tail, write `normal_cdf(-z)` and not `1 - normal_cdf(z)`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(round(tc.normal_cdf(1.645), 3))  # the service level of a safety factor
    0.95
    """
    return NORMAL_CDF(z)


def normal_loss(z: Value) -> Value:
    """The expected excess of a standard normal variable over z: φ(z) − z Φ(−z).

    Parameters
    ----------
    z : number, array, formula or Pyomo expression

    Returns
    -------
    number, array or formula
        The excess. Times the standard deviation of demand, it is the expected shortage.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> print(round(40 * tc.normal_loss(1.645), 2))  # units short in a cycle, at a deviation of 40
    0.84
    """
    return NORMAL_LOSS(z)


def _density(z: Value) -> Value:
    return exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def _cdf_of_arrays(z: Value) -> Value:
    from scipy.special import ndtr  # slow to import

    return ndtr(z)


@np.errstate(all="ignore")
def _loss_of_arrays(z: Value) -> Value:
    from scipy.special import erfcx

    size = np.minimum(np.abs(z), 40.0)  # where the density underflows
    tail = _density(size) * (1 - size * math.sqrt(math.pi / 2) * erfcx(size / math.sqrt(2)))
    return tail + np.maximum(np.negative(z), 0.0)


def _cdf_in_pyomo(z: Value) -> Value:
    """Pyomo has no error function. This midpoint sum for it, with its pole's residue, is good to 1e-15."""
    x = -z / math.sqrt(2)
    terms = sum(math.exp(-(t**2)) / (t**2 + x**2) for t in (0.25 + 0.5 * k for k in range(12)))
    capped = x / (1 + (x / 20) ** 16) ** (1 / 16)  # the same where it matters, and it cannot overflow
    return x * exp(-(x**2)) * terms / (2 * math.pi) + 1 / (1 + exp(4 * math.pi * capped))


NORMAL_CDF: Function = Function(
    "normal_cdf",
    arrays=_cdf_of_arrays,
    intervals=rising(_cdf_of_arrays),
    slopes=lambda z: [_density(z)],
    sympy=lambda sympy, z: sympy.erfc(-z / sympy.sqrt(2)) / 2,
    pyomo=_cdf_in_pyomo,
)
NORMAL_LOSS: Function = Function(
    "normal_loss",
    arrays=_loss_of_arrays,
    intervals=lambda z: rising(lambda negated: _loss_of_arrays(-negated))(-z),
    slopes=lambda z: [-NORMAL_CDF(-z)],
    sympy=lambda sympy, z: (
        sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi) - z * NORMAL_CDF.sympy(sympy, -z)
    ),
    pyomo=lambda z: _density(z) - z * _cdf_in_pyomo(-z),
)
