"""What the values at a box's centre and the slopes over it say. The last axis runs over the boxes."""

import numpy as np

from ..expressions.intervals import Interval
from .steps import solved


def summed(parts: Interval, axis: int) -> Interval:
    rounding = 1e-15 * abs(parts).high.sum(axis=axis)
    return Interval(parts.low.sum(axis=axis) - rounding, parts.high.sum(axis=axis) + rounding)


def within_limits(offsets: Interval, gaps: Interval, slopes: Interval) -> Interval:
    """The offsets from the centre at which every gap can be below zero: a step of interval Newton's method.

    So a coordinate that an equation fixes shrinks with the others, and needs no cuts of its own.
    """
    changes = Interval.of((slopes * offsets).low)
    by_others = (gaps + summed(changes, 1))[:, None] - changes
    reach = Interval.of(-by_others.low) / slopes
    low = np.fmax.reduce(np.where(slopes.high < 0, reach.low, -np.inf))
    high = np.fmin.reduce(np.where(slopes.low > 0, reach.high, np.inf))
    return Interval(low, high)


def priced_sum(prices: np.ndarray, gaps: Interval) -> Interval:
    """The sum of each gap times its price. A gap without a price may be unknown."""
    return summed(Interval(*[np.where(prices > 0, prices * end, 0.0) for end in (gaps.low, gaps.high)]), 0)


def multipliers(slopes: np.ndarray, may_bind: np.ndarray) -> np.ndarray:
    """Prices of the gaps that level the loss in each box, by least squares. Any from 0 up are valid."""
    prices = np.zeros(may_bind.shape)
    places = np.flatnonzero(may_bind.any(axis=0))
    if not len(places):
        return prices
    loss, *_ = slopes = np.nan_to_num(slopes[:, :, places], posinf=0.0, neginf=0.0)
    lengths = np.sqrt((slopes[1:] ** 2).sum(axis=1)) + 1e-150  # below that, a square underflows
    in_use = may_bind[:, places]
    for _ in range(3):  # each time without those that came out negative
        normals = slopes[1:] / lengths[:, None] * in_use[:, None]
        system = np.einsum("mir,mjr->rij", normals, normals) + 1e-9 * np.eye(len(loss))
        direction = solved(system, -loss.T[:, :, None])[:, :, 0]
        found = np.einsum("mir,ri->mr", normals, direction)
        in_use = found > 0
    prices[:, places] = np.nan_to_num(np.maximum(found, 0) / lengths, posinf=0.0)
    return prices


def best_centre(box: Interval, slope: Interval) -> np.ndarray:
    """The point from which these slopes fall least (Baumann 1988)."""
    share = np.clip(-slope.low / slope.width, 0, 1)
    return np.clip(box.low + np.where(np.isnan(share), 0.5, share) * box.width, box.low, box.high)
