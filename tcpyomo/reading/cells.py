"""A table's columns as numbers. A cell that cannot be read gets a message, and the others are still read.

Arrow reads the plain cells of a column at once. Each of the others is read by hand, once for all its repeats.
"""

import contextlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..language.parameters import Parameter
from ..terms import CashDiscount, cash_discount
from ..units import (
    BARE,
    TIMES,
    Measure,
    Stated,
    currency_of,
    decimal_marks,
    is_yearly,
    measure_of,
    own_measure,
    to_number,
    without_currency,
)
from .headers import EXTRAS, Column
from .hints import column_flag

_EVIDENCE = 5000  # cells of a column that are searched for its decimal mark
NOTHING = re.compile(
    r"(?i)\s*([-–—]+|n\.?/?a\.?|none|nil|null|no (min|max)\w*|keine?|aucune?|ningun[oa])?\s*"
)
_NUMBERS = float, int, np.number
_FEW = 200  # so many different cells are read faster by hand
# Digits that mean the same as they would by hand, for each decimal mark, with what stands around them.
_DIGITS = {
    ".": r"\d+(?:\.\d+)?|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?",
    ",": r"\d+(?:,\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?",
    None: r"\d+",
}


@dataclass
class Cells:
    """One column. `numbers` has NaN for a blank or a fault, and a choice as its place in the list."""

    numbers: np.ndarray
    stated: Any = False  # for each row, whether the number came with its unit
    faults: dict[int, str] = field(default_factory=dict)
    typed: bool = False  # whether it came as text
    bare: Any = True  # for each row, whether it was left to the header to give the period or the scale
    # A label for some rows, as codes into a list whose first entry stands for none.
    currencies: tuple[Any, Sequence[str]] = 0, ("",)
    discounts: tuple[Any, Sequence[CashDiscount | None]] = 0, (None,)

    def bare_numbers(self) -> np.ndarray:
        return self.numbers[self.bare & ~np.isnan(self.numbers)]


def as_chunks(array: Any) -> Any:
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def as_texts(series: pd.Series) -> Any:
    """A column's text in Arrow's chunks, with null for each cell that is not text."""
    kind = pd.api.types.infer_dtype(series)
    if kind in ("floating", "integer", "mixed-integer-float"):
        return as_chunks(pa.nulls(len(series), pa.string()))
    if kind == "string":
        with contextlib.suppress(pa.ArrowException, UnicodeError):
            return as_chunks(_from_objects(series.to_numpy()) if series.dtype == object else pa.array(series))
    cells = [c.encode(errors="replace") if isinstance(c, str) else None for c in series.tolist()]
    return as_chunks(pa.array(cells, pa.string()))


def _from_objects(cells: np.ndarray) -> Any:
    """`read_table` has one object for all the repeats of a text, and then each is converted only once."""
    if len(set(map(id, cells[:_EVIDENCE]))) > min(len(cells), _EVIDENCE) / 10:
        return pa.array(cells, pa.string(), from_pandas=True)
    addresses = np.frombuffer(cells.tobytes(), np.intp)
    places, different = pd.factorize(addresses, size_hint=_FEW)
    rows = np.empty(len(different), np.intp)
    rows[places] = np.arange(len(cells))
    return pa.array(cells[rows], pa.string(), from_pandas=True).take(places)


def layout_of(texts: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where each text of a chunk starts in its bytes, and where the last ends; and the bytes."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int64 if pa.types.is_large_string(texts.type) else np.int32)
    return starts[texts.offset : texts.offset + len(texts) + 1], np.frombuffer(data or b"", np.uint8)


def joined_bytes(texts: Any) -> Any:
    """All of a chunk's text, end to end."""
    if not len(texts):
        return b""
    starts, data = layout_of(texts)
    return data[starts[0] : starts[-1]].data


def found_in(texts: Any, parts: Collection[str]) -> list[str]:
    """Those of the parts that the texts may hold. A look at the bare bytes is much faster than a pattern."""
    found = set()
    for chunk in as_chunks(texts).chunks:
        data = bytes(joined_bytes(chunk))
        found |= {part for part in parts if part.encode() in data}
    return [part for part in parts if part in found]


def encoded(cells: Any) -> tuple[np.ndarray, Any]:
    """Each of Arrow's cells as a place among the different ones, and those. Null is one of them."""
    found = pc.dictionary_encode(as_chunks(cells), null_encoding="encode").combine_chunks()
    return found.indices.to_numpy(), found.dictionary


def other_rows(series: pd.Series, texts: Any) -> np.ndarray:
    """The rows that are neither text nor empty."""
    if not texts.null_count:
        return np.arange(0)
    rows = np.flatnonzero(texts.is_null().to_numpy())
    return rows[series.iloc[rows].notna().to_numpy()]


def distinct_objects(cells: Sequence[Any]) -> tuple[np.ndarray, list[Any]]:
    """As `encoded`. Only numbers are merged, and only those of one type: True and 100% equal 1."""
    known: dict[Any, int] = {}
    objects: list[Any] = []
    places = []
    for cell in cells:
        key = (type(cell), cell) if isinstance(cell, _NUMBERS) else id(cell)
        if key not in known:
            known[key] = len(objects)
            objects.append(cell)
        places.append(known[key])
    return np.array(places, int), objects


def marks_of(texts: Mapping[Any, Any], decimal: str | None, delimiter: str | None) -> dict[Any, str | None]:
    """Each column's decimal mark: as given, or from its own cells, or from the others'. None if unsettled."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal = {decimal!r} is not a decimal mark. Give '.' or ','.")
    if decimal:
        return dict.fromkeys(texts, decimal)
    own = {
        key: decimal_marks(pc.unique(each[:_EVIDENCE]).drop_null().to_pylist()) for key, each in texts.items()
    }
    everywhere, marks = set().union(*own.values()), {}
    for key, each in texts.items():
        proven = own[key] or everywhere
        # With no evidence, "1.234" is a decimal, except in the kind of file that has decimal commas.
        plain = not proven and delimiter != ";" and not pc.any(pc.match_substring(each, ",")).as_py()
        marks[key] = "." if plain else next(iter(proven)) if len(proven) == 1 else None
    return marks


def read_cells(
    frame: pd.DataFrame, columns: Mapping[str, Column], specs: Mapping[str, Parameter], decimal: str | None
) -> dict[str, Cells]:
    series = {name: frame.iloc[:, column.place] for name, column in columns.items()}
    numeric = {name for name, each in series.items() if each.dtype.kind in "fiu" and not specs[name].choices}
    texts = {name: as_texts(each) for name, each in series.items() if name not in numeric}
    marks = marks_of(texts, decimal, frame.attrs.get("delimiter"))
    found = {}
    for name, column in columns.items():
        if name in numeric:
            values = series[name].to_numpy(dtype=float, na_value=np.nan)
            found[name] = _plain(values, column.unit.measure, specs[name].unit)
        else:
            found[name] = _Reader(name, column, specs[name], marks[name]).read(series[name], texts[name])
    return found


def _plain(values: np.ndarray, measure: Measure, unit: str) -> Cells:
    return Cells(measure.applied(values, unit), measure.scale is not None)


def _as_floats(texts: Any) -> Any:
    is_blank = pc.equal(texts, "")
    filled = pc.if_else(is_blank, None, texts) if pc.any(is_blank).as_py() else texts
    return filled.cast(pa.float64())


def split_numbers(texts: Any, mark: str | None) -> tuple[np.ndarray, np.ndarray, list[tuple[str, str]]]:
    """Each text's unsigned number, and a code into a list of what stands before and after it; -1 for none."""
    parts = pc.extract_regex(
        texts, rf"^(?P<a>[^\d.,+\-\x00]*)(?P<n>{_DIGITS[mark]})(?P<z>(?:[^\d.,\x00]\D*)?)$"
    )
    before, digits, after = (pc.struct_field(parts, name).cast(pa.string()) for name in "anz")
    digits = pc.replace_substring(pc.replace_substring(digits, "." if mark == "," else ",", ""), ",", ".")
    codes, around = pd.factorize(
        pd.arrays.ArrowExtensionArray(pc.binary_join_element_wise(before, after, "\0"))
    )
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return values, codes, [each.partition("\0")[::2] for each in around]


class _Reader:
    """Reads a column that is not all numbers. Its arrays have a place for each different cell."""

    def __init__(self, name: str, column: Column, spec: Parameter, mark: str | None) -> None:
        self.name, self.column, self.spec, self.mark = name, column, spec, mark
        self.measure = column.unit.measure
        self.currencies: dict[str, int] = {"": 0}
        self.discounts: dict[CashDiscount | None, int] = {None: 0}
        self.faults: dict[int, str] = {}

    def read(self, series: pd.Series, texts: Any) -> Cells:
        rows = other_rows(series, texts)
        cells = None if len(rows) else self._all_plain(texts)
        cells = cells or self._by_cell(texts, rows, series.iloc[rows].tolist())
        cells.typed = texts.null_count < len(texts)
        return cells

    def _all_plain(self, texts: Any) -> Cells | None:
        if self.mark != "." or self.spec.choices:
            return None
        try:
            _as_floats(texts[:_FEW])  # a cast fails slowly
            values = _as_floats(texts)
        except pa.ArrowInvalid:
            return None
        if pc.any(pc.is_nan(values)).as_py():
            return None
        return _plain(values.to_numpy(), self.measure, self.spec.unit)

    def _by_cell(self, texts: Any, rows: np.ndarray, others: list[Any]) -> Cells:
        """`others` are the cells of these `rows`: a workbook's numbers, dates and truth values."""
        places, distinct = encoded(texts)
        kinds, objects = distinct_objects(others)
        places = places.copy()
        places[rows] = len(distinct) + kinds
        size = len(distinct) + len(objects)
        self.numbers, self.stated, self.bare = (
            np.full(size, np.nan),
            np.zeros(size, bool),
            np.ones(size, bool),
        )
        self.currency, self.discount = np.zeros(size, np.int16), np.zeros(size, np.int32)
        if size > _FEW and not self.spec.choices:
            self._read_at_once(distinct, objects)
        left = np.flatnonzero(np.isnan(self.numbers[: len(distinct)]))
        for at, text in zip(left.tolist(), distinct.take(left).to_pylist(), strict=True):
            if text is not None and not self._is_blank(text):
                self._read_by_hand(at, text)
        for at in np.flatnonzero(np.isnan(self.numbers[len(distinct) :])).tolist():
            self._read_by_hand(len(distinct) + at, objects[at])
        return self._spread_over(places)

    def _read_at_once(self, texts: Any, objects: list[Any]) -> None:
        """Fill in Python's numbers, and the texts that have only a currency before them and a unit after."""
        digits, codes, around = split_numbers(texts, self.mark)
        for code, (before, after) in enumerate(around[:_FEW]):
            own = None if without_currency(before) else measure_of(after, self.spec.unit)
            if own is not None:
                at = np.flatnonzero(codes == code)
                self._put(at, digits[at], own)
                self.currency[at] = self._currency(before + after)
        plain = [cell if type(cell) in (float, int) and abs(cell) < 1e300 else np.nan for cell in objects]
        self._put(slice(len(texts), None), np.array(plain, float), BARE)

    def _put(self, at: Any, values: Any, own: Measure) -> None:
        part = _plain(values, own.under(self.measure), self.spec.unit)
        self.numbers[at], self.stated[at], self.bare[at] = part.numbers, part.stated, self._says_nothing(own)

    def _read_by_hand(self, at: int, cell: object) -> None:
        name, spec = self.name, self.spec
        terms = cash_discount(cell) if name == "supplier_credit" else None
        try:
            if spec.choices:
                self.numbers[at], self.bare[at] = spec.choices.index(str(spec.read(name, cell))), False
            elif terms:
                self._put(at, terms.net_days, Measure(TIMES["days"]))
                self.discount[at] = self.discounts.setdefault(terms, len(self.discounts))
            else:
                self.numbers[at] = number = to_number(name, cell, spec.unit, self.mark, self.measure)
                self.stated[at], self.currency[at] = isinstance(number, Stated), self._currency(cell)
                self.bare[at] = self._says_nothing(own_measure(cell, spec.unit, self.mark))
        except InputError as error:
            self.faults[at] = self._fault(error)

    def _spread_over(self, places: np.ndarray) -> Cells:
        def spread(values: np.ndarray) -> np.ndarray:
            is_uniform = len(values) and (values == values[0]).all()  # and then it needs no memory
            return np.broadcast_to(values[0], len(places)) if is_uniform else values[places]

        broken = np.flatnonzero(np.isin(places, list(self.faults))).tolist()
        return Cells(
            spread(self.numbers),
            spread(self.stated),
            {row: self.faults[places[row]] for row in broken},
            bare=spread(self.bare),
            currencies=(spread(self.currency), list(self.currencies)),
            discounts=(spread(self.discount), list(self.discounts)),
        )

    def _is_blank(self, text: str) -> bool:
        """In a column that sets nothing when blank, "n/a" means the same."""
        return not text.strip() or (self.spec is EXTRAS.get(self.name) and bool(NOTHING.fullmatch(text)))

    def _says_nothing(self, own: Measure) -> bool:
        return not (own.period if is_yearly(self.spec.unit) else own.scale)

    def _fault(self, error: InputError) -> str:
        is_rate = self.name == "holding_cost" and "holding_rate" in str(error)
        return f"{error} Use {column_flag('holding_rate', self.column.header)}." if is_rate else str(error)

    def _currency(self, cell: object) -> int:
        return self.currencies.setdefault(currency_of(cell), len(self.currencies))
