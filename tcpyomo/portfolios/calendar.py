"""Choosing each item's cycle from a calendar, or from ranges between which its cost may jump."""

from collections.abc import Mapping

import numpy as np

from ..gdp.engines.settings import Settings
from .choices import Choices
from .items import Items
from .pricing import Plan, Pricing

_SMALL = 400  # options up to which the MILP is solved to the end
_GAPS = 1e-8, 1e-4  # for a small MILP, and for a large one
_RANGES = 24


def plan_calendar(
    options: Items, limits: Mapping[str, float], guess: Mapping[str, float], settings: Settings
) -> Plan:
    """`guess` holds the prices at free cycles."""
    choices = Choices(options, limits, settings, _GAPS[options.size > _SMALL])
    plan = choices.solve(guess)
    if plan.status == "infeasible":
        raise choices.blame()
    if plan.policies is not None and limits:
        plan.prices = choices.relaxed_prices()
    return plan


def close_gap(pricing: Pricing, settings: Settings) -> None:
    """Where use jumps, no price may lead to the best plan. Within a short range of cycles, one does."""
    items, plan = pricing.items, pricing.plan
    assert plan.policies is not None
    # A best cycle often lies on a jump. So each starts a range, and the range before it stops just short.
    cycles = np.array([plan.policies.times["cycle_time"], pricing.free.times["cycle_time"]])
    grid = np.geomspace(cycles.min(axis=0) / 1.5, cycles.max(axis=0) * 1.5, _RANGES)
    edges = np.vstack([np.full(items.size, items.low), cycles, grid])
    lows = np.sort(np.clip(edges, items.low, items.high), axis=0).T
    highs = np.maximum(np.roll(lows, -1, axis=1) * (1 - 1e-8), lows)
    highs[:, -1] = items.high
    found = Choices(items.in_ranges(lows, highs), pricing.limits, settings, 5e-7).solve(plan.prices)
    plan.offer(found.policies)
    plan.bound = max(plan.bound, found.bound)
