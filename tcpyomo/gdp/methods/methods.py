"""The GDP methods. Each ends on a point that was checked against the model, whatever a solver claimed."""

from dataclasses import replace

from ..engines.settings import Settings
from ..program.program import Outcome, Program, Search
from .combinations import combinations
from .enumeration import enumerate_all
from .proof import search_globally
from .transformations import solve_loa, solve_transformed
from .verification import differs, verified
from .walking import nearest_assignment, walk, walkable, without

STARTS = 4  # sampled starts in each regime of a problem that may not be convex


def search(program: Program, settings: Settings, convex: bool = False) -> Search:
    """Run the chosen method. `convex` promises that a local optimum within a disjunct is its best point."""
    if settings.method == "enumerate":
        return search_locally(program, settings, 1 if convex else STARTS)
    if settings.method == "global":
        return search_globally(program, search_locally(program, settings, STARTS), settings)
    if settings.method == "loa":
        label = f"loa: GDPopt with {settings.engine('mip_solver').label}"
        return verified(program, solve_loa(program, settings, convex), label, settings)
    return _search_minlp(program, settings.method, settings)


def search_locally(program: Program, settings: Settings, starts: int) -> Search:
    """Enumerate while that is cheap. Past that, walk from a relaxation, and leave the rest to branching."""
    if (assignments := combinations(program)) is not None:
        return enumerate_all(program, assignments, settings, starts)
    pieces = walkable(program)
    if not pieces:
        return _search_minlp(program, "bigm", settings)
    relaxation = without(program, pieces)
    relaxed, branched = search_locally(relaxation, settings, starts), combinations(relaxation) is None
    found = _walk_from(program, relaxed, settings)
    if relaxed.best.status == "time_limit" or (
        relaxed.best.status == "infeasible" and found.best.point is None
    ):
        found.best.status = relaxed.best.status
        return found
    # Where the relaxation is not tight, the choices that branching made in it may not suit the true model.
    misled = branched and differs(found.best.objective, relaxed.best.objective) and settings.seconds_left > 0
    if misled or found.best.status in ("failed", "infeasible"):
        return _better(found, _search_minlp(program, "bigm", settings))
    return found


def _walk_from(program: Program, relaxed: Search, settings: Settings) -> Search:
    """Walk from each point of the relaxation that could still win, and then from the model's own start."""
    found = Search(Outcome("failed"), "")
    for _, outcome in sorted(relaxed.tried, key=lambda pair: pair[1].objective):
        if outcome.point is not None and outcome.objective < found.best.objective:
            found = _better(
                found, walk(program, nearest_assignment(program, outcome.point), outcome.point, settings)
            )
    own = nearest_assignment(program, program.start)
    if differs(found.best.objective, relaxed.best.objective) and program.is_a_choice(own):
        found = _better(found, walk(program, own, program.start, settings))
    solver = f"relax and walk: {relaxed.solver.partition(': ')[2]}"
    return replace(
        found, solver=solver, notes=relaxed.notes + found.notes, complete=found.complete and relaxed.complete
    )


def _better(first: Search, second: Search) -> Search:
    return second if second.best.objective <= first.best.objective else first


def _search_minlp(program: Program, method: str, settings: Settings) -> Search:
    engine = settings.engine("minlp_solver")
    claim = solve_transformed(program, method, engine, settings)
    return verified(program, claim, f"{method}: {engine.label}", settings)
