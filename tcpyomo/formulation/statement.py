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

from ..errors import require_known
from ..expressions.quadrature import ROUGH, Rule
from ..language.comparisons import Comparison
from ..language.evaluation import Evaluation, adequate_rule, evaluate, is_convex, objective_terms
from ..language.instance import Instance
from ..language.item import Regime, Values
from ..language.maths import Value
from ..language.record import traced
from ..search.landscape import Landscape
from ..search.sampling import best_of_grid
from ..theorems.common import Scope
from .changes import covering
from .description import Cover, Description
from .expressions import is_variable
from .formulas import Formulas
from .parameters import declare_parameters
from .switch import Switch
from .times import FORMULATIONS, Times

MOST_POINTS = 2500  # at which a nest of integrals is written out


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
        measure: str = "cost",
        least_rule: Rule = ROUGH,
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
        self.record = traced(model, self.p)
        start = self._coarse_best(parameters.typical, measure)
        convex = is_convex(model, start.p)
        self.times = Times(block, formulation, instance.min_cycle, instance.max_cycle, convex, switch.factor)
        self.description.redundant.append(block.nonlinear_hint)
        self.rule = self.description.rule = self._rule_around(start, least_rule)
        self.formulas = Formulas(self.record, self.p, self.times, self.description, self.rule)
        self.regimes = self._declare_decisions()
        self._declare_regimes()
        self._declare_terms()
        if instance.offers:
            self._declare_offers(self.description.offered)
        self.formulas.declare(block, _sizes(start))
        self._start(start)

    def _rule_around(self, start: Evaluation, least: Rule) -> Rule | None:
        """The integrals' rule: the least, or a finer one if policies around the start need it."""
        if not self.record.integrals.nesting:
            return None
        cycle, instance = start.x.cycle_time, self.instance
        stretch = np.clip(cycle * np.array([0.5, 1, 1.5]), instance.min_cycle, instance.max_cycle) / cycle
        times = ["cycle_time", *self.record.free_times]
        policies = start.policy | {name: stretch * start.policy[name] for name in times}
        return adequate_rule(evaluate(self.model, start.p, policies, start.measure), MOST_POINTS, least)

    def _declare_decisions(self) -> list[Regime]:
        block, times, formula = self.block, self.times, self.formulas.formula
        block.limits = limits = pyo.ConstraintList()
        for name, decision in self.model.decisions.items():
            times.add_decision(name, decision)
        for name in self.model.free_times:
            if name in self.record.free_times:
                times.require(limits, times.add(name), times.x.cycle_time)
            else:
                block.add_component(name, pyo.Expression(expr=times.x.cycle_time))
        for name, time in formula("derived_times").items():
            times.require(limits, times.add(name), time, equal=True)
        regimes = formula("regimes")
        for name in regimes[0].spans:
            times.add(name)
        for left, right in formula("limits"):
            times.require(self.switch.while_on(limits), left, right)
        for left, right in formula("equations"):
            times.require(self.switch.while_on(limits), left, right, equal=True)
        for left, right in formula("ties"):
            times.require(limits, left, right)
        return regimes

    def _declare_regimes(self) -> None:
        block = self.block
        block.regimes = gdp.Disjunct([regime.name for regime in self.regimes])
        for regime in self.regimes:
            self.times.impose(block.regimes[regime.name], regime)
        self.switch.choice("regime", block.regimes.values())
        self.description.piecewise.append(block.regime)

    def _declare_terms(self) -> None:
        block, formula = self.block, self.formulas.formula
        costs = formula("costs")
        names = self.record.regime_costs
        if names:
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
        block.order_quantity = pyo.Expression(expr=on * formula("order_quantity"))
        block.peak_stock = pyo.Expression(expr=on * formula("peak_stock"))

    def _declare_offers(self, offered: Mapping[str, Mapping[str, float]]) -> None:
        block = self.block
        block.offers = gdp.Disjunct(list(offered))
        quantity = self.formulas.formula("order_quantity")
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
        terms = objective_terms(self.formulas.formula, {"cost": self.block.cost}, measure)
        return sum(term if name == "cost" else self.switch.factor * term for name, term in terms.items())

    def start_from(self, numbers: Mapping[str, Any]) -> None:
        """Start at the best of a coarse grid of cycles. That gives a solver the problem's scale."""
        self._start(self._coarse_best(numbers, self.instance.measure))

    def start_at(self, at: Evaluation, decided: Mapping[str, float]) -> None:
        for name, value in decided.items():
            self.block.component(name).set_value(value, skip_validation=True)
        for cover in self.description.covers:
            if cover.floor:  # a copy of an expression in the decisions
                cover.variable.set_value(pyo.value(cover.expressions[0]), skip_validation=True)
        self._start(at)

    @np.errstate(all="ignore")
    def _numbers(self, numbers: Mapping[str, Any]) -> Values:
        p = self.model.resolve({k: v if isinstance(v, str) else np.float64(v) for k, v in numbers.items()})
        if "demand_slope" in numbers and not p.demand > 0:
            p.demand = p.demand_intercept / 2
        return p

    def _coarse_best(self, numbers: Mapping[str, Any], measure: str) -> Evaluation:
        instance, model, p = self.instance, self.model, self._numbers(numbers)
        record = traced(model, p)
        record.refuse_faults(p, measure)
        measure = "cost" if record.faults(p, instance.measure) else instance.measure
        land = Landscape.of(model, p, Scope(measure, instance.min_cycle, instance.max_cycle))
        policy = {name: value[0] for name, value in land.policy(best_of_grid(land)).items()}
        return evaluate(model, p, policy, measure, rule=ROUGH)

    def _start(self, at: Evaluation) -> None:
        # A size counts where the variable is near zero. One that is too large would excuse a broken limit.
        sizes = {
            name: min(max(_usable(abs(at.policy[name])), (each.high - each.low) / 100), 1.0)
            for name, each in self.model.decisions.items()
        }
        for each, size in _sizes(at).items():
            sizes |= {each.name("beyond"): size, each.name("minus"): size, each.name("exceeds"): 1.0}
        self.times.start_at(at.with_spans, sizes)
        for name in self.record.regime_costs:
            term = at.stated[int(at.stated_regime)].costs.get(name, 0.0)
            variable = self.block.regime_costs[name]
            variable.set_value(float(np.nan_to_num(term)), skip_validation=True)
            self.block.scaling_factor[variable] = 1 / _usable(at.size)

    @property
    def follows_parameters(self) -> bool:
        """Whether every bound stays valid when the mutable parameters change."""
        derived_demand = is_variable(self.p.demand) and "demand" not in self.instance.decide
        return not (self.record.regime_costs or derived_demand or self.formulas.spans or self.rule)


def _sizes(at: Evaluation) -> dict[Comparison, float]:
    return {each: _usable(abs(left) or abs(right)) for each, (left, right) in at.sides.items()}


def _usable(size: Value) -> float:
    return float(size) if 0 < size < math.inf else 1.0
