"""A frame's columns as a workbook holds them: numbers as numbers, each with a format, and text as text."""

import datetime
import math
import numbers
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from openpyxl.utils.datetime import to_excel

from ..reading.cells import as_texts, distinct_objects, encoded, marks_of, other_rows, split_numbers
from ..reading.rows import is_code
from ..units import Percentage, currency_of, without_currency
from .headings import is_name

MONEY, COUNT = "#,##0.00", "#,##0"
PADDING = "_ _ "  # keeps a number off the text to its right
TRUTH = "true or false"  # in the place of a format
_RESULTS = {"objective": MONEY, "saving": MONEY, "order_value": MONEY, "runner_up_gap": MONEY}
_RESULTS |= dict.fromkeys(["cycle_days", "orders_per_year", "reorder_point", "safety_stock"], "#,##0.0")
_DATES = {datetime.date: "yyyy-mm-dd", datetime.time: "hh:mm:ss", datetime.timedelta: "[h]:mm:ss"}
_CODE_LIKE = r"^(0\d|\d{12})"  # leading zeros, and more digits than a spreadsheet shows
_SAMPLE = 500  # cells that set a column's width


@dataclass
class SheetColumn:
    """Each cell is its number if that is not NaN, or else its text, or else empty."""

    numbers: np.ndarray
    formats: np.ndarray
    texts: Any

    @property
    def width(self) -> int:
        """In characters."""
        places = np.linspace(0, len(self.numbers) - 1, min(len(self.numbers), _SAMPLE)).astype(int)
        cells = zip(
            self.numbers[places], self.formats[places], self.texts.take(places).to_pylist(), strict=True
        )
        return max(
            (len(text or "") if math.isnan(n) else _width(n, code) for n, code, text in cells), default=0
        )


def _width(number: float, code: str) -> int:
    if "0" not in code:
        return len(code) or min(len(f"{number:.10g}"), 12)
    return len(f"{number:,.{code.partition('.')[2].count('0')}f}") + len(re.sub(r'[#,.0"]', "", code))


def sheet_columns(frame: pd.DataFrame) -> list[SheetColumn]:
    columns = [_as_they_are(column) for _, column in frame.items()]
    texts = {
        at: column.texts
        for at, column in enumerate(columns)
        if column.texts.null_count < len(frame) and not is_code(frame.columns[at])
    }
    # Only the parameters' columns settle each other's decimal mark, just as when the table is solved.
    read = {at: each for at, each in texts.items() if is_name(frame.columns[at], frame.attrs.get("read", ()))}
    conventions = frame.attrs.get("decimal"), frame.attrs.get("delimiter")
    marks = marks_of(texts, *conventions) | marks_of(read, *conventions)
    for at in texts:
        _convert_text(columns[at], marks[at], at in read)
    return columns


def plain_columns(frame: pd.DataFrame) -> list[SheetColumn]:
    """For a table of our own: text stays text, and numbers have the formats in its `attrs`."""
    columns = [_as_they_are(column) for _, column in frame.items()]
    for header, column in zip(frame.columns, columns, strict=True):
        code = frame.attrs.get("formats", {}).get(header)
        if code:
            column.formats[:] = code + PADDING
    return columns


def _as_they_are(column: pd.Series) -> SheetColumn:
    formats, texts = np.full(len(column), _result_format(column), object), as_texts(column)
    if column.dtype.kind == "f" and not np.isinf(values := column.to_numpy(float, na_value=np.nan)).any():
        return SheetColumn(values, formats, texts)
    rows, values = other_rows(column, texts), np.full(len(column), np.nan)
    places, cells = distinct_objects(column.iloc[rows].tolist())
    found = [_as_number(cell) or (math.nan, "") for cell in cells]
    values[rows] = np.array([number for number, _ in found])[places]
    formats[rows] = np.array([code or formats[0] for _, code in found], object)[places]
    unfit = rows[np.isnan(values[rows])]
    if len(unfit):
        spelled = texts.to_numpy()
        spelled[unfit] = [str(cell).removesuffix(" 00:00:00") for cell in column.iloc[unfit].tolist()]
        texts = as_texts(pd.Series(spelled, dtype=object))
    return SheetColumn(values, formats, texts)


def _as_number(cell: Any) -> tuple[float, str] | None:
    """None for what a workbook has no number for: infinity, a date before 1900, or too many digits."""
    if type(cell) in (float, int) and abs(cell) < 1e15:
        return cell, ""
    if isinstance(cell, bool | np.bool_):
        return float(cell), TRUTH
    if isinstance(cell, Percentage):
        return cell, _digits(min(len(cell.text.partition(".")[2][:-1]), 4)) + "%"
    if isinstance(cell, numbers.Real | Decimal):
        fits = abs(int(cell)) < 1e15 if isinstance(cell, numbers.Integral) else math.isfinite(cell)
        return (float(cell), "") if fits else None
    if isinstance(cell, datetime.date) and cell.year < 1900:
        return None
    if isinstance(cell, datetime.datetime):
        return to_excel(cell.replace(tzinfo=None)), "yyyy-mm-dd" + " hh:mm" * (cell.time() != datetime.time())
    return next(((to_excel(cell), code) for kind, code in _DATES.items() if isinstance(cell, kind)), None)


def _digits(decimals: int) -> str:
    return "0" + "." * bool(decimals) + "0" * decimals


def _result_format(column: pd.Series) -> str:
    name = str(column.name)
    if column.dtype.kind != "f":
        return ""
    if name in ("order_quantity", "peak_stock"):
        return MONEY if (column[np.isfinite(column)] % 1).any() else COUNT
    return _RESULTS.get(name) or (
        MONEY if name.startswith("breakdown_") else "0.0000" * name.endswith("_time")
    )


def _convert_text(column: SheetColumn, mark: str | None, is_parameter: bool) -> None:
    """Turn text that is a number into that number, in the format that it was typed in.

    In a column that is no parameter, one cell that may be a code or a word keeps all of them text.
    """
    codes, distinct = encoded(column.texts)
    typed = pc.utf8_trim_whitespace(distinct.fill_null(""))
    unsigned = pc.replace_substring_regex(typed, "^-", "")
    values, kinds, around = split_numbers(unsigned, mark)
    patterns = np.array([*(_pattern(*each) for each in around), ""], object)[kinds]
    usable = (patterns != "") & ~_mask(pc.match_substring_regex(unsigned, _CODE_LIKE))
    if not usable.any() or not (is_parameter or (usable | _mask(pc.equal(typed, ""))).all()):
        return
    fractions = pc.struct_field(pc.extract_regex(unsigned, rf"\{mark or '.'}(?P<digits>\d*)"), "digits")
    decimals = np.minimum(pc.utf8_length(fractions).fill_null(0), 10).tolist()
    formats = np.array([p.replace("{}", _digits(d)) for p, d in zip(patterns, decimals, strict=True)], object)
    values = np.where(_mask(pc.starts_with(typed, "-")), -values, values)
    values = np.where(_mask(pc.ends_with(typed, "%")), values / 100, values)
    rows = np.flatnonzero(usable[codes])
    column.numbers[rows], column.formats[rows] = values[codes[rows]], formats[codes[rows]]


def _mask(flags: Any) -> np.ndarray:
    return np.asarray(flags, bool)


def _pattern(before: str, after: str) -> str:
    """The number format for digits between these texts; empty if a format could not keep their meaning."""
    if not before and after.strip() in ("", "%"):
        return "{}" + after.strip()
    if currency_of(before + after) and not without_currency(f"{before} {after}"):
        return f'"{before}"' * bool(before) + "#,##{}" + f'"{after}"' * bool(after)
    return ""
