"""A history of sales, as quantities that each have a code and a date.

It comes as lines of code, date and quantity; with a column for each period; or with a column for each item.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..language.item import Item
from ..language.parameters import Parameter
from .cells import NOTHING, as_texts, encoded, read_cells
from .dates import ORDERS, Stamp, commonest, grain_of, read_stamp, read_stamps
from .doubts import Account
from .headers import Column, words
from .hints import column_flag, unit_flag
from .layout import Naming, Reading, code_of
from .measures import MONEY, PACKS, TIME_NAMES, unit_of_flag, unit_of_header
from .rows import TOTAL, Codes, factorized, is_blank, row_names, some, some_headers

_DEMAND = Item.parameters["demand"]
_SOLD = Parameter("quantity sold", "units")
_COUNTS = r"qty|quantit|units|demand|sold|usage|consum|menge|absatz|anzahl|verbrauch|cantidad|qte|aantal"
_NOT_SOLD = (
    r"(?!.*(return|price|cost|value|revenue|stock|hand|min_|max_|pack|per_case|current|reorder|deviation))"
)
_QUANTITIES = (
    r"^(qty|quantity|units|demand)(_sold)?$|^sold$",
    rf"^{_NOT_SOLD}.*({_COUNTS})",
    r"^(sales|volume|ventes|ventas|vendas)$",
)
_RETURNS = r"^((qty|quantity|units)_)?return(s|ed)(_(qty|quantity|units))?$"
_DATES = (
    r"^((order|invoice|sales?|transaction|posting)_?)?date$",
    r"date|datum|fecha|^(data|day|tag|jour|time|timestamp|ds)$",
    r"^(year_?)?(month|week|wk|kw|period|periode?o?|quarter|monat|woche|mois|semaine|mes|semana)(_.*)?$",
)
_YEARS = r"^(year|yr|jahr|annee|ano|anno)(_id)?$"
_SAMPLE = 50  # cells that show what a column holds


@dataclass
class Sales:
    """Quantities, each with its place among the codes and among the stamps. Either may be -1."""

    codes: Codes
    items: np.ndarray
    stamps: list[Stamp]
    times: np.ndarray
    sold: np.ndarray
    used: list[int]  # the columns that hold dates and quantities
    in_order: bool = False  # whether the stamps are headers


class SalesReader:
    """`code` is the place of the codes, if a column holds them.

    `flag` is the unit that the user states for the quantities, and `period` the one for the dates.
    `implied` is the period that the quantities' header or unit names.
    """

    def __init__(self, frame: pd.DataFrame, reading: Reading, account: Account, known: Codes | None) -> None:
        """`known` are the item list's codes, unless the history is that list."""
        self.frame, self.reading, self.account = frame, reading, account
        if frame.empty:
            raise InputError("The history has no rows. Give rows of code, date and quantity sold.")
        shifted = frame.attrs.get("shifted")
        if shifted:
            raise InputError(f"In the history, {shifted}. Correct it.")
        self.naming = Naming.of(list(frame.columns), reading)
        self._known = known
        self.code = code_of(frame, self.naming, known)
        of_sales, of_dates = reading.units.get("demand"), reading.units.get("date")
        self.flag = None if of_sales is None else unit_of_flag("demand", of_sales, _DEMAND)
        self._order = of_dates if of_dates in ORDERS else None
        self.period = None if of_dates in (None, *ORDERS) else _period_of(of_dates)
        self.implied = self.flag.measure.period if self.flag else None

    def read(self) -> Sales:
        periods, date = self._period_columns(), self._date_column()
        is_named = {"date", "quantity"} & self.naming.chosen.keys()
        if periods and not is_named and (date is None or (len(periods) > 2 and self._are_times(periods))):
            return self._by_period(periods)
        if date is None:
            raise InputError(
                f"The history has no column of dates among {some_headers(self.naming.headers)}, nor a "
                "column for each period. Name it with --column date=HEADER."
            )
        has_codes = self.code not in (None, date)
        return self._by_line(date) if has_codes else self._by_item(date)

    # Finding the columns

    def _sample(self, place: int) -> list[str]:
        return [str(cell) for cell in self.frame.iloc[:_SAMPLE, place] if not is_blank(cell)]

    def _date_column(self) -> int | None:
        if "date" in self.naming.chosen:
            return self.naming.chosen["date"]
        for pattern in (*_DATES, _YEARS, ""):
            for place in self.naming.find("date", pattern, taken=[self.naming.code]):
                if _are_dates(self._sample(place), is_named=bool(pattern)):
                    return place
        return None

    def _period_columns(self) -> list[int]:
        """The largest set of headers that differ only in a date, with quantities before values."""
        series = defaultdict(list)
        for place in self.naming.find("", "", taken=[self.naming.code]):
            header = str(self.naming.headers[place])
            stamp = read_stamp(header) or read_stamp(header, "mdy")
            if stamp:
                series[stamp.words, stamp.grain].append(place)
        ranks = {
            key: (bool(key[1]), not key[0] or bool(re.search(_COUNTS, "_".join(key[0]))), len(places))
            for key, places in series.items()
            if len(places) > 1
        }
        return series[max(ranks, key=ranks.__getitem__)] if ranks else []

    def _are_times(self, places: Sequence[int]) -> bool:
        header = str(self.naming.headers[places[0]])
        return any(stamp and stamp.grain for stamp in (read_stamp(header), read_stamp(header, "mdy")))

    def _numeric(self, taken: Collection[int | None]) -> list[int]:
        places = self.naming.find("", "", taken=taken)
        return [at for at in places if _mostly([re.match(r"\W*\d", cell) for cell in self._sample(at)])]

    def _quantity_column(self, taken: Collection[int | None]) -> int:
        role = "quantity" if "quantity" in self.naming.chosen else "demand"
        fitting = self.naming.find(role, *_QUANTITIES[:2], taken=taken)
        is_sure = len(fitting) == 1
        fitting = fitting or self.naming.find(role, _QUANTITIES[2], taken=taken)
        if not fitting and len(numeric := self._numeric(taken)) == 1:
            fitting = numeric
        if not fitting:
            raise InputError(
                f"It is unclear which of the history's columns {some_headers(self.naming.headers)} holds the "
                "quantity sold. Name it with --column quantity=HEADER."
            )
        if not is_sure:
            header = self.naming.headers[fitting[0]]
            self.account.warn(
                f"The history's column {str(header)!r} is taken for the units sold. Confirm that with "
                f"{column_flag('quantity', header)}, or name another."
            )
        return fitting[0]

    # The three shapes

    def _by_line(self, date: int) -> Sales:
        assert self.code is not None
        codes, year = self._codes(self.frame.iloc[:, self.code]), self._year_column(date)
        quantity = self._quantity_column([self.code, date, *year])
        returns = self.naming.find("returns", _RETURNS, taken=[quantity])[:1]
        self._check_unit(str(self.naming.headers[quantity]))
        roles = {"code": [self.code], "date": [date, *year], "quantity sold": [quantity], "returns": returns}
        told = [
            f"{some_headers([self.naming.headers[at] for at in places])} as the {role}"
            for role, places in roles.items()
            if places
        ]
        self.account.note(f"The history is read with {', '.join(told)}.")
        if len(codes.names) == len(self.frame) > _SAMPLE:
            self.account.warn(
                "No code repeats in the history. If that column only numbers the lines, name the items' "
                "codes with --column code=HEADER."
            )
        stamps, times = self._stamps(date, year, codes.of >= 0)
        sold, *returned = self._quantities([quantity, *returns], (codes.of >= 0) & (times >= 0))
        blanks = np.count_nonzero(np.isnan(sold))
        if blanks:
            self.account.warn(f"The quantity is blank in {blanks:,} of the history's rows, and taken as 0.")
            sold = np.nan_to_num(sold)
        for each in returned:
            sold = sold - abs(np.nan_to_num(each))
        self._doubt_returns(sold)
        return Sales(codes, codes.of, stamps, times, sold, [date, *year, quantity, *returns])

    def _by_period(self, places: list[int]) -> Sales:
        if self.code is None or self.code in places:
            raise InputError("The history has no column of codes. Name it with --column code=HEADER.")
        codes, headers = (
            self._codes(self.frame.iloc[:, self.code]),
            [str(self.naming.headers[at]) for at in places],
        )
        stamps = self._read_stamps(headers, "")
        if None in stamps:
            raise InputError(
                f"The history's header {headers[stamps.index(None)]!r} is unlike the other dates."
            )
        counts = Counter(stamps)
        twice = [header for header, stamp in zip(headers, stamps, strict=True) if counts[stamp] > 1]
        if twice and stamps[0] and stamps[0].has_year:  # without one, a period comes again each year
            self.account.warn(
                f"The history's columns {some_headers(twice, 4)} repeat a period, and are added up. "
                "If some are no quantities sold, delete them."
            )
        self._check_unit(" ".join(stamps[0].words) if stamps[0] else "")
        sold = np.array(self._quantities(places, codes.of >= 0))
        # Columns that are still empty, as for the rest of this year, are no periods without sales.
        filled = np.flatnonzero(~np.isnan(sold).all(axis=1))
        kept = slice(filled[0], filled[-1] + 1) if len(filled) else slice(None)
        sold, headers = sold[kept], headers[kept]
        self.account.note(
            f"The history is read with {str(self.naming.headers[self.code])!r} as the code, and a column for "
            f"each period, from {headers[0]!r} to {headers[-1]!r}."
        )
        times, items = np.repeat(np.arange(len(sold)), len(codes.of)), np.tile(codes.of, len(sold))
        return Sales(
            codes, items, list(filter(None, stamps[kept])), times, np.nan_to_num(sold).ravel(), places, True
        )

    def _by_item(self, date: int) -> Sales:
        year = self._year_column(date)
        of_time = [
            at
            for at, h in enumerate(self.naming.headers)
            if re.fullmatch(r"year|month|week|day|hour", words(h))
        ]
        places = [
            at
            for at in self._numeric([date, *year, *of_time])
            if not re.fullmatch(TOTAL, words(self.naming.headers[at]))
        ]
        headers = [str(self.naming.headers[at]) for at in places]
        if not places or (len(places) > 1 and self.naming.find("quantity", *_QUANTITIES)):
            raise InputError("The history has no column of codes. Name it with --column code=HEADER.")
        self.account.warn(
            f"The history has no column of codes, so each of {some_headers(headers)} is taken for an item, "
            f"with {str(self.naming.headers[date])!r} as the date. --ignore leaves one out, and "
            "--column code=HEADER names the codes."
        )
        self.code = None
        stamps, times = self._stamps(date, year, np.ones(len(self.frame), bool))
        codes, sold = self._codes(pd.Series(headers)), np.array(self._quantities(places, times >= 0))
        items = np.repeat(codes.of, len(times))
        return Sales(codes, items, stamps, np.tile(times, len(places)), np.nan_to_num(sold).ravel(), places)

    # Reading the cells

    def _codes(self, column: pd.Series) -> Codes:
        codes = Codes(column)
        if self._known and (changes := codes.spell_as(self._known)):
            self.account.note(f"The history's codes are read as the item list spells them: {some(changes)}.")
        return codes

    def _year_column(self, date: int) -> list[int]:
        """The column that dates bare months or weeks, if there is one."""
        stamps = [read_stamp(text) for text in self._sample(date)]
        is_needed = any(stamp and not stamp.has_year for stamp in stamps)
        return self.naming.find("", _YEARS, taken=[date])[:1] if is_needed else []

    def _read_stamps(self, texts: Sequence[str], grain: str) -> list[Stamp | None]:
        stamps, guess = read_stamps(texts, self._order, grain)
        self.account.warn(*filter(None, [guess]))
        return commonest(stamps)

    def _stamps(self, date: int, year: Sequence[int], has_code: np.ndarray) -> tuple[list[Stamp], np.ndarray]:
        """The different dates, and each row's place among them."""
        times, cells = factorized(_without_clock(self.frame.iloc[:, date]))
        texts = ["" if cell is None else str(cell) for cell in cells]
        for place in year:
            years, names = factorized(self.frame.iloc[:, place])
            times, pairs = pd.factorize(years.astype(np.int64) * len(texts) + times)
            texts = [_with_year(texts[pair % len(texts)], names[pair // len(texts)]) for pair in pairs]
        grain = TIME_NAMES.get(self.period or (0, 0), "")
        stamps = self._read_stamps(texts, grain or grain_of(self.naming.headers[date]))
        is_date = np.array([stamp is not None for stamp in stamps])
        unread = ~is_date & np.array([bool(re.search(r"\d", text)) for text in texts])
        if unread.any() and len(rows := np.flatnonzero(unread[times] & has_code)):
            raise InputError(
                f"In the history, {row_names(self.frame, rows[:1])[0]}: {texts[times[rows[0]]]!r} "
                "is no date, or is unlike the others. Write it like 2025-03-31."
            )
        places = np.where(is_date, np.cumsum(is_date) - 1, -1).astype(np.int32)
        return list(filter(None, stamps)), places[times]

    def _quantities(self, places: Sequence[int], counted: np.ndarray) -> list[np.ndarray]:
        columns = {f"quantity {at}": Column(at, "") for at in places}
        specs = dict.fromkeys(columns, _SOLD)
        cells = read_cells(self.frame, columns, specs, self.reading.decimal)
        faulty = [columns[name].place for name, each in cells.items() if each.faults]
        if faulty:
            frame = self.frame.copy(deep=False)
            for place in faulty:
                frame.isetitem(place, _with_plain_signs(frame.iloc[:, place]))
            cells = read_cells(frame, columns, specs, self.reading.decimal)
        for name, each in cells.items():
            faults = each.faults | dict.fromkeys(
                np.flatnonzero(np.isinf(each.numbers)).tolist(), f"{name} is infinite."
            )
            rows = [row for row in faults if counted[row]]
            if rows:
                fault = faults[rows[0]].replace(name, repr(str(self.naming.headers[columns[name].place])), 1)
                raise InputError(f"In the history, {row_names(self.frame, rows[:1])[0]}: {fault}")
        if any(len(each.currencies[1]) > 1 for each in cells.values()):
            self._check_unit(MONEY)
        return [each.numbers for each in cells.values()]

    def _check_unit(self, header: str) -> None:
        unit = unit_of_header(header, "demand", _DEMAND, None, flag=self.flag)
        self.implied = self.implied or unit.measure.period
        if not unit.is_stated and (unit.counted in (MONEY, *PACKS) or unit.unknown):
            why = (
                f"may count in {unit.counted!r}"
                if unit.counted
                else f"have {some_headers(unit.unknown)} in their header"
            )
            self.account.warn(
                f"The history's quantities {why}, and are read as units. Confirm that with "
                f"{unit_flag('demand', 'units')}, or correct it, as with "
                f"{unit_flag('demand', MONEY if unit.counted == MONEY else 'packs')}."
            )

    def _doubt_returns(self, sold: np.ndarray) -> None:
        """Returns that are marked by a word, and not by their sign, would count as sales."""
        for place in self.naming.find("", r"(^|_)(type|status|kind)$"):
            kinds, names = factorized(self.frame.iloc[:, place])
            marks = np.array(
                [
                    bool(re.search(r"(?i)return|retour|refund|credit.?(note|memo)|cancel", str(n)))
                    for n in names
                ]
            )
            if marks.any() and len(rows := np.flatnonzero(marks[kinds] & (sold > 0))):
                self.account.warn(
                    f"{len(rows):,} of the history's rows have a word such as {names[kinds[rows[0]]]!r} "
                    f"under {str(self.naming.headers[place])!r}, but count as sales. Give a return a "
                    "quantity below 0, and delete what was cancelled."
                )


def _period_of(text: object) -> tuple[int, int]:
    try:
        period = unit_of_flag("date", text, _DEMAND).measure.period
    except InputError:
        period = None
    if period is None:
        raise InputError(
            f"The unit {text!r} does not fit date. Give {', '.join(ORDERS)}, or a period such as week."
        )
    return period


def _mostly(flags: Sequence[object]) -> bool:
    return 2 * sum(map(bool, flags)) > len(flags)


def _are_dates(texts: Sequence[str], is_named: bool) -> bool:
    """Under a header that does not say so, a number or a code such as "A-2024-07" is no date."""
    stamps = [read_stamp(text) or read_stamp(text, "mdy") or read_stamp(text, grain="week") for text in texts]
    if is_named:
        return _mostly(stamps)
    plain = [stamp and not stamp.words and (stamp.has_year or stamp.grain == "month") for stamp in stamps]
    return _mostly(
        [each and not re.fullmatch(r"\W*\d*[.,]?\d*", text) for each, text in zip(plain, texts, strict=True)]
    )


def _with_year(text: str, year: object) -> str:
    whole = re.sub(r"\.0$", "", text.strip())
    return f"{whole} {str(year).removesuffix('.0')}" if whole else ""


def _without_clock(column: pd.Series) -> pd.Series:
    """Times of day would make every line's date a different one."""
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        return column.dt.normalize()
    if not any(isinstance(cell, str) and ":" in cell for cell in column.iloc[:_SAMPLE]):
        return column
    texts = as_texts(column)
    if texts.null_count:
        return column
    places, starts = encoded(pc.binary_slice(texts.cast(pa.binary()), 0, 11))
    if all(re.fullmatch(rb"\d+\W\d+\W\d+([ T]\d*:?\d*)?|", each) for each in starts.to_pylist()):
        # The date ends within these few bytes, so only the different ones need the pattern.
        dates = pc.replace_substring_regex(starts.cast(pa.string()), "[ T].*", "")
        return pd.Series(pd.Categorical(dates.to_pylist()).take(places))
    return pd.Series(pd.arrays.ArrowExtensionArray(pc.replace_substring_regex(texts, r"[ T]\d\d?:.*", "")))


def _with_plain_signs(column: pd.Series) -> np.ndarray:
    """Ledgers write -5 as (5) or 5-, and 0 as a dash."""

    def plain(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        if NOTHING.fullmatch(cell):
            return "0" if cell.strip() in ("-", "–", "—") else ""
        return re.sub(r"^\s*(?:\((.*)\)|(.*)-)\s*$", r"-\1\2", cell)

    places, cells = factorized(column)
    return np.array(list(map(plain, cells)), dtype=object)[places]
