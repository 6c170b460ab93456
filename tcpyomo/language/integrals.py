"""Integrals in formulas, by Gauss-Legendre rules."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import InputError, shown, warn
from .maths import Value, is_numeric, is_zero, setting
from .symbols import Symbol, Table, apply, leaf

TOLERANCE = 1e-8  # the error, relative to the objective's terms, that draws a warning
AIM = 1e-9  # the error that a rule is chosen for
_SMALL_ARRAY = 4096  # up to this size, all of a rule's points are evaluated in one call


class Rule(NamedTuple):
    """A graded rule crowds its points at both ends, where a power such as t^0.5 has no derivatives."""

    points: int
    graded: bool = False


RULES: tuple[Rule, ...] = (Rule(3), Rule(5), Rule(8), Rule(12), Rule(16, True), Rule(20))
RULES += tuple(Rule(points, True) for points in (24, 32, 48, 96))
# Each is much better than the one before it, so that their difference bounds the error.
CHECKS = (Rule(8), Rule(12), *[Rule(points, True) for points in (24, 48, 96, 192)])
ROUGH = Rule(8)  # for looking around, where a few digits will do

_rule: ContextVar[Rule | None] = ContextVar("rule", default=None)
_tracing: ContextVar[tuple[Table, int] | None] = ContextVar("tracing", default=None)


def by_rule(rule: Rule | None) -> Value:
    """A context in which every integral takes this rule, and leaves the check to the caller."""
    return setting(_rule, rule)


def current_rule() -> Rule | None:
    return _rule.get()


def on_symbols(table: Table, depth: int = 0) -> Value:
    """A context in which every integral is a symbol, even one between two numbers."""
    return setting(_tracing, (table, depth))


def integral(function: Callable[[Value], Value], start: Value, end: Value) -> Value:
    """The integral of `function` from `start` to `end`, for the formulas of an `Item`.

    The function takes the time and must be smooth in it; it may hold further integrals. Put a
    `maximum` or `minimum` of the time in the limits, not in the function. The integral is checked at the
    answer, and refined until its error is below 1e-8 of the objective's terms, or else a warning says so.

    >>> import tcpyomo as tc
    >>> stock = lambda t: 1000 * (0.5 - t)
    >>> print(round(tc.integral(stock, 0.1, tc.maximum(0.1, 0.5)), 6))  # unit-years held after t = 0.1
    80.0
    """
    if not callable(function):
        raise InputError(
            "tc.integral needs a function of the time first, as in tc.integral(lambda t: T - t, 0, T). "
            f"It got a {type(function).__name__.replace('Symbol', 'formula')}."
        )
    if tracing := _tracing.get():
        return _symbol(function, start, end, *tracing)
    if rule := _rule.get():
        return _quadrature(function, start, end, rule)
    return _refined(function, start, end)


def _symbol(function: Callable[[Value], Value], start: Value, end: Value, table: Table, depth: int) -> Symbol:
    time = leaf(table, "t", "t" + "'" * depth)
    with on_symbols(table, depth + 1):
        symbol = apply(integral, function(time), time, start, end)
    symbol.leaves -= time.leaves
    return symbol


def _refined(function: Callable[[Value], Value], start: Value, end: Value) -> Value:
    value = np.nan
    for rule in CHECKS:
        with by_rule(rule):
            coarser, value = value, _quadrature(function, start, end, rule)
            if not is_numeric(value):
                raise InputError("tc.integral takes Pyomo expressions only in an Item's formulas of p and x.")
            if rule is CHECKS[0]:
                size = abs(_quadrature(lambda time: abs(function(time)), start, end, rule))
            elif not np.any(abs(value - coarser) > AIM * size):
                return value
    if np.any(abs(value - coarser) > TOLERANCE * size):
        warn(f"tc.integral gives {shown(value)}, but not to 8 digits. Split it where it is not smooth.")
    return value


def _quadrature(function: Callable[[Value], Value], start: Value, end: Value, rule: Rule) -> Value:
    length = end - start
    if is_zero(length):
        return 0.0
    shares, weights = _points(rule)
    first = function(start + shares[0] * length)
    if (
        is_numeric(first)
        and is_numeric(length)
        and (joint := np.broadcast(first, length)).size < _SMALL_ARRAY
    ):
        rest = function(start + np.reshape(shares[1:], (-1, *[1] * joint.ndim)) * length)
        mean = (np.reshape(weights[1:], (-1, *[1] * joint.ndim)) * rest).sum(axis=0)
    else:
        pairs = zip(shares[1:], weights[1:], strict=True)
        mean = sum(weight * function(start + share * length) for share, weight in pairs)
    total = (weights[0] * first + mean) * length
    # The function need not be defined where there is nothing to integrate.
    return np.where(length == 0, 0.0, total)[()] if is_numeric(total) else total


@cache
def _points(rule: Rule) -> tuple[list[float], list[float]]:
    """The rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(rule.points)
    s, weights = (nodes + 1) / 2, weights / 2
    if rule.graded:
        s, weights = s**3 * (10 - 15 * s + 6 * s**2), weights * 30 * (s * (1 - s)) ** 2
    return s.tolist(), weights.tolist()
