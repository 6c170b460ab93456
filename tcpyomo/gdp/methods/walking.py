"""Walking between the pieces of a piecewise function: from one disjunct to a neighbour, while that helps."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.graph import variables_of
from ..program.program import Assignment, Disjunct, Disjunction, Outcome, Program, Search, is_held
from .enumeration import conclude, distances_of, touching_at
from .local import solve_continuous


def walkable(program: Program) -> list[Disjunction]:
    """The piecewise disjunctions that `without` can relax."""
    used = variables_of(program.terms())
    return [each for each in program.all_disjunctions() if len(_plain(program, each, used)) > 1]


def _pieces(program: Program, disjunction: Disjunction) -> list[Disjunct]:
    """The pieces that may be chosen. A disjunct with no rows is none: it stands for "nothing"."""
    allowed = [each for each in disjunction.disjuncts if program.upper[each.indicator] > 0]
    if not disjunction.piecewise or any(program.lower[each.indicator] > 0 for each in allowed):
        return []
    return [each for each in allowed if each.rows and not each.disjunctions]


def _plain(program: Program, disjunction: Disjunction, used: set[int]) -> list[Disjunct]:
    """The pieces whose indicators mean nothing to the rest of the model."""
    return [each for each in _pieces(program, disjunction) if each.indicator not in used]


def without(program: Program, dropped: list[Disjunction]) -> Program:
    """The relaxation in which the plain pieces of these disjunctions impose nothing."""
    used, relaxing, upper = variables_of(program.terms()), set(dropped), program.upper.copy()

    def relaxed(disjunctions: list[Disjunction]) -> list[Disjunction]:
        kept = []
        for each in disjunctions:
            plain = _plain(program, each, used) if each in relaxing else []
            rest = [
                replace(d, disjunctions=relaxed(d.disjunctions)) for d in each.disjuncts if d not in plain
            ]
            upper[[disjunct.indicator for disjunct in plain]] = 0
            if not plain:
                kept.append(replace(each, disjuncts=rest))
            elif any(upper[d.indicator] and (d.rows or d.disjunctions) for d in rest):
                upper[plain[0].indicator] = 1  # it stands for all the plain pieces
                kept.append(replace(each, disjuncts=[replace(plain[0], rows=[]), *rest]))
        return kept

    disjunctions = relaxed(program.disjunctions)
    return replace(program, upper=upper, start=np.minimum(program.start, upper), disjunctions=disjunctions)


def nearest_assignment(program: Program, point: np.ndarray) -> Assignment:
    """The point's own discrete values, but with the nearest of the plain pieces in each disjunction."""
    used = variables_of(program.terms())
    plain = [d.indicator for each in program.all_disjunctions() for d in _plain(program, each, used)]
    return completed(program, program.assignment(point) | dict.fromkeys(plain, 0.0), point, used)


def completed(
    program: Program, partial: Assignment, point: np.ndarray, used: Iterable[int] = ()
) -> Assignment:
    """The assignment with the nearest disjunct, if possible none of `used`, wherever a choice is missing."""
    assignment, distances, avoided = dict(partial), distances_of(program, point), set(used)
    for disjunction in program.all_disjunctions():
        disjuncts = [each for each in disjunction.disjuncts if program.upper[each.indicator] > 0]
        is_missing = disjuncts and not any(assignment[each.indicator] for each in disjuncts)
        if is_missing and is_held(disjunction.guard, assignment):
            nearest = min(disjuncts, key=lambda d: (d.indicator in avoided, not d.rows, distances[d]))
            assignment[nearest.indicator] = 1.0
    return assignment


def walk(program: Program, assignment: Assignment, point: np.ndarray, settings: Settings) -> Search:
    """Solve under the assignment, then cross each boundary that the optimum touches while that helps.

    All boundaries are crossed at once, so the work does not grow with the combinations. Where pieces meet
    without a jump, the point is in the next pieces too, and that settles it. A crossing that ends worse
    shows a jump, which may have hidden a gain elsewhere, so its boundaries are then crossed one by one.
    """
    tried: list[tuple[Assignment, Outcome]] = []
    best, moves = Outcome("failed"), list[Mapping[Disjunction, Disjunct]]([{}])
    while moves:
        move = moves.pop(0)
        trial = {**assignment, **{d.indicator: float(d is to) for e, to in move.items() for d in e.disjuncts}}
        outcome = next((result for earlier, result in tried if earlier == trial), None)
        if outcome is None:
            outcome = solve_continuous(replace(program.under(trial), start=point), settings, 1)
            tried.append((trial, outcome))
        gain = best.objective - outcome.objective
        is_better = outcome.status == "optimal" and gain > 1e-12 * abs(outcome.objective)
        if is_better and outcome.point is not None:
            best, assignment, point = outcome, trial, outcome.point
            moves = _crossings(program, assignment, point)
        elif outcome.status == "time_limit":  # which is what any further solve would say
            break
        elif len(move) > 1 and gain < -1e-8 * abs(best.objective):
            moves += [{disjunction: target} for disjunction, target in move.items()]
    return conclude(program, tried, settings.engine("nlp_solver").label)


def _crossings(
    program: Program, assignment: Assignment, point: np.ndarray
) -> list[Mapping[Disjunction, Disjunct]]:
    touching, holding, others = touching_at(program, point), set(program.holding(assignment)), {}
    for disjunction in program.all_disjunctions():
        pieces = _pieces(program, disjunction)
        if holding.intersection(pieces):
            others[disjunction] = [d for d in touching[disjunction] if d in pieces and d not in holding]
    return [
        {each: options[turn] for each, options in others.items() if turn < len(options)}
        for turn in range(max(map(len, others.values()), default=0))
    ]
