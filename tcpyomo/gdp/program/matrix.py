"""A linear program as arrays: its scaling, and checks of a solver's answer that no scaling can fool."""

from dataclasses import dataclass, replace

import numpy as np

from .graph import linear_form
from .program import Program

_ROUNDING = 1e-15  # of a sum, as a share of its terms
_CANCELLED = 1e-11  # a reduced cost this small beside its terms is zero
_PASSES = 12


@dataclass(frozen=True)
class Matrix:
    """Minimise offset + costs·x, with low ≤ Ax ≤ high. A has `values` at (`rows`, `columns`), row by row."""

    costs: np.ndarray
    offset: float
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray

    @classmethod
    def of(cls, program: Program) -> "Matrix":
        """Of a nonlinear program, the linear part."""
        forms = [linear_form(term) for term in program.terms()]
        entries = [
            (place, node.numbers[0], weight)
            for place, (_, parts) in enumerate(forms, start=-1)
            for weight, node in parts
            if node.kind == "variable"
        ]
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        rows, columns = rows.astype(int), columns.astype(int)
        costs = np.zeros(len(program.start))
        costs[columns[rows < 0]] = values[rows < 0]
        constants = np.array([constant for constant, _ in forms[1:]])
        low, high = np.array([(row.low, row.high) for row in program.all_rows()]).reshape(-1, 2).T
        # An integer that its bounds fix to a whole value does not make a MILP.
        is_open = (program.lower != program.upper) | (program.lower != program.lower.round())
        return cls(
            costs,
            forms[0][0],
            rows[rows >= 0],
            columns[rows >= 0],
            values[rows >= 0],
            low - constants,
            high - constants,
            program.lower,
            program.upper,
            program.integer & is_open,
        )

    def value(self, point: np.ndarray) -> float:
        return float(self.offset + self.costs @ point)

    @property
    def reach(self) -> np.ndarray:
        return np.maximum(abs(self.lower), abs(self.upper))

    @property
    def objective_scale(self) -> float:
        return float((abs(self.costs) * np.minimum(self.reach, 1)).max(initial=0.0)) or 1.0

    def _by_row(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, terms, len(self.low))

    def _by_column(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.columns, terms, len(self.costs))

    def largest_by_row(self, terms: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(self.low))
        np.maximum.at(largest, self.rows, terms)
        return largest

    def _units(self) -> np.ndarray:
        """For each row, the most that a variable moves it by in a step of 1, or across its whole range."""
        return self.largest_by_row(abs(self.values) * np.minimum(self.reach, 1)[self.columns])

    def holds_at(self, point: np.ndarray) -> bool:
        """Whether each row holds to 1e-7, or less if it is a small row, or else to its terms' rounding."""
        terms = self.values * point[self.columns]
        levels = self._by_row(terms)
        allowed = np.maximum(1e-7 * np.minimum(self._units(), 1), 1e-12 * self._by_row(abs(terms)))
        return bool(np.all((levels >= self.low - allowed) & (levels <= self.high + allowed)))

    def dual_bound(self, prices: np.ndarray, point: np.ndarray) -> float:
        """A bound that holds whatever the rows' prices are, and is tight if they are the duals.

        It follows Neumaier and Shcherbina (2004). `point` matters only where a reduced cost cancels to zero.
        """
        terms = self._lagrangian(self.costs, prices, point)
        return float(self.offset + terms.sum() - _ROUNDING * abs(terms).sum())

    def is_refuted_by(self, prices: np.ndarray) -> bool:
        """Whether the rows at these prices add up to one that no point meets, by more than rounding."""
        terms = self._lagrangian(0 * self.costs, prices, np.clip(0.0, self.lower, self.upper))
        return bool(terms.sum() > 1e-11 * abs(terms).sum())

    def _lagrangian(self, costs: np.ndarray, prices: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The terms of the least value, within the bounds, of the costs plus the priced rows."""
        sides = np.where(prices > 0, self.low, self.high)
        prices, sides = np.where(np.isfinite(sides), [prices, sides], 0.0)
        charges = self.values * prices[self.rows]
        reduced = costs - self._by_column(charges)
        cancelled = abs(reduced) <= _CANCELLED * (abs(costs) + self._by_column(abs(charges)))
        best = np.where(cancelled, point, np.where(reduced > 0, self.lower, self.upper))
        return np.concatenate([prices * sides, reduced * best])

    def without_noise(self, negligible: float = 1e-11) -> "Matrix":
        """A relaxation: an entry too small to matter gives way to a row that is wider by its effect."""
        effects = abs(self.values) * self.reach[self.columns]
        noise = effects <= negligible * np.minimum(self._units(), 1)[self.rows]
        slack = self._by_row(np.where(noise, effects, 0.0))
        kept = {name: getattr(self, name)[~noise] for name in ("rows", "columns", "values")}
        return replace(self, low=self.low - slack, high=self.high + slack, **kept)

    def spread(self) -> float:
        """How far the entries, and the costs that can matter, are from all being 1: the largest ratio."""
        effects = abs(self.costs) * self.reach.clip(max=1e100)
        sizes = abs(self.values), abs(self.costs[effects > 1e-9 * min(self.objective_scale, 1)])
        ratios = [each.max(initial=1.0) / each.min(initial=1.0) for each in sizes]
        # A solver overlooks a cost below its dual tolerance, however far the variable can move.
        overlooked = abs(self.costs[(abs(self.costs) < 1e-6) & (effects > 1e-6)])
        return float(max(*ratios, 1e4 / overlooked.min(initial=np.inf)))

    def balance(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Units for the rows, the columns and the objective in which the numbers are near 1.

        They are fitted to the logarithms by least squares. Powers of 2 add no rounding.
        """
        height, width = len(self.low), len(self.costs)
        # The costs count as one more row, and the limits as one more column, which keeps its unit.
        limits = np.where(np.isfinite(self.high) & (self.high != 0), self.high, self.low)
        rows = np.concatenate([self.rows, np.full(width, height), np.arange(height)])
        columns = np.concatenate([self.columns, np.arange(width), np.full(height, width)])
        sizes = abs(np.concatenate([self.values, self.costs, limits]))
        known = np.isfinite(sizes) & (sizes > 0)
        rows, columns, logs = rows[known], columns[known], np.log2(sizes[known])
        most = np.log2(np.where(self.reach > 0, self.reach, 1.0))  # no unit exceeds the variable itself
        on_rows, on_columns = np.zeros(height + 1), np.zeros(width + 1)
        for _ in range(_PASSES):
            on_rows = _means(rows, logs + on_columns[columns], height + 1)
            fitted = _means(columns, on_rows[rows] - logs, width + 1)[:width]
            on_columns[:width] = np.where(self.integer, 0.0, np.minimum(fitted, most))
        on_rows = _means(rows, logs + on_columns[columns], height + 1)
        row_units, column_units = 2 ** on_rows.round(), 2 ** on_columns.round()
        return row_units[:height], column_units[:width], float(row_units[height])

    def in_units(self, rows: np.ndarray, columns: np.ndarray, objective: float) -> "Matrix":
        return replace(
            self,
            costs=self.costs * columns / objective,
            offset=self.offset / objective,
            values=self.values * columns[self.columns] / rows[self.rows],
            low=self.low / rows,
            high=self.high / rows,
            lower=self.lower / columns,
            upper=self.upper / columns,
        )

    def units_by_size(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """As `balance`, where each variable has about this size, and each row that of its largest term."""
        columns = _power_of_two(sizes)
        rows = _power_of_two(self.largest_by_row(abs(self.values) * columns[self.columns]))
        return rows, columns, float(_power_of_two(abs(self.costs * columns).max()))


def _means(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)


def _power_of_two(sizes: np.ndarray) -> np.ndarray:
    return 2 ** np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)).round()
