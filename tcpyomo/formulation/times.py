"""The times of a cycle as Pyomo variables, in either formulation."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from ..language.item import Values
from ..language.maths import Value, is_numeric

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
        block.orders = pyo.Constraint(expr=block.order_frequency == factor * block.frequency_in_use)
        return block.frequency_in_use

    def add(self, name: str) -> Any:
        """A time that lies between zero and the cycle time."""
        if self.shares is None:
            time = pyo.Var(bounds=(0, self.high))
        else:
            self.shares[name] = pyo.Var(bounds=(0, 1))
            self.block.add_component(f"{name}_share", self.shares[name])
            time = pyo.Expression(expr=self.shares[name] / self.lead)
        self.block.add_component(name, time)
        setattr(self.x, name, time)
        return time

    def require(self, constraints: Any, left: Value, right: Value, equal: bool = False) -> None:
        """Add left ≤ right, or left = right. In a convex model both sides are linear in the times."""
        if is_numeric(left) and is_numeric(right):
            if not (left == right if equal else left <= right):
                constraints.add(pyo.Constraint.Infeasible)
            return
        if self.shares is not None:
            left, right = self._per_cycle(left - right), 0
        # Pyomo's hull transformation fails on an equality whose one side is a mutable Param.
        constraints.add(left - right == 0 if equal else left <= right)

    def _per_cycle(self, linear: Value) -> Value:
        assert self.shares is not None
        at_shares = {
            id(getattr(self.x, name)): share for name, share in {"cycle_time": 1.0, **self.shares}.items()
        }
        at_zero = replace_expressions(linear, dict.fromkeys(at_shares, 0.0), remove_named_expressions=False)
        whole = replace_expressions(linear, at_shares, remove_named_expressions=False)
        return whole + at_zero * (self.lead - 1)

    def start_at(self, x: Values) -> None:
        cycle = float(x.cycle_time)
        self.lead.set_value(1 / cycle if self.in_frequency else cycle, skip_validation=True)
        if self.in_frequency:
            self.block.order_frequency.set_value(1 / cycle, skip_validation=True)
        for name in vars(self.x).keys() - {"cycle_time"}:
            share = min(max(0.0, float(getattr(x, name)) / cycle), 1.0)
            if self.shares is None:
                getattr(self.x, name).set_value(share * cycle, skip_validation=True)
                self.block.scaling_factor[getattr(self.x, name)] = 1 / cycle
            else:
                self.shares[name].set_value(share)
