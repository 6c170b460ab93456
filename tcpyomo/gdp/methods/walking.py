"""Walking between the pieces of a piecewise function: from one disjunct to a neighbour, while that helps."""

import math
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.graph import variables_of
from ..program.program import Assignment, Disjunct, Disjunction, Outcome, Program, Search
from .enumeration import conclude, distances_of, touching_at
from .local import solve_continuous


def walkable(program: Program) -> list[Disjunction]:
    """The piecewise disjunctions whose indicators are free, and mean nothing to the rest of the model."""
    used = variables_of(program.terms())

    def is_plain(disjunct: Disjunct) -> bool:
        index = disjunct.indicator
        return index not in used and program.lower[index] < program.upper[index] and not disjunct.disjunctions

    return [
        each for each in program.all_disjunctions() if each.piecewise and all(map(is_plain, each.disjuncts))
    ]


def without(program: Program, dropped: list[Disjunction]) -> Program:
    """The relaxation that leaves some disjunctions out."""

    def kept(disjunctions: list[Disjunction]) -> list[Disjunction]:
        return [
            replace(each, disjuncts=[replace(d, disjunctions=kept(d.disjunctions)) for d in each.disjuncts])
            for each in disjunctions
            if each not in dropped
        ]

    upper = program.upper.copy()
    upper[[disjunct.indicator for each in dropped for disjunct in each.disjuncts]] = 0
    return replace(
        program, upper=upper, start=np.minimum(program.start, upper), disjunctions=kept(program.disjunctions)
    )


def nearest_assignment(program: Program, point: np.ndarray) -> Assignment:
    """The point's own discrete values, with the nearest piece chosen in each walkable disjunction."""
    assignment, distances = program.assignment(point), distances_of(program, point)
    switched_off = {
        inner
        for each in program.all_disjuncts()
        if not assignment[each.indicator]
        for inner in each.disjunctions
    }
    for disjunction in walkable(program):
        closest = (
            None if disjunction in switched_off else min(disjunction.disjuncts, key=distances.__getitem__)
        )
        assignment |= {each.indicator: float(each is closest) for each in disjunction.disjuncts}
    return assignment


def walk(
    program: Program, assignment: Assignment, point: np.ndarray, settings: Settings, grace: float = 0.0
) -> Search:
    """Solve under the assignment, then cross each boundary that the optimum touches while that helps.

    The pieces join smoothly, so a point that is best on both sides of its boundaries is a local optimum
    of the whole. All boundaries are crossed at once: the work does not grow with the combinations.
    """
    tried: list[tuple[Assignment, Outcome]] = []
    pieces, best, pending = walkable(program), math.inf, [assignment]
    while pending:
        assignment = pending.pop(0)
        if any(assignment == earlier for earlier, _ in tried):
            continue
        outcome = solve_continuous(replace(program.under(assignment), start=point), settings, 1, grace)
        tried.append((assignment, outcome))
        if (
            outcome.status == "optimal"
            and outcome.point is not None
            and outcome.objective < best - 1e-12 * abs(outcome.objective)
        ):
            best, point = outcome.objective, outcome.point
            pending = _neighbours(program, pieces, assignment, point)
    return conclude(program, tried, settings.engine("nlp_solver").label)


def _neighbours(
    program: Program, pieces: list[Disjunction], assignment: Assignment, point: np.ndarray
) -> list[Assignment]:
    touching = touching_at(program, point)
    others = {
        each: [disjunct for disjunct in touching[each] if not assignment[disjunct.indicator]]
        for each in pieces
        if any(assignment[disjunct.indicator] for disjunct in each.disjuncts)
    }
    neighbours: list[Assignment] = []
    for turn in range(max(map(len, others.values()), default=0)):
        moves = {each: options[turn] for each, options in others.items() if turn < len(options)}
        changes = {d.indicator: float(d is target) for each, target in moves.items() for d in each.disjuncts}
        neighbours.append({**assignment, **changes})
    return neighbours
