"""A table of items, checked and sorted into groups that one set of formulas can handle at once."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown, warn
from ..language import checks
from ..language.item import Item, unchecked
from ..language.maths import Value
from ..language.parameters import NEVER_BLANK, refuse_missing, refuse_rivals, rivals
from ..solving.solution import sentences
from .cells import read_cells
from .headers import absent_parameters, lookalikes, match_headers

_CHUNK = 16_384  # rows at a time: the working arrays then stay in the processor's cache


@dataclass
class Group:
    rows: np.ndarray  # positions in the table
    values: dict[str, Value]


class Catalogue:
    """The valid rows in `groups`. `faults` and `doubts` hold messages by row; `remark` is about the table."""

    def __init__(
        self,
        frame: pd.DataFrame,
        model: type[Item],
        shared: Mapping[str, Any],
        decide: Mapping[str, tuple[float, float]] | None = None,
        decimal: str | None = None,
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{shown(frame)} is not a DataFrame. For a file, use tc.read_table(path) first.")
        self.model, self.size, self._free = model, len(frame), list(decide or ())
        self._shared = model.read(shared) | {name: high for name, (_, high) in (decide or {}).items()}
        columns = match_headers(list(frame.columns), model.parameters, model.symbols)
        used = [column.place for column in columns.values()]
        columns = {n: c for n, c in columns.items() if not {n, *rivals(n)} & set(self._free)}
        self._check_shared(columns)
        self.remark = self._check_names(list(frame.columns), used, [*columns, *self._shared])
        arrays, self.faults = read_cells(frame, columns, model.parameters, decimal)
        self.doubts: dict[int, str] = {}
        self.groups: list[Group] = []
        for start in range(0, self.size, _CHUNK):
            chunk = {name: array[start : start + _CHUNK] for name, array in arrays.items()}
            self._add_chunk(np.arange(start, min(start + _CHUNK, self.size)), chunk)
        if self.doubts:
            first = self.doubts[min(self.doubts)]
            warn(f"{len(self.doubts)} of {self.size} rows hold a doubtful value. One: {first}")

    def items(self, only: np.ndarray | None = None) -> Iterator[tuple[int, Item]]:
        """The valid rows, or some of them, as positions and items."""
        for group in self.groups:
            for place in (
                range(len(group.rows)) if only is None else np.flatnonzero(np.isin(group.rows, only))
            ):
                row = int(group.rows[place])
                values = {
                    name: value[place].item() if np.ndim(value) else value
                    for name, value in group.values.items()
                }
                yield row, unchecked(self.model, values)

    def _check_shared(self, columns: Mapping[str, Any]) -> None:
        refuse_rivals(self._shared)
        for name, value in self._shared.items():
            for other in {name, *rivals(name)} & columns.keys():
                raise InputError(
                    f"{name} is given for all rows and by the column {columns[other].header!r}. Keep one."
                )
            spec = self.model.parameters[name]
            if not spec.choices and (fault := checks.range_fault(name, spec, value)):
                raise InputError(fault)

    def _check_names(self, headers: list[object], used: list[int], given: Collection[str]) -> str:
        specs = self.model.parameters
        guesses = lookalikes(headers, used, absent_parameters(specs, given), self.model.symbols)
        hints = [
            f"The column {header!r} is not used. If it means {name}, rename it."
            for name, header in guesses.items()
        ]
        try:
            refuse_missing(specs, given)
        except InputError as error:
            seen = f"The columns are {shown([str(header) for header in headers])}."
            raise InputError(sentences(f"In this table, {error}", *(hints or [seen]))) from None
        for hint in hints:
            warn(hint)
        return sentences(*hints)

    def _add_chunk(self, rows: np.ndarray, arrays: dict[str, np.ndarray]) -> None:
        """Rows belong together when the same cells are blank or unlimited, and they make the same choices."""
        pattern = np.zeros(len(rows), dtype=np.int64)
        for name, array in arrays.items():
            spec = self.model.parameters[name]
            if spec.choices or not np.isfinite(array).all():
                kind = np.where(np.isnan(array), 0, array + 1 if spec.choices else 1 + np.isinf(array))
                pattern = pd.factorize(pattern * (len(spec.choices) + 3) + kind.astype(np.int64))[0]
        if not pattern.any():
            self._add_group(rows, arrays)
            return
        for code in range(pattern.max() + 1):
            members = np.flatnonzero(pattern == code)
            self._add_group(rows[members], {name: array[members] for name, array in arrays.items()})

    def _add_group(self, rows: np.ndarray, arrays: Mapping[str, np.ndarray]) -> None:
        specs = self.model.parameters
        blank = [name for name, array in arrays.items() if math.isnan(array[0])]
        given = {
            n: specs[n].choices[int(a[0])] if specs[n].choices else a
            for n, a in arrays.items()
            if n not in blank
        }
        try:
            for name in blank:
                needed = specs[name].required and not any(rival in given for rival in rivals(name))
                if needed or name in NEVER_BLANK:
                    raise InputError(
                        f"{name} is blank or NaN. Give a value{'' if needed else ', or 0 for none'}."
                    )
            values = self.model.complete(given | self._shared)
        except InputError as error:
            for row in rows.tolist():
                self.faults.setdefault(row, str(error))
            return
        for broken, describe in checks.faults(self.model, values, self._free):
            for place in _places(broken, len(rows)):
                self.faults.setdefault(int(rows[place]), describe(place))
        for doubted, describe in checks.doubts(self.model, values):
            for place in _places(doubted, len(rows)):
                self.doubts[int(rows[place])] = sentences(
                    self.doubts.get(int(rows[place]), ""), describe(place)
                )
        if self.faults:
            valid = np.array([row not in self.faults for row in rows.tolist()])
            rows, values = rows[valid], {n: v[valid] if np.ndim(v) else v for n, v in values.items()}
        if len(rows):
            self.groups.append(Group(rows, values))


def _places(mask: Value, size: int) -> list[int]:
    return np.flatnonzero(np.broadcast_to(mask, size)).tolist() if np.any(mask) else []
