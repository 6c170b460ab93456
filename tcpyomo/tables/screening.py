"""Checking the rows of one model, and sorting the valid ones into groups."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..language import checks
from ..language.item import Item
from ..language.maths import Value
from ..language.parameters import NEVER_BLANK, Parameter, missing, rivals
from ..reading.headers import TIMING
from ..reading.listing import DISCOUNT
from ..terms import CashDiscount
from . import needs
from .groups import Group
from .lots import Lots

_LACKING = "{} is missing, and {} needs it. Give it a value."
_CHUNK = 16_384  # rows at a time: the working arrays then stay in the processor's cache


@dataclass
class Screening:
    """Adds to `faults`, by row. `idle` rows have no demand. `unpriced`: some lack a price that matters."""

    model: type[Item]
    specs: Mapping[str, Parameter]  # the model's parameters, and the table's own
    shared: Mapping[str, Value]
    free: Collection[str]
    objective: str | None  # None: a price is always needed
    discounts: list[CashDiscount]
    faults: dict[int, str]
    groups: list[Group] = field(default_factory=list)
    idle: list[int] = field(default_factory=list)
    unpriced: bool = False

    def add(self, rows: np.ndarray, arrays: Mapping[str, np.ndarray]) -> None:
        unread = np.isin(rows, list(self.faults)) if self.faults else None
        for start in range(0, len(rows), _CHUNK):
            part: Value = slice(start, start + _CHUNK)
            if unread is not None and unread[part].any():
                part = start + np.flatnonzero(~unread[part])
            self._add_chunk(rows[part], {name: array[part] for name, array in arrays.items()})

    def _add_chunk(self, rows: np.ndarray, arrays: dict[str, np.ndarray]) -> None:
        """Rows belong together when the same cells are blank or unlimited, and they make the same choices."""
        pattern = np.zeros(len(rows), dtype=np.int64)
        for name, array in arrays.items():
            if name not in (*self.model.parameters, DISCOUNT):
                continue
            choices = self.specs[name].choices if name in self.specs else ()
            if choices or not np.isfinite(array).all():
                kind = np.where(np.isnan(array), 0, array + 1 if choices else 1 + np.isinf(array))
                pattern = pd.factorize(pattern * (len(choices) + 3) + kind.astype(np.int64))[0]
        if "demand" in arrays and not arrays["demand"].all():
            pattern = pd.factorize(2 * pattern + (arrays["demand"] == 0))[0]
        for code in range(pattern.max(initial=-1) + 1):
            members = np.flatnonzero(pattern == code) if pattern.any() else slice(None)
            self._add_group(rows[members], {name: _part(array, members) for name, array in arrays.items()})

    def _add_group(self, rows: np.ndarray, arrays: Mapping[str, np.ndarray]) -> None:
        specs = self.model.parameters
        own = {name: array for name, array in arrays.items() if name in specs}
        blank = [name for name, array in own.items() if math.isnan(array[0])]
        given = {
            n: specs[n].choices[int(a[0])] if specs[n].choices else a
            for n, a in own.items()
            if n not in blank
        }
        given |= {name: value for name, value in self.shared.items() if name in specs}
        if "demand" in own and own["demand"][0] == 0 and self._are_idle(given):
            self.idle += rows.tolist()
            return
        unpriced = self.objective is not None and "price" in missing(specs, given)
        try:
            values = self._complete(needs.with_stand_in_price(given) if unpriced else given, blank)
        except InputError as error:
            self.faults.update(dict.fromkeys(rows.tolist(), str(error)))
            return
        extras = {n: v for n, v in {**self.shared, **arrays}.items() if n not in specs}
        group = Group(self.model, rows, values, has_price=not unpriced)
        discount = extras.pop(DISCOUNT, np.nan)
        if not np.isnan(discount).any():
            group = replace(group, discounts=self.discounts, discount=np.asarray(discount).astype(int))
        valid = self._passes(rows, self._findings(group, extras, unpriced))
        if extras:
            group = _with_quantities(group, extras)
        if valid.any():
            self.groups.append(group if valid.all() else group.take(np.flatnonzero(valid)))

    def _are_idle(self, given: Mapping[str, Value]) -> bool:
        stand_ins = dict.fromkeys(missing(self.model.parameters, given), 1.0)
        try:
            return not np.any(needs.orders_something(self.model, self.model.complete({**given, **stand_ins})))
        except InputError:
            return True

    def _complete(self, given: Mapping[str, Value], blank: Iterable[str]) -> dict[str, Value]:
        for name in blank:
            needed = self.specs[name].required and not any(other in given for other in (name, *rivals(name)))
            if needed or name in NEVER_BLANK:
                raise InputError(
                    f"{name} is blank or NaN. Give a value{'' if needed else ', or 0 for none'}."
                )
        return self.model.complete(given)

    def _findings(
        self, group: Group, extras: Mapping[str, Value], unpriced: bool
    ) -> Iterable[checks.Finding]:
        lacking = _lacking(group, extras)
        if lacking:
            yield True, _prefixed(lacking)
            return  # the other checks would read it
        yield from checks.faults(self.model, group.values, self.free)
        if unpriced:
            matters = needs.price_matters(self.model, group.values, str(self.objective))
            self.unpriced |= bool(np.any(matters))
            yield matters, _prefixed(f"price is blank or NaN. {needs.PRICE_MATTERS}")
        for early in group.ways()[1:]:
            for broken, describe in checks.faults(self.model, early.paid_values, self.free):
                yield broken, _prefixed("Paying early for the discount cannot be weighed: ", describe)
        for name, value in extras.items():
            broken, describe = checks.range_finding(name, self.specs[name], value)
            if self.specs[name].required:
                yield np.isnan(value), _prefixed(f"{name} is blank or NaN. Give a value.")
            yield broken & ~np.isnan(value), describe
        if {"min_quantity", "max_quantity"} <= extras.keys():
            least, most = extras["min_quantity"], extras["max_quantity"]
            rule = checks.Assumption("min_quantity", least, "max_quantity", most, "Correct one of them.")
            yield checks.assumption_finding(rule)

    def _passes(self, rows: np.ndarray, findings: Iterable[checks.Finding]) -> np.ndarray:
        valid = np.ones(len(rows), bool)
        for broken, describe in findings:
            if np.any(broken):
                places = np.flatnonzero(valid & broken).tolist()
                self.faults.update(zip(rows[places].tolist(), map(describe, places), strict=True))
                valid[places] = False
        return valid


def _part(array: np.ndarray, places: Value) -> np.ndarray:
    """A column that repeats one value takes no memory, and nor does a part of it."""
    part = array[places]
    return part if array.strides[0] else array[: len(part)]


def _prefixed(prefix: str, describe: checks.Describe = lambda _: "") -> checks.Describe:
    return lambda row: prefix + describe(row)


def _lacking(group: Group, extras: Mapping[str, Value]) -> str:
    """What a table's own arithmetic needs, and a model that does not read it may have left out."""
    values, is_buffered = group.values, extras.keys() >= TIMING.keys()
    if is_buffered and not values.keys() & {"holding_cost", "holding_rate"}:
        return _LACKING.format("holding_cost", "safety stock")
    if "unit_cost" in values:
        return ""
    if group.discounts:
        return _LACKING.format("unit_cost", "a cash discount")
    is_valued = is_buffered and ("holding_rate" in values or np.any(values.get("interest_charged", 0)))
    return _LACKING.format("unit_cost", "safety stock") if is_valued else ""


def _with_quantities(group: Group, extras: Mapping[str, Value]) -> Group:
    def filled(name: str, default: float) -> Value:
        value = extras.get(name, default)
        return np.where(np.isnan(value), default, value)[()]

    lots = Lots.of(filled("min_quantity", 0.0), filled("max_quantity", np.inf), filled("pack_size", 0.0))
    return replace(group, lots=lots, current=extras.get("current_quantity", np.nan))
