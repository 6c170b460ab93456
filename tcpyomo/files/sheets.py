"""Spreadsheets in the xlsx format, as rows of cells."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from ..errors import InputError
from .disk import MEGABYTE

_UNPACKED_MEGABYTES = 1024
_MAX_ROWS = 1_048_575


def read_sheets(data: bytes, path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each visible sheet."""
    try:
        if (
            sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _UNPACKED_MEGABYTES * MEGABYTE
        ):
            raise InputError(f"{path} unpacks to more than the limit of {_UNPACKED_MEGABYTES} MB. Split it.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, not cells
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=v) for v in (True, False)
            ]
            return {
                s.title: _rows(s, books[1][s.title])
                for s in books[0].worksheets
                if s.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception:  # a damaged workbook fails anywhere in the zip and XML readers
        raise InputError(f"{path} is not a readable xlsx workbook. Save it again as .xlsx or CSV.") from None


def _rows(sheet: Any, formulas: Any) -> list[list[Any]]:
    for each in (sheet, formulas):
        each.reset_dimensions()  # some programs record a wrong size
    rows = [[_cell(cell) for cell in row] for row in sheet.iter_rows()]
    if any(None in row for row in rows):
        # A formula that was never calculated has no value, and must not pass for a blank.
        for row, written in zip(rows, formulas.iter_rows(values_only=True), strict=True):
            row[:] = [
                formula if value is None else value for value, formula in zip(row, written, strict=True)
            ]
    return rows


def _cell(cell: Any) -> Any:
    value = cell.value
    if value is None and cell.data_type == "str":  # a formula whose result is empty text
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return Percentage(value)
        if re.fullmatch("00+", cell.number_format) and isinstance(value, int):
            return str(value).zfill(len(cell.number_format))
    return value


class Percentage(float):
    """A number that its cell shows as a percentage: 0.12 is shown as 12%."""


def write_sheet(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _MAX_ROWS:
        raise InputError(f"{len(frame):,} rows do not fit in a spreadsheet. Write a .csv file.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cells(values: Iterable[Any]) -> list[Any]:
        row = []
        for value in values:
            if isinstance(value, float) and math.isinf(value):
                value = str(value)
            if isinstance(value, str):
                value = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
                value.data_type = "s"  # text that starts with = stays text
            row.append(value)
        return row

    sheet.append(cells(map(str, frame.columns)))
    columns = [
        _as_numbers(column.astype(object).where(column.notna(), None).tolist()) for _, column in frame.items()
    ]
    for row in zip(*columns, strict=True):
        sheet.append(cells(row))
    book.save(path)


def _as_numbers(column: Sequence[Any]) -> Sequence[Any]:
    """A column of text as numbers, if every cell would still read as it was typed."""
    plain = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d{0,8}[1-9])?")
    either_way = re.compile(r"[1-9]\d{0,2}\.\d{3}")
    if all(
        c in (None, "") or (isinstance(c, str) and plain.fullmatch(c) and not either_way.fullmatch(c))
        for c in column
    ):
        return [float(cell) if cell else None for cell in column]
    return column
