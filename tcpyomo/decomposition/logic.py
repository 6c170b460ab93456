"""The linear rows among a parent's discrete variables, and the values that they leave a block."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..gdp.program.graph import is_linear, linear_form, variables_of
from ..gdp.program.program import Program, is_held
from .members import Guarded, Member, NotSeparable

_MOST_VALUES = 64  # of one integer
_MOST_STEPS = 4000  # in listing one block's assignments
_ROUNDING = 1e-9


class Logic:
    def __init__(self, program: Program, rows: Iterable[Guarded], endings: Collection[int]) -> None:
        """`endings` are the indicators that end a demand. Their rows do not make its variable discrete."""
        self.program = program
        self._discrete = set(np.flatnonzero(program.integer | (program.lower == program.upper)).tolist())
        self._rows: dict[int, list[tuple[Guarded, set[int]]]] = defaultdict(list)
        self._definitions: dict[int, list[Guarded]] = defaultdict(list)
        for guard, row in rows:
            variables = variables_of([row.body])
            continuous = list(variables - self._discrete)
            if not variables or min(variables) < 0 or not is_linear(row.body):
                continue
            if len(continuous) == 1 and row.low == row.high and not any(each in endings for each in guard):
                self._definitions[continuous[0]].append((guard, row))
            entry = (guard, row), variables.union(guard)
            for index in entry[1]:
                self._rows[index].append(entry)

    def is_discrete(self, index: int) -> bool:
        return index in self._discrete

    def closure(self, variables: Iterable[int]) -> set[int] | None:
        """The variables, with the discrete ones that set the continuous ones; None if some are not set so."""
        found = set(variables)
        for index in [each for each in found if not self.is_discrete(each)]:
            if index not in self._definitions:
                return None
            for guard, row in self._definitions[index]:
                found.update(guard, variables_of([row.body]))
        return found

    def implied(self, known: Mapping[int, float]) -> dict[int, float]:
        """These values, and those that one row then forces: a closed depot serves no customer."""
        found = dict(known)
        for (guard, row), _ in (entry for index in known for entry in self._rows.get(index, ())):
            least, most = self.program.reach(row.body, found)
            side = 1 if least >= row.high else -1 if most <= row.low else 0
            for weight, node in linear_form(row.body)[1] if side and is_held(guard, found) else ():
                ends = self.program.lower if side * weight > 0 else self.program.upper
                found.setdefault(node.numbers[0], ends[node.numbers[0]].item())
        return found

    def assignments(self, member: Member) -> Iterator[dict[int, float]]:
        """The values of a block's local variables that break no row among them."""
        entries = {id(entry): entry for index in member.local for entry in self._rows.get(index, ())}
        rows = [row for row, variables in entries.values() if variables <= member.local]
        discrete = [index for index in member.local if self.is_discrete(index)]
        order = sorted(
            discrete, key=lambda index: (index not in member.enclosing, index in member.own, index)
        )
        stack: list[tuple[int, dict[int, float]]] = [(0, {})]
        for _ in range(_MOST_STEPS):
            if not stack:
                return
            depth, known = stack.pop()
            # Inside a disjunct that is not chosen, the block's own indicators are free and mean nothing.
            if depth == len(order) or (order[depth] in member.own and not is_held(member.enclosing, known)):
                known = self._with_defined(known, member.local.difference(discrete))
                if self._allows(rows, known):
                    yield known
                continue
            for value in self._values(order[depth]):
                trial = {**known, order[depth]: value}
                if self._allows(rows, trial):
                    stack.append((depth + 1, trial))
        raise NotSeparable

    def _values(self, index: int) -> list[float]:
        low, high = self.program.lower[index].item(), self.program.upper[index].item()
        if not high - low < _MOST_VALUES:
            raise NotSeparable
        if not self.program.integer[index]:
            return [low]
        return [float(value) for value in range(int(low) - 1, int(high) + 2) if low <= value <= high]

    def _with_defined(self, known: dict[int, float], continuous: Iterable[int]) -> dict[int, float]:
        defined = {}
        for index in continuous:
            for guard, row in self._definitions[index]:
                if is_held(guard, known) and variables_of([row.body]) - {index} <= known.keys():
                    at_zero = self.program.reach(row.body, {**known, index: 0.0})[0]
                    weight = next(w for w, node in linear_form(row.body)[1] if node.numbers[0] == index)
                    defined[index] = (row.low - at_zero) / weight
        return known | defined

    def _allows(self, rows: Sequence[Guarded], known: Mapping[int, float]) -> bool:
        for guard, row in rows:
            if is_held(guard, known):
                least, most = self.program.reach(row.body, known)
                if exceeds(least, row.high) or exceeds(row.low, most):
                    return False
        return True


def exceeds(left: float, right: float) -> bool:
    return left - right > _ROUNDING * max(min(abs(left), abs(right)), 1.0)
