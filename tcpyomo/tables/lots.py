"""The best policy whose order can be placed: within limits on the quantity, and in whole packs.

In a convex model the least cost falls and then rises with the quantity, so the best order is a neighbour of
the free one. Other models are also searched on either side of it, for a second valley.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..expressions.quadrature import ROUGH
from ..language.evaluation import evaluate, is_convex, loss, whole_cycle
from ..language.item import Item, Values
from ..language.maths import Value
from ..language.record import traced
from ..search.rows import cycle_for, order_follows_the_cycle, prove_rows, search_rows, solve_rows
from ..solving.remarks import no_policy
from ..theorems import has_procedure
from ..theorems.common import Scope

ANY_CYCLE = 1e-12, 1e6
_SLACK = 1e-8  # by which a quantity may be missed through rounding, or the error of an integral
_MOST_FLOORS = 64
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
    Intervals may have `proved` a row best. In a row without a policy, one `may_exist` unless that is ruled
    out.
    """

    times: dict[str, np.ndarray]
    lot: Value = np.nan
    case: Value = 0
    cases: Sequence[str | None] = (None,)
    wanted: Value = np.nan
    proved: Value = False
    may_exist: Value = False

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


@np.errstate(all="ignore")
def with_proofs(
    model: type[Item], p: Values, scope: Scope, lots: Lots, best: Best, seconds: float | None
) -> Best:
    """Prove each row, given so many `seconds` a row. Without, only prove rows to have no policy."""
    # In a paper's model and in a convex one, the order rises with the cycle, so the ends of its range decide.
    if seconds is None and (has_procedure(model) or is_convex(model, p)):
        return best
    if traced(model, p).faults(p, scope.objective):
        return best
    size = len(best.times["cycle_time"])
    exact = evaluate(model, p, best.times, scope.objective, rule=ROUGH if seconds is None else None)
    is_open = np.broadcast_to(np.isnan(exact.x.cycle_time) | ~exact.allowed | (seconds is not None), size)
    if seconds is None and exact.record.integrals.nesting and is_open.any():
        is_open = is_open & ~evaluate(model, p, best.times, scope.objective).allowed
    rows = np.flatnonzero(is_open & (lots.least <= lots.most))
    if not len(rows):
        return best
    within = taken(replace(scope, min_quantity=lots.least, max_quantity=lots.most), rows)
    known = {name: each[rows] for name, each in best.times.items()}
    policy, evidence = prove_rows(model, taken(p, rows), within, known, seconds)
    times = {name: each.copy() for name, each in best.times.items()}
    is_usable = np.isfinite(evidence.objective) & (np.broadcast_to(lots.pack, size)[rows] == 0)
    for name, each in policy.items():
        times[name][rows[is_usable]] = each[is_usable]
    lot = best.lot + np.zeros(size)
    lot[rows[is_usable & ~(abs(_quantity(model, taken(p, rows), policy) / lot[rows] - 1) <= _SLACK)]] = np.nan
    proved, may_exist = np.zeros((2, size), bool)
    proved[rows], may_exist[rows] = evidence.proved, evidence.bound < np.inf
    return replace(best, times=times, lot=lot, proved=proved, may_exist=may_exist)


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

    def floor_between(least: Value, most: Value) -> Value:
        least, most = (np.clip(each, lots.least, lots.most) + 0 * free for each in (least, most))
        within = replace(scope, min_quantity=least, max_quantity=np.maximum(least, most))
        return _quantity(model, p, solve_rows(model, p, within).times)

    inside = free if np.all((lots.least <= free) & (free <= lots.most)) else floor_between(0.0, np.inf)
    floors = [inside, lots.least + 0 * free, np.where(np.isinf(lots.most), inside, lots.most)]
    if np.any(lots.pack):
        floors += _until_whole(lambda last: floor_between(0.0, lots.down(last)), inside, lots)
        floors += _until_whole(lambda last: floor_between(lots.up(last), np.inf), inside, lots)
    return floors


def _until_whole(next_floor: Callable[[Value], Value], start: Value, lots: Lots) -> list[Value]:
    """Ever further floors on one side, until one is in whole packs. A model may allow only some orders."""
    floors = [start]
    for _ in range(_MOST_FLOORS):
        floor = next_floor(floors[-1])
        whole = lots.up(floor * (1 - _SLACK))
        is_whole = (whole <= floor * (1 + _SLACK)) | (lots.pack == 0)
        is_stuck = ~(abs(floor / floors[-1] - 1) > _SLACK)
        floors.append(np.where(is_whole & (lots.pack > 0), whole, floor))
        if np.all(is_whole | is_stuck):
            break
    return floors[1:]


def priced_loss(model: type[Item], p: Values, scope: Scope, times: Mapping[str, Value]) -> np.ndarray:
    """What a search minimises: the loss with the scope's charges. It is infinite where there is no policy."""
    at = evaluate(model, p, times, scope.objective)
    charge = scope.stock_price * at.formula("peak_stock") if np.any(scope.stock_price) else 0.0
    charge = charge + scope.order_price / at.x.cycle_time
    return np.nan_to_num(loss(at, scope.objective) + charge, nan=np.inf, posinf=np.inf)


@np.errstate(all="ignore")
def at_quantity(model: type[Item], p: Values, scope: Scope, quantity: np.ndarray) -> dict[str, np.ndarray]:
    """The best policy that orders exactly this quantity; NaN where none within the scope does."""
    wanted = np.nan_to_num(quantity, nan=1.0)
    if not order_follows_the_cycle(model, p):
        policy = search_rows(model, p, replace(scope, min_quantity=wanted, max_quantity=wanted)).times
    else:
        cycle = cycle_for(model, p, wanted, scope.low, scope.high)
        policy = whole_cycle(model, cycle)
        if model.free_times_for(p) or model.decisions:
            policy |= solve_rows(model, p, replace(scope, low=cycle, high=cycle)).times
    fits = abs(_quantity(model, p, policy) / quantity - 1) <= _SLACK
    return {name: np.where(fits, each, np.nan) for name, each in policy.items()}


def _quantity(model: type[Item], p: Values, times: Mapping[str, Value]) -> Value:
    return evaluate(model, p, times, model.objectives[0]).formula("order_quantity")
