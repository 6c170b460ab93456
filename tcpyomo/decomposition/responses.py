"""How alternatives respond to prices on their ports: the cheapest policy of each, found on arrays."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..language.evaluation import Evaluation, evaluate, is_convex, objective_terms
from ..language.maths import Value
from .members import Alternative, NotSeparable

_SLACK = 1e-10  # the relative violation that counts as none, so that a pinned cycle can be found
_POINTS, _FIRST_POINTS, _LEVELS = 17, 65, 16
Judge = Callable[[np.ndarray], list[np.ndarray]]


class Response(NamedTuple):
    """One entry for each alternative. A policy is the order frequency, then the free time's share."""

    feasible: np.ndarray
    policies: np.ndarray
    outputs: np.ndarray  # a column for each port


def batch_key(alternative: Alternative) -> object:
    """Alternatives with the same key can share their formulas."""
    assert alternative.values is not None
    shape = [(n, v if isinstance(v, str) else (math.isinf(v), v == 0)) for n, v in alternative.values.items()]
    member = alternative.member
    return member.description.model, member.description.rule, alternative.regime, tuple(shape)


class Batch:
    """Alternatives of one model that are on. Arrays run over alternatives, cycles and shares of the cycle."""

    def __init__(self, alternatives: Sequence[Alternative], ports: Sequence[str]) -> None:
        first = alternatives[0]
        self.model, self.regime, self.ports = first.member.description.model, first.regime, ports
        values = [each.values or {} for each in alternatives]
        self.p = self.model.resolve(
            {
                n: v if isinstance(v, str) else _column([each[n] for each in values])
                for n, v in values[0].items()
            }
        )
        self.free_times, self.rule = self.model.free_times_for(self.p), first.member.description.rule
        if len(self.free_times) > 1:
            raise NotSeparable
        self.low, self.high = map(_column, zip(*[a.member.cycle_range() for a in alternatives], strict=True))
        self._limits = []
        for place in range(max(len(each.limits) for each in alternatives)):
            limits = [a.limits[place] if place < len(a.limits) else (0, {}, 0) for a in alternatives]
            lows, weights, highs = zip(*limits, strict=True)
            by_port = {name: _column([w.get(name, 0.0) for w in weights]) for name in set().union(*weights)}
            self._limits.append((_column(lows), by_port, _column(highs)))

    def outputs(self, policies: np.ndarray) -> np.ndarray:
        found = self._evaluate(_column(1 / policies[:, 0]), _column(policies[:, 1]))
        columns = [np.broadcast_to(_port(found, name), self.low.shape).ravel() for name in self.ports]
        return np.stack(columns, axis=1)

    @np.errstate(all="ignore")
    def cheapest(self, prices: np.ndarray, tolerance: np.ndarray) -> Response:
        """Each alternative's best policy, to within `tolerance` where the priced sum is convex."""

        def judge(cycles: np.ndarray, shares: Value) -> list[np.ndarray]:
            found = self._evaluate(cycles, shares)
            priced = [
                (name, _column(each)) for name, each in zip(self.ports, prices.T, strict=True) if each.any()
            ]
            loss = sum(price * _port(found, name) for name, price in priced) + 0 * cycles * shares
            return [np.where(np.isfinite(loss), self._violation(found), np.inf), loss]

        def at_best_share(places: np.ndarray) -> list[np.ndarray]:
            cycles = self._cycles(places[:, :, None])
            if not self.free_times:
                return [*[each[:, :, 0] for each in judge(cycles, 1.0)], np.ones_like(places)]
            return _zoom(lambda shares: judge(cycles, shares), places.shape, tolerance[:, None] / 4, _POINTS)

        broken, _, shares, places = _zoom(at_best_share, tolerance.shape, tolerance / 2, _FIRST_POINTS)
        policies = np.column_stack([1 / self._cycles(_column(places)).ravel(), shares])
        return Response(broken == 0, policies, self.outputs(policies))

    def directions(self) -> dict[str, set[int]]:
        """By port, the signs of a price under which the priced sum is known to be convex in frequency."""
        if not is_convex(self.model, self.p):
            return {}
        found = {"order_frequency": {-1, 1}, "cycle_time": {1}, "profit": {-1}}
        found |= {"cost": {1}} if "cost" in self.model.objectives else {}
        found |= {name: {1} for name in ("order_quantity", "peak_stock") if self._follows_the_cycle(name)}
        return found if all(self._is_convex_limit(*limit, found) for limit in self._limits) else {}

    def _is_convex_limit(
        self, low: np.ndarray, weights: dict[str, np.ndarray], high: np.ndarray, signs: dict[str, set[int]]
    ) -> bool:
        """A limit on one time, or on what rises with the cycle, leaves a convex region on either side."""
        alone = sum((each != 0).astype(int) for each in weights.values()) == 1
        for name, weight in weights.items():
            plain = name in self.model.free_times or (name in signs and name not in ("cost", "profit"))
            matters = ~(alone & plain) & (weight != 0)
            pushes = {
                *np.sign(weight[matters & np.isfinite(high)]),
                *-np.sign(weight[matters & np.isfinite(low)]),
            }
            if not pushes <= signs.get(name, set()):
                return False
        return True

    @np.errstate(all="ignore")
    def _follows_the_cycle(self, name: str) -> bool:
        """Whether a quantity depends on the cycle alone, rises with it, and is convex in frequency."""
        cycles, shares = self._cycles(np.linspace(0, 1, _FIRST_POINTS)[:, None]), np.array([0.4, 1.0])
        if np.all(self.low == self.high) and not self.free_times:
            return True
        values = _port(self._evaluate(cycles, shares), name) + 0 * cycles * shares
        slopes = np.nan_to_num(np.diff(values, axis=1) / np.diff(1 / cycles, axis=1))
        bends = np.diff(slopes, axis=1) <= 1e-6 * abs(slopes[:, 1:])
        return bool(
            np.allclose(values[..., 0], values[..., 1], 1e-9, 0) and (slopes <= 0).all() and bends.all()
        )

    def _cycles(self, places: np.ndarray) -> np.ndarray:
        return np.minimum(self.low * (self.high / self.low) ** places, self.high)

    def _evaluate(self, cycles: np.ndarray, shares: Value) -> Evaluation:
        times = {"cycle_time": cycles} | dict.fromkeys(self.model.free_times, cycles * shares)
        return evaluate(self.model, self.p, times, "cost", self.regime, self.rule)

    def _violation(self, found: Evaluation) -> Value:
        x, conditions = found.x, found.formula("limits")
        conditions += [pair for each in found.stated if each.name == self.regime for pair in each.when]
        excesses = [(left - right) / (abs(left) + abs(right) + x.cycle_time) for left, right in conditions]
        for low, weights, high in self._limits:
            parts = [weight * _port(found, name) for name, weight in weights.items()]
            total = sum(parts)
            excess = np.maximum(low - total, total - high)
            excesses.append(excess / (sum(map(abs, parts)) + abs(excess) + 1e-300))
        worst: Value = 0.0
        for excess in excesses:
            worst = np.maximum(worst, np.nan_to_num(excess, nan=-1.0) - _SLACK)
        return worst


def _port(found: Evaluation, name: str) -> Value:
    """A port at policies that were evaluated for their cost."""
    if name in ("cost", "profit"):
        return sum(objective_terms(found.formula, {"cost": found.objective}, name).values())
    if name in ("order_quantity", "peak_stock"):
        return found.formula(name)
    if name == "order_frequency":
        return 1 / found.x.cycle_time
    # A port of another model in the same parent has no price here.
    return (
        getattr(found.x, name)
        if hasattr(found.x, name)
        else found.breakdown.get(name.removeprefix("breakdown_"), 0.0)
    )


def _column(values: Value) -> np.ndarray:
    return np.asarray(values, dtype=float).reshape(-1, 1, 1)


def _zoom(judge: Judge, shape: tuple[int, ...], tolerance: np.ndarray, points: int) -> list[np.ndarray]:
    """Minimise on [0, 1] by ever finer grids: first the violation, and then the loss.

    Returns what `judge` says of the best place, and that place. A convex loss cannot dip below its best
    grid point by more than it rises nearby, which is the test for stopping.
    """
    low, high = np.zeros((*shape, 1)), np.ones((*shape, 1))
    for _ in range(_LEVELS):
        grid = low + (high - low) * np.linspace(0, 1, points)
        broken, loss, *rest = judge(grid)
        best = np.where(broken <= broken.min(axis=-1, keepdims=True), loss, np.inf)
        near = np.clip(
            np.nan_to_num(best, nan=np.inf).argmin(axis=-1)[..., None] + np.arange(-2, 3), 0, points - 1
        )
        broken, loss, *rest, grid = (
            np.take_along_axis(each, near, -1) for each in (broken, loss, *rest, grid)
        )
        settled = np.where(
            broken[..., 2] > 0,
            broken.max(axis=-1) <= 1.01 * broken[..., 2],
            (broken.max(axis=-1) == 0)
            & (loss.max(axis=-1) - loss[..., 2] <= tolerance + 1e-14 * abs(loss[..., 2])),
        )
        if settled.all():
            break
        low, high, points = grid[..., 1:2], grid[..., 3:4], _POINTS
    return [each[..., 2] for each in (broken, loss, *rest, grid)]
