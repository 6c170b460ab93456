"""A lower bound on the loss of each row, by interval branch and bound over boxes of coordinates.

A box is bounded by the loss at one point plus its slopes over the box, with each limit priced in. It then
shrinks to the part that can meet the limits. Rounding and the error of every integral are enclosed.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..expressions.intervals import Interval, select
from ..expressions.quadrature import Rule
from ..expressions.symbols import Value
from ..guarantee import GAP
from .bounds import best_centre, multipliers, priced_sum, summed, within_limits
from .descent import descend, lowest_of_each
from .enclosures import Enclosures
from .landscape import Landscape
from .steps import restored

DEFAULT_WORK = 120_000  # boxes for each row
PROVING_RULE = Rule(12)  # the least with which to judge points that lie far from where a rule was checked
_ROUND = 256  # boxes: fewer than this cost no less time
_AT_ONCE = 2**16  # values in one array
_MOST_BOXES = 2**21  # that are open at one time
_ROWS = 512
_SLIVER = 1e-9
_NARROWEST = 1e-13  # the breadth of a side that is cut no more


class Proof(NamedTuple):
    """For each row, the best policy that is known; and a `bound` on all, infinite if there are none."""

    bound: np.ndarray
    loss: np.ndarray
    point: np.ndarray
    timed_out: bool = False


@dataclass
class Boxes:
    """The last axis runs over the boxes. `level` counts how often the panels of its integrals were halved."""

    low: np.ndarray
    high: np.ndarray
    row: np.ndarray
    level: np.ndarray
    bound: np.ndarray
    urge: np.ndarray  # to cut along each coordinate

    def __getitem__(self, index: Value) -> "Boxes":
        return Boxes(*[each[..., index] for each in vars(self).values()])

    @staticmethod
    def joined(parts: list["Boxes"]) -> "Boxes":
        return Boxes(*map(np.hstack, zip(*[vars(each).values() for each in parts], strict=True)))


@np.errstate(all="ignore")
def prove(
    land: Landscape,
    loss: Value,
    point: np.ndarray | None = None,
    slack: Value = None,
    work: float = DEFAULT_WORK,
    deadline: float = math.inf,
) -> Proof:
    """Bound each row to within `slack` of the best loss, which starts as `loss`: infinite if none is known.

    The default slack is half the gap that counts as a proof. A row stops short after so much `work`, and all
    do at the `deadline` of `time.monotonic`.
    """
    point = land.ends()[0] if point is None else point
    loss, proofs = np.broadcast_to(loss, land.count), []
    for first in range(0, land.count, _ROWS):
        part = slice(first, first + _ROWS)
        own = slack[part] if np.ndim(slack) else slack
        proofs.append(_Prover(land.only(part), loss[part], point[:, part], own, work, deadline).run())
    bounds, losses, points, timed_out = zip(*proofs, strict=True)
    return Proof(np.hstack(bounds), np.hstack(losses), np.hstack(points), any(timed_out))


class _Prover:
    def __init__(
        self, land: Landscape, loss: np.ndarray, point: np.ndarray, slack: Value, work: float, deadline: float
    ) -> None:
        self.work, self.deadline, self.timed_out = work, deadline, False
        self.land, self.loss, self.point, self._slack = land, loss.astype(float), point.copy(), slack
        self.enclosures = Enclosures(land)
        self.is_whole, self.nesting = self.enclosures.code.is_whole, self.enclosures.nesting
        self.finest = 10 if self.nesting else 0  # the last level
        self.bound = np.full(land.count, np.inf)  # the least of the boxes that are closed
        self.spent = np.zeros(land.count)

    @property
    def slack(self) -> np.ndarray:
        own = GAP / 2 * np.maximum(abs(self.loss), 1e-6) if self._slack is None else self._slack
        return np.where(np.isfinite(self.loss), own, 0.0)

    def run(self) -> Proof:
        boxes = self._whole()
        if self.nesting:
            has_pole = self.enclosures.has_pole(self.point)  # no work would then give a proof
            self.bound[has_pole], boxes = -np.inf, boxes[~has_pole]
        boxes = self._finer_near_the_best(self._cut(boxes))
        while len(boxes.row):
            boxes = self._bounded(boxes)
            is_given_up = self._has_run_out(boxes) | (len(boxes.row) > _MOST_BOXES)
            is_given_up |= boxes.urge.max(axis=0) <= 0
            is_done = is_given_up | (boxes.bound >= (self.loss - self.slack)[boxes.row])
            np.minimum.at(self.bound, boxes.row[is_done], boxes.bound[is_done])
            boxes = self._cut(boxes[~is_done])
        return Proof(np.minimum(self.bound, self.loss), self.loss, self.point, self.timed_out)

    def _has_run_out(self, boxes: Boxes) -> np.ndarray:
        self.timed_out = time.monotonic() > self.deadline
        return (self.spent[boxes.row] > self.work) | self.timed_out

    def _whole(self) -> Boxes:
        land = self.land
        shape = len(self.is_whole), land.count
        low, high = np.zeros(shape), np.ones(shape)
        for place, axis in enumerate(land.axes):
            low[place], high[place] = axis.low, axis.high
        rows = np.arange(land.count)
        boxes = Boxes(low, high, rows, 0 * rows, np.full(land.count, -np.inf), low)
        boxes.urge = self._breadth(boxes) ** 2
        return boxes

    def _breadth(self, boxes: Boxes) -> np.ndarray:
        """Each coordinate's width: as a ratio where it is positive, and else as a share of its range."""
        ranges = np.ones((len(boxes.low), self.land.count))
        for place, axis in enumerate(self.land.axes):
            ranges[place] = axis.high - axis.low + 1e-300
        ratios = np.log(boxes.high / boxes.low)
        return np.where(boxes.low > 0, ratios, 2 * (boxes.high - boxes.low) / ranges[:, boxes.row])

    def _cut(self, boxes: Boxes) -> Boxes:
        """Halve each box, and again while there are few. Halving a side takes a quarter of the urge."""
        few = _ROUND * (4 if len(boxes.low) > 1 else 1) // (1, 2, 8, 32)[min(self.nesting, 3)]
        is_resting = np.isnan(boxes.urge[0])  # with finer panels, or shrunk, it is bounded again instead
        resting, boxes = boxes[is_resting], boxes[~is_resting]
        for turn in range(10):
            if not len(boxes.row) or (turn and 2 * len(boxes.row) > few):
                break
            can_be_cut = boxes.urge.max(axis=0) > 0
            boxes = Boxes.joined([boxes[~can_be_cut], *self._halves(boxes[can_be_cut])])
        return Boxes.joined([resting, boxes])

    def _finer_near_the_best(self, boxes: Boxes) -> Boxes:
        """Boxes must be small near the best point. Where they are cheap, make them so in the first round."""
        size = len(boxes.low)
        most = 1 if self.nesting else 2
        are_cheap = self.land.count == 1 and size <= most and not self.is_whole.any()
        if not are_cheap or np.isinf(self.loss[0]) or not len(boxes.row):
            return boxes
        far = []
        while len(boxes.row):
            low, high = self.land.point_at(boxes.low), self.land.point_at(boxes.high)
            reach = np.fmax(high, self.point) - np.fmin(low, self.point)
            is_wide = (high - low).max(axis=0) > np.maximum(0.1 * size**2 * reach.max(axis=0), 2e-4)
            far.append(boxes[~is_wide])
            boxes = Boxes.joined([*self._halves(replace(boxes, urge=high - low)[is_wide])])
        return Boxes.joined(far)

    def _halves(self, boxes: Boxes) -> tuple[Boxes, Boxes]:
        index = boxes.urge.argmax(axis=0), np.arange(len(boxes.row))
        low, high, is_whole = boxes.low[index], boxes.high[index], self.is_whole[index[0]]
        middle = np.where(low > 0, np.sqrt(low * high), (low + high) / 2)
        lower, upper = replace(boxes, high=boxes.high.copy()), replace(boxes, low=boxes.low.copy())
        lower.high[index] = np.where(is_whole, np.floor(middle), middle)
        upper.low[index] = np.where(is_whole, np.floor(middle) + 1, middle)
        for half in (lower, upper):
            half.urge = boxes.urge.copy()
            half.urge[index] *= (half.high[index] > half.low[index]) / 4
        return lower, upper

    def _bounded(self, boxes: Boxes) -> Boxes:
        """With their bounds. Once the work has run out, the rest keep those of their parents."""
        parts, centres, promises = [], [], []
        for level in np.unique(boxes.level).tolist():
            places = np.flatnonzero(boxes.level == level)
            values = 4 * len(places) * self.enclosures.panel_count(level) ** self.nesting
            for some in np.array_split(places, min(math.ceil(values / _AT_ONCE), len(places))):
                part = boxes[some]
                centre, promise = part.low[: len(self.land.axes)], np.full(len(some), np.inf)
                if not (self.spent.any() and self._has_run_out(part).all()):
                    np.add.at(self.spent, part.row, self.enclosures.work(level))
                    centre, promise = self._bound(part, level)
                parts.append(part)
                centres.append(centre)
                promises.append(promise)
        boxes, centre, promise = Boxes.joined(parts), np.hstack(centres), np.hstack(promises)
        self._improve(boxes.row, centre, promise)
        is_point = boxes.urge.max(axis=0) <= 0  # its last turn: a box with a false promise must not take that
        self._improve(boxes.row[is_point], centre[:, is_point], promise[is_point])
        return boxes

    def _bound(self, boxes: Boxes, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Set each box's bound and urges. Returns a promising point of each, and its likely loss."""
        lines, whole = len(self.land.axes), Interval(boxes.low, boxes.high)
        values, slopes = self.enclosures.over(whole, boxes.row, level)
        may_bind = ~(values.high[1:] <= 0)
        prices = multipliers(slopes.middle * whole.width[:lines], may_bind)
        slope = slopes[0] + priced_sum(prices[:, None], slopes[1:])
        centre = boxes.low.copy()
        centre[:lines] = best_centre(whole[:lines], slope)
        at_centre = self.enclosures.at(centre, boxes.row, level)
        offsets = whole[:lines] - centre[:lines]
        has_sides = (boxes.low[lines:] == boxes.high[lines:]).all(axis=0)
        lows = np.where(has_sides, (at_centre + summed(slopes * offsets, 1)).low, np.nan)
        lows = np.fmax(lows, values.low)
        priced = at_centre[0] + priced_sum(prices, at_centre[1:])
        priced_low = np.where(has_sides, (priced + summed(slope * offsets, 0)).low, np.nan)
        bound = np.fmax(np.fmax(lows[0], priced_low), boxes.bound)
        boxes.bound = np.where((lows[1:] > 0).any(axis=0), np.inf, bound)
        was_wide = (self._breadth(boxes) > _NARROWEST).any(axis=0)
        if may_bind.any():
            kept = within_limits(offsets, at_centre[1:], slopes[1:]) + centre[:lines]
            self._narrow(boxes, select(has_sides, kept, whole[:lines]))
        boxes.urge = self._urges(boxes, slope, slopes[1:], may_bind)
        boxes.urge[0, was_wide & ~boxes.urge.any(axis=0)] = np.nan  # it has shrunk to a point
        if level < self.finest:  # where the panels leave more open than the width of the box, halve them
            is_vague = priced.width > np.maximum(0.2 * self.slack[boxes.row], priced.low - priced_low)
            boxes.level, boxes.urge[0] = boxes.level + is_vague, np.where(is_vague, np.nan, boxes.urge[0])
        # A sliver may be all that two jumps leave between them, and its ends are rounded outwards.
        centre = np.where(self._breadth(boxes) < _SLIVER, (boxes.low + boxes.high) / 2, centre)
        return centre[:lines], np.where(boxes.bound < np.inf, np.fmin(priced.high, 1e300), np.inf)

    def _narrow(self, boxes: Boxes, kept: Interval) -> None:
        """Shrink each box to the part that is kept. That of a whole number ends at whole numbers."""
        lines, size = len(kept.low), self.land.problem.size
        kept.low[size:], kept.high[size:] = np.ceil(kept.low[size:]), np.floor(kept.high[size:])
        kept = kept.meet(Interval(boxes.low[:lines], boxes.high[:lines]))
        boxes.low[:lines], boxes.high[:lines] = kept.low, kept.high
        boxes.bound[(kept.low > kept.high).any(axis=0)] = np.inf

    def _urges(self, boxes: Boxes, slope: Interval, limits: Interval, may_bind: np.ndarray) -> np.ndarray:
        """Cut where the slope varies most, or where a limit that may bind does; and a jump's side first."""
        lines, breadth = len(slope.low), self._breadth(boxes)
        width = (boxes.high - boxes.low)[:lines]
        is_known = np.isfinite(slope.width).all(axis=0)  # if not, it helps most to cut the widest side
        across = _shares(abs(limits).high * width, 1) * (may_bind & is_known)[:, None]
        urges = np.where(breadth > 0, 1e3, 0.0)
        urges[:lines] = _shares(slope.width * width, 0) + 0.1 * across.max(axis=0, initial=0.0) ** 2
        urges[:lines] += 0.01 * _shares(breadth[:lines] ** 2, 0)
        return np.where(breadth > _NARROWEST, urges, 0.0)

    def _improve(self, rows: np.ndarray, centres: np.ndarray, promises: np.ndarray) -> None:
        """Descend from each row's most promising point, if it is better than the best that is known."""
        enough = self.loss - 0.3 * self.slack
        best = lowest_of_each(rows, promises)
        best = best[promises[best] < enough[rows[best]]]
        if not len(best):
            return
        rows, values, size = rows[best], centres[:, best], self.land.problem.size
        values[size:] = np.round(values[size:])
        land = self.land.only(rows)
        point = restored(land, land.point_at(values))
        better = np.flatnonzero(land.loss(point) < enough[rows])
        if len(better):
            land = land.only(better)
            self.point[:, rows[better]] = floor = descend(land, point[:, better])[0]
            self.loss[rows[better]] = np.minimum(land.loss(floor), self.loss[rows[better]])


def _shares(sizes: np.ndarray, axis: int) -> np.ndarray:
    return np.nan_to_num(sizes / sizes.sum(axis=axis, keepdims=True), posinf=0.0)
