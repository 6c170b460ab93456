"""What a block is, in one place: for the solvers, and for keeping it right when its user changes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..gdp.program.hints import Hints, hints_of
from ..gdp.program.reader import EVERYWHERE
from ..language.instance import Instance
from ..language.item import Item
from ..language.maths import Value


@dataclass(eq=False)
class Cover:
    """A variable whose bounds were worked out from expressions, and go stale when a Param changes."""

    variable: Any
    expressions: list[Value]
    keeps_floor: bool = False  # its lower bound is what keeps a formula defined


@dataclass(eq=False, kw_only=True)
class Description(Hints):
    instance: Instance
    values: dict[str, Value] = field(default_factory=dict)  # each parameter: a number or a Pyomo object
    covers: list[Cover] = field(default_factory=list)

    @property
    def model(self) -> type[Item]:
        return type(self.instance.item)


def described_blocks(model: Any) -> Iterator[tuple[Any, Description]]:
    """The active blocks of this package in a Pyomo model."""
    for block in model.block_data_objects(active=True, descend_into=EVERYWHERE):
        if isinstance(description := hints_of(block), Description):
            yield block, description
