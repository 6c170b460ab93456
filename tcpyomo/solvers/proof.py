"""The method `global`: a global solver proves the best local point optimal, or finds a better one."""

import math
from dataclasses import replace

from .conditioning import conditioned, slices
from .enumeration import combinations
from .methods import TOLERANCE, differs, variation, verified
from .presolve import Reduced, presolve
from .program import Assignment, Outcome, Program, Search
from .reader import Translation
from .scaling import measure, rescale
from .settings import Settings
from .transformations import scaled_at_start, solve_transformed, transform, unscaled
from .writer import Copy

_GAP = TOLERANCE / 2


def search_globally(program: Program, local: Search, settings: Settings) -> Search:
    if local.best.point is not None:
        program = replace(program, start=local.best.point)
    if settings.uses_scip:
        from . import scip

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
    elif math.isfinite(claim.bound) and not differs(best.objective, claim.bound, variation(program, best.point)):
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
    parts = [part for assignment in assignments for part in _parts(program, assignment, local)]
    outcomes = []
    for place, (reduced, part) in enumerate(parts):
        seconds = settings.seconds_left * (1.0 if place == len(parts) - 1 else 0.8)  # leave some for the rest
        outcome = _run(part, gap, best.objective - gap, settings, seconds)
        outcomes.append(outcome if outcome.point is None else replace(outcome, point=reduced.restore(outcome.point)))
    claim = min(outcomes, key=lambda outcome: outcome.objective, default=Outcome("infeasible"))
    for status in ("optimal", "failed", "unbounded", "time_limit"):
        for outcome in outcomes:
            if outcome.status == status:
                claim = replace(claim, status=status, message=outcome.message)
    return replace(claim, bound=min((outcome.bound for outcome in outcomes), default=math.inf))


def _parts(program: Program, assignment: Assignment, local: Search) -> list[tuple[Reduced, Program]]:
    known = [outcome.point for each, outcome in local.tried if each == assignment and outcome.point is not None]
    reduced = presolve(replace(program.under(assignment), start=known[0] if known else program.start))
    if reduced is None:
        return []
    return [(reduced, part) for part in (slices(reduced.program) if len(reduced.program.start) else [reduced.program])]


def _run_on_big_m(program: Program, gap: float, enough: float, settings: Settings) -> Outcome:
    scaled = scaled_at_start(program)
    copy = Copy(scaled.program)
    transform(copy.model, "bigm")
    flat, unit = Translation(copy.model), scaled.scales.objective
    outcome = _run(flat.program, gap / unit, (enough - scaled.offset) / unit, settings, settings.seconds_left)
    if outcome.point is not None:
        flat.load(outcome.point)
        outcome.point = copy.point()
    return unscaled(program, scaled, outcome)


def _run(program: Program, gap: float, enough: float, settings: Settings, seconds: float) -> Outcome:
    from . import scip

    if not len(program.start):
        return Outcome("optimal", program.start, program.value(program.start), program.value(program.start))
    # In these units the gap is ten times SCIP's feasibility tolerance or more.
    scales = measure(program, program.start)
    scales.objective = gap * 1e5
    scaled = rescale(program, program.start, scales)
    limits = gap / scales.objective, (enough - scaled.offset) / scales.objective
    options = settings.options.get("global_solver", {})
    return unscaled(program, scaled, scip.run(conditioned(scaled.program), *limits, options, seconds, settings.tee))
