"""Items that share limits on stock value, space and orders."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..guarantee import Basis, Evidence, closes, gap_between
from ..keywords import doubt_clashes, keywords_given
from ..language.evaluation import sign
from ..language.instance import read_cycle_limits
from ..language.item import Item
from ..reading.layout import Reading
from ..reading.rows import row_names
from ..search.rows import route_label
from ..solving.remarks import NOT_RULED_OUT, hidden_peak
from ..solving.solution import sentences
from ..tables.lots import taken
from ..tables.orders import put_orders
from ..tables.results import Results
from ..tables.savings import put_savings, put_savings_over_offers
from .inputs import PortfolioInput, read_portfolio
from .items import Items, Policies
from .offers import Market
from .pricing import Plan, Pricing, Unmeetable
from .result import Portfolio

_MOST_SPLIT = 50  # items whose cycles are split into ranges: among more, one jump matters little


def solve_portfolio(
    frame: pd.DataFrame,
    model: str | type[Item] | None,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] | None = None,
    units: Mapping[str, str] | None = None,
    history: pd.DataFrame | None = None,
    offers: pd.DataFrame | None = None,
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

    The table is read as by `solve_table`, with packs, limits on quantity and safety stock, but an invalid row
    raises `InputError`.

    Parameters
    ----------
    frame, model, columns, ignore, units, history, decimal
        As in `solve_table`.
    offers : pandas.DataFrame, optional
        Rows of a code and an offer's terms, which may be `frame` itself. Each item takes one.
    max_stock_value : float, optional
        A limit on the sum of unit_cost × peak stock.
    max_space : float, optional
        A limit on the sum of the column `space` × peak stock.
    max_orders : float, optional
        A limit on the orders a year.
    cycles : list of times, optional
        A calendar: the only cycles that an item may have.
    objective, min_cycle, max_cycle
        As in `solve`, for every item.
    mip_solver, options, time_limit
        For the MILP that calendars, packs, cash discounts and jumps need. Without the first three, a
        `time_limit` also ends the search for prices, once that has a plan.
    **shared
        Values that all rows share.

    Returns
    -------
    Portfolio
        Each item's policy, the totals, and each limit's use and shadow price.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> items = tc.read_table("synthetic_catalogue")
    >>> plan = tc.solve_portfolio(items, "limited_storage", max_orders=400)
    >>> plan.status, round(plan.usage["max_orders"]), plan.shadow_prices["max_orders"] > 0
    ('optimal', 400, True)
    >>> in_dozens = tc.solve_portfolio(items, "limited_storage", max_orders=400, pack_size=12)
    >>> set(in_dozens.items["order_quantity"] % 12), in_dozens.gap < 1e-4
    ({0.0}, True)
    """
    doubt_clashes(keywords_given(solve_portfolio, locals()), model)
    limits = {"max_stock_value": max_stock_value, "max_space": max_space, "max_orders": max_orders}
    reading = Reading.of(columns, ignore, units, decimal)
    given = read_portfolio(frame, model, limits, cycles, objective, shared, reading, history, offers)
    choices = {"mip_solver": mip_solver, "options": options, "time_limit": time_limit}
    task = _Task(given, choices, *read_cycle_limits(min_cycle, max_cycle))
    return _with_offers(task) if given.catalogue.offers and given.catalogue.groups else task.solve()


def _with_offers(task: "_Task") -> Portfolio:
    given, solver = task.given, "limits priced into the choice of offers"
    market = Market(given, task.items)
    try:
        candidates, bound = market.choices()
    except Unmeetable as error:
        task = replace(task, given=given.only(market.best_at({}).rows))
        return task.unsolved("infeasible", solver, explain(error, given.limits, " on any offers"))
    task = replace(task, on_any_offers=(bound, task.items.are_proved(given.limits)))
    tasks = [replace(task, given=given.only(each.rows), ranks=each.priced) for each in candidates]
    plans = [each.solve() for each in tasks]
    best = min(plans, key=lambda plan: np.nan_to_num(sign(given.objective) * plan.objective, nan=np.inf))
    if best.status == "infeasible" and bound > -np.inf:
        why = "No choice of offers was found that meets the limits, though none is ruled out. Raise a limit."
        return tasks[0].unsolved("failed", solver, why)
    return best


@dataclass
class _Task:
    """With offers: what `ranks` them, and `on_any_offers`, a bound on the loss and whether it is proved."""

    given: PortfolioInput
    choices: Mapping[str, Any]
    low: float
    high: float
    ranks: np.ndarray | None = None
    on_any_offers: tuple[float, bool] | None = None

    def __post_init__(self) -> None:
        given = self.given
        self.items = Items(given.catalogue, given.objective, given.space).within(self.low, self.high)
        safety = given.safety[self.items.positions]
        self.reserved = {n: float(np.sum(self.items.weights.get(n, 0.0) * safety)) for n in given.limits}
        self.limits = {name: limit - self.reserved[name] for name, limit in given.limits.items()}

    def solve(self) -> Portfolio:
        for name in (name for name, left in self.limits.items() if left < 0):
            why = f"{name} = {self.given.limits[name]:.10g} cannot be met: safety stock alone takes "
            why += f"{self.reserved[name]:.10g}."
            return self.unsolved("infeasible", "", why)
        cycles = self.given.cycles
        if not cycles or not self.items.size:
            return self._with_free_cycles(self.items)
        widened = self.items.within(min(self.low, cycles[0]), max(self.high, cycles[-1]))
        return self._on_calendar(self._with_free_cycles(widened))

    def _with_free_cycles(self, items: Items) -> Portfolio:
        routes = " and the ".join(dict.fromkeys(map(route_label, self.given.catalogue.models)))
        solver = f"limits priced into the {routes}"
        pricing = Pricing(items, self.limits)
        stuck = np.flatnonzero(~np.isfinite(pricing.free.loss))
        if len(stuck):
            why = taken(items.lots(), stuck[0]).why_no_policy(items.low, items.high)
            return self._stuck(items.take(stuck[:1]), solver, why)
        if np.isnan(list(pricing.usual.values())).any():
            return self.unsolved(
                "failed", solver, "The peak_stock of an item has no value. Check its formula."
            )
        settings = self._settings() if self.choices["time_limit"] else None
        try:
            if items.come_in_steps and self.limits:
                return self._in_steps(pricing, solver)
            plan = pricing.by_roots(settings.time_limit if settings else math.inf)
        except Unmeetable as error:
            return self.unsolved("infeasible", solver, self._explain(error))
        if plan.status != "optimal" or closes(plan.total, plan.bound) or items.size > _MOST_SPLIT:
            return self._solved(plan, solver, items.are_proved(plan.prices), items)
        from .calendar import close_gap

        settings = settings or self._settings()
        close_gap(pricing, settings)
        solver = f"{solver}, and {settings.engine('mip_solver').label}"
        return self._solved(plan, solver, items.are_proved(self.limits), items)

    def _settings(self) -> Any:
        from ..gdp.engines.settings import Settings  # only a MILP pays for importing Pyomo

        settings = Settings.of(**self.choices)
        settings.start_clock()
        return settings

    def _in_steps(self, pricing: Pricing, solver: str) -> Portfolio:
        from .packs import plan_packs

        settings = self._settings()
        plan = plan_packs(pricing, settings)
        solver = f"{solver}, and {settings.engine('mip_solver').label}"
        if plan.policies is None:
            why = "No plan in whole packs was found, though none is ruled out. Raise time_limit, or a limit."
            return self.unsolved(plan.status, solver, why)
        return self._solved(plan, solver, self.items.are_proved(self.limits), pricing.items)

    def _on_calendar(self, free: Portfolio) -> Portfolio:
        from .calendar import plan_calendar

        settings, options = self._settings(), self.items.in_ranges(self.given.cycles, self.given.cycles)
        solver = settings.engine("mip_solver").label
        stuck = np.flatnonzero(~np.isin(self.items.positions, options.positions))
        if len(stuck):
            cycles = np.array(self.given.cycles)
            each_cycle = self.items.take(np.full(len(cycles), stuck[0])).within(cycles, cycles)
            why = "The model and the limits on quantity allow none of the calendar's cycles."
            return self._stuck(each_cycle, solver, why)
        guess = {name: float(np.nan_to_num(price)) for name, price in free.shadow_prices.items()}
        try:
            plan = plan_calendar(options, self.limits, guess, settings)
        except Unmeetable as error:
            return self.unsolved("infeasible", solver, self._explain(error, " on this calendar"))
        if plan.policies is None:
            why = "The MILP solver stopped without a plan. Raise time_limit."
            return self.unsolved(plan.status, solver, why)
        is_settled = not any(g.model.free_times_for(g.p) or g.model.decisions for g in self.items.groups)
        found = self._solved(plan, solver, is_settled or self.items.are_proved(self.limits), None)
        return replace(found, calendar_cost=sign(self.items.objective) * (found.objective - free.objective))

    def _solved(self, plan: Plan, solver: str, bound_is_proved: bool, free: Items | None) -> Portfolio:
        """`free` has the limits on the cycle, unless a calendar set it."""
        items, limits, status, policies = self.items, self.given.limits, plan.status, plan.policies
        assert policies is not None
        usage = {name: float(items.use(name, policies).sum()) + self.reserved[name] for name in limits}
        broken = [name for name, limit in limits.items() if usage[name] > limit * (1 + 1e-8)]
        if broken:
            return self.unsolved("failed", solver, f"The solver's plan breaks {broken[0]}.")
        results, catalogue = self._results_of(policies, status, solver), self.given.catalogue
        total, bound = plan.total, plan.bound
        if catalogue.buffered or catalogue.offers:  # a policy's loss holds neither safety stock nor the goods
            whole = sign(items.objective) * float(results.numbers["objective"][items.positions].sum())
            total, bound = whole, bound + whole - total
        bound, bound_is_proved = self.on_any_offers or (bound, bound_is_proved)
        evidence = Evidence(Basis.RELAXATION, total, bound, holds=bound_is_proved)
        guarantee = evidence.guarantee if status == "optimal" else "local"
        results.label("guarantee", slice(None), [guarantee])
        gap, notes = max(float(gap_between(total, bound)), 0.0), [catalogue.remark]
        if not closes(total, bound):
            notes.append(f"The total may be up to {100 * gap:.2g}% from the best.")
        cycles = policies.times["cycle_time"]
        count = results.mark_limits(items.positions, cycles, free.low, free.high, status) if free else 0
        if count:
            status = "at_limit" if status == "optimal" else status
            notes.append(f"The cycles of {count} items sit on min_cycle or max_cycle.")
        return Portfolio(
            status=status,
            items=self._table(results),
            objective=sign(items.objective) * total,
            objective_name="total_cost" if "total_cost" in results.measures else items.objective,
            limits=limits,
            usage=usage,
            shadow_prices=dict(plan.prices),
            bound=sign(items.objective) * float(np.nan_to_num(evidence.valid_bound, neginf=np.nan)),
            gap=gap,
            guarantee=guarantee,
            solver=solver,
            message=sentences(*notes),
        )

    def _results_of(self, policies: Policies, status: str, solver: str) -> Results:
        catalogue, results = self.given.catalogue, self._results(status, solver)
        for group, best in self.items.in_table(policies):
            doubt = hidden_peak(results.put_policies(group, best, self.items.objective))
            if doubt:
                warn(doubt)
        for group in catalogue.groups:
            put_savings(group, self.items.objective, results)
        results.put(
            "peak_stock", self.items.positions, policies.peak + self.given.safety[self.items.positions]
        )
        results.put("peak_stock", catalogue.idle, 0.0)
        put_orders(catalogue, catalogue.groups, results, self.items.objective)
        put_savings_over_offers(catalogue, self.given.offered, self.items.objective, results)
        return results

    def _table(self, results: Results) -> pd.DataFrame:
        ranks = np.full(results.size, np.inf) if self.ranks is None else self.ranks
        results.keep_offers(ranks)
        return results.beside(self.given.catalogue.frame)

    def _results(self, status: str, solver: str) -> Results:
        results = Results(self.given.catalogue)
        results.label("status", slice(None), [status])
        results.label("solver", slice(None), [solver])
        return results

    def unsolved(self, status: str, solver: str, message: str) -> Portfolio:
        unknown = dict.fromkeys(self.given.limits, math.nan)
        return Portfolio(
            status=status,
            items=self._table(self._results(status, solver)),
            objective_name=self.items.objective,
            limits=self.given.limits,
            usage=unknown,
            shadow_prices=unknown,
            solver=solver,
            message=message,
        )

    def _stuck(self, item: Items, solver: str, reason: str) -> Portfolio:
        name = row_names(self.given.catalogue.frame, item.positions[:1])[0]
        if item.may_have_a_policy():
            return self.unsolved("failed", solver, f"R{name[1:]}: {NOT_RULED_OUT}")
        return self.unsolved("infeasible", solver, f"R{name[1:]}: {reason}")

    def _explain(self, error: Unmeetable, where: str = "") -> str:
        whole = Unmeetable(error.name, error.least + self.reserved[error.name], error.others)
        return explain(whole, self.given.limits, where)


def explain(error: Unmeetable, limits: Mapping[str, float], where: str) -> str:
    others = " and ".join(f"{name} = {limits[name]:.10g}" for name in error.others)
    where += f" together with {others}" if others else ""
    problem = f"{error.name} = {limits[error.name]:.10g} cannot be met{where}."
    if math.isnan(error.least):
        return problem
    step = 10.0 ** (math.floor(math.log10(error.least)) - 6)
    least = math.ceil(error.least / step - 1e-6) * step  # rounded up, so that it can be met
    return f"{problem} The least value that can be met is {least:.10g}."
