"""The method `global`: a global solver proves the best local point optimal, or finds a better one."""

import math
from dataclasses import replace
from functools import partial

from ..engines.settings import Settings
from ..program.presolve import Reduced, presolve
from ..program.program import Assignment, Outcome, Program, Search
from ..program.reader import Translation
from ..program.scaling import measure, rescale
from ..program.taylor import can_enclose
from ..program.writer import Copy
from .boxes import bound_by_boxes
from .combinations import combinations
from .transformations import scaled_at_start, solve_transformed, transform, unscaled
from .verification import TOLERANCE, differs, variation, verified

_GAP = TOLERANCE / 2
_SEVERITY = ["infeasible", "optimal", "failed", "unbounded", "time_limit"]


def search_globally(program: Program, local: Search, settings: Settings) -> Search:
    if local.best.point is not None:
        program = replace(program, start=local.best.point)
    if settings.uses_scip:
        from ..engines import scip

        label, claim = scip.describe(), _ask_scip(program, local, settings)
    else:
        engine = settings.engine("global_solver")
        label, claim = engine.label, solve_transformed(program, "bigm", engine, settings)
    found = replace(local, best=replace(local.best), notes=[], complete=True)
    if claim.objective < local.best.objective:
        checked = verified(program, replace(claim, status="optimal"), label, settings)
        if checked.best.objective < local.best.objective:
            found = replace(checked, tried=local.tried + checked.tried, notes=[], complete=True)
    found.solver = f"global: {label} and {settings.engine('nlp_solver').label}"
    found.claimed = math.nan
    _judge(program, found, claim)
    return found


def _judge(program: Program, found: Search, claim: Outcome) -> None:
    """Set the status from the gap that is really there, not from the solver's word."""
    best = found.best
    if best.point is None:
        best.status = claim.status if claim.status in ("infeasible", "time_limit") else "failed"
        found.proved = best.status == "infeasible"
    elif math.isfinite(claim.bound) and not differs(
        best.objective, claim.bound, variation(program, best.point)
    ):
        best.status, best.bound, found.proved = "optimal", min(claim.bound, best.objective), True
    elif claim.bound > best.objective:
        found.notes.append("The global solver's bound excludes a feasible point, so it proves nothing.")
        found.complete, best.bound = False, -math.inf
    else:
        best.bound = claim.bound
        if claim.status == "time_limit":
            best.status = "time_limit"
        else:
            found.notes.append(f"The global solver ended ({claim.message}) without closing the gap.")
    if best.status == "failed":
        found.notes.append(f"The global solver found no usable point ({claim.message}).")


def _ask_scip(program: Program, local: Search, settings: Settings) -> Outcome:
    best = local.best
    size = 1.0 if best.point is None else max(abs(best.objective), variation(program, best.point))
    gap = _GAP * size
    assignments = combinations(program)
    if assignments is None:
        return _run_on_big_m(program, gap, best.objective - gap, settings)
    # Regime by regime there is no big M, and each problem keeps only its few true variables.
    outcomes, incumbent = [], best.objective
    for reduced in filter(None, (_reduced(program, each, local) for each in assignments)):
        outcomes.append(_bound_regime(reduced, incumbent, gap, settings))
        incumbent = min(incumbent, outcomes[-1].objective)
    claim = min(outcomes, key=lambda outcome: outcome.objective, default=Outcome("infeasible"))
    worst = max(outcomes, key=lambda outcome: _SEVERITY.index(outcome.status), default=claim)
    bound = min([incumbent, *[outcome.bound for outcome in outcomes]])
    return replace(claim, status=worst.status, message=worst.message, bound=bound)


def _reduced(program: Program, assignment: Assignment, local: Search) -> Reduced | None:
    known = [
        outcome.point for each, outcome in local.tried if each == assignment and outcome.point is not None
    ]
    return presolve(replace(program.under(assignment), start=known[0] if known else program.start))


def _bound_regime(reduced: Reduced, incumbent: float, gap: float, settings: Settings) -> Outcome:
    if can_enclose(reduced.program):
        return bound_by_boxes(
            reduced, incumbent, gap, partial(_scip, settings=settings, brief=True), settings
        )
    outcome = _run(reduced.program, gap, incumbent - gap, settings)
    return outcome if outcome.point is None else replace(outcome, point=reduced.restore(outcome.point))


def _run_on_big_m(program: Program, gap: float, enough: float, settings: Settings) -> Outcome:
    scaled = scaled_at_start(program)
    copy = Copy(scaled.program)
    transform(copy.model, "bigm")
    flat, unit = Translation(copy.model), scaled.scales.objective
    outcome = _run(flat.program, gap / unit, (enough - scaled.offset) / unit, settings)
    if outcome.point is not None:
        flat.load(outcome.point)
        outcome.point = copy.point()
    return unscaled(program, scaled, outcome)


def _run(program: Program, gap: float, enough: float, settings: Settings) -> Outcome:
    start = program.start
    if not len(start):
        return Outcome("optimal", start, program.value(start), program.value(start))
    scales = measure(program, start)
    scales.objective = unit = gap * 1e5  # the gap is then ten times SCIP's feasibility tolerance
    scaled = rescale(program, start, scales)
    return unscaled(
        program, scaled, _scip(scaled.program, gap / unit, (enough - scaled.offset) / unit, settings)
    )


def _scip(program: Program, gap: float, enough: float, settings: Settings, brief: bool = False) -> Outcome:
    from ..engines import scip  # an extra

    # SCIP can lose a Ctrl-C that comes as it finishes, so a brief run leaves the signal to Python.
    options = {"misc/catchctrlc": not brief, **settings.options.get("global_solver", {})}
    return scip.run(program, gap, enough, options, settings.seconds_left, settings.tee)
