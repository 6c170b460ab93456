"""A given policy, priced by the model's formulas."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..errors import InputError, require_known, warn
from ..expressions.quadrature import TOLERANCE
from ..language import evaluation
from ..language.evaluation import Evaluation, integral_remark
from ..language.instance import Instance, as_instance
from ..language.item import Item, Values, decision_names
from ..language.parameters import FREE_TIME
from ..language.record import Record, traced
from ..search.rows import cycle_for, search_rows
from ..theorems.common import Scope
from ..units import YEARS, lone_number
from ..version import __version__
from .remarks import broken_rules, order_remark
from .solution import Solution, sentences

_ROUNDING = 1e-9
_SOLVED = 1e-7  # the share by which a solver's answer may miss a limit
_TYPED = 1e-4  # the share by which numbers that were rounded for print may miss an equation
_ANY_CYCLE = 1e-12, 1e6


def evaluate(
    item: Item | Instance,
    *,
    cycle_time: float | str | None = None,
    order_quantity: float | str | None = None,
    objective: str | None = None,
    **decisions: float | str | None,
) -> Solution:
    """What a given policy costs or earns, for any model: today's practice, say, to set against `solve`.

    Parameters
    ----------
    item : Item or Instance
    cycle_time, order_quantity : number or text
        Give one of them.
    objective : {"cost", "profit"}, optional
    **decisions : number or text
        The model's other decisions, such as `stock_time` if the item allows shortages. Any that the model's
        equations fix may be left out, the cycle too.

    Returns
    -------
    Solution
        With the `objective`, its `breakdown` and the `regime`. Nothing is optimised, so its status is
        "evaluated"; or "infeasible", if the model does not allow the policy.

    Examples
    --------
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
    record = traced(model, p)
    record.refuse_faults(p, instance.objective)
    policy = _read_policy(record, p, instance.objective, cycle_time, order_quantity, decisions)
    found = evaluation.evaluate(model, p, policy, instance.objective)
    solution = Solution(
        status="evaluated",
        guarantee="none",
        solver=f"the model's formulas (tcpyomo {__version__})",
        model=model.model,
        objective_name=instance.objective,
    )
    why = _why_not_allowed(found)
    if why:
        return replace(solution, status="infeasible", message=why)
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
    return replace(
        with_policy(solution, found), message=sentences(*notes, order_remark(found), *instance.item.doubts())
    )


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


def _read_policy(
    record: Record, p: Values, objective: str, cycle: object, quantity: object, given: Mapping[str, object]
) -> dict[str, float]:
    model, equations = record.model, len(record.formulas["equations"])
    if (cycle is not None and quantity is not None) or (cycle is None and quantity is None and not equations):
        raise InputError("Give either cycle_time or order_quantity: the one follows from the other.")
    policy = {name: _decision(model, name, value) for name, value in given.items() if value is not None}
    policy |= {} if cycle is None else {"cycle_time": _number("cycle_time", cycle, YEARS)}
    order = None if quantity is None else _number("order_quantity", quantity, "units")
    unknown = [name for name in record.decisions if name not in policy]
    if len(unknown) > equations + (order is not None):
        spec = record.decisions[unknown[-1]]
        reach = (
            "a time from 0 to the cycle time"
            if spec.within_cycle
            else f"a value from {spec.low:g} to {spec.high:g}"
        )
        raise InputError(f"{unknown[-1]} is missing: this item's policy has one. Give {reach}.")
    if unknown == ["cycle_time"] and order is not None:
        policy["cycle_time"] = _cycle_for(record, p, policy, order)
    elif unknown:
        policy |= _completed(record, p, objective, policy, order)
    length = policy["cycle_time"]
    for name in policy.keys() & model.free_times:
        if policy[name] > length * (1 + _ROUNDING):
            raise InputError(
                f"{name} = {policy[name]:g} must not exceed cycle_time = {length:g}. Shorten it."
            )
        if name not in record.decisions and policy[name] < length * (1 - 1e-6):
            raise InputError(
                f"{name} = {policy[name]:g} is not a choice for this item: it is the cycle time. "
                "Leave it out."
            )
        policy[name] = min(policy[name], length)
    return policy


def _decision(model: type[Item], name: str, value: object) -> float:
    require_known(f"part of a {model.model} policy", name, ["order_quantity", *decision_names(model)])
    spec = model.decisions.get(name, FREE_TIME)
    if spec.within_cycle:
        return _number(name, value, YEARS, positive=False)
    number = lone_number(name, value, spec.unit)
    if not spec.low <= number <= spec.high or (spec.integer and number != round(number)):
        kind = "whole number" if spec.integer else "value"
        raise InputError(
            f"{name} = {number:g} is out of range. Give a {kind} from {spec.low:g} to {spec.high:g}."
        )
    return number


def _number(name: str, value: object, unit: str, positive: bool = True) -> float:
    number = lone_number(name, value, unit)
    if not (math.isfinite(number) and (number > 0 if positive else number >= 0)):
        least = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} = {number:g} is out of range. Give a finite value {least}.")
    return number


def _cycle_for(record: Record, p: Values, policy: Mapping[str, float], quantity: float) -> float:
    given = {name: value for name, value in policy.items() if name in record.decisions}
    shortest = max([_ANY_CYCLE[0], *[given[name] for name in record.free_times]])
    cycle = float(cycle_for(record.model, p, quantity, shortest, _ANY_CYCLE[1], given)[0])
    found = evaluation.evaluate(record.model, p, given | {"cycle_time": cycle}, record.model.objectives[0])
    if abs(found.formula("order_quantity") / quantity - 1) <= _ROUNDING:
        return cycle
    others = "".join(f" with {name} = {value:g}" for name, value in given.items())
    raise InputError(f"No cycle has order_quantity = {quantity:g}{others}. Change it, or give cycle_time.")


def _completed(
    record: Record, p: Values, objective: str, policy: Mapping[str, float], quantity: float | None
) -> dict[str, float]:
    """The decisions that the equations fix; of several solutions, the best."""
    cycle = policy.get("cycle_time")
    if cycle is None and (times := [name for name in record.free_times if name in policy]):
        raise InputError(
            f"{times[0]} is given, so cycle_time is needed too. Give it, or leave {times[0]} out."
        )
    pinned = {name: policy[name] for name in record.model.decisions if name in policy}
    pinned |= {
        name: min(policy[name] / policy["cycle_time"], 1.0) for name in record.free_times if name in policy
    }
    scope = Scope(objective, *(_ANY_CYCLE if cycle is None else (cycle, cycle)))
    scope = replace(scope, bounds={name: (value, value) for name, value in pinned.items()})
    if quantity is not None:
        scope = replace(scope, min_quantity=quantity, max_quantity=quantity)
    found = {name: float(values[0]) for name, values in search_rows(record.model, p, scope).times.items()}
    order = evaluation.evaluate(record.model, p, found, objective).formula("order_quantity")
    if quantity is not None and not abs(order / quantity - 1) <= _TYPED:
        raise InputError(f"No policy has order_quantity = {quantity:g}. Change it, or give cycle_time.")
    return {name: value for name, value in found.items() if name not in policy}


def _why_not_allowed(found: Evaluation) -> str:
    broken = broken_rules(found, _SOLVED, _TYPED) or ["it lies in no regime"] * (not any(found.holds))
    return f"{found.record.model.model} does not allow this policy: {'; '.join(broken)}." if broken else ""
