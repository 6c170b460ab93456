"""Passes that turn one graph into another: substitution, derivatives, and sums taken apart."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .intervals import Interval
from .symbols import (
    ADD,
    DIVIDE,
    INTEGRAL,
    JOINS,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NAMED,
    NEGATE,
    POWER,
    SELECT,
    SIZE,
    SUBTRACT,
    TIME,
    Symbol,
    Value,
    chosen,
    depends,
    is_plain,
    is_zero,
    made_by,
)

_ANYTHING = Interval(-math.inf, math.inf)


def reachable(values: Iterable[Value], wanted: Callable[[Symbol], bool] = lambda _: True) -> list[Symbol]:
    """The wanted symbols under these values, each after its arguments. Nothing below the others is seen."""
    found: set[Symbol] = set()
    stack = list(values)
    while stack:  # a formula that loops may nest deeper than Python recurses
        value = stack.pop()
        if isinstance(value, Symbol) and value not in found and wanted(value):
            found.add(value)
            stack += value.arguments
    return sorted(found, key=lambda symbol: symbol.order)


def rewritten(
    values: Sequence[Value],
    rewrite: Callable[[Symbol, list[Value]], Value],
    wanted: Callable[[Symbol], bool] = lambda _: True,
) -> list[Value]:
    """The values, with each wanted symbol rewritten from its rewritten arguments."""
    new: dict[Symbol, Value] = {}

    def current(value: Value) -> Value:
        return new.get(value, value) if isinstance(value, Symbol) else value

    for symbol in reachable(values, wanted):
        new[symbol] = rewrite(symbol, [current(each) for each in symbol.arguments])
    return [current(each) for each in values]


def like(symbol: Symbol, arguments: Sequence[Value]) -> Value:
    """The symbol's function of other arguments, worked out as far as numbers allow."""
    if symbol.function is None:
        return symbol
    if symbol.function is NAMED and isinstance(arguments[1], Symbol):
        return NAMED(*arguments)
    return symbol.function.folded(*arguments)


def substituted(values: Sequence[Value], changes: Mapping[Symbol, Value]) -> list[Value]:
    """The values with some symbols replaced, all at once."""
    return rewritten(values, lambda symbol, new: changes[symbol] if symbol in changes else like(symbol, new))


def at(value: Value, leaf: Symbol, new: Value) -> Value:
    """The value with one leaf replaced. What does not depend on that leaf stays as it was written."""

    def rewrite(symbol: Symbol, arguments: list[Value]) -> Value:
        if (
            symbol.function is INTEGRAL and symbol.arguments[0] is leaf
        ):  # it has its own variable of that name
            return like(symbol, [leaf, *arguments[1:3], *symbol.arguments[3:]])
        return new if symbol is leaf else like(symbol, arguments)

    return rewritten([value], rewrite, lambda symbol: depends(symbol, leaf))[0]


def nesting(values: list[Value]) -> int:
    """How deep integrals go, each within the variable of the next."""
    depths: dict[Symbol, int] = {}
    for symbol in reachable(values):
        inner = [
            depths[each] for each in symbol.arguments if isinstance(each, Symbol) and each.depends_on(TIME)
        ]
        depths[symbol] = max(inner, default=0) + (symbol.function is INTEGRAL)
    return max(depths.values(), default=0)


def degree(value: Value, leaf: Symbol) -> float:
    """Of a value as a polynomial in the leaf; infinite if it is none."""
    degrees: dict[Value, float] = {}
    for symbol in reachable([value], lambda symbol: depends(symbol, leaf)):
        degrees[symbol] = _degree(symbol, [degrees.get(each, 0.0) for each in symbol.arguments])
    return degrees.get(value, 0.0)


def _degree(symbol: Symbol, degrees: list[float]) -> float:
    function, last = symbol.function, symbol.arguments[-1]
    if function is None:
        return 1.0
    if function in (ADD, SUBTRACT, NEGATE, NAMED, SELECT):
        return max(degrees)
    if function is MULTIPLY or (function is DIVIDE and not degrees[1]):
        return sum(degrees)
    if function is POWER and is_plain(last) and last >= 1 and float(last).is_integer():
        return degrees[0] * last
    return math.inf


def total(values: Iterable[Value]) -> Value:
    return reduce(ADD.folded, values, 0.0)


def derivative(value: Value, leaf: Symbol) -> Value:
    """Where a formula has a kink or a jump, that of the piece which holds."""
    slopes: dict[Symbol, Value] = {}

    def slope_of(value: Value) -> Value:
        return slopes.get(value, 0.0) if isinstance(value, Symbol) else 0.0

    for symbol in reachable([value], lambda symbol: depends(symbol, leaf)):
        slopes[symbol] = _slope(symbol, [slope_of(each) for each in symbol.arguments])
    return slope_of(value)


def _slope(symbol: Symbol, slopes: list[Value]) -> Value:
    function, arguments = symbol.function, symbol.arguments
    if function is None:
        return 1.0
    if function is SELECT:
        return SELECT.folded(arguments[0], *slopes[1:])
    if function in (MAXIMUM, MINIMUM):
        return chosen(function, JOINS(*arguments), *slopes)
    if function is INTEGRAL:  # Leibniz's rule
        time, start, end, body = arguments
        within = 0.0 if not is_zero(slopes[0]) else INTEGRAL.folded(time, start, end, slopes[3])
        gained = 0.0 if is_zero(slopes[2]) else _chained(at(body, time, end), slopes[2])
        lost = 0.0 if is_zero(slopes[1]) else _chained(at(body, time, start), slopes[1])
        return ADD.folded(within, SUBTRACT.folded(gained, lost))
    if function in (ADD, SUBTRACT, NEGATE):
        return function.folded(*slopes)
    return total(map(_chained, function.slopes(*arguments), slopes))


def _chained(outer: Value, inner: Value) -> Value:
    """The product of two slopes. Where the inner one is chosen to be 0, the outer need not be defined."""
    if made_by(inner, SELECT) and any(map(is_zero, inner.arguments[1:])):
        condition, then, otherwise = inner.arguments
        return SELECT.folded(condition, _chained(outer, then), _chained(outer, otherwise))
    return MULTIPLY.folded(outer, inner)


def linear_form(value: Value, factor: float = 1.0) -> dict[Any, float]:
    """A value as a weighted sum of symbols. The key None holds its constant."""
    form: dict[Any, float] = {}
    stack = [(value, factor)]
    while stack:
        value, factor = stack.pop()
        if is_plain(value):
            form[None] = form.get(None, 0.0) + factor * float(value)
            continue
        function, first, last = value.function, value.arguments[0], value.arguments[-1]
        if function in (ADD, SUBTRACT):
            stack += [(last, factor if function is ADD else -factor), (first, factor)]
        elif function is NEGATE:
            stack.append((first, -factor))
        elif function is MULTIPLY and is_plain(first):
            stack.append((last, factor * float(first)))
        elif function in (MULTIPLY, DIVIDE) and is_plain(last):
            stack.append((first, function.folded(factor, last)))
        else:
            form[value] = form.get(value, 0.0) + factor
    return {part: weight for part, weight in form.items() if weight}


def weighted_sum(weighted: Iterable[tuple[Symbol | None, float]]) -> Value:
    """Positive terms come first, and weights lose their rounding error so that equal sums are one symbol."""
    result: Value = None
    for part, weight in sorted(weighted, key=lambda pair: pair[1] < 0):
        size = float(f"{abs(weight):.15g}")
        term = size if part is None else part if size == 1 else size * part
        if weight and result is None:
            result = term if weight > 0 else -term
        elif weight:
            result = result + term if weight > 0 else result - term
    return 0.0 if result is None else result


def tidied(value: Value) -> Value:
    """With like terms collected."""
    form = linear_form(value)
    return weighted_sum(sorted(form.items(), key=lambda pair: math.inf if pair[0] is None else pair[0].order))


def collected(value: Value, moves: Callable[[Value], bool]) -> tuple[Value, Value]:
    """The part of a value that does not move, and the rest with like terms collected.

    Factors that do not move are multiplied first, which saves work on a grid and width on an interval.
    """
    forms: dict[Symbol, dict[Symbol | None, Value]] = {}

    def form_of(value: Value) -> dict[Symbol | None, Value]:
        return forms[value] if moves(value) else {None: value}

    def summed(form: Mapping[Symbol | None, Value]) -> Value:
        return total(
            weight if part is None else MULTIPLY.folded(weight, part) for part, weight in form.items()
        )

    def factored(value: Value) -> tuple[Value, Value]:
        (part, weight), *others = form_of(value).items()
        return (summed(forms[value]), 1.0) if others else (1.0 if part is None else part, weight)

    for symbol in reachable([value], moves):
        function, arguments = symbol.function, symbol.arguments
        if function in (ADD, SUBTRACT, NEGATE):
            first, last = {} if function is NEGATE else form_of(arguments[0]), form_of(arguments[-1])
            combine = ADD if function is ADD else SUBTRACT
            form = first | {
                part: combine.folded(first.get(part, 0.0), weight) for part, weight in last.items()
            }
        elif function in (MULTIPLY, DIVIDE):
            first, last = arguments[::-1] if function is MULTIPLY and not moves(arguments[0]) else arguments
            (top, scale), (bottom, weight) = factored(first), factored(last)
            if moves(last):
                form = {function.folded(top, bottom): function.folded(scale, weight)}
            else:
                form = {part: function.folded(each, last) for part, each in form_of(first).items()}
        else:
            form = {symbol: 1.0}
        forms[symbol] = form
    form = dict(form_of(value))
    return form.pop(None, 0.0), summed(form)


def with_factors_outside(value: Value) -> Value:
    """The value, with each integral rid of the factor and the term that do not depend on its time.

    Its derivatives then share its integrals, and enclosures of them are narrower.
    """

    def rewrite(symbol: Symbol, arguments: list[Value]) -> Value:
        if symbol.function is not INTEGRAL:
            return like(symbol, arguments)
        time, start, end, body = arguments
        constant, rest = collected(body, lambda each: depends(each, time))
        has_factor = made_by(rest, MULTIPLY) and not depends(rest.arguments[0], time)
        factor, rest = rest.arguments if has_factor else (1.0, rest)
        outside = MULTIPLY.folded(constant, SUBTRACT.folded(end, start))
        return ADD.folded(outside, MULTIPLY.folded(factor, INTEGRAL.folded(time, start, end, rest)))

    return rewritten([value], rewrite)[0]


def magnitude(value: Value) -> Value:
    """The size that a value would have if none of its terms cancelled: the scale of its rounding error."""

    def rewrite(symbol: Symbol, sizes: list[Value]) -> Value:
        pairs = zip(symbol.arguments, sizes, strict=True)
        sizes = [
            size if made_by(each, ADD, SUBTRACT, MULTIPLY, DIVIDE) else SIZE.folded(each)
            for each, size in pairs
        ]
        if symbol.function is DIVIDE:
            return DIVIDE.folded(sizes[0], SIZE.folded(symbol.arguments[1]))
        return (MULTIPLY if symbol.function is MULTIPLY else ADD).folded(*sizes)

    def is_open(symbol: Value) -> bool:
        return made_by(symbol, ADD, SUBTRACT, MULTIPLY, DIVIDE)

    return rewritten([value], rewrite, is_open)[0] if is_open(value) else SIZE.folded(value)


@np.errstate(all="ignore")
def range_of(value: Value) -> Interval:
    """What a value can be, whatever the data, from the declared ranges of the leaves."""
    if not isinstance(value, Symbol):
        return Interval.of(value)
    ranges = value.table.ranges
    for symbol in reachable([value], lambda symbol: symbol not in ranges):
        if symbol.function is None or symbol.function is INTEGRAL:
            ranges[symbol] = _ANYTHING
        else:
            arguments = [ranges[each] if isinstance(each, Symbol) else each for each in symbol.arguments]
            ranges[symbol] = Interval.of(symbol.function.intervals(*arguments))
    return ranges[value]


def never_exceeds(first: Value, second: Value) -> bool:
    """Whether first ≤ second is sure, whatever the data."""
    tables = [each.table for each in (first, second) if isinstance(each, Symbol)]
    known = tables[0].orders if tables else {}  # nested extremes ask the same of their parts many times over
    key = tuple((id(each),) if isinstance(each, Symbol) else each for each in (first, second))
    if key not in known:
        known[key] = _never_exceeds(first, second)
    return known[key]


def _never_exceeds(first: Value, second: Value) -> bool:
    if first is second or (isinstance(first, Symbol) and first.table.ceilings.get(first) is second):
        return True
    for value, extreme, rule in ((first, MINIMUM, any), (first, MAXIMUM, all)):
        if made_by(value, extreme) and rule(never_exceeds(each, second) for each in value.arguments):
            return True
    for value, extreme, rule in ((second, MAXIMUM, any), (second, MINIMUM, all)):
        if made_by(value, extreme) and rule(never_exceeds(first, each) for each in value.arguments):
            return True
    return bool(range_of(tidied(second - first)).low >= 0)
