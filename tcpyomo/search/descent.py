"""From points in valleys to their floors, for many rows at once.

Newton's method settles a smooth floor. Elsewhere each kink and jump is held to its side, which leaves a
smooth piece with limits; and from the floor of that piece, the search tries the pieces next to it.
"""

from collections.abc import Callable

import numpy as np

from .landscape import FORBIDDEN, Landscape, ranked
from .steps import differences, free_step, limited_step, restored, unit_normals

_SETTLED = 1e-6  # a Newton step this short leaves an error far below it
_WORTHWHILE = 1e-9  # a gain, as a share of the loss
_NOISE = 1e-14  # of the loss, relative to its terms
_MOST_STEPS, _MOST_MOVES = 60, 40
_ACROSS = 1e-6  # a step that crosses the boundaries which a point touches
Found = tuple[np.ndarray, np.ndarray]  # points, and their ranks


@np.errstate(all="ignore")
def descend(land: Landscape, point: np.ndarray) -> Found:
    """The floor near each row's point. Whole numbers move too, while that helps."""
    found = _settle(land, point)
    strides = np.ones(land.count)

    def other_numbers(rows: np.ndarray, here: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = (end[:, rows] for end in land.ends())
        trials = _shifted(here, range(land.problem.size, len(here)), strides[rows])
        trials = np.clip(trials, lower[:, None], upper[:, None])
        return trials, (trials != here[:, None]).any(axis=0)

    rows = np.arange(land.count if land.problem.size < len(point) else 0)
    while len(rows):
        improved = np.isin(rows, _try(land, found, rows, other_numbers, _settle))
        strides[rows] = np.where(improved, 2 * strides[rows], strides[rows] // 2)
        rows = rows[strides[rows] >= 1]
    return found


def _settle(land: Landscape, start: np.ndarray) -> Found:
    if not land.problem.is_smooth or land.problem.equations:
        return _walk(land, start)
    point, rank, settled = _newton(land, start)
    rows = np.flatnonzero(~settled)
    if len(rows):
        point[:, rows], rank[rows] = _walk(land.only(rows), point[:, rows])
    return point, rank


def _walk(land: Landscape, start: np.ndarray) -> Found:
    """Cross each boundary that the floor of a piece touches, while that helps."""
    found = _floor_of_piece(land, start)

    def other_pieces(rows: np.ndarray, here: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = land.only(rows)
        lower, upper = own.ends()
        trials = np.clip(_shifted(here, range(land.problem.size), _ACROSS), lower[:, None], upper[:, None])
        sides = own.sides_at(trials)
        return trials, (sides != sides[:, np.roll(np.arange(sides.shape[1]), land.problem.size)]).any(axis=0)

    rows = np.arange(land.count if land.problem.switches else 0)
    for _ in range(_MOST_MOVES):
        rows = _try(land, found, rows, other_pieces, _floor_of_piece)
        if not len(rows):
            break
    return found


def _shifted(point: np.ndarray, lines: range, distance: np.ndarray | float) -> np.ndarray:
    """Along a new second axis: the point moved ahead in each of these coordinates, and then back in each."""
    unit = np.eye(len(point))[:, lines]
    return point[:, None] + np.hstack([unit, -unit])[:, :, None] * distance


def _try(
    land: Landscape,
    found: Found,
    rows: np.ndarray,
    neighbours: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    settle: Callable[[Landscape, np.ndarray], Found],
) -> np.ndarray:
    """Move each row to the best floor among its neighbours', if that is lower. Returns those that moved."""
    point, rank = found
    if not len(rows):
        return rows
    trials, is_new = neighbours(rows, point[:, rows])
    way, place = np.nonzero(is_new)
    if not len(place):
        return place
    owners = rows[place]
    floors, ranks = settle(land.only(owners), trials[:, way, place])
    best = lowest_of_each(owners, ranks)
    best = best[ranks[best] + 100 * _NOISE * abs(ranks[best]) < rank[owners[best]]]
    point[:, owners[best]], rank[owners[best]] = floors[:, best], ranks[best]
    return owners[best]


def lowest_of_each(owners: np.ndarray, ranks: np.ndarray, most: int = 1) -> np.ndarray:
    """The places of the lowest few ranks of each owner, by owner and then by rank."""
    order = np.lexsort((ranks, owners))
    sorted_owners = owners[order]
    return order[np.arange(len(order)) - np.searchsorted(sorted_owners, sorted_owners) < most]


def _newton(land: Landscape, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's best point, its rank, and whether that is a smooth floor on which no limit binds."""
    size, rows = land.problem.size, np.arange(land.count)
    point, rank, settled = start.copy(), np.full(land.count, np.inf), np.zeros(land.count, bool)
    trial, radius, step = start.copy(), np.ones(land.count), np.zeros((size, land.count))
    lower, upper = (end[:size] for end in land.ends())
    for _ in range(_MOST_STEPS):
        values, slopes, curvatures = differences(land, trial)
        slope, curvature, tried = slopes[0], curvatures[0], ranked(values[0], values[1])
        terms = abs(values[0]) + abs(curvature).max(axis=(0, 1))
        better = (tried < FORBIDDEN) & ~(tried > rank[rows] + _NOISE * terms)
        sound = better & (terms < np.inf)
        held = ((trial[:size] <= lower) & (slope > 0)) | ((trial[:size] >= upper) & (slope < 0))
        proposal, is_bowl = free_step(slope, curvature, sound & ~held & (lower < upper))
        here = np.where(better, trial, point[:, rows])
        radius = np.where(better, np.minimum(2 * radius, 2.0), np.minimum(radius, abs(step).max(axis=0)) / 4)
        step = np.where(better, proposal, step)
        length = abs(step).max(axis=0)
        trial = here.copy()
        trial[:size] = np.clip(here[:size] + step * np.minimum(1, radius / (length + 1e-300)), lower, upper)
        is_clear = (values[2:] + 10 * _SETTLED * abs(slopes[2:]).sum(axis=1) < 0).all(axis=0)
        # Beside a pole or the foot of a root, even a short step gains much.
        gain = abs((slope * step).sum(axis=0)) / (abs(values[0]) + abs(curvature[0, 0]))
        is_short = (length < _SETTLED) & ~(better & (gain > _WORTHWHILE))
        done = sound & is_bowl & is_clear & is_short
        point[:, rows], settled[rows] = np.where(done, trial, here), done
        rank[rows] = np.where(better, tried, rank[rows])
        going = np.flatnonzero(~is_short & (radius > 1e-3) & (tried < FORBIDDEN))
        if not len(going):
            break
        if len(going) < len(rows):
            land, rows, radius = land.only(going), rows[going], radius[going]
            trial, step, lower, upper = (each[:, going] for each in (trial, step, lower, upper))
    return point, rank, settled


def _floor_of_piece(land: Landscape, start: np.ndarray) -> Found:
    """By sequential quadratic programming, with each step brought back onto the limits."""
    piece, size = land.piece(land.sides_at(start)), land.problem.size
    point, rank = start.copy(), np.full(land.count, np.inf)
    rows, trial, radius = np.arange(land.count), start, np.ones(land.count)
    step, prices = np.zeros((size, land.count)), np.zeros((len(piece.form.gaps), land.count))
    for _ in range(_MOST_STEPS):
        trial = restored(piece, trial)
        values, slopes, curvatures = differences(piece, trial)
        tried = ranked(values[0], values[1])
        noise = _NOISE * (abs(values[0]) + abs(slopes[0]).sum(axis=0) + abs(curvatures[0]).max(axis=(0, 1)))
        better = (tried < rank[rows]) | (tried < rank[rows] + noise)
        point[:, rows[better]], rank[rows[better]] = trial[:, better], tried[better]
        radius = np.where(better, np.minimum(2 * radius, 2.0), np.minimum(radius, abs(step).max(axis=0)) / 4)
        lower, upper = (end[:size] for end in piece.ends())
        box = np.minimum([trial[:size] - lower, upper - trial[:size]], radius)
        proposal, new_prices = _quadratic_step(values, slopes, curvatures, prices, box)
        step, prices = np.where(better, proposal, step), np.where(better, new_prices, prices)
        promises = -(slopes[0] * proposal).sum(axis=0) > noise
        going = np.flatnonzero(np.where(better, promises, radius > 1e-9) & (rank[rows] < FORBIDDEN))
        if not len(going):
            break
        trial = point[:, rows]
        trial[:size] = np.clip(
            trial[:size] + step * np.minimum(1, radius / abs(step).max(axis=0)), lower, upper
        )
        piece, rows, radius = piece.only(going), rows[going], radius[going]
        trial, step, prices = trial[:, going], step[:, going], prices[:, going]
    # The piece may be empty, or its formulas undefined: only the problem itself can judge a point.
    ranks = land.rank(np.stack([start, point], axis=1))
    return np.where(ranks[1] <= ranks[0] + _NOISE * abs(ranks[0]), point, start), ranks.min(axis=0)


def _quadratic_step(
    values: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray, prices: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step within the limits and the slack in `box`, and new `prices`: the multipliers of the gaps."""
    size, count = slopes.shape[1:]
    normals, distances, lengths = unit_normals(values[2:], slopes[2:])
    lagrangian = curvatures[0] + np.where(
        prices[:, None, None] > 0, prices[:, None, None] * curvatures[2:], 0
    ).sum(axis=0)
    slope, curvature = (np.nan_to_num(each.T, posinf=0, neginf=0) for each in (slopes[0], lagrangian))
    curvature = _along_limits(curvature, normals * (prices.T > 0)[:, :, None])
    walls = np.broadcast_to(np.vstack([-np.eye(size), np.eye(size)]), (count, 2 * size, size))
    slack = np.hstack([np.maximum(-distances, 0), box.reshape(-1, count).T])
    step, multipliers = limited_step(slope, curvature, np.hstack([normals, walls]), slack)
    return step.T, (multipliers[:, : len(prices)] / lengths).T


def _along_limits(curvature: np.ndarray, binding: np.ndarray) -> np.ndarray:
    """Across a limit that binds, the curvature is of no matter, and must not spoil that along it."""
    unit = np.eye(curvature.shape[1])
    along = 1e-10 * np.linalg.inv(1e-10 * unit + binding.transpose(0, 2, 1) @ binding)  # a projection
    return along @ curvature @ along + abs(curvature).max(axis=(1, 2), keepdims=True) * (unit - along)
