"""Items that share limits on stock value, space and orders."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..language.evaluation import evaluate, sign
from ..language.instance import read_cycle_limits, read_objective
from ..language.item import Item
from ..models import find_model
from ..solving import remarks
from ..solving.arrays import has_array_route, route_label
from ..solving.solution import relative_gap, sentences
from ..tables.results import Results
from .inputs import PortfolioInput, read_portfolio
from .pricing import Items, Policies, Pricing, Unmeetable
from .result import Portfolio

_CLOSED = 1e-6


def solve_portfolio(
    frame: pd.DataFrame,
    model: str | type[Item],
    *,
    max_stock_value: float | None = None,
    max_space: float | None = None,
    max_orders: float | None = None,
    cycles: Iterable[float | str] | None = None,
    objective: str | None = None,
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    decimal: str | None = None,
    mip_solver: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    time_limit: float | None = None,
    **shared: Any,
) -> Portfolio:
    """The best policies of a table of items under shared limits.

    `max_stock_value` limits the sum of unit_cost × peak stock, `max_space` that of the column `space` × peak
    stock, and `max_orders` the orders a year. `cycles` restricts each cycle to a calendar; the solver
    choices apply to that MILP. Further keywords are parameters that all rows share.
    """
    kind = find_model(model)
    if not has_array_route(kind):
        raise InputError(
            f"{kind.model} has no procedure to price. Use tc.solve_model(tc.build_portfolio(...))."
        )
    limits = {"max_stock_value": max_stock_value, "max_space": max_space, "max_orders": max_orders}
    given = read_portfolio(frame, kind, limits, cycles, shared, decimal)
    low, high = read_cycle_limits(min_cycle, max_cycle)
    task = _Task(frame, given, Items(given.catalogue, read_objective(kind, objective), given.space))
    if not given.cycles:
        return task.with_free_cycles(low, high)
    free = task.with_free_cycles(min(low, given.cycles[0]), max(high, given.cycles[-1]))
    return task.on_calendar(free, {"mip_solver": mip_solver, "options": options, "time_limit": time_limit})


@dataclass
class _Task:
    frame: pd.DataFrame
    given: PortfolioInput
    items: Items

    def with_free_cycles(self, low: float, high: float) -> Portfolio:
        model = self.items.model
        solver = f"limits priced into the {route_label(model)}"
        pricing = Pricing(self.items, self.given.limits, low, high)
        if not np.isfinite(pricing.free.loss).all():
            return self._stuck(pricing.free.loss, solver, remarks.no_policy(low, high))
        try:
            pricing.solve()
        except Unmeetable as error:
            return self._unsolved("infeasible", solver, self._explain(error))
        assert pricing.best is not None
        return self._solved(
            "optimal", solver, pricing.best, pricing.bound, pricing.prices, model.convex, (low, high)
        )

    def on_calendar(self, free: Portfolio, choices: Mapping[str, Any]) -> Portfolio:
        from ..gdp.engines.settings import Settings  # only a calendar pays for importing Pyomo
        from .calendar import Calendar

        settings = Settings.of(**choices)
        settings.start_clock()
        calendar = Calendar(self.items, self.given.limits, self.given.cycles, settings)
        solver = settings.engine("mip_solver").label
        if not calendar.allowed.any(axis=1).all():
            return self._stuck(
                calendar.losses.min(axis=1), solver, "The model allows none of the calendar's cycles."
            )
        try:
            plan = calendar.solve({name: np.nan_to_num(price) for name, price in free.shadow_prices.items()})
        except Unmeetable as error:
            return self._unsolved("infeasible", solver, self._explain(error, " on this calendar"))
        if plan.policies is None:
            return self._unsolved(
                plan.status, solver, "The MILP solver stopped without a plan. Raise time_limit."
            )
        found = self._solved(plan.status, solver, plan.policies, plan.bound, plan.prices, True, None)
        return replace(found, calendar_cost=sign(self.items.objective) * (found.objective - free.objective))

    def _solved(
        self,
        status: str,
        solver: str,
        policies: Policies,
        bound: float,
        prices: Mapping[str, float],
        bound_is_proved: bool,
        cycle_limits: tuple[float, float] | None,
    ) -> Portfolio:
        items, limits, total = self.items, self.given.limits, float(policies.loss.sum())
        usage = {name: float(items.use(name, policies).sum()) for name in limits}
        if broken := [name for name, limit in limits.items() if usage[name] > limit * (1 + 1e-8)]:
            return self._unsolved("failed", solver, f"The solver's plan breaks {broken[0]}.")
        bound = min(float(bound), total)
        gap, notes = relative_gap(total, bound), [self.given.catalogue.remark]
        guarantee = "global" if bound_is_proved and gap <= _CLOSED and status == "optimal" else "local"
        if gap > _CLOSED:
            notes.append(f"The total may be up to {100 * gap:.2g}% from the best.")
        results, everyone = self._results(status, solver), np.arange(items.size)
        for rows, p in items.groups:
            times = {name: values[rows] for name, values in policies.times.items()}
            results.put_policies(rows, items.model, p, evaluate(items.model, p, times, items.objective))
        results.put("peak_stock", everyone, policies.peak)
        results.label("guarantee", everyone, [guarantee])
        if cycle_limits and (
            count := results.mark_limits(everyone, policies.times["cycle_time"], *cycle_limits)
        ):
            status = "at_limit"
            notes.append(f"The cycles of {count} items sit on min_cycle or max_cycle.")
        return Portfolio(
            status=status,
            items=results.beside(self.frame),
            objective=sign(items.objective) * total,
            objective_name=items.objective,
            limits=limits,
            usage=usage,
            shadow_prices=dict(prices),
            bound=sign(items.objective) * bound,
            gap=gap,
            guarantee=guarantee,
            solver=solver,
            message=sentences(*notes),
        )

    def _results(self, status: str, solver: str) -> Results:
        results = Results(self.given.catalogue)
        results.label("status", slice(None), [status])
        results.label("solver", slice(None), [solver])
        return results

    def _unsolved(self, status: str, solver: str, message: str) -> Portfolio:
        unknown = dict.fromkeys(self.given.limits, math.nan)
        return Portfolio(
            status=status,
            items=self._results(status, solver).beside(self.frame),
            objective_name=self.items.objective,
            limits=self.given.limits,
            usage=unknown,
            shadow_prices=unknown,
            solver=solver,
            message=message,
        )

    def _stuck(self, losses: np.ndarray, solver: str, reason: str) -> Portfolio:
        return self._unsolved(
            "infeasible", solver, f"Row {self.frame.index[~np.isfinite(losses)][0]}: {reason}"
        )

    def _explain(self, error: Unmeetable, where: str = "") -> str:
        limits = self.given.limits
        others = " and ".join(f"{name} = {limits[name]:.10g}" for name in error.others)
        where += f" together with {others}" if others else ""
        problem = f"{error.name} = {limits[error.name]:.10g} cannot be met{where}."
        if math.isnan(error.least):
            return problem
        step = 10.0 ** (math.floor(math.log10(error.least)) - 6)
        least = math.ceil(error.least / step - 1e-6) * step  # rounded up, so that it can be met
        return f"{problem} The least value that can be met is {least:.10g}."
