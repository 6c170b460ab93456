"""Checking what a solver claims."""

import math
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.program import Outcome, Program, Search
from ..program.scaling import is_feasible, measure
from .combinations import combinations
from .enumeration import enumerate_all
from .walking import nearest_assignment, walk

TOLERANCE = 1e-6  # the relative difference at which two objective values disagree
_GRACE = 1.0


def differs(first: float, second: float, scale: float = 0.0) -> bool:
    """`scale` is the size of the objective's variation, for values that happen to be near zero."""
    return not abs(first - second) <= TOLERANCE * max(min(abs(first), abs(second)), scale)


def verified(program: Program, claim: Outcome, solver: str, settings: Settings) -> Search:
    """Solve again from the claimed point with its discrete choices fixed, and report what holds."""
    if claim.status == "infeasible" and (found := _counterexample(program, settings)):
        found.notes.append(f"The solver ({solver}) called the model infeasible, which it is not.")
        return replace(found, complete=False, claimed=math.inf)
    if claim.point is None or not program.is_a_choice(assignment := program.assignment(claim.point)):
        status = claim.status if claim.status in ("infeasible", "time_limit") else "failed"
        notes = [f"The solver returned no usable point ({claim.message})."] if status == "failed" else []
        return Search(Outcome(status), solver, notes=notes, complete=status == "infeasible")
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
    return found


def _counterexample(program: Program, settings: Settings) -> Search | None:
    if (assignments := combinations(program)) is not None:
        found = enumerate_all(program, assignments, settings, 1)
    elif program.is_a_choice(start := nearest_assignment(program, program.start)):
        found = walk(program, start, program.start, settings)
    else:
        return None
    return None if found.best.point is None else found


def variation(program: Program, point: np.ndarray) -> float:
    return measure(program, point).objective
