"""The Pyomo model for one solve. Items that differ only in their numbers take turns with the same one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..expressions.quadrature import Rule
from ..language.instance import Instance, record_of, typical_values
from ..language.maths import for_local_solver
from ..units import RATE
from .blocks import state_model
from .statement import Statement

_KEPT = 16
_idle: dict[Any, Statement] = {}  # one that is in use is taken out, so no two threads share it


@contextmanager
def stated(
    instance: Instance, formulation: str, measure: str, rule: Rule, solver: str, is_one_of_many: bool
) -> Iterator[Statement]:
    """`solver` is "local" for Ipopt alone, "global" for one that bounds formulas, and else "branching"."""
    numbers, record = typical_values(instance), record_of(instance)
    shape = {name: v if isinstance(v, str) or math.isinf(v) else None for name, v in numbers.items()}
    question = instance.decide, instance.offers, instance.min_cycle, instance.max_cycle, measure, formulation
    key = record, repr((shape, question))
    # Params cost little in plain arithmetic. In growth they make long formulas, which take many solves
    # to repay.
    is_shared = solver != "global" and (is_one_of_many or (solver == "local" and record.is_plain_arithmetic))
    if is_shared and (statement := _idle.pop(key, None)):
        for name in [name for name, fixed in shape.items() if fixed is None]:
            statement.block.component(name).set_value(numbers[name])
        statement.instance = instance
        statement.start_from(numbers)
    else:
        # Ipopt's short formulas for growth cannot be bounded, which a decision or a comparison of it needs.
        # Without them, a rate keeps its digits by being a Param.
        is_short = solver == "local" and not (is_shared or instance.decide or record.bounds_growth)
        rates = [
            name for name, spec in instance.item.parameters.items() if spec.unit == RATE and numbers.get(name)
        ]
        mutable = None if is_shared else () if is_short or solver == "global" else rates
        with for_local_solver(is_short):
            statement = state_model(
                instance, formulation, measure, mutable if record.is_general else (), rule
            )
    yield statement
    if is_shared and record.is_general and statement.follows_parameters:
        _idle[key] = statement
        for oldest in list(_idle)[:-_KEPT]:
            _idle.pop(oldest, None)
