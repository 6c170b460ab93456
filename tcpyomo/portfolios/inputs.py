"""A portfolio's table and limits, read and checked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..language import checks
from ..language.item import Item
from ..language.parameters import Parameter
from ..tables.catalogue import Catalogue
from ..tables.cells import read_cells
from ..tables.headers import Column, words
from ..units import YEARS, listed, lone_number

_SPACE = Parameter("space taken by one unit")
_LISTED = 10  # invalid rows that a message names


@dataclass
class PortfolioInput:
    catalogue: Catalogue
    limits: dict[str, float]
    space: np.ndarray
    cycles: list[float]  # empty for free cycles


def read_portfolio(
    frame: pd.DataFrame,
    model: type[Item],
    limits: Mapping[str, Any],
    cycles: Iterable[float | str] | None,
    shared: Mapping[str, Any],
    decimal: str | None,
) -> PortfolioInput:
    numbers = {name: lone_number(name, value) for name, value in limits.items() if value is not None}
    for name, value in numbers.items():
        if not value >= 0:
            raise InputError(
                f"{name} = {shown(value)} is not a limit. Give a value of at least 0, or leave it out."
            )
    numbers = {name: value for name, value in numbers.items() if value < math.inf}
    catalogue = Catalogue(frame, model, {n: v for n, v in shared.items() if n != "space"}, decimal=decimal)
    if not catalogue.size:
        raise InputError("The table has no rows. A portfolio needs at least one item.")
    space, faults = np.zeros(catalogue.size), dict(catalogue.faults)
    if "max_space" in numbers:
        space, space_faults = _read_space(frame, shared.get("space"), decimal)
        faults = space_faults | faults
    if faults:
        lines = [
            f"  row {shown(frame.index[row : row + 1].tolist()[0])}: {faults[row]}"
            for row in sorted(faults)[:_LISTED]
        ]
        more = [f"  and {len(faults) - _LISTED} more"] * (len(faults) > _LISTED)
        heading = f"{len(faults)} of {catalogue.size} rows are invalid. Correct them first:"
        raise InputError("\n".join([heading, *lines, *more]))
    return PortfolioInput(catalogue, numbers, space, [] if cycles is None else _read_cycles(cycles))


def _read_space(
    frame: pd.DataFrame, shared: object, decimal: str | None
) -> tuple[np.ndarray, dict[int, str]]:
    # Space has whatever unit max_space has, so a unit in the header is only a label.
    places = [
        place for place, header in enumerate(frame.columns) if words(str(header).partition("(")[0]) == "space"
    ]
    if len(places) + (shared is not None) != 1:
        raise InputError(
            "max_space needs each unit's space. Give one column named space, or one value for all."
        )
    if places:
        arrays, faults = read_cells(
            frame, {"space": Column(places[0], "space", (1, 1))}, {"space": _SPACE}, decimal
        )
    else:
        arrays, faults = {"space": np.full(len(frame), lone_number("space", shared))}, {}
    space = arrays["space"]
    for row in np.flatnonzero(~(np.isfinite(space) & (space >= 0))).tolist():
        faults.setdefault(row, str(checks.range_fault("space", _SPACE, space[row])))
    return space, faults


def _read_cycles(cycles: object) -> list[float]:
    given = listed(cycles)
    times = sorted({lone_number("cycles", each, YEARS) for each in given})
    if not times or not all(0 < time < math.inf for time in times):
        raise InputError(
            f'cycles = {shown(given)} is not a calendar. Give times above 0, such as ["1 week", "4 weeks"].'
        )
    return times
