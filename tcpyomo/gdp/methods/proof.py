"""Proofs for nonlinear programs: a global solver shows a point to be the best, or finds a better one."""

import math
from dataclasses import replace
from functools import partial

from ...errors import InputError
from ...guarantee import GAP
from ..engines.discovery import describe_package
from ..engines.settings import Settings
from ..forms.combinations import combinations
from ..forms.transformations import form_of
from ..program.graph import reachable
from ..program.intervals import box_of, ranges
from ..program.matrix import Matrix
from ..program.presolve import Reduced, compacted, presolve
from ..program.program import Assignment, Outcome, Program, Search, lowest
from ..program.scaling import Scales, measure, rescale
from ..program.taylor import can_enclose
from ..solvers.certificates import TOLERABLE, too_spread
from ..solvers.request import Request
from .boxes import bound_by_boxes
from .branching import Tree
from .local import solve_linear_rows, without_variables
from .verification import concluded, is_closed, judged, polish, scale_at

_GAP = GAP / 2
# SCIP holds each row to 1e-6, which can leave its bound short of the gap. It is then run again with this.
_PRECISE = {"numerics/feastol": 1e-9}


def search_globally(program: Program, local: Search, settings: Settings) -> Search:
    """Improve on a local search, and bound it: choice by choice if they are few, else on the whole."""
    if local.best.point is not None:
        program = replace(program, start=local.best.point)
    if settings.prover and (assignments := combinations(program)) is not None:
        found = judged(program, _by_regime(program, assignments, local, settings), _label(settings))
    else:
        found = search_whole(program, None, local.best, settings)
    if settings.method == "global" and found.best.message.startswith(("SCIP has no", "MAiNGO has no")):
        raise InputError(f"{found.best.message}. Use another method or global_solver.")
    if found.best.status == "infeasible" and settings.prover != "scip":  # SCIP has its own second run
        return search_globally(program, local, settings.with_scip())
    is_open = not found.proved and found.best.status in ("failed", "optimal")
    if is_open and found.best.point is not None and local.best.status == "optimal":
        found.best.status, found.complete = "optimal", local.complete  # as far as the local search can tell
    return replace(found, tried=local.tried)


def search_whole(program: Program, scales: Scales | None, best: Outcome, settings: Settings) -> Search:
    """Give the global solver the big-M form, in these scales. `best` is a point to beat, if it has one."""
    form = form_of(program, scales, None, settings)
    if form is None:
        return judged(program, replace(best, status="time_limit", bound=-math.inf), _label(settings))
    scaled = form.scaled

    def search(start: Outcome, options: dict[str, float]) -> Outcome:
        gap = _GAP * (1e-3 if start.point is None else _size(program, start) / scaled.scales.objective)
        relative = {"limits/gap": _GAP * (not scaled.offset)}

        def solve(flat: Program, to_beat: float) -> Outcome:
            return _solve(flat, gap, to_beat - gap, settings, relative | options)

        tree = Tree(program, form, solve, partial(polish, program, settings=settings))
        return tree.search(start, settings)

    found = search(best, {})
    if settings.prover == "scip" and found.status == "optimal" and not is_closed(program, found, found.bound):
        with settings.sooner(0.5):
            again = search(found, _PRECISE)
        found = again if again.status == "optimal" and again.bound > found.bound else found
    return judged(program, _believed(scaled.program, found), _label(settings), form.assumed)


def _believed(program: Program, outcome: Outcome) -> Outcome:
    """The outcome without its bound, if the solver's tolerances can swallow some coefficients."""
    spread = Matrix.of(program).without_noise(_GAP / 10).spread()
    spread = max(spread, 1 / _least_inner_weight(program))
    if spread <= TOLERABLE:
        return outcome
    return replace(outcome.unproved(), message=too_spread(spread))


def _least_inner_weight(program: Program) -> float:
    """The least coefficient of a nonlinear term, among those whose term grows large enough to matter."""
    sums = [node.form[1] for node in reachable(program.terms()) if node.form]
    tiny = [(abs(w), part) for parts in sums for w, part in parts if part.parts and abs(w) * TOLERABLE < 1]
    ends = ranges([part for _, part in tiny], box_of(program))
    return min((w for w, part in tiny if w * max(map(abs, ends[part])) > _GAP / 10), default=1.0)


def _label(settings: Settings) -> str:
    if settings.prover == "scip":
        from ..solvers import scip  # slow to import, and most solves never need it

        prover: str | None = scip.describe()
    elif settings.prover == "maingo":
        prover = describe_package("MAiNGO", "maingopy")
    else:
        prover = settings.engine("global_solver").label
    return f"global: {prover} and {settings.engine('nlp_solver').label}"


def _size(program: Program, best: Outcome) -> float:
    return 1.0 if best.point is None else max(abs(best.objective), min(scale_at(program, best), 1.0))


def _by_regime(program: Program, assignments: list[Assignment], local: Search, settings: Settings) -> Outcome:
    """There is then no big M, and each problem keeps only its few true variables."""
    best, claims = local.best, list[Outcome]()
    gap = _GAP * _size(program, best)
    for assignment in assignments:
        if settings.seconds_left <= 0:
            claims.append(Outcome("time_limit"))
        elif reduced := _reduced(program, assignment, local, settings):
            claim = _bound_regime(reduced, best.objective, gap, settings)
            claims.append(claim)
            if claim.point is not None and claim.objective < best.objective:
                best = lowest(best, polish(program, claim.point, settings))
    return concluded(program, best, claims)


def _reduced(program: Program, assignment: Assignment, local: Search, settings: Settings) -> Reduced | None:
    known = [
        outcome.point for each, outcome in local.tried if each == assignment and outcome.point is not None
    ]
    fixed = replace(program.under(assignment), start=known[0] if known else program.start)
    reduced = presolve(fixed)
    if reduced is None and program.foreign:  # as in the local search, rounding may be to blame
        return None if solve_linear_rows(fixed, settings).status == "infeasible" else compacted(fixed)
    return reduced


def _bound_regime(reduced: Reduced, incumbent: float, gap: float, settings: Settings) -> Outcome:
    if settings.prover == "scip" and can_enclose(reduced.program):
        # SCIP can lose a Ctrl-C that comes as it finishes, so a brief run leaves the signal to Python.
        brief = partial(_solve, settings=settings, options={"misc/catchctrlc": False})
        return bound_by_boxes(reduced, incumbent, gap, brief, settings)
    return reduced.restored(_run(reduced.program, gap, incumbent - gap, settings))


def _run(program: Program, gap: float, enough: float, settings: Settings) -> Outcome:
    if not len(program.start):
        return without_variables(program)
    scales = measure(program, program.start)
    scales.objective = unit = gap * 1e5  # the gap is then ten times SCIP's feasibility tolerance
    scaled = rescale(program, scales)
    found = _solve(scaled.program, gap / unit, (enough - scaled.offset) / unit, settings, {})
    return scaled.outcome(_believed(scaled.program, found))


def _solve(
    program: Program, gap: float, enough: float, settings: Settings, options: dict[str, float]
) -> Outcome:
    """The global solver's outcome, to an absolute `gap` or a bound that is `enough`. `options` are SCIP's."""
    given = settings.options.get("global_solver", {})
    if settings.prover == "maingo":
        from ..solvers import maingo

        return maingo.run(program, gap, enough, Request(given, settings.deadline, settings.tee))
    if settings.prover is None:
        engine = settings.engine("global_solver")
        outcome = engine.solve(program, settings.seconds_left)
        return outcome.unproved() if engine.is_local else outcome
    from ..solvers import scip

    return scip.run(program, gap, enough, Request({**options, **given}, settings.deadline, settings.tee))
