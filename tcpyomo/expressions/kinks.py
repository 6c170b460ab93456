"""Building an integral: its range is cut wherever the integrand has a kink or a jump."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from .calculus import (
    at,
    derivative,
    like,
    nesting,
    never_exceeds,
    range_of,
    reachable,
    rewritten,
    tidied,
    total,
)
from .symbols import (
    ADD,
    BOTH,
    COMPARING,
    DIVIDE,
    EITHER,
    INTEGRAL,
    JOINS,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NAMED,
    NEGATE,
    NOT,
    POWER,
    SELECT,
    SUBTRACT,
    TIME,
    Function,
    Symbol,
    Table,
    Unwritable,
    Value,
    chosen,
    depends,
    is_plain,
    made_by,
    text,
)

Piece = Callable[[Value, Symbol, Value, Value], Value]  # integrates a smooth body over a time, between limits
_TINY = 1e-30


class Crossing(NamedTuple):
    """When a comparison turns (None: never), and whether it holds before and after that."""

    time: Value
    before: Value
    after: Value

    @property
    def reversed(self) -> "Crossing":
        return Crossing(self.time, NOT.folded(self.before), NOT.folded(self.after))


def by_quadrature(body: Value, time: Symbol, start: Value, end: Value) -> Value:
    """Its variable is named after the depth of those within, so that equal integrals are one symbol."""
    own = time.table.leaf(TIME, "t" + "'" * nesting([body]))
    return INTEGRAL.folded(own, start, end, at(body, time, own))


def integrate(
    table: Table, function: Callable[[Value], Value], start: Value, end: Value, piece: Piece = by_quadrature
) -> Value:
    start, end = table.adopted(start), table.adopted(end)
    time = table.new_leaf(TIME, "t")
    table.ranges[time] = range_of(start).hull(range_of(end))
    return _in_pieces(table.adopted(function(time)), time, start, end, piece)


def _switches(values: Sequence[Value], time: Symbol) -> list[Symbol]:
    return [
        each for each in reachable(values, lambda each: depends(each, time)) if each.function in COMPARING
    ]


def innermost_switches(body: Value, time: Symbol) -> list[Symbol]:
    """The comparisons that depend on the time, and hold no other that does."""
    return [each for each in _switches([body], time) if not _switches(each.arguments, time)]


def _in_pieces(body: Value, time: Symbol, start: Value, end: Value, piece: Piece) -> Value:
    times = [crossing(each, time, start).time for each in _switches([body], time)]
    if not times:
        return piece(body, time, start, end)
    cuts, parts = _Cuts(times), []
    time.table.most_cuts = max(time.table.most_cuts, len(cuts.atoms))
    for place in range(len(cuts.ordered) + 1):
        low, high = cuts.within(place, start), cuts.within(place, end)
        if low not in {high}:
            parts.append(_in_pieces(_on_piece(body, time, start, cuts, place), time, low, high, piece))
    return total(parts)


def _on_piece(body: Value, time: Symbol, start: Value, cuts: "_Cuts", place: int) -> Value:
    """The body with each switch decided that turns only at the cuts, from the innermost outwards."""
    while True:
        crossings = {each: crossing(each, time, start) for each in innermost_switches(body, time)}
        truths = {
            switch: SELECT.folded(cuts.is_passed(each.time, place), each.after, each.before)
            for switch, each in crossings.items()
            if set(_atoms(each.time)) <= set(cuts.atoms)
        }
        if not truths:
            return body
        body = _decided(body, time, truths)


def _decided(body: Value, time: Symbol, truths: dict[Symbol, Value]) -> Value:
    def rewrite(symbol: Symbol, arguments: list[Value]) -> Value:
        if symbol not in truths:
            return like(symbol, arguments)
        if symbol.function in (MAXIMUM, MINIMUM):
            return chosen(symbol.function, truths[symbol], *arguments)
        return truths[symbol]

    return rewritten([body], rewrite, lambda symbol: depends(symbol, time))[0]


class _Cuts:
    """Times in an order that depends on the data. Piece k lies between the k-th of them and the next."""

    def __init__(self, times: list[Value]) -> None:
        atoms = dict.fromkeys(atom for each in times for atom in _atoms(each))
        self.atoms = sorted(
            atoms, key=lambda each: (1, each.order) if isinstance(each, Symbol) else (0, each)
        )
        self.ordered: list[Value] = []
        for atom in self.atoms:
            for place, earlier in enumerate(self.ordered):
                self.ordered[place], atom = extreme(MINIMUM, earlier, atom), extreme(MAXIMUM, earlier, atom)
            self.ordered.append(atom)
        for place, cut in enumerate(self.ordered, 1):
            if len(self.ordered) > 2 and made_by(cut, MAXIMUM, MINIMUM):
                cut.table.labels.setdefault(cut, f"kink {place}")

    def within(self, place: int, time: Value) -> Value:
        """The time, or the nearest one in a piece."""
        if place < len(self.ordered):
            time = extreme(MINIMUM, time, self.ordered[place])
        return extreme(MAXIMUM, time, self.ordered[place - 1]) if place else time

    def is_passed(self, time: Value, place: int) -> Value:
        """Whether one of the times comes before a piece. Of two that tie, the first in `atoms` does."""
        if time is None:
            return 0.0
        if made_by(time, SELECT):
            return SELECT.folded(
                time.arguments[0], *[self.is_passed(each, place) for each in time.arguments[1:]]
            )
        if made_by(time, MAXIMUM, MINIMUM):
            passed = [self.is_passed(each, place) for each in time.arguments]
            return (BOTH if time.function is MAXIMUM else EITHER).folded(*passed)
        own = next(index for index, each in enumerate(self.atoms) if each in {time})
        fewer_than: list[Value] = [0.0] + [1.0] * place  # whether fewer than so many others come before it
        for index, other in enumerate(self.atoms):
            if index != own:
                is_earlier = _at_most(other, time) if index < own else NOT.folded(_at_most(time, other))
                pairs = zip(fewer_than, fewer_than[1:], strict=False)
                fewer_than = [0.0, *[SELECT.folded(is_earlier, less, same) for less, same in pairs]]
        return fewer_than[place]


def _atoms(time: Value) -> list[Value]:
    """The times that this one is chosen from."""
    if made_by(time, MAXIMUM, MINIMUM, SELECT):
        return [atom for each in time.arguments[-2:] for atom in _atoms(each)]
    return [] if time is None else [time]


def extreme(function: Function, first: Value, second: Value) -> Value:
    """A maximum or a minimum, which is left out where the order of the two is sure."""
    for first_is_lower, pair in ((1.0, (first, second)), (0.0, (second, first))):
        if never_exceeds(*pair):
            return chosen(function, first_is_lower, first, second)
    return function.folded(first, second)


def _at_most(first: Value, second: Value) -> Value:
    if never_exceeds(first, second):
        return 1.0
    return 0.0 if range_of(tidied(first - second)).low > 0 else JOINS.folded(first, second)


def crossing(switch: Symbol, time: Symbol, start: Value) -> Crossing:
    """Where the switch's first argument meets its second, as the time runs from `start`.

    If another switch is nested in it, only the times in the result hold: it has one for each branch.
    """
    first, second = switch.arguments
    for symbol in reachable([first, second], lambda each: depends(each, time))[::-1]:
        if symbol.function in (SELECT, MAXIMUM, MINIMUM):
            condition = symbol.arguments[0] if symbol.function is SELECT else JOINS(*symbol.arguments)
            one, other = (
                _crossing_with(switch, {symbol: each}, time, start) for each in symbol.arguments[-2:]
            )
            times = [each.time for each in (one, other) if each.time is not None] or [None]
            turn = SELECT.folded(condition, times[0], times[-1]) if times[1:] else times[0]
            return Crossing(
                turn, *[SELECT.folded(condition, *pair) for pair in zip(one[1:], other[1:], strict=True)]
            )
    if not depends(first, time):
        found = _reaching(second, first, time, start)
        found = found and found.reversed
    elif depends(second, time):
        found = _reaching(tidied(first - second), 0.0, time, start)
    else:
        found = _reaching(first, second, time, start)
    if found is None:
        raise Unwritable(
            f"has a kink inside an integral where {text(first)} meets {text(second)}, which cannot be solved "
            "for the time t. Declare that time in free_times, tie it with an equation, and compare t with it."
        )
    return found if found.time is None else found._replace(time=tidied(found.time))


def _crossing_with(switch: Symbol, changes: dict[Symbol, Value], time: Symbol, start: Value) -> Crossing:
    def rewrite(symbol: Symbol, arguments: list[Value]) -> Value:
        return changes[symbol] if symbol in changes else like(symbol, arguments)

    first, second = rewritten(switch.arguments, rewrite, lambda symbol: depends(symbol, time))
    assert switch.function is not None
    if depends(first, time) or depends(second, time):
        return crossing(switch.function(first, second), time, start)
    holds = (switch.function if switch.function.is_condition else JOINS).folded(first, second)
    return Crossing(None, holds, holds)


def _reaching(value: Value, target: Value, time: Symbol, start: Value) -> Crossing | None:
    """For value ≤ target. The functions around the time are undone one by one."""
    if value is time:
        return Crossing(target, 1.0, 0.0)
    if not depends(value, time):
        return Crossing(None, _at_most(value, target), _at_most(value, target))

    def reaching(inner: Value, bound: Value, rises: bool = True) -> Crossing | None:
        found = _reaching(inner, bound, time, start)
        return found if rises or found is None else found.reversed

    function, first, last = value.function, value.arguments[0], value.arguments[-1]
    moving = [each for each in value.arguments if depends(each, time)]
    if len(moving) > 1:
        return _reaching_line(value, target, time, start)
    inner = moving[0]
    other = last if inner is first else first
    if function in (NAMED, NEGATE):
        return reaching(inner, target) if function is NAMED else reaching(inner, NEGATE.folded(target), False)
    if function is ADD:
        return reaching(inner, SUBTRACT.folded(target, other))
    if function is SUBTRACT and inner is first:
        return reaching(inner, ADD.folded(target, other))
    if function is SUBTRACT:
        return reaching(inner, SUBTRACT.folded(other, target), False)
    if function is MULTIPLY:
        return _times(other, reaching(inner, DIVIDE.folded(target, _nonzero(other))), _at_most(0.0, target))
    if function is DIVIDE and inner is first:
        return _times(other, reaching(inner, MULTIPLY.folded(target, other)))
    if function is DIVIDE:  # the divisor keeps the sign that it starts with, or the integral has a pole
        return _times(at(inner, time, start), reaching(MULTIPLY.folded(target, inner), other, False))
    if function is POWER and inner is first and range_of(inner).low >= 0:
        bound = POWER.folded(_positive(target), DIVIDE.folded(1.0, _nonzero(other)))
        return _times(other, reaching(inner, bound), _at_most(1.0, target))
    undone = function.inverse and function.inverse(_positive, target, *value.arguments)
    return reaching(*undone) if undone and undone[0] is inner else None


def _reaching_line(value: Symbol, target: Value, time: Symbol, start: Value) -> Crossing | None:
    slope = derivative(value, time)
    if depends(slope, time):
        return None
    return _reaching(MULTIPLY.folded(slope, time), SUBTRACT.folded(target, at(value, time, 0.0)), time, start)


def _times(factor: Value, found: Crossing | None, at_zero: Value = None) -> Crossing | None:
    """After both sides are multiplied by a factor. `at_zero` is the truth if that is 0, where it can be."""
    if found is None:
        return None
    is_positive = _at_most(0.0, factor)
    truths = [SELECT.folded(is_positive, each, NOT.folded(each)) for each in (found.before, found.after)]
    if at_zero is not None:
        truths = [SELECT.folded(_is_nothing(factor), at_zero, each) for each in truths]
    return Crossing(found.time, *truths)


def _is_nothing(value: Value) -> Value:
    return reduce(BOTH.folded, [_at_most(value, 0.0), _at_most(0.0, value)])


def _nonzero(value: Value) -> Value:
    return _guarded(value, SELECT.folded(_is_nothing(value), 1.0, value))


def _positive(value: Value) -> Value:
    return _guarded(value, SELECT.folded(_at_most(value, 0.0), _TINY, value))


def _guarded(value: Value, safe: Value) -> Value:
    """A guard is no part of a regime's name."""
    return safe if safe is value or is_plain(safe) else NAMED(text(value), safe)
