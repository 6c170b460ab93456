"""A table's rows as its owner knows them: by number and code, and which of them are totals and no items."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, shown
from ..units import to_number, without_accents
from .cells import as_texts, encoded, joined_bytes
from .headers import words

_CODES = (
    re.compile(
        r"(sku|item|product|part|article|material|stock|artikel)?_?(code|id|no|nr|number|nummer)"
        r"|sku|item|product|part|codigo|codice|code_(article|produit)"
    ),
    re.compile(r"article|material|artikel|articulo|articolo|produit|producto|ref|reference|referencia"),
    re.compile(r"((item|product)_?)?(name|description)"),
)
_OF_A_ROW = ("id", "no", "nr", "number", "nummer")  # beside an item's code, these only count the rows
TOTAL = r"(grand |sub-? ?)?(totals?|sum|summe|gesamt\w*|totale|totaal)"
_LABELS = 3  # columns, from the left, in which a total's label is sought
_LAST_ROWS = 6  # that may be a table's footer
_MOST_TRIED = 2000  # rows whose label is no code; if there are more, such labels are the rule
_ROUNDED = 5e-3  # how far a total may lie from the sum of numbers that were rounded for show
_CODE_LIKE = r"\d|^\s*[A-Za-z]\s*$"


def code_place(headers: Sequence[object]) -> int | None:
    """The column that identifies an item, by its header."""
    names = [without_accents(words(header)) for header in headers]
    found = [[at for at, name in enumerate(names) if code.fullmatch(name)] for code in _CODES]
    surest = [at for at in found[0] if names[at] not in _OF_A_ROW]
    return next(iter(surest + found[0] + found[1] + found[2]), None)


def is_code(header: object) -> bool:
    """Whether a header promises labels, which are text even if they look like numbers."""
    return code_place([header]) is not None or bool(
        re.search(r"(^|_)(code|id|no|nr|ean|upc|zip)$", words(header))
    )


def record_numbers(frame: pd.DataFrame, numbers: np.ndarray) -> None:
    """Keep each row's number in its file, as runs such as "4-4 6-90": pandas copies `attrs` at every step."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-1) != 1)
    ends = np.append(starts[1:], len(numbers))[: len(starts)] - 1
    frame.attrs["rows"] = " ".join(map("{}-{}".format, numbers[starts].tolist(), numbers[ends].tolist()))


def row_numbers(frame: pd.DataFrame, positions: Iterable[int]) -> list[object]:
    """Each row's number in its file, or else its label in the index."""
    runs = [tuple(map(int, run.split("-"))) for run in str(frame.attrs.get("rows", "")).split()]
    numbers = np.concatenate([np.arange(first, last + 1) for first, last in runs] or [np.arange(0)])
    labels = frame.index[list(positions)].tolist()
    return [int(numbers[n]) if isinstance(n, int) and 0 <= n < len(numbers) else n for n in labels]


def row_names(frame: pd.DataFrame, positions: Sequence[int] | np.ndarray) -> list[str]:
    """Such as "row 6 (B)": the number, and the item's code."""
    place, names = naming_place(frame), []
    for position, number in zip(positions, row_numbers(frame, positions), strict=True):
        code = "" if place is None or pd.isna(cell := frame.iat[position, place]) else str(cell)
        names.append(f"row {shown(number)}" + f" ({printable(code, 40)})" * bool(code.strip()))
    return names


def naming_place(frame: pd.DataFrame) -> int | None:
    """The column of codes; failing that, the first column if it holds words."""
    headers = [str(header) for header in frame.columns]
    place = headers.index(code) if (code := frame.attrs.get("code")) in headers else code_place(headers)
    if place is None and frame.size and re.match(r"\s*[^\W\d]", str(frame.iat[0, 0])):
        return 0 if isinstance(frame.iat[0, 0], str) else None
    return place


def printable(text: str, width: int) -> str:
    """A user's text on one short line, with nothing in it that a terminal would obey."""
    line = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return line if len(line) <= width else line[: width - 3] + "..."


def factorized(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each cell's place among the different cells, and those cells. An empty one is None."""
    if isinstance(column.array, pd.arrays.ArrowExtensionArray):  # half the memory that pandas takes
        places, cells = encoded(pa.array(column))
        return places, cells.to_pylist()
    places, cells = pd.factorize(column, use_na_sentinel=False)
    return places, [None if pd.isna(cell) else cell for cell in cells]


def is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))


class Codes:
    """A column of codes: the different `names`, and each row's place among them, or -1 for a blank."""

    def __init__(self, column: pd.Series) -> None:
        places, cells = factorized(column)
        is_tidy = set(map(type, cells)) == {str} and all(cells) and not re.search(r"\s", "".join(cells))
        if not is_tidy:
            merged, names = pd.factorize(np.array([_as_code(cell) for cell in cells], dtype=object))
            places, cells = merged.astype(np.int32)[places], names.tolist()
        self.of: np.ndarray = places
        self.names: list[str] = cells

    def places_in(self, other: "Codes") -> np.ndarray:
        """Each name's place among the other's, or -1.

        Spreadsheets drop leading zeros and people change the case, so these count only to tell codes apart.
        """
        places = pd.Index(other.names, dtype=object).get_indexer(self.names)
        if (places < 0).any():
            loose = pd.Series(range(len(other.names)), index=list(map(_loosely, other.names)), dtype=int)
            unique = loose[~loose.index.duplicated(keep=False)].to_dict()
            for at in np.flatnonzero(places < 0).tolist():
                places[at] = unique.get(_loosely(self.names[at]), -1)
        return places

    def spell_as(self, other: "Codes") -> list[str]:
        """Take the other's spelling of each code, and so merge those that are one. Returns the changes."""
        places = self.places_in(other).tolist()
        spelled = [other.names[at] if at >= 0 else name for at, name in zip(places, self.names, strict=True)]
        changes = [f"{old} as {new}" for old, new in zip(self.names, spelled, strict=True) if old != new]
        if changes:
            merged, names = pd.factorize(np.array(spelled, dtype=object))
            self.of, self.names = np.append(merged, -1).astype(np.int32)[self.of], names.tolist()
        return changes


def _as_code(cell: object) -> str | None:
    if isinstance(cell, str):
        return " ".join(cell.split()) or None
    return None if cell is None else str(cell).removesuffix(".0")


def _loosely(code: str) -> str:
    return code.casefold().lstrip("0")


def repeated_codes(column: pd.Series) -> pd.Series:
    """How often each code stands that stands more than once."""
    codes = pc.utf8_trim_whitespace(as_texts(column))
    is_rising = pc.all(pc.less(codes[:-1], codes[1:]), skip_nulls=False).as_py()  # as a long list usually is
    if is_rising or (not codes.null_count and len(pc.unique(codes)) == len(codes)):
        return pd.Series()
    if not codes.null_count:
        column = pd.Series(pd.arrays.ArrowExtensionArray(codes))
    counts = column[column.duplicated(keep=False)].value_counts(sort=False)
    return counts.loc[[count > 1 and not is_blank(code) for code, count in counts.items()]]


def spare_name(name: str, frame: pd.DataFrame) -> str:
    """For a column of the user's that has a result's name."""
    while name in list(frame.columns):
        name += "_input"
    return name


def some(names: Sequence[object], most: int = 5) -> str:
    """The first few, and how many more there are."""
    return ", ".join(printable(str(name), 60) for name in names[:most]) + _more(len(names) - most)


def some_headers(headers: Sequence[object], most: int = 12) -> str:
    return ", ".join(repr(str(header)) for header in headers[:most]) + _more(len(headers) - most)


def some_rows(frame: pd.DataFrame, positions: Sequence[int] | np.ndarray, most: int = 5) -> str:
    return ", ".join(row_names(frame, positions[:most])) + _more(len(positions) - most)


def _more(count: int) -> str:
    return f" and {count:,} more" * (count > 0)


class Totals:
    """`found` are the positions of summing rows, and `doubted` of those that only have a total's label.

    `places` are the columns that hold parameters, the first of which must add up, and `needed` are those
    that an item cannot leave blank. A label is never enough, as "Total" may be a brand.
    """

    def __init__(self, frame: pd.DataFrame, places: Sequence[int], needed: Sequence[int]) -> None:
        self._frame, self._places, self._needed = frame, places, needed
        self._amounts = functools.cache(lambda place: _amounts(frame, place))
        self.found: list[int] = []
        self.doubted: list[int] = []
        texts = functools.cache(lambda place: as_texts(frame.iloc[:, place]))
        labelled, exact = _labelled(frame, texts)
        worded, odd = _unlike_codes(frame, texts)
        for row in sorted(labelled | worded) if places else ():
            lacks_a_value = any(is_blank(frame.iat[row, place]) for place in needed)
            if (
                row in exact
                and lacks_a_value
                or self._sums_up(row, row in exact, row in labelled or row in odd, lacks_a_value)
            ):
                self.found.append(row)
            elif row in exact:
                self.doubted.append(row)

    def _sums_up(self, row: int, is_exact: bool, stands_out: bool, lacks_a_value: bool) -> bool:
        for rows, may_average in self._sections(row):
            if len(rows) < 2 - is_exact:  # one item that equals the next proves nothing
                continue
            proof = self._proof(self._places[0], row, rows, may_average)
            if not proof:
                continue
            if proof == "sum" and stands_out:
                return True
            proofs = [self._proof(place, row, rows, True) for place in self._places]
            signs = proofs.count("sum") + proofs.count("mean") + stands_out + lacks_a_value
            if signs >= 2 and "" not in proofs:
                return True
        return False

    def _sections(self, row: int) -> list[tuple[np.ndarray, bool]]:
        """The rows that this one may sum up, and whether it stands where an average may."""
        size, since = len(self._frame), self.found[-1] + 1 if self.found else 0
        if not row:
            return [(np.arange(1, size), False)]
        sections = [(np.arange(since, row), row >= size - _LAST_ROWS)]
        if self.found and (row >= size - _LAST_ROWS or since == row):
            sections.append((np.delete(np.arange(row), self.found), True))
        return sections

    def _proof(self, place: int, row: int, rows: np.ndarray, may_average: bool) -> str:
        """What a cell is of those in other rows: "sum" or "mean"; "nothing" if it cannot tell; or empty."""
        own, others = self._amounts(place)[row], self._amounts(place)[rows]
        others = others[np.isfinite(others)]
        is_first = place == self._places[0]
        if not (np.isfinite(own) and others.any()) or (len(others) > 1 and (others == own).all()):
            return "" if is_first else "nothing"
        if abs(own - others.sum()) <= _ROUNDED * others.sum():
            return "sum"
        return "mean" if may_average and abs(own - others.mean()) <= _ROUNDED * others.mean() else ""


def _labelled(frame: pd.DataFrame, texts_at: Callable[[int], Any]) -> tuple[set[int], set[int]]:
    """Rows with a cell that starts or ends with a word for a total, and those where that is all."""
    labelled, exact = set(), set()
    for place in {*range(min(_LABELS, frame.shape[1])), code_place(list(frame.columns))}:
        if place is None or frame.dtypes.iloc[place].kind in "fiubmM":
            continue
        texts = texts_at(place)
        if not _may_hold_a_total(texts):
            continue
        found = pc.match_substring_regex(texts, rf"(?i)^\s*{TOTAL}\b|\b{TOTAL}\s*:?\s*$")
        rows = np.flatnonzero(found.fill_null(False)).tolist()
        labelled |= set(rows)
        exact |= {row for row in rows if re.fullmatch(rf"(?i)\s*{TOTAL}\s*:?\s*", texts[row].as_py())}
    return labelled, exact


def _may_hold_a_total(texts: Any) -> bool:
    """One search through each chunk's bytes spares most long columns a search of each cell."""
    wholes = (pa.scalar(bytes(joined_bytes(chunk)), pa.large_binary()) for chunk in texts.chunks)
    return any(pc.match_substring_regex(each, "(?i)tota|sum|gesamt").as_py() for each in wholes)


def _unlike_codes(frame: pd.DataFrame, texts_at: Callable[[int], Any]) -> tuple[set[int], set[int]]:
    """Rows that are worth the arithmetic, as their label is no code; and those that stand out by it."""
    size, place = len(frame), naming_place(frame)
    if place is None or size < 3:
        return set(), set()
    column = frame.iloc[:, place]
    unlike = column.isna().to_numpy()
    if column.dtype.kind not in "fiu":
        is_code = pc.match_substring_regex(texts_at(place), _CODE_LIKE).fill_null(True)
        unlike = unlike | ~np.asarray(is_code, bool)
    rows = np.flatnonzero(unlike)
    if len(rows) <= min(size / 2, _MOST_TRIED):
        return set(rows.tolist()), set(rows.tolist())
    ends = {row for row in (0, *range(max(size - _LAST_ROWS, 0), size)) if unlike[row]}
    return ends, {row for row in ends if row and is_blank(column.iat[row]) > is_blank(column.iat[row - 1])}


def _amounts(frame: pd.DataFrame, place: int) -> np.ndarray:
    """A column's numbers, read only well enough to add them up."""
    column, mark = frame.iloc[:, place], "," if frame.attrs.get("delimiter") == ";" else "."
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    codes, cells = factorized(column)
    texts = pa.array(
        [cell if isinstance(cell, str) and cell.isascii() else None for cell in cells], pa.string()
    )
    is_plain = pc.match_substring_regex(texts, r"^\d+(\.\d+)?$" if mark == "." else r"^\d+$")
    numbers = np.array(pc.if_else(is_plain, texts, None).cast(pa.float64()), float)
    for at in np.flatnonzero(np.isnan(numbers)):
        try:
            numbers[at] = to_number("", cells[at], "units/year", mark)
        except InputError:
            continue
    return numbers[codes]
