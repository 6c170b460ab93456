"""What a block is, in one place: for the solvers, and for keeping it right when its user changes it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from ..expressions.quadrature import Rule
from ..gdp.program.hints import Hints, hints_of
from ..gdp.program.reader import EVERYWHERE
from ..language.instance import Instance
from ..language.item import Item, decision_names
from ..language.maths import Value
from ..language.outside import State, has_changed
from ..language.record import state_when_traced


@dataclass(eq=False)
class Cover:
    """A variable whose bounds were worked out from expressions, and go stale when a Param changes."""

    variable: Any
    expressions: list[Value]
    low: float = -math.inf  # the range that it must keep to in any case
    high: float = math.inf
    floor: bool = False  # whether it must stay above zero, as a divisor


@dataclass(eq=False, kw_only=True)
class Description(Hints):
    instance: Instance
    values: dict[str, Value] = field(default_factory=dict)  # each parameter: a number or a Pyomo object
    covers: list[Cover] = field(default_factory=list)
    # Differences of Params, with the signs that they had when the ranges of the integrals were cut.
    orders: list[tuple[Value, float]] = field(default_factory=list)
    offered: dict[str, dict[str, float]] = field(default_factory=dict)  # by offer, the terms that differ
    active: Value = None  # the user's switch
    factor: Value = 1  # 1 while the block is on and has demand, and else 0
    allows_zero_demand: bool = False
    rule: Rule | None = None  # by which its integrals are written out, if it has any
    lead: Any = None  # the variable that sets the cycle: its length, or its frequency
    # What the block was made with, to tell it from what its user has added or rewritten since.
    components: list[Any] = field(default_factory=list)
    formulas: list[tuple[Any, Any]] = field(default_factory=list)
    state: State = field(default_factory=dict)

    def seal(self, block: Any, lead: Any) -> None:
        self.lead, self.state = lead, state_when_traced(self.model)
        found = block.component_objects(descend_into=EVERYWHERE)
        self.components = [each for each in found if each.ctype is not pyo.Objective]
        named = [each for each in self.components if each.ctype is pyo.Expression]
        self.formulas = [(data, data.expr) for each in named for data in each.values()]

    @property
    def times(self) -> tuple[str, ...]:
        """The names of the decisions that make a policy."""
        return decision_names(self.model)

    @property
    def is_intact(self) -> bool:
        """Whether the block still says what its item's formulas say."""
        if has_changed(self.model, self.state):
            return False
        rows = [row for each in self.components if each.ctype is pyo.Constraint for row in each.values()]
        return all(data.expr is formula for data, formula in self.formulas) and all(
            row.active or not row.parent_block().active for row in rows
        )

    @property
    def model(self) -> type[Item]:
        return type(self.instance.item)


def described_blocks(model: Any) -> Iterator[tuple[Any, Description]]:
    """The active blocks of this package in a Pyomo model."""
    for block in model.block_data_objects(active=True, descend_into=EVERYWHERE):
        description = hints_of(block)
        if isinstance(description, Description):
            yield block, description
