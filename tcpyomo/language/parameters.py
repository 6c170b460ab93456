"""What a parameter is, and how alternative parameters stand in for one another."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError, require_known
from ..units import lone_number
from .maths import Value

# A parameter, and the ones that may be given in its place.
ALTERNATIVES = {
    "price": ("markup",),
    "holding_cost": ("holding_rate",),
    "demand": ("demand_intercept", "demand_slope"),
}
# A blank in another optional parameter turns a feature off. In these it is more likely a gap in the data.
NEVER_BLANK = ("supplier_credit", "interest_earned", "interest_charged")


@dataclasses.dataclass(frozen=True)
class Parameter:
    meaning: str
    unit: str = ""
    default: float | str | None = None
    required: bool = True
    low: float = 0.0
    high: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()

    def read(self, name: str, value: object) -> float | str:
        if not self.choices:
            return lone_number(name, value, self.unit)
        choice = value.strip().lower() if isinstance(value, str) else value
        require_known(name, choice, self.choices)
        return str(choice)


def parameter(
    meaning: str,
    unit: str = "",
    *,
    default: float | str | None = None,
    required: bool = True,
    low: float = 0.0,
    high: float = math.inf,
    positive: bool = False,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a parameter in the class of a model. It becomes a keyword, a table's column and a Pyomo Param.

    `meaning` and `unit` appear in messages. The unit "years" admits values such as "30 days", "per year"
    and "fraction" admit "12%", and any other unit with "year" in it admits "100 a month". A parameter with
    a `default` is not `required`. A value must lie from `low` to `high`, and above 0 if `positive`. With
    `choices`, it is one of those words instead of a number.

    >>> import tcpyomo as tc
    >>> class Insured(tc.LimitedStorage):
    ...     premium: float = tc.parameter("insurance, as a share of stock value", "per year", default=0.0)
    >>> Insured(demand=1200, order_cost=50, holding_cost=2, unit_cost=10, price=15, premium="2%").premium
    0.02
    """
    spec = Parameter(meaning, unit, default, required and default is None, low, high, positive, choices)
    return dataclasses.field(default=None, metadata={"parameter": spec})


def rivals(name: str) -> tuple[str, ...]:
    """The parameters that cannot be given together with this one."""
    return ALTERNATIVES.get(name) or tuple(main for main, others in ALTERNATIVES.items() if name in others)


def merged(values: Mapping[str, Value], changes: Mapping[str, Value]) -> dict[str, Value]:
    """Apply changes, dropping whatever they stand in for: a new price replaces an old markup."""
    replaced = {rival for name in changes for rival in rivals(name)}
    return {name: value for name, value in values.items() if name not in replaced} | dict(changes)


def refuse_rivals(names: Collection[str]) -> None:
    for name, others in ALTERNATIVES.items():
        if name in names and (given := [other for other in others if other in names]):
            raise InputError(f"{name} and {given[0]} are both given, and stand for each other. Keep one.")


def missing(specs: Mapping[str, Parameter], names: Collection[str]) -> list[str]:
    """The required parameters that neither these names nor their stand-ins give."""
    absent = []
    for name, spec in specs.items():
        others = ALTERNATIVES.get(name, ())
        if spec.required and name not in names:
            begun = any(other in names for other in others)
            absent += [other for other in others if other not in names] if begun else [name]
    return absent


def describe_missing(specs: Mapping[str, Parameter], absent: Collection[str]) -> str:
    parts = []
    for name in absent:
        others = [other for other in ALTERNATIVES.get(name, ()) if other in specs]
        instead = f"; {' with '.join(others)} can stand for it" if others else ""
        parts.append(f"{name} is missing ({specs[name].meaning}{instead}).")
    return " ".join(parts)


def refuse_missing(specs: Mapping[str, Parameter], names: Collection[str]) -> None:
    if absent := missing(specs, names):
        raise InputError(f"{describe_missing(specs, absent)} Give {'each' if absent[1:] else 'it'} a value.")
