"""Writing a workbook for people: formats, widths, a frozen header, and sheets that sum up a result.

XlsxWriter makes all of it but the tables' rows. It takes microseconds for each cell, so Arrow spells the rows
out a column at a time, and they are put into the finished sheet.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from ..errors import InputError
from ..reading.cells import as_texts, found_in, joined_bytes
from . import summary
from .headings import MOST_COLUMNS
from .xlsx_cells import COUNT, MONEY, PADDING, TRUTH, SheetColumn, plain_columns, sheet_columns

_MOST_ROWS, _LONGEST_TEXT = 1_048_575, 32_767
_CHUNK = 2048  # rows at a time
_Sections = Mapping[tuple[str, ...], Sequence[Sequence[Any]]]  # lines under their headings
_INLINE = ' t="inlineStr"><is><t xml:space="preserve">'  # such text is never taken for a formula
_WRAPPED = {"text_wrap": True, "valign": "top"}
_TOTAL = {"bold": True, "top": 1, "num_format": MONEY + PADDING}
_TWO_LINES = ' ht="32" customHeight="1"'
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#E8EDF3"}
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_ESCAPES |= {
    chr(code): f"_x{code:04X}_" for code in (*range(32), 0xFFFE, 0xFFFF) if chr(code) not in "\t\n\r"
}


@dataclass
class _Sheet:
    """A table on a sheet of its own. `total` stands under it, outside its filter."""

    frame: pd.DataFrame
    columns: Sequence[SheetColumn]
    total: Sequence[Any] = ()
    for_people: bool = False  # then a header takes two lines, and a message all the room it needs

    def width(self, place: int) -> int:
        header, total = str(self.frame.columns[place]), self.total[place] if self.total else None
        heading = max(len(header) // 2, *map(len, header.split())) + 1 if self.for_people else len(header)
        sums = len(f"{total:,.2f}") if isinstance(total, float) else 0
        return min(max(self.columns[place].width + 2, sums + 4, heading + 4), 200 if self.for_people else 60)

    @property
    def codes(self) -> list[str]:
        return sorted({code for each in self.columns for code in pd.unique(each.formats)} - {"", TRUTH})


def write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _MOST_ROWS or frame.shape[1] > MOST_COLUMNS:
        size = f"{len(frame):,} rows of {frame.shape[1]:,} columns"
        raise InputError(f"{size} do not fit in a spreadsheet. Write a .csv file.")
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        # Programs read the first sheet. People see the one that is active.
        tables = {1: _add_table(book, "results", _Sheet(frame, sheet_columns(frame)))}
        if summary.is_result(frame):
            tables |= _add_for_people(book, frame)
    shell, parts = (
        zipfile.ZipFile(packed),
        {f"xl/worksheets/sheet{n}.xml": each for n, each in tables.items()},
    )
    with (
        path.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in shell.namelist():
            with archive.open(name, "w", force_zip64=name in parts and frame.size > 10**7) as part:
                part.writelines(
                    _filled(shell.read(name).decode(), parts[name]) if name in parts else [shell.read(name)]
                )


def _add_table(book: Any, name: str, table: _Sheet) -> _Sheet:
    """The sheet without its rows. Blank cells stand in for them: their styles show each format's number."""
    sheet, frame = book.add_worksheet(name), table.frame
    for place in range(frame.shape[1]):
        sheet.set_column(place, place, table.width(place))
    heading = _HEADING | (_WRAPPED if table.for_people else {})
    styles = [heading, heading | {"align": "center"}, _TOTAL, *({"num_format": code} for code in table.codes)]
    for row, style in enumerate(styles):
        sheet.write_blank(row, 0, None, book.add_format(style))
    sheet.freeze_panes(1, int(table.for_people))
    if frame.size:
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    if table.for_people:
        _fit_to_page(sheet)
        sheet.repeat_rows(0)
    return table


def _fit_to_page(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _filled(shell: str, table: _Sheet) -> Iterator[Any]:
    """A sheet's XML, with the rows in the place of the blank cells."""
    frame = table.frame
    start, blanks, end = re.split(r"(?s)(?<=<sheetData>)(.*)(?=</sheetData>)", shell)
    over_text, over_numbers, total, *others = re.findall(r' s="\d+"', blanks)
    styles = dict(zip(table.codes, others, strict=True)) | {"": "", TRUTH: ' t="b"'}
    formatted = frame.attrs.get("formats", ()) if table.for_people else ()
    headings = [over_numbers if header in formatted else over_text for header in frame.columns]
    last = len(frame) + (3 if table.total else 1)
    corner = f"{xl_col_to_name(max(frame.shape[1] - 1, 0))}{last}"
    yield re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', start, count=1).encode()
    yield _row(1, list(map(str, frame.columns)), headings, _TWO_LINES * table.for_people)
    yield from _rows(table.columns, styles)
    if table.total:
        yield _row(last, table.total, [total] * len(table.total))
    yield end.encode()


def _row(number: int, values: Sequence[Any], styles: Sequence[str], height: str = "") -> bytes:
    texts = _escaped(as_texts(pd.Series(values, dtype=object))).to_pylist()
    cells = []
    for place, (value, text, style) in enumerate(zip(values, texts, styles, strict=True)):
        as_number = f"><v>{value!r}</v>" if isinstance(value, float) else ">"
        content = f"{_INLINE}{text}</t></is>" if text else as_number
        cells.append(f'<c r="{xl_col_to_name(place)}{number}"{style}{content}</c>')
    return f'<row r="{number}"{height}>{"".join(cells)}</row>'.encode()


def _add_for_people(book: Any, table: pd.DataFrame) -> dict[int, _Sheet]:
    """The further sheets of a result. Returns those that are tables, by their numbers."""
    plan, attention = summary.short_plan(table), summary.needing_attention(table)
    message = summary.plan_of(table).get("message")
    totals: _Sections = {
        ("The plan", "Total"): summary.totals(table) + summary.cash(table),
        ("Limit", "Allowed", "Used", "Shadow price", "What it means"): summary.limits(table),
        ("Notes",): [[message]] if message else [],
    }
    _add_sections(book, "summary", totals, [46, 16, 16, 16, 90])
    total = summary.total_row(plan, table) if len(plan) + 2 <= _MOST_ROWS else ()
    tables = {3: _add_table(book, "plan", _Sheet(plan, plain_columns(plan), total, for_people=True))}
    book.get_worksheet_by_name("plan").activate()
    _add_sections(book, "assumptions", summary.assumptions(table), [105])
    tables[5] = _add_table(book, "attention", _Sheet(attention, plain_columns(attention), for_people=True))
    return tables


def _add_sections(book: Any, name: str, sections: _Sections, widths: Sequence[int]) -> None:
    sheet, row = book.add_worksheet(name), 0
    heading, wrapped = book.add_format(_HEADING), book.add_format(_WRAPPED)
    for place, width in enumerate(widths):
        sheet.set_column(place, place, width)
    _fit_to_page(sheet)
    for titles, lines in sections.items():
        for line in [titles, *lines, []] if lines else []:
            for place, value in enumerate(line):
                if isinstance(value, str):
                    _write_text(sheet, row, place, value, heading if line is titles else wrapped)
                elif value is not None:
                    code = COUNT if isinstance(value, int) else "#,##0.0000" if abs(value) < 1 else MONEY
                    sheet.write_number(row, place, value, book.add_format({"num_format": code}))
            sizes = [len(str(value)) / width for value, width in zip(line, widths, strict=False)]
            if max(sizes, default=0) > 1:  # no program fits a row to its text on opening
                sheet.set_row(row, min(15 * math.ceil(max(sizes)), 400))
            row += 1


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    text = text.encode(errors="replace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text, style)


def _rows(columns: Sequence[SheetColumn], styles: Mapping[str, str]) -> Iterator[Any]:
    size = len(columns[0].numbers) if columns else 0
    for start in range(0, size, _CHUNK):
        part = slice(start, start + _CHUNK)
        numbers = pa.array(np.arange(start, min(start + _CHUNK, size)) + 2).cast(pa.string())
        cells = [_cells(each, part, xl_col_to_name(at), numbers, styles) for at, each in enumerate(columns)]
        yield joined_bytes(_join('<row r="', numbers, '">', *cells, "</row>"))


def _cells(column: SheetColumn, part: slice, letters: str, rows: Any, styles: Mapping[str, str]) -> Any:
    """The XML of a part of a column. `letters` and `rows` make its cells' addresses."""
    values, texts, start = (
        pa.array(column.numbers[part], from_pandas=True),
        column.texts[part],
        f'<c r="{letters}',
    )
    forms = []
    if values.null_count < len(values):
        kinds, codes = pd.factorize(column.formats[part])
        middles = pa.array([f'"{styles[code]}><v>' for code in codes]).take(kinds)
        forms.append(_join(start, rows, middles, values.cast(pa.string()), "</v></c>"))
    if values.null_count and texts.null_count < len(texts):
        forms.append(_join(start, rows, f'"{_INLINE}', _escaped(texts), "</t></is></c>"))
    return pc.coalesce(*forms, "")


def _join(*parts: Any) -> Any:
    return pc.binary_join_element_wise(*parts, "")


def _escaped(texts: Any) -> Any:
    """For XML, with null for empty text."""
    texts = texts.cast(pa.string()).combine_chunks()
    long = texts.filter(pc.greater(pc.utf8_length(texts), _LONGEST_TEXT))
    if len(long):
        raise InputError(f"The text {long[0].as_py()[:30]!r}... is too long for a cell. Write a .csv file.")
    if found_in(texts, ["_x"]):
        # Without the closing underscore, which may also open the next.
        texts = pc.replace_substring_regex(texts, "_(x[0-9A-Fa-f]{4})", r"_x005F_\1")
    for character in found_in(texts, _ESCAPES):
        texts = pc.replace_substring(texts, character, _ESCAPES[character])
    return pc.if_else(pc.equal(texts, ""), None, texts)
