"""A model's record on Pyomo's components, with each comparison of variables as a disjunction.

A comparison has two spans: the amount by which its left side exceeds its right, and whether it does. A
maximum or a minimum is one of its arguments, corrected by the first. A `where` weighs its two values by the
second.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp

from ..errors import InputError
from ..expressions.calculus import degree
from ..expressions.quadrature import Rule, points_of
from ..expressions.symbols import (
    COMPARING,
    INTEGRAL,
    MAXIMUM,
    MULTIPLY,
    PARAMETER,
    SELECT,
    SUBTRACT,
    TIME,
    Symbol,
    Value,
    depends,
    is_plain,
    is_pyomo,
    is_zero,
)
from ..language.comparisons import Comparison
from ..language.item import Regime, Values
from ..language.record import Record, mapped
from .description import Description
from .expressions import is_variable
from .times import Times

_MOST_SORTED = 2  # kinks of one integral, whose order still follows the Params
OPEN_MARGIN = 1e-7  # of a comparison's size: a side that leaves out the boundary keeps this far from it


class Formulas:
    """Builds each symbol once, and only if it is needed."""

    def __init__(
        self, record: Record, p: Values, times: Times, description: Description, rule: Rule | None
    ) -> None:
        self.record, self.p, self.times, self.description, self.rule = record, p, times, description, rule
        self.spans: dict[Comparison, dict[str, Value]] = {}  # each with the value that it takes above
        self._gaps: dict[Comparison, Value] = {}
        # Pyomo walks an expression as a tree, and one that sorts several Params would be vast.
        self._fixes_order = record.table.most_cuts > _MOST_SORTED
        self._values: dict[Symbol, Value] = {}
        self._within: dict[Symbol, Value] = {}  # those that depend on the time of an integral

    def formula(self, name: str) -> Any:
        return mapped(self, self.record.formulas[name])

    def __call__(self, symbol: Value) -> Value:
        if not isinstance(symbol, Symbol):
            return symbol
        stack = [symbol]  # a formula that loops may nest deeper than Python recurses
        while stack:
            known = self._store(stack[-1])
            if stack[-1] in known:
                stack.pop()
            elif missing := self._missing(stack[-1]):
                stack += missing
            else:
                last = stack.pop()
                known[last] = self._checked(last)
        return known[symbol]

    def _store(self, symbol: Symbol) -> dict[Symbol, Value]:
        return self._within if self._within and symbol.depends_on(TIME) else self._values

    def _known(self, value: Value) -> Value:
        return self._store(value).get(value) if isinstance(value, Symbol) else value

    def _missing(self, symbol: Symbol) -> list[Symbol]:
        arguments: Sequence[Value] = (
            symbol.arguments[1:3] if symbol.function is INTEGRAL else symbol.arguments
        )
        if symbol.function is MULTIPLY:  # a feature that is off multiplies its terms by zero
            simpler = min(arguments, key=lambda each: len(each.leaves) if isinstance(each, Symbol) else 0)
            factor = self._known(simpler)
            arguments = (simpler,) if factor is None or is_zero(factor) else arguments
        elif symbol.function is SELECT:
            holds = self._known(arguments[0])
            arguments = (
                arguments[:1]
                if holds is None
                else [arguments[2 - bool(holds)]]
                if is_plain(holds)
                else arguments
            )
        return [each for each in arguments if isinstance(each, Symbol) and each not in self._store(each)]

    def _checked(self, symbol: Symbol) -> Value:
        try:
            return self._compute(symbol)
        except OverflowError:  # Pyomo works out the parts that hold no variable
            raise InputError(
                f"A formula of {self.record.model.model} overflows at these values. Check their units. For a "
                "time that is never reached, give one just beyond max_cycle."
            ) from None

    def _compute(self, symbol: Symbol) -> Value:
        if symbol.function is None:
            is_given = symbol.depends_on(PARAMETER)
            return self.record.value_of(symbol, self.p) if is_given else getattr(self.times.x, symbol.name)
        if symbol.function is INTEGRAL:
            return self._integral(*symbol.arguments)
        values = [self._known(each) for each in symbol.arguments]
        return (
            self._compare(symbol, *values)
            if symbol.function in COMPARING
            else symbol.function.folded(*values)
        )

    def _integral(self, time: Symbol, start: Value, end: Value, body: Value) -> Value:
        assert self.rule is not None
        start, outer = self(start), self._within
        length, mean = SUBTRACT.folded(self(end), start), 0.0
        if is_zero(length):
            return 0.0
        shares, weights = points_of(self.rule.for_degree(degree(body, time)))
        for share, weight in zip(shares.tolist(), weights.tolist(), strict=True):
            self._within = {each: value for each, value in outer.items() if not depends(each, time)}
            self._within[time] = start + share * length
            mean = mean + weight * self(body)
        self._within = outer
        return MULTIPLY.folded(mean, length)

    def _compare(self, symbol: Symbol, first: Value, second: Value) -> Value:
        function, (comparison, factor) = symbol.function, self.record.comparisons.splits[symbol]
        assert function is not None
        if comparison is None or comparison.is_settled(self(comparison.right)):
            return self._decided(symbol, float(factor < 0 or not (factor or comparison)), first, second)
        left, right = self(comparison.left), self(comparison.right)
        if not is_variable(left - right):
            if self._fixes_order and is_pyomo(left - right):
                side = float(np.sign(pyo.value(left - right)))
                self.description.orders.append((left - right, side))
                is_lower = side * factor <= 0
                return self._decided(symbol, float(is_lower), first, second)
            if function.is_condition:
                return function.folded(*((left, right) if factor > 0 else (right, left)))
            if not (is_variable(first) or is_variable(second)):
                return function.folded(first, second)
            excess = MAXIMUM.folded(left - right, 0.0)
        elif function.is_condition:
            self._linear(comparison, left - right)
            above = self._span(comparison, "exceeds", 1.0)
            return above if factor < 0 else 1 - above
        else:
            excess = self._span(comparison, "beyond", self._linear(comparison, left - right))
        rising, falling = (first, second) if factor > 0 else (second, first)
        return falling + abs(factor) * excess if function is MAXIMUM else rising - abs(factor) * excess

    @staticmethod
    def _decided(symbol: Symbol, first_is_lower: float, first: Value, second: Value) -> Value:
        if symbol.function and symbol.function.is_condition:
            return first_is_lower
        return second if bool(first_is_lower) == (symbol.function is MAXIMUM) else first

    def _linear(self, comparison: Comparison, gap: Value) -> Value:
        """The gap, or a variable for it. Disjuncts stay linear, which Pyomo's hull transformation needs."""
        if comparison not in self._gaps:
            self._gaps[comparison] = gap
            if not self.times.is_linear(gap):
                name = comparison.name("minus")
                self.description.covers += self.times.add_amount(name, gap)
                self._gaps[comparison] = variable = getattr(self.times.x, name)
                self.times.require(self.times.block.limits, variable, gap, equal=True)
        return self._gaps[comparison]

    def _span(self, comparison: Comparison, relation: str, above: Value) -> Value:
        name, spans = comparison.name(relation), self.spans.setdefault(comparison, {})
        if name not in spans:
            spans[name] = above
            self.description.covers += self.times.add_amount(name, above, low=0.0)
        return getattr(self.times.x, name)

    def declare(self, block: Any, sizes: Mapping[Comparison, float]) -> None:
        """Add the Disjunctions `comparisons` over the Disjuncts `sides`, if variables are compared."""
        for symbol, (comparison, _) in self.record.comparisons.splits.items():
            if comparison and comparison.moves:  # even one in a term that is zero names the regime
                self(symbol)
        if not self.spans:
            return
        block.sides = gdp.Disjunct([each.side(above) for each in self.spans for above in (False, True)])
        block.comparisons = gdp.Disjunction([each.name("against") for each in self.spans])
        for comparison, spans in self.spans.items():
            gap = self._gaps[comparison]
            short, over = (
                OPEN_MARGIN * sizes[comparison] * comparison.is_open(above) for above in (False, True)
            )
            sides = [
                Regime(comparison.side(False), "", [(gap, 0.0 - short)], spans=dict.fromkeys(spans, 0.0)),
                Regime(comparison.side(True), "", [(over, gap)], spans=spans),
            ]
            for side in sides:
                self.times.impose(block.sides[side.name], side)
            block.comparisons[comparison.name("against")] = [block.sides[side.name] for side in sides]
            if comparison.name("beyond") in spans:  # true on both sides, and all that a relaxation keeps
                self.times.require(block.limits, gap, getattr(self.times.x, comparison.name("beyond")))
        self.description.piecewise += block.comparisons.values()
