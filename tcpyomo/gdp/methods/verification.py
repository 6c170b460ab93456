"""Checking what a solver claims."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...guarantee import GAP, Basis, Evidence, closes
from ..engines.settings import Settings
from ..program.graph import reachable
from ..program.intervals import poles_of
from ..program.program import Outcome, Program, Row, Search, evaluate
from ..program.scaling import is_feasible, measure
from .local import solve_continuous
from .walking import walk

TOLERANCE = GAP  # the relative difference at which two objective values disagree
SIGNIFICANT = 1e-4  # one that no solver's tolerances explain, away from a point where constraints just touch
_SEVERITY = ["optimal", "failed", "time_limit", "unbounded"]
_FAR, _PUSH, _MAX_PROBES = 1e5, 1e3, 4


def differs(first: float, second: float) -> bool:
    return not abs(first - second) <= TOLERANCE * min(abs(first), abs(second))


def variation(program: Program, point: np.ndarray) -> float:
    return measure(replace(program, rows=[], disjunctions=[]), point).objective


def within(program: Program, best: Outcome, value: float, tolerance: float) -> bool:
    """Whether a value is close to that of a point."""
    if best.point is None or not math.isfinite(gap := abs(best.objective - value)):
        return False
    return gap <= tolerance * abs(best.objective) or gap <= tolerance * variation(program, best.point)


def beats(program: Program, other: Outcome, best: Outcome, tolerance: float = TOLERANCE) -> bool:
    """Whether the other point is better by more than the tolerance."""
    return other.objective < best.objective and not within(program, best, other.objective, tolerance)


def scale_at(program: Program, best: Outcome) -> float:
    """The objective's scale for the gap rule, which heeds it only below 1."""
    return 1.0 if best.point is None or abs(best.objective) >= 1 else variation(program, best.point)


def is_closed(program: Program, best: Outcome, bound: float) -> bool:
    """Whether nothing above this bound is worth finding."""
    return bool(closes(best.objective, bound, scale_at(program, best)))


def concluded(program: Program, best: Outcome, parts: list[Outcome]) -> Outcome:
    """The outcome of a search, from the best point and an exact solver's outcome on each part."""
    bounds = [math.inf if part.status == "infeasible" else part.bound for part in parts]
    unsettled = [
        part for part, bound in zip(parts, bounds, strict=True) if not is_closed(program, best, bound)
    ]
    bound = min(bounds, default=math.inf)
    if not unsettled:
        return replace(best, status="infeasible" if best.point is None else "optimal", bound=bound)
    worst = max(unsettled, key=lambda part: _SEVERITY.index(part.status))
    # A solver that finished a little short of the point leaves it as good as a local search found it.
    is_sound = best.point is not None and (
        best.status == "optimal" or within(program, best, bound, SIGNIFICANT)
    )
    status = "failed" if worst.status == "optimal" and not is_sound else worst.status
    return replace(best, status=status, bound=bound, message=worst.message)


def as_it_stands(program: Program, point: np.ndarray) -> Outcome:
    """The point with its integers rounded, if that is feasible. Nothing says that it is optimal."""
    assignment, whole = program.assignment(point), np.where(program.integer, point.round(), point)
    if not program.is_a_choice(assignment) or not math.isfinite(value := program.value(whole)):
        return Outcome("failed")
    fixed = program.under(assignment)
    # A row of integers alone has no scale once they are fixed, and may be a small one.
    loose = replace(fixed, lower=program.lower, upper=program.upper)
    if is_feasible(fixed, whole) and is_feasible(loose, whole):
        return Outcome("failed", whole, value)
    return Outcome("failed")


def _keeping(program: Program, polished: Outcome, point: np.ndarray) -> Outcome:
    """The polished point, unless the first was feasible and truly better."""
    first = as_it_stands(program, point)
    return first if beats(program, first, polished) else polished


def polish(program: Program, point: np.ndarray, settings: Settings) -> Outcome:
    """A solver's point, solved again to full precision with its discrete choices fixed."""
    if not program.is_a_choice(program.assignment(point)):
        return Outcome("failed")
    return _keeping(program, solve_continuous(program.at(point), settings.with_grace(), 1), point)


def verified(program: Program, claim: Outcome, solver: str, settings: Settings) -> Search:
    """Polish a local solver's point, walk on from it, and report what holds. Its bound proves nothing."""
    if claim.point is None or not program.is_a_choice(assignment := program.assignment(claim.point)):
        status = claim.status if claim.status in ("infeasible", "time_limit") else "failed"
        notes = [f"The solver returned no usable point ({claim.message})."] if status == "failed" else []
        return Search(Outcome(status), solver, notes=notes, complete=status == "infeasible")
    found = walk(program, assignment, claim.point, settings.with_grace())
    found.solver, found.claimed = f"{solver} and {found.solver}", claim.objective
    best = found.best
    kept = _keeping(program, best, claim.point)
    if kept is not best:
        best = found.best = replace(kept, status=claim.status)
    elif best.point is None:
        best.status, found.complete = "time_limit" if best.status == "time_limit" else "failed", False
        found.notes.append("The solver's point breaks a constraint, and could not be repaired.")
    elif claim.status == "optimal" and not within(program, best, claim.objective, TOLERANCE):
        error = abs(claim.objective - best.objective) / max(abs(best.objective), 1e-300)
        found.notes.append(
            f"The point that the solver called optimal was off by {error:.1e}, and was corrected."
        )
    if claim.status != "optimal":
        best.status, found.complete = "time_limit" if claim.status == "time_limit" else "failed", False
        if best.status == "failed":
            found.notes.append(f"The solver did not finish ({claim.message}).")
    return found


def judged(program: Program, outcome: Outcome, solver: str, assumed: bool = False) -> Search:
    """The search for an exact solver's outcome, which is proved as far as its bound shows."""
    bound = math.inf if outcome.status == "infeasible" else outcome.bound
    evidence = Evidence(Basis.SOLVER, outcome.objective, bound, scale_at(program, outcome))
    best = replace(outcome, bound=float(evidence.valid_bound))
    found = Search(best, solver, proved=best.status in ("optimal", "infeasible") and bool(evidence.proved))
    if best.bound == -math.inf < bound:
        found.notes.append("The solver's bound excludes a feasible point, so it proves nothing.")
        best.status = "failed"
    elif best.status == "optimal" and not found.proved:
        found.notes.append(f"The solver's bound is too weak to prove the point ({best.message}).")
    elif best.status == "unbounded":
        found.notes.append("The model is unbounded. Add the bound or constraint that it lacks.")
        found.best = Outcome("failed", message="unbounded")
    elif best.status == "failed":
        ending = "found no usable point" if best.point is None else "stopped without closing the gap"
        found.notes.append(f"The solver {ending} ({best.message}).")
    if assumed and best.bound > -math.inf:
        found.notes.append(
            "Where variables lack bounds, the model's BigM values are taken to be large enough."
        )
    found.complete = found.proved or best.status in ("optimal", "time_limit")
    return found


def runs_away(program: Program, best: Outcome, settings: Settings) -> bool:
    """Whether a nonlinear program has no minimum, though a solver stopped and called its point optimal.

    Solvers stop where the slope has become small, as for −log x at large x, or a fixed distance from a pole,
    as for log x near 0. So a point that is far out, or next to a pole, is pushed a thousand times further.
    """
    assert best.point is not None
    for probe in itertools.islice(_probes(program, best.point), _MAX_PROBES):
        found = solve_continuous(probe, settings.with_grace(), 1)
        if found.status == "unbounded" or beats(program, found, best, SIGNIFICANT):
            return True
    return False


def _probes(program: Program, point: np.ndarray) -> Iterator[Program]:
    fixed = program.at(point)
    is_open = np.isinf(np.where(point > 0, program.upper, program.lower))
    far = is_open & (abs(point) > _FAR * np.maximum(abs(program.start), 1.0))
    if far.any():
        pushed = np.where(far, _PUSH * point, point)
        moved = program.at(pushed)
        farthest = np.arange(len(point)) == np.where(far, abs(point), 0).argmax()
        lower, upper = (np.where(farthest, pushed, ends) for ends in (moved.lower, moved.upper))
        yield replace(moved, lower=lower, upper=upper)
    arguments = [node.parts[0] for node in reachable(fixed.terms()) if poles_of(node) == (0.0,)]
    for argument, value in zip(arguments, evaluate(arguments, point).tolist(), strict=True):
        if abs(value) < 1 / _FAR:
            yield replace(fixed, rows=[*fixed.rows, Row(value / _PUSH, argument, value / _PUSH)])
