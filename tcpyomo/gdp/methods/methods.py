"""The GDP methods. Each ends on a point that was checked against the model, whatever a solver claimed."""

import math
from dataclasses import replace

from ..engines.settings import Settings
from ..forms.combinations import combinations
from ..forms.transformations import form_of
from ..program.presolve import compacted
from ..program.program import Outcome, Program, Search
from .enumeration import enumerate_all
from .loa import solve_loa
from .proof import search_globally, search_whole
from .verification import differs, verified
from .walking import nearest_assignment, walk, walkable, without

STARTS = 4  # sampled starts in each regime of a problem that may not be convex
_LOCAL_SHARE = 0.5  # of the time, for the local search that starts a proof
_RELAXED_SHARE = 0.85  # of the time, for a relaxation, which leaves some to walk from it


def search(program: Program, settings: Settings, convex: bool = False) -> Search:
    """Run the chosen method. `convex` promises that a local optimum within a disjunct is its best point."""
    if settings.method == "global":
        with settings.sooner(_LOCAL_SHARE):
            local = search_locally(program, settings, STARTS)
        return local if local.proved else search_globally(program, local, settings)
    if settings.method == "enumerate":
        found = search_locally(program, settings, 1 if convex else STARTS)
        if found.best.point is None and found.best.status != "time_limit":
            few = combinations(program) is not None
            found.proved |= few and convex and found.best.status == "infeasible"
            if not few and found.best.status == "failed" and settings.minlp_solver is None:
                return _settle_globally(program, settings)  # Bonmin broke down
    elif settings.method == "loa" and program.disjunctions:
        label = f"loa: GDPopt with {settings.engine('mip_solver').label}"
        found = verified(program, solve_loa(program, settings, convex), label, settings)
    else:
        found = _search_minlp(program, settings.method, settings)
    return settled(program, found, settings)


def settled(program: Program, found: Search, settings: Settings) -> Search:
    """Prove or refute a search's unproved `infeasible`, or else withdraw it."""
    if found.best.status != "infeasible" or found.proved:
        return found
    # The other methods' solvers are often wrong in this, and the default is the quickest way to show it.
    second = found if settings.method == "enumerate" else search_locally(program, settings, 1)
    if second.best.point is None and not second.proved:
        second = _settle_globally(program, settings)
    if second.best.point is not None and settings.method != "enumerate":
        note = f"The solver ({found.solver}) called the model infeasible, which it is not."
        return replace(second, notes=[*second.notes, note], complete=False, claimed=math.inf)
    if second.best.point is None and not second.proved:
        note = "No feasible point was found, but none was ruled out."
        return replace(second, notes=[note, *second.notes], complete=False)
    return second


def _settle_globally(program: Program, settings: Settings) -> Search:
    """Any point of the relaxation is far easier to find or rule out than the best point of the whole."""
    relaxation = replace(without(program, walkable(program)), objective=0.0)
    with settings.sooner(0.5):
        first = search_whole(relaxation, None, Outcome("failed"), settings)
    if first.best.status == "infeasible":
        return first
    local = Search(Outcome("failed"), "")
    point = first.best.point
    if point is not None and program.is_a_choice(choice := nearest_assignment(program, point)):
        local = walk(program, choice, point, settings)
    return search_globally(program, local, settings)


def search_locally(program: Program, settings: Settings, starts: int) -> Search:
    """Enumerate while that is cheap. Past that, walk from a relaxation, and leave the rest to branching."""
    assignments = combinations(program)
    if assignments is not None:
        return enumerate_all(program, assignments, settings, starts)
    pieces = walkable(program)
    if not pieces:
        return _search_minlp(program, "bigm", settings)
    relaxation = without(program, pieces)
    branched = combinations(relaxation) is None
    with settings.sooner(_RELAXED_SHARE):
        relaxed = search_locally(relaxation, settings, starts)
    if relaxed.proved and relaxed.best.status == "infeasible":
        return relaxed
    found = _walk_from(program, relaxed, settings)
    if found.best.point is None and settings.seconds_left <= 0:
        found.best.status = "time_limit"
        return found
    is_empty = relaxed.best.status == "infeasible" and found.best.point is None
    if is_empty or relaxed.best.status == "time_limit":
        found.best.status = relaxed.best.status
        return found
    # Where the relaxation is not tight, the choices that branching made in it may not suit the true model.
    misled = branched and differs(found.best.objective, relaxed.best.objective) and settings.seconds_left > 0
    if misled or found.best.status in ("failed", "infeasible"):
        return _better(found, _search_minlp(program, "bigm", settings))
    return found


def _walk_from(program: Program, relaxed: Search, settings: Settings) -> Search:
    """Walk from each point of the relaxation that could still win, and then from the model's own start."""
    found, late = Search(Outcome("failed"), ""), settings.with_grace()
    for _, outcome in sorted(relaxed.tried, key=lambda pair: pair[1].objective):
        point = outcome.point
        if point is not None and outcome.objective < found.best.objective and late.seconds_left > 0:
            found = _better(found, walk(program, nearest_assignment(program, point), point, late))
    astray = differs(found.best.objective, relaxed.best.objective) and settings.seconds_left > 0
    if astray and program.is_a_choice(own := nearest_assignment(program, program.start)):
        found = _better(found, walk(program, own, program.start, settings))
    solver = f"relax and walk: {relaxed.solver.partition(': ')[2]}"
    return replace(
        found, solver=solver, notes=relaxed.notes + found.notes, complete=found.complete and relaxed.complete
    )


def _better(first: Search, second: Search) -> Search:
    return second if second.best.objective <= first.best.objective else first


def _search_minlp(program: Program, method: str, settings: Settings) -> Search:
    engine, claim = settings.engine("minlp_solver"), Outcome("time_limit")
    form = form_of(program, None, method, settings)
    if form:
        small = compacted(form.program)
        claim = form.scaled.outcome(small.restored(engine.solve(small.program, settings.seconds_left)))
    return verified(program, claim, f"{method}: {engine.label}", settings)
