"""One table of items or offers: which rows count, their cells as numbers, and an account of each column."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..language import checks
from ..language.item import Item
from ..language.parameters import Parameter
from ..solving.solution import sentences
from ..terms import CashDiscount, cash_discount
from ..units import DAYS_PER_YEAR, TIMES, YEARS, Measure, to_number
from .cells import Cells, read_cells
from .currencies import Currencies
from .doubts import Account, ColumnAccount, Doubts
from .headers import TIMING, Column, is_named
from .hints import quoted, unit_flag
from .layout import Layout, Naming, Reading, code_of
from .measures import MONEY, PACKS, is_unit, unit_of_header
from .rows import Codes, Totals, is_blank, repeated_codes, row_names, some, some_rows

DISCOUNT = "cash discount"  # a column of places among the discounts, with NaN for none


@dataclass
class Numbers:
    """What some rows hold for one model: `arrays` by parameter, and values that all of them share."""

    arrays: dict[str, np.ndarray]
    shared: dict[str, Any]
    discounts: list[CashDiscount] = field(default_factory=list)


class Listing:
    """`frame` is the table less its row of units and its totals, and rows are positions in it.

    `given` are the values for all rows, and `free` the decided parameters of each model. `faults` and
    `remarks` hold messages by row. `amounts` are further sums of money, which must be in its currency.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        reading: Reading,
        free: Mapping[type[Item], Collection[str]],
        extras: Mapping[str, Parameter],
        given: Mapping[str, Any],
        account: Account,
        amounts: Collection[object] = (),
    ) -> None:
        self.naming = naming = Naming.of(list(frame.columns), reading)
        self.reading, self.given, self.account = reading, given, account
        self.layouts = [Layout(naming, model, extras, given, free[model], reading.units) for model in free]
        self.currencies = Currencies(naming, [*given.values(), *amounts])
        if "code" in naming.chosen:
            frame = frame.copy(deep=False)
            frame.attrs = frame.attrs | {"code": str(naming.headers[naming.chosen["code"]])}
        self.frame = self._without_totals(self._without_units(frame))
        self.faults: dict[int, str] = {}
        self.remarks: dict[int, str] = {}
        self._unread: list[int] = []
        self.doubts = Doubts(self.frame, account)

    def unused(self, *also_used: int | None) -> list[object]:
        naming = self.naming
        used = {naming.code, naming.supplier_place(), self.currencies.place, *naming.ignored, *also_used}
        for layout in self.layouts:
            used |= {column.place for column in (layout.columns | layout.decided).values()}
        return [header for place, header in enumerate(naming.headers) if place not in used]

    def headers(self) -> dict[str, str]:
        """The header of each parameter that has a column, and of the supplier."""
        places = {name: c.place for layout in self.layouts for name, c in layout.columns.items()}
        supplier = self.naming.supplier_place()
        places |= {} if supplier is None else {"supplier": supplier}
        return {name: str(self.naming.headers[place]) for name, place in places.items()}

    def messages(self) -> dict[int, str]:
        """What is doubtful, by row. Each kind is a warning too."""
        doubts = self.doubts.report()
        return doubts | {row: sentences(doubts.get(row, ""), remark) for row, remark in self.remarks.items()}

    def doubt_repeats(self) -> None:
        """A code in several rows is more likely one item than several."""
        is_file = "rows" in self.frame.attrs
        place = code_of(self.frame, self.naming) if is_file else self.naming.code
        if place is None or (self.naming.code is None and (place or self.naming.ignored)):
            return
        column = self.frame.iloc[:, place]  # a row that cannot be read may have shifted, code and all
        counts = repeated_codes(
            column.iloc[np.delete(np.arange(len(column)), self._unread)] if self._unread else column
        )
        if len(counts):
            header = str(self.naming.headers[place])
            others = f", and {len(counts) - 1:,} more codes repeat" * (len(counts) > 1)
            self.account.warn(
                f"The code {some(counts.index[:1])} repeats: it stands in {counts.iloc[0]:,} rows of "
                f"{header!r}{others}. Each row is planned as an item of its own. If the rows are dated "
                "sales, add --history; if they are price breaks or several suppliers' terms, add --offers. "
                f"If they are different items, --ignore {quoted(header)} says so."
            )

    def take_unsold_as_zero(self) -> None:
        """For a list that took its demand from a history, which leaves it NaN for a code that it lacks."""
        place = code_of(self.frame, self.naming)
        unsold = self.frame["demand"].isna().to_numpy() & (Codes(self.frame.iloc[:, place]).of >= 0)
        rows = np.flatnonzero(unsold)
        if len(rows):
            self.frame = self.frame.assign(demand=self.frame["demand"].mask(unsold, 0.0))
            self.remarks |= dict.fromkeys(rows.tolist(), "The history has no sales under this code.")
            named = some_rows(self.frame, rows)
            self.account.warn(f"In the item list, but not in the history, and so not ordered: {named}.")

    def _without_units(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A first row that holds units and no values is a part of the header."""
        layout = self.layouts[0]
        cells = {name: frame.iat[0, c.place] for name, c in layout.columns.items()} if len(frame) > 1 else {}
        notes = {name: cell for name, cell in cells.items() if not is_blank(cell)}
        if not notes or any(_is_value(name, cell, layout.specs[name]) for name, cell in notes.items()):
            return frame
        has_no_code = self.naming.code is not None and is_blank(frame.iat[0, self.naming.code])
        if not (has_no_code or any(map(is_unit, notes.values()))):
            return frame
        for each in self.layouts:
            for name, column in each.columns.items():
                note = frame.iat[0, column.place]
                if not is_blank(note):
                    header = f"{column.header} ({str(note).strip().strip('()[]')})"
                    unit = unit_of_header(header, name, each.specs[name], None, flag=each.flags.get(name))
                    each.columns[name] = column._replace(header=header, unit=unit)
        self.account.note(f"Read as units, and as no item: {row_names(frame, [0])[0]}.")
        return frame.iloc[1:]

    def _without_totals(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns, specs = self.layouts[0].columns, self.layouts[0].specs
        needed = [c.place for name, c in columns.items() if specs[name].required and name != "price"]
        first = [columns["demand"].place] if "demand" in columns else needed[:1]
        others = [column.place for column in columns.values() if column.place not in first]
        totals = Totals(frame, first and first + others, needed)
        for name in row_names(frame, totals.doubted):
            self.account.warn(
                f"The label of {name} is that of a total, but it does not add up. It is solved as an item."
            )
        if not totals.found:
            return frame
        self.account.warn(f"Left out as a total of other rows: {some_rows(frame, totals.found)}.")
        return frame.iloc[np.delete(np.arange(len(frame)), totals.found)]

    def read(self, layout: Layout, rows: np.ndarray, decided: Mapping[str, float], buffered: bool) -> Numbers:
        """The numbers of one model's rows. `buffered`: they have safety stock, so a lead time is needed."""
        frame = self.frame if len(rows) == len(self.frame) else self.frame.iloc[rows]
        cells = read_cells(frame, layout.columns, layout.specs, self.reading.decimal)
        shared = _read_shared(layout.specs, self.given) | dict(decided)
        if not buffered:
            self._spare_timing(cells, layout, rows)
        for name in sorted(cells, key=lambda name: name != "unit_cost"):  # it may convert others
            self._settle(name, layout, frame, cells, shared)
        for column in cells.values():
            for place, fault in column.faults.items():
                self.faults.setdefault(int(rows[place]), fault)
        self.faults |= self.currencies.within_rows(frame, rows, layout, cells)
        self._unread = list(self.faults)
        self.doubts.add(rows, layout, cells, shared, self.given, self._unread)
        arrays = {name: column.numbers for name, column in cells.items()}
        places, discounts = cells.get("supplier_credit", Cells(rows)).discounts
        terms = cash_discount(self.given.get("supplier_credit"))
        if terms:
            places, discounts = np.ones(len(rows)), [None, terms]
        if np.any(places):
            arrays[DISCOUNT] = np.where(places > 0, places - 1, np.nan)
        self.account.note(*_blanks_taken_as_zero(cells))
        return Numbers(arrays, shared, [each for each in discounts if each])

    def _spare_timing(self, cells: dict[str, Cells], layout: Layout, rows: np.ndarray) -> None:
        """Without safety stock these columns change no order, so a cell that is unreadable spoils none."""
        for name in [name for name in cells if layout.specs[name] is TIMING.get(name)]:
            if name != "lead_time":
                del cells[name]
            elif faults := cells[name].faults:
                self.remarks |= {
                    int(rows[at]): f"{why} There is no reorder point." for at, why in faults.items()
                }
                named = some_rows(self.frame, rows[list(faults)])
                self.account.warn(f"No reorder point for {named}: {next(iter(faults.values()))}")
                cells[name].faults = {}

    def _settle(
        self,
        name: str,
        layout: Layout,
        frame: pd.DataFrame,
        cells: dict[str, Cells],
        shared: Mapping[str, Any],
    ) -> None:
        """Finish what a column's unit asks for, and tell how it was read."""
        column, spec, own = layout.columns[name], layout.specs[name], cells[name]
        if _are_days(name, column, spec, own):
            own.numbers = np.where(own.bare, own.numbers / DAYS_PER_YEAR, own.numbers)
            own.stated = True
            column = column._replace(unit=column.unit._replace(measure=Measure(TIMES["days"])))
            self.account.warn(
                f"The column {column.header!r} states no unit, and its whole numbers are read as days. "
                f"Confirm that with {unit_flag(name, 'days')}, or give another unit."
            )
        by = _converter(name, layout, {*cells, *shared})
        if by:
            _convert(name, own, by, cells[by].numbers if by in cells else shared[by], spec.unit)
        account = ColumnAccount(name, column, layout, own, converted=bool(by))
        reading, doubt = account.reading(frame.iloc[:, column.place]), account.doubt(self.unused())
        if doubt:
            self.account.warn(f"{reading} {doubt}")
        elif name in self.reading.units or any(column.unit.measure) or column.header != name:
            self.account.note(f"{reading} {account.aside()}".strip())


def _is_value(name: str, cell: object, spec: Parameter) -> bool:
    if spec.choices or not isinstance(cell, str) or cash_discount(cell):
        return True
    try:
        to_number(name, cell, spec.unit)
    except InputError:
        return bool(re.match(r"\W*\d", cell))
    return True


def _read_shared(specs: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    shared = {}
    for name in filter(specs.__contains__, given):
        terms = cash_discount(given[name]) if name == "supplier_credit" else None
        shared[name] = value = specs[name].read(name, f"{terms.net_days} days" if terms else given[name])
        if not isinstance(value, str) and (fault := checks.range_fault(name, specs[name], value)):
            raise InputError(fault)
    return shared


def _blanks_taken_as_zero(cells: Mapping[str, Cells]) -> list[str]:
    column = cells.get("customer_credit")
    count = np.isnan(column.numbers).sum() - len(column.faults) if column else 0
    return [f"customer_credit is blank in {count:,} of the rows, and taken as 0 there."] if count else []


def _are_days(name: str, column: Column, spec: Parameter, cells: Cells) -> bool:
    """Under a header of the user's own, a time of 30 is no 30 years. A parameter's own name means years."""
    if spec.unit != YEARS or column.unit.measure.scale or column.by_symbol:
        return False
    is_own = spec is not TIMING["lead_time"] and is_named(column.header, name)
    if is_own and column.header.lower() == name.lower():
        return False
    times = cells.bare_numbers()
    return times.max(initial=0) > (6 if is_own else 1) and not (times % 1).any()  # papers go up to 6 years


def _converter(name: str, layout: Layout, known: Collection[str]) -> str | None:
    """The parameter that turns this column's packs or money into units, if it is sure to."""
    unit, size = layout.columns[name].unit, layout.columns.get("pack_size")
    by = "unit_cost" if unit.counted == MONEY else "pack_size" if unit.counted in PACKS else None
    if by is None or name == by:
        return None
    if not unit.is_stated:
        return by if by == "pack_size" and size and size.unit.counted == unit.counted else None
    if by not in known:
        raise InputError(f"{name} is stated in {unit.counted}, which needs {by}. Give that too.")
    return by


@np.errstate(all="ignore")
def _convert(name: str, cells: Cells, by: str, amount: Any, unit: str) -> None:
    lacking = np.flatnonzero(~np.isnan(cells.numbers) & np.logical_not(amount > 0))
    cells.faults |= dict.fromkeys(lacking.tolist(), f"{name} cannot be turned into units without {by}.")
    in_packs = by == "pack_size" and unit.startswith("units")
    cells.numbers = cells.numbers * amount if in_packs else cells.numbers / amount
