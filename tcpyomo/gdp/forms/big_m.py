"""Readying disjuncts for Pyomo's transformations, so that the transformed model keeps every point.

Big-M evaluates a disjunct's rows at all points, which would impose x ≥ 3 everywhere for the sake of one
√(x − 3). So an argument that may leave its function's domain gets a variable of its own, which stays in
the domain and equals the argument when the disjunct holds. Otherwise that variable is free, so M need
only suffice at one value of it.
"""

import math
from collections import ChainMap
from typing import NamedTuple

import numpy as np

from ..program.graph import Node, Term, linear_form, reachable
from ..program.intervals import (
    BESIDE,
    Box,
    Interval,
    domain_of,
    implied_box,
    may_be_undefined,
    narrowed,
    poles_of,
    ranges,
)
from ..program.program import Program, Row


class BigM(NamedTuple):
    program: Program  # each disjunct's rows have their M; new variables follow the old ones
    has_gaps: bool = False  # rows are left out for want of an M, so it is only a relaxation
    assumed: bool = False  # an M that was given is used, though the bounds do not show it to be enough


def with_safe_domains(program: Program) -> tuple[Program, Box]:
    """An equivalent program, and a box in which each point of the old one has its match."""
    copier = _Copier(program)
    safe = program.with_disjunct_rows(copier.safe_rows)
    return safe.with_variables(*np.array(copier.columns).reshape(-1, 3).T), copier.box


class _Copier:
    def __init__(self, program: Program) -> None:
        self.graph, self.box = program.graph, implied_box(program)
        self.columns: list[tuple[float, float, float]] = []
        self.ranges = ranges([row.body for each in program.all_disjuncts() for row in each.rows], self.box)
        self.risky = {n for n in self.ranges if isinstance(n, Node) and may_be_undefined(n, self.ranges)}

    def safe_rows(self, rows: list[Row]) -> list[Row]:
        graph, bodies, links = self.graph, [row.body for row in rows], []
        if not self.risky or self.risky.isdisjoint(reachable(bodies)):
            return rows
        inside = ranges(bodies, ChainMap(narrowed(rows, self.box), self.box))

        def rewrite(node: Node, parts: list[Term]) -> Term:
            if node in self.risky:
                copy = self._variable(node, inside[node.parts[0]])
                links.append(Row(0.0, graph.sum([(1.0, copy), (-1.0, parts[0])]), 0.0))
                parts = [copy]
            return graph.like(node, parts)

        new = graph.rebuild(bodies, rewrite)
        changed = [
            row if body is row.body else row._replace(body=body, big_m=None)
            for row, body in zip(rows, new, strict=True)
        ]
        return changed + links

    def _variable(self, node: Node, argument: Interval) -> Node:
        least, most = domain_of(node)
        low, high = max(argument[0], least), min(argument[1], most)
        if low > high or any(pole - BESIDE <= low <= high <= pole + BESIDE for pole in poles_of(node)):
            low, high = least, most  # else no value would serve while the disjunct is off
        near, far = min(max(0.0, low), high), high if high > 0 else low
        value = near + max(min((far - near) / 2, 1.0), -1.0)
        self.columns.append((low, high, value))
        self.box[len(self.box)] = value, value
        return self.graph.variable(len(self.box) - 1)


def with_big_m(program: Program, given: str, largest: float = math.inf) -> BigM:
    """Give each disjunct's rows an M from the bounds, unless it exceeds `largest` times their coefficients.

    `given` says when a row's own M is used: "first", "last" or "never".
    """
    safe, box = with_safe_domains(program)
    found = ranges([row.body for each in safe.all_disjuncts() for row in each.rows], box)
    shortfalls = list[float]()  # by how much each M that was given falls short of what the bounds ask

    def choose(needed: float, own: float | None, limit: float) -> float:
        if own is None or given == "never" or (given == "last" and needed <= limit):
            return max(needed, 0.0) if needed <= limit else math.inf
        shortfalls.append(needed - own)
        return own

    def bounded(row: Row) -> Row | None:
        (least, most), (own_low, own_high) = found[row.body], row.big_m or (None, None)
        limit = largest * max([abs(weight) for weight, _ in linear_form(row.body)[1]], default=math.inf)
        below = 0.0 if math.isinf(row.low) else choose(row.low - least, own_low and -own_low, limit)
        above = 0.0 if math.isinf(row.high) else choose(most - row.high, own_high, limit)
        return row._replace(big_m=(-below, above)) if math.isfinite(below + above) else None

    ready = safe.with_disjunct_rows(lambda rows: [row for row in map(bounded, rows) if row])
    has_gaps = len(ready.all_rows()) < len(safe.all_rows())
    return BigM(ready, has_gaps, any(each > 0 for each in shortfalls))
