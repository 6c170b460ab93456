"""The best policy whose order can be placed: within limits on the quantity, and in whole packs.

In a convex model the least cost falls and then rises with the quantity, so the best order is a neighbour of
the free one. Other models are also searched on either side of it, for a second valley.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..language.evaluation import evaluate, is_convex, loss, whole_cycle, with_derived_times
from ..language.item import Item, Values
from ..language.maths import Value
from ..solving.arrays import solve_rows
from ..solving.remarks import no_policy
from ..theorems.common import Scope

ANY_CYCLE = 1e-12, 1e6
_SLACK = 1e-9  # by which a quantity or a cycle may miss a limit through rounding
_FORBIDDEN = 1e200  # times the miss: the rank of a policy outside the limits on the cycle
Record = TypeVar("Record")


def taken(record: Record, places: Value) -> Record:
    """Some rows of a record whose fields are arrays with one entry a row, or single values."""
    return type(record)(**{n: v[places] if np.ndim(v) else v for n, v in vars(record).items()})


@dataclass(frozen=True)
class Lots:
    """What can be ordered: from `least` to `most`, which are whole packs. A `pack` of 0 stands for none."""

    least: Value = 0.0
    most: Value = np.inf
    pack: Value = 0.0

    @classmethod
    def of(cls, least: Value, most: Value, pack: Value) -> "Lots":
        rounding = cls(pack=pack)
        return cls(np.maximum(rounding.up(least), pack), rounding.down(most), pack)

    @property
    def are_free(self) -> bool:
        return not (np.any(self.least) or np.any(self.pack) or np.any(np.isfinite(self.most)))

    def up(self, quantity: Value) -> Value:
        return self._whole(np.ceil, quantity, 1 - 1e-12)

    def down(self, quantity: Value) -> Value:
        return self._whole(np.floor, quantity, 1 + 1e-12)

    @np.errstate(all="ignore")
    def _whole(self, rounding: Callable[[Value], Value], quantity: Value, nudge: float) -> Value:
        return np.where(self.pack > 0, rounding(np.divide(quantity, self.pack) * nudge) * self.pack, quantity)

    def why_no_policy(self, low: float, high: float, *demands: str) -> str:
        """For one row."""
        limits = [f"at least {self.least:.10g}"] * bool(self.least)
        limits += [f"at most {self.most:.10g}"] * bool(self.most < np.inf)
        order = f"an order of {' and '.join(limits)} units" + f" in packs of {self.pack:g}" * bool(self.pack)
        if self.least > self.most:
            return f"No whole number of packs of {self.pack:g} lies from min_quantity to max_quantity."
        return no_policy(low, high, *[order] * bool(limits), *demands)


@dataclass
class Best:
    """Each row's times, which are NaN where no order fits.

    `lot` is the quantity where a limit or a pack set it, and NaN elsewhere. `case` is an index into `cases`.
    `wanted` is the free cycle where only a limit on the cycle could stand in the way of more or fewer packs.
    """

    times: dict[str, np.ndarray]
    lot: Value = np.nan
    case: Value = 0
    cases: Sequence[str | None] = (None,)
    wanted: Value = np.nan

    def take(self, places: np.ndarray) -> "Best":
        numbers = taken(Values(lot=self.lot, case=self.case, wanted=self.wanted), places)
        return Best(
            {name: each[places] for name, each in self.times.items()}, **vars(numbers), cases=self.cases
        )


@np.errstate(all="ignore")
def best_policy(model: type[Item], p: Values, scope: Scope, lots: Lots, size: int) -> Best:
    if np.any(lots.least) and np.all(lots.least == lots.most):
        return Best(at_quantity(model, p, scope, lots.least + np.zeros(size)), lots.least)
    answer = solve_rows(model, p, scope)
    times = {name: np.broadcast_to(each, size) for name, each in answer.times.items()}
    if lots.are_free:
        return Best(times, np.nan, answer.case, answer.cases)
    free = _quantity(model, p, times) + np.zeros(size)
    held = np.flatnonzero((lots.pack > 0) | (free < lots.least) | (free > lots.most))
    times, lot = {name: each.copy() for name, each in times.items()}, np.full(size, np.nan)
    case = np.zeros(size, int) + answer.case
    if len(held):
        lot[held], found = _best_lot(model, taken(p, held), taken(scope, held), taken(lots, held), free[held])
        for name, each in found.items():
            times[name][held] = each
        case[held] = len(answer.cases)  # the paper's theorem did not choose these
    is_open = (lots.pack > 0) & np.where(free > lot, lot < lots.most, lot > lots.least)
    wanted = np.where(is_open, answer.times["cycle_time"], np.nan)
    return Best(times, lot, case, [*answer.cases, None], wanted)


def _best_lot(
    model: type[Item], p: Values, scope: Scope, lots: Lots, free: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    floors = [free] if is_convex(model, p) else [free, *_other_floors(model, p, scope, lots, free)]
    tried = np.sort(
        [np.clip(way(each), lots.least, lots.most) for each in floors for way in (lots.down, lots.up)], axis=0
    )
    new = (np.diff(tried, axis=0, prepend=0) > 0) & np.isfinite(tried) & (lots.least <= lots.most)
    new[0] |= ~new.any(axis=0)
    rows = np.nonzero(new)[1]
    p, scope = taken(p, rows), taken(scope, rows)
    times = at_quantity(model, p, scope, np.where(lots.least <= lots.most, tried, np.nan)[new])
    losses, places = np.full(tried.shape, np.inf), np.zeros(tried.shape, int)
    losses[new], places[new] = np.minimum(priced_loss(model, p, scope, times), 1e300), np.arange(len(rows))
    best = losses.argmin(axis=0), np.arange(len(free))
    return tried[best], {name: each[places[best]] for name, each in times.items()}


def _other_floors(model: type[Item], p: Values, scope: Scope, lots: Lots, free: np.ndarray) -> list[Value]:
    """The best quantities, packs aside, among those allowed and on either side of that one; and the ends."""
    whole = _whole(model, p)

    def floor_between(least: Value, most: Value) -> Value:
        ends = (np.clip(each, lots.least, lots.most) + 0 * free for each in (least, most))
        low, high = (scope.clip(_cycle_for(model, p, each, whole)) for each in ends)
        return _quantity(
            model, p, solve_rows(model, p, replace(scope, low=low, high=np.maximum(low, high))).times
        )

    inside = free if np.all((lots.least <= free) & (free <= lots.most)) else floor_between(0.0, np.inf)
    floors = [inside, lots.least + 0 * free, np.where(np.isinf(lots.most), inside, lots.most)]
    if np.any(lots.pack):
        floors += [floor_between(0.0, lots.down(inside)), floor_between(lots.up(inside), np.inf)]
    return floors


def priced_loss(model: type[Item], p: Values, scope: Scope, times: Mapping[str, Value]) -> np.ndarray:
    """What a search minimises: the loss with the scope's charges. It is infinite where there is no policy."""
    at = evaluate(model, p, times, scope.objective)
    charge = scope.stock_price * model.peak_stock(p, at.x) if np.any(scope.stock_price) else 0.0
    charge = charge + scope.order_price / at.x.cycle_time
    return np.nan_to_num(loss(at, scope.objective) + charge, nan=np.inf, posinf=np.inf)


@np.errstate(all="ignore")
def at_quantity(model: type[Item], p: Values, scope: Scope, quantity: np.ndarray) -> dict[str, np.ndarray]:
    """The best times that order exactly this quantity; NaN where no cycle within the scope does."""
    cycle = _cycle_for(model, p, quantity, _whole(model, p))
    if _free_times_move_the_order(model, p, cycle, quantity):
        return _search_shares(model, p, scope, quantity, cycle)
    fits, cycle = _miss(scope, cycle) == 0, scope.clip(cycle)
    times = whole_cycle(model, cycle)
    if model.free_times_for(p):
        cycle = np.where(fits, cycle, scope.low)
        times |= solve_rows(model, p, replace(scope, low=cycle, high=cycle)).times
    return {name: np.where(fits, each, np.nan) for name, each in times.items()}


def _quantity(model: type[Item], p: Values, times: Mapping[str, Value]) -> Value:
    try:
        return model.order_quantity(p, with_derived_times(model, p, times))
    except AttributeError:  # the formula reads a regime's spans
        return model.order_quantity(p, evaluate(model, p, times, model.objectives[0]).x)


def _whole(model: type[Item], p: Values) -> dict[str, float]:
    return dict.fromkeys(model.free_times_for(p), 1.0)


def _times(cycle: Value, shares: Mapping[str, Value]) -> dict[str, Value]:
    return {"cycle_time": cycle} | {name: share * cycle for name, share in shares.items()}


def _miss(scope: Scope, cycle: np.ndarray) -> np.ndarray:
    miss = np.maximum(np.log(scope.low / cycle), np.log(cycle / scope.high))
    return np.where(miss <= _SLACK, 0.0, np.nan_to_num(miss, nan=1e3))


def _free_times_move_the_order(model: type[Item], p: Values, cycle: np.ndarray, quantity: np.ndarray) -> bool:
    whole = _whole(model, p)
    orders = (_quantity(model, p, _times(cycle, whole | {name: s})) for name in whole for s in (0.1, 0.6))
    reached = (cycle > ANY_CYCLE[0] * 2) & (cycle < ANY_CYCLE[1] / 2)
    return any((reached & (abs(order - quantity) > 1e-11 * quantity)).any() for order in orders)


def _cycle_for(
    model: type[Item], p: Values, quantity: np.ndarray, shares: Mapping[str, Value], start: Value = None
) -> np.ndarray:
    """The cycle that orders this quantity, with each free time at its share of the cycle.

    In logarithms the quantity is nearly a line, so a guarded secant needs two or three steps where a
    general root finder, without a bracket to start from, needs a dozen.
    """
    cycle = np.clip(np.nan_to_num(quantity / p.demand if start is None else start, nan=1.0), *ANY_CYCLE)
    (low, high), before = np.array(ANY_CYCLE), None
    for _ in range(100):
        ratio = _quantity(model, p, _times(cycle, shares)) / quantity
        error = np.where(ratio <= 0, -np.inf, np.nan_to_num(np.log(ratio), nan=np.inf, posinf=np.inf))
        settled = (abs(error) <= 1e-13) | (high <= low * (1 + 1e-14)) | np.isnan(quantity)
        if settled.all():
            break
        low, high = np.where(error < 0, cycle, low), np.where(error < 0, high, cycle)
        slope = 1.0 if before is None else (error - before[1]) / np.log(cycle / before[0])
        step, before = cycle * np.exp(-error / slope), (cycle, error)
        cycle = np.where(settled, cycle, np.where((low < step) & (step < high), step, np.sqrt(low * high)))
    return np.where(np.isnan(quantity), np.nan, cycle)


def _search_shares(
    model: type[Item], p: Values, scope: Scope, quantity: np.ndarray, cycle: np.ndarray
) -> dict[str, np.ndarray]:
    """Where spoilage or lost sales tie the order to a free time, search along the curve of equal orders.

    Each round tries a grid of shares around the best so far, and the next round's grid is finer.
    """
    names, rows = model.free_times_for(p), np.arange(len(quantity))
    best, radius, parts = np.full((len(names), len(rows)), 0.5), 0.5, 16 // len(names)
    while True:
        offsets = np.meshgrid(*[np.linspace(-radius, radius, 2 * parts + 1)] * len(names))
        trials = np.clip(best[:, None] + np.reshape(offsets, (len(names), -1, 1)), 0, 1)
        shares = dict(zip(names, trials, strict=True))
        cycles = _cycle_for(model, p, quantity, shares, cycle + 0 * trials[0])
        miss = _miss(scope, cycles)
        ranks = np.where(miss > 0, _FORBIDDEN * miss, priced_loss(model, p, scope, _times(cycles, shares)))
        place = ranks.argmin(axis=0)
        best, cycle, radius = trials[:, place, rows], cycles[place, rows], radius / parts
        fits = miss[place, rows] == 0
        # On a smooth floor an error in the share counts only by its square.
        if radius < (1e-7 if model.smooth and (abs(ranks) < _FORBIDDEN * _SLACK).all() else 1e-11):
            cycle = np.where(fits, scope.clip(cycle), np.nan)
            return whole_cycle(model, cycle) | _times(cycle, dict(zip(names, best, strict=True)))
        parts = max(parts if len(rows) < 50 else 3, 2)  # few rows are cheapest in few, wide rounds
