"""A table's columns as numbers. A cell that cannot be read gets a message, and the others are still read."""

import contextlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError
from ..language.parameters import Parameter
from ..units import decimal_marks
from .headers import Column

_EVIDENCE = 5000  # cells of a column that are searched for its decimal mark


def read_cells(
    frame: pd.DataFrame, columns: Mapping[str, Column], specs: Mapping[str, Parameter], decimal: str | None
) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Each column with NaN for a blank and a choice as its place in the list, and the faults by row."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal = {decimal!r} is not a decimal mark. Give '.' or ','.")
    series = {name: frame.iloc[:, column.place] for name, column in columns.items()}
    numeric = {name for name, each in series.items() if each.dtype.kind in "fiu" and not specs[name].choices}
    texts = {name: each.to_numpy(dtype=object) for name, each in series.items() if name not in numeric}
    marks = {
        name: decimal_marks(c for c in cells[:_EVIDENCE] if isinstance(c, str))
        for name, cells in texts.items()
    }
    everywhere = set().union(*marks.values())
    arrays: dict[str, np.ndarray] = {}
    faults: dict[int, str] = {}
    for name, column in columns.items():
        if name in numeric:
            arrays[name] = _converted(series[name].to_numpy(dtype=float, na_value=np.nan), column)
            continue
        proven = {decimal} if decimal else marks[name] or everywhere
        # With no evidence, "1.234" is a decimal, except in the kind of file that has decimal commas.
        plain = (
            not proven and frame.attrs.get("delimiter") != ";" and not any("," in str(c) for c in texts[name])
        )
        mark = "." if plain else next(iter(proven)) if len(proven) == 1 else None
        arrays[name], errors = _read_texts(name, texts[name], column, specs[name], mark)
        faults = errors | faults
    return arrays, faults


def _converted(numbers: np.ndarray, column: Column) -> np.ndarray:
    return numbers if column.factor == (1, 1) else numbers * column.factor[0] / column.factor[1]


def _read_texts(
    name: str, cells: np.ndarray, column: Column, spec: Parameter, mark: str | None
) -> tuple[np.ndarray, dict[int, str]]:
    if mark == "." and not spec.choices and pd.api.types.infer_dtype(cells, skipna=False) == "string":
        with contextlib.suppress(ValueError):
            numbers = cells.astype(float)
            if not np.isnan(numbers).any() and "_" not in "".join(cells):
                return _converted(numbers, column), {}
    numbers, faults = np.full(len(cells), np.nan), {}
    known: dict[str, float] = {}
    for row in np.flatnonzero(~pd.isna(cells)).tolist():
        cell = cells[row]
        try:
            if not isinstance(cell, str):
                numbers[row] = _read_cell(name, cell, column, spec, mark)
            elif cell.strip():
                numbers[row] = known[cell] = (
                    known[cell] if cell in known else _read_cell(name, cell, column, spec, mark)
                )
        except InputError as error:
            faults[row] = str(error)
    return numbers, faults


def _read_cell(name: str, cell: object, column: Column, spec: Parameter, mark: str | None) -> float:
    if spec.choices:
        return spec.choices.index(str(spec.read(name, cell)))
    return column.number(name, cell, spec.unit, mark)
