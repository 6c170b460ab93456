"""Amounts in different currencies, which no formula and no total may add up."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ..units import ONE_CURRENCY, clashing, currency_of, refuse_two_currencies
from .cells import Cells
from .headers import words
from .layout import Layout, Naming


class Currencies:
    """Gathers the signs and codes in cells, headers and shared values, and in a column named currency."""

    def __init__(self, naming: Naming, shared: Collection[object]) -> None:
        named = (
            at for at, header in enumerate(naming.headers) if words(header) in ("currency", "currency_code")
        )
        self.place = next((at for at in named if at not in naming.ignored), None)
        self._shared = shared
        self._seen: list[tuple[np.ndarray, list[str]]] = []

    def within_rows(
        self, frame: pd.DataFrame, rows: np.ndarray, layout: Layout, cells: Mapping[str, Cells]
    ) -> dict[int, str]:
        """A fault for each of the frame's rows that mixes currencies. `rows` holds their positions."""
        money = [name for name in cells if "money" in layout.specs[name].unit]
        common = [*self._shared, *(layout.columns[name].header for name in money)]
        refuse_two_currencies(common, "The table")
        columns = [cells[name].currencies for name in money if len(cells[name].currencies[1]) > 1]
        if self.place is not None:
            codes, names = pd.factorize(frame.iloc[:, self.place].fillna(""))
            columns.append((codes, [currency_of(name) or str(name).strip().lower() for name in names]))
        kinds = np.zeros(len(rows) if columns else 0, np.int64)
        for codes, names in columns:
            kinds = pd.factorize(kinds * len(names) + codes)[0]
        faults: dict[int, str] = {}
        for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
            named = [*map(currency_of, common), *(names[codes[first]] for codes, names in columns)]
            clash = clashing(named)
            if clash:
                fault = f"The row has amounts in different currencies, {clash}. {ONE_CURRENCY}"
                faults |= dict.fromkeys(rows[kinds == kind].tolist(), fault)
            else:
                self._seen.append((rows[kinds == kind], named))
        return faults

    def named(self) -> list[str]:
        return [each for _, named in self._seen for each in named]

    def across_rows(self, invalid: Collection[int]) -> str:
        """A message if the valid rows, each sound in itself, differ in currency."""
        valid = [named for rows, named in self._seen if not np.isin(rows, list(invalid)).all()]
        clash = clashing(each for named in valid for each in named)
        return (
            clash and f"The rows are in different currencies, {clash}, and cannot be added up. {ONE_CURRENCY}"
        )
