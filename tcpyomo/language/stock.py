"""Stock over time: the curve that a stock equation gives, and what follows from a model's curve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..expressions.calculus import at, degree, derivative, range_of, reachable, substituted, tidied, total
from ..expressions.kinks import by_quadrature, crossing, extreme, innermost_switches, integrate
from ..expressions.symbols import (
    ADD,
    COMPARING,
    DECISION,
    DIVIDE,
    EXP,
    JOINS,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NAMED,
    NEGATE,
    POWER,
    SELECT,
    SUBTRACT,
    TIME,
    Symbol,
    Table,
    Unwritable,
    Value,
    depends,
    is_constant,
    is_plain,
    is_zero,
    made_by,
    text,
)
from .integrals import computed, require_function
from .maths import DECAY_TIME, GROWTH, SQRT

Curve = Callable[[Value], Value]
_HIGHEST_DEGREE = 2  # of a polynomial beside an exponential: a higher closed form loses digits in Pyomo
_is_following: ContextVar[bool] = ContextVar("is_following", default=False)


def stock_curve(change: Callable[[Value, Value], Value], time: Value, level: Value) -> Curve:
    """The solution of a stock equation, dI/dt = change(t, I), for the formulas of an `Item`.

    It is exact, with no series: a closed form where the rates allow, and else an integral.

    Parameters
    ----------
    change : callable
        The slope, from the time and the level. It must be linear in the level, a(t) + b(t) I; or, for demand
        that is a power of the stock, a(t) I^k + b(t) I. It may compare the time, as an integrand may.
    time, level : numbers, arrays or formulas
        One point of the curve, such as the end of the cycle and 0.

    Returns
    -------
    callable
        The level at any time, before or after that point.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> stock = tc.stock_curve(lambda t, level: -1000 - 0.3 * level, 0.5, 0)  # 30% spoils a year
    >>> print(round(stock(0), 1), round(tc.integral(stock, 0, 0.5), 1))  # the order, and the unit-years held
    539.4 131.5
    """
    example = "the time and the level first, as in tc.stock_curve(lambda t, level: -p.demand, T, 0)"
    require_function("tc.stock_curve", change, example)

    def curve(now: Value) -> Value:
        def build(table: Table) -> Value:
            try:
                return _solution(table, change, *map(table.adopted, (time, level, now)))
            except Unwritable as error:
                raise InputError(f"A stock equation {error}") from None

        return computed("tc.stock_curve", build)

    return curve


def _solution(table: Table, change: Callable[..., Value], start: Value, level: Value, now: Value) -> Value:
    time, stock = table.new_leaf(TIME, "t"), table.new_leaf(TIME, "level")
    slope = table.adopted(change(time, stock))
    table.has_curves |= depends(slope, stock)
    table.solved_equations += 1
    powers = [
        each for each in reachable([slope]) if made_by(each, POWER, SQRT) and each.arguments[0] is stock
    ]
    if len(powers) != 1:
        return _linear_solution(time, *_line(slope, stock), start, level, now)
    # Bernoulli's equation, which is linear in level^(1 - k).
    power, stand_in = powers[0], table.new_leaf(TIME, text(powers[0]))
    rest, flow = _line(substituted([slope], {power: stand_in})[0], stand_in)
    constant, rate = _line(rest, stock)
    exponent = SUBTRACT.folded(1.0, 0.5 if power.function is SQRT else power.arguments[1])
    if not is_zero(constant) or depends(flow, stock) or depends(exponent, time) or depends(exponent, stock):
        raise _not_linear(slope)
    flow, rate = MULTIPLY.folded(exponent, flow), MULTIPLY.folded(exponent, rate)
    changed = _linear_solution(time, flow, rate, start, 0.0 if is_zero(level) else level**exponent, now)
    return POWER.folded(changed, DIVIDE.folded(1.0, exponent))


def _line(slope: Value, stock: Symbol) -> tuple[Value, Value]:
    """The a and b of a + b × stock."""
    if any(each.function in COMPARING and depends(each, stock) for each in reachable([slope])):
        raise Unwritable(
            "compares the level, so the time of its kink is unknown. Declare that time in free_times, "
            "write a curve for each side of it, and join the two in equations."
        )
    rate = derivative(slope, stock)
    if depends(rate, stock):
        raise _not_linear(slope)
    return at(slope, stock, 0.0), rate


def _not_linear(slope: Value) -> Unwritable:
    return Unwritable(
        f"has the slope {text(slope)}, which is not linear in the level. Write it as a + b * level, or as "
        "a * level**k + b * level, where a and b may depend on the time."
    )


def _linear_solution(time: Symbol, flow: Value, rate: Value, start: Value, level: Value, now: Value) -> Value:
    """Of dI/dt = flow + rate × I, by an integrating factor."""
    if not (depends(rate, time) or depends(flow, time)):
        elapsed = SUBTRACT.folded(now, start)
        if is_zero(flow):
            return MULTIPLY.folded(level, EXP.folded(MULTIPLY.folded(rate, elapsed)))
        first_slope = ADD.folded(flow, MULTIPLY.folded(rate, level))
        return ADD.folded(level, MULTIPLY.folded(first_slope, GROWTH.folded(rate, elapsed, 1)))
    # Counting from time 0 keeps the decisions out of the factor, unless the rate has a pole there.
    origin = start if _has_pole_at_zero(rate, time) else 0.0

    def exponent(until: Value) -> Value:
        return integrate(time.table, lambda t: at(rate, time, t), origin, until, _closed_if_possible)

    def weighted_flow(t: Value) -> Value:
        return MULTIPLY.folded(at(flow, time, t), EXP.folded(NEGATE.folded(exponent(t))))

    first = MULTIPLY.folded(level, EXP.folded(NEGATE.folded(exponent(start))))
    is_read_back = _is_read_back(start, now)
    flowed = integrate(
        time.table, weighted_flow, *((now, start) if is_read_back else (start, now)), _closed_if_possible
    )
    return MULTIPLY.folded(
        EXP.folded(exponent(now)), (SUBTRACT if is_read_back else ADD).folded(first, flowed)
    )


def _is_read_back(start: Value, now: Value) -> bool:
    """A curve that is given at the end of a cycle or a phase is mostly read before it.

    Its integral should then run forwards, since a rule can crowd its points at the start.
    """
    if isinstance(start, Symbol):
        return start.depends_on(DECISION)
    return bool(start > (now if is_plain(now) else 0))


def _has_pole_at_zero(rate: Value, time: Symbol) -> bool:
    values = [at(rate, time, 0.0)]
    values += [argument for each in reachable(values) for argument in each.arguments]
    return any(is_plain(each) and not np.isfinite(each) for each in values)


def _closed_if_possible(body: Value, time: Symbol, start: Value, end: Value) -> Value:
    closed = _closed(body, time, start, end)
    return by_quadrature(body, time, start, end) if closed is None else closed


def _closed(body: Value, time: Symbol, start: Value, end: Value) -> Value:
    """The integral of a sum of powers, reciprocals, and polynomials times exponentials; or else None."""
    length = SUBTRACT.folded(end, start)
    if not depends(body, time):
        return MULTIPLY.folded(body, length)
    function, arguments = body.function, body.arguments
    moving = [each for each in arguments if depends(each, time)]
    if body is time:
        return _of_power(time, 1.0, time, start, end)
    if function is POWER and not depends(arguments[1], time):
        return _of_power(arguments[0], arguments[1], time, start, end)
    polynomial, exponential, rate = _split(body, time)
    if not is_zero(rate) and degree(polynomial, time) <= _HIGHEST_DEGREE:
        return MULTIPLY.folded(at(exponential, time, start), _of_growing(polynomial, rate, time, length, end))
    slope = derivative(arguments[-1], time)
    if function is DIVIDE and not depends(arguments[0], time) and not depends(slope, time):
        share = DIVIDE.folded(length, at(arguments[1], time, start))
        return MULTIPLY.folded(arguments[0], DECAY_TIME.folded(NEGATE.folded(slope), share))
    is_sum = function in (ADD, SUBTRACT, NEGATE, SELECT)
    is_multiple = len(moving) == 1 and (
        function in (MULTIPLY, NAMED) or (function is DIVIDE and moving[0] is arguments[0])
    )
    if not (is_sum or is_multiple):
        return None
    parts = list(arguments)
    for place, each in enumerate(arguments):
        if depends(each, time) or (is_sum and not (function is SELECT and place == 0)):
            parts[place] = _closed(each, time, start, end)
    return None if any(each is None for each in parts) else function.folded(*parts)


def _of_power(base: Value, exponent: Value, time: Symbol, start: Value, end: Value) -> Value:
    """Of the time, or of the time since a date."""
    power = tidied(exponent + 1)
    is_since = made_by(base, SUBTRACT) and base.arguments[0] is time and not depends(base.arguments[1], time)
    if not (base is time or (is_since and range_of(power).low >= 0)) or (is_plain(power) and power <= 0):
        return None
    bases = [at(base, time, each) for each in (end, start)]
    ends = [0.0 if is_zero(each) else POWER.folded(each, power) for each in bases]
    return DIVIDE.folded(SUBTRACT.folded(*ends), power)


def _of_growing(polynomial: Value, rate: Value, time: Symbol, length: Value, end: Value) -> Value:
    """Of the polynomial times e^(rate × the time since the start), by its Taylor series at the end."""
    terms = []
    for order in range(1, int(degree(polynomial, time)) + 2):
        terms.append(MULTIPLY.folded(at(polynomial, time, end), GROWTH.folded(rate, length, order)))
        polynomial = NEGATE.folded(derivative(polynomial, time))
    return total(terms)


def _split(value: Value, time: Symbol) -> tuple[Value, Value, Value]:
    """A product as two factors, of which the second is a constant times e^(rate × time); and that rate."""
    rate = _exponential_rate(value, time)
    if rate is not None:
        return 1.0, value, rate
    if not made_by(value, MULTIPLY):
        return value, 1.0, 0.0
    first, second = (_split(each, time) for each in value.arguments)
    rest, exponential = (MULTIPLY.folded(first[place], second[place]) for place in (0, 1))
    return rest, exponential, ADD.folded(first[2], second[2])


def _exponential_rate(value: Value, time: Symbol) -> Value:
    """The r for which a value is a constant times e^(r × time); None if there is none."""
    if not depends(value, time):
        return 0.0
    if value.function is EXP:
        slope = derivative(value.arguments[0], time)
        return None if depends(slope, time) else slope
    combine = {MULTIPLY: ADD.folded, DIVIDE: SUBTRACT.folded, NEGATE: ADD.folded}.get(value.function)
    rates = [_exponential_rate(each, time) for each in value.arguments] if combine else [None]
    return None if combine is None or any(each is None for each in rates) else reduce(combine, rates)


def fall_of(stock: Callable[..., Value], p: Any, x: Any) -> Value:
    """By how much a model's stock falls in a cycle; None unless it solves an equation from a delivery on.

    Any other stock may be meant for plots alone, and leave out a backlog.
    """
    with _following(stock, p, x) as found:
        if found is None or not found.is_solved or not _starts_full(found.curve, found.time):
            return None
        return SUBTRACT.folded(stock(p, x, 0.0), stock(p, x, x.cycle_time))


def peak_of(stock: Callable[..., Value], p: Any, x: Any, order: Callable[[], Value]) -> Value:
    """The top of a model's stock; or the order, where that is unknown."""
    with _following(stock, p, x) as found:
        peak = found and _top(stock, p, x, found)
    if found is None or peak is None:
        return order()
    return peak if found.is_solved else _where_defined(peak, order)


def _top(stock: Callable[..., Value], p: Any, x: Any, found: "_Stock") -> Value:
    """At the delivery, or else where the curve turns."""
    if _starts_full(found.curve, found.time):
        return stock(p, x, 0.0)
    try:
        switches = innermost_switches(found.curve, found.time)
        times = [crossing(each, found.time, 0.0).time for each in switches]
    except Unwritable:  # two curves that meet, which they do at one of the model's own times
        times = [each for each in vars(x).values() if each in x.cycle_time.table.ceilings]
    times = [extreme(MINIMUM, each, x.cycle_time) for each in dict.fromkeys(times) if each is not None]
    levels = [stock(p, x, each) for each in times]
    return reduce(lambda one, other: extreme(MAXIMUM, one, other), levels) if levels else None


def _where_defined(value: Value, otherwise: Callable[[], Value]) -> Value:
    """A stock that was written for plots may divide by a rate that is 0 in some items."""
    divisors = {each.arguments[1]: None for each in reachable([value]) if each.function is DIVIDE}
    for divisor in divisors:
        if isinstance(divisor, Symbol) and is_constant(divisor) and range_of(divisor).low <= 0:
            vanishes = JOINS(divisor * divisor, 0.0)
            (safe,) = substituted([value], {divisor: SELECT(vanishes, 1.0, divisor)})
            value = SELECT.folded(vanishes, otherwise(), safe)
    return value


class _Stock(NamedTuple):
    curve: Value
    time: Symbol
    is_solved: bool  # whether `stock_curve` made it


@contextmanager
def _following(stock: Callable[..., Value], p: Any, x: Any) -> Iterator[_Stock | None]:
    """None for a stock that is written for numbers alone, and within one that asks for the order itself."""
    if not made_by(x.cycle_time, None) or not x.cycle_time.depends_on(DECISION) or _is_following.get():
        yield None
        return
    token = _is_following.set(True)
    try:
        yield _traced(stock, p, x, x.cycle_time.table)
    finally:
        _is_following.reset(token)


def _traced(stock: Callable[..., Value], p: Any, x: Any, table: Table) -> _Stock | None:
    time, before = table.new_leaf(TIME, "t"), table.solved_equations
    try:
        return _Stock(table.adopted(stock(p, x, time)), time, table.solved_equations > before)
    except (Unwritable, TypeError, AttributeError):
        return None


def _starts_full(curve: Value, time: Symbol) -> bool:
    """A curve that starts at or below zero is one of production, or opens with a shortage."""
    first = at(curve, time, 0.0)
    for symbol in reachable([first]):
        if symbol.function is MINIMUM and any(map(is_zero, symbol.arguments)) and symbol is first:
            return False
    return not range_of(first).high <= 0
