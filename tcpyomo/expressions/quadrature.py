"""Integrals as numbers, by Gauss-Legendre rules; and as intervals, with the error of the sum enclosed."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from .intervals import Interval, outwards, select
from .symbols import Value

TOLERANCE = 1e-8  # the error, relative to the objective's terms, that draws a warning
AIM = 1e-9  # the error that a rule is chosen for
_PLAIN = 0.25  # of the mean: a panel whose curvature leaves less than this open has no narrow peak
_ERRORS = {1: 1 / 24, 2: 1 / 4320}  # of the Gauss rule with so many points, on a panel of length 1
_SMALL_ARRAY = 32_768  # up to this many values, all of a rule's points are evaluated in one call


class Rule(NamedTuple):
    """So many points in each panel. The `edges` of the panels are shares of the range.

    A `graded` rule crowds its points at the start (1) or at both ends (2), where a power such as t^0.5 has
    no derivatives; or steeply at the start (3), where one such as t^-0.7 has a pole.
    """

    points: int
    graded: int = 0
    edges: tuple[float, ...] = (0.0, 1.0)

    @property
    def size(self) -> int:
        return self.points * (len(self.edges) - 1)

    def for_degree(self, degree: float) -> "Rule":
        """This rule; or for a polynomial of this degree, a smaller one that is exact."""
        return Rule(int(degree) // 2 + 1) if degree < 2 * self.size else self


RULES: tuple[Rule, ...] = (Rule(3), Rule(5), Rule(8), Rule(9, 1), Rule(12), Rule(13, 1), Rule(16, 2))
RULES += (Rule(20), Rule(24, 2), Rule(25, 3), Rule(32, 2), Rule(36, 3), Rule(48, 2), Rule(49, 3))
RULES += (Rule(96, 2), Rule(97, 3))
# In each series, a rule is much better than the last, or errs elsewhere, so their difference shows the error.
CHECKS = (Rule(8), Rule(12), Rule(16, 1), *[Rule(points, 2) for points in (24, 48, 96, 192)])
STEEP_CHECKS = tuple(Rule(points, 3) for points in (32, 64, 128))
ROUGH = Rule(8)  # for looking around, where a few digits will do


@cache
def points_of(rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """The rule on [0, 1]: its points, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(rule.points)
    s, weights = (nodes + 1) / 2, weights / 2
    if rule.graded in (1, 3):
        power = 2 if rule.graded == 1 else 16
        s, weights = s**power, weights * power * s ** (power - 1)
    elif rule.graded:
        s, weights = s**3 * (10 - 15 * s + 6 * s**2), weights * 30 * (s * (1 - s)) ** 2
    starts, lengths = np.array(rule.edges[:-1])[:, None], np.diff(rule.edges)[:, None]
    return (starts + lengths * s).ravel(), (lengths * weights).ravel()


def gauss(
    rule: Rule, start: Value, end: Value, inputs: Sequence[Value], function: Callable[..., Value]
) -> Value:
    """The integral on arrays. `inputs` are the arrays that the function reads, besides the time."""
    shares, weights = points_of(rule)
    length = end - start
    shape = np.broadcast_shapes(*map(np.shape, (length, *inputs)))
    if np.prod(shape) * len(shares) <= _SMALL_ARRAY:
        column = (-1, *[1] * len(shape))
        mean = (weights.reshape(column) * function(start + shares.reshape(column) * length)).sum(axis=0)
    else:
        mean = sum(w * function(start + share * length) for share, w in zip(shares, weights, strict=True))
    # The function need not be defined where there is nothing to integrate.
    return np.where(length == 0, 0.0, mean * length)[()]


class Panels(NamedTuple):
    """Along a first axis, what is known of a function's mean over each panel of its range.

    It lies within the function's `values` there. It is also a Gauss rule's `estimate`, plus that rule's
    error: a multiple of a higher derivative somewhere in the panel. Together these are `corrected`.
    """

    start: Interval
    end: Interval
    shares: np.ndarray
    values: Interval
    estimate: Interval
    corrected: Interval

    @classmethod
    def of(
        cls,
        edges: np.ndarray,
        points: int,
        start: Value,
        end: Value,
        inputs: Sequence[Value],
        function: Callable[..., Value],
        with_derivative: Callable[..., Value],
    ) -> "Panels":
        """With so many points in each panel. The derivative's order is twice that number."""
        start, end = Interval.of(start), Interval.of(end)
        edges = edges.reshape(-1, *[1] * max(np.ndim(each) for each in (start, end, *inputs)))
        shares = np.diff(edges, axis=0)

        def time_at(places: np.ndarray) -> Interval:
            return start * (1 - places) + end * places

        times = time_at(edges)
        values, derivative = map(Interval.of, with_derivative(times[:-1].hull(times[1:])))
        nodes = zip(*points_of(Rule(points)), strict=True)
        terms = [
            weight * Interval.of(function(time_at(edges[:-1] + node * shares))) for node, weight in nodes
        ]
        estimate, order = reduce(add, terms), 2 * points
        error = derivative * ((end - start) ** order * (_ERRORS[points] * shares**order))
        return cls(start, end, shares, values, estimate, estimate + error)

    def integral(self) -> Interval:
        parts = self.values.meet(self.corrected) * self.shares
        rounding = 1e-13 * (abs(parts.low) + abs(parts.high)).sum(axis=0)
        mean = outwards(parts.low.sum(axis=0) - rounding, parts.high.sum(axis=0) + rounding)
        is_empty = (self.start.low == self.end.high) & (self.start.high == self.end.low)
        return select(is_empty, 0.0, mean * (self.end - self.start))

    def hidden(self) -> np.ndarray:
        """The share of the integral that a peak in each panel could hold; 0 where it bends too little."""
        size = (abs(self.estimate).high * self.shares).sum(axis=0)
        is_empty = abs(self.end - self.start).high <= 1e-9 * abs(self.end).high
        bend = self.corrected.width - self.estimate.width  # the rest is rounding, where terms cancel
        is_plain = is_empty | np.isnan(size) | (bend <= _PLAIN * size)
        share = np.nan_to_num(self.values.width * self.shares / size, nan=0.0)
        return np.where(is_plain, 0.0, share) + 0 * self.shares
