"""A portfolio's table and limits, read and checked."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..language.checks import warn_if_doubtful
from ..language.instance import read_objective
from ..language.item import Item
from ..models import find_model
from ..reading.headers import EXTRAS, SPACE
from ..reading.layout import Reading
from ..reading.rows import row_names
from ..tables.catalogue import Catalogue
from ..tables.groups import Group
from ..tables.orders import safety_stock
from ..units import YEARS, listed, lone_number

_LISTED = 10  # invalid rows that a message names


@dataclass
class PortfolioInput:
    catalogue: Catalogue
    objective: str
    limits: dict[str, float]
    space: np.ndarray
    cycles: list[float]  # empty for free cycles
    offered: list[Group] = field(default_factory=list)  # every offer's rows, once some are chosen

    @cached_property
    def safety(self) -> np.ndarray:
        """Each row's safety stock. It is there all year, so the policies share what it leaves of a limit."""
        return np.maximum(safety_stock(self.catalogue), 0)

    def only(self, rows: np.ndarray) -> "PortfolioInput":
        """The same question of some rows: one offer for each item."""
        catalogue = copy.copy(self.catalogue)
        places = [np.flatnonzero(np.isin(group.rows, rows)) for group in catalogue.groups]
        catalogue.groups = [
            group.take(at) for group, at in zip(catalogue.groups, places, strict=True) if len(at)
        ]
        return replace(self, catalogue=catalogue, offered=self.catalogue.groups)


def read_portfolio(
    frame: pd.DataFrame,
    model: str | type[Item] | None,
    limits: Mapping[str, Any],
    cycles: Iterable[float | str] | None,
    objective: str | None,
    shared: Mapping[str, Any],
    reading: Reading,
    history: pd.DataFrame | None,
    offers: pd.DataFrame | None = None,
) -> PortfolioInput:
    numbers = _read_limits(limits)
    calendar = [] if cycles is None else _read_cycles(cycles)
    given = {name: value for name, value in shared.items() if value is not None}
    has_space = "max_space" in numbers
    if not has_space:
        given.pop("space", None)
        reading = replace(reading, columns={n: each for n, each in reading.columns.items() if n != "space"})
    catalogue = Catalogue(
        frame,
        None if model is None else find_model(model),
        given,
        reading=reading,
        history=history,
        offers=offers,
        objective=objective or "",
        extras=EXTRAS | SPACE if has_space else EXTRAS,
        amounts=list(limits.values()),
    )
    _refuse_faults(catalogue)
    if "max_stock_value" in numbers and any("unit_cost" not in group.values for group in catalogue.groups):
        raise InputError("unit_cost is missing, and max_stock_value needs it. Give it a column.")
    aims = {read_objective(each, objective) for each in catalogue.models}
    if len(aims) > 1:
        raise InputError("Some rows' models measure cost, and others profit. Give --objective profit.")
    if calendar and any(np.any(group.lots.pack) for group in catalogue.groups):
        raise InputError(
            "pack_size and cycles cannot both hold: a calendar sets each order to what its cycle uses. "
            "Drop the cycles, or leave the packs out with --ignore."
        )
    space = catalogue.extras.get("space", np.zeros(catalogue.size))
    return PortfolioInput(catalogue, aims.pop(), numbers, space, calendar)


def _read_limits(limits: Mapping[str, Any]) -> dict[str, float]:
    units = {"max_orders": "orders/year"}
    numbers = {n: lone_number(n, value, units.get(n, "")) for n, value in limits.items() if value is not None}
    for name, value in numbers.items():
        if not value >= 0:
            raise InputError(
                f"{name} = {shown(value)} is not a limit. Give a value of at least 0, or leave it out."
            )
    return {name: value for name, value in numbers.items() if value < math.inf}


def _refuse_faults(catalogue: Catalogue) -> None:
    if not catalogue.size:
        raise InputError("The table has no rows. A portfolio needs at least one item.")
    faults = catalogue.faults
    if faults:
        rows = sorted(faults)[:_LISTED]
        lines = [
            f"  {name}: {faults[row]}"
            for row, name in zip(rows, row_names(catalogue.frame, rows), strict=True)
        ]
        more = [f"  and {len(faults) - _LISTED} more"] * (len(faults) > _LISTED)
        heading = f"{len(faults)} of {catalogue.size} rows are invalid. Correct them first:"
        raise InputError("\n".join([heading, *lines, *more]))
    if catalogue.mixed_currencies:
        raise InputError(catalogue.mixed_currencies)


def _read_cycles(cycles: object) -> list[float]:
    given = listed(cycles)
    times = [lone_number("cycles", each, YEARS) for each in given]
    if not times or not all(0 < time < math.inf for time in times):
        raise InputError(
            f'cycles = {shown(given)} is not a calendar. Give times above 0, such as ["1 week", "4 weeks"].'
        )
    for each, time in sorted(zip(given, times, strict=True), key=lambda pair: pair[1]):
        if warn_if_doubtful("cycles", YEARS, time, typed=isinstance(each, str)):
            break
    return sorted(set(times))
