"""Finding a table's header below titles and notes, and making a frame of what lies under it."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..models import MODELS
from ..reading.headers import EXTRAS, MANY_SYMBOLS, SPACE, stem_of, without_period, words
from ..reading.rows import record_numbers

TOP = 50  # rows among which the header is sought
MOST_COLUMNS = 16_384  # as in a spreadsheet
_NAMES = {name.replace("_", "") for model in MODELS.values() for name in (*model.parameters, *EXTRAS, *SPACE)}
_SYMBOLS = {
    each.lower() for model in MODELS.values() for text in model.symbols.values() for each in text.split()
}
_NUMBER = re.compile(r"\W*\d[\d\W]*")


def is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def is_name(header: Any, named: Collection[str] = ()) -> bool:
    """Whether a cell names a parameter, or is among the headers that the user `named`."""
    if not isinstance(header, str) or len(header) > 200:
        return False
    return without_period(header).replace("_", "") in _NAMES or words(header) in map(words, named)


def is_symbol(header: Any) -> bool:
    return (
        isinstance(header, str) and len(header) < 200 and words(stem_of(header)).replace("_", "") in _SYMBOLS
    )


def _known(row: Sequence[Any], named: Collection[str]) -> int:
    names = {words(cell) for cell in row if is_name(cell, named)}
    symbols = {cell.strip() for cell in row if is_symbol(cell)}
    # A few different symbols are as likely flags or sizes, such as Y and N.
    count = len(names) + len(symbols) * (len(names) + len(symbols) >= MANY_SYMBOLS and not _has_numbers(row))
    return count if count > 1 else 0


def _has_numbers(row: Sequence[Any]) -> bool:
    return any(is_filled(cell) and (not isinstance(cell, str) or _NUMBER.fullmatch(cell)) for cell in row)


def find_header(rows: Sequence[Sequence[Any]], named: Collection[str] = ()) -> tuple[tuple[int, int], int]:
    """A score and a place. The header is the first row with the most known names.

    Failing that, it is the widest row of words before the first wide row with a number.
    """
    rows = rows[:TOP]
    known, widths = [_known(row, named) for row in rows], [sum(map(is_filled, row)) for row in rows]
    if any(known):
        return (max(known), 0), known.index(max(known))
    widest = max(widths, default=0)
    wide = [at for at, width in enumerate(widths) if width and width >= min(0.6 * widest, max(widest - 1, 2))]
    worded: list[int] = []
    for at in wide:
        if not _has_numbers(rows[at]):
            worded.append(at)
        elif worded:
            break
    place = max(
        worded or wide[:1], key=lambda at: (any(is_name(c, named) for c in rows[at]), widths[at]), default=0
    )
    return (0, widths[place] if rows else 0), place


def doubt_titles(rows: Sequence[Sequence[Any]], top: int, path: Path) -> None:
    """What stands above the header, at `top`, is left out. It may be a table of its own, and no title."""
    widths = [sum(map(is_filled, row)) for row in rows[: top + 1]]
    is_wide = [width >= max(3, 0.6 * widths[top]) for width in widths]
    if any(is_wide[at - 1] and is_wide[at] and _has_numbers(rows[at]) for at in range(1, top)):
        warn(
            f"The header of {path} is found in row {top + 1}, and the rows above it are left out, though "
            "they look like a table. If they are items, move them under that header."
        )


def framed(
    header: Sequence[Any], columns: Sequence[Any], filled: Sequence[bool], numbers: np.ndarray
) -> pd.DataFrame:
    """The columns that have a name or are `filled`. `numbers` are the rows' numbers in the file."""
    names = [str(name).strip() if is_filled(name) else "" for name in header]
    names += [""] * (len(columns) - len(names))
    kept = [place for place in range(len(columns)) if names[place] or filled[place]]
    frame = pd.DataFrame({place: columns[place] for place in kept}, copy=False)
    frame.columns = [names[place] or f"column {place + 1}" for place in kept]
    record_numbers(frame, numbers)
    return frame
