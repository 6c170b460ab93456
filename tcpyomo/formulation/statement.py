"""An instance stated on a Pyomo block.

A regime's disjunct holds its conditions and the values of its spans. The cost terms are written once,
outside the disjunction, in terms of those spans. So the cost is exact at every feasible point, and the
disjuncts of a convex model are linear.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp

from ..errors import InputError, require_known
from ..language.evaluation import loss, objective_terms, profile, regime_cost_names
from ..language.instance import Instance
from ..language.item import Regime, Values
from ..language.maths import Value
from .changes import covering
from .description import Cover, Description
from .expressions import is_variable
from .parameters import declare_parameters
from .switch import Switch
from .times import FORMULATIONS, Times


class Statement:
    """Fills `block`. The parameters in `mutable` (by default all) are Params; the others are numbers."""

    def __init__(
        self,
        block: Any,
        instance: Instance,
        formulation: str,
        overrides: Mapping[str, Any] | None = None,
        mutable: Collection[str] | None = None,
        switch: Switch | None = None,
    ) -> None:
        require_known("formulation", formulation, FORMULATIONS)
        self.block, self.instance = block, instance
        self.model = model = type(instance.item)
        self.description = Description(instance=instance)
        self.description.attach(block)
        self.switch = switch = switch or Switch(block)
        parameters = declare_parameters(
            block, self.description, switch, overrides or {}, model.parameters if mutable is None else mutable
        )
        self.p = parameters.p
        switch.declare(self.description)
        self.times = Times(
            block, formulation, instance.min_cycle, instance.max_cycle, model.convex, switch.factor
        )
        self.description.redundant.append(block.nonlinear_hint)
        self.regimes = self._declare_times()
        self._declare_regimes()
        self._declare_terms()
        if instance.offers:
            self._declare_offers(self.description.offered)
        self.start_from(parameters.typical)

    def _declare_times(self) -> list[Regime]:
        model, p, times = self.model, self.p, self.times
        self.block.limits = limits = pyo.ConstraintList()
        for name in model.free_times:
            times.require(limits, times.add(name), times.x.cycle_time)
        for name, formula in model.derived_times(p, times.x).items():
            times.require(limits, times.add(name), formula, equal=True)
        regimes = model.regimes(p, times.x)
        if (
            len({each.name for each in regimes}) < len(regimes)
            or len({frozenset(r.spans) for r in regimes}) != 1
        ):
            raise InputError(f"{model.model} needs regimes with distinct names, each giving the same spans.")
        for name in regimes[0].spans:
            times.add(name)
        for left, right in model.limits(p, times.x):
            times.require(self.switch.while_on(limits), left, right)
        for left, right in model.ties(p, times.x):
            times.require(limits, left, right)
        return regimes

    def _declare_regimes(self) -> None:
        block = self.block
        block.regimes = gdp.Disjunct([regime.name for regime in self.regimes])
        for regime in self.regimes:
            block.regimes[regime.name].conditions = conditions = pyo.ConstraintList()
            for left, right in regime.when:
                self.times.require(conditions, left, right)
            for name, span in regime.spans.items():
                self.times.require(conditions, getattr(self.times.x, name), span, equal=True)
        self.switch.choice("regime", block.regimes.values())
        if self.model.smooth:
            self.description.piecewise.append(block.regime)

    def _declare_terms(self) -> None:
        block, model, p, x = self.block, self.model, self.p, self.times.x
        costs = model.costs(p, x)
        if names := regime_cost_names(self.regimes):
            terms = {name: [regime.costs.get(name, 0.0) for regime in self.regimes] for name in names}
            block.regime_costs = pyo.Var(names, bounds={name: covering(name, terms[name]) for name in names})
            self.description.covers += [Cover(block.regime_costs[name], terms[name]) for name in names]
        for name in names:
            costs[name] = costs.get(name, 0.0) + block.regime_costs[name]
            for regime in self.regimes:
                block.regimes[regime.name].conditions.add(
                    block.regime_costs[name] - regime.costs.get(name, 0.0) == 0
                )
        on = self.switch.factor
        block.breakdown = pyo.Expression(list(costs), initialize={n: on * term for n, term in costs.items()})
        block.cost = pyo.Expression(expr=sum(block.breakdown.values()))
        block.profit = pyo.Expression(expr=self.objective("profit"))
        block.order_quantity = pyo.Expression(expr=on * model.order_quantity(p, x))
        block.peak_stock = pyo.Expression(expr=on * model.peak_stock(p, x))

    def _declare_offers(self, offered: Mapping[str, Mapping[str, float]]) -> None:
        block = self.block
        block.offers = gdp.Disjunct(list(offered))
        quantity = self.model.order_quantity(self.p, self.times.x)
        for offer in self.instance.offers:
            block.offers[offer.name].terms = terms = pyo.ConstraintList()
            for name, value in offered[offer.name].items():
                terms.add(block.component(name) == value)
            if offer.min_quantity > 0:
                self.times.require(terms, offer.min_quantity, quantity)
            if math.isfinite(offer.max_quantity):
                self.times.require(terms, quantity, offer.max_quantity)
        self.switch.choice("offer", block.offers.values())

    def objective(self, measure: str) -> Value:
        terms = objective_terms(self.model, self.p, self.times.x, {"cost": self.block.cost}, measure)
        return sum(term if name == "cost" else self.switch.factor * term for name, term in terms.items())

    def start_from(self, numbers: Mapping[str, Any]) -> None:
        """Start at the best of a coarse grid of cycles. That gives a solver the problem's scale."""
        instance, model = self.instance, self.model
        with np.errstate(all="ignore"):
            p = model.resolve({k: v if isinstance(v, str) else np.float64(v) for k, v in numbers.items()})
            if "demand_slope" in numbers and not p.demand > 0:
                p.demand = p.demand_intercept / 2
            cycles = np.geomspace(instance.min_cycle, instance.max_cycle, 200)
            tried = profile(model, p, cycles, instance.measure, 6)
        losses = loss(tried, instance.measure)
        best = losses.argmin() if np.isfinite(losses).any() else -len(cycles) // 4

        def at_best(values: Value) -> Value:
            return np.broadcast_to(values, cycles.shape)[best]

        self.times.start_at(Values(**{name: at_best(values) for name, values in vars(tried.x).items()}))
        for name in regime_cost_names(self.regimes):
            term = tried.regimes[at_best(tried.regime)].costs.get(name, 0.0)
            variable = self.block.regime_costs[name]
            variable.set_value(float(np.nan_to_num(at_best(term))), skip_validation=True)
            size = sum(abs(at_best(each)) for each in tried.breakdown.values())
            self.block.scaling_factor[variable] = 1 / size if 0 < size < math.inf else 1.0

    @property
    def follows_parameters(self) -> bool:
        """Whether every bound stays valid when the mutable parameters change."""
        derived_demand = is_variable(self.p.demand) and "demand" not in self.instance.decide
        return not regime_cost_names(self.regimes) and not derived_demand
