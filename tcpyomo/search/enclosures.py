"""A problem's functions on intervals: the loss and then each gap, at points and over boxes.

A `level` counts how often the panels of the integrals were halved. Each jump has a further coordinate, for
its side.
"""

from functools import lru_cache, partial

import numpy as np

from ..expressions.calculus import derivative, with_factors_outside
from ..expressions.code import IntervalCode, hoisted
from ..expressions.intervals import Interval
from ..expressions.symbols import AT_MOST, DECISION, is_constant
from .landscape import Landscape
from .problem import Problem

_OPERATIONS = 2000  # a box that takes more than so many counts for more
_COARSER = 2  # levels by which slopes lag behind values
_POLE = 4  # the level at which an enclosure that is still infinite is put down to a pole


class _Codes:
    def __init__(self, problem: Problem) -> None:
        jumps = [each for each in problem.switches if each.function is AT_MOST]
        sides = [problem.record.table.leaf(DECISION, f"@side {place}") for place in range(len(jumps))]
        form = problem.with_sides(dict(zip(jumps, sides, strict=True)), lambda *_: (0.0, 1e-300))
        leaves = [each.leaf for each in problem.coordinates]
        functions = [with_factors_outside(each) for each in (form.loss + problem.offset, *form.gaps)]
        slopes = [derivative(each, leaf) for each in functions for leaf in leaves]
        self.leaves, self.count = [*leaves, *sides], len(functions)
        self.is_whole = np.arange(len(self.leaves)) >= problem.size
        constants = hoisted([*functions, *slopes], lambda each: not is_constant(each))
        self.of_points = IntervalCode(functions, constants, points=2)
        self.of_boxes = IntervalCode([*functions, *slopes], constants)
        # A derivative of an integrand may read parameters that are no constants of the integrand itself.
        inputs = dict.fromkeys([*self.of_points.inputs, *self.of_boxes.inputs])
        self.constants = [each for each in inputs if is_constant(each)]
        self.of_constants = IntervalCode(self.constants, points=2)


class Enclosures:
    def __init__(self, land: Landscape) -> None:
        problem = land.problem
        self.land, self.nesting = land, problem.record.integrals.nesting
        self.code = problem.record.kept((problem, "enclosures"), lambda: _Codes(problem))
        self._constants: dict[int, list[Interval]] = {}

    def at(self, points: np.ndarray, rows: np.ndarray, level: int) -> Interval:
        return self._enclose(self.code.of_points, Interval.of(points), rows, level, level)

    def over(self, boxes: Interval, rows: np.ndarray, level: int) -> tuple[Interval, Interval]:
        """The functions, and their slopes along a second axis."""
        found = self._enclose(self.code.of_boxes, boxes, rows, level, level - _COARSER)
        values, slopes = found[: self.code.count], found[self.code.count :]
        shape = self.code.count, len(self.land.axes), -1
        return values, Interval(slopes.low.reshape(shape), slopes.high.reshape(shape))

    def has_pole(self, point: np.ndarray) -> np.ndarray:
        """Whether the loss has a value at each row's point, and yet no enclosure."""
        land = self.land
        is_jump = np.array([each.function is AT_MOST for each in land.problem.switches], bool)
        coordinates = np.vstack([land.values(point), land.sides_at(point)[is_jump]])
        loss = self.at(coordinates, np.arange(land.count), _POLE)[0]
        return np.isfinite(land.loss(point)) & ~np.isfinite(loss.width)

    def work(self, level: int) -> float:
        """Of one box."""
        slopes = self.code.of_boxes.operations(self.panel_count(level - _COARSER))
        return max((slopes + self.code.of_points.operations(self.panel_count(level))) / _OPERATIONS, 1)

    def panel_count(self, level: int) -> int:
        return len(self._edges(level, self.nesting or 1)) - 1

    def _edges(self, level: int, nest: int) -> np.ndarray:
        """The panels within those of the integrals' own rule. A nest gets fewer."""
        return _panel_edges(2 + max(level, 0) // nest, self.land.rule.edges)

    def _enclose(
        self, code: IntervalCode, boxes: Interval, rows: np.ndarray, level: int, panels: int
    ) -> Interval:
        """The code's outputs along a first axis. What no coordinate moves is enclosed once for each level."""
        if level not in self._constants:
            data = [self.land.data[each] for each in self.code.of_constants.inputs]
            self._constants[level] = self.code.of_constants.enclose(data, partial(self._edges, level))
        constants = self._constants[level]
        if self.land.count > 1:
            constants = [_of_rows(each, rows) for each in constants]
        known = dict(zip(self.code.constants, constants, strict=True))
        known |= {leaf: boxes[place] for place, leaf in enumerate(self.code.leaves)}
        outputs = code.enclose([known[each] for each in code.inputs], partial(self._edges, panels))
        ends = np.empty((2, len(outputs), len(rows)))
        for place, each in enumerate(outputs):
            ends[0, place], ends[1, place] = each.low, each.high
        return Interval(*ends)


@lru_cache(maxsize=64)
def _panel_edges(halvings: int, outer: tuple[float, ...]) -> np.ndarray:
    """The more panels, the more they crowd the ends, where a power such as t^1.5 has no derivatives."""
    steps, power = np.linspace(0, 1, 2**halvings + 1), min(halvings - 0.5, 4)
    shares = steps**power / (steps**power + (1 - steps) ** power)
    return np.unique(np.round(np.array(outer)[:-1, None] + np.diff(outer)[:, None] * shares, 15))


def _of_rows(value: Interval, rows: np.ndarray) -> Interval:
    return Interval(*[end[rows] if np.size(end) > 1 else end for end in (value.low, value.high)])
