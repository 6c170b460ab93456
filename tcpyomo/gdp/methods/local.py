"""Solving one continuous problem to a local optimum: presolve, scale, start, solve and verify."""

import math
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.graph import is_linear, linear_form
from ..program.presolve import Reduced, compacted, presolve
from ..program.program import Outcome, Program, Row, evaluate
from ..program.scaling import FEASIBLE, Scales, is_feasible, measure, rescale, violations
from ..program.starts import choose_starts, has_valleys, valleys
from ..program.taylor import can_enclose, enclose, excluded
from ..solvers import certificates
from ..solvers.interrupting import in_time
from ..solvers.request import Request

_RESCALINGS = 5
_INSET = 2e-11  # of a scaled variable: twice what Ipopt relaxes a bound by
_LARGE = 200  # variables, from which the steps around a solve take long enough to need stopping
# Ipopt stops like this when it cannot move within the precision of a float.
_CONVERGED_TOO = "Search_Direction_Becomes_Too_Small"
_BREAKDOWNS = ("Restoration_Failed", "Error_In_Step_Computation", "Invalid_Number_Detected")
_URGENCY = ["unbounded", "time_limit", "optimal", "failed", "infeasible"]


def solve_continuous(program: Program, settings: Settings, starts: int) -> Outcome:
    """The best point from up to `starts` sampled starts and the given one.

    The status `infeasible` is proved only if the bound is infinite.
    """
    if settings.seconds_left <= 0:
        return Outcome("time_limit")
    if len(program.start) < _LARGE:
        return _solve(program, settings, starts)
    # A little late, so that Ipopt can stop by itself and keep its point.
    seconds = settings.seconds_left + 0.2
    return in_time(seconds, lambda: _solve(program, settings, starts)) or Outcome("time_limit")


def _solve(program: Program, settings: Settings, starts: int) -> Outcome:
    best = _solve_reduced(program, presolve(program), settings, starts)
    if best.status != "infeasible" or not program.foreign:
        return best
    # Presolve can magnify rounding until rows that hold seem to contradict each other.
    relaxed = solve_linear_rows(program, settings)
    if relaxed.status == "infeasible":
        return relaxed
    plain = program if relaxed.point is None else replace(program, start=relaxed.point)
    again = _solve_reduced(program, compacted(plain), settings, 1)
    return replace(again, bound=-math.inf)


def solve_linear_rows(program: Program, settings: Settings) -> Outcome:
    """Any point that meets the bounds and the linear rows. The status `infeasible` is proved."""
    rows = [row for row in program.rows if is_linear(row.body)]
    undefined = any(math.isnan(linear_form(row.body)[0]) for row in rows)
    if undefined or np.any(program.lower > program.upper):
        return Outcome("infeasible", bound=math.inf)
    found = certificates.run(replace(program, objective=0.0, rows=rows), Request({}, settings.deadline))
    return Outcome(found.status, found.point, bound=math.inf if found.status == "infeasible" else -math.inf)


def _solve_reduced(program: Program, reduced: Reduced | None, settings: Settings, starts: int) -> Outcome:
    if reduced is None or _is_empty(reduced.program):
        return Outcome("infeasible", bound=math.inf)
    small = reduced.program
    best = _solve_from_starts(small, settings, starts) if len(small.start) else without_variables(small)
    best = reduced.restored(best)
    return best if best.point is None else replace(best, point=program.clip(best.point))


def without_variables(program: Program) -> Outcome:
    """The outcome of a program in which nothing is left to choose."""
    value = program.value(program.start)
    if math.isfinite(value) and is_feasible(program, program.start):
        return Outcome("optimal", program.start, value, value)
    return Outcome("infeasible", bound=math.inf)


def _is_empty(program: Program) -> bool:
    """A cheap proof of infeasibility. It also settles regions that only rounding makes look inhabited."""
    bodies = [row.body for row in program.rows]
    if all(map(is_linear, bodies)) or not can_enclose(program):
        return False
    return excluded(program.rows, enclose(bodies, program.lower, program.upper))


def _solve_from_starts(program: Program, settings: Settings, count: int) -> Outcome:
    def from_least_violation(start: np.ndarray) -> Outcome | None:
        elastic = _elastic(program, start)
        nearest = _descend(elastic, elastic.start, settings)
        if nearest.status != "optimal" or nearest.point is None:
            return None
        if nearest.objective <= FEASIBLE:
            return _descend(program, nearest.point[:-1], settings)
        relaxed = solve_linear_rows(program, settings)
        return Outcome("infeasible", bound=relaxed.bound)

    if count > 1 and has_valleys(program):
        starts, feasible = valleys(program, count)
        outcomes = [
            _descend(program, start, settings) if feasible else from_least_violation(start)
            for start in starts
        ]
        if all(each and each.status == ("optimal" if feasible else "infeasible") for each in outcomes):
            return _best([each for each in outcomes if each])
    starts = choose_starts(program, count)
    best = _best([_descend(program, start, settings) for start in starts])
    if count == 1 and best.status in ("failed", "infeasible"):
        starts += choose_starts(program, 2)
        best = _best([best, *[_descend(program, start, settings) for start in starts[1:]]])
    if best.status not in ("failed", "infeasible"):
        return best
    if best.point is not None or any(is_feasible(program, start) for start in starts):
        return replace(best, status="failed")
    # Ipopt often breaks down on an empty region instead of saying so. Least violation tells which it is.
    return from_least_violation(starts[0]) or best


def _elastic(program: Program, start: np.ndarray) -> Program:
    """Minimise the largest scaled violation, which is a new last variable."""
    graph, sizes = program.graph, measure(program, start).rows
    excess, rows = graph.variable(len(start)), []
    for row, size in zip(program.rows, sizes.tolist(), strict=True):
        if math.isfinite(row.low):
            rows.append(Row(row.low, graph.sum([(1.0, row.body), (size, excess)]), math.inf))
        if math.isfinite(row.high):
            rows.append(Row(-math.inf, graph.sum([(1.0, row.body), (-size, excess)]), row.high))
    first = min(violations(program.rows, start, sizes).max(initial=0.0), 1e6) + 0.1
    return replace(program, objective=excess, rows=rows, start=start).with_variables(0.0, math.inf, first)


def _best(outcomes: list[Outcome]) -> Outcome:
    """The best point, under the most telling status."""
    status = min((outcome.status for outcome in outcomes), key=_URGENCY.index)
    verdict = min((each for each in outcomes if each.status == status), key=lambda each: each.objective)
    best = min(outcomes, key=lambda outcome: outcome.objective)
    if status == "optimal" and best.objective < verdict.objective - 1e-7 * abs(verdict.objective):
        return best  # a run that failed got further than any that converged
    if status in ("optimal", "unbounded"):
        return verdict
    return replace(best, status=status, message=verdict.message)


def _descend(program: Program, start: np.ndarray, settings: Settings) -> Outcome:
    """Solve, and solve again while the answer lies far from the point at which the problem was scaled."""
    if settings.seconds_left <= 0:
        return Outcome("time_limit")
    held = _held_by_a_bound(program, start)
    if held:
        return held
    point, scales = start, measure(program, start)
    for _ in range(_RESCALINGS):
        scaled = rescale(replace(program, start=point), scales)
        found = _call(_with_slack(scaled.program), settings)
        status = "optimal" if found.message == _CONVERGED_TOO else found.status
        if found.point is None or status == "unbounded" or not np.all(np.isfinite(found.point)):
            return Outcome("failed" if status == "optimal" else status, message=found.message)
        point, before = scaled.point(found.point), scales
        # A start beside a pole inflates a row's scale, which would then excuse any violation.
        broken = violations(program.rows, point, np.ones(len(program.rows))).max(initial=0.0)
        if abs(found.point - scaled.program.start).max() > 0.3 or broken > FEASIBLE:
            scales = measure(program, point)
        if status == "time_limit" or (scales.resembles(before) and not _hid_a_row(before, scales, broken)):
            break
    if abs(point).max() > 1e19:
        return Outcome("unbounded", message="a variable grows without limit")
    value = program.value(point)
    if not (math.isfinite(value) and is_feasible(program, point, scales)):
        if status == "optimal":
            return Outcome("failed", message="the solver called a point optimal that breaks a constraint")
        return Outcome(status, message=found.message)
    point, value = _snap(program, point, value, scales)
    return Outcome("failed" if status == "infeasible" else status, point, value, message=found.message)


def _call(scaled: Program, settings: Settings) -> Outcome:
    """Ipopt steps a hair beyond the bounds. Where a root has no value there, it must be kept inside them."""
    engine = settings.engine("nlp_solver")
    found = engine.solve(scaled, settings.seconds_left)
    if found.message not in _BREAKDOWNS:
        return found
    inset = _INSET * (scaled.upper - scaled.lower > 4 * _INSET)
    inside = replace(scaled, lower=scaled.lower + inset, upper=scaled.upper - inset)
    again = engine.solve(inside, settings.seconds_left)
    return again if again.status == "optimal" else found


def _held_by_a_bound(program: Program, start: np.ndarray) -> Outcome | None:
    """A lone variable that starts on a bound, and whose objective rises from there, needs no solver."""
    is_alone = len(start) == 1 and not program.rows
    if not is_alone or not start[0] or start[0] not in (program.lower[0], program.upper[0]):
        return None
    inwards = abs(start[0]) * (1 if start[0] == program.lower[0] else -1)
    trials = program.clip(start + inwards * np.array([0, 1e-7]))
    here, inside = evaluate([program.objective], trials[None])[0].tolist()
    return Outcome("optimal", start, here) if 1e-13 * abs(here) < inside - here < math.inf else None


def _hid_a_row(before: Scales, after: Scales, broken: float) -> bool:
    return broken > FEASIBLE and bool((before.rows > 100 * after.rows).any())


def _with_slack(program: Program) -> Program:
    """Ipopt refuses more equalities than variables, and ignores the objective if they are as many.

    Some may be redundant, so each is then widened by far less than the tolerance.
    """
    if sum(row.low == row.high for row in program.rows) < len(program.start):
        return program
    slack = FEASIBLE / 100
    rows = [Row(r.low - slack, r.body, r.high + slack) if r.low == r.high else r for r in program.rows]
    return replace(program, rows=rows)


def _snap(program: Program, point: np.ndarray, value: float, scales: Scales) -> tuple[np.ndarray, float]:
    """An interior-point method stops just short of a bound. Move onto it where that is no worse."""
    nearest = np.where(point - program.lower <= program.upper - point, program.lower, program.upper)
    distance = abs(nearest - point) / scales.variables
    for reach in (1e-3, 1e-7):
        close = (distance <= reach) & (distance > 0)
        trial = np.where(close, nearest, point)
        trial_value = program.value(trial) if close.any() else math.inf
        if trial_value <= value + 1e-10 * scales.objective and is_feasible(program, trial, scales):
            return trial, trial_value
    return point, value
