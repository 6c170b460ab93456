"""Writing CSV through Arrow, with quotes only where needed, and no text that a spreadsheet would run.

Such text gets an apostrophe in front. A file that has any is marked by quotes around every header, which
other programs do not notice. Only in a marked file is the apostrophe taken off: elsewhere it is the user's.
"""

import functools
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..reading.cells import as_chunks, as_texts, found_in, joined_bytes, layout_of, other_rows
from ..units import Percentage

GUARDED = r"^['\s]*[=+\-@]"
_NEGATIVE = r"^-[\d.,]*\d([eE][+-]?\d+)? ?%?$|^-inf$"
_CHUNK = 16_384  # rows at a time
_THREADS = 2


def guarded_header(names: Sequence[str], delimiter: str) -> str:
    return delimiter.join('"' + name.replace('"', '""') + '"' for name in names) + "\n"


def csv_chunks(frame: pd.DataFrame, delimiter: str = ",") -> Iterator[Any]:
    """The file's bytes, in pieces."""
    names = _as_arrow(pd.Series([str(name) for name in frame.columns], dtype=object))
    columns = [_as_arrow(column) for _, column in frame.items()]
    risky = [_risky(each) if _is_text(each) else None for each in (names, *columns)]
    names, *columns = map(_guarded, (names, *columns), risky)
    if any(each is not None for each in risky):
        yield guarded_header(names.to_pylist(), delimiter).encode()
    else:
        yield (delimiter.join(_cells(_field(names, delimiter)).to_pylist()) + "\n").encode()
    if frame.empty:
        return
    fields = _fields(columns, delimiter)
    # Arrow works without Python's lock, also while a chunk is written. Few at a time keep the memory low.
    with ThreadPoolExecutor(_THREADS) as pool:
        waiting: deque[Future[Any]] = deque()
        for start in range(0, len(frame), _CHUNK):
            waiting.append(pool.submit(_lines, fields, delimiter, slice(start, start + _CHUNK)))
            if len(waiting) == _THREADS:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


class _Field(NamedTuple):
    """A column, and the characters in it that call for quotes."""

    column: Any
    special: list[str]


def _field(column: Any, delimiter: str) -> _Field:
    if not _is_text(column):
        return _Field(column, [])
    special = found_in(column, [delimiter, '"', "\n", "\r"])
    return _Field(column, special + [" "] * _may_start_with(column, b" "))


def _cells(field: _Field, rows: slice = np.s_[:]) -> Any:
    """With null for an empty cell."""
    chunks = field.column[rows]
    part = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()  # which copies
    texts = part.cast(pa.string())
    if pa.types.is_floating(part.type):
        return _with_point(part.to_numpy(zero_copy_only=False), texts)
    return _quoted(texts, field.special) if field.special else texts


def _fields(columns: Sequence[Any], delimiter: str) -> list[_Field | str]:
    """Columns of one value, such as a status or a term that is not used, are spelled out once."""
    fields: list[_Field | str] = [_field(columns[0], delimiter)]
    for column in columns[1:]:
        if not _is_constant(column):
            fields.append(_field(column, delimiter))
            continue
        text = _cells(_field(column[:1], delimiter))[0].as_py() or ""
        if isinstance(fields[-1], str):
            fields[-1] += delimiter + text
        else:
            fields.append(text)
    return fields


def _lines(fields: Sequence[_Field | str], delimiter: str, rows: slice) -> Any:
    *cells, last = (each if isinstance(each, str) else _cells(each, rows) for each in fields)
    if not cells:  # an empty line would be no row
        last = pc.if_else(pc.equal(pc.fill_null(last, ""), ""), '""', last)
    last = last + "\n" if isinstance(last, str) else _join(last, "", "\n")
    return joined_bytes(_join(*cells, last, delimiter))


def _join(*texts_and_delimiter: Any) -> Any:
    return pc.binary_join_element_wise(*texts_and_delimiter, null_handling="replace")


def _is_constant(column: Any) -> bool:
    if column.null_count or column[0] != column[len(column) // 2] or column[0] != column[-1]:
        return column.null_count == len(column)
    return bool(pc.all(pc.equal(column, column[0])).as_py())


def _as_arrow(column: pd.Series) -> Any:
    """Floats and whole numbers as they are, and all else as text."""
    if column.dtype == np.float64 or column.dtype.kind in "iu":
        return as_chunks(pa.array(column))
    if column.dtype.kind in "mMf":  # pandas knows best how many digits these need
        column = column.astype(str).where(column.notna())
    texts = as_texts(column)
    if not len(other_rows(column, texts)):
        return texts
    spelled = [cell.text if isinstance(cell, Percentage) else str(cell) for cell in column]
    return as_texts(pd.Series(spelled, dtype=object).where(column.notna().to_numpy()))


def _is_text(column: Any) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def _may_start_with(texts: Any, letters: bytes) -> bool:
    """A look at the first bytes spares most columns a pattern. An empty text shows the next one's."""
    is_wanted = np.isin(np.arange(256), list(letters))
    layouts = (layout_of(chunk) for chunk in texts.chunks if len(chunk))
    firsts = (data.take(starts[:-1], mode="clip") for starts, data in layouts if len(data))
    return any(is_wanted.take(each).any() for each in firsts)


def _risky(texts: Any) -> Any:
    """Which texts need a guard; None if none does."""
    if not _may_start_with(texts, b"=+-@' \t\r\n"):
        return None
    risky = pc.and_not(pc.match_substring_regex(texts, GUARDED), pc.match_substring_regex(texts, _NEGATIVE))
    return risky if pc.any(risky).as_py() else None


def _guarded(texts: Any, risky: Any) -> Any:
    return texts if risky is None else pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _with_point(numbers: np.ndarray, texts: Any) -> Any:
    """Arrow writes 5.0 as 5, and a reader would then take the column for whole numbers."""
    whole = (np.floor(numbers) == numbers) & (abs(numbers) < 1e10)
    if not whole.any():
        return texts
    mask = pa.array(whole)
    if numbers[whole].any() or np.signbit(numbers[whole]).any():
        pointed = pc.binary_join_element_wise(texts.filter(mask), "0", ".")
        return pc.replace_with_mask(texts, mask, pointed)
    return pc.if_else(mask, "0.0", texts)  # as most are


def _quoted(texts: Any, special: Sequence[str]) -> Any:
    """A space needs quotes only at the start."""
    found = [
        pc.starts_with(texts, " ") if mark == " " else pc.match_substring(texts, mark) for mark in special
    ]
    inner = pc.replace_substring(texts, '"', '""') if '"' in special else texts
    return pc.if_else(functools.reduce(pc.or_, found), _join('"', inner, '"', ""), texts)
