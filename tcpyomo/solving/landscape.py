"""What a search minimises: rows of one model, as a function of a point.

A point lists the logarithm of the cycle, and then each open free time as a share of the cycle.
The last axis of every array runs over the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..language.evaluation import Evaluation, evaluate, sign
from ..language.integrals import Rule
from ..language.item import Inequalities, Values
from ..language.maths import Value, is_unlimited, is_zero
from ..language.tracing import Trace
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
        return replace(self, p=p, scope=Scope(**vars(scope)))

    def times(self, point: Point) -> dict[str, Value]:
        cycle = np.exp(point[0])
        shares = zip(self.trace.free_times, point[1:], strict=True)
        return {"cycle_time": cycle} | {name: share * cycle for name, share in shares}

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
