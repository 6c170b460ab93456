"""Reading a Pyomo model into a `Program`, and loading a point back. The model's structure is left alone."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr
from pyomo.core.expr.logical_expr import CountIfExpression

from ...errors import InputError
from .components import EVERYWHERE as EVERYWHERE
from .components import require_sound, statements_of
from .graph import FUNCTIONS, Graph, Node, Term
from .hints import Hints, hints_of
from .logic import Logic
from .program import Disjunct, Disjunction, Guard, Program, Row

_NO_HINTS = Hints()


class Translation:
    """A model's `program`, the Pyomo `variables` behind its indices, and the `sense` of its objective.

    `outline` is the same program, but with the k-th named expression of `ports` as the variable -1 - k.
    The variables in `first` get the first indices. Logical constraints add binaries of their own.
    """

    def __init__(
        self, model: Any, ports: Sequence[Any] = (), first: Sequence[Any] = (), graph: Graph | None = None
    ) -> None:
        self._ports = {id(port): -1 - place for place, port in enumerate(ports)}
        self._definitions: dict[int, Term] = {}
        self.model = model
        self.variables: list[Any] = []
        self.logic = Logic()
        self.hinted = False  # whether it has blocks that describe themselves
        self._graph = graph or Graph()
        self._terms: dict[int, Term] = {}  # by the id of a Pyomo variable or expression
        self._kept: list[Any] = []  # those expressions, lest a temporary one's id be used again
        self._declared: list[Any] = []  # every active disjunct
        self._taken: set[int] = set()  # the ids of those that are in a disjunction
        self._suffixes: dict[Any, list[Any]] = {}  # by block, those named BigM in it and around it
        for variable in first:
            self._register(variable)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
        self.sense = -1 if objectives and objectives[0].sense == pyo.maximize else 1
        goal = self._graph.sum([(self.sense, self._read(each.expr, each)) for each in objectives])
        rows, disjunctions = self._contents(model, ())
        self._refuse_loose_disjuncts()
        self.outline = Program(self._graph, goal, rows, disjunctions=disjunctions, **self._columns())
        self.program = self.outline.substituted(self._definitions) if self._definitions else self.outline

    def load(self, point: np.ndarray) -> None:
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
        self.logic.load()

    def _contents(
        self, block: Any, guard: Guard, proposition: Any = None
    ) -> tuple[list[Row], list[Disjunction]]:
        """`proposition` is the logical constraint for which the block stands, if it does."""
        rows, disjunctions = [], []
        is_inner = block is not self.model
        statements, declared = statements_of(block, in_disjunct=is_inner)
        self._declared += declared
        for each in statements:
            if each.ctype is pyo.LogicalConstraint:
                more_rows, more_disjunctions = self._contents(self.logic.as_algebra(each), guard, each)
                rows += more_rows
                disjunctions += more_disjunctions
            elif each.ctype is gdp.Disjunction:
                disjunctions.append(self._disjunction(each, guard, proposition))
            elif any(each is row for row in _hints(each).redundant):
                self.hinted = True
            else:
                rows.append(self._row(each, each if proposition is None else proposition, is_inner))
        return rows, disjunctions

    def _row(self, constraint: Any, source: Any, optional: bool) -> Row:
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"Cannot translate {source.name}: {error}") from None
        low, high = _limits(low, high)
        term = self._read(body, source, optional)
        if not isinstance(term, Node) and math.isnan(term):
            # It is undefined at the fixed values, so its disjunct cannot hold.
            return Row(1.0, 0.0, math.inf, source)
        return Row(low, term, high, source, self._big_m(constraint) if optional else None)

    def _big_m(self, constraint: Any) -> tuple[float | None, float | None] | None:
        """The constraint's entry in a BigM suffix, found as Pyomo's transformation finds it."""
        suffixes = self._big_m_suffixes(constraint.parent_block())
        if not suffixes:
            return None
        own = [s[key] for s in suffixes for key in (constraint, constraint.parent_component()) if key in s]
        for value in own + [suffix[None] for suffix in suffixes if None in suffix]:
            return tuple(value) if isinstance(value, tuple | list) else (-value, value)
        return None

    def _big_m_suffixes(self, block: Any) -> list[Any]:
        if block is not None and block not in self._suffixes:
            own = [suffix] if isinstance(suffix := vars(block).get("BigM"), pyo.Suffix) else []
            self._suffixes[block] = own + self._big_m_suffixes(block.parent_block())
        return self._suffixes.get(block, [])

    def _disjunction(self, disjunction: Any, guard: Guard, proposition: Any) -> Disjunction:
        require_sound(disjunction, self._taken)
        self._taken.update(map(id, disjunction.disjuncts))
        disjuncts = []
        for disjunct in disjunction.disjuncts:
            index = self._register(disjunct.binary_indicator_var).numbers[0]
            rows, inner = (
                self._contents(disjunct, (*guard, index), proposition) if disjunct.active else ([], [])
            )
            name = disjunct.name if proposition is None else proposition.name
            disjuncts.append(Disjunct(name, index, rows, inner))
        self.hinted |= _hints(disjunction) is not _NO_HINTS
        piecewise = any(disjunction is other for other in _hints(disjunction).piecewise)
        return Disjunction(disjuncts, disjunction.xor, piecewise, guard)

    def _refuse_loose_disjuncts(self) -> None:
        for disjunct in self._declared:
            if id(disjunct) not in self._taken:
                raise InputError(f"The disjunct {disjunct.name} is in no active Disjunction. Deactivate it.")

    def _columns(self) -> dict[str, Any]:
        columns = []
        truths = {id(z): float(y.value) for y, z in self.logic.binaries.items() if y.fixed}
        for variable in self.variables:
            low, high = bounds_of(variable)
            if id(variable) in truths:
                low, high = max(low, truths[id(variable)]), min(high, truths[id(variable)])
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"{variable.name} has the domain {variable.domain}. Use reals or integers.")
            if variable.is_integer():
                low, high = np.ceil(low - 1e-9) + 0.0, np.floor(high + 1e-9)
            start = 0.0 if variable.value is None else variable.value
            factors = getattr(variable.parent_block(), "scaling_factor", None)
            factor = factors.get(variable) if isinstance(factors, pyo.Suffix) else None
            size = 1 / abs(factor) if factor else min(max(abs(low), abs(high)), 1.0) or 1.0
            columns.append((low, high, min(max(start, low), high), size, variable.is_integer()))
        lower, upper, start, size, integer = np.array(columns, dtype=float).reshape(-1, 5).T.copy()
        return {"lower": lower, "upper": upper, "start": start, "size": size, "integer": integer > 0}

    def _register(self, variable: Any) -> Node:
        node = self._terms.get(id(variable))
        if not isinstance(node, Node):
            node = self._terms[id(variable)] = self._graph.variable(len(self.variables))
            self.variables.append(variable)
        return node

    def _read(self, expression: Any, owner: Any, optional: bool = False) -> Term:
        try:
            term = self._walk(expression)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"Cannot translate {owner.name}: {error}") from None
        if not (optional or isinstance(term, Node)) and math.isnan(term):
            raise InputError(
                f"{owner.name} is undefined at the values of its parameters and fixed variables."
            )
        return term

    def _walk(self, root: Any) -> Term:
        """Depth first with its own stack: a model may nest expressions deeper than Python recurses."""
        stack: list[tuple[Any, Any, list[Term]]] = [(None, iter([root]), [])]
        while True:
            parent, pending, done = stack[-1]
            for child in pending:
                term = self._leaf(child)
                if term is None:
                    stack.append((child, iter(_arguments(child)), []))
                    break
                done.append(term)
            else:
                stack.pop()
                if not stack:
                    return done[0]
                stack[-1][2].append(term := self._combine(parent, done))
                self._terms[id(parent)] = term
                self._kept.append(parent)

    def _leaf(self, node: Any) -> Term | None:
        if type(node) in (float, int):
            return float(node)
        known = self._terms.get(id(node))
        if known is not None and not getattr(node, "fixed", False):
            return known
        if not hasattr(node, "is_potentially_variable"):
            if node is None:
                raise ValueError("it holds an empty Expression. Give that a value.")
            return float(node)
        if node.is_logical_type() and node.is_potentially_variable():
            if node.is_expression_type():
                raise ValueError("it counts a proposition. Put it in a LogicalConstraint.")
            return _constant(node) if node.fixed else self._register(self.logic.binary_of(node))
        if node.is_expression_type():
            return None
        return self._register(node) if node.is_variable_type() and not node.fixed else _constant(node)

    def _combine(self, node: Any, parts: list[Term]) -> Term:
        graph = self._graph
        if node.is_named_expression_type():
            index = self._ports.get(id(node))
            if index is not None:
                self._definitions[index] = graph.substitute(parts, self._definitions)[0]
                parts = [graph.variable(index)]
            return parts[0]
        if isinstance(node, expr.SumExpression | CountIfExpression):
            return graph.sum([(1.0, part) for part in parts])
        if isinstance(node, expr.ProductExpression):
            return graph.product(*parts)
        if isinstance(node, expr.NegationExpression):
            return graph.sum([(-1.0, parts[0])])
        if isinstance(node, expr.DivisionExpression):
            return graph.quotient(*parts)
        if isinstance(node, expr.PowExpression):
            if isinstance(parts[1], Node) and (compute_bounds_on_expr(node.args[0])[0] or 0) > 0:
                return graph.exponential(*parts)
            return graph.raised(*parts)
        if isinstance(node, expr.UnaryFunctionExpression):
            if node.getname() == "sqrt":
                return graph.power(parts[0], 0.5)
            if node.getname() in FUNCTIONS:
                return graph.function(node.getname(), parts[0])
        if isinstance(node, expr.Expr_ifExpression) and len(parts) == 1:
            return parts[0]
        if node.is_fixed():
            return _constant(node)
        raise ValueError(f"{node.getname()} is not a smooth built-in function. Model it with a disjunction.")


def bounds_of(variable: Any) -> tuple[float, float]:
    return _limits(variable.value, variable.value) if variable.fixed else _limits(*variable.bounds)


def _limits(low: Any, high: Any) -> tuple[float, float]:
    """None is no limit. Limits that only rounding has crossed, as 1.1 + 2.2 and 3.3, mean that one value."""
    low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    is_rounding = low > high and math.isclose(low, high, rel_tol=1e-9, abs_tol=1e-14)
    return (high, high) if is_rounding else (low, high)


def _hints(component: Any) -> Hints:
    return hints_of(component.parent_block()) or _NO_HINTS


def _arguments(node: Any) -> Any:
    if isinstance(node, expr.Expr_ifExpression):
        condition, when_true, when_false = node.args
        return [when_true if pyo.value(condition) else when_false] if pyo.is_fixed(condition) else []
    return [] if isinstance(node, expr.ExternalFunctionExpression) else node.args


def _constant(node: Any) -> float:
    value = pyo.value(node, exception=False)
    if value is None or isinstance(value, complex):
        raise ValueError(f"{node} has no real value. Give it one.")
    return float(value)
