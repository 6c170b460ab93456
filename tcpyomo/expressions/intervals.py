"""Interval arithmetic on arrays. Each result holds every value that its operation can take, rounded outwards.

An end that is NaN is unknown, so no comparison with it succeeds and nothing is concluded from it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_ROUNDING = 2.0**-51  # of one operation, and of the widening itself
_LIBRARY = 1e-12  # of a function that is not rounded correctly, such as exp or growth
_HUGE = 1e300


class Interval:
    __slots__ = ("low", "high", "_sign")
    __array_ufunc__ = None  # arrays then defer to the operators below

    def __init__(self, low: Any, high: Any, *, sign: int | None = None) -> None:
        self.low, self.high, self._sign = low, high, sign

    @classmethod
    def of(cls, value: Any) -> "Interval":
        if isinstance(value, Interval):
            return value
        exact = np.asarray(value, dtype=float)[()]
        return cls(exact, exact, sign=None if exact.ndim else 1 if exact >= 0 else -1)

    @property
    def middle(self) -> Any:
        return (self.low + self.high) / 2

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def sign(self) -> int:
        """1 if no value is below zero, -1 if none is above, and else 0. A sign saves arithmetic."""
        if self._sign is None:
            is_positive = np.minimum.reduce(self.low, axis=None, initial=0.0) >= 0
            self._sign = 1 if is_positive else -int(np.maximum.reduce(self.high, axis=None, initial=0.0) <= 0)
        return self._sign

    @property
    def ndim(self) -> int:
        return max(np.ndim(self.low), np.ndim(self.high))

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low, sign=self._sign and -self._sign)

    def __add__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        sign = self._sign if self._sign == other._sign else None
        return outwards(self.low + other.low, self.high + other.high, sign=sign)

    def __sub__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        return outwards(self.low - other.high, self.high - other.low)

    def __rsub__(self, other: Any) -> "Interval":
        return Interval.of(other) - self

    def __mul__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        if self.sign:
            return self._times(other)
        if other.sign:
            return other._times(self)
        first, second = self.low * other.low, self.high * other.high
        third, fourth = self.low * other.high, self.high * other.low
        low = np.minimum(np.minimum(first, second), np.minimum(third, fourth))
        high = np.maximum(np.maximum(first, second), np.maximum(third, fourth))
        return outwards(low, high)

    def _times(self, other: "Interval") -> "Interval":
        """The product, where this factor has a sign. That tells which ends can be the least and the most."""
        if other.sign:
            near, far = (self.low, self.high)[:: self.sign]
            other_near, other_far = (other.low, other.high)[:: other.sign]
            sign = self.sign * other.sign
            low, high = (near * other_near, far * other_far)[::sign]
            return outwards(low, high, sign=sign)
        lowering, raising = (other.low, other.high)[:: self.sign]
        if self.low is self.high:
            return outwards(self.low * lowering, self.low * raising, sign=0)
        low = np.minimum(self.low * lowering, self.high * lowering)
        high = np.maximum(self.low * raising, self.high * raising)
        return outwards(low, high, sign=0)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Interval":
        return self * Interval.of(other).reciprocal()

    def __rtruediv__(self, other: Any) -> "Interval":
        return self.reciprocal() * other

    def reciprocal(self) -> "Interval":
        if self.sign > 0:
            return Interval((1 - _ROUNDING) / self.high, (1 + _ROUNDING) / (self.low + 0.0), sign=1)
        keeps_sign = (self.low >= 0) | (self.high < 0)
        low = np.where(keeps_sign, 1 / self.high, -np.inf)
        high = np.where(keeps_sign, 1 / (self.low + 0.0), np.inf)  # + 0.0 turns -0.0 into 0.0
        return outwards(low, high)

    def __abs__(self) -> "Interval":
        return Interval(np.maximum(np.maximum(self.low, -self.high), 0.0), np.maximum(-self.low, self.high))

    def __pow__(self, exponent: Any) -> "Interval":
        if np.isscalar(exponent) and float(exponent).is_integer():  # type: ignore[arg-type]
            return self._whole_power(int(exponent))  # type: ignore[arg-type]
        exponent = Interval.of(exponent)
        least = np.maximum(self.low, 0.0)
        corners = [base**power for base in (least, self.high) for power in (exponent.low, exponent.high)]
        low = np.minimum(np.minimum(*corners[:2]), np.minimum(*corners[2:]))
        high = np.maximum(np.maximum(*corners[:2]), np.maximum(*corners[2:]))
        if np.any(
            self.low < 0
        ):  # there only a whole power is defined, and a negative one has a pole on the way
            reach = np.maximum(abs(self.low) ** exponent.low, abs(self.low) ** exponent.high)
            reach = np.where(exponent.low < 0, np.inf, reach)
            counts = (self.low < 0) & ((np.floor(exponent.high) >= exponent.low) | (exponent.low < 0))
            low, high = np.where(counts, -reach, low), np.where(counts, np.maximum(high, reach), high)
        return outwards(low, high, _LIBRARY)

    def __rpow__(self, base: Any) -> "Interval":
        return Interval.of(base) ** self

    def _whole_power(self, power: int) -> "Interval":
        if power < 0:
            return self._whole_power(-power).reciprocal()
        base = self if power % 2 else abs(self)
        return outwards(base.low**power, base.high**power, power * _ROUNDING)

    def meet(self, other: "Interval") -> "Interval":
        """What two enclosures of the same value say together."""
        return Interval(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def hull(self, other: "Interval") -> "Interval":
        return Interval(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def outwards(low: Any, high: Any, error: float = _ROUNDING, sign: int | None = None) -> Interval:
    """Widened in proportion, so that zero stays zero and no sign is lost. Give the `sign` if it is known."""
    if sign:
        return Interval(low * (1 - sign * error), high * (1 + sign * error), sign=sign)
    return Interval(low - error * abs(low), high + error * abs(high), sign=sign)


def rising(function: Callable[[Any], Any], start: float = -np.inf) -> Callable[[Any], Interval]:
    """The interval form of a function that never falls, and is defined from `start` on."""

    def enclosure(argument: Any) -> Interval:
        argument = Interval.of(argument)
        return of_library(function(np.maximum(argument.low, start)), function(argument.high))

    return enclosure


def of_library(low: Any, high: Any, sign: int | None = None) -> Interval:
    """From the least and the greatest value of a function that is not rounded correctly."""
    return outwards(np.minimum(low, _HUGE), np.maximum(high, -_HUGE), _LIBRARY, sign)


def endwise(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Interval]:
    """The interval form of an exact function that never falls in either argument, such as a maximum."""

    def enclosure(first: Any, second: Any) -> Interval:
        first, second = Interval.of(first), Interval.of(second)
        return Interval(function(first.low, second.low), function(first.high, second.high))

    return enclosure


def truth(surely: Any, surely_not: Any) -> Interval:
    """A condition: [1, 1] where it holds throughout, [0, 0] where it holds nowhere, and else [0, 1]."""
    return Interval(1.0 * surely, 1.0 - surely_not)


def negation(condition: Any) -> Interval:
    condition = Interval.of(condition)
    return Interval(1.0 - condition.high, 1.0 - condition.low)


def select(condition: Any, then: Any, otherwise: Any) -> Interval:
    condition, then, otherwise = Interval.of(condition), Interval.of(then), Interval.of(otherwise)
    either = then.hull(otherwise)
    surely, surely_not = condition.low >= 1, condition.high <= 0
    return Interval(
        np.where(surely, then.low, np.where(surely_not, otherwise.low, either.low)),
        np.where(surely, then.high, np.where(surely_not, otherwise.high, either.high)),
    )
