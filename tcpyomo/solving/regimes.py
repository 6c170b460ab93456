"""Solving one item regime by regime, and reporting the best point of each."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..formulation.statement import Statement
from ..gdp.engines.settings import Settings
from ..gdp.methods.enumeration import conclude, touching_at
from ..gdp.methods.local import solve_continuous
from ..gdp.methods.methods import STARTS, search
from ..gdp.methods.walking import walk
from ..gdp.program.program import Assignment, Outcome, Program, Search
from ..gdp.program.reader import Translation
from ..language.comparisons import regime_of
from ..language.item import Regime
from ..theorems.common import Scope
from .solution import Solution
from .survey import Sample, survey

MOST_REGIMES = 12  # up to this many are each solved
_LEADING = 8  # of more than that, those to start from where there are kinks or decided parameters


class Regimes:
    """A stated item's regimes, as assignments to its program."""

    def __init__(self, statement: Statement, translation: Translation) -> None:
        self.statement, self.translation, self.block = statement, translation, statement.block
        self._places = {id(variable): place for place, variable in enumerate(translation.variables)}

    def search(self, scope: Scope, settings: Settings, convex: bool) -> Search:
        """Solve each regime that holds a policy; or, if they are many, walk from the most promising."""
        instance, program = self.statement.instance, self.translation.program
        samples = survey(instance, scope, list(self.statement.formulas.spans))
        few, starts = len(samples) <= MOST_REGIMES, STARTS if instance.decide else 1
        if not few:
            rugged = instance.decide or not (convex or self.statement.model.smooth)
            leading = _LEADING if rugged else 1
            samples = [s for place, s in enumerate(samples) if place < leading or (s.rival and not convex)]
        tried = []
        for assignment, start in map(self._prepared, samples):
            within = replace(program.under(assignment), start=start)
            tried.append((assignment, solve_continuous(within, settings, starts)))
        for assignment, outcome in sorted(tried, key=lambda pair: pair[1].objective)[: 1 if few else None]:
            if outcome.point is not None and _borders_untried(program, assignment, outcome.point, tried):
                tried += walk(program, assignment, outcome.point, settings).tried
        if all(outcome.status == "infeasible" for _, outcome in tried):
            return search(program, settings, convex)  # a sample proves nothing empty
        return conclude(
            program, tried, f"{'enumerate' if few else 'walk'}: {settings.engine('nlp_solver').label}"
        )

    def _prepared(self, sample: Sample) -> tuple[Assignment, np.ndarray]:
        block, program = self.block, self.translation.program
        chosen = [block.regimes[self.statement.regimes[sample.stated].name]]
        chosen += [block.sides[each.side(above)] for each, above in sample.above.items()]
        chosen += block.offers.values() if self.statement.instance.offers else []
        assignment = {each.indicator: 0.0 for each in program.all_disjuncts()}
        assignment |= {self._place(each): 1.0 for each in chosen}
        self.statement.start_at(sample.times, sample.decided)
        return assignment, program.clip(np.array([each.value or 0.0 for each in self.translation.variables]))

    def _place(self, disjunct: Any) -> int:
        return self._places[id(disjunct.binary_indicator_var)]

    def under(self, assignment: Assignment) -> Regime:
        statement, block = self.statement, self.block
        formulas, trace = statement.formulas, statement.trace
        stated = next(each for each in statement.regimes if assignment[self._place(block.regimes[each.name])])
        sides = [
            assignment[self._place(block.sides[each.side(True)])] > 0
            if each in formulas.spans
            else each.is_settled(right := formulas(each.right)) or pyo.value(formulas(each.left) - right) > 0
            for each in trace.cases
        ]
        return regime_of(stated if trace.states_regimes else None, trace.cases, sides) if sides else stated

    def bests(self, found: Search) -> dict[str, Solution]:
        """Of sides that were found by comparing, only those that hold a policy count as a regime."""
        bests: dict[str, tuple[float, Solution]] = {}
        for assignment, outcome in found.tried:
            name = self.under(assignment).name
            if outcome.status == "infeasible" and self.statement.formulas.spans:
                continue
            if name not in bests or outcome.objective < bests[name][0]:
                bests[name] = outcome.objective, self._brief(name, outcome)
        return {name: best for name, (_, best) in bests.items()}

    def _brief(self, name: str, outcome: Outcome) -> Solution:
        brief = Solution(status="failed" if outcome.status == "unbounded" else outcome.status, regime=name)
        if outcome.point is None:
            return brief
        self.translation.load(outcome.point)
        cycle = float(pyo.value(self.block.cycle_time))
        return replace(brief, objective=self.translation.sense * outcome.objective, cycle_time=cycle)


def _borders_untried(
    program: Program, assignment: Assignment, point: np.ndarray, tried: list[tuple[Assignment, Outcome]]
) -> bool:
    """Whether the point lies on a boundary with a regime that has not been solved."""
    across = dict(assignment)
    for near in touching_at(program, point).values():
        if len(near) > 2:
            return True
        across |= {each.indicator: 1 - assignment[each.indicator] for each in near if len(near) == 2}
    return all(across != earlier for earlier, _ in tried)
