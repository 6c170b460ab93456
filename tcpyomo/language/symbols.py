"""Symbols: what a formula is run on to learn its structure. Arithmetic on them records itself."""

import numbers
import operator
from collections.abc import Callable
from typing import Any, NoReturn

Value = Any  # a float, a NumPy array, a Pyomo expression or a Symbol
Table = dict[Any, "Symbol"]

IN_PLACE = "in place"  # a key of the table, once a formula has used += or the like
_SIGNS = {operator.add: "+", operator.sub: "-", operator.mul: "*", operator.truediv: "/", operator.pow: "^"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
_DEEPEST_TEXT = 5


class Unwritable(Exception):
    """A formula asked for the value of a symbol. The message says what to write in its place."""


def _arithmetic(operation: Callable[..., Any]) -> tuple[Any, Any, Any]:
    def in_place(symbol: "Symbol", other: Value) -> "Symbol":
        symbol.table[IN_PLACE] = symbol
        return apply(operation, symbol, other)

    return (
        lambda symbol, other: apply(operation, symbol, other),
        lambda symbol, other: apply(operation, other, symbol),
        in_place,
    )


class Symbol:
    """An operation on arguments, or a leaf whose arguments are its kind and its name.

    The kinds are "p" for a parameter, "x" for a time and "t" for the variable of an integral. The `table`
    holds each distinct symbol once, so a formula that is written twice is the same object.
    """

    __slots__ = ("table", "operation", "arguments", "order", "leaves")
    __array_ufunc__ = None  # NumPy's numbers then defer to the operators below

    def __init__(self, table: Table, operation: Any, arguments: tuple[Any, ...]) -> None:
        self.table, self.operation, self.arguments, self.order = table, operation, arguments, len(table)
        inner = [each.leaves for each in arguments if isinstance(each, Symbol)]
        self.leaves: frozenset[tuple[str, str]] = frozenset().union(*inner or [frozenset([arguments])])

    def depends_on(self, kind: str) -> bool:
        return any(each[0] == kind for each in self.leaves)

    __add__, __radd__, __iadd__ = _arithmetic(operator.add)
    __sub__, __rsub__, __isub__ = _arithmetic(operator.sub)
    __mul__, __rmul__, __imul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__, __itruediv__ = _arithmetic(operator.truediv)
    __pow__, __rpow__, __ipow__ = _arithmetic(operator.pow)

    def __neg__(self) -> "Symbol":
        return apply(operator.neg, self)

    def __pos__(self) -> "Symbol":
        return self

    def _branch(self, *_: object) -> NoReturn:
        raise Unwritable(
            f"branches on the value of {text(self)}. In place of if, max, min or abs, write tc.maximum(a, b) "
            "or tc.minimum(a, b); for a rate that may be 0, write tc.growth(rate, time)."
        )

    __bool__ = __abs__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _branch
    __hash__ = object.__hash__

    def __float__(self) -> NoReturn:
        raise Unwritable(f"needs {text(self)} as a plain number. {FUNCTIONS}")


FUNCTIONS = "Use + - * / ** and tc.exp, tc.log, tc.sqrt, tc.growth, tc.maximum, tc.minimum or tc.integral."


def is_symbolic(first: Value, second: Value = None) -> bool:
    return isinstance(first, Symbol) or isinstance(second, Symbol)


def leaf(table: Table, kind: str, name: str) -> Symbol:
    return table.setdefault((kind, name), Symbol(table, None, (kind, name)))


def refuse_foreign(*values: Value) -> None:
    """Pyomo's functions answer a symbol with NotImplemented, and raise nothing."""
    if any(value is NotImplemented for value in values):
        raise Unwritable(f"uses a function that works only on Pyomo's expressions. {FUNCTIONS}")


def apply(operation: Callable[..., Any], *arguments: Value) -> Symbol:
    """The symbol for operation(*arguments), of which at least one is a symbol."""
    refuse_foreign(*arguments)
    table = next(each.table for each in arguments if isinstance(each, Symbol))
    key = operation, *[each if isinstance(each, numbers.Real | str) else (id(each),) for each in arguments]
    return table.setdefault(key, Symbol(table, operation, arguments))


def named(label: str, value: Value) -> Value:
    """The value, which the conditions of a regime will call by this label."""
    return apply(named, label, value) if is_symbolic(value) else value


def linear_form(value: Value, factor: float = 1.0) -> dict[Any, float]:
    """A value as a weighted sum of symbols. The key None holds its constant."""
    if isinstance(value, numbers.Real):
        return {None: factor * float(value)}
    if not isinstance(value, Symbol):
        raise Unwritable(f"compares {value!r}, which is neither a number nor a formula of p and x.")
    operation, first, last = value.operation, value.arguments[0], value.arguments[-1]
    if operation in (operator.add, operator.sub):
        form = linear_form(first, factor)
        for part, weight in linear_form(last, factor if operation is operator.add else -factor).items():
            form[part] = form.get(part, 0.0) + weight
        return {part: weight for part, weight in form.items() if weight}
    if operation is operator.neg:
        return linear_form(first, -factor)
    if operation is operator.mul and isinstance(first, numbers.Real):
        return linear_form(last, factor * float(first))
    if operation in (operator.mul, operator.truediv) and isinstance(last, numbers.Real):
        return linear_form(first, operation(factor, float(last)))
    return {value: factor}


def text(value: Value, binding: int = 0, depth: int = 0) -> str:
    """A value as a person would write it. `binding` is that of the operator around it."""
    if not isinstance(value, Symbol):
        return f"{value:.10g}" if isinstance(value, numbers.Real) else str(value)
    operation, arguments = value.operation, value.arguments
    if operation is None:
        return str(arguments[1])
    if operation is named:
        return f"({arguments[0]})" if binding and " " in arguments[0] else str(arguments[0])
    if depth >= _DEEPEST_TEXT:
        return "..."
    if operation is operator.neg:
        return f"-{text(arguments[0], 2, depth)}"
    if sign := _SIGNS.get(operation):
        own = _BINDING[sign]
        written = f"{text(arguments[0], own, depth + 1)} {sign} {text(arguments[1], own + 1, depth + 1)}"
        return f"({written})" if own < binding else written
    return f"{operation.__name__}({', '.join(text(each, 0, depth + 1) for each in arguments)})"
