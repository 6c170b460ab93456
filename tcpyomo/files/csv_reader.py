"""Reading CSV and its kin. Arrow splits the text; the standard reader is kept for what Arrow cannot."""

import contextlib
import csv
import functools
import io
import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError
from ..reading.cells import found_in
from .csv_writer import GUARDED, guarded_header
from .disk import MEGABYTE, as_utf8
from .headings import MOST_COLUMNS, TOP, doubt_titles, find_header, framed, is_filled, is_name, is_symbol

_SAMPLE = 200_000  # bytes in which the header is sought
_OPEN_QUOTE = "has a quote that is never closed"


def read_csv(data: bytes, path: Path, encoding: str | None, named: Collection[str]) -> pd.DataFrame:
    """Every cell as text, in Arrow's memory."""
    data, delimiters, skipped = as_utf8(data, path, encoding), ",;\t|", 0
    declared = re.match(rb'"?sep=([ -~\t])"?[,;]*\n', data)
    if declared:
        delimiters, skipped = declared[1].decode(), declared.end()
    line_end = data.find(b"\n", skipped + _SAMPLE, skipped + 20 * _SAMPLE)
    sample = data[skipped : line_end + 1 or skipped + 20 * _SAMPLE].decode(errors="ignore")
    _refuse_wide(sample, delimiters, path)
    found = {each: find_header(_top_rows(sample, each)[0], named) for each in delimiters}
    delimiter = max(found, key=lambda each: found[each][0])
    (score, top), (rows, ends) = found[delimiter], _top_rows(sample, delimiter)
    if not any(score):
        raise InputError(f"{path} is empty. It needs a header row, and a row for each item.")
    doubt_titles(rows, top, path)
    header, start = rows[top], skipped + len(sample[: ends[top]].encode())
    _refuse_open_quotes(
        [pa.array([cell for row in rows[: top + 1] for cell in row])], len(header), delimiter, path
    )
    columns, numbers, shifted = _body(data, start, header, delimiter, path, named, top + 2)
    if sample[: ends[top]] == guarded_header(header, delimiter):
        header = _unguarded(pa.array(header)).to_pylist()
        columns = [_unguarded(column) for column in columns]
    filled = [is_filled(name) or bool(_filled(c).any()) for name, c in zip(header, columns, strict=True)]
    frame = framed(header, [pd.arrays.ArrowExtensionArray(column) for column in columns], filled, numbers)
    frame.attrs |= {"delimiter": delimiter} | ({"shifted": shifted} if shifted else {})
    return frame


def _refuse_wide(sample: str, delimiters: str, path: Path) -> None:
    for delimiter in delimiters:
        if sample.count(delimiter) >= MOST_COLUMNS:
            width = max(map(len, _top_rows(sample, delimiter)[0]), default=0)
            if width > MOST_COLUMNS:
                raise InputError(
                    f"{path} has {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
                    "Give a row for each item, and a column for each parameter."
                )


def _rows(text: io.StringIO, delimiter: str, trims: bool = True) -> Iterator[list[str]]:
    return csv.reader(iter(text.readline, ""), delimiter=delimiter, skipinitialspace=trims)


def _top_rows(sample: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and where in the text each ends."""
    text, rows, ends = io.StringIO(sample), [], []
    with contextlib.suppress(csv.Error):
        for row in itertools.islice(_rows(text, delimiter), TOP):
            rows.append(row)
            ends.append(text.tell())
    return rows, ends


def _body(
    data: bytes, start: int, header: list[str], delimiter: str, path: Path, named: Collection[str], first: int
) -> tuple[list[Any], np.ndarray, str]:
    """The columns below the header, without empty rows; each row's number; and the first that is too long."""
    has_quotes = data.find(b'"', start) >= 0
    padded = has_quotes and _has_padded_quotes(data, delimiter)
    try:
        body = _without_padding(data[start:], delimiter) if padded else memoryview(data)[start:]
        columns, ragged = _split(body, len(header), delimiter, has_quotes)
        rows = {
            place: next(_rows(io.StringIO(text), delimiter, not padded), []) for place, text in ragged.items()
        }
    except (pa.ArrowInvalid, csv.Error):
        raise InputError(f"{path} {_OPEN_QUOTE}, or a cell that is far too long. Correct it.") from None
    loose = pa.array([cell for row in rows.values() for cell in row], pa.string())
    if has_quotes:
        _refuse_open_quotes([*columns, loose], len(header), delimiter, path)
    if not padded and data.find(b" ", start) >= 0:
        columns = [
            pc.ascii_ltrim(each, " ") if pc.any(pc.starts_with(each, " ")).as_py() else each
            for each in columns
        ]
    if rows:
        columns = _merged(
            columns, {at: _fitted(row, header, first + at, path, named) for at, row in rows.items()}
        )
    kept = _filled(columns[0])
    for column in columns[1:]:
        kept = kept if kept.all() else kept | _filled(column)
    long = [(first + at, len(row)) for at, row in rows.items() if any(map(is_filled, row[len(header) :]))]
    shifted = f"row {long[0][0]} has {long[0][1]} cells, and the header {len(header)}" if long else ""
    columns = columns if kept.all() else [column.filter(kept) for column in columns]
    return columns, first + np.flatnonzero(kept), shifted


def _has_padded_quotes(data: bytes, delimiter: str) -> bool:
    """Arrow takes a quote after a space for a letter, and does not tell which cells had quotes."""
    letters, space, ends = np.frombuffer(data, np.uint8), ord(" "), [ord(delimiter), ord("\n")]
    for start in range(0, len(letters), MEGABYTE):
        quotes = start + np.flatnonzero(letters[start : start + MEGABYTE] == ord('"'))
        earlier, before, after = (letters.take(quotes + step, mode="clip") for step in (-2, -1, 1))
        if (
            np.isin(earlier[before == space], [space, *ends]).any()
            or np.isin(before[after == space], ends).any()
        ):
            return True
    return False


def _without_padding(data: bytes, delimiter: str) -> bytes:
    tidy = io.StringIO()
    csv.writer(tidy, delimiter=delimiter, lineterminator="\n").writerows(
        _rows(io.StringIO(data.decode()), delimiter)
    )
    return tidy.getvalue().encode()


def _split(body: Any, width: int, delimiter: str, has_quotes: bool) -> tuple[list[Any], dict[int, str]]:
    """The columns of the rows that fit the header, and the text of each other row by its place."""
    names, ragged = [str(place) for place in range(width)], {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    if not len(body):
        return [pa.chunked_array([], pa.string())] * width, {}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        # Threads lose the count of rows, and take more memory.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=has_quotes,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    return table.columns, ragged


def _refuse_open_quotes(columns: list[Any], width: int, delimiter: str, path: Path) -> None:
    """An open quote swallows the lines after it, delimiters and all."""
    for column in columns:
        if not found_in(column, ["\n"]):
            continue
        for cell in column.filter(pc.match_substring(column, "\n")).to_pylist():
            whole_row = width > 2 and any(line.count(delimiter) == width - 1 for line in cell.split("\n")[1:])
            if whole_row or cell.count(delimiter) >= max(width, 5):
                raise InputError(f"{path} {_OPEN_QUOTE}, in the cell that starts {cell[:30]!r}. Close it.")


def _fitted(row: list[str], header: list[str], number: int, path: Path, named: Collection[str]) -> list[str]:
    """A row at the header's width. If its cells may have shifted, a note in them makes it invalid."""
    width = len(header)
    places = _parameter_places(tuple(header), tuple(named))
    shifted = any(map(is_filled, row[width:])) or len(row) <= max(places, default=0)
    fitted = (row + [""] * width)[:width]
    if shifted and any(map(is_filled, row)):
        if not places:
            raise InputError(
                f"{path}, row {number} has {len(row)} cells, and the header {width}. Correct it."
            )
        fitted[places[0]] += f" [row {number} has {len(row)} cells, the header {width}]"
    return fitted


@functools.lru_cache(maxsize=1)
def _parameter_places(header: tuple[str, ...], named: tuple[str, ...]) -> list[int]:
    """Those with a parameter's name come first, since they are the surest to be read."""
    names = [place for place, cell in enumerate(header) if is_name(cell) or cell.strip() in named]
    return names + [
        place for place, cell in enumerate(header) if is_symbol(cell) and cell.strip().lower() != "id"
    ]


def _merged(columns: list[Any], rows: dict[int, list[str]]) -> list[Any]:
    """The columns with these rows put in at their places."""
    count = len(columns[0])
    order = np.insert(
        np.arange(count), np.array(list(rows)) - np.arange(len(rows)), count + np.arange(len(rows))
    )
    extras = [pa.array(cells, pa.string()) for cells in zip(*rows.values(), strict=True)]
    return [pa.chunked_array([*c.chunks, e]).take(order) for c, e in zip(columns, extras, strict=True)]


def _filled(column: Any) -> np.ndarray:
    return np.asarray(pc.and_not(pc.not_equal(column, ""), pc.utf8_is_space(column)), dtype=bool)


def _unguarded(texts: Any) -> Any:
    if not pc.any(pc.starts_with(texts, "'")).as_py():
        return texts
    guarded = pc.and_(pc.starts_with(texts, "'"), pc.match_substring_regex(texts, GUARDED))
    return pc.if_else(guarded, pc.utf8_slice_codeunits(texts, 1), texts)
