"""From a point in a valley to its floor, for many rows at once.

Newton's method on finite differences settles a smooth floor in a few steps. A floor on a kink or on a
limit defeats it, and is found by narrowing a bracket, which is slower but needs no derivative.
"""

import itertools

import numpy as np

from ..language.maths import Value
from .landscape import FORBIDDEN, Landscape

_STEP = 2e-5  # of the finite differences
_SETTLED = 1e-6  # a Newton step this short leaves an error far below it
_MOST_STEPS, _MOST_REFUSALS = 30, 4
_KINKED = 100.0  # a curvature this many times the terms' size is a kink within the differences
_NARROW = 1e-11
_REACH = 1.2  # in the logarithm of the cycle, of a bracket around a point with free times


def descend(
    land: Landscape, point: np.ndarray, low: np.ndarray, high: np.ndarray, owners: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The floor and its rank, for each row. `low` and `high` bound the point's first coordinate.

    Rows that have the same number in `owners` are starts for one item.
    """
    point, rank, settled = _newton(land, point, low, high)
    rows, reach = np.flatnonzero(~settled), _REACH if len(point) > 1 else np.inf
    if len(point) > 1 and owners is not None:
        # A kink across the grid shows as a row of valleys. One bracket, over every share, serves them all.
        rows = rows[np.argsort(rank[rows])]
        rows = rows[np.unique([owners[rows], point[0, rows] // (_REACH / 2)], axis=1, return_index=True)[1]]
    while len(rows):
        centre = point[0, rows]
        ends = np.maximum(centre - reach, low[rows]), np.minimum(centre + reach, high[rows])
        found_rank, found = _narrow(land.only(rows), [], *ends)
        better = found_rank < rank[rows]
        point[:, rows[better]], rank[rows[better]] = found[:, better], found_rank[better]
        rows = rows[better & (abs(found[0] - centre) > 0.99 * reach)]
    return point, rank


def _newton(
    land: Landscape, start: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's best point, its rank, and whether that is a smooth floor."""
    count, rows = start.shape[1], np.arange(start.shape[1])
    lower, upper = np.zeros(start.shape), np.ones(start.shape)
    lower[0], upper[0] = low, high
    point, trial, step = start.copy(), start, np.zeros(start.shape)
    rank, radius = np.full(count, np.inf), np.ones(count)
    refusals, settled = np.zeros(count, int), np.zeros(count, bool)
    for _ in range(_MOST_STEPS):
        tried, noise, slope, curvature, smooth = _probe(land.only(rows) if len(rows) < count else land, trial)
        better = ~(tried > rank[rows] + noise) & (tried < np.inf)
        proposal, bowl = _newton_step(trial, slope, curvature, lower[:, rows], upper[:, rows])
        moved, stayed = rows[better], rows[~better]
        refusals[stayed] += 1
        radius[stayed] = np.minimum(radius[stayed], abs(step[:, stayed]).max(axis=0)) / 4
        radius[moved] = np.minimum(2 * radius[moved], 2.0)
        point[:, moved], rank[moved], step[:, moved] = trial[:, better], tried[better], proposal[:, better]
        length = abs(step[:, rows]).max(axis=0)
        shortened = step[:, rows] * np.minimum(1, radius[rows] / (length + 1e-300))
        trial = np.clip(point[:, rows] + shortened, lower[:, rows], upper[:, rows])
        done = better & smooth & bowl & (length < _SETTLED)
        point[:, rows[done]], settled[rows[done]] = trial[:, done], True
        going = (length >= _SETTLED) & (refusals[rows] < _MOST_REFUSALS) & (rank[rows] < FORBIDDEN)
        rows, trial = rows[going], trial[:, going]
        if not len(rows):
            break
    return point, rank, settled


def _probe(land: Landscape, point: np.ndarray) -> tuple[Value, ...]:
    """The rank, its rounding error, slope and curvature, and whether the differences can be trusted."""
    size = len(point)
    unit, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
    diagonals = [way * (unit[i] + unit[j]) for i, j in pairs for way in (1, -1)]
    # A share must stay within 0 and 1, so the differences are taken a step inside.
    centre = np.vstack([point[:1], np.clip(point[1:], _STEP, 1 - _STEP)])
    stencil = centre[:, None] + _STEP * np.array([0 * unit[0], *unit, *-unit, *diagonals]).T[:, :, None]
    losses, ranks, at = land.survey(np.hstack([stencil, point[:, None]]) if size > 1 else stencil)
    rise = losses - losses[0]
    ahead, behind = rise[1 : size + 1], rise[size + 1 : 2 * size + 1]
    bend = ahead + behind
    curvature = unit[:, :, None] * bend
    for place, (i, j) in enumerate(pairs, size):
        across = rise[2 * place + 1] + rise[2 * place + 2]
        curvature[i, j] = curvature[j, i] = (across - bend[i] - bend[j]) / 2
    curvature /= _STEP**2
    slope = (ahead - behind) / (2 * _STEP) + (curvature * (point - centre)).sum(axis=1)
    terms = sum(abs(term[0]) for term in at.breakdown.values() if np.ndim(term) > 1) + abs(losses[0])
    smooth = (ranks < FORBIDDEN).all(axis=0)
    if not land.trace.model.smooth:
        smooth &= bend.max(axis=0) < _KINKED * terms * _STEP**2
    return ranks[-1 if size > 1 else 0], 1e-14 * terms, slope, curvature, smooth


def _newton_step(
    point: np.ndarray, slope: np.ndarray, curvature: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A step downhill in the coordinates that no bound holds, and whether those curve upwards."""
    free = ~((point <= lower) & (slope > 0) | (point >= upper) & (slope < 0) | (lower == upper))
    sound = np.isfinite(slope).all(axis=0) & np.isfinite(curvature).all(axis=(0, 1))
    free &= sound
    matrix = np.where(free & free[:, None], curvature, np.eye(len(point))[:, :, None])
    values, vectors = np.linalg.eigh(matrix.transpose(2, 0, 1))
    along = np.einsum("rij,ir->rj", vectors, np.where(free, slope, 0.0))
    along /= np.maximum(abs(values), 1e-3 * abs(along) + 1e-300)
    return -np.einsum("rij,rj->ir", vectors, along), sound & (values > 0).all(axis=1)


def _narrow(
    land: Landscape, outer: list[np.ndarray], low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best rank and remaining coordinates, given the `outer` ones and a range for the next."""
    innermost = len(outer) == len(land.trace.free_times)

    def best_of(trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if innermost:
            ranks, points = land.rank([*outer, trials]), trials[None]
        else:
            ranks, inner = _narrow(land, [*outer, trials], np.zeros(trials.shape), np.ones(trials.shape))
            points = np.vstack([trials[None], inner])
        best = ranks.argmin(axis=0)[None]
        return np.take_along_axis(ranks, best, 0)[0], np.take_along_axis(points, best[None], 1)[:, 0]

    # Few rows are cheapest in few, wide rounds; many rows in narrow ones.
    parts = 16 if low.size <= 64 and len(outer) < 2 else 2
    offsets = np.array([way * k / parts for k in range(1, parts) for way in (1, -1)])
    rank, point = best_of(np.linspace(low, high, 4 * parts + 1))
    radius = (high - low) / (4 * parts)
    while radius.max() > (_NARROW if innermost else 10 * _NARROW):
        found_rank, found = best_of(np.clip(point[0] + np.multiply.outer(offsets, radius), low, high))
        point, rank = np.where(found_rank < rank, found, point), np.minimum(found_rank, rank)
        radius = radius / parts
    return rank, point
