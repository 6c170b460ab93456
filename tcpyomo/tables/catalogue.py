"""A table of items, read and checked: its valid rows in groups, its faults, and an account of the reading."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_known, shown
from ..language.instance import read_decisions, read_objective
from ..language.item import Item
from ..language.parameters import Parameter, refuse_rivals
from ..models import MODELS, find_model
from ..reading.doubts import Account
from ..reading.headers import QUANTITIES, TIMING
from ..reading.history import with_history
from ..reading.layout import LISTED, ROLES, Layout, Naming, Reading, lookalikes, with_common_code
from ..reading.listing import Listing, Numbers
from ..reading.offers import Offers, offer_listing
from ..reading.rows import some_headers, some_rows
from ..solving.solution import sentences
from . import needs
from .groups import Group
from .screening import Screening


class Catalogue:
    """`frame` is the table less its totals, with a row for each of its `offers`; rows are positions in it.

    The valid rows are in `groups`, or are `idle` for want of demand. `faults` and `doubts` hold messages by
    row, `remark` is about the table, and `account` tells how it was read. With no `model`, a column names
    each row's. Given the `objective` ("" for the model's own), a price that does not change it may be absent.
    `amounts` are further sums of money, which must be in the table's currency.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        model: type[Item] | None,
        shared: Mapping[str, Any],
        decide: Mapping[str, Any] | None = None,
        reading: Reading | None = None,
        *,
        history: pd.DataFrame | None = None,
        offers: pd.DataFrame | None = None,
        objective: str | None = None,
        extras: Mapping[str, Parameter] = QUANTITIES,
        amounts: Collection[object] = (),
    ) -> None:
        reading, self.account, self.shared = reading or Reading(), Account(), shared
        _check_tables(reading, frame, history, offers)
        self.decimal = reading.decimal
        self.models = (
            [model] if model else list(_named_models(frame, Naming.of(list(frame.columns), reading)))
        )
        self._check_names(reading, extras)
        self._decide = {each: read_decisions(each, decide or {}) for each in self.models}
        is_own = offers is not None and _is_same(offers, frame)
        if offers is not None and not is_own:
            reading = with_common_code(frame, offers, reading)
        listed = reading
        if history is not None:
            if is_own and _is_same(history, frame):
                raise InputError(
                    "The item list cannot be both the history and the offers. Give one as a file of its own."
                )
            names = {name for each in self.models for name in (*each.parameters, *extras, "model")}
            frame, listed = with_history(
                frame, None if _is_same(history, frame) else history, reading, shared, names, self.account
            )
        items = Listing(frame, listed, self._decide, extras, shared, self.account, amounts)
        if history is not None:
            items.take_unsold_as_zero()
        own = None if offers is None or is_own else offer_listing(offers, items, reading, extras)
        unused = items.unused(None if model else items.naming.model_place())
        if offers is None and any("demand" not in layout.given for layout in items.layouts):
            items.doubt_repeats()  # it may be a history
        for layout in items.layouts:
            layout.refuse_missing(
                [*unused, *(own.unused() if own else ())], ["price"] * (objective is not None)
            )
        self.buffered = self._is_buffered(items.layouts)
        self.offers = None if offers is None else Offers(items, own)
        self.frame = self.offers.frame if self.offers else items.frame
        self.size = len(self.frame)
        self._read(items, model, objective, unused)
        if offers is None:
            items.doubt_repeats()
        self.remark = sentences(*self._account_for_the_rest(items, own, unused))
        self.headers = items.headers() | (own.headers() if own else {})

    def groups_of(self, model: type[Item]) -> list[Group]:
        return [group for group in self.groups if group.model is model]

    def _check_names(self, reading: Reading, extras: Collection[str]) -> None:
        known = dict.fromkeys([name for model in self.models for name in model.parameters] + list(extras))
        chosen = [name for name in reading.columns if name not in ROLES]
        for name in [*self.shared, *chosen, *(name for name in reading.units if name != "date")]:
            require_known(f"{' or '.join(m.model for m in self.models)} parameter", name, known)
        refuse_rivals([*self.shared, *(name for name in chosen if name not in self.shared)])
        for name in self.shared.keys() & reading.units.keys():
            raise InputError(
                f'A unit is stated for {name}, which is no column. Put it in the value, as in "30 days".'
            )

    def _is_buffered(self, layouts: Sequence[Layout]) -> bool:
        """Whether safety stock is asked for. A model's own parameters of these names do not ask."""
        given = {n for each in layouts for n in TIMING if n in each.given and each.specs[n] is TIMING[n]}
        absent = [name for name in TIMING if name not in given]
        if absent and "service_level" in given:
            self.account.warn(f"There is no safety stock: service_level needs {' and '.join(absent)} too.")
        elif absent and "lead_time" in given:
            self.account.note(f"reorder_point has no safety stock in it: that needs {' and '.join(absent)}.")
        return not absent

    def _read(
        self, items: Listing, model: type[Item] | None, objective: str | None, unused: list[object]
    ) -> None:
        self.groups: list[Group] = []
        self.idle: list[int] = []
        self.extras: dict[str, np.ndarray] = {}  # the columns that are no model's parameters
        self.faults = items.faults
        for layout, rows in zip(items.layouts, self._rows_by_model(model, items), strict=True):
            decided = {name: high for name, (_, high) in self._decide[layout.model].items()}
            numbers = items.read(layout, rows, decided, self.buffered)
            if self.offers:
                numbers, rows = self.offers.numbers(numbers, self.buffered), np.arange(self.size)
                self.faults = self.offers.faults()
            aim = objective if objective is None else read_objective(layout.model, objective)
            if self._screen(layout, rows, numbers, aim) and "price" not in layout.columns:
                layout.refuse_missing(unused, why=needs.PRICE_MATTERS)
        self.doubts = (self.offers or items).messages()
        self.mixed_currencies = items.currencies.across_rows(items.faults)
        if self.buffered:
            self._doubt_blank_timing()

    def _screen(self, layout: Layout, rows: np.ndarray, numbers: Numbers, objective: str | None) -> bool:
        """Check the rows of one model. Returns whether any lacks a price that matters."""
        model, values = layout.model, numbers.shared | numbers.arrays
        free = list(self._decide[model])
        screening = Screening(
            model, layout.specs, numbers.shared, free, objective, numbers.discounts, self.faults
        )
        screening.add(rows, numbers.arrays)
        self.groups += screening.groups
        self.idle += screening.idle
        for name in (layout.specs.keys() - model.parameters.keys()) & values.keys():
            self.extras.setdefault(name, np.full(self.size, np.nan))[rows] = values[name]
        return screening.unpriced

    def _doubt_blank_timing(self) -> None:
        is_asked = ~np.isnan(self.extras["service_level"])
        is_asked[[*self.idle, *self.faults]] = False
        for name in ("lead_time", "demand_deviation"):
            rows = np.flatnonzero(is_asked & np.isnan(self.extras[name]))
            if len(rows):
                why = f"{name} is blank, so there is no safety stock"
                self.doubts |= {row: sentences(self.doubts.get(row, ""), f"{why}.") for row in rows.tolist()}
                self.account.warn(f"{why} for {some_rows(self.frame, rows)}.")

    def _account_for_the_rest(self, items: Listing, own: Listing | None, unused: list[object]) -> list[str]:
        """Tell what was not given and not used. Returns the hints among that."""
        hints = lookalikes(items.layouts, unused)
        if own:
            hints += lookalikes(own.layouts, own.unused())
            unused = [*unused, *own.unused()]
        self.account.warn(*hints)
        for layout in items.layouts:
            self.account.note(*layout.untaken())
        if unused:
            self.account.note(f"Columns not used: {some_headers(unused, LISTED)}.")
        return hints

    def _rows_by_model(self, model: type[Item] | None, items: Listing) -> list[np.ndarray]:
        place, size = items.naming.model_place(), len(items.frame)
        if place is None:
            return [np.arange(size)]
        codes, names = pd.factorize(items.frame.iloc[:, place], use_na_sentinel=False)
        if model:
            others = [repr(name) for name in names[:100] if _known_model(name) not in (None, model)]
            if others:
                self.account.warn(
                    f"The column {str(items.naming.headers[place])!r} names {', '.join(others)}, but every "
                    f"row is solved as {model.model}. To follow the column, drop --model (in Python, give "
                    "None)."
                )
            return [np.arange(size)]
        if self.offers:
            raise InputError("Offers are compared within one model. Give --model.")
        named = [_known_model(name) for name in names]
        for code, name in enumerate(names):
            try:
                find_model("" if pd.isna(name) else name)
            except InputError as error:
                items.faults |= dict.fromkeys(np.flatnonzero(codes == code).tolist(), str(error))
        return [np.flatnonzero(np.array([each is m for each in named], bool)[codes]) for m in self.models]


def _check_tables(reading: Reading, frame: object, *others: object) -> None:
    headers = []
    for table in (frame, *(each for each in others if each is not None)):
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"{shown(table)} is not a DataFrame. For a file, use tc.read_table(path) first.")
        headers += list(table.columns)
    reading.require_headers(headers)
    if others[0] is None and (idle := {"date", "quantity", "returns"} & {*reading.columns, *reading.units}):
        raise InputError(f"{min(idle)} is a column of a history of sales. Add --history FILE.")


def _is_same(table: pd.DataFrame, frame: pd.DataFrame) -> bool:
    return table is frame or table.equals(frame)


def _known_model(name: object) -> type[Item] | None:
    try:
        return find_model(name)
    except InputError:
        return None


def _named_models(frame: pd.DataFrame, naming: Naming) -> dict[type[Item], None]:
    place = naming.model_place()
    named = [] if place is None else map(_known_model, frame.iloc[:, place].unique())
    models = dict.fromkeys(filter(None, named))
    if models:
        return models
    raise InputError(
        f"A table needs --model, or a column model that names each row's. Choose from: {', '.join(MODELS)}."
    )
