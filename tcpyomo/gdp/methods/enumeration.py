"""Searching the discrete choices with an NLP solver alone, by trying all of them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.program import Assignment, Disjunct, Disjunction, Outcome, Program, Search
from ..program.scaling import measure, violations
from .local import solve_continuous

MAX_COMBINATIONS = 64
_TOUCHING = 1e-4  # Ipopt stops about this far from a boundary on which the slope is zero


def combinations(program: Program) -> list[Assignment] | None:
    """Every assignment of the discrete variables; None if there are too many to try."""
    indicators = {disjunct.indicator for disjunct in program.all_disjuncts()}
    groups = [_options(program, disjunction) for disjunction in program.disjunctions]
    for index in set(np.flatnonzero(program.integer).tolist()) - indicators:
        low, high = np.ceil(program.lower[index]), np.floor(program.upper[index])
        if not high - low <= MAX_COMBINATIONS:
            return None
        groups.append([{index: value} for value in np.arange(low, high + 1).tolist()])
    found = _capped(_merge(groups))
    return (
        [dict.fromkeys(indicators, 0.0) | each for each in found] if len(found) <= MAX_COMBINATIONS else None
    )


def _capped(assignments: Iterable[dict[int, float]]) -> list[dict[int, float]]:
    return list(itertools.islice(assignments, MAX_COMBINATIONS + 1))


def _merge(groups: list[list[dict[int, float]]]) -> Iterator[dict[int, float]]:
    for parts in itertools.product(*groups):
        yield {index: value for part in parts for index, value in part.items()}


def _options(program: Program, disjunction: Disjunction) -> list[dict[int, float]]:
    def within(chosen: Iterable[Disjunct]) -> Iterator[dict[int, float]]:
        inner = [_options(program, each) for disjunct in chosen for each in disjunct.disjunctions]
        return _merge([[{disjunct.indicator: 1.0 for disjunct in chosen}], *inner])

    forced = [each for each in disjunction.disjuncts if program.lower[each.indicator] > 0]
    free = [
        each
        for each in disjunction.disjuncts
        if program.lower[each.indicator] < program.upper[each.indicator]
    ]
    totals = range(1, 2 if disjunction.exclusive else len(disjunction.disjuncts) + 1)
    extras = (
        more for n in totals if n >= len(forced) for more in itertools.combinations(free, n - len(forced))
    )
    return _capped(option for more in extras for option in within([*forced, *more]))


def enumerate_all(program: Program, assignments: list[Assignment], settings: Settings, starts: int) -> Search:
    tried = [(each, solve_continuous(program.under(each), settings, starts)) for each in assignments]
    return conclude(program, tried, f"enumerate: {settings.engine('nlp_solver').label}")


def conclude(program: Program, tried: list[tuple[Assignment, Outcome]], solver: str) -> Search:
    """The best of the outcomes. One that failed is named, and spoils the status if it borders the best."""
    best = min((outcome for _, outcome in tried), key=lambda o: o.objective, default=Outcome("infeasible"))
    search = Search(replace(best, message=""), solver, tried)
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
    return {disjunct.indicator for disjunct in program.all_disjuncts() if assignment[disjunct.indicator]}


def _name(program: Program, assignment: Assignment) -> str:
    names = [disjunct.name for disjunct in program.all_disjuncts() if assignment[disjunct.indicator]]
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
