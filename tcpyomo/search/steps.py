"""Single steps on many small problems at once: downhill within limits, and back onto broken limits."""

import itertools
from functools import cache
from typing import Any

import numpy as np

from .landscape import Landscape

STEP = 2e-5  # of the finite differences
_SHARP = 1e3  # a curvature this many times the loss
_RESTORING_STEPS, _LONGEST = 25, 1.5


@cache
def _offsets(size: int, lines: int) -> np.ndarray:
    unit = np.eye(lines)[:size]
    diagonals = [
        way * (unit[i] + unit[j]) for i, j in itertools.combinations(range(size), 2) for way in (1, -1)
    ]
    return np.array([0 * unit[0], *unit, *-unit, *diagonals]).T[:, :, None]


def differences(land: Landscape, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The loss, the excess and each gap at a point; and their slopes and curvatures, by finite differences.

    The axes are the function, then a coordinate for each derivative, then the rows.
    """
    found = _differences(land, point, np.full((len(point), 1), STEP))
    # Where the loss bends within a sliver of a range, as it does near a pole, take shorter steps.
    values, _, curvatures = found
    size = land.problem.size
    bends = abs(curvatures[0, range(size), range(size)])
    sharpness = bends / (abs(values[0]) + bends.min(axis=0))
    if size > 1 and len(rows := np.flatnonzero((sharpness > _SHARP).any(axis=0))):
        steps = np.full((len(point), len(rows)), STEP)
        steps[:size] *= np.clip(np.sqrt(10 / sharpness[:, rows]), 1e-3, 1)
        for rough, fine in zip(found, _differences(land.only(rows), point[:, rows], steps), strict=True):
            rough[..., rows] = fine
    return found


def _differences(
    land: Landscape, point: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size, centre = land.problem.size, point
    closed = [place for place, axis in enumerate(land.axes[:size]) if axis.is_closed]
    if closed:
        lower, upper = (end[closed] for end in land.ends())
        inset, centre = np.minimum(steps[closed], (upper - lower) / 2), point.copy()
        centre[closed] = np.clip(point[closed], lower + inset, upper - inset)
    stencil = centre[:, None] + _offsets(size, len(point)) * steps[:, None]
    values = land.run(land.form.codes["all"], np.hstack([stencil, point[:, None]]) if closed else stencil)
    rise = values - values[:, :1]
    ahead, behind = rise[:, 1 : size + 1], rise[:, size + 1 : 2 * size + 1]
    bend = ahead + behind
    curvature = np.eye(size)[:, :, None] * bend[:, None]
    for place, (i, j) in enumerate(itertools.combinations(range(size), 2), size):
        across = rise[:, 2 * place + 1] + rise[:, 2 * place + 2]
        curvature[:, i, j] = curvature[:, j, i] = (across - bend[:, i] - bend[:, j]) / 2
    curvature /= steps[:size] * steps[:size, None]
    slope = (ahead - behind) / (2 * steps[:size])
    if closed:
        slope += (curvature * (point - centre)[:size]).sum(axis=2)
    return values[:, -1 if closed else 0], slope, curvature


def solved(systems: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Each system's solution. Rounding can make one singular, which must not stop the others."""
    try:
        return np.linalg.solve(systems, sides)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(systems, posinf=0.0, neginf=0.0)) @ sides


def free_step(slope: np.ndarray, curvature: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, Any]:
    """Newton's step downhill in the free coordinates, and whether those curve upwards."""
    if len(slope) == 1:
        step = -slope / np.maximum(abs(curvature[0]), 1e-3 * abs(slope) + 1e-300)
        return np.where(free, step, 0.0), (curvature[0, 0] > 0) | ~free[0]
    matrix = np.where(free & free[:, None], curvature, np.eye(len(slope))[:, :, None])
    values, vectors = np.linalg.eigh(matrix.transpose(2, 0, 1))
    along = np.einsum("rij,ir->rj", vectors, np.where(free, slope, 0.0))
    along /= np.maximum(abs(values), 1e-3 * abs(along) + 1e-300)
    return -np.einsum("rij,rj->ir", vectors, along), (values > 0).all(axis=1)


def limited_step(
    slope: np.ndarray, curvature: np.ndarray, normals: np.ndarray, slack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step that is best by a quadratic model while normals · step ≤ slack, and each limit's multiplier.

    It is the primal active-set method. Here the rows are the first axis, and each normal has length 1 or 0.
    """
    count, size = slope.shape
    scale = abs(curvature).max(axis=(1, 2)) + abs(slope).max(axis=1) + 1e-300
    slope, curvature = slope / scale[:, None], _bowl(curvature / scale[:, None, None])
    step, multipliers = np.zeros((count, size)), np.zeros((count, size))
    working, rows = np.full((count, size), -1), np.arange(count)
    for _ in range(4 * size):
        own, in_use = normals[rows], working[rows] >= 0
        held = own[np.arange(len(rows))[:, None], working[rows]] * in_use[:, :, None]
        downhill = -slope[rows] - np.einsum("rij,rj->ri", curvature[rows], step[rows])
        direction, multipliers[rows] = _along(curvature[rows], downhill, held, in_use)
        rate = np.einsum("rmi,ri->rm", own, direction)
        left = np.maximum(slack[rows] - np.einsum("rmi,ri->rm", own, step[rows]), 0)
        reach = np.where(rate > 1e-7 * abs(direction).max(axis=1, keepdims=True), left / rate, np.inf)
        nearest, length = reach.argmin(axis=1), reach.min(axis=1)
        step[rows] += np.minimum(length, 1)[:, None] * direction
        blocked = length < 1
        working[rows[blocked], in_use[blocked].argmin(axis=1)] = nearest[blocked]
        released = ~blocked & (multipliers[rows].min(axis=1) < -1e-10)
        working[rows[released], multipliers[rows[released]].argmin(axis=1)] = -1
        rows = rows[blocked | released]
        if not len(rows):
            break
    by_limit = np.zeros((count, slack.shape[1] + 1))  # an empty place points at the last column
    by_limit[np.arange(count)[:, None], working] = np.maximum(multipliers, 0) * scale[:, None]
    return step, by_limit[:, :-1]


def _bowl(curvature: np.ndarray) -> np.ndarray:
    """The nearest matrix that curves upwards in every direction."""
    if curvature.shape[1] == 1:
        return np.maximum(abs(curvature), 1e-9)
    values, vectors = np.linalg.eigh(curvature)
    return np.einsum("rik,rk,rjk->rij", vectors, np.maximum(abs(values), 1e-9), vectors)


def _along(
    curvature: np.ndarray, downhill: np.ndarray, held: np.ndarray, in_use: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best direction along the limits that are held, and their multipliers."""
    size = downhill.shape[1]
    if size == 1:
        return np.where(in_use, 0.0, downhill / curvature[:, 0]), downhill * held[:, 0]
    corner = -np.eye(size) * np.where(in_use, 1e-15, 1.0)[:, None]
    system = np.block([[curvature, held.transpose(0, 2, 1)], [held, corner]])
    solution = solved(system, np.hstack([downhill, 0 * downhill])[:, :, None])[:, :, 0]
    return solution[:, :size] * ~in_use.all(axis=1, keepdims=True), solution[:, size:]


def unit_normals(gaps: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the rows first: each limit's normal, the distance beyond it, and the length of its slope."""
    lengths = np.sqrt((slopes**2).sum(axis=1))
    is_known = (lengths > 1e-9 * abs(gaps)) & (lengths < np.inf)
    lengths = np.where(is_known, lengths, 1.0)
    normals = np.where(is_known[:, None], slopes / lengths[:, None], 0.0)
    return normals.transpose(2, 0, 1), np.where(is_known, gaps / lengths, -np.inf).T, lengths.T


def restored(land: Landscape, point: np.ndarray) -> np.ndarray:
    """The nearest point that meets the limits, by Gauss-Newton steps; or where those end."""
    point, size, code = point.copy(), land.problem.size, land.form.codes["gaps"]
    lower, upper = (end[:size] for end in land.ends())
    rows = np.flatnonzero(land.run(land.form.codes["excess"], point)[0] > 0)
    shifts = np.eye(size + 1, len(point), -1).T[:, :, None]
    for _ in range(_RESTORING_STEPS):
        if not len(rows):
            break
        here, low, high = point[:, rows], lower[:, rows], upper[:, rows]
        nudge = np.ones(here.shape)
        nudge[:size] = np.where(here[:size] + 1e-7 > high, -1e-7, 1e-7)
        values = land.only(rows).run(code, here[:, None] + shifts * nudge[:, None])
        gaps = values[1:, 0]
        normals, distances, _ = unit_normals(gaps, (values[1:, 1:] - gaps[:, None]) / nudge[:size])
        step = _onto(normals, distances, np.broadcast_to((low < high).T, (len(rows), size)))
        blocked = ((here[:size] <= low) & (step < 0)) | ((here[:size] >= high) & (step > 0))
        if blocked.any():
            step = _onto(normals, distances, ((low < high) & ~blocked).T)
        step *= np.minimum(1, _LONGEST / (abs(step).max(axis=0) + 1e-300))
        point[:size, rows] = moved = np.clip(here[:size] + step, low, high)
        rows = rows[(values[0, 0] > 0) & (abs(moved - here[:size]).max(axis=0) > 1e-15)]
    return point


def _onto(normals: np.ndarray, distances: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The shortest step onto the limits that are broken. Those that it could easily break are held too."""
    farthest = distances.max(axis=1, keepdims=True)
    held = (distances > -0.05 * farthest) & (farthest > 0)
    normals = normals * held[:, :, None] * free[:, None]
    system = np.einsum("rmi,rmj->rij", normals, normals) + 1e-10 * np.eye(free.shape[1])
    pull = np.einsum("rmi,rm->ri", normals, np.where(held, distances, 0.0))
    if free.shape[1] == 1:
        return -(pull / system[:, 0]).T
    return -solved(system, pull[:, :, None])[:, :, 0].T
