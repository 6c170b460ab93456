"""Choosing each item's cycle from a calendar."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..gdp.engines.settings import Settings
from .choices import Choices, Options, Plan
from .items import Items

_SMALL = 400  # options up to which the MILP is solved to the end
_GAPS = 1e-8, 1e-4  # for a small MILP, and for a large one


def calendar_options(items: Items, cycles: Sequence[float]) -> Options:
    """Each item at each cycle that its model and its limits on quantity allow, under each way to pay."""
    of, early = items.ways()
    times = np.tile(cycles, len(of))
    of, early = np.repeat(of, len(cycles)), np.repeat(early, len(cycles))
    options = Options(items.take(of, early), of, times, times)
    return options.take(np.flatnonzero(np.isfinite(options.respond({}).loss)))


def plan_calendar(
    options: Options, limits: Mapping[str, float], guess: Mapping[str, float], settings: Settings
) -> tuple[Plan, dict[str, float]]:
    """The plan and the shadow prices. `guess` holds the prices at free cycles."""
    choices = Choices(options, limits, settings, _GAPS[len(options.of) > _SMALL])
    plan = choices.solve(guess)
    if plan.status == "infeasible":
        raise choices.blame()
    return plan, {} if plan.policies is None or not limits else choices.relaxed_prices()
