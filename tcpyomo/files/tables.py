"""Tables as people save them: CSV, TSV and xlsx."""

import csv
import io
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, require_known, warn
from ..models import PAPERS
from ..tables.headers import stem_of, words
from .disk import PathLike, as_path, check_output, decode, read_bytes, replacing
from .instances import locate

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".xlsx": None}
_MEGABYTES = 256
_TOP = 50  # rows among which the header is sought
_NAMES = {name.replace("_", "") for model in PAPERS for name in model.parameters} | {"space"}
_NAMES |= {symbol.lower() for model in PAPERS for text in model.symbols.values() for symbol in text.split()}


def read_table(path: PathLike, *, sheet: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    """A table for `solve_table`, with every cell as it was typed. A title and empty rows are left out."""
    file = locate(path)
    data = read_bytes(file, _MEGABYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file} is an old or encrypted Excel file. Save it as .xlsx or CSV, without a password."
        )
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, file, sheet)
    text, delimiters = decode(data, file, encoding), ",;\t|"
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text):
        text, delimiters = "\n" + text[declared.end() :], declared[1]
    top = text[:200_000]
    delimiter = max(delimiters, key=lambda each: _find_header(_split(top, each, file, _TOP))[0])
    frame = _frame(_split(text, delimiter, file), file, count_cells=True)
    frame.attrs["delimiter"] = delimiter
    return frame


def _split(text: str, delimiter: str, path: Path, limit: int | None = None) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(itertools.islice(reader, limit))
    except csv.Error as error:
        if limit:
            return []
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is never closed."
        ) from None
    for row in rows if limit is None and len(rows) < reader.line_num else ():
        # An open quote swallows the lines after it, delimiters and all.
        if any("\n" in cell and cell.count(delimiter) >= max(len(rows[-1]), len(rows[0]), 5) for cell in row):
            raise InputError(
                f"{path} has a quote that is never closed, in the row that starts {row[0][:30]!r}. Close it."
            )
    return rows


def _is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _is_parameter(header: Any) -> bool:
    return isinstance(header, str) and words(stem_of(header)).replace("_", "") in _NAMES


def _find_header(rows: Sequence[Sequence[Any]]) -> tuple[tuple[int, int], int]:
    """A score and a place for the first row with the most known names, or failing that, the most cells."""
    scores = []
    for row in rows[:_TOP]:
        known = sum(map(_is_parameter, row))
        scores.append((known, 0) if known > 1 else (0, sum(map(_is_filled, row))))
    return max(scores, default=(0, 0)), scores.index(max(scores)) if scores else 0


def _frame(rows: list[list[Any]], path: Path, count_cells: bool) -> pd.DataFrame:
    score, top = _find_header(rows)
    if not any(score):
        raise InputError(f"{path} is empty. It needs a header row, and a row for each item.")
    header, body = rows[top], []
    places = [place for place, name in enumerate(header) if _is_parameter(name) and words(name) != "id"]
    width = len(header) if count_cells else max(map(len, rows))
    for number, row in enumerate(rows[top + 1 :], top + 2):
        if not any(map(_is_filled, row)):
            continue
        if len(row) != width:
            misfit = count_cells and (any(map(_is_filled, row[width:])) or len(row) <= max(places, default=0))
            count, row = len(row), (row + [""] * width)[:width]
            if misfit and not places:
                raise InputError(
                    f"{path}, row {number} has {count} cells, and the header {width}. Correct it."
                )
            if misfit:  # its cells may have shifted, so the row is made invalid
                row[places[0]] += f" [row {number} has {count} cells, the header {width}]"
        body.append(row)
    frame = pd.DataFrame(body, columns=range(width), dtype=object)
    names = [str(name).strip() if _is_filled(name) else "" for name in (header + [None] * width)[:width]]
    kept = [place for place, name in enumerate(names) if name or frame[place].map(_is_filled).any()]
    return frame[kept].set_axis([names[place] or f"column {place + 1}" for place in kept], axis=1)


def _read_workbook(data: bytes, path: Path, sheet: str | None) -> pd.DataFrame:
    from .sheets import Percentage, read_sheets

    sheets = read_sheets(data, path)
    if sheet is None:
        scores = {name: _find_header(rows)[0] for name, rows in sheets.items()}
        tables = [name for name, (known, _) in scores.items() if known] or sorted(
            scores, key=scores.__getitem__
        )[-1:]
        if len(tables) > 1:
            warn(f"{path} has tables on {tables}. Only the first is read; --sheet names another.")
        sheet = tables[0] if tables else ""
    require_known("sheet", sheet, sheets)
    frame = _frame(sheets[sheet], path, count_cells=False)
    for place, header in enumerate(frame.columns):
        # Under a header in per cent, a cell that shows 12% must not be divided by 100 again.
        marked = re.search(r"%|percent|pct", header.lower())
        cells = [
            (f"{100 * c:.15g}%" if marked else float(c)) if isinstance(c, Percentage) else c
            for c in frame.iloc[:, place]
        ]
        frame.isetitem(place, pd.Series(cells, dtype=object))
    return frame


def check_table_output(path: PathLike, *inputs: PathLike) -> None:
    if check_output(path, *inputs).suffix.lower() not in SEPARATORS:
        raise InputError(f"The output {path} has an unknown ending. Use .csv, .tsv or .xlsx.")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write the columns, without the index, as CSV, TSV or xlsx. The file is replaced whole or not at all."""
    check_table_output(path)
    separator = SEPARATORS[as_path(path).suffix.lower()]
    with replacing(path) as temporary:
        if separator:
            frame.to_csv(temporary, sep=separator, index=False)
        else:
            from .sheets import write_sheet

            write_sheet(frame, temporary)
