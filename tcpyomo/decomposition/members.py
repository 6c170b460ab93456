"""A block as its parent sees it: ports that the parent reads, and the subproblems that the block has.

A subproblem is what is left once the discrete variables around a block have values: off, or on with
numbers for its parameters, so that only its policy is free.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..formulation.description import Description
from ..formulation.expressions import value_at
from ..gdp.program.graph import Term
from ..gdp.program.program import Guard, Row
from ..gdp.program.reader import bounds_of
from ..language.maths import Value

OUTPUTS = ("cost", "profit", "order_quantity", "peak_stock", "order_frequency")
Guarded = tuple[Guard, Row]


class NotSeparable(Exception):
    """The model is not linear in its blocks, so it cannot be decomposed."""


class Linear(NamedTuple):
    constant: float
    weights: dict[str, float]  # by port


class Limit(NamedTuple):
    low: float
    weights: dict[str, float]  # by port
    high: float
    source: Any = None  # the Pyomo constraint, if it is one


def ports_of(block: Any, description: Description) -> dict[str, Any]:
    """The Vars and Expressions through which a parent may use a block, under the names that arrays use."""
    ports = {name: block.component(name) for name in (*OUTPUTS, *description.times)}
    return ports | {f"breakdown_{name}": term for name, term in block.breakdown.items()}


@dataclass(eq=False)
class Member:
    """Variables are known by their index in the parent's outline."""

    block: Any
    description: Description
    index: Mapping[int, int]  # by the id of a Pyomo variable or port
    ports: dict[int, str] = field(default_factory=dict)
    own: set[int] = field(default_factory=set)
    enclosing: Guard = ()  # the indicators of the disjuncts that the block is in
    local: set[int] = field(default_factory=set)  # the variables whose values make a subproblem
    shares: dict[int, Term] = field(default_factory=dict)  # its part in each row of the master
    private: list[Guarded] = field(default_factory=list)  # the parent's rows about this block alone
    pooled: bool = False  # its demand takes too many values to list
    _indicators: dict[str, dict[Any, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ports = ports_of(self.block, self.description)
        self.ports = {self.index[id(port)]: name for name, port in ports.items() if id(port) in self.index}
        variables = [each for each in self.description.components if each.ctype is pyo.Var]
        self.own = set(self.indices(data for each in variables for data in each.values())) | self.ports.keys()

    def indices(self, variables: Iterable[Any]) -> list[int]:
        return [self.index[id(each)] for each in variables if id(each) in self.index]

    def indicators(self, name: str) -> dict[Any, int]:
        """By key, the indicators of one of the block's own Disjunct components."""
        if name not in self._indicators:
            found = self.block.component(name)
            disjuncts = {} if found is None else found
            ids = {key: id(disjunct.binary_indicator_var) for key, disjunct in disjuncts.items()}
            self._indicators[name] = {
                key: self.index[each] for key, each in ids.items() if each in self.index
            }
        return self._indicators[name]

    def chosen(self, name: str, assignment: Mapping[int, float]) -> Any:
        return next((key for key, index in self.indicators(name).items() if assignment.get(index)), None)

    def variables_in(self, expression: Value) -> list[int]:
        if not hasattr(expression, "is_potentially_variable"):
            return []
        variables = list(identify_variables(expression, include_fixed=False))
        found = self.indices(variables)
        if len(found) < len(variables):
            raise NotSeparable
        return found

    def value(self, expression: Value, assignment: Mapping[int, float]) -> Any:
        """A parameter or a switch at these values of the variables."""
        try:
            if id(expression) in self.index and not expression.is_expression_type() and not expression.fixed:
                return assignment[self.index[id(expression)]]
            return value_at(expression, lambda variable: assignment[self.index[id(variable)]])
        except KeyError:
            raise NotSeparable from None

    def cycle_range(self) -> tuple[float, float]:
        lead = self.description.lead
        low, high = bounds_of(lead)
        if not 0 < low <= high < math.inf:
            raise NotSeparable
        return (low, high) if lead is self.block.cycle_time else (1 / high, 1 / low)

    def range_of(self, decision: str) -> tuple[float, float]:
        low, high = bounds_of(self.block.component(decision))
        if not -math.inf < low <= high < math.inf:
            raise NotSeparable
        return low, high

    def bounds(self) -> list[Limit]:
        """The bounds that the user has put on the free times, and on the frequency of a switched block."""
        instance, limits = self.description.instance, []
        for name, port in ports_of(self.block, self.description).items():
            is_boxed = port is self.description.lead or name in self.description.model.decisions
            if port.is_variable_type() and not is_boxed:
                low, high = bounds_of(port)
                if low > 0 or high < (1 / instance.min_cycle if name in OUTPUTS else instance.max_cycle):
                    limits.append(Limit(low, {name: 1.0}, high))
        return limits


@dataclass(eq=False)
class Subproblem:
    member: Member
    assignment: dict[int, float]
    values: dict[str, Any] | None  # the parameters; None while the block is idle, and costs nothing
    regime: str | None = None  # if the parent cares which
    demands: tuple[float, float] | None = None  # the range of a pooled demand, which is then a port too
    decisions: dict[str, float] = field(default_factory=dict)  # of an idle block, where the parent reads them
    limits: list[Limit] = field(default_factory=list)
    effects: dict[int, Linear] = field(default_factory=dict)  # on each row of the master
