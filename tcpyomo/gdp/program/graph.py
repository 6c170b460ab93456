"""Expressions as a graph with constants folded, equal parts shared and like terms collected.

A Pyomo model is read into this form once. `replay` then runs it on NumPy, CasADi, Pyomo or SCIP
values, and a regime's equalities can be substituted without touching the user's model.
"""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

OPERATORS = {"add": operator.add, "mul": operator.mul, "div": operator.truediv, "pow": operator.pow}
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "exp": np.exp, "log": np.log, "log10": np.log10, "abs": np.abs,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
}  # fmt: skip
_ORDER = operator.attrgetter("order")
_CANCELLED = 1e-14  # a sum this small beside its parts is rounding error


class Node:
    """`numbers` holds a variable's index, a sum's constant and coefficients, or a power's exponent."""

    __slots__ = ("kind", "parts", "numbers", "order", "variables", "form")

    def __init__(self, kind: str, parts: tuple["Node", ...], numbers: tuple[Any, ...], order: int) -> None:
        self.kind, self.parts, self.numbers, self.order = kind, parts, numbers, order
        self.variables: frozenset[int] = frozenset(numbers) if kind == "variable" else _variables_in(parts)
        self.form = (numbers[0], list(zip(numbers[1:], parts, strict=True))) if kind == "sum" else None


Term = float | Node


def _variables_in(parts: tuple[Node, ...]) -> frozenset[int]:
    """Most nodes read what one of their parts does, and can share its set."""
    if len(parts) > 2:
        return frozenset().union(*[part.variables for part in parts])
    first, last = parts[0].variables, parts[-1].variables
    return first if first is last or last <= first else last if first <= last else first | last


def linear_form(term: Term) -> tuple[float, Sequence[tuple[float, Node]]]:
    """A term as a constant plus weighted nodes."""
    if not isinstance(term, Node):
        return term, ()
    return term.form or (0.0, [(1.0, term)])


def variables_of(terms: Iterable[Term]) -> set[int]:
    return set().union(*[term.variables for term in terms if isinstance(term, Node)])


def is_linear(term: Term) -> bool:
    return all(node.kind == "variable" for _, node in linear_form(term)[1])


def is_natural(exponent: float) -> bool:
    return exponent >= 0 and exponent == int(exponent)


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def _node(self, kind: str, parts: tuple[Node, ...], numbers: tuple[Any, ...] = ()) -> Node:
        key = kind, parts, numbers
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(kind, parts, numbers, len(self._nodes))
        return node

    def variable(self, index: int) -> Node:
        return self._node("variable", (), (index,))

    def sum(self, weighted: Iterable[tuple[float, Term]], constant: float = 0.0) -> Term:
        weights: dict[Node, float] = {}
        for factor, term in weighted:
            offset, parts = linear_form(term)
            if offset:
                constant = add(constant, factor * offset)
            for weight, node in parts:
                weights[node] = add(weights[node], factor * weight) if node in weights else factor * weight
        nodes = sorted([node for node, weight in weights.items() if weight], key=_ORDER)
        if not nodes or math.isnan(constant):
            return float(constant)
        if len(nodes) == 1 and not constant and weights[nodes[0]] == 1:
            return nodes[0]
        return self._node("sum", tuple(nodes), (constant, *[weights[node] for node in nodes]))

    def multiple(self, factor: float, term: Term) -> Term:
        """The sum of one weighted term, which is most sums, and needs no collecting."""
        if not (isinstance(term, Node) and term.form is None and factor):
            return self.sum([(factor, term)])
        return term if factor == 1 else self._node("sum", (term,), (0.0, float(factor)))

    def product(self, left: Term, right: Term) -> Term:
        if not isinstance(left, Node):
            return self.multiple(left, right)
        if not isinstance(right, Node):
            return self.multiple(right, left)
        (first, left), (second, right) = _factor(left), _factor(right)
        node = self._node("product", (left, right) if left.order <= right.order else (right, left))
        return self.multiple(first * second, node)

    def quotient(self, top: Term, bottom: Term) -> Term:
        if isinstance(top, Node) or isinstance(bottom, Node):
            return self.product(top, self.power(bottom, -1))
        return _fold(np.divide, top, bottom)  # exactly, since it may be an exponent

    def power(self, base: Term, exponent: float) -> Term:
        if not isinstance(base, Node):
            return _fold(np.power, base, exponent)
        if exponent in (0, 1):
            return base if exponent else 1.0
        factor, node = _factor(base)
        if factor == 1:
            return self._node("power", (node,), (exponent,))
        if factor < 0 or not 1e-100 < (outside := _fold(np.power, factor, exponent)) < 1e100:
            return self._node("power", (base,), (exponent,))
        return self.multiple(outside, self._node("power", (node,), (exponent,)))

    def raised(self, base: Term, exponent: Term) -> Term:
        """A power whose exponent may vary. Its base may be zero, or negative if the exponent is whole."""
        (constant, parts) = linear_form(base)
        if not isinstance(exponent, Node):
            return self.power(base if parts else constant, exponent)
        if not parts and constant > 0:
            return self.exponential(constant, exponent)
        node = base if isinstance(base, Node) else self._node("sum", (), (base,))
        return self._node("raised", (node, exponent))

    def exponential(self, base: Term, exponent: Term) -> Term:
        """A power of a base that is known to be positive."""
        return self.function("exp", self.product(exponent, self.function("log", base)))

    def function(self, name: str, argument: Term) -> Term:
        if isinstance(argument, Node):
            return self._node(name, (argument,))
        return _fold(FUNCTIONS[name], argument)

    def like(self, node: Node, parts: Sequence[Term]) -> Term:
        """The node's operation on other parts."""
        if node.kind == "sum" and len(parts) == 1 and not node.numbers[0]:
            return self.multiple(node.numbers[1], parts[0])
        if node.kind == "sum":
            return self.sum(zip(node.numbers[1:], parts, strict=True), node.numbers[0])
        if node.kind == "product":
            return self.product(*parts)
        if node.kind == "power":
            return self.power(parts[0], node.numbers[0])
        if node.kind == "raised":
            return self.raised(*parts)
        return node if node.kind == "variable" else self.function(node.kind, parts[0])

    def rebuild(
        self,
        terms: Sequence[Term],
        rewrite: Callable[[Node, list[Term]], Term],
        wanted: Callable[[Node], bool] = bool,
    ) -> list[Term]:
        """The terms with each wanted node rewritten from its rewritten parts."""
        new: dict[Any, Term] = {}
        for node in reachable(terms, wanted):
            new[node] = rewrite(node, [new.get(part, part) for part in node.parts])
        return [new.get(term, term) for term in terms]

    def substitute(self, terms: Sequence[Term], changes: Mapping[int, Term]) -> list[Term]:
        """The terms with some variables replaced, all at once."""
        return self.rebuild(
            terms,
            lambda node, parts: self.like(node, parts) if parts else changes[node.numbers[0]],
            lambda node: not changes.keys().isdisjoint(node.variables),
        )


def add(left: float, right: float) -> float:
    """The sum, or zero if it is only rounding error."""
    total = left + right
    return 0.0 if abs(total) < _CANCELLED * abs(left) else total


def _factor(node: Node) -> tuple[float, Node]:
    if node.kind == "sum" and len(node.parts) == 1 and not node.numbers[0]:
        return node.numbers[1], node.parts[0]
    return 1.0, node


def _fold(function: Callable[..., Any], *numbers: float) -> float:
    with np.errstate(all="ignore"):
        value = float(function(*map(float, numbers)))
    return value if math.isfinite(value) else math.nan


def reachable(terms: Iterable[Term], wanted: Callable[[Node], bool] = bool) -> list[Node]:
    """The nodes under these terms, each after its parts."""
    found: set[Node] = set()
    stack = [term for term in terms if isinstance(term, Node)]
    while stack:
        node = stack.pop()
        if node not in found and wanted(node):
            found.add(node)
            stack += node.parts
    return sorted(found, key=_ORDER)


def unknown_kind(terms: Iterable[Term], functions: Collection[str]) -> str | None:
    """The first operation that `replay` could not compute with these functions, if there is one."""
    known = {"variable", "sum", "product", "power", *functions}
    return next((node.kind for node in reachable(terms) if node.kind not in known), None)


def replay(
    terms: Sequence[Term],
    values: Any,
    functions: Mapping[str, Callable[..., Any]] = FUNCTIONS,
    coefficients: Callable[[Node], Sequence[Any]] = lambda node: node.numbers,
    finish: Callable[[Node, Any], Any] | None = None,
) -> list[Any]:
    """Compute the terms from the variables' values, which may be of any type that does arithmetic.

    `functions` may also hold quicker forms of the `OPERATORS`.
    """
    add, mul, divide, power = (functions.get(name, plain) for name, plain in OPERATORS.items())
    done: dict[Any, Any] = {}
    for node in reachable(terms):
        if node.kind == "variable":
            value = values[node.numbers[0]]
        elif node.kind == "sum":
            value, *weights = coefficients(node)
            for weight, part in zip(weights, node.parts, strict=True):
                value = add(value, mul(weight, done[part]))
        elif node.kind == "product":
            value = mul(done[node.parts[0]], done[node.parts[1]])
        elif node.kind == "power":
            base, exponent = done[node.parts[0]], node.numbers[0]
            value = divide(1.0, base) if exponent == -1 else power(base, exponent)
        elif node.kind == "raised":
            value = done[node.parts[0]] ** done[node.parts[1]]
        else:
            value = functions[node.kind](done[node.parts[0]])
        done[node] = finish(node, value) if finish else value
    return [done.get(term, term) for term in terms]
