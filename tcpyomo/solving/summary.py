"""A method's search as a solution, before anything about inventory is added."""

import math
import time

from ..gdp.program.program import Search
from ..gdp.program.reader import Translation
from .solution import Solution, relative_gap, sentences

NEED_CONVEXITY = ("bigm", "hull", "loa")


def summarise(
    found: Search, translation: Translation, method: str, convex: bool, clock: tuple[float, float]
) -> Solution:
    """`convex` says that the method is exact on this model; `clock` holds when building began and ended."""
    best, program, sense = found.best, translation.program, translation.sense
    proved = best.status == "optimal" and (found.proved or (convex and found.complete))
    notes = list(found.notes)
    if best.status == "time_limit":
        notes.append("The time limit ran out before the search ended. Raise time_limit.")
    elif method in NEED_CONVEXITY and not (convex or found.proved):
        notes.append(
            f"The method {method} has no guarantee on a model that is not known to be convex in this form."
        )
    objective = math.nan if best.point is None else sense * best.objective
    bound = sense * best.bound if math.isfinite(best.bound) else math.nan
    return Solution(
        status=best.status,
        objective=objective,
        guarantee="global" if proved else "local",
        solver=found.solver,
        message=sentences(*notes),
        bound=bound,
        gap=relative_gap(objective, bound),
        statistics={
            "build_seconds": clock[1] - clock[0],
            "solve_seconds": time.perf_counter() - clock[1],
            "variables": len(program.start),
            "constraints": len(program.all_rows()),
            "disjuncts": len(program.all_disjuncts()),
            "solver_objective": sense * found.claimed,
        },
    )
