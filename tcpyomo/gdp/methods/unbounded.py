"""Noticing a nonlinear program that has no minimum, though a solver stopped and called its point optimal.

Solvers stop where the slope has become small, as for −log x at large x, or a fixed distance from a pole,
as for log x near 0. So a point that is far out, or next to a pole, is pushed a thousand times further.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.graph import reachable
from ..program.intervals import poles_of
from ..program.program import Outcome, Program, Row, evaluate
from .local import solve_continuous
from .verification import GRACE, SIGNIFICANT, within

_FAR, _PUSH, _MAX_PROBES = 1e5, 1e3, 4


def runs_away(program: Program, best: Outcome, settings: Settings) -> bool:
    assert best.point is not None
    for _, probe in zip(range(_MAX_PROBES), _probes(program, best.point), strict=False):
        found = solve_continuous(probe, settings, 1, GRACE)
        better = found.objective < best.objective and not within(program, best, found.objective, SIGNIFICANT)
        if better or found.status == "unbounded":
            return True
    return False


def _probes(program: Program, point: np.ndarray) -> Iterator[Program]:
    assignment = program.assignment(point)
    fixed = replace(program.under(assignment), start=point)
    far = (abs(point) > _FAR * np.maximum(abs(program.start), 1.0)) & np.isinf(
        np.where(point > 0, program.upper, program.lower)
    )
    if far.any():
        pushed = np.where(far, _PUSH * point, point)
        moved = program.under(program.assignment(pushed))
        farthest = np.arange(len(point)) == np.where(far, abs(point), 0).argmax()
        lower, upper = (np.where(farthest, pushed, ends) for ends in (moved.lower, moved.upper))
        yield replace(moved, lower=lower, upper=upper, start=pushed)
    arguments = [node.parts[0] for node in reachable(fixed.terms()) if poles_of(node) == (0.0,)]
    for argument, value in zip(arguments, evaluate(arguments, point).tolist(), strict=True):
        if abs(value) < 1 / _FAR:
            yield replace(fixed, rows=[*fixed.rows, Row(value / _PUSH, argument, value / _PUSH)])
