"""The times of a cycle as Pyomo variables, in either formulation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.expr import replace_expressions

from ..errors import InputError
from ..language.item import BLOCK_NAMES, Regime, Values
from ..language.maths import Value, is_numeric
from ..language.parameters import Decision
from .changes import covering
from .description import Cover
from .expressions import interval, is_variable

FORMULATIONS = ("cycle_time", "order_frequency")


class Times:
    """Declares the cycle and the times within it. `x` holds them all for the formulas.

    In order frequency, a convex model's times become shares of the cycle, and each condition is
    multiplied by the frequency. Conditions then stay linear, while the cost becomes convex.
    """

    def __init__(
        self, block: Any, formulation: str, low: float, high: float, convex: bool, factor: Value
    ) -> None:
        """`factor` is 0 while the block places no orders, and else 1."""
        self.block, self.high = block, high
        self.in_frequency = formulation == "order_frequency"
        self.shares: dict[str, Any] | None = {} if self.in_frequency and convex else None
        if self.in_frequency:
            self.lead = self._declare_frequency(1 / high, 1 / low, factor)
            block.cycle_time = pyo.Expression(expr=1 / self.lead)
        else:
            self.lead = block.cycle_time = pyo.Var(bounds=(low, high))
            block.order_frequency = pyo.Expression(expr=factor / self.lead)
        # Never active. GDPopt takes a subproblem with only linear constraints for an LP, whatever its
        # objective, and would hand it to the MILP solver.
        block.nonlinear_hint = pyo.Constraint(expr=self.lead.lb / self.lead <= 2)
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        self.x = Values(cycle_time=block.cycle_time)

    def _declare_frequency(self, low: float, high: float, factor: Value) -> Any:
        block = self.block
        if is_numeric(factor) and factor == 1:
            block.order_frequency = pyo.Var(bounds=(low, high))
            return block.order_frequency
        block.order_frequency, block.frequency_in_use = pyo.Var(bounds=(0, high)), pyo.Var(bounds=(low, high))
        block.frequency_while_on = pyo.Constraint(
            expr=block.order_frequency == factor * block.frequency_in_use
        )
        return block.frequency_in_use

    def add(self, name: str) -> Any:
        """A time that lies between zero and the cycle time."""
        self._refuse_taken(name)
        self._add(name, (0, self.high if self.shares is None else 1), self.shares is not None)
        return getattr(self.x, name)

    def _refuse_taken(self, name: str) -> None:
        if name in BLOCK_NAMES or hasattr(self.block, name):
            raise InputError(f"A decision cannot be called {name!r}, which a Pyomo block uses. Rename it.")

    def add_decision(self, name: str, decision: Decision) -> None:
        self._refuse_taken(name)
        domain = pyo.Integers if decision.integer else pyo.Reals
        self.block.add_component(
            name, variable := pyo.Var(bounds=(decision.low, decision.high), within=domain)
        )
        setattr(self.x, name, variable)

    def add_amount(self, name: str, amount: Value, low: float = -math.inf) -> list[Cover]:
        """A variable that holds the amount, in any unit, or else zero. Returns the cover of its bounds."""
        as_share = self.shares is not None and self._degree(amount) == 1 and self.is_linear(amount)
        amounts = [0.0, self._per_cycle(amount) if as_share else amount]
        if math.isinf(interval(amounts[1])[1]):  # only a big-M or hull form needs the bounds
            self._add(name, (low, math.inf), as_share)
            return []
        least, most = covering(name, amounts)
        return [Cover(self._add(name, (max(least, low), most), as_share), amounts, low)]

    def is_linear(self, value: Value) -> bool:
        """Whether a condition on this value is stated as a linear constraint."""
        per_cycle = self.shares is not None and self._degree(value) == 1
        return expr.polynomial_degree(self._per_cycle(value) if per_cycle else value) in (0, 1)

    def _add(self, name: str, bounds: tuple[float, float], as_share: bool) -> Any:
        time = variable = pyo.Var(bounds=bounds)
        if as_share and self.shares is not None:
            self.shares[name] = variable
            self.block.add_component(f"{name}_share", variable)
            time = pyo.Expression(expr=variable / self.lead)
        self.block.add_component(name, time)
        setattr(self.x, name, time)
        return variable

    def impose(self, disjunct: Any, regime: Regime) -> None:
        """Give a disjunct the regime's conditions, and the values of its spans."""
        disjunct.conditions = conditions = pyo.ConstraintList()
        for left, right in regime.when:
            self.require(conditions, left, right)
        for name, span in regime.spans.items():
            self.require(conditions, getattr(self.x, name), span, equal=True)

    def require(self, constraints: Any, left: Value, right: Value, equal: bool = False) -> None:
        """Add left ≤ right, or left = right."""
        if is_numeric(left) and is_numeric(right):
            if not (left == right if equal else left <= right):
                constraints.add(pyo.Constraint.Infeasible)
            return
        if self.shares is not None and self._degree(left - right) == 1:
            left, right = self._per_cycle(left - right), 0
        # Pyomo's hull transformation fails on an equality whose one side is a mutable Param.
        constraints.add(left - right == 0 if equal else left <= right)

    def _degree(self, value: Value) -> int:
        """In the times that are shares of the cycle: 0, 1, or more for anything that is not linear."""
        if any(value is getattr(self.x, name) for name in ("cycle_time", *(self.shares or ()))):
            return 1
        if not (is_variable(value) and value.is_expression_type()):
            return 0
        degrees = [self._degree(each) for each in value.args]
        if (
            isinstance(value, expr.SumExpression | expr.NegationExpression)
            or value.is_named_expression_type()
        ):
            return max(degrees)
        if isinstance(value, expr.DivisionExpression):
            return degrees[0] + 2 * degrees[1]
        return sum(degrees) if isinstance(value, expr.ProductExpression) else 2 * max(degrees)

    def _per_cycle(self, linear: Value) -> Value:
        assert self.shares is not None
        at_shares = {
            id(getattr(self.x, name)): share for name, share in {"cycle_time": 1.0, **self.shares}.items()
        }
        at_zero = replace_expressions(linear, dict.fromkeys(at_shares, 0.0), remove_named_expressions=False)
        whole = replace_expressions(linear, at_shares, remove_named_expressions=False)
        return whole + at_zero * (self.lead - 1)

    def start_at(self, x: Values, sizes: Mapping[str, float]) -> None:
        """`sizes` gives the scale of each span and decision that is not a time."""
        cycle = float(x.cycle_time)
        self.lead.set_value(1 / cycle if self.in_frequency else cycle, skip_validation=True)
        if self.in_frequency:
            self.block.order_frequency.set_value(1 / cycle, skip_validation=True)
        for name in vars(self.x).keys() - {"cycle_time"}:
            shared = self.shares is not None and name in self.shares
            variable = self.block.component(f"{name}_share" if shared else name)
            value = float(np.nan_to_num(getattr(x, name)))
            value = value if name in sizes else min(max(0.0, value), cycle)
            variable.set_value(value / cycle if shared else value, skip_validation=True)
            if not shared:
                self.block.scaling_factor[variable] = 1 / sizes.get(name, cycle)
