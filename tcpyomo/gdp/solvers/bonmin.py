"""Running the embedded Bonmin so that it ends in time and gets past its breakdowns.

It always runs in another process. It counts processor time and only between nodes, its heuristics can loop
for ever, and it takes over Ctrl-C.
"""

import math
import time
from dataclasses import replace
from typing import Any

from ..program.program import Outcome, Program, lowest
from . import embedded
from .request import Request

# With Bonmin's own choices for these three, Ipopt breaks down on about one hull model in three.
_STEADY = {"mu_strategy": "monotone", "warm_start": "none", "expect_infeasible_problem": "no"}
# Bonmin gives up, or reports infeasibility, when Ipopt fails on one node.
# Another path through the tree rarely fails too.
_FALLBACKS: list[dict[str, Any]] = [
    {},
    {"bound_relax_factor": 1e-8, "integer_tolerance": 1e-7},
    {"mu_strategy": "adaptive"},
    {
        "fixed_variable_treatment": "relax_bounds",
        "bound_relax_factor": 1e-7,
        "variable_selection": "most-fractional",
    },
]
# In this build the others call a poor point optimal even on convex problems, so B-BB checks their answer.
_TRUSTED = ("B-BB", "B-OA")
_MANY_INTEGERS = 20  # beyond these, strong branching takes most of the time
_ENDINGS = {
    "SUCCESS": "optimal",
    "INFEASIBLE": "infeasible",
    "CONTINUOUS_UNBOUNDED": "unbounded",
}


def run(program: Program, request: Request) -> Outcome:
    """The result has no multipliers: Bonmin returns only zeros."""
    own_deadline = time.monotonic() + request.options.get("time_limit", math.inf)
    request = replace(request, deadline=min(request.deadline, own_deadline))
    found = _persist(program, request)
    if request.options.get("algorithm", "B-BB") in _TRUSTED or found.status == "time_limit" or found.stopped:
        return found
    checked = _persist(program, request.with_options({"algorithm": "B-BB"}))
    if found.objective < checked.objective and checked.status != "optimal":
        return replace(found, status=checked.status.replace("infeasible", "failed"), stopped=checked.stopped)
    return lowest(checked, found)


def _persist(program: Program, request: Request) -> Outcome:
    for fallback in _FALLBACKS:
        found = _attempt(program, request.with_options(fallback))
        if found.message not in ("Uncaught error in Bonmin", "INFEASIBLE"):
            break
    return found


def _attempt(program: Program, request: Request) -> Outcome:
    seconds, options = request.seconds_left, {**_STEADY, **request.options}
    if math.isfinite(seconds):
        options["time_limit"] = seconds
        if program.integer.sum() > _MANY_INTEGERS:
            options.setdefault("variable_selection", "most-fractional")
    found = embedded.run("bonmin", program, request.with_options(options))
    status = _ENDINGS.get(found.message, found.status)
    # It has one word for all limits, and calls a node infeasible whose solve ran out of time.
    if status != "optimal" and request.seconds_left < 0.02 * seconds:
        status = "time_limit"
    stopped = status == "failed" and found.message == "LIMIT_EXCEEDED"
    ended = Outcome(status, message=found.message, stopped=stopped)
    if not abs(found.objective) < 1e49 or not (status in ("optimal", "time_limit") or stopped):
        return replace(ended, status=status.replace("optimal", "failed"))
    return replace(ended, point=found.point, objective=found.objective, iterations=found.iterations)
