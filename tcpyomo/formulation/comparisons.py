"""A model's formulas on Pyomo's components, with each comparison of variables as a disjunction.

A comparison has one span, the amount by which its left side exceeds its right. A maximum or a minimum is
one of its arguments, corrected by that span.
"""

from typing import Any

from pyomo import gdp

from ..language.comparisons import Comparison
from ..language.item import Regime, Values
from ..language.maths import Value, is_at_most, maximum
from ..language.symbols import Symbol
from ..language.tracing import Replay, Trace
from .description import Description
from .expressions import is_variable
from .times import Times


class Formulas(Replay):
    def __init__(self, trace: Trace, p: Values, times: Times, description: Description) -> None:
        super().__init__(trace, p, times.x)
        self.times, self.description = times, description
        self.spans: dict[Comparison, dict[str, Value]] = {}  # each with the value that it takes above
        self._gaps: dict[Comparison, Value] = {}

    def compare(self, symbol: Symbol, first: Value, second: Value) -> Value:
        comparison, factor = self.trace.splits[symbol]
        if factor < 0:
            first, second = second, first
        if comparison is None or comparison.is_settled(self(comparison.right)):
            above, excess = 1.0, first - second
        elif not is_variable(gap := self(comparison.left) - self(comparison.right)):
            above = 1 - is_at_most(gap, 0.0)
            if not (is_variable(first) or is_variable(second) or symbol.operation is is_at_most):
                return symbol.operation(first, second)
            excess = abs(factor) * maximum(gap, 0.0)
        else:
            gap = self._linear(comparison, gap)
            above = self._span(comparison, "exceeds", 1.0) if symbol.operation is is_at_most else 0.0
            excess = abs(factor) * self._span(comparison, "beyond", gap)
        if symbol.operation is is_at_most:
            return above if factor < 0 else 1 - above
        return second + excess if symbol.operation is maximum else first - excess

    def _linear(self, comparison: Comparison, gap: Value) -> Value:
        """The gap, or a variable for it. Disjuncts stay linear, which Pyomo's hull transformation needs."""
        if comparison not in self._gaps:
            self._gaps[comparison] = gap
            if not self.times.is_linear(gap):
                self.description.covers += self.times.add_amount(name := comparison.name("minus"), gap)
                self._gaps[comparison] = variable = getattr(self.times.x, name)
                self.times.require(self.times.block.limits, variable, gap, equal=True)
        return self._gaps[comparison]

    def _span(self, comparison: Comparison, relation: str, above: Value) -> Value:
        name, spans = comparison.name(relation), self.spans.setdefault(comparison, {})
        if name not in spans:
            spans[name] = above
            self.description.covers += self.times.add_amount(name, above, low=0.0)
        return getattr(self.times.x, name)

    def declare(self, block: Any) -> None:
        """Add the Disjunctions `comparisons` over the Disjuncts `sides`, if variables are compared."""
        for symbol, (comparison, _) in self.trace.splits.items():
            if comparison and comparison.moves_with_times:  # even one in a term that is zero names the regime
                self(symbol)
        if not self.spans:
            return
        block.sides = gdp.Disjunct([each.side(above) for each in self.spans for above in (False, True)])
        block.comparisons = gdp.Disjunction([each.name("against") for each in self.spans])
        for comparison, spans in self.spans.items():
            gap = self._gaps[comparison]
            sides = [
                Regime(comparison.side(False), "", [(gap, 0.0)], spans=dict.fromkeys(spans, 0.0)),
                Regime(comparison.side(True), "", [(0.0, gap)], spans=spans),
            ]
            for side in sides:
                self.times.impose(block.sides[side.name], side)
            block.comparisons[comparison.name("against")] = [block.sides[side.name] for side in sides]
            # True on both sides, and all that is left of the disjunction in a relaxation.
            self.times.require(block.limits, gap, getattr(self.times.x, comparison.name("beyond")))
        self.description.piecewise += block.comparisons.values()
