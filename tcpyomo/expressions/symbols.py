"""Symbols: what a formula is run on, once. Arithmetic on them records itself as a graph."""

import dataclasses
import itertools
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from . import intervals
from .intervals import Interval

Value = Any  # a float, a NumPy array, a Pyomo expression or a Symbol
PARAMETER, DECISION, TIME = "p", "x", "t"  # the kinds of leaf; a TIME is the variable of an integral
TIE = 1e-13  # two numbers this close, relative to their size, are equal
FUNCTIONS = (
    "Use + - * / ** and tc.exp, tc.log, tc.sqrt, tc.growth, tc.maximum, tc.minimum, tc.where, tc.integral, "
    "tc.stock_curve, tc.normal_cdf or tc.normal_loss."
)
_PLAIN = int, float, np.generic


class Unwritable(Exception):
    """A formula asks for what the language cannot say. The message tells what to write in its place."""


@dataclasses.dataclass(frozen=True, eq=False)
class Function:
    """One function of the language, with its meaning for each pass. Calling it picks the meaning that fits.

    `slopes` gives the derivative by each argument, as formulas. `sympy` takes the module first. Without
    `pyomo`, the arithmetic of `arrays` serves. `shortcut` gives what numbers among the arguments make of it,
    or None. `inverse(positive, value, *arguments)` gives the argument in which the function rises, and where
    it reaches that value; `positive` keeps a formula above zero.
    """

    name: str
    arrays: Callable[..., Value]
    intervals: Callable[..., Value]
    slopes: Callable[..., Sequence[Value]]
    sympy: Callable[..., Value]
    pyomo: Callable[..., Value] | None = None
    inverse: Callable[..., Value] | None = None
    shortcut: Callable[..., Value] = lambda *_: None
    is_condition: bool = False

    def __call__(self, *arguments: Value) -> Value:
        if any(isinstance(each, Symbol) for each in arguments):
            return apply(self, *arguments)
        if self.pyomo and any(map(is_pyomo, arguments)):
            return self.pyomo(*arguments)
        return self.arrays(*arguments)

    def folded(self, *arguments: Value) -> Value:
        """The same, but worked out as far as plain numbers allow."""
        if all(map(is_plain, arguments)):
            with np.errstate(all="ignore"):
                return float(self.arrays(*map(np.float64, arguments)))
        short = self.shortcut(*arguments)
        return self(*arguments) if short is None else short


class Table:
    """Holds each distinct symbol once, so that a formula that is written twice is one object."""

    def __init__(self) -> None:
        self.symbols: dict[Any, Symbol] = {}
        self.count = itertools.count()
        self.ranges: dict[Symbol, Interval] = {}  # what a symbol can be, whatever the data
        self.ceilings: dict[Symbol, Symbol] = {}  # a leaf that another never exceeds
        self.orders: dict[Any, bool] = {}  # for pairs of values, whether the first never exceeds the second
        self.labels: dict[Symbol, str] = {}  # what to call a symbol whose formula would say little
        self.most_cuts = 0  # in the range of one integral
        self.solved_equations = 0  # how often a stock curve was read
        self.has_curves = False  # whether a stock equation depends on the level
        self.data: dict[str, Value] = {}  # arrays that a formula brought along, by the name of their leaf

    def leaf(self, kind: str, name: str) -> "Symbol":
        return self.symbol((kind, name), None, (kind, name))

    def new_leaf(self, kind: str, name: str) -> "Symbol":
        return self.leaf(kind, f"{name}#{next(self.count)}")

    def symbol(self, key: Any, function: Function | None, arguments: tuple[Any, ...]) -> "Symbol":
        known = self.symbols.get(key)
        return self.symbols.setdefault(key, Symbol(self, function, arguments)) if known is None else known

    def adopted(self, value: Value) -> Value:
        """A value as the graph holds it: a symbol, a plain number or a label."""
        if value is NotImplemented:  # how Pyomo's functions answer a symbol
            raise Unwritable(f"uses a function that works only on Pyomo's expressions. {FUNCTIONS}")
        if isinstance(value, Symbol | str | int):
            return value
        if isinstance(value, numbers.Real | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
            return float(value)
        if not (is_pyomo(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "bfiu")):
            raise Unwritable(f"uses {value!r}, which is neither a number nor a formula of p and x.")
        self.data[name := f"data#{id(value)}"] = value
        return self.leaf(PARAMETER, name)


class Symbol:
    """A function of arguments; or a leaf, whose arguments are its kind and its name.

    `leaves` holds the kind and the name of each leaf that it depends on.
    """

    __slots__ = ("table", "function", "arguments", "order", "leaves")
    __array_ufunc__ = None  # NumPy's numbers then defer to the operators below

    def __init__(self, table: Table, function: Function | None, arguments: tuple[Any, ...]) -> None:
        self.table, self.function, self.arguments = table, function, arguments
        self.order = next(table.count)
        self.leaves: frozenset[tuple[str, str]] = frozenset([arguments]) if function is None else frozenset()
        if function is INTEGRAL:
            time, start, end, *bodies = arguments
            self.leaves = (leaves_of(bodies) - time.leaves) | leaves_of([start, end])
        elif function is not None:
            self.leaves = leaves_of(arguments)

    @property
    def name(self) -> str:
        """Of a leaf."""
        return str(self.arguments[1])

    def depends_on(self, kind: str) -> bool:
        return any(each[0] == kind for each in self.leaves)

    def __add__(self, other: Value) -> "Symbol":
        return apply(ADD, self, other)

    def __radd__(self, other: Value) -> "Symbol":
        return apply(ADD, other, self)

    def __sub__(self, other: Value) -> "Symbol":
        return apply(SUBTRACT, self, other)

    def __rsub__(self, other: Value) -> "Symbol":
        return apply(SUBTRACT, other, self)

    def __mul__(self, other: Value) -> "Symbol":
        return apply(MULTIPLY, self, other)

    def __rmul__(self, other: Value) -> "Symbol":
        return apply(MULTIPLY, other, self)

    def __truediv__(self, other: Value) -> "Symbol":
        return apply(DIVIDE, self, other)

    def __rtruediv__(self, other: Value) -> "Symbol":
        return apply(DIVIDE, other, self)

    def __pow__(self, other: Value) -> "Symbol":
        return apply(POWER, self, other)

    def __rpow__(self, other: Value) -> "Symbol":
        return apply(POWER, other, self)

    def __neg__(self) -> "Symbol":
        return apply(NEGATE, self)

    def __pos__(self) -> "Symbol":
        return self

    def __le__(self, other: Value) -> "Symbol":
        return _at_most(self, other)

    def __ge__(self, other: Value) -> "Symbol":
        return _at_most(other, self)

    def __lt__(self, other: Value) -> "Symbol":
        return ~_at_most(other, self)

    def __gt__(self, other: Value) -> "Symbol":
        return ~_at_most(self, other)

    def __invert__(self) -> "Symbol":
        return apply(NOT, self)

    def __and__(self, other: Value) -> "Symbol":
        return apply(BOTH, self, other)

    def __or__(self, other: Value) -> "Symbol":
        return apply(EITHER, self, other)

    __rand__, __ror__ = __and__, __or__

    def _branch(self, *_: object) -> NoReturn:
        raise Unwritable(
            f"branches on the value of {text(self)}. In place of if, max, min or abs, write "
            "tc.maximum(a, b), tc.minimum(a, b) or tc.where(a <= b, then, otherwise); for a rate that may "
            "be 0, write tc.growth(rate, time)."
        )

    def _equate(self, *_: object) -> NoReturn:
        raise Unwritable(
            f"branches on the value of {text(self)} with == or !=. For a whole number, write "
            "tc.where((a >= b) & (a <= b), then, otherwise); for a rate that may be 0, tc.growth(rate, time)."
        )

    __bool__ = __abs__ = _branch
    __eq__ = __ne__ = _equate
    __hash__ = object.__hash__

    def __float__(self) -> NoReturn:
        raise Unwritable(f"needs {text(self)} as a plain number. {FUNCTIONS}")

    def _round(self, *_: object) -> NoReturn:
        raise Unwritable(
            f"rounds {text(self)}. Declare the whole number with tc.decision(..., integer=True), and bound "
            "it in limits."
        )

    __ceil__ = __floor__ = __round__ = __floordiv__ = __rfloordiv__ = __mod__ = _round

    def __repr__(self) -> str:
        return text(self)


def apply(function: Function, *arguments: Value) -> Value:
    """The symbol for function(*arguments), of which at least one is a symbol."""
    table = next(each.table for each in arguments if isinstance(each, Symbol))
    arguments = tuple(map(table.adopted, arguments))
    if function not in (NOT, BOTH, EITHER):
        refuse_conditions(arguments[function is SELECT :])
    known = _at_infinity(function, arguments) if any(map(_is_infinite, arguments)) else None
    if known is not None:
        return known
    key = function, *[(id(each),) if isinstance(each, Symbol) else each for each in arguments]
    return table.symbol(key, function, arguments)


def _is_infinite(value: Value) -> bool:
    return is_plain(value) and math.isinf(value)


def _at_infinity(function: Function, arguments: Sequence[Value]) -> Value:
    """What an unlimited parameter makes of a symbol, which is finite; None if that depends on the symbol."""
    symbol = next(each for each in arguments if isinstance(each, Symbol))
    # A quotient of data, such as capacity / (rate - demand), has a meaning only for a divisor above zero.
    is_quotient = function is DIVIDE and (symbol is arguments[0] or not symbol.depends_on(DECISION))
    is_scaled = function in (MULTIPLY, DIVIDE) and _is_never_negative(symbol)
    if not (function in (ADD, SUBTRACT, *COMPARING) or is_quotient or is_scaled):
        return None
    with np.errstate(invalid="ignore"):
        value = function.arrays(*[np.float64(1.0 if each is symbol else each) for each in arguments])
    return symbol if function in (MAXIMUM, MINIMUM) and value == 1 else value


def _is_never_negative(value: Value) -> bool:
    if not isinstance(value, Symbol):
        return bool(value >= 0)
    if value.function is None:
        return value in value.table.ranges and bool(value.table.ranges[value].low >= 0)
    keeps_signs = value.function in (ADD, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM)
    return value.function is EXP or (keeps_signs and all(map(_is_never_negative, value.arguments)))


def refuse_conditions(values: Iterable[Value]) -> None:
    for value in filter(is_condition, values):
        raise Unwritable(f"uses {text(value)} as a number. Write tc.where({text(value)}, 1, 0).")


def _at_most(first: Value, second: Value) -> Value:
    if first is second:  # as when a curve in phases is read where one ends
        return np.True_
    # A tie is judged by the size of the two sides, which a difference against zero would hide.
    if is_zero(second) and made_by(first, SUBTRACT):
        first, second = first.arguments
    elif is_zero(first) and made_by(second, SUBTRACT):
        second, first = second.arguments
    return apply(AT_MOST, first, second)


def leaves_of(values: Iterable[Value]) -> frozenset[tuple[str, str]]:
    return frozenset().union(*[each.leaves for each in values if isinstance(each, Symbol)])


def depends(value: Value, leaf: Symbol) -> bool:
    return isinstance(value, Symbol) and leaf.arguments in value.leaves


def is_constant(symbol: Symbol) -> bool:
    return not (symbol.depends_on(DECISION) or symbol.depends_on(TIME))


def made_by(value: Value, *functions: Function | None) -> bool:
    return isinstance(value, Symbol) and value.function in functions


def is_condition(value: Value) -> bool:
    return isinstance(value, Symbol) and value.function is not None and value.function.is_condition


def is_plain(value: Value) -> bool:
    return isinstance(value, _PLAIN)


def is_zero(value: Value) -> bool:
    """Whether this is the plain number 0, and so can never be anything else."""
    return isinstance(value, _PLAIN) and bool(value == 0)


def is_one(value: Value) -> bool:
    return isinstance(value, _PLAIN) and bool(value == 1)


def is_pyomo(value: Value) -> bool:
    return hasattr(value, "is_potentially_variable")


# Arithmetic


def _arithmetic(
    sign: str, operation: Callable[..., Value], slopes: Callable[..., Any], shortcut: Callable[..., Value]
) -> Function:
    return Function(sign, operation, operation, slopes, lambda _, *each: operation(*each), shortcut=shortcut)


def _short_sum(a: Value, b: Value) -> Value:
    return b if is_zero(a) else a if is_zero(b) else None


def _short_difference(a: Value, b: Value) -> Value:
    return 0.0 if a is b else a if is_zero(b) else NEGATE.folded(b) if is_zero(a) else None


def _short_product(a: Value, b: Value) -> Value:
    return 0.0 if is_zero(a) or is_zero(b) else b if is_one(a) else a if is_one(b) else None


def _short_quotient(a: Value, b: Value) -> Value:
    return math.nan if is_zero(b) else 0.0 if is_zero(a) else a if is_one(b) else None


def _short_power(a: Value, b: Value) -> Value:
    return 1.0 if is_zero(b) else a if is_one(b) else None


def _power_slopes(base: Value, exponent: Value) -> tuple[Value, Value]:
    by_exponent = 0.0 if is_plain(exponent) else base**exponent * LOG.folded(base)
    return exponent * POWER.folded(base, exponent - 1), by_exponent


def _from_pyomo(name: str) -> Callable[[Value], Value]:
    def function(value: Value) -> Value:
        import pyomo.environ as pyo  # tables and theorems never pay for this import

        return getattr(pyo, name)(value)

    return function


def elementary(
    name: str, slope: Callable[[Value], Value], inverse: Any, start: float = -math.inf
) -> Function:
    """A rising function that NumPy, Pyomo and SymPy all know by this name."""
    return Function(
        name,
        arrays=getattr(np, name),
        intervals=intervals.rising(getattr(np, name), start),
        slopes=lambda value: [slope(value)],
        sympy=lambda sympy, value: getattr(sympy, name)(value),
        pyomo=_from_pyomo(name),
        inverse=inverse,
    )


ADD = _arithmetic("+", operator.add, lambda a, b: (1.0, 1.0), _short_sum)
SUBTRACT = _arithmetic("-", operator.sub, lambda a, b: (1.0, -1.0), _short_difference)
MULTIPLY = _arithmetic("*", operator.mul, lambda a, b: (b, a), _short_product)
DIVIDE: Function = _arithmetic(
    "/", operator.truediv, lambda a, b: (DIVIDE.folded(1.0, b), DIVIDE.folded(-a, b**2)), _short_quotient
)
POWER = _arithmetic("^", operator.pow, _power_slopes, _short_power)
NEGATE: Function = _arithmetic(
    "-", operator.neg, lambda a: (-1.0,), lambda a: a.arguments[0] if made_by(a, NEGATE) else None
)
EXP: Function = elementary("exp", lambda x: EXP(x), lambda positive, y, x: (x, LOG.folded(positive(y))))
LOG: Function = elementary("log", lambda x: DIVIDE.folded(1.0, x), lambda _, y, x: (x, EXP.folded(y)), 0.0)
SIZE: Function = Function(
    "size", abs, abs, lambda x: [SELECT(JOINS(x, 0.0), -1.0, 1.0)], lambda sympy, value: sympy.Abs(value)
)


def _unlabelled(label: str, value: Value) -> Value:
    return value


# A value that a regime's conditions call by a label.
NAMED = Function(
    "named", _unlabelled, _unlabelled, lambda *_: (0.0, 1.0), lambda _, *each: each[1], shortcut=_unlabelled
)


def _by_quadrature(*_: Value) -> NoReturn:
    raise TypeError("Each pass has its own way with an integral.")


# Its arguments are the variable, the two limits and the integrand.
INTEGRAL = Function(
    "integral",
    _by_quadrature,
    _by_quadrature,
    _by_quadrature,
    lambda sympy, time, start, end, body: sympy.Integral(body, (time, start, end)),
    shortcut=lambda _, start, end, body: (
        0.0 if is_zero(body) or is_zero(SUBTRACT.folded(end, start)) else None
    ),
)


# Conditions, and what they choose. In Pyomo and as a number, a condition is 1 or 0.


def _holds(first: Value, second: Value) -> Value:
    return first <= second + TIE * abs(second)


def _may_hold(first: Value, second: Value) -> Interval:
    first, second = Interval.of(first), Interval.of(second)
    return intervals.truth(first.high <= second.low, first.low > second.high)


def _holds_for_params(first: Value, second: Value) -> Value:
    gap = second - first
    if gap.is_potentially_variable():
        raise Unwritable(f"compares the variables in {gap}")
    # Exactly 0 or 1, in arithmetic that GDPopt can differentiate, unlike abs or Expr_if.
    root = _from_pyomo("sqrt")
    gap = gap + TIE * root(second * second + 1e-250)
    return (1 + gap / root(gap * gap + 1e-300)) / 2


def _condition(name: str, arrays: Any, enclosure: Any, sympy: str, pyomo: Any, **more: Any) -> Function:
    def written(module: Any, *arguments: Value) -> Value:
        return getattr(module, sympy)(*arguments)

    return Function(
        name, arrays, enclosure, lambda *each: [0.0] * len(each), written, pyomo, is_condition=True, **more
    )


def _short_both(a: Value, b: Value) -> Value:
    return _short_product(a, b) if a is not b else a


def _short_either(a: Value, b: Value) -> Value:
    return 1.0 if is_one(a) or is_one(b) else _short_sum(a, b) if a is not b else a


def _short_select(condition: Value, then: Value, otherwise: Value) -> Value:
    if is_plain(condition):
        return then if condition else otherwise
    if is_condition(then) or is_condition(otherwise):
        return EITHER.folded(BOTH.folded(condition, then), BOTH.folded(NOT.folded(condition), otherwise))
    same = then is otherwise or (is_plain(then) and is_plain(otherwise) and then == otherwise)
    return then if same else None


def _weighted(condition: Value, then: Value, otherwise: Value) -> Value:
    if is_plain(condition):
        return then if condition else otherwise
    return MULTIPLY.folded(condition, then) + MULTIPLY.folded(1 - condition, otherwise)


AT_MOST = _condition("<=", _holds, _may_hold, "Le", _holds_for_params)
# The same, where whatever it chooses between agrees at a tie, so that nothing jumps.
JOINS: Function = _condition("is_at_most", _holds, _may_hold, "Le", _holds_for_params)
NOT = _condition("not", np.logical_not, intervals.negation, "Not", lambda a: 1 - a)
BOTH = _condition(
    "and", np.logical_and, intervals.endwise(np.minimum), "And", operator.mul, shortcut=_short_both
)
EITHER = _condition(
    "or",
    np.logical_or,
    intervals.endwise(np.maximum),
    "Or",
    lambda a, b: a + b - a * b,
    shortcut=_short_either,
)
SELECT: Function = Function(
    "where",
    arrays=lambda condition, then, otherwise: np.asarray(np.where(condition, then, otherwise))[()],
    intervals=intervals.select,
    slopes=lambda *_: (),  # a derivative is selected, like the value
    sympy=lambda sympy, condition, then, otherwise: sympy.Piecewise((then, condition), (otherwise, True)),
    pyomo=_weighted,
    shortcut=_short_select,
)


def _extreme(name: str, sympy: str, pick: Callable[[Value, Value, Value], Value], ignored: float) -> Function:
    def shortcut(a: Value, b: Value) -> Value:
        for one, other in ((a, b), (b, a)):
            if is_plain(one) and math.isinf(one):
                return other if one == ignored else one
        return a if a is b else None

    return Function(
        name,
        arrays=getattr(np, name),
        intervals=intervals.endwise(getattr(np, name)),
        slopes=lambda *_: (),
        sympy=lambda module, a, b: getattr(module, sympy)(a, b),
        pyomo=lambda a, b: pick(JOINS(a, b), a, b),
        shortcut=shortcut,
    )


MAXIMUM = _extreme("maximum", "Max", lambda lower, a, b: SELECT(lower, b, a), -math.inf)
MINIMUM = _extreme("minimum", "Min", lambda lower, a, b: SELECT(lower, a, b), math.inf)
COMPARING = MAXIMUM, MINIMUM, JOINS, AT_MOST  # each of these sets its first argument against its second


def chosen(extreme: Function, first_is_lower: Value, first: Value, second: Value) -> Value:
    """A maximum or a minimum, given which of its arguments is the lower."""
    return SELECT.folded(first_is_lower, *((first, second) if extreme is MINIMUM else (second, first)))


# Words

_BINDING = {AT_MOST: 0, ADD: 1, SUBTRACT: 1, MULTIPLY: 2, DIVIDE: 2, POWER: 3}
_DEEPEST_TEXT = 5


def text(value: Value, binding: int = 0, depth: int = 0) -> str:
    """A value as a person would write it. `binding` is that of the operator around it."""
    if not isinstance(value, Symbol):
        return f"{value:.10g}" if isinstance(value, numbers.Real) else str(value)
    function, arguments = value.function, value.arguments
    if function is None:
        return value.name.partition("#")[0]
    if value in value.table.labels:
        return value.table.labels[value]
    if function is NAMED:
        return f"({arguments[0]})" if binding and " " in arguments[0] else str(arguments[0])
    if depth >= _DEEPEST_TEXT:
        return "..."
    if function is NEGATE:
        return f"-{text(arguments[0], 2, depth)}"
    if function in _BINDING:
        own = _BINDING[function]
        left, right = text(arguments[0], own, depth + 1), text(arguments[1], own + 1, depth + 1)
        return f"({left} {function.name} {right})" if own < binding else f"{left} {function.name} {right}"
    if function is INTEGRAL:
        arguments = arguments[3], *arguments[:3]
    return f"{function.name}({', '.join(text(each, 0, depth + 1) for each in arguments)})"
