"""Shrinking a continuous problem before Ipopt sees it.

A regime fixes spans on their bounds and makes other constraints redundant. That leaves no interior,
which an interior-point method needs. Substituting the equalities restores one, and finds most empty
regimes without a solve.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .graph import Node, Term, add, is_natural, linear_form, reachable, variables_of
from .program import Outcome, Program, Row, evaluate
from .scaling import magnitudes

_ROUNDING = 1e-11


class _Infeasible(Exception):
    pass


@dataclass
class Reduced:
    program: Program
    originals: list[Term]  # each original variable, in terms of the remaining ones

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome with its point in the original variables."""
        if outcome.point is None:
            return outcome
        return replace(outcome, point=evaluate(self.originals, outcome.point))


def presolve(program: Program) -> Reduced | None:
    """An equivalent problem in fewer variables; None if the program is infeasible."""
    state = _State(program)
    try:
        while state.shrink():
            pass
    except _Infeasible:
        return None
    return state.result()


def compacted(program: Program) -> Reduced:
    """A program without disjunctions, less its fixed and unused variables."""
    return _State(program).result(fixed=program.lower == program.upper)


def _exceeds(left: float, right: float, size: float = 0.0) -> bool:
    return left > right and (
        math.isinf(left - right) or left - right > _ROUNDING * max(abs(left), abs(right), size)
    )


class _State:
    def __init__(self, program: Program) -> None:
        self.program, self.graph = program, program.graph
        self.lower, self.upper = program.lower.tolist(), program.upper.tolist()
        self.rows, self._objective = program.rows, program.objective
        self.originals: list[Term] = [self.graph.variable(index) for index in range(len(self.lower))]
        self.free = set(range(len(self.lower)))
        self.sizes = magnitudes(program, program.start).tolist()

    def shrink(self) -> bool:
        # Nonlinear definitions come last: once substituted, they hide linear facts.
        self._tidy_rows()
        changes = self._fixed() or self._defined(linear=True) or self._defined(linear=False)
        if changes:
            bodies = [row.body for row in self.rows]
            terms = self.graph.substitute([*bodies, *self.originals], changes)
            self.rows = [Row(row.low, body, row.high) for row, body in zip(self.rows, terms, strict=False)]
            self.originals = terms[len(bodies) :]
            self.free -= changes.keys()
        return bool(changes)

    def objective(self) -> Term:
        """It is by far the longest formula, so it is brought up to date only when it is read."""
        gone = variables_of([self._objective]) - self.free
        (self._objective,) = self.graph.substitute([self._objective], {i: self.originals[i] for i in gone})
        return self._objective

    def _tidy_rows(self) -> None:
        """Turn rows of one variable into bounds, merge parallel rows, and drop those that bounds settle."""
        ranges: dict[tuple[tuple[float, Node], ...], tuple[float, float]] = {}
        for row in self.rows:
            constant, parts = linear_form(row.body)
            if not parts:
                if math.isnan(constant) or _exceeds(row.low, constant) or _exceeds(constant, row.high):
                    raise _Infeasible
                continue
            lead = parts[0][0]
            low, high = sorted((add(row.low, -constant) / lead, add(row.high, -constant) / lead))
            if len(parts) == 1 and parts[0][1].kind == "variable":
                self._narrow(parts[0][1].numbers[0], low, high)
            else:
                key = tuple((weight / lead, node) for weight, node in parts)
                old_low, old_high = ranges.get(key, (low, high))
                ranges[key] = max(low, old_low), min(high, old_high)
        rows = [self._open_row(parts, low, high) for parts, (low, high) in ranges.items()]
        self.rows = [row for row in rows if row]

    def _narrow(self, index: int, low: float, high: float) -> None:
        self.lower[index], self.upper[index] = max(self.lower[index], low), min(self.upper[index], high)

    def _open_row(self, parts: tuple[tuple[float, Node], ...], low: float, high: float) -> Row | None:
        """The row without the sides that the variables' bounds imply; None if they imply both."""
        if _exceeds(low, high):
            raise _Infeasible
        low = low if _exceeds(high, low) else high
        if all(node.kind == "variable" for _, node in parts):
            weights = {node.numbers[0]: weight for weight, node in parts}
            if self._forced(weights, high) or self._forced({i: -w for i, w in weights.items()}, -low):
                return None
            if low < high:
                least = sum(w * (self.lower if w > 0 else self.upper)[i] for i, w in weights.items())
                most = sum(w * (self.upper if w > 0 else self.lower)[i] for i, w in weights.items())
                low, high = -math.inf if least >= low else low, math.inf if most <= high else high
        return None if math.isinf(low) and math.isinf(high) else Row(low, self.graph.sum(parts), high)

    def _forced(self, weights: dict[int, float], limit: float) -> bool:
        """Fix the variables if their weighted sum meets the limit only at its least value."""
        ends = {index: (self.lower if weight > 0 else self.upper)[index] for index, weight in weights.items()}
        terms = [weights[index] * end for index, end in ends.items()]
        least, size = sum(terms), max(map(abs, terms))
        if _exceeds(least, limit, size):
            raise _Infeasible
        if math.isinf(least) or _exceeds(limit, least, size):
            return False
        # What is nothing to the row may be much to a variable that weighs little in it.
        slack = max(limit - least, 0.0) + 1e-15 * size
        if any(slack > 1e-8 * abs(weights[i]) * max(abs(end), self.sizes[i]) for i, end in ends.items()):
            return False
        for index, end in ends.items():
            self._narrow(index, end, end)
        return True

    def _fixed(self) -> dict[int, Term]:
        fixed: dict[int, Term] = {}
        for index in self.free:
            low, high = self.lower[index], self.upper[index]
            if _exceeds(low, high):
                raise _Infeasible
            if not _exceeds(high, low):
                least, most = self.program.lower.item(index), self.program.upper.item(index)
                fixed[index] = min(max(low, least), most)
        return fixed

    def _defined(self, linear: bool) -> dict[int, Term]:
        """Solve equalities for a variable each. Its bounds become a row on its definition."""
        changes: dict[int, Term] = {}
        used: set[int] = set()
        guarded = set() if linear or all(row.low != row.high for row in self.rows) else self._guarded()
        for place, row in enumerate(self.rows):
            if row.low != row.high or not changes.keys().isdisjoint(involved := variables_of([row.body])):
                continue
            parts = linear_form(row.body)[1]
            curved = variables_of(node for _, node in parts if node.kind != "variable")
            weights = {node.numbers[0]: weight for weight, node in parts if node.kind == "variable"}
            candidates = weights.keys() - curved - used - guarded
            if not candidates or (linear and curved):
                continue
            index = self._pivot(weights, candidates)
            weight, variable = weights[index], self.graph.variable(index)
            changes[index] = self.graph.sum([(1.0, variable), (-1 / weight, row.body)], row.low / weight)
            used |= involved
            self.rows[place] = Row(self.lower[index], variable, self.upper[index])
        return changes

    def _pivot(self, weights: dict[int, float], candidates: set[int]) -> int:
        """A variable that is likely to be auxiliary (one that may be zero), and that weighs in the row."""
        effect = {index: abs(weights[index]) * self.sizes[index] for index in candidates}
        weighty = [index for index in candidates if effect[index] >= 0.05 * max(effect.values())]
        return max(weighty, key=lambda index: (self.program.lower[index] <= 0, index))

    def _guarded(self) -> set[int]:
        """Variables whose bounds may be what keeps a logarithm or a power defined."""
        nodes = reachable([self.objective(), *[row.body for row in self.rows]])
        risky = [n for n in nodes if n.kind == "log" or (n.kind == "power" and not is_natural(n.numbers[0]))]
        return variables_of(node.parts[0] for node in risky if node.parts[0].kind == "variable")

    def result(self, fixed: np.ndarray | None = None) -> Reduced:
        terms = [self.objective(), *[row.body for row in self.rows]]
        kept = sorted(index for index in variables_of(terms) if fixed is None or not fixed[index])
        lower, upper = np.array(self.lower), np.array(self.upper)
        start = np.minimum(np.maximum(self.program.start, lower), upper)
        changes: dict[int, Term] = {index: start[index].item() for index in self.free}
        changes |= {old: self.graph.variable(new) for new, old in enumerate(kept)}
        objective, *rest = self.graph.substitute([*terms, *self.originals], changes)
        rows = [Row(row.low, body, row.high) for row, body in zip(self.rows, rest, strict=False)]
        size, integer = self.program.size[kept], self.program.integer[kept]
        program = Program(self.graph, objective, rows, lower[kept], upper[kept], start[kept], size, integer)
        return Reduced(program, rest[len(rows) :])
