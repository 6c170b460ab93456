"""The best policy of any model, for many rows at once, from its formulas alone: no Pyomo and no theorem.

A grid over the cycle and the free times shows each row's valleys. Unless the model is smooth, the grid
also holds both sides of every boundary between regimes, so that no narrow valley lies between its points.
"""

import itertools
from dataclasses import replace

import numpy as np

from ..errors import warn
from ..language.evaluation import adequate_rule, evaluate, is_convex, rule_error
from ..language.integrals import AIM, TOLERANCE
from ..language.item import Item, Values
from ..theorems.common import Answer, Scope, root
from .descent import descend
from .landscape import Landscape
from .remarks import integral_remark

CASES = ["array search", "array search, with an integral that is not accurate"]
_BUDGET = 2**16  # grid points at a time: the working arrays then stay in the processor's cache
_MOST_ROWS, _MOST_VALLEYS = 4096, 8
_MOST_POINTS = 10_000  # of a nest of integrals
_MISLEADING = 1e-4  # an error in the integrals that could favour the wrong valley
_NEAR = 0.4  # to a point, in the logarithm of the cycle
_BESIDE = np.array([-1e-4, -1e-8, 1e-8, 1e-4])  # a boundary, in the logarithm of the cycle


@np.errstate(all="ignore")
def search_rows(model: type[Item], p: Values, scope: Scope) -> Answer:
    """Each row's best times. Each parameter is an array with one entry a row, or a number."""
    land = Landscape.of(model, p, scope)
    point, error = _search(land), np.zeros(land.count)
    if land.trace.nesting:
        error = _refine_integrals(land, point)
    if (error > TOLERANCE).any():
        warn(integral_remark(error.max()))
    times = land.times(point)
    times["cycle_time"] = scope.clip(times["cycle_time"])
    times = {
        name: np.minimum(times.get(name, np.inf), times["cycle_time"]) for name in (*times, *model.free_times)
    }
    return Answer(times, (error > TOLERANCE).astype(np.int8), CASES)


def _refine_integrals(land: Landscape, point: np.ndarray) -> np.ndarray:
    """Search again, with a better rule, the rows whose integrals were too rough. Returns each row's error."""
    objective, rows, errors = land.scope.objective, np.arange(land.count), np.zeros(land.count)
    while True:
        exact = evaluate(land.trace.model, land.p, land.times(point[:, rows]), objective)
        errors[rows] = error = np.fmax(rule_error(exact, land.rule), exact.error)
        rough = np.flatnonzero(np.broadcast_to(error > AIM, len(rows)))
        if not len(rough) or (rule := adequate_rule(exact, _MOST_POINTS, land.rule)) == land.rule:
            return errors
        land, rows = replace(land.only(rough), rule=rule), rows[rough]
        if np.max(error) > _MISLEADING:
            point[:, rows] = _search(land)
        else:  # the valley is the right one, and only its floor moves
            point[:, rows] = descend(land, point[:, rows], *_around(land, point[:, rows]))[0]


def _search(land: Landscape) -> np.ndarray:
    model = land.trace.model
    # A price on stock is convex in the cycle alone, but not together with a free time.
    convex = is_convex(model, land.p) and not (land.trace.free_times and np.any(land.scope.stock_price))
    low, high = land.ends
    steps = int((2 if convex else 6) * np.max(high - low) / np.log(10)) + 3
    shares = np.linspace(0, 1, 3 if convex else 6 if model.smooth else 11)
    size = max(min(_MOST_ROWS, 32 * _BUDGET // (steps * len(shares) ** len(land.trace.free_times))), 1)
    parts = [land.only(slice(start, start + size)) for start in range(0, land.count, size)]
    return np.hstack([_search_part(part, steps, shares, convex) for part in parts])


def _search_part(land: Landscape, steps: int, shares: np.ndarray, convex: bool) -> np.ndarray:
    grid, kinked = np.linspace(*land.ends, steps), not (convex or land.trace.model.smooth)
    ranks = _ranks(land, grid, shares)
    if kinked:
        best = np.unravel_index(ranks.reshape(-1, land.count).argmin(axis=0), ranks.shape[:-1])
        line = shares[np.array(best[:-1], int).reshape(-1, land.count)]
        if len(finer := _with_boundaries(land, grid, line)):
            grid = np.minimum(finer, grid[-1])
            ranks = np.where(np.isinf(finer), np.inf, _ranks(land, grid, shares))
    point, rank = _lowest_floor(land, grid, shares, ranks, 1 if convex else _MOST_VALLEYS)
    if not (kinked and len(land.trace.free_times) == 1):
        return point
    # Kinks across a free time make valleys that no one line of the grid shows, so look closer.
    grid, shares = np.linspace(*_around(land, point), 25), np.linspace(0, 1, 41)
    closer, closer_rank = _lowest_floor(land, grid, shares, _ranks(land, grid, shares), 2)
    return np.where(closer_rank < rank, closer, point)


def _around(land: Landscape, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = land.ends
    return np.maximum(low, point[0] - _NEAR), np.minimum(high, point[0] + _NEAR)


def _lowest_floor(
    land: Landscape, grid: np.ndarray, shares: np.ndarray, ranks: np.ndarray, valleys: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's best point and rank, after descending from the lowest valleys of its grid."""
    *places, step, row = _valleys(ranks, valleys)
    start = np.array([grid[step, row], *[shares[each] for each in places]])
    low, high = (grid[np.clip(step + way, 0, len(grid) - 1), row] for way in (-1, 1))
    if places:  # the best cycle then need not lie between the neighbours of the best point of the grid
        low, high = (end[row] for end in land.ends)
    point, rank = descend(land.only(row), start, low, high, row)
    order = np.lexsort((rank, row))
    best = order[np.unique(row[order], return_index=True)[1]]
    return point[:, best], rank[best]


def _ranks(land: Landscape, grid: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """With an axis for each free time, then one for the cycle, and one for the rows."""
    count = len(land.trace.free_times)
    axes = [shares.reshape(-1, *[1] * (count - place + 1)) for place in range(count)]
    size = max(_BUDGET // (len(grid) * len(shares) ** count), 1)
    parts = [slice(start, start + size) for start in range(0, land.count, size)]
    return np.concatenate([land.only(part).rank([grid[:, part], *axes]) for part in parts], axis=-1)


def _with_boundaries(land: Landscape, grid: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The grid with points beside each boundary, sorted and padded with infinity; empty without any."""
    above = land.boundaries([grid, *shares]) > 0
    row, kind, step = np.nonzero((above[:, :-1] != above[:, 1:]).transpose(2, 0, 1))
    if not len(row):
        return grid[:0]

    def gap(cycle: np.ndarray, index: np.ndarray) -> np.ndarray:
        gaps = land.only(row[index]).boundaries([cycle, *shares[:, row[index]]])
        return gaps[kind[index], np.arange(len(index))]

    place = np.arange(len(row)) - np.searchsorted(row, row)
    roots = np.full((place.max() + 1, land.count), -np.inf)
    roots[place, row] = root(gap, grid[step, row], grid[step + 1, row])
    beside = np.clip(roots + _BESIDE[:, None, None], grid[0], grid[-1]).reshape(-1, land.count)
    finer = np.sort(np.vstack([grid, beside]), axis=0)
    finer[1:][np.diff(finer, axis=0) < 1e-12] = np.inf
    return np.sort(finer, axis=0)


def _valleys(ranks: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    """The indices of each row's best points among those that no neighbour beats."""
    shape, count = ranks.shape[:-1], ranks.shape[-1]
    flat = ranks.reshape(-1, count)
    lowest: np.ndarray = np.zeros(ranks.shape, dtype=bool)
    if most > 1:
        lowest, padded = ~lowest, np.pad(ranks, [(1, 1)] * len(shape) + [(0, 0)], constant_values=np.inf)
        for shift in itertools.product(range(3), repeat=len(shape)):
            other = padded[tuple(slice(s, s + size) for s, size in zip(shift, shape, strict=True))]
            lowest &= ranks < other if shift < (1,) * len(shape) else ranks <= other  # a plateau counts once
    lowest = lowest.reshape(-1, count)
    lowest[flat.argmin(axis=0), np.arange(count)] = True
    place, row = np.nonzero(lowest)
    order = np.lexsort((flat[place, row], row))
    order = order[np.arange(len(order)) - np.searchsorted(row[order], row[order]) < most]
    return *np.unravel_index(place[order], shape), row[order]
