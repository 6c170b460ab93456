"""Choosing each item's cycle from a calendar, under shared limits: a MILP, built in Pyomo."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..gdp.engines.engines import find_engine
from ..gdp.engines.settings import Settings
from ..gdp.program.reader import Translation
from .pricing import Items, Policies, Pricing, Unmeetable

_SMALL = 400  # choices up to which the MILP is solved to the end
_GAPS = 1e-8, 1e-4  # for a small MILP, and for a large one


@dataclass
class Plan:
    status: str
    solver: str
    policies: Policies | None = None
    bound: float = -math.inf
    prices: dict[str, float] = field(default_factory=dict)


class Calendar:
    """`choose[i, k]` is 1 when item i orders every cycles[k].

    Where stock within a cycle is itself a decision, an item's cost is convex in its peak stock, and is
    held from below by one cut for each set of prices tried.
    """

    def __init__(
        self, items: Items, limits: Mapping[str, float], cycles: Sequence[float], settings: Settings
    ) -> None:
        self.items, self.limits, self.cycles, self.settings = items, limits, np.array(cycles), settings
        self.options = [items.respond({}, cycle, cycle) for cycle in cycles]
        self.losses = np.column_stack([option.loss for option in self.options])
        self.allowed = np.isfinite(self.losses)
        self.flexible = bool(items.model.free_times) and bool(limits.keys() & items.weights.keys())
        self.gap = _GAPS[self.losses.size > _SMALL]

    def solve(self, guess: Mapping[str, float]) -> Plan:
        """`guess` holds the prices at free cycles, which give good first cuts."""
        engine = self.settings.engine("mip_solver")
        plan, model = Plan("time_limit", engine.label), self._build()
        for factor in (0, 0.5, 0.8, 1, 1.25, 2, 4) if self.flexible else ():
            self._add_cuts(model, {name: factor * price for name, price in guess.items()})
        seen: list[list[int]] = []
        while True:
            status, bound = self._run(model, self.gap / (2 if self.flexible else 1))
            if status == "infeasible":
                raise self._blame(model)
            if math.isnan(bound):
                plan.status = status
                return plan
            plan.bound = max(plan.bound, bound * self._unit)
            choice = self._choice(model)
            pricing = Pricing(self.items, self.limits, self.cycles[choice], self.cycles[choice])
            if self.flexible:
                pricing.solve()
            found = pricing.best or pricing.free
            if plan.policies is None or found.loss.sum() < plan.policies.loss.sum():
                plan.policies = found
            total = plan.policies.loss.sum()
            if (
                status != "optimal"
                or not self.flexible
                or choice in seen
                or total - plan.bound <= self.gap * abs(total)
            ):
                plan.status, plan.prices = status, self._relaxed_prices(model)
                return plan
            seen.append(choice)
            self._add_cuts(model, pricing.prices)

    def _build(self) -> Any:
        size, model = self.items.size, pyo.ConcreteModel()
        self._floor = self.losses.min(axis=1)
        self._unit = float(np.median((self.losses - self._floor[:, None])[self.allowed])) or 1.0
        model.choose = pyo.Var([(int(i), int(k)) for i, k in np.argwhere(self.allowed)], within=pyo.Binary)
        model.one_cycle = pyo.Constraint(
            range(size), rule=lambda m, i: self._weighted(m, np.ones_like(self.losses[i]), i) == 1
        )
        peaks = np.column_stack([option.peak for option in self.options])
        if self.flexible:
            self._peak_unit = np.where(peaks.max(axis=1) > 0, peaks.max(axis=1), 1.0)
            model.extra, model.stock = (
                pyo.Var(range(size), bounds=(0, None)),
                pyo.Var(range(size), bounds=(0, 1)),
            )
            model.cuts = pyo.ConstraintList()
            extra, peak = (
                list(model.extra.values()),
                [unit * model.stock[i] for i, unit in enumerate(self._peak_unit.tolist())],
            )
        else:
            extra = [
                self._weighted(model, (self.losses[i] - self._floor[i]) / self._unit, i) for i in range(size)
            ]
            peak = [self._weighted(model, peaks[i], i) for i in range(size)]

        def use(_: Any, name: str) -> Any:
            if name == "max_orders":
                return pyo.quicksum(self._weighted(model, 1 / self.cycles, i) for i in range(size))
            return pyo.quicksum(
                weight * each for weight, each in zip(self.items.weights[name].tolist(), peak, strict=True)
            )

        self._row_units = {name: limit / size or 1.0 for name, limit in self.limits.items()}
        model.use = pyo.Expression(list(self.limits), rule=use)
        model.limits = pyo.Constraint(
            list(self.limits),
            rule=lambda m, n: m.use[n] / self._row_units[n] <= self.limits[n] / self._row_units[n],
        )
        model.loss = pyo.Objective(expr=pyo.quicksum(extra) + self._floor.sum() / self._unit)
        return model

    def _weighted(self, model: Any, weights: np.ndarray, item: int) -> Any:
        return sum(
            float(weights[k]) * model.choose[item, k] for k in np.flatnonzero(self.allowed[item]).tolist()
        )

    def _add_cuts(self, model: Any, prices: Mapping[str, float]) -> None:
        charge = self.items.stock_price(prices)
        responses = [self.items.respond(prices, cycle, cycle) for cycle in self.cycles]
        least = (
            np.column_stack([each.loss + charge * each.peak - self._floor for each in responses]) / self._unit
        )
        for i, slope in enumerate((charge * self._peak_unit / self._unit).tolist()):
            model.cuts.add(model.extra[i] + slope * model.stock[i] >= self._weighted(model, least[i], i))

    def _run(self, model: Any, gap: float) -> tuple[str, float]:
        """The status, and the bound; NaN if no point was loaded."""
        options = (
            {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-9}
            if self.settings.mip_solver is None
            else {}
        )
        options |= self.settings.options.get("mip_solver", {})
        engine = find_engine("mip_solver", self.settings.mip_solver, options, self.settings.tee)
        translation = Translation(model)
        outcome = engine.solve(translation.program, self.settings.seconds_left)
        if outcome.point is None or outcome.status not in ("optimal", "time_limit"):
            return outcome.status if outcome.status in ("infeasible", "time_limit") else "failed", math.nan
        translation.load(outcome.point)
        return outcome.status, outcome.bound

    def _choice(self, model: Any) -> list[int]:
        return [k for (_, k), variable in model.choose.items() if variable.value]

    def _relaxed_prices(self, model: Any) -> dict[str, float]:
        """With whole choices a limit's gain comes in steps. The relaxation's duals give their trend."""
        model.choose.domain = pyo.UnitInterval
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        find_engine("mip_solver", None, {}).solve_model(model, math.inf)
        duals = {name: model.dual.get(model.limits[name], math.nan) for name in self.limits}
        return {name: abs(dual) * self._unit / self._row_units[name] for name, dual in duals.items()}

    def _blame(self, model: Any) -> Unmeetable:
        """Add the limits one at a time, each at its least value, until one cannot be met."""
        model.limits.deactivate()
        kept: list[str] = []
        for name in reversed(list(self.limits)):
            model.loss.expr = model.use[name] / self._row_units[name]
            _, bound = self._run(model, self.gap)
            least = math.nan if math.isnan(bound) else pyo.value(model.use[name])
            if not least <= self.limits[name]:
                break
            model.limits[name].activate()
            kept.append(name)
        return Unmeetable(name, least, kept)
