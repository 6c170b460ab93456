"""Checks on parameter values. They run on arrays, so an item and a table row get the same verdict."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import shown
from ..units import DAYS_PER_YEAR, YEARS
from .maths import Value
from .parameters import Parameter

# Which rows are affected, and the message for one of them.
Finding = tuple[Value, Callable[[int], str]]
_INTEREST_RATES = ("interest_earned", "interest_charged", "loan_interest", "discount_rate")
_LARGEST = 1e30  # far beyond any real value, and far enough from overflow for every formula
_ROUNDING = 1e-12


class Assumption(NamedTuple):
    """left ≤ right (or left < right), with the name of each side and the fix when it fails."""

    left_name: str
    left: Value
    right_name: str
    right: Value
    fix: str
    strict: bool = False


class Checkable(Protocol):
    """What the checks need of a model's class."""

    @property
    def parameters(self) -> Mapping[str, Parameter]: ...

    def resolve(self, values: Mapping[str, Value]) -> SimpleNamespace: ...

    def assumptions(self, p: SimpleNamespace) -> list[Assumption]: ...


def faults(model: Checkable, values: Mapping[str, Value], free: Collection[str] = ()) -> Iterator[Finding]:
    """Every check, in order. Parameters in `free` will be decided, so nothing is concluded from them."""
    for name, value in values.items():
        spec = model.parameters[name]
        if not spec.choices and name not in free:
            yield ~_in_range(spec, value), partial(_range_fault, name, spec, value)
    with np.errstate(all="ignore"):
        p = model.resolve({name: math.nan if name in free else value for name, value in values.items()})
        assumptions = model.assumptions(p)
    if "demand_slope" in values:
        yield p.demand <= 0, partial(_demand_fault, p.demand, p.price)
    for rule in assumptions:
        # Products such as holding_rate × unit_cost may miss an intended equality by a rounding error.
        broken = rule.left >= rule.right if rule.strict else rule.left > rule.right * (1 + _ROUNDING)
        yield broken, partial(_assumption_fault, rule)


def first_fault(model: Checkable, values: Mapping[str, Value], free: Collection[str] = ()) -> str | None:
    return next((describe(0) for broken, describe in faults(model, values, free) if broken), None)


def range_fault(name: str, spec: Parameter, value: float) -> str | None:
    return None if _in_range(spec, value) else _range_fault(name, spec, value, 0)


def doubts(model: Checkable, values: Mapping[str, Value]) -> Iterator[Finding]:
    for name, value in values.items():
        if name in _INTEREST_RATES:
            yield value > 1, partial(_percentage_doubt, name, value)
        elif model.parameters[name].unit == YEARS:
            yield value > 10, partial(_days_doubt, name, value)


def _at(value: Value, row: int) -> float:
    return float(value[row] if np.ndim(value) else value)


def _in_range(spec: Parameter, value: Value) -> Value:
    high = math.inf if spec.default == math.inf else min(spec.high, _LARGEST)
    return np.logical_and(value > 0 if spec.positive else value >= max(spec.low, -_LARGEST), value <= high)


def _range_fault(name: str, spec: Parameter, values: Value, row: int) -> str:
    value = _at(values, row)
    if math.isnan(value) or abs(value) > _LARGEST:
        return f"{name} = {shown(value)} is not a usable number. Give a finite value."
    if spec.high < math.inf:
        return f"{name} = {shown(value)} is out of range. Give a value from {spec.low:g} to {spec.high:g}."
    least = "above 0" if spec.positive else f"of at least {spec.low:g}"
    return f"{name} = {shown(value)} is too low. Give a value {least}."


def _demand_fault(demand: Value, price: Value, row: int) -> str:
    return (
        f"demand = demand_intercept - demand_slope * price = {shown(_at(demand, row))} at price = "
        f"{shown(_at(price, row))}, and must be above 0. Lower the price or raise demand_intercept."
    )


def _assumption_fault(rule: Assumption, row: int) -> str:
    left = f"{rule.left_name} = {shown(_at(rule.left, row))}"
    right = f"{rule.right_name} = {shown(_at(rule.right, row))}" if rule.right_name else shown(rule.right)
    return f"{left} must {'be below' if rule.strict else 'not exceed'} {right}. {rule.fix}"


def _percentage_doubt(name: str, values: Value, row: int) -> str:
    rate = _at(values, row)
    return (
        f'{name} = {rate:g} means {rate:.0%} a year. For a percentage, write {rate / 100:g} or "{rate:g}%".'
    )


def _days_doubt(name: str, values: Value, row: int) -> str:
    time = _at(values, row)
    return f'{name} = {time:g} means years. For days, write {time / DAYS_PER_YEAR:.4g} or "{time:g} days".'
