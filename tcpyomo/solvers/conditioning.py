"""Restating a small problem so that a global solver's tolerances do not swamp it.

A global solver gives every subexpression a variable, correct to about 1e-7. A formula such as
(e^x − 1 − x) / g² with small x magnifies that error until no gap can close. So the box is cut into
slices, and in each slice an exponential or logarithm of a small argument becomes its power series,
carried to the precision of a float. The leading terms then cancel exactly.
"""

import math
from dataclasses import replace

import numpy as np

from .graph import Graph, Node, Term, linear_form, reachable
from .program import Program, Row

_SMALL = {"exp": 0.6, "log": 0.3}  # the largest argument for a series
_SLICE = 3.0  # the ratio of a slice's ends
Interval = tuple[float, float]


def slices(program: Program) -> list[Program]:
    """Boxes that together cover the program's, cut along the variable that spans the most decades."""
    terms = [program.objective, *[row.body for row in program.rows]]
    with np.errstate(all="ignore"):
        ratios = np.where((program.lower > 0) & np.isfinite(program.upper), program.upper / program.lower, 1.0)
    index = int(ratios.argmax())
    if ratios[index] < _SLICE or not any(node.kind in _SMALL for node in reachable(terms)):
        return [program]
    low, high = program.lower[index], program.upper[index]
    cuts = program.start[index] * _SLICE ** np.array([-2.5, -0.5, 0.5, 1.5, 2.5, 3.5, 4.5])
    ends = [low, *cuts[(cuts > 1.1 * low) & (cuts < high / 1.1)], high]
    boxes = []
    for pair in zip(ends, ends[1:], strict=False):
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[index], upper[index] = pair
        boxes.append(replace(program, lower=lower, upper=upper, start=np.clip(program.start, lower, upper)))
    return boxes


def conditioned(program: Program) -> Program:
    """The same problem within its bounds, with series for small arguments and factors of size one."""
    terms = [program.objective, *[row.body for row in program.rows]]
    if not any(node.kind in _SMALL for node in reachable(terms)):
        return program
    objective, *bodies = program.graph.rebuild(terms, _Rewriter(program).rewrite)
    rows = [Row(row.low, body, row.high) for row, body in zip(program.rows, bodies, strict=True)]
    return replace(program, objective=objective, rows=rows)


class _Rewriter:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.graph: Graph = program.graph
        self._intervals: dict[Node, Interval] = {}

    def rewrite(self, node: Node, parts: list[Term]) -> Term:
        graph = self.graph
        if node.kind in _SMALL:
            argument = graph.sum([(1.0, parts[0])], -1.0 if node.kind == "log" else 0.0)
            if (size := self._size(argument)) <= _SMALL[node.kind] and size > 0:
                return self._series(node.kind, graph.sum([(1 / size, argument)]), size)
        elif node.kind == "product" or (node.kind == "power" and node.numbers[0] > 1):
            sizes = [size if 0 < (size := self._size(part)) < math.inf else 1.0 for part in parts]
            units = [graph.sum([(1 / size, part)]) for size, part in zip(sizes, parts, strict=True)]
            factor = math.prod(sizes) if node.kind == "product" else sizes[0] ** node.numbers[0]
            return graph.sum([(factor, graph.like(node, units))])
        return graph.like(node, parts)

    def _series(self, kind: str, unit: Term, size: float) -> Term:
        weighted, power = [], 1
        while True:
            weight = size**power / (math.factorial(power) if kind == "exp" else power * (-1) ** (power + 1))
            if power > 3 and abs(weight) < 1e-14 * size**3:
                return self.graph.sum(weighted, 1.0 if kind == "exp" else 0.0)
            weighted.append((weight, self.graph.power(unit, float(power))))
            power += 1

    def _size(self, term: Term) -> float:
        return max(map(abs, self._interval(term)))

    def _interval(self, term: Term) -> Interval:
        if not isinstance(term, Node):
            return term, term
        for node in reachable([term], lambda node: node not in self._intervals):
            with np.errstate(all="ignore"):
                ends = self._ends(node, [self._intervals[part] for part in node.parts])
            known = not np.isnan(ends).any()
            self._intervals[node] = (float(min(ends)), float(max(ends))) if known else (-math.inf, math.inf)
        return self._intervals[term]

    def _ends(self, node: Node, parts: list[Interval]) -> list[float]:
        """Values among which the node's least and greatest are found."""
        if node.kind == "variable":
            return [self.program.lower[node.numbers[0]], self.program.upper[node.numbers[0]]]
        if node.kind == "sum":
            constant, weighted = linear_form(node)
            ends = [sorted(weight * end for end in part) for (weight, _), part in zip(weighted, parts, strict=True)]
            return [constant + sum(side) for side in zip(*ends, strict=True)]
        if node.kind == "product":
            return [left * right for left in parts[0] for right in parts[1]]
        if node.kind == "power":
            low, high = parts[0]
            if low <= 0 <= high and node.numbers[0] < 0:
                return [math.nan]
            return list(np.power([low, high, min(max(low, 0.0), high)], node.numbers[0]))
        return list(getattr(np, node.kind)(parts[0])) if node.kind in _SMALL else [math.nan]
