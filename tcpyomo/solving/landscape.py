"""What a search minimises: rows of one model, as a function of a point.

A point lists the logarithm of the cycle, and then each open free time as a share of its range.
The last axis of every array runs over the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..language.evaluation import Evaluation, evaluate, sign, whole_cycle
from ..language.integrals import ROUGH, Rule
from ..language.item import Inequalities, Item, Values
from ..language.maths import Value, is_unlimited, is_zero
from ..language.tracing import Trace, traced
from ..theorems.common import Scope, rows

Point = Sequence[Value] | np.ndarray
FORBIDDEN = 1e150  # a policy that breaks a limit ranks above this, and the higher the more it breaks it
_ROUNDING = 1e-10  # lets a search meet a quantity that is pinned


@dataclass(frozen=True)
class Landscape:
    trace: Trace
    p: Values
    scope: Scope
    rule: Rule
    floors: tuple[Value, ...]  # the least share of the cycle that each free time may be

    @classmethod
    def of(cls, model: type[Item], p: Values, scope: Scope) -> "Landscape":
        trace = traced(model, p)
        return cls(trace, p, scope, ROUGH, tuple(_floor(trace, p, name) for name in trace.free_times))

    @cached_property
    def count(self) -> int:
        return max(np.size(value) for value in (*vars(self.p).values(), *vars(self.scope).values()))

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest first coordinate."""
        low, high = np.log(self.scope.low), np.log(self.scope.high)
        return np.broadcast_to(low, self.count), np.broadcast_to(high, self.count)

    def only(self, index: Value) -> "Landscape":
        """Some of the rows, each as often as the index names it."""
        count = self.count
        limits = {each.name: getattr(self.scope, each.name) for each in fields(self.scope)}
        limits["low"] = np.broadcast_to(self.scope.low, count)  # so that one array always holds the count
        p, scope = (
            rows(
                Values(**{n: np.broadcast_to(v, count) if np.ndim(v) else v for n, v in each.items()}), index
            )
            for each in (vars(self.p), limits)
        )
        floors = tuple(np.broadcast_to(each, count)[index] if np.ndim(each) else each for each in self.floors)
        return replace(self, p=p, scope=Scope(**vars(scope)), floors=floors)

    def times(self, point: Point) -> dict[str, Value]:
        cycle = np.exp(point[0])
        shares = zip(self.trace.free_times, self.floors, point[1:], strict=True)
        return {"cycle_time": cycle} | {
            name: (1 - (1 - floor) * (1 - z) if np.any(floor) else z) * cycle for name, floor, z in shares
        }

    def at(self, point: Point) -> Evaluation:
        return evaluate(self.trace.model, self.p, self.times(point), self.scope.objective, rule=self.rule)

    def rank(self, point: Point) -> np.ndarray:
        """The loss where a policy is allowed. Elsewhere, a vast number that falls towards the allowed."""
        return self.survey(point)[1]

    def survey(self, point: Point) -> tuple[np.ndarray, np.ndarray, Evaluation]:
        """The loss whatever the limits say, the rank, and the evaluation. A point has at least two axes."""
        at, shape = self.at(point), np.broadcast(*point).shape
        # Terms that no time moves would only cost digits.
        losses: Value = sign(self.scope.objective) * sum(t for t in at.breakdown.values() if np.ndim(t) > 1)
        if np.any(self.scope.order_price):
            losses = losses + self.scope.order_price / at.x.cycle_time
        if np.any(self.scope.stock_price):
            losses = losses + self.scope.stock_price * at.formula("peak_stock")
        losses = np.broadcast_to(losses, (*shape[:-1], self.count))
        ranks = np.where(np.isfinite(losses) & at.allowed, losses, np.inf)
        if limits := self.limits(at):
            excess = sum(np.maximum(left - right, 0) for left, right in limits)
            ranks = np.where(excess > 0, FORBIDDEN * (1 + 1e100 * excess), ranks)
        return losses, ranks, at

    def limits(self, at: Evaluation) -> Inequalities:
        limits, least, most = list(at.formula("limits")), self.scope.min_quantity, self.scope.max_quantity
        if not (is_zero(least) and is_unlimited(most)):
            quantity = at.formula("order_quantity")
            limits += [(least * (1 - _ROUNDING), quantity), (quantity, most * (1 + _ROUNDING))]
        return limits

    def boundaries(self, point: Point) -> np.ndarray:
        """Functions that change sign where a regime or the allowed range ends, along a new first axis."""
        at = self.at(point)
        pairs = [pair for regime in at.stated for pair in regime.when] + self.limits(at)
        gaps = [left - right for left, right in pairs] + [gap for gap, _ in at.gaps(self.trace.cases)]
        return np.array(np.broadcast_arrays(at.x.cycle_time, *gaps))[1:]


@np.errstate(all="ignore")
def _floor(trace: Trace, p: Values, name: str) -> Value:
    """The share of every cycle below which a limit of the model forbids a free time; 0 if there is none.

    Such a limit may leave only a sliver of the shares, which a grid over all of them would miss.
    """
    floor: Value = 0.0
    if not trace.formulas["limits"]:
        return floor
    cycles, shares = np.array([[0.1], [0.1], [0.1], [1.0]]), np.array([[0], [0.5], [1], [0.5]])
    times = whole_cycle(trace.model, cycles) | {name: cycles * shares}
    for left, right in evaluate(trace.model, p, times, "cost", rule=ROUGH).formula("limits"):
        empty, half, full, longer = (left - right) / cycles
        straight = abs(empty - 2 * half + full) + abs(longer - half) <= 1e-12 * (empty - full)
        floor = np.maximum(
            floor, np.where(straight & (empty > 0) & (full < 0), empty / (empty - full) + 1e-15, 0)
        )
    return floor
