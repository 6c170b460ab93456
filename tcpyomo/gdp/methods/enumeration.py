"""Searching the discrete choices with an NLP solver alone, by trying all of them."""

import math
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.program import Assignment, Disjunct, Disjunction, Outcome, Program, Search
from ..program.scaling import measure, violations
from .local import solve_continuous

_TOUCHING = 1e-4  # Ipopt stops about this far from a boundary on which the slope is zero


def enumerate_all(program: Program, assignments: list[Assignment], settings: Settings, starts: int) -> Search:
    tried = [(each, solve_continuous(program.under(each), settings, starts)) for each in assignments]
    found = conclude(program, tried, f"enumerate: {settings.engine('nlp_solver').label}")
    return replace(found, proved=all(outcome.bound == math.inf for _, outcome in tried))


def conclude(program: Program, tried: list[tuple[Assignment, Outcome]], solver: str) -> Search:
    """The best of the outcomes. One that failed is named, and spoils the status if it borders the best."""
    best = min((outcome for _, outcome in tried), key=lambda o: o.objective, default=Outcome("infeasible"))
    search = Search(replace(best, message="", bound=-math.inf), solver, tried)
    troubled = [(each, outcome) for each, outcome in tried if outcome.status not in ("optimal", "infeasible")]
    statuses = {outcome.status for _, outcome in troubled}
    search.complete = not troubled
    for assignment, outcome in troubled:
        if outcome.status != "time_limit":
            verdict = "is unbounded" if outcome.status == "unbounded" else "could not be solved"
            search.notes.append(f"{_name(program, assignment)} {verdict} ({outcome.message}).")
    if "unbounded" in statuses or "time_limit" in statuses:
        search.best.status = "failed" if "unbounded" in statuses else "time_limit"
    elif troubled and (best.point is None or _borders(program, best.point, [each for each, _ in troubled])):
        search.best.status = "failed"
    return search


def _borders(program: Program, point: np.ndarray, assignments: list[Assignment]) -> bool:
    near = {disjunct.indicator for group in touching_at(program, point).values() for disjunct in group}
    return any(_chosen(program, assignment) <= near for assignment in assignments)


def _chosen(program: Program, assignment: Assignment) -> set[int]:
    return {disjunct.indicator for disjunct in program.holding(assignment)}


def _name(program: Program, assignment: Assignment) -> str:
    names = [disjunct.name for disjunct in program.holding(assignment)]
    return " with ".join(names) if 0 < len(names) <= 3 else "A subproblem"


def distances_of(program: Program, point: np.ndarray) -> dict[Disjunct, tuple[float, float]]:
    """How far the point is from meeting each disjunct's inequalities, and all its rows."""
    rows = program.all_rows()
    broken = dict(zip(map(id, rows), violations(rows, point, measure(program, point).rows), strict=True))
    return {
        disjunct: (
            max([broken[id(row)] for row in disjunct.rows if row.low < row.high], default=0.0),
            max([broken[id(row)] for row in disjunct.rows], default=0.0),
        )
        for disjunct in program.all_disjuncts()
    }


def touching_at(program: Program, point: np.ndarray) -> dict[Disjunction, list[Disjunct]]:
    """The disjuncts whose inequalities hold at the point, or nearly."""
    distances = distances_of(program, point)
    return {
        disjunction: [each for each in disjunction.disjuncts if distances[each][0] <= _TOUCHING]
        for disjunction in program.all_disjunctions()
    }
