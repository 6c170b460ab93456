"""Listing the discrete choices of a program, while they are few."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..program.graph import is_linear, variables_of
from ..program.program import Assignment, Disjunction, Guard, Program, Row, is_held

MAX_COMBINATIONS = 64
_MAX_PARTIAL = 1024  # rows among the discrete variables may yet rule out most of these
Partial = dict[int, float]


def combinations(program: Program) -> list[Assignment] | None:
    """Every assignment of the discrete variables that can matter; None if there are too many to try."""
    if np.sum(program.integer & (program.lower < program.upper)) > _MAX_PARTIAL:
        return None
    chooser = _Chooser(program)
    decisions: list[Disjunction | int] = [
        *program.all_disjunctions(),
        *np.flatnonzero(program.integer).tolist(),
    ]
    partials: list[Partial] = [{}]
    for decision in decisions:
        extended = (each for partial in partials for each in chooser.extend(partial, decision))
        partials = list(itertools.islice(extended, chooser.most + 1))
        if len(partials) > chooser.most or chooser.overflowed:
            return None
    return [*partials] if len(partials) <= MAX_COMBINATIONS else None


class _Chooser:
    def __init__(self, program: Program) -> None:
        self.lower, self.upper = program.lower.tolist(), program.upper.tolist()
        self.program, self.overflowed = program, False
        discrete = set(np.flatnonzero(program.integer).tolist())
        self.uses: dict[int, set[Guard]] = defaultdict(set)  # when each discrete variable matters
        self.rules: dict[int, list[tuple[Guard, Row]]] = defaultdict(list)  # rows of discrete variables alone
        for guard, row in [((), Row(-np.inf, program.objective, np.inf)), *program.guarded_rows()]:
            variables = variables_of([row.body])
            for index in variables & discrete:
                self.uses[index].add(guard)
            if variables and variables <= discrete and is_linear(row.body):
                for index in variables.union(guard):
                    self.rules[index].append((guard, row))
        self.most = _MAX_PARTIAL if self.rules else MAX_COMBINATIONS

    def extend(self, partial: Partial, decision: Disjunction | int) -> Iterator[Partial]:
        found = (
            self._values(partial, decision) if isinstance(decision, int) else self._picks(partial, decision)
        )
        options = list(itertools.islice(found, _MAX_PARTIAL + 1))
        self.overflowed |= len(options) > _MAX_PARTIAL
        for option in options:
            extended = partial.copy() if len(options) > 1 else partial
            extended |= option
            if all(self._allows(extended, *rule) for index in option for rule in self.rules.get(index, ())):
                yield extended

    def _picks(self, partial: Partial, disjunction: Disjunction) -> Iterable[Partial]:
        if not is_held(disjunction.guard, partial):
            return [{}]  # its indicators are then plain binaries
        indices = [disjunct.indicator for disjunct in disjunction.disjuncts]
        forced = [index for index in indices if self.lower[index] > 0]
        free = [index for index in indices if self.lower[index] < self.upper[index]]
        totals = range(max(len(forced), 1), 2 if disjunction.exclusive else len(indices) + 1)
        return (
            dict.fromkeys(indices, 0.0) | dict.fromkeys([*forced, *more], 1.0)
            for total in totals
            for more in itertools.combinations(free, total - len(forced))
        )

    def _values(self, partial: Partial, index: int) -> Iterable[Partial]:
        low, high = self.lower[index], self.upper[index]
        if index in partial:
            return [{}]
        if not any(is_held(guard, partial) for guard in self.uses.get(index, ())):
            return [{index: min(max(0.0, low), high)}]
        if not high - low < _MAX_PARTIAL:
            self.overflowed = True
            return []
        return ({index: value} for value in np.arange(np.ceil(low), np.floor(high) + 1).tolist())

    def _allows(self, partial: Partial, guard: Guard, row: Row) -> bool:
        if not is_held(guard, partial):
            return True
        least, most = self.program.reach(row.body, partial)
        return least <= row.high + 1e-9 * (1 + abs(least)) and most >= row.low - 1e-9 * (1 + abs(most))
