"""A model's formulas applied to numbers: the regime, the terms and the objective of given policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from operator import add

import numpy as np

from .item import Inequalities, Item, Regime, Values
from .maths import Value

# Cost with the goods included: the objective for comparing offers at different unit costs.
TOTAL_COST = "total_cost"
_SLACK = 1e-9  # of a cycle: a policy this close to a boundary belongs to the earlier regime


def sign(objective: str) -> int:
    """The factor that turns an objective into something to minimise."""
    return -1 if objective == "profit" else 1


def is_convex(model: type[Item], p: Values) -> bool:
    """Whether the objective is known to be convex in order frequency, on every row of these parameters."""
    return model.convex


def objective_terms(
    model: type[Item], p: Values, x: Values, costs: Mapping[str, Value], objective: str
) -> dict[str, Value]:
    """The named terms that add up to the objective."""
    if objective == "cost":
        return dict(costs)
    purchase = model.purchase(p, x)
    outgoings = dict(costs) if purchase is None else {"purchase": purchase, **costs}
    if objective == TOTAL_COST:
        return outgoings
    return {"revenue": model.revenue(p, x)} | {name: -term for name, term in outgoings.items()}


@dataclass
class Evaluation:
    x: Values
    decisions: dict[str, Value]
    regimes: list[Regime]
    regime: Value  # an index into regimes
    breakdown: dict[str, Value]
    objective: Value
    allowed: Value  # whether the policy lies in a regime and meets the model's own limits


def whole_cycle(model: type[Item], cycle: Value) -> dict[str, Value]:
    """The policy in which every free time lasts the whole cycle."""
    return dict.fromkeys(("cycle_time", *model.free_times), cycle)


def with_derived_times(model: type[Item], p: Values, times: Mapping[str, Value]) -> Values:
    return Values(**times, **model.derived_times(p, Values(**times)))


@np.errstate(all="ignore")
def evaluate(
    model: type[Item], p: Values, times: Mapping[str, Value], objective: str, regime: str | None = None
) -> Evaluation:
    """Evaluate policies, given as the cycle time and the model's free times."""
    x = with_derived_times(model, p, times)
    decisions = {name: value for name, value in vars(x).items() if name != "cycle_time"}
    regimes = model.regimes(p, x)
    slack = _SLACK * x.cycle_time
    masks = [_hold(each.when, slack) if regime is None else each.name == regime for each in regimes]
    for name in regimes[0].spans:
        setattr(x, name, _select(masks, [each.spans[name] for each in regimes]))
    costs = model.costs(p, x)
    for name in regime_cost_names(regimes):
        costs[name] = costs.get(name, 0.0) + _select(masks, [each.costs.get(name, 0.0) for each in regimes])
    breakdown = objective_terms(model, p, x, costs, objective)
    # The first regime that holds, counted in small integers: on a large table that is faster than _select.
    index = sum(accumulate((np.logical_not(mask) for mask in masks[:-1]), np.logical_and), np.int16(0))
    allowed = reduce(np.logical_or, masks) & _hold(model.limits(p, x), slack)
    return Evaluation(x, decisions, regimes, index, breakdown, reduce(add, breakdown.values()), allowed)


def regime_cost_names(regimes: list[Regime]) -> list[str]:
    return list(dict.fromkeys(name for regime in regimes for name in regime.costs))


def profile(model: type[Item], p: Values, cycles: np.ndarray, objective: str, steps: int) -> Evaluation:
    """One item at each cycle, with its free times at the best of `steps` shares of that cycle."""
    times = {"cycle_time": cycles}
    if model.free_times:
        grids = np.meshgrid(*[np.linspace(0, 1, steps)] * len(model.free_times))
        shares = {name: grid.ravel() for name, grid in zip(model.free_times, grids, strict=True)}
        trials = {name: cycles[:, None] * share for name, share in shares.items()}
        tried = evaluate(model, p, {"cycle_time": cycles[:, None], **trials}, objective)
        best = loss(tried, objective).argmin(axis=1)
        times |= {name: cycles * share[best] for name, share in shares.items()}
    return evaluate(model, p, times, objective)


def loss(evaluation: Evaluation, objective: str) -> np.ndarray:
    """What to minimise: infinite where a policy is not allowed or not a number."""
    values = sign(objective) * evaluation.objective
    return np.where(evaluation.allowed & ~np.isnan(values), values, np.inf)


def _hold(inequalities: Inequalities, slack: Value) -> Value:
    return reduce(np.logical_and, [left <= right + slack for left, right in inequalities] or [np.True_])


def _select(masks: list[Value], choices: list[Value]) -> Value:
    """The choice of the first mask that holds, or else the last choice."""
    chosen = choices[-1]
    for mask, choice in zip(masks[-2::-1], choices[-2::-1], strict=True):
        if choice is not chosen:
            chosen = np.where(mask, choice, chosen)
    return chosen
