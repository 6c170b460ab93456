"""The GDP methods. Each ends on a point that was checked against the model, whatever a solver claimed."""

import math
from dataclasses import replace

import numpy as np

from .enumeration import (
    combinations,
    enumerate_all,
    nearest_assignment,
    walk,
    walkable,
    without,
)
from .program import Assignment, Outcome, Program, Search
from .scaling import is_feasible, measure
from .settings import Settings
from .transformations import solve_loa, solve_transformed

STARTS = 4  # sampled starts in each regime of a problem that may not be convex
TOLERANCE = 1e-6  # the relative difference at which two objective values disagree
_GRACE = 1.0


def search(program: Program, settings: Settings, convex: bool = False) -> Search:
    """Run the chosen method. `convex` promises that a local optimum within a disjunct is its best point."""
    if settings.method == "enumerate":
        return search_locally(program, settings, 1 if convex else STARTS)
    if settings.method == "global":
        from .proof import search_globally

        return search_globally(program, search_locally(program, settings, STARTS), settings)
    if settings.method == "loa":
        label = f"loa: GDPopt with {settings.engine('mip_solver').label}"
        return verified(program, solve_loa(program, settings, convex), label, settings)
    return _search_minlp(program, settings.method, settings)


def differs(first: float, second: float, scale: float = 0.0) -> bool:
    """`scale` is the size of the objective's variation, for values that happen to be near zero."""
    return not abs(first - second) <= TOLERANCE * max(min(abs(first), abs(second)), scale)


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
    if differs(found.best.objective, relaxed.best.objective) and _is_a_choice(program, own):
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


def verified(program: Program, claim: Outcome, solver: str, settings: Settings) -> Search:
    """Solve again from the claimed point with its discrete choices fixed, and report what holds."""
    if claim.status == "infeasible" and (found := _counterexample(program, settings)):
        found.notes.append(f"The solver ({solver}) called the model infeasible, which it is not.")
        return replace(found, complete=False, claimed=math.inf)
    if claim.point is None or not _is_a_choice(program, assignment := program.assignment(claim.point)):
        status = claim.status if claim.status in ("infeasible", "time_limit") else "failed"
        notes = [f"The solver returned no usable point ({claim.message})."] if status == "failed" else []
        return Search(
            Outcome(status, bound=claim.bound), solver, notes=notes, complete=status == "infeasible"
        )
    found = walk(program, assignment, claim.point, settings, _GRACE)
    found.solver, found.claimed = f"{solver} and {found.solver}", claim.objective
    best = found.best
    if best.point is None:
        best.status = "failed"
        if is_feasible(program.under(assignment), claim.point) and math.isfinite(claim.objective):
            best.point, best.objective = claim.point, claim.objective
        else:
            found.notes.append("The solver's point breaks a constraint, and could not be repaired.")
    elif claim.status == "optimal" and differs(
        best.objective, claim.objective, variation(program, best.point)
    ):
        error = abs(claim.objective - best.objective) / max(abs(best.objective), 1e-300)
        found.notes.append(
            f"The point that the solver called optimal was off by {error:.1e}, and was corrected."
        )
    if claim.status != "optimal":
        best.status, found.complete = "time_limit" if claim.status == "time_limit" else "failed", False
        if best.status == "failed":
            found.notes.append(f"The solver did not finish ({claim.message}).")
    best.bound = claim.bound
    return found


def _counterexample(program: Program, settings: Settings) -> Search | None:
    if (assignments := combinations(program)) is not None:
        found = enumerate_all(program, assignments, settings, 1)
    elif _is_a_choice(program, start := nearest_assignment(program, program.start)):
        found = walk(program, start, program.start, settings)
    else:
        return None
    return None if found.best.point is None else found


def variation(program: Program, point: np.ndarray) -> float:
    return measure(program, point).objective


def _is_a_choice(program: Program, assignment: Assignment) -> bool:
    """Whether the indicators select a disjunct in each disjunction."""
    counts = [(each, sum(assignment[d.indicator] for d in each.disjuncts)) for each in program.disjunctions]
    return all(count == 1 if each.exclusive else count >= 1 for each, count in counts)
