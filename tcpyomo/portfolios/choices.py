"""Choosing one option for each item, under shared limits: a MILP, built in Pyomo.

An option is a cycle, a number of packs or a way to pay. Where it leaves a time to be decided, its cost is
convex in what it uses, and is held from below by one cut for each set of prices tried.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..gdp.engines.engines import find_engine
from ..gdp.engines.settings import Settings
from ..gdp.program.reader import Translation
from .items import Items, Policies
from .pricing import Plan, Pricing, Unmeetable

_STEEP = 1e4  # times its usual size, a price leaves an item next to the least that it can use
_AROUND = (0, 0.5, 0.8, 1, 1.25, 2, 4)  # multiples of the guessed prices, which give good first cuts


class Choices:
    """`choose[k]` is 1 for the columns taken, one of each block.

    A column is an option, and a block an item. All items with a single option share one column and block.
    """

    def __init__(self, options: Items, limits: Mapping[str, float], settings: Settings, gap: float) -> None:
        self.options, self.limits, self.settings, self.gap = options, limits, settings, gap
        is_alone = np.bincount(options.positions)[options.positions] == 1
        self.column = pd.factorize(np.where(is_alone, -1, np.arange(options.size)))[0]
        firsts = np.unique(self.column, return_index=True)[1]
        block = pd.factorize(np.where(is_alone, -1, options.positions))[0][firsts]
        self.blocks = np.split(np.argsort(block, kind="stable"), np.cumsum(np.bincount(block))[:-1])
        self.free = options.best_at({})
        self.losses, self.uses = self._by_column(self.free)
        self.floors = np.array([self.losses[each].min() for each in self.blocks])
        extras = self.losses - self.floors[block]
        self.unit = float(np.median(extras[extras > 0])) if extras.any() else abs(self.floors.sum()) or 1.0
        money = options.money(self.free)
        self.steep = {name: _STEEP * money / (each.sum() or 1.0) for name, each in self.uses.items()}
        squeezed = [self._by_column(options.best_at({name: price}))[1] for name, price in self.steep.items()]
        moves = {
            n: np.any([abs(s[n] - use) > 1e-8 * use for s in squeezed], axis=0)
            for n, use in self.uses.items()
        }
        # For each block, the limits whose use its columns do not settle.
        self.open = [[name for name in limits if moves[name][each].any()] for each in self.blocks]
        self.model = self._build()

    def solve(self, guess: Mapping[str, float]) -> Plan:
        """Its status is "infeasible" if no choice meets the limits."""
        plan, flexible, seen = Plan("time_limit"), any(self.open), []
        if flexible:
            around = [{name: factor * price for name, price in guess.items()} for factor in _AROUND]
            for prices in around + [{name: price} for name, price in self.steep.items()]:
                self._add_cuts(prices)
        while True:
            plan.status, bound = self._run(self.gap / (2 if flexible else 1))
            if math.isnan(bound):
                return plan
            plan.bound = max(plan.bound, bound * self.unit)
            taken = [k for k, variable in self.model.choose.items() if variable.value > 0.5]
            if not flexible:
                plan.offer(self.free.take(np.flatnonzero(np.isin(self.column, taken))))
                return plan
            if taken in seen:
                return plan
            prices = self._settle(taken, plan)
            if plan.status != "optimal" or plan.is_within(self.gap):
                return plan
            seen.append(taken)
            self._add_cuts(prices)

    def _settle(self, taken: list[int], plan: Plan) -> dict[str, float]:
        """Decide the times that these columns leave open. Returns the prices at which to cut."""
        pricing = Pricing(self.options.take(np.flatnonzero(np.isin(self.column, taken))), self.limits)
        try:
            pricing.by_roots()
        except Unmeetable:
            self.model.cuts.add(sum(self.model.choose[k] for k in taken) <= len(taken) - 1)
        plan.offer(pricing.plan.policies)
        excess = max(1.0, *(price / self.steep[name] / _STEEP for name, price in pricing.prices.items()))
        return {name: price / excess for name, price in pricing.prices.items()}

    def _by_column(self, policies: Policies) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        uses = {name: np.bincount(self.column, self.options.use(name, policies)) for name in self.limits}
        return np.bincount(self.column, policies.loss), uses

    def _build(self) -> Any:
        model, numbers = pyo.ConcreteModel(), range(len(self.blocks))
        self.model = model
        model.choose = pyo.Var(range(len(self.losses)), within=pyo.Binary)
        model.one_each = pyo.Constraint(
            numbers, rule=lambda m, b: sum(m.choose[k] for k in self.blocks[b].tolist()) == 1
        )
        model.extra = pyo.Var([b for b in numbers if self.open[b]], bounds=(0, None))
        model.share = pyo.Var(pyo.Any, dense=False, bounds=(0, None))
        model.cuts = pyo.ConstraintList()
        self.row_units = {name: limit / len(self.blocks) or 1.0 for name, limit in self.limits.items()}
        model.use = pyo.Expression(
            list(self.limits), rule=lambda _, n: pyo.quicksum(self._use(b, n) for b in numbers)
        )
        model.limits = pyo.Constraint(
            list(self.limits),
            rule=lambda m, n: m.use[n] / self.row_units[n] <= self.limits[n] / self.row_units[n],
        )
        extras = (
            model.extra[b] if self.open[b] else self._weighted(b, self._extra(b, self.losses))
            for b in numbers
        )
        model.loss = pyo.Objective(expr=pyo.quicksum(extras) + self.floors.sum() / self.unit)
        return model

    def _extra(self, block: int, losses: np.ndarray) -> np.ndarray:
        return (losses[self.blocks[block]] - self.floors[block]) / self.unit

    def _weighted(self, block: int, weights: np.ndarray) -> Any:
        pairs = zip(self.blocks[block].tolist(), weights.tolist(), strict=True)
        return sum(weight * self.model.choose[k] for k, weight in pairs)

    def _use(self, block: int, name: str) -> Any:
        uses = self.uses[name][self.blocks[block]]
        if name not in self.open[block]:
            return self._weighted(block, uses)
        # One item's value and space are both its peak stock, in other units.
        kind = "stock" if name != "max_orders" and len(uses) > 1 else name
        return float(uses.max() or 1.0) * self.model.share[block, kind]

    def _add_cuts(self, prices: Mapping[str, float]) -> None:
        losses, uses = self._by_column(self.options.best_at(prices))
        for block in self.model.extra:
            columns = self.blocks[block]
            slopes = {name: prices.get(name, 0.0) / self.unit for name in self.open[block]}
            least = self._extra(block, losses) + sum(slope * uses[n][columns] for n, slope in slopes.items())
            charge = sum(float(slope) * self._use(block, name) for name, slope in slopes.items())
            scale = max(float(abs(least).max()) / 1e3, 1.0)
            self.model.cuts.add(
                (self.model.extra[block] + charge) / scale >= self._weighted(block, least / scale)
            )

    def _run(self, gap: float) -> tuple[str, float]:
        """The status, and the bound; NaN if no point was loaded."""
        default = self.settings.mip_solver is None
        options = {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-9} if default else {}
        options |= self.settings.options.get("mip_solver", {})
        engine = find_engine("mip_solver", self.settings.mip_solver, options, self.settings.tee)
        translation = Translation(self.model)
        outcome = engine.solve(translation.program, self.settings.seconds_left)
        if outcome.point is None or outcome.status not in ("optimal", "time_limit"):
            return outcome.status if outcome.status in ("infeasible", "time_limit") else "failed", math.nan
        translation.load(outcome.point)
        return outcome.status, outcome.bound

    def relaxed_prices(self) -> dict[str, float]:
        """With whole choices a limit's gain comes in steps. The relaxation's duals give their trend."""
        self.model.choose.domain = pyo.UnitInterval
        self.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        find_engine("mip_solver", None, {}).solve_model(self.model, math.inf)
        duals = {name: self.model.dual.get(self.model.limits[name], math.nan) for name in self.limits}
        return {name: abs(dual) * self.unit / self.row_units[name] for name, dual in duals.items()}

    def blame(self) -> Unmeetable:
        """Add the limits one at a time, each at its least value, until one cannot be met."""
        model, kept = self.model, list[str]()
        model.limits.deactivate()
        model.cuts.deactivate()
        for name in reversed(list(self.limits)):
            model.loss.expr = model.use[name] / self.row_units[name]
            _, bound = self._run(self.gap)
            least = math.nan if math.isnan(bound) else pyo.value(model.use[name])
            if not least <= self.limits[name]:
                return Unmeetable(name, math.nan if any(name in each for each in self.open) else least, kept)
            model.limits[name].activate()
            kept.append(name)
        # It is the times left open that cannot meet a limit.
        name = next((name for names in self.open for name in names), name)
        return Unmeetable(name, math.nan, [other for other in kept if other != name])
