"""A block's parameters: mutable Params, decisions, the terms of offers, and the user's own expressions."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_mutable_parameters, identify_variables

from ..errors import InputError, require_known, warn
from ..language.instance import Instance
from ..language.item import Item, Values, varied
from ..language.maths import Value, is_numeric
from ..language.parameters import ALTERNATIVES, refuse_rivals, rivals
from .description import Cover, Description

_TINY = 1e-9  # a positive quantity stays above this share of its upper bound
_MARGIN = 1e-6  # the room left in a strict inequality


@dataclass
class Parameters:
    p: Values  # for the formulas
    typical: dict[str, Any]  # numbers, for a starting point
    offered: dict[str, dict[str, float]]  # by offer, the values of the parameters that offers disagree on


def is_variable(value: Value) -> bool:
    return hasattr(value, "is_potentially_variable") and value.is_potentially_variable()


def interval(expression: Value) -> tuple[float, float]:
    """Bounds on an expression. They hold after a fixed variable is freed, if it has bounds of its own."""
    for ignore_fixed in (True, False):
        low, high = compute_bounds_on_expr(expression, ignore_fixed=ignore_fixed)
        if low is not None and high is not None:
            return low, high
    return -math.inf, math.inf


def declare_parameters(
    block: Any, description: Description, overrides: Mapping[str, Any], mutable: Collection[str]
) -> Parameters:
    instance, model = description.instance, description.model
    linked = _expressions(instance, overrides)
    typical = {name: sum(bounds) / 2 for name, bounds in instance.decide.items()}
    typical |= {name: _typical_value(name, expression) for name, expression in linked.items()}
    free = [*instance.decide, *[name for name in linked if is_variable(linked[name])]]
    item = varied(instance.item, {**overrides, **typical}, free)
    for doubt in [doubt for doubt in item.doubts() if doubt.partition(" ")[0] in overrides.keys() - free]:
        warn(doubt)
    offered = {offer.name: varied(item, offer.terms, free).to_dict() for offer in instance.offers}
    numbers = next(iter(offered.values()), item.to_dict())
    ranges = dict(instance.decide) | _offered_ranges(offered)
    values = description.values
    block.assumptions = pyo.ConstraintList()
    for name, number in numbers.items():
        if name in ranges:
            values[name] = _variable(block, model, name, ranges[name][0], ranges[name][1], number)
        elif name in linked:
            values[name] = _link(block, description, name, linked[name], number)
        elif name in mutable and not isinstance(number, str) and math.isfinite(number):
            values[name] = _add(block, name, pyo.Param(initialize=number, mutable=True, within=pyo.Reals))
        else:
            values[name] = number
    p = model.resolve(values)
    _name_derived(block, description, p)
    _state_assumptions(block, model, p)
    disputed = {
        name: {n: terms[n] for n in ranges if n not in instance.decide} for name, terms in offered.items()
    }
    return Parameters(p, numbers, disputed)


def _expressions(instance: Instance, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that are Pyomo objects."""
    model = type(instance.item)
    taken = {*instance.decide, *[name for offer in instance.offers for name in offer.terms]}
    refuse_rivals(overrides)
    for name, value in overrides.items():
        require_known(f"{model.model} parameter", name, model.parameters)
        if taken & {name, *rivals(name)}:
            raise InputError(
                f"{name} is given to the block, and is also decided or set by an offer. Drop one."
            )
        if hasattr(value, "is_indexed") and value.is_indexed():
            raise InputError(f"{name} = {value.name} is indexed. Pass one member, or a mapping of items.")
    return {name: value for name, value in overrides.items() if hasattr(value, "is_potentially_variable")}


def _typical_value(name: str, expression: Any) -> float:
    variables = list(identify_variables(expression))
    for variable in variables:
        if not variable.fixed and None in variable.bounds:
            raise InputError(
                f"{name} depends on the variable {variable.name}, whose bounds {variable.bounds} are not "
                "finite. Give it bounds=(low, high)."
            )
    if not variables:
        if (value := pyo.value(expression, exception=False)) is None:
            raise InputError(
                f"{name} = {expression} has no value yet. Initialise it before making the block."
            )
        return float(value)
    low, high = interval(expression)
    if math.isinf(high - low):
        raise InputError(f"{name} = {expression} has no finite bounds. Narrow the bounds of its variables.")
    value = pyo.value(expression, exception=False)
    return float(value) if value and low <= value <= high else (max(low, 0) + high) / 2


def _offered_ranges(offered: Mapping[str, Mapping[str, Any]]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name in dict.fromkeys(name for terms in offered.values() for name in terms):
        values = {terms.get(name) for terms in offered.values()}
        if len(values) > 1:
            if not all(isinstance(value, float) and math.isfinite(value) for value in values):
                raise InputError(
                    f"One Pyomo model of these offers needs a finite number for {name} under each of them. "
                    "Give one, or use tc.solve, which solves each offer on its own."
                )
            ranges[name] = min(values), max(values)  # type: ignore[type-var]
    return ranges  # type: ignore[return-value]


def _add(block: Any, name: str, component: Any) -> Any:
    block.add_component(name, component)
    return component


def _variable(block: Any, model: type[Item], name: str, low: Value, high: Value, start: float) -> Any:
    if model.parameters[name].positive and is_numeric(low) and low <= 0:
        low = _TINY * high
    variable = _add(block, name, pyo.Var(bounds=(low, high)))
    variable.set_value(min(max(start, variable.lb), variable.ub))
    return variable


def _link(
    block: Any, description: Description, name: str, expression: Any, start: float, top: Value = None
) -> Any:
    """The expression under the parameter's name, held within the parameter's range."""
    model = description.model
    spec = model.parameters[name]
    low, high = interval(expression)
    if high < spec.low or low > spec.high or (spec.positive and high <= 0):
        raise InputError(
            f"{name} = {expression} is out of its range within its variables' bounds. Widen them."
        )
    if is_variable(expression) and spec.positive and low <= 0:
        # Formulas divide by it, so big-M values need a variable whose bounds keep it from zero.
        variable = _variable(block, model, name, 0.0, high if top is None else top, start)
        description.covers.append(Cover(variable, [expression], keeps_floor=True))
        block.assumptions.add(variable == expression)
        return variable
    # Where mutable Params take part, the range that holds now may not hold later.
    may_move = any(True for _ in identify_mutable_parameters(expression))
    if is_variable(expression) and (may_move or low < spec.low or high > spec.high):
        block.assumptions.add((spec.low, expression, spec.high))
    return _add(block, name, pyo.Expression(expr=expression))


def _name_derived(block: Any, description: Description, p: Values) -> None:
    """Give the block a price, demand and holding_cost when other parameters stand in for them."""
    values = description.values
    for name in [name for name in ALTERNATIVES if name not in values and hasattr(p, name)]:
        expression = getattr(p, name)
        if name == "demand" and is_variable(expression):
            intercept = values.get("demand_intercept")
            top = None if is_variable(intercept) else intercept
            p.demand = _link(block, description, name, expression, interval(expression)[1] / 2, top)
        else:
            _add(block, name, pyo.Expression(expr=expression))


def _state_assumptions(block: Any, model: type[Item], p: Values) -> None:
    """Those on variables become constraints. The others were checked on the numbers."""
    for rule in model.assumptions(p):
        if is_variable(rule.left) or is_variable(rule.right):
            block.assumptions.add((rule.left * (1 + _MARGIN) if rule.strict else rule.left) <= rule.right)
