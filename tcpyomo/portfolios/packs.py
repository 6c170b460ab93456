"""Whole packs and ways to pay under shared limits, where use comes in steps that no price can split.

The prices that give the best bound are found by cutting planes. At those prices each option has a regret
against its item's best, and a plan that takes it is at least that much above the bound. So a MILP needs only
the options of least regret, and is given more of them until the gap closes.
"""

import numpy as np

from ..gdp.engines.settings import Settings
from .choices import Choices
from .items import Items
from .pricing import Plan, Pricing, Unmeetable

_BUDGETS = (200, 2_000, 20_000, 200_000)  # options, beyond each item's best, in each round
_SMALL = 400  # options up to which the MILP is solved to the finer gap
_GAPS = 5e-7, 1e-4


def plan_packs(pricing: Pricing, settings: Settings) -> Plan:
    if pricing.plan.policies is not None:  # no limit binds
        return pricing.plan
    plan = pricing.by_planes(_relaxed_prices(pricing))
    for budget in _BUDGETS:
        if plan.is_within(_GAPS[budget > _BUDGETS[1]]) or _improve(pricing, budget, settings):
            break
    if plan.is_within(_GAPS[1]):
        plan.status = "optimal"
    elif plan.status == "infeasible":  # only among the options that were tried
        plan.status = "failed"
    return plan


def _relaxed_prices(pricing: Pricing) -> dict[str, float]:
    """With packs that can be split. What cannot be met so, cannot be met at all."""
    relaxed = Pricing(pricing.items.relaxed(), pricing.limits)
    try:
        return relaxed.by_roots().prices
    except Unmeetable as error:
        raise pricing.unmeetable(error.name, relaxed.prices[error.name], error.others) from None


def _improve(pricing: Pricing, budget: int, settings: Settings) -> bool:
    """Improve the plan and the bound with so many options. Returns whether more would be of no use."""
    items, limits, plan = pricing.items, pricing.limits, pricing.plan
    options, outermost = _options(items, plan.prices, max(budget // items.size, 2))
    policies = options.best_at(plan.prices)
    priced = policies.loss + sum(price * options.use(name, policies) for name, price in plan.prices.items())
    priced = np.where(np.isfinite(policies.loss), priced, np.inf)
    _, firsts, owners = np.unique(options.positions, return_index=True, return_inverse=True)
    best = np.minimum.reduceat(priced, firsts)
    floor = best.sum() - sum(plan.prices[name] * limit for name, limit in limits.items())
    regret = priced - best[owners]
    ranked = np.sort(regret[np.isfinite(regret)])
    most = min(ranked[min(items.size + budget, len(ranked) - 1)], max(plan.total - floor, 0))
    kept = regret <= most * (1 + 1e-9)
    otherwise = floor + regret[~kept | outermost].min(initial=np.inf)  # a bound on every other plan
    gap = _GAPS[int(kept.sum()) - items.size > _SMALL]
    choices = Choices(options.take(np.flatnonzero(kept)), limits, settings, gap)
    found = choices.solve(plan.prices)
    if found.status == "infeasible" and otherwise == np.inf and plan.policies is None:
        raise choices.blame()
    among = np.inf if found.status == "infeasible" else found.bound
    plan.offer(found.policies)
    plan.status, plan.bound = found.status, max(plan.bound, min(among, otherwise))
    return found.status not in ("optimal", "infeasible") or among <= otherwise


def _options(items: Items, prices: dict[str, float], reach: int) -> tuple[Items, np.ndarray]:
    """Each way to pay, at up to `reach` packs either side of its best. Marks those with more beyond."""
    ways = items.ways()
    lots, steps = ways.lots(), np.arange(-reach, reach + 1)[:, None]
    tried = ways.best_at(prices).lot + steps * lots.pack
    inside = (tried > lots.least - lots.pack / 2) & (tried < lots.most + lots.pack / 2)
    way, step = np.nonzero(np.where(lots.pack > 0, inside, steps == 0).T)
    lot = np.where(lots.pack > 0, tried, np.nan)[step, way]
    return ways.take(way, lot=lot), abs(steps[step, 0]) == reach
