"""Choosing the route for a user's model, by what kind of model it is."""

import contextlib
import math
from dataclasses import replace

from ...guarantee import GAP, gap_between
from ..engines.settings import Settings
from ..forms.combinations import combinations
from ..forms.transformations import LacksBounds
from ..program.intervals import nears_a_pole
from ..program.program import Outcome, Program, Search
from ..program.reader import Translation
from ..program.scaling import conditioning
from .linear import search_linear
from .local import solve_continuous
from .methods import STARTS, search, search_locally, settled
from .proof import search_globally, search_whole
from .verification import beats, judged, runs_away, scale_at

# SCIP's share of the time, which leaves the rest to a local search; and its seconds if that is quick.
_SHARE, _PATIENCE = 0.7, 12.0
_SECOND_OPINION = 1.0  # seconds


def search_model(translation: Translation, settings: Settings, convex: bool = False) -> Search:
    """Like `search`, for any model. One without blocks of ours goes first to the solver that can prove it."""
    program, method = translation.program, settings.method
    own_solver = getattr(settings, "global_solver" if method == "global" else "minlp_solver") is not None
    if program.is_linear() and not own_solver:
        found = search_linear(program, settings)
        if found.best.status == "infeasible" and not found.proved:  # the model's BigM may be to blame
            found = search_linear(program, settings.with_method("enumerate"))
    else:
        program = replace(program, foreign=not translation.hinted)
        unknown = not (translation.hinted or own_solver or convex)
        found = _search_nonlinear(program, settings, convex, unknown)
        if found.best.status == "optimal" and runs_away(program, found.best, settings):
            note = "The objective keeps improving beyond the best point found: the model seems unbounded."
            found = Search(Outcome("failed"), found.solver, notes=[note], complete=False)
    if found.best.status == "infeasible":
        found.notes.append("The model has no feasible point.")
    return found


def _search_nonlinear(program: Program, settings: Settings, convex: bool, unknown: bool) -> Search:
    """`unknown` says that nothing is known of the model, and that the choice of solver is ours."""
    discrete = (program.integer & (program.lower < program.upper)).any()
    if unknown and (settings.method == "global" or (discrete and settings.method == "enumerate")):
        return _search_with_scip(program, settings)
    found = search(program, settings, convex)
    if unknown and settings.method == "enumerate" and found.best.status == "failed":
        with settings.sooner(1.0, _PATIENCE):
            second = search_whole(program, conditioning(program), found.best, settings)
        return second if second.proved or second.best.objective < found.best.objective else found
    if unknown and settings.method in ("bigm", "hull", "loa") and found.best.status == "optimal":
        return _off_saddles(program, found, settings)
    return found


def _off_saddles(program: Program, found: Search, settings: Settings) -> Search:
    """From one start Ipopt may rest where the slope is zero, though that is no minimum."""
    assert found.best.point is not None
    other = solve_continuous(program.at(found.best.point), settings, STARTS)
    if other.status == "unbounded":
        return judged(program, other, found.solver)
    if not beats(program, other, found.best):
        return found
    notes = [*found.notes, "Other starts improved on the solver's point."]
    return replace(found, best=other, complete=found.complete and other.status == "optimal", notes=notes)


def _search_with_scip(program: Program, settings: Settings) -> Search:
    """SCIP on the whole model, and then a local search if it has not finished."""
    few = combinations(program) is not None
    gets_all_the_time = settings.method == "global" and not few
    with settings.sooner(_SHARE, _PATIENCE if few else math.inf, unless=gets_all_the_time):
        first = search_whole(program, conditioning(program), Outcome("failed"), settings)
    if first.proved and (first.best.point is None or (few and nears_a_pole(program))):
        first = _unless_refuted(program, first, settings)
    if first.proved or first.best.message == "unbounded" or settings.seconds_left <= 0:
        return first
    if first.best.status == "optimal" and first.best.bound > -math.inf and not few:
        return first  # a little short of a proof, which no local search would mend
    try:
        second = _search_on(program, first, few, settings)
    except LacksBounds:  # for Bonmin, which nobody asked for
        return first
    if second.proved:
        return second
    if second.best.status == "infeasible":
        return first
    if second.best.bound < first.best.bound <= second.best.objective:
        second.best.bound = first.best.bound
    why_unproved = [] if first.best.status == "time_limit" else first.notes
    return replace(second, notes=[*why_unproved, *second.notes])


def _search_on(program: Program, first: Search, few: bool, settings: Settings) -> Search:
    """A local search from the first one's point; and among few choices, another try for a proof."""
    if first.best.point is not None:
        program = replace(program, start=first.best.point)
    local = search_locally(program, settings, STARTS)
    if local.best.point is None and first.best.point is not None:
        local = replace(first, tried=local.tried)
    elif first.best.objective < local.best.objective:
        local.best = replace(first.best, status=local.best.status, bound=-math.inf)
    if not few:
        return local
    if settings.method == "global":
        return search_globally(program, local, settings)
    return settled(program, local, settings)


def _unless_refuted(program: Program, proof: Search, settings: Settings) -> Search:
    """The proof, or a point that it overlooked, as SCIP does those beside a pole."""
    other = Outcome("failed")
    with settings.sooner(0.5, _SECOND_OPINION), contextlib.suppress(LacksBounds):
        other = search_locally(program, settings, 1).best
    gap = gap_between(other.objective, proof.best.bound, scale_at(program, other))
    if other.point is None or gap >= -GAP:
        return proof
    return Search(replace(other, status="failed", bound=-math.inf), proof.solver, complete=False)
