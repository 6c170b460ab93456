"""Reading a workbook, so that a cell means what it shows.

Calamine reads the values. It tells nothing of number formats, errors, or formulas that were never calculated,
so one pass over the sheet's XML collects those.
"""

import datetime
import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import pandas as pd
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import column_index_from_string, range_boundaries
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ..errors import InputError, require_known, warn
from ..reading.headers import words
from ..units import clashing
from .disk import MEGABYTE
from .headings import TOP, doubt_titles, find_header, framed, is_filled
from .number_formats import Look, look_of

_UNPACKED_MEGABYTES = 1024
_MOST_CELLS = 60_000_000  # in the rectangle that holds a sheet's values


def read_workbook(data: bytes, path: Path, sheet: str | None, named: Collection[str]) -> pd.DataFrame:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(each.file_size for each in archive.infolist()) > _UNPACKED_MEGABYTES * MEGABYTE:
            raise InputError(f"{path} unpacks to more than the limit of {_UNPACKED_MEGABYTES} MB. Split it.")
        book = _Book(archive, CalamineWorkbook.from_filelike(io.BytesIO(data)), path)
        if sheet is not None:
            require_known("sheet", sheet, book.names)
        sheets = {name: book.rows(name) for name in (book.names if sheet is None else [sheet])}
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException:  # a damaged workbook fails anywhere in the zip and XML readers, or makes Rust panic
        raise InputError(f"{path} is not a readable xlsx workbook. Save it again as .xlsx or CSV.") from None
    found = {name: find_header(rows[:TOP].tolist(), named) for name, (rows, _) in sheets.items()}
    tables = [name for name, ((known, _), _) in found.items() if known]
    chosen = tables[0] if tables else max(found, key=lambda name: found[name][0], default="")
    if chosen not in found or not any(found[chosen][0]):
        raise InputError(f"{path} is empty. It needs a header row, and a row for each item.")
    # A history may have a sheet for each year, and no parameter's name among its headers.
    headers = {name: _header(sheets[name][0], top) for name, (_, top) in found.items()}
    tables = tables or [name for name in found if headers[name] == headers[chosen]]
    if len(tables) > 1:
        warn(f"{path} has tables on {tables}. Only the first is read; --sheet names another.")
    return _frame(*sheets[chosen], found[chosen][1], path)


def _header(cells: np.ndarray, top: int) -> set[str]:
    return {words(cell) for cell in cells[top : top + 1].ravel() if is_filled(cell)}


def _frame(cells: np.ndarray, scan: "_Scan", top: int, path: Path) -> pd.DataFrame:
    doubt_titles(cells[:TOP].tolist(), top, path)
    for left, first, _, last in scan.merged:  # a cell that spans several items shows its value for each
        if top + 1 < first <= len(cells) and left <= cells.shape[1]:
            cells[first:last, left - 1] = cells[first - 1, left - 1]
    body = cells[top + 1 :]
    filled = np.frompyfunc(is_filled, 1, 1)(body).astype(bool)
    rows = np.flatnonzero(filled.any(axis=1))
    hidden = np.isin(rows + top + 1, scan.hidden).sum()
    if hidden:
        warn(f"{path} hides {hidden:,} of its {len(rows):,} rows, as a filter does. They are read too.")
    columns = [pd.Series(column, dtype=object) for column in body[rows].T]
    return framed(cells[top].tolist(), columns, filled.any(axis=0).tolist(), rows + top + 2)


class _Book:
    def __init__(self, archive: zipfile.ZipFile, values: CalamineWorkbook, path: Path) -> None:
        self.archive, self.values, self.path = archive, values, path
        self.files = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        main = next(target for kind, target in self._links("").values() if kind == "officeDocument")
        links = self._links(main)
        self.parts = {
            each.get("name"): links[next(v for key, v in each.items() if key.endswith("}id"))][1]
            for each in self._xml(main).iterfind("{*}sheets/{*}sheet")
        }
        self.names = [
            each.name
            for each in values.sheets_metadata
            if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
        ]
        styles = [target for kind, target in links.values() if kind == "styles" and target in self.files]
        self.looks = _looks(self._xml(styles[0])) if styles else {}

    def _xml(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(self.files[part]))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the file of each part that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            each.attrib["Id"]: (
                each.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/").lower(),
            )
            for each in self._xml(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def rows(self, name: str) -> tuple[np.ndarray, "_Scan"]:
        """A sheet's cells from A1 on, as they show."""
        with self.archive.open(self.files[self.parts[name]]) as file:
            scan = _Scan(file, self.looks)
        if scan.height * scan.width > _MOST_CELLS:
            raise InputError(
                f"The sheet {name!r} of {self.path} has values as far out as row {scan.height:,} and column "
                f"{scan.width:,}. Clear the stray cells, or name another sheet."
            )
        rows = self.values.get_sheet_by_name(name).to_python(skip_empty_area=False)
        cells = np.full((max(scan.height, len(rows)), max(scan.width, *map(len, rows[:1]), 0)), None)
        if rows:
            cells[: len(rows), : len(rows[0])] = np.frompyfunc(_value, 1, 1)(np.array(rows, dtype=object))
        used = {style: places for style, places in scan.styled.items() if places}
        with_currency = bool(clashing(self.looks[style].currency for style in used))
        for style, places in used.items():
            show = functools.lru_cache(typed=True)(self.looks[style].show)
            for place in places:
                cells[place] = show(cells[place], with_currency)
        for place, text in scan.texts.items():
            cells[place] = text
        return cells, scan


def _value(cell: Any) -> Any:
    """Calamine has a float for every number, and empty text for an empty cell."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e16 else cell
    if type(cell) is datetime.date:
        return datetime.datetime(cell.year, cell.month, cell.day)
    return None if cell == "" else cell


def _looks(styles: ElementTree.Element) -> dict[str, Look]:
    """The styles that change what a number means, by their place as a cell writes it."""
    # A built-in format's dollar sign stands for the local currency.
    formats = {str(number): code for number, code in BUILTIN_FORMATS.items() if "$" not in code}
    formats |= {
        each.attrib["numFmtId"]: each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")
    }
    codes = [formats.get(each.get("numFmtId", "0"), "") for each in styles.iterfind("{*}cellXfs/*")]
    return {str(place): look for place, code in enumerate(codes) if (look := look_of(code))}


def _plain_cells(styles: Collection[str]) -> re.Pattern[bytes]:
    """A run of cells that the scan would learn nothing from, as most are, and which cost it most of its time.

    They have a value, and no formula, error or telling style. A cell with a value follows, and still shows
    how far the row reaches. Any other spelling of a cell is left to the parser.
    """
    telling = "|".join(styles)
    style = rf' s="(?!(?:{telling})")\d+"' + ("" if "0" in styles else "|")
    value = r'<v>[^<]*</v>|<is><t(?: xml:space="preserve")?>[^<]*</t></is>'
    cell = rf'<c r="\w+"(?:{style})(?: t="(?:n|s|inlineStr)")?>(?:{value})</c>'
    following = r'(?=<c r="\w+"[^<>/]*><(?:v|is)>)'
    return re.compile(f"{cell}{following}(?:{cell}{following})*+".encode())


class _Scan:
    """What a sheet's XML says beyond its values. Places count from 0."""

    def __init__(self, file: Any, styles: Collection[str]) -> None:
        self.styled: dict[str, list[tuple[int, int]]] = {style: [] for style in styles}
        self.texts: dict[tuple[int, int], str] = {}  # errors, and formulas that have no value
        self.merged: list[tuple[int, int, int, int]] = []
        self.hidden: list[int] = []
        self.height = self.width = 0
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._formula: list[str] = []
        self._value: list[str] = []
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.buffer_text, self._parser.StartElementHandler = True, self._start
        plain = _plain_cells(styles)
        while piece := file.read(MEGABYTE):
            self._parser.Parse(plain.sub(b"", piece))
        self._parser.Parse(b"", True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith(" c"):
            self._cell, address = attributes, attributes.get("r")
            self._column = (
                column_index_from_string(address.rstrip("0123456789")) - 1 if address else self._column + 1
            )
        elif tag.endswith((" v", " is")):
            self._mark()
            style = self._cell.get("s", "0")
            if style in self.styled:
                self.styled[style].append((self._row, self._column))
            if self._parser.EndElementHandler or self._cell.get("t") == "e":
                self._listen("")
        elif tag.endswith("main f") and self._cell:
            self._mark()
            self._listen("=")
        elif tag.endswith("main row"):
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.append(self._row)
        elif tag.endswith(" mergeCell") and re.fullmatch(r"[A-Z]+\d+:[A-Z]+\d+", attributes.get("ref", "")):
            self.merged.append(range_boundaries(attributes["ref"]))

    def _mark(self) -> None:
        self.height, self.width = max(self.height, self._row + 1), max(self.width, self._column + 1)

    def _listen(self, start: str) -> None:
        """Collect the text of the formula or the value that begins here. Other cells go without listeners."""
        if start or not self._parser.EndElementHandler:
            self._formula, self._value = [start], []
        self._parser.CharacterDataHandler = (self._formula if start else self._value).append
        self._parser.EndElementHandler = self._end

    def _end(self, tag: str) -> None:
        self._parser.CharacterDataHandler = None
        if not tag.endswith(" c"):
            return
        kind, value = self._cell.get("t"), "".join(self._value)
        if kind == "e":
            self.texts[self._row, self._column] = value or "#N/A"
        elif not value and kind not in ("str", "inlineStr"):  # it must not pass for a blank
            self.texts[self._row, self._column] = "".join(self._formula)
        self._parser.EndElementHandler, self._cell = None, {}
