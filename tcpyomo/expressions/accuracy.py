"""How accurate the integrals of some formulas are, and finer rules where they are not.

Two sums that agree may both have missed a narrow peak. So each is also held against an enclosure.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from .calculus import nesting, reachable
from .code import Code, IntervalCode
from .quadrature import AIM, CHECKS, RULES, STEEP_CHECKS, Panels, Rule
from .symbols import INTEGRAL, TIME, Symbol, Value

Result = TypeVar("Result")
_MOST_POINTS = 40_000  # at which a nest of integrals is evaluated, to check it
_VAGUE = 1e-4  # the share of an integral that may hide in one panel
_FIRST_EDGES = 0, 1 / 256, 1 / 8, 1  # most integrands that are not smooth are so at their start
_MOST_PANELS, _NARROWEST = 400, 1e-12


class Integrals:
    """The outermost integrals among some values. `nesting` is how deep they go: 0 if there are none."""

    def __init__(self, values: Sequence[Value]) -> None:
        found = [each for each in reachable(values) if each.function is INTEGRAL]
        self.outermost: list[Value] = [each for each in found if not each.depends_on(TIME)]
        self.nesting = nesting(self.outermost)

    @cached_property
    def _codes(self) -> tuple[Code, IntervalCode]:
        return Code(self.outermost), IntervalCode(self.outermost)

    def refined(
        self,
        compute: Callable[[Rule], Result],
        distance: Callable[[Result, Result], Value],
        lookup: Callable[[Symbol], Value],
    ) -> tuple[Result, Value]:
        """What `compute` gives by a rule that is fine enough, and its error. `lookup` gives the leaves."""
        rule, found, error = self._converged(compute, distance, CHECKS)
        if np.any(error > AIM):
            steep = self._converged(compute, distance, STEEP_CHECKS)
            rule, found, error = min((rule, found, error), steep, key=lambda each: np.max(each[2]))
        edges, doubt = self._missed(lookup, rule)
        if edges:
            panelled = [each._replace(edges=edges) for each in CHECKS]
            _, other, its_error = self._converged(compute, distance, panelled)
            # Panels do poorly at a pole, so they correct a result only by far more than their own error.
            if np.max(its_error) < np.max(error) or np.any(distance(found, other) > 100 * its_error):
                found, error = other, its_error
        return found, np.fmax(error, doubt)

    def _converged(
        self,
        compute: Callable[[Rule], Result],
        distance: Callable[[Result, Result], Value],
        series: Sequence[Rule],
    ) -> tuple[Rule, Result, Value]:
        """The coarsest rule that is as good as the finest tried; and that one's result and error."""
        rules = [*series[:2], *[each for each in series[2:] if each.size**self.nesting <= _MOST_POINTS]]
        found = compute(rules[0])
        for coarser, rule in pairwise(rules):
            coarse, found = found, compute(rule)
            error = distance(coarse, found)
            if np.all(error <= AIM):
                return coarser, found, error
        return rule, found, error

    def rules(self, least: Rule, exact: Rule, most_points: int) -> Iterator[Rule]:
        """Ever finer rules that can be afforded, from `least` on, with the panels that `exact` needed."""
        for rule in RULES[RULES.index(least._replace(edges=RULES[0].edges)) :]:
            rule = rule._replace(edges=exact.edges)
            if rule.size**self.nesting <= most_points:
                yield rule

    @np.errstate(all="ignore")
    def _missed(self, lookup: Callable[[Symbol], Value], rule: Rule) -> tuple[tuple[float, ...], Value]:
        """The panels that show what the rule has missed, if it has; and how much they still leave open."""
        on_arrays, on_intervals = self._codes
        leaves = {each: lookup(each) for each in (*on_arrays.inputs, *on_intervals.inputs)}
        is_vague = self._hidden(leaves, np.array([0.0, 1.0]))[0] > _VAGUE
        if not is_vague.any():
            return (), 0.0
        leaves = {
            leaf: np.broadcast_to(v, is_vague.shape)[is_vague] if np.ndim(v) else v
            for leaf, v in leaves.items()
        }
        edges = np.array(_FIRST_EDGES)
        while True:
            shares = self._hidden(leaves, edges).reshape(len(edges) - 1, -1)
            vague = np.flatnonzero((shares.max(axis=1) > _VAGUE) & (np.diff(edges) > _NARROWEST))
            if not len(vague) or (len(edges) + len(vague)) ** self.nesting > _MOST_PANELS * self.nesting:
                break
            edges = np.union1d(edges, (edges[vague] + edges[vague + 1]) / 2)
        values, thorough = [leaves[each] for each in on_arrays.inputs], Rule(4, edges=tuple(edges.tolist()))
        pairs = zip(on_arrays(values, rule), on_arrays(values, thorough), strict=True)
        is_missed = any(np.any(abs(plain - true) > _VAGUE * abs(true)) for plain, true in pairs)
        doubt = np.zeros(is_vague.shape)
        doubt[is_vague] = shares[1:-1].max(axis=0)  # at an end, a graded rule copes where an enclosure cannot
        return thorough.edges if is_missed else (), np.where(doubt > 0.25, np.minimum(doubt, 1.0), 0.0)[()]

    def _hidden(self, leaves: Mapping[Symbol, Value], edges: np.ndarray) -> np.ndarray:
        """For each panel and each row, the greatest share of any integral that could hide there."""
        shape = np.broadcast_shapes(*map(np.shape, leaves.values()))
        found, code = np.zeros((len(edges) - 1, *shape)), self._codes[1]

        def note(panels: Panels) -> None:
            shares = panels.hidden()
            np.fmax(
                found,
                shares.reshape(len(shares), *[1] * (found.ndim - shares.ndim), *shares.shape[1:]),
                out=found,
            )

        code.enclose([leaves[each] for each in code.inputs], lambda _: edges, note)
        return found
