"""Where to start from: the valleys of a grid over all coordinates.

Unless the problem is smooth, lines through the best points also hold both sides of every boundary, so that no
narrow valley lies between their points. Where equations leave no room for a grid, it is moved onto them.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..expressions.symbols import Value, depends
from ..theorems.common import root
from .descent import Found, descend, lowest_of_each
from .landscape import FORBIDDEN, Landscape
from .proof import prove
from .steps import restored

_BUDGET = 2**16  # grid points at a time: the working arrays then stay in the processor's cache
_MOST_ROWS, _MOST_VALLEYS = 8192, 8
_MOST_COMBINATIONS, _MOST_POINTS = 256, 60_000  # of whole numbers, and of a row's whole grid
_BRANCHING = 20_000  # boxes for each row
_NEAR = 0.4  # to a point, on the scale of a logarithm
_BESIDE = np.array([-1e-4, -1e-8, 1e-8, 1e-4])  # a boundary
Starts = tuple[np.ndarray, np.ndarray, np.ndarray]  # points, their ranks and their rows


@np.errstate(all="ignore")
def search(land: Landscape, convex: bool = False, density: int = 1) -> Found:
    """Each row's best point and its rank. A row that no policy suits gets the one that comes nearest."""
    levels = grid_levels(land, convex, density)
    most = _MOST_ROWS if land.problem.is_smooth else 2 * _BUDGET // levels[0]
    most = min(most, 32 * _BUDGET // math.prod(levels))
    size = math.ceil(land.count / math.ceil(land.count / max(most, 1)))
    parts = [land.only(slice(start, start + size)) for start in range(0, land.count, size)]
    found = [_search_part(part, levels, 1 if convex else density * _MOST_VALLEYS) for part in parts]
    point, rank = np.hstack([point for point, _ in found]), np.hstack([rank for _, rank in found])
    if _misses_tied_numbers(land, levels):
        point = prove(land, land.loss(point), point, work=density * _BRANCHING).point
        return point, land.rank(point)
    return point, rank


def _misses_tied_numbers(land: Landscape, levels: list[int]) -> bool:
    """Whether the grid leaves out whole numbers that a limit ties to others.

    No step in one of them alone leads to those, so it takes branch and bound.
    """
    problem, (lower, upper) = land.problem, land.ends()
    whole = [each.leaf for each in problem.coordinates[problem.size :]]
    is_thinned = np.any(levels[problem.size :] <= (upper - lower)[problem.size :].max(axis=1))
    return bool(is_thinned) and any(
        sum(depends(gap, leaf) for leaf in whole) > 1 for gap in problem.form.gaps
    )


@np.errstate(all="ignore")
def best_of_grid(land: Landscape) -> np.ndarray:
    """Each row's best point of a grid, with no descent: enough to show the problem's scale."""
    levels = grid_levels(land)
    levels[0] *= 4 if len(levels) == 1 else 1
    point, rank, _ = grid_starts(land, grid_lines(land, levels, *land.ends()), 1)
    lower, upper = land.ends()
    return np.where(rank < FORBIDDEN, point, np.vstack([(lower[0] + 3 * upper[0]) / 4, point[1:]]))


def grid_levels(land: Landscape, convex: bool = False, density: int = 1) -> list[int]:
    """How many points the grid has along each coordinate."""
    problem, (lower, upper) = land.problem, land.ends()
    spans = np.nan_to_num(upper - lower).max(axis=1)
    others = 3 if convex else 6 if problem.is_smooth or problem.equations else 11
    levels = [int((1 if convex else 6) * density * spans[0] / math.log(10)) + 3]
    for each, span in zip(problem.coordinates[1 : problem.size], spans[1:], strict=False):
        levels.append(density * (others if each.share else max(13, int(2 * span))))
    levels += [min(int(span) + 1, _MOST_COMBINATIONS) for span in spans[problem.size :]]
    levels = [count if span else 1 for count, span in zip(levels, spans, strict=True)]
    while math.prod(levels) > density * _MOST_POINTS and max(levels) > 3:
        levels[levels.index(max(levels))] = 3 * max(levels) // 4
    return levels


def _search_part(land: Landscape, levels: list[int], valleys: int) -> Found:
    lines = grid_lines(land, levels, *land.ends())
    if land.problem.is_smooth:
        return _lowest_floor(land, grid_starts(land, lines, valleys))
    if len(lines) == 1:  # a line along the only coordinate holds the grid
        anywhere = land.ends()[0], np.zeros(land.count), np.arange(land.count)
        return _lowest_floor(land, _line_starts(land, anywhere, 0, lines[0], valleys))
    starts = grid_starts(land, lines, valleys)
    on_lines = [
        _line_starts(land, starts, place, lines[place], valleys) for place in range(land.problem.size)
    ]
    point, rank = _lowest_floor(land, *on_lines, starts)
    if land.problem.size - land.problem.equations < 2:
        return point, rank
    # Kinks across several coordinates make valleys that no one line shows, so look closer.
    lower, upper = land.ends()
    reach = [np.inf if each.share else 0 if each.integer else _NEAR for each in land.problem.coordinates]
    near = np.clip(point + np.multiply.outer([-1, 1], reach)[:, :, None], lower, upper)
    finer = [round(1100 ** (1 / land.problem.size)) if each else 1 for each in reach]
    closer = grid_starts(land, grid_lines(land, finer, *near), valleys // 2 + 1)
    closer_point, closer_rank = _lowest_floor(land, closer)
    return np.where(closer_rank < rank, closer_point, point), np.minimum(closer_rank, rank)


def _lowest_floor(land: Landscape, *starts: Starts) -> Found:
    points, _, rows = (np.hstack(part) for part in zip(*starts, strict=True))
    if len(rows) == land.count:  # one start each, in the order of the rows
        return descend(land, points)
    floors, ranks = descend(land.only(rows), points)
    best = lowest_of_each(rows, ranks)
    return floors[:, best], ranks[best]


def grid_lines(
    land: Landscape, levels: Sequence[int], lower: np.ndarray, upper: np.ndarray
) -> list[np.ndarray]:
    """For each coordinate, its places in each row. Whole numbers that are too many thin out as they grow."""
    lines = []
    for each, count, low, high in zip(land.problem.coordinates, levels, lower, upper, strict=True):
        if np.ptp(low) == 0 and np.ptp(high) == 0:  # the rows then share what they compute from it
            low, high = low[:1], high[:1]
        line = np.linspace(low, high, count)
        if each.integer and count <= np.max(high - low):
            line = low - 1 + np.geomspace(np.ones(len(low)), high - low + 1, count)
        lines.append(np.round(line) if each.integer else line)
    return lines


def grid_starts(land: Landscape, lines: list[np.ndarray], valleys: int) -> Starts:
    """The lowest few valleys of each row's grid."""
    size = max(_BUDGET // math.prod(map(len, lines)), 1)
    found = []
    for first in range(0, land.count, size):
        part = slice(first, first + size)
        own = [line[:, part] if line.shape[1] > 1 else line for line in lines]
        grid, ranks = on_grid(land.only(part), own)
        index = _valleys(ranks, land.problem.size, valleys)
        found.append(
            (
                np.array([np.broadcast_to(each, ranks.shape)[index] for each in grid]),
                ranks[index],
                index[-1] + first,
            )
        )
    points, ranks, rows = (np.hstack(part) for part in zip(*found, strict=True))
    return points, ranks, rows


def on_grid(land: Landscape, lines: list[np.ndarray]) -> tuple[Sequence[np.ndarray], np.ndarray]:
    """The points and their ranks, with an axis for each coordinate and then one for the rows.

    Where hardly any point meets the limits, those that come nearest are moved onto them.
    """
    count = len(lines)
    grid = [
        line.reshape(*[1] * place, len(line), *[1] * (count - place - 1), -1)
        for place, line in enumerate(lines)
    ]
    if land.problem.equations:
        excess = land.run(land.form.codes["excess"], grid)[0]
        return _moved_onto_limits(land, grid, FORBIDDEN * (1 + excess), True)
    ranks = land.rank(grid)
    is_thin = ranks.min(axis=tuple(range(land.problem.size))) >= FORBIDDEN
    return _moved_onto_limits(land, grid, ranks, is_thin) if is_thin.any() else (grid, ranks)


def _moved_onto_limits(
    land: Landscape, grid: list[np.ndarray], ranks: np.ndarray, is_thin: Value
) -> tuple[Sequence[np.ndarray], np.ndarray]:
    size, ranks = land.problem.size, np.fmin(ranks, np.inf)
    dips = sum(_beats_neighbours(ranks, [place]).astype(int) for place in range(size))
    index: Value = np.nonzero(is_thin & (dips >= np.clip(land.problem.equations, 1, size)) & (ranks < np.inf))
    points, own = np.array([np.broadcast_to(each, ranks.shape) for each in grid]), land.only(index[-1])
    ranks = np.where(is_thin, np.inf, ranks)
    if own.count:
        points[:, *index] = moved = restored(own, points[:, *index])
        ranks[index] = own.rank(moved)
    return list(points), ranks


def _beats_neighbours(ranks: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Where no neighbour along these axes is lower. A plateau counts once."""
    lowest = np.ones(ranks.shape, bool)
    for ways in itertools.product((-1, 0, 1), repeat=len(axes)):
        if ways > (0,) * len(axes):
            earlier, later = [slice(None)] * ranks.ndim, [slice(None)] * ranks.ndim
            for axis, way in zip(axes, ways, strict=True):
                if way:
                    earlier[axis], later[axis] = (slice(None, -1), slice(1, None))[::way]
            stays = ranks[*earlier] <= ranks[*later]
            lowest[*earlier] &= stays
            lowest[*later] &= ~stays
    return lowest


def _valleys(ranks: np.ndarray, size: int, most: int) -> tuple[np.ndarray, ...]:
    """The indices of each row's best points among those that no neighbour along the first axes beats."""
    flat, rows = ranks.reshape(-1, ranks.shape[-1]), np.arange(ranks.shape[-1])
    places = flat.argmin(axis=0)
    if most > 1:
        ceiling = np.maximum(flat[places, rows], FORBIDDEN)
        lowest = _beats_neighbours(ranks, range(size)).reshape(flat.shape) & (flat < ceiling)
        lowest[places, rows] = True
        places, rows = np.nonzero(lowest)
        best = lowest_of_each(rows, flat[places, rows], most)
        places, rows = places[best], rows[best]
    return *np.unravel_index(places, ranks.shape[:-1]), rows


def _line_starts(land: Landscape, starts: Starts, place: int, line: np.ndarray, valleys: int) -> Starts:
    """The valleys along one coordinate, through each row's best start at each set of whole numbers."""
    points, _, rows = starts
    keys = np.vstack([rows, points[land.problem.size :]])
    firsts = np.unique(keys if len(keys) > 1 else rows, axis=-1, return_index=True)[1]
    own, through = land.only(rows[firsts]), points[:, firsts]

    def along(places: np.ndarray, index: Value = np.s_[:]) -> list[np.ndarray]:
        return [places if each == place else through[each, index] for each in range(len(through))]

    line = np.broadcast_to(line, (len(line), land.count))[:, rows[firsts]]
    beyond = own.run(own.problem.boundary_code, along(line)) > 0
    column, kind, step = np.nonzero((beyond[:, :-1] != beyond[:, 1:]).transpose(2, 0, 1))

    def gap(places: np.ndarray, index: np.ndarray) -> np.ndarray:
        gaps = own.only(column[index]).run(own.problem.boundary_code, along(places, column[index]))
        return gaps[kind[index], np.arange(len(index))]

    turn = np.arange(len(column)) - np.searchsorted(column, column)
    roots = np.full((turn.max(initial=0) + 1, own.count), -np.inf)
    roots[turn, column] = root(gap, line[step, column], line[step + 1, column], 1e-10)
    finer = _merged(line, (roots + _BESIDE[:, None, None]).reshape(-1, own.count))
    grid = np.array(np.broadcast_arrays(*along(np.minimum(finer, line[-1]))))
    if land.problem.equations:
        everyone = np.tile(np.arange(own.count), len(finer))
        grid = restored(own.only(everyone), grid.reshape(len(grid), -1)).reshape(grid.shape)
    parts = np.array_split(grid, min(math.ceil(2 * finer.size / _BUDGET), len(finer)), axis=1)
    ranks = np.where(np.isinf(finer), np.inf, np.vstack([own.rank(part) for part in parts]))
    step, column = _valleys(ranks, 1, valleys)
    best = lowest_of_each(rows[firsts][column], ranks[step, column], valleys)
    return grid[:, step[best], column[best]], ranks[step[best], column[best]], rows[firsts][column[best]]


def _merged(line: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Both sets of places in order, without repeats, and padded with infinity."""
    finer = np.sort(np.vstack([line, np.clip(more, line[0], line[-1])]), axis=0)
    finer[1:][np.diff(finer, axis=0) < 1e-9] = np.inf
    finer = np.sort(finer, axis=0)
    return finer[: np.isfinite(finer).sum(axis=0).max()]
