"""Writing a workbook for people: formats, widths, a frozen header, and a sheet that sums up a result.

XlsxWriter makes all of it but the table's rows. It takes microseconds for each cell, so Arrow spells the rows
out a column at a time, and they are put into the finished sheet.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from ..errors import InputError
from ..tables import summary
from .csv_writer import joined_bytes
from .xlsx_cells import COUNT, MONEY, TRUTH, SheetColumn, sheet_columns

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_CHUNK = 8192  # rows at a time
_SHEET = "xl/worksheets/sheet1.xml"
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#E8EDF3"}
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_ESCAPES |= {
    chr(code): f"_x{code:04X}_" for code in (*range(32), 0xFFFE, 0xFFFF) if chr(code) not in "\t\n\r"
}


def write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
        size = f"{len(frame):,} rows of {frame.shape[1]:,} columns"
        raise InputError(f"{size} do not fit in a spreadsheet. Write a .csv file.")
    columns = sheet_columns(frame)
    codes = sorted({code for each in columns for code in pd.unique(each.formats)} - {"", TRUTH})
    shell = zipfile.ZipFile(_without_rows(frame, columns, codes))
    # Below the header stands one blank cell in each format, which shows that format's number.
    start, samples, end = re.split(
        r'(?s)(<row r="2".*</row>|)(?=</sheetData>)', _sheet_text(shell, frame), maxsplit=1
    )
    styles = dict(zip(codes, re.findall(r' s="\d+"', samples), strict=True)) | {"": "", TRUTH: ' t="b"'}
    with path.open("wb") as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book:
        for name in shell.namelist():
            with book.open(name, "w", force_zip64=name == _SHEET and frame.size > 10**7) as part:
                part.write(start.encode() if name == _SHEET else shell.read(name))
                if name == _SHEET:
                    part.writelines(_rows(columns, styles))
                    part.write(end.encode())


def _sheet_text(shell: zipfile.ZipFile, frame: pd.DataFrame) -> str:
    corner = f"{xl_col_to_name(max(frame.shape[1] - 1, 0))}{len(frame) + 1}"
    text = shell.read(_SHEET).decode().replace("<sheetData/>", "<sheetData></sheetData>")
    return re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', text, count=1)


def _without_rows(frame: pd.DataFrame, columns: Sequence[SheetColumn], codes: Sequence[str]) -> io.BytesIO:
    packed = io.BytesIO()
    book = xlsxwriter.Workbook(packed, {"in_memory": True})
    sheet, heading = book.add_worksheet("results"), book.add_format(_HEADING)
    for place, (header, column) in enumerate(zip(map(str, frame.columns), columns, strict=True)):
        sheet.set_column(place, place, min(max(column.width + 2, len(header) + 4), 60))
        _write_text(sheet, 0, place, header, heading)
    for row, code in enumerate(codes, 1):
        sheet.write_blank(row, 0, None, book.add_format({"num_format": code}))
    sheet.freeze_panes(1, 0)
    if frame.size:
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    if summary.is_result(frame):
        _add_summary(book, frame, heading)
    book.close()
    return packed


def _add_summary(book: Any, table: pd.DataFrame, heading: Any) -> None:
    sheet, row = book.add_worksheet("summary"), 0
    sheet.set_column(0, 0, 46)
    sheet.set_column(1, 3, 16)
    sheet.set_column(4, 4, 90)
    notes = [summary.plan_of(table).get("message"), *str(table.attrs.get("account", "")).splitlines()]
    sections: dict[tuple[str, ...], Sequence[Sequence[Any]]] = {
        ("The plan", "Total"): summary.totals(table),
        ("Limit", "Allowed", "Used", "Shadow price", "What it means"): summary.limits(table),
        ("Notes",): [[note] for note in notes if note],
    }
    for titles, lines in sections.items():
        for line in [titles, *lines, []] if lines else []:
            for place, value in enumerate(line):
                if isinstance(value, str):
                    _write_text(sheet, row, place, value, heading if line is titles else None)
                elif value is not None:
                    code = COUNT if isinstance(value, int) else "#,##0.0000" if abs(value) < 1 else MONEY
                    sheet.write_number(row, place, value, book.add_format({"num_format": code}))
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
        numbers = pa.array(np.arange(size)[part] + 2).cast(pa.string())
        cells = [
            _cells(each, part, _join(xl_col_to_name(at), numbers), styles) for at, each in enumerate(columns)
        ]
        yield joined_bytes(_join('<row r="', numbers, '">', *cells, "</row>"))


def _cells(column: SheetColumn, part: slice, addresses: Any, styles: Mapping[str, str]) -> Any:
    kinds, codes = pd.factorize(column.formats[part])
    style = pa.array([styles[code] for code in codes]).take(kinds)
    values = pa.array(column.numbers[part], from_pandas=True).cast(pa.string())
    cells = _join('<c r="', addresses, '"', style, "><v>", values, "</v></c>")
    if cells.null_count and (texts := column.texts[part]).null_count < len(texts):
        # As an inline string, text is never taken for a formula.
        opening = '" t="inlineStr"><is><t xml:space="preserve">'
        cells = pc.coalesce(cells, _join('<c r="', addresses, opening, _escaped(texts), "</t></is></c>"))
    return cells.fill_null("")


def _join(*parts: Any) -> Any:
    return pc.binary_join_element_wise(*parts, "")


def _escaped(texts: Any) -> Any:
    """For XML, with null for empty text."""
    texts = pa.chunked_array(getattr(texts, "chunks", [texts])).cast(pa.string()).combine_chunks()
    if len(long := texts.filter(pc.greater(pc.utf8_length(texts), _LONGEST_TEXT))):
        raise InputError(f"The text {long[0].as_py()[:30]!r}... is too long for a cell. Write a .csv file.")
    data = bytes(joined_bytes(texts))
    if b"_x" in data:
        texts = pc.replace_substring_regex(texts, "_(x[0-9A-Fa-f]{4}_)", r"_x005F_\1")
    for character, escape in _ESCAPES.items():
        if character.encode() in data:
            texts = pc.replace_substring(texts, character, escape)
    return pc.if_else(pc.equal(texts, ""), None, texts)
