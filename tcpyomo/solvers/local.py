"""Solving one continuous problem to a local optimum: presolve, scale, start, solve and verify."""

import math
from dataclasses import replace

import numpy as np

from .engines import Engine
from .presolve import presolve
from .program import Outcome, Program
from .scaling import Scales, is_feasible, measure, rescale
from .settings import Settings
from .starts import choose_starts

_RESCALINGS = 5
# Ipopt stops like this when it cannot move within the precision of a float.
_CONVERGED_TOO = "Search_Direction_Becomes_Too_Small"
_URGENCY = ["unbounded", "time_limit", "optimal", "failed", "infeasible"]


def solve_continuous(program: Program, settings: Settings, starts: int, grace: float = 0.0) -> Outcome:
    """The best point from up to `starts` sampled starts and the given one.

    `grace` is the least time allowed, in seconds, for checking a point after the clock has run out.
    """
    reduced = presolve(program)
    if reduced is None:
        return Outcome("infeasible", bound=math.inf)
    small, engine = reduced.program, settings.engine("nlp_solver")
    if not len(small.start):
        value = small.value(small.start)
        best = (
            Outcome("optimal", small.start, value, value) if math.isfinite(value) else Outcome("infeasible")
        )
    else:

        def attempts(count: int) -> list[Outcome]:
            points = choose_starts(small, count)
            return [_descend(small, point, engine, max(settings.seconds_left, grace)) for point in points]

        outcomes = attempts(starts)
        if starts == 1 and outcomes[0].status in ("failed", "infeasible"):
            outcomes += attempts(2)
        best = _best(outcomes)
    return best if best.point is None else replace(best, point=program.clip(reduced.restore(best.point)))


def _best(outcomes: list[Outcome]) -> Outcome:
    """The best point, under the most telling status."""
    status = min((outcome.status for outcome in outcomes), key=_URGENCY.index)
    verdict = min((each for each in outcomes if each.status == status), key=lambda each: each.objective)
    best = min(outcomes, key=lambda outcome: outcome.objective)
    if status == "optimal" and best.objective < verdict.objective - 1e-7 * abs(verdict.objective):
        return best  # a run that failed got further than any that converged
    return (
        verdict
        if status in ("optimal", "unbounded")
        else replace(best, status=status, message=verdict.message)
    )


def _descend(program: Program, start: np.ndarray, engine: Engine, seconds: float) -> Outcome:
    """Solve, and solve again while the answer lies far from the point at which the problem was scaled."""
    point, scales = start, measure(program, start)
    for _ in range(_RESCALINGS):
        scaled = rescale(program, point, scales)
        found = engine.solve(scaled.program, seconds)
        status = "optimal" if found.message == _CONVERGED_TOO else found.status
        if found.point is None or status == "unbounded" or not np.all(np.isfinite(found.point)):
            return Outcome("failed" if status == "optimal" else status, message=found.message)
        point, before = program.clip(scaled.point(found.point)), scales
        scales = measure(program, point)
        if status == "time_limit" or scales.resembles(before):
            break
    if abs(point).max() > 1e19:
        return Outcome("unbounded", message="a variable grows without limit")
    value = program.value(point)
    if not (math.isfinite(value) and is_feasible(program, point, scales)):
        if status == "optimal":
            return Outcome("failed", message="the solver called a point optimal that breaks a constraint")
        wrongly_refused = status == "infeasible" and is_feasible(program, start)
        return Outcome("failed" if wrongly_refused else status, message=found.message)
    point, value = _snap(program, point, value, scales)
    return Outcome("failed" if status == "infeasible" else status, point, value, message=found.message)


def _snap(program: Program, point: np.ndarray, value: float, scales: Scales) -> tuple[np.ndarray, float]:
    """An interior-point method stops just short of a bound. Move onto it where that is no worse."""
    nearest = np.where(point - program.lower <= program.upper - point, program.lower, program.upper)
    distance = abs(nearest - point) / scales.variables
    for reach in (1e-3, 1e-7):
        close = (distance <= reach) & (distance > 0)
        trial = np.where(close, nearest, point)
        if close.any() and (trial_value := program.value(trial)) <= value + 1e-10 * scales.objective:
            if is_feasible(program, trial, scales):
                return trial, trial_value
    return point, value
