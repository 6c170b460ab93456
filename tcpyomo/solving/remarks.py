"""What a reader should know about a policy: limits that shape it, and objectives that mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..language.evaluation import (
    Evaluation,
    evaluate,
    is_convex,
    loss,
    rule_error,
    sign,
    whole_cycle,
)
from ..language.instance import Instance
from ..language.integrals import ROUGH, TOLERANCE, Rule
from ..language.item import Item, Values
from ..language.maths import Value

_ON_BOUND = 1e-6
_BEYOND = np.geomspace(1.1, 1000, 16)  # multiples of max_cycle at which to look for a better value


def on_limit(cycle: Value, low: float, high: float) -> tuple[Value, Value]:
    """Whether a cycle sits on its lower limit, and on its upper one. A pinned cycle sits on neither."""
    return (cycle <= low * (1 + _ON_BOUND)) & (low < high), (cycle >= high * (1 - _ON_BOUND)) & (low < high)


def limit_remark(upper: bool, low: float, high: float) -> str:
    name, value, other = ("max_cycle", high, "longer") if upper else ("min_cycle", low, "shorter")
    return f"The best cycle sits on {name} = {value:g} years, and a {other} one may be better."


def no_policy(low: float, high: float, *demands: str) -> str:
    listed = "; ".join([f"a cycle from {low:g} to {high:g} years", "the model's assumptions", *demands])
    return f"No policy meets all of: {listed}."


def better_beyond(model: type[Item], p: Values, objective: Value, measure: str, high: float) -> Value:
    """For each row, a cycle past max_cycle that beats the objective; 0 if none is seen."""
    if is_convex(model, p):
        return np.zeros(np.shape(objective))
    cycles = (high * _BEYOND).reshape(-1, *[1] * np.ndim(objective))
    tried = evaluate(model, p, whole_cycle(model, cycles), measure, rule=ROUGH)
    better = loss(tried, measure) < sign(measure) * objective - 1e-6 * abs(objective)
    return np.where(better.any(axis=0), high * _BEYOND[better.argmax(axis=0)], 0.0)


def beyond_remark(cycle: float, high: float) -> str:
    return f"max_cycle = {high:g} years hides a better value: a cycle of {cycle:.3g} years does better."


def integral_remark(error: float) -> str:
    return (
        f"An integral is accurate only to {error:.0e} of the objective's terms. Split it where its function "
        "is not smooth, or write that part in closed form."
    )


def inaccurate_integral(exact: Evaluation, rule: Rule | None) -> str:
    """A warning if the rule that a solver used for the integrals is too rough at its answer."""
    error = float(np.fmax(rule_error(exact, rule), exact.error)) if rule else 0.0
    return integral_remark(error) if error > TOLERANCE else ""


def block_integral_remark(block: Any, model: type[Item], p: Values, objective: str, rule: Rule | None) -> str:
    """`inaccurate_integral` at a block's current point. `p` holds the values of its parameters."""
    times = {name: block.component(name)() for name in ("cycle_time", *model.free_times)}
    remark = inaccurate_integral(evaluate(model, p, times, objective), rule)
    return remark and f"{block.name}: {remark}"


def decision_remarks(instance: Instance, values: Mapping[str, Value]) -> list[str]:
    """Decisions that a bound or an assumption of the model holds back."""
    remarks = []
    for name, (low, high) in instance.decide.items():
        for side, bound in (("lower", low), ("upper", high)):
            if low < high and abs(values[name] - bound) <= _ON_BOUND * (high - low):
                remarks.append(f"{name} sits on its {side} bound, {bound:g}.")
    model = type(instance.item)
    p = model.resolve(values)
    moved = model.resolve(
        {name: np.nan if name in instance.decide else value for name, value in values.items()}
    )
    for rule, other in zip(model.assumptions(p), model.assumptions(moved), strict=False):
        if np.isnan(other.left - other.right) and rule.left >= rule.right * (1 - 10 * _ON_BOUND):
            remarks.append(
                f"{rule.left_name} has reached {rule.right_name or rule.right}, the model's limit."
            )
    if "demand_slope" in values and np.isnan(moved.demand) and p.demand <= _ON_BOUND * p.demand_intercept:
        remarks.append("Demand has fallen to zero: the best policy is not to sell.")
    return remarks


def revenue_remark(instance: Instance, measure: str, values: Mapping[str, Value]) -> str:
    """A warning for each decision that moves revenue, when the objective leaves revenue out."""
    model = type(instance.item)

    @np.errstate(all="ignore")
    def moves_revenue(name: str, low: float, high: float) -> bool:
        # In a cycle too short to hold stock: what moves revenue through stock alone, the cycle moves too.
        trials = model.resolve({**values, name: np.linspace(low, high, 4)[1:]})
        revenues = evaluate(model, trials, whole_cycle(model, 1e-12), measure, rule=ROUGH).formula("revenue")
        return not np.ptp(revenues) <= 1e-9 * np.max(np.abs(revenues))

    movers = [
        name for name, ends in instance.decide.items() if measure != "profit" and moves_revenue(name, *ends)
    ]
    return cost_alone(" and ".join(movers)) if movers else ""


def cost_alone(subject: str) -> str:
    return f'The choice of {subject} moves revenue, but is made on cost alone. Use objective="profit".'
