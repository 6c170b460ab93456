"""A given policy, priced by the model's formulas."""

import math
from dataclasses import replace

import numpy as np

from ..errors import InputError, require_known, warn
from ..language import evaluation
from ..language.evaluation import Evaluation
from ..language.instance import Instance, as_instance
from ..language.integrals import ROUGH, TOLERANCE, Rule
from ..language.item import Item, Values
from ..language.tracing import traced
from ..theorems.common import root
from ..units import YEARS, lone_number
from ..version import __version__
from .remarks import integral_remark
from .solution import Solution, sentences

_ROUNDING = 1e-9


def evaluate(
    item: Item | Instance,
    *,
    cycle_time: float | str | None = None,
    order_quantity: float | str | None = None,
    objective: str | None = None,
    **free_times: float | str | None,
) -> Solution:
    """What a given policy costs or earns, for any model: today's practice, say, to set against `solve`.

    Give `cycle_time` or `order_quantity`, and also `stock_time` if the item allows shortages. The result is
    a `Solution` with the `objective`, its `breakdown` and the `regime`. Nothing is optimised, so its status
    is "evaluated"; or "infeasible", if the model does not allow the policy.

    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3650, order_cost=150, holding_cost=3, unit_cost=50, price=100)
    >>> today = tc.evaluate(item, cycle_time="30 days")
    >>> round(today.order_quantity), round(today.objective)
    (300, 2275)
    >>> round(today.objective - tc.solve(item).objective)  # the yearly saving
    463
    """
    instance = as_instance(item, objective=objective)
    model = type(instance.item)
    p = model.resolve(instance.item.to_dict())
    traced(model, p).refuse_zero_divisors(p)
    times = _read_times(model, p, cycle_time, order_quantity, free_times)
    found = evaluation.evaluate(model, p, times, instance.objective)
    solution = Solution(
        status="evaluated",
        guarantee="none",
        solver=f"the model's formulas (tcpyomo {__version__})",
        model=model.model,
        objective_name=instance.objective,
    )
    if not found.allowed:
        return replace(solution, status="infeasible", message=_why_not_allowed(found))
    if not math.isfinite(found.objective):
        message = (
            f"The formulas of {model.model} have no finite value at a cycle of {found.x.cycle_time:g} years."
        )
        return replace(solution, status="failed", message=message)
    notes = [integral_remark(float(found.error))] if found.error > TOLERANCE else []
    if instance.decide or instance.offers:
        notes.append("This is the item with its own parameters: no offer is taken, and nothing is decided.")
    for note in notes:
        warn(note)
    return replace(with_policy(solution, found), message=sentences(*notes, *instance.item.doubts()))


def with_policy(solution: Solution, found: Evaluation) -> Solution:
    """The solution, with all that follows from one evaluated policy."""
    regime = found.regimes[int(found.regime)]
    return replace(
        solution,
        objective=float(found.objective),
        cycle_time=float(found.x.cycle_time),
        order_quantity=float(found.formula("order_quantity")),
        regime=regime.name,
        regime_meaning=regime.meaning,
        decisions={name: float(value) for name, value in found.decisions.items()},
        breakdown={name: float(term) + 0.0 for name, term in found.breakdown.items()},
    )


def _read_times(
    model: type[Item], p: Values, cycle: object, quantity: object, free_times: dict[str, float | str | None]
) -> dict[str, float]:
    if (cycle is None) == (quantity is None):
        raise InputError("Give either cycle_time or order_quantity: the one follows from the other.")
    times = {}
    for name, value in free_times.items():
        if value is not None:
            require_known(
                f"part of a {model.model} policy", name, ["cycle_time", "order_quantity", *model.free_times]
            )
            times[name] = _number(name, value, YEARS, positive=False)
    open_times = model.free_times_for(p)
    for name in open_times:
        if name not in times:
            raise InputError(
                f"{name} is missing: this item's policy has one. Give a time from 0 to the cycle time."
            )
    if cycle is None:
        given = {name: times[name] for name in open_times}
        length = _cycle_for(model, p, given, _number("order_quantity", quantity, "units"))
    else:
        length = _number("cycle_time", cycle, YEARS)
    for name, time in times.items():
        if time > length * (1 + _ROUNDING):
            raise InputError(f"{name} = {time:g} must not exceed cycle_time = {length:g}. Shorten it.")
        if name not in open_times and time < length * (1 - 1e-6):
            raise InputError(
                f"{name} = {time:g} is not a choice for this item: it is the cycle time. Leave it out."
            )
    return {"cycle_time": np.float64(length)} | {
        name: np.minimum(time, length) for name, time in times.items()
    }


def _number(name: str, value: object, unit: str, positive: bool = True) -> float:
    number = lone_number(name, value, unit)
    if not (math.isfinite(number) and (number > 0 if positive else number >= 0)):
        least = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} = {number:g} is out of range. Give a finite value {least}.")
    return number


@np.errstate(all="ignore")
def _cycle_for(model: type[Item], p: Values, times: dict[str, float], quantity: float) -> float:
    """The shortest cycle that orders this quantity."""

    def excess(cycle: np.ndarray, _: object = None, rule: Rule | None = None) -> np.ndarray:
        at = evaluation.evaluate(model, p, {"cycle_time": cycle, **times}, model.objectives[0], rule=rule)
        return np.broadcast_to(at.formula("order_quantity") / quantity - 1, cycle.shape)

    cycles = np.geomspace(max([1e-12, *times.values()]), 1e6, 2000)
    excesses = excess(cycles, rule=ROUGH)
    if abs(excesses[0]) <= _ROUNDING:
        return float(cycles[0])
    enough = int(np.argmax(excesses >= 0))
    if enough:
        # A step wider on each side, since the rough rule may have misplaced the crossing.
        for wider in (0, 3):
            ends = cycles.take([enough - 1 - wider, enough + wider], mode="clip")
            if abs(excess(cycle := root(excess, ends[:1], ends[1:]))[0]) <= _ROUNDING:
                return float(cycle[0])
    given = "".join(f" with {name} = {time:g}" for name, time in times.items())
    raise InputError(f"No cycle has order_quantity = {quantity:g}{given}. Change it, or give cycle_time.")


def _why_not_allowed(found: Evaluation) -> str:
    model = found.trace.model
    pairs = zip(found.trace.limit_texts, found.formula("limits"), strict=True)
    broken = [
        f"{a} = {left:.6g} must not exceed {b} = {right:.6g}"
        for (a, b), (left, right) in pairs
        if left > right
    ]
    return f"{model.model} does not allow this policy: {'; '.join(broken) or 'it lies in no regime'}."
