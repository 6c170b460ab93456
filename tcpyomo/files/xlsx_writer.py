"""Writing a workbook for people: numbers as numbers, formats and widths, and a summary of a result."""

import contextlib
import datetime
import io
import math
import numbers
import re
import tempfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from ..errors import InputError
from ..tables import summary
from ..tables.cells import as_texts, marks_of, split_numbers
from ..tables.rows import is_code
from ..units import Percentage, currency_of, without_currency
from .headings import is_name

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_SAMPLE = 500  # cells that set a column's width
_CHUNK = 8192  # rows at a time
_MONEY, _COUNT = "#,##0.00", "#,##0"
_RESULTS = {"objective": _MONEY, "saving": _MONEY, "cycle_days": "#,##0.0", "orders_per_year": "#,##0.0"}
_DATES = {datetime.datetime: "yyyy-mm-dd hh:mm", datetime.date: "yyyy-mm-dd", datetime.time: "hh:mm:ss"}
_DATES[datetime.timedelta] = "[h]:mm:ss"
_CODE_LIKE = r"^\s*(0\d|\d{12})"  # leading zeros, and more digits than a spreadsheet shows
Cells = tuple[np.ndarray, np.ndarray]  # values, and the number format of each


def write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
        size = f"{len(frame):,} rows of {frame.shape[1]:,} columns"
        raise InputError(f"{size} do not fit in a spreadsheet. Write a .csv file.")
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, _Book(packed, folder).open() as book:
        book.add_table(frame)
        if summary.is_result(frame):
            book.add_summary(frame)
    path.write_bytes(packed.getbuffer())


class _Book:
    def __init__(self, target: io.BytesIO, folder: str) -> None:
        options = {"constant_memory": True, "tmpdir": folder, "remove_timezone": True, "use_zip64": True}
        self.book = xlsxwriter.Workbook(target, options)
        self.heading = self.book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF3"})
        self._formats: dict[str, Any] = {"": None}

    @contextlib.contextmanager
    def open(self) -> Iterator["_Book"]:
        """The workbook is packed only if all went well. Either way, its scratch files are closed."""
        try:
            yield self
            self.book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
        finally:
            for sheet in self.book.worksheets():
                with contextlib.suppress(OSError):
                    sheet.row_data_fh.close()

    def format(self, code: str) -> Any:
        if code not in self._formats:
            self._formats[code] = self.book.add_format({"num_format": code})
        return self._formats[code]

    def add_table(self, frame: pd.DataFrame) -> None:
        sheet, columns = self.book.add_worksheet("results"), _columns(frame)
        for place, (header, (values, formats)) in enumerate(zip(frame.columns, columns, strict=True)):
            longest = max(map(_width, values[:_SAMPLE], formats[:_SAMPLE]), default=0)
            sheet.set_column(place, place, min(max(longest + 2, len(str(header)) + 4), 60))
            self._write(sheet, 0, place, str(header), self.heading)
        sheet.freeze_panes(1, 0)
        if frame.size:
            sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
        for start in range(0, len(frame), _CHUNK):
            part = slice(start, start + _CHUNK)
            rows = zip(
                *[zip(v[part].tolist(), map(self.format, f[part]), strict=True) for v, f in columns],
                strict=True,
            )
            for row, cells in enumerate(rows, start + 1):
                for place, (value, style) in enumerate(cells):
                    if type(value) is float and -math.inf < value < math.inf:
                        sheet.write_number(row, place, value, style)
                    elif value is not None:
                        self._write(sheet, row, place, value, style)

    def add_summary(self, table: pd.DataFrame) -> None:
        sheet = self.book.add_worksheet("summary")
        sheet.set_column(0, 0, 46)
        sheet.set_column(1, 3, 16)
        notes = [summary.plan_of(table).get("message"), *str(table.attrs.get("account", "")).splitlines()]
        sections: dict[tuple[str, ...], Sequence[Sequence[Any]]] = {
            ("The plan", "Total"): summary.totals(table),
            ("Limit", "Allowed", "Used", "Shadow price", "What it means"): summary.limits(table),
            ("Notes",): [[note] for note in notes if note],
        }
        row = 0
        for titles, lines in sections.items():
            for number, line in enumerate([titles, *lines, []] if lines else []):
                for place, value in enumerate(line):
                    code = _COUNT if isinstance(value, int) else "#,##0.0000" if place == 3 else _MONEY
                    self._write(sheet, row, place, value, self.format(code) if number else self.heading)
                row += 1

    def _write(self, sheet: Any, row: int, place: int, value: Any, style: Any) -> None:
        """Text is always written as text, whatever it starts with."""
        if isinstance(value, str):
            _write_text(sheet, row, place, value, style)
        elif isinstance(value, bool | np.bool_):
            sheet.write_boolean(row, place, bool(value))
        elif pd.isna(value) is True:
            return
        elif isinstance(value, numbers.Real | Decimal) and math.isfinite(value):
            sheet.write_number(row, place, float(value), self.format(_percent_format(value)) or style)
        elif code := next((code for kind, code in _DATES.items() if isinstance(value, kind)), None):
            midnight = isinstance(value, datetime.datetime) and value.time() == datetime.time()
            sheet.write_datetime(row, place, value, self.format(_DATES[datetime.date] if midnight else code))
        else:
            _write_text(sheet, row, place, str(value), style)


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    if len(text) > _LONGEST_TEXT:
        raise InputError(
            f"The text {text[:30]!r}... is too long for a spreadsheet's cell. Write a .csv file."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(
            row, place, text if text.isascii() else text.encode(errors="replace").decode(), style
        )


def _percent_format(value: Any) -> str:
    if not isinstance(value, Percentage):
        return ""
    return _digits_format(min(len(value.text.partition(".")[2][:-1]), 4)) + "%"


def _digits_format(decimals: int) -> str:
    return "0" + "." * bool(decimals) + "0" * decimals


def _width(value: Any, code: str) -> int:
    if isinstance(value, float):
        return (
            len(f"{value:,.{code.partition('.')[2].count('0')}f}") + 2 * ("#" not in code)
            if code
            else min(len(f"{value:.10g}"), 12)
        )
    return 0 if value is None else len(str(value))


def _columns(frame: pd.DataFrame) -> list[Cells]:
    series = [column for _, column in frame.items()]
    texts = {
        at: as_texts(c) for at, c in enumerate(series) if c.dtype.kind not in "fiubmM" and not is_code(c.name)
    }
    # Only the parameters' columns settle the decimal mark of others, just as when the table is solved.
    read = {at: each for at, each in texts.items() if is_name(series[at].name, frame.attrs.get("read", ()))}
    conventions = frame.attrs.get("decimal"), frame.attrs.get("delimiter")
    marks = marks_of(texts, *conventions) | marks_of(read, *conventions)
    columns = []
    for at, column in enumerate(series):
        values = (
            column.to_numpy(dtype=float) if column.dtype == float else column.to_numpy(object, na_value=None)
        )
        columns.append((values, np.broadcast_to(np.array(_result_format(column), object), len(column))))
        if at in texts:
            columns[-1] = _as_numbers(columns[-1], texts[at], marks[at], at in read)
    return columns


def _result_format(column: pd.Series) -> str:
    name = str(column.name)
    if column.dtype != float:
        return ""
    if name in ("order_quantity", "peak_stock"):
        return _MONEY if (column[np.isfinite(column)] % 1).any() else _COUNT
    return _RESULTS.get(name) or (
        _MONEY if name.startswith("breakdown_") else "0.0000" * name.endswith("_time")
    )


def _as_numbers(cells: Cells, texts: Any, mark: str | None, is_parameter: bool) -> Cells:
    """Text that is a number, as that number in the format that it was typed in.

    In a column that is no parameter, one cell that may be a code or a word keeps all of them text.
    """
    codes, distinct = pd.factorize(pd.arrays.ArrowExtensionArray(texts))
    typed = pc.utf8_trim_whitespace(pa.array(distinct))
    unsigned = pc.replace_substring_regex(typed, "^-", "")
    values, kinds, around = split_numbers(unsigned, mark)
    values = np.where(pc.starts_with(typed, "-"), -values, values)
    fractions = pc.extract_regex(unsigned, rf"{re.escape(mark or '.')}(?P<digits>\d*)")
    decimals = np.asarray(pc.utf8_length(pc.struct_field(fractions, "digits")).fill_null(0))
    patterns = np.array([*(_pattern(*each) for each in around), None], object)[kinds]
    usable = pd.notna(patterns) & ~np.asarray(pc.match_substring_regex(unsigned, _CODE_LIKE), bool)
    if not usable.any() or not (is_parameter or (usable | np.asarray(pc.equal(typed, ""), bool)).all()):
        return cells
    formats = np.full(len(typed), "", object)
    formats[usable] = [
        p.replace("{}", _digits_format(min(d, 10)))
        for p, d in zip(patterns[usable], decimals[usable], strict=True)
    ]
    values = np.where(np.asarray(pc.ends_with(typed, "%"), bool), values / 100, values)
    rows = np.flatnonzero(np.append(usable, False)[codes])
    converted = cells[0].copy(), cells[1].copy()
    converted[0][rows], converted[1][rows] = values[codes[rows]], formats[codes[rows]]
    return converted


def _pattern(before: str, after: str) -> str | None:
    """The number format for digits between these texts; None if a format could not keep their meaning."""
    if not before and after.strip() in ("", "%"):
        return "{}" + after.strip()
    if currency_of(before + after) and not without_currency(before + " " + after):
        return f'"{before}"' * bool(before) + "#,##{}" + f'"{after}"' * bool(after)
    return None
