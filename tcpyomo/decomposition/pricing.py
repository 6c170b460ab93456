"""The pricing problem: a subproblem's cheapest policy in a box, given a price on each of its ports.

This is the only file here that runs the models' formulas on arrays. A policy has a value for each of
`Pricing.decisions`: the cycle, the demand, each free time's share of the cycle, and the declared decisions.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..language.evaluation import Evaluation, evaluate, is_convex, objective_terms
from ..language.item import Values
from ..language.maths import Value
from ..search.landscape import FORBIDDEN, Landscape
from ..search.proof import prove
from ..search.rows import order_follows_the_cycle
from ..search.sampling import search
from ..theorems.common import Scope
from . import brackets
from .members import Limit, Subproblem

CYCLE, DEMAND = 0, 1  # places in a policy
_SLACK = 1e-10  # the relative violation that counts as none, so that a pinned cycle is not ruled out
_ROUNDING = 4e-15  # of a formula, relative to the size of its terms
_QUANTITIES = ("order_quantity", "peak_stock")


class Problems(NamedTuple):
    """Pricing problems, one in each row of these arrays."""

    subproblems: np.ndarray  # places in the list of them
    low: np.ndarray  # the corners of the box, as policies
    high: np.ndarray
    prices: np.ndarray  # a column for each port
    tolerance: np.ndarray  # on the priced sum

    def take(self, rows: np.ndarray) -> "Problems":
        return Problems(*[each[rows] for each in self])


class Pricing:
    """`low` and `high` hold each subproblem's box, and `limits` those of its limits that the box does not.

    `whole` says which of its decisions are whole numbers.
    """

    def __init__(self, subproblems: Sequence[Subproblem]) -> None:
        self.ports = sorted(_ports_read(subproblems))
        members = {each.member for each in subproblems}
        others = {name for member in members for name in member.description.times[1:]}
        self.decisions = ["cycle_time", "demand", *sorted(others)]
        groups: dict[object, list[int]] = {}
        for place, each in enumerate(subproblems):
            groups.setdefault(_batch_key(each), []).append(place)
        self.low = np.ones((len(subproblems), len(self.decisions)))
        self.high = self.low.copy()
        self.whole = np.zeros(self.low.shape, bool)
        self.limits = [each.limits for each in subproblems]
        self._batches: list[_Batch | _Idle] = []
        self._batch_of, self._place_in_batch = np.zeros((2, len(subproblems)), int)
        for key, places in groups.items():
            own = [subproblems[place] for place in places]
            batch = (_Batch if key else _Idle)(own, self.ports, self.decisions)
            self.low[places], self.high[places] = batch.low, batch.high
            self.whole[places] = np.isin(self.decisions, batch.whole)
            for place, limits in zip(places, batch.limits, strict=True):
                self.limits[place] = limits
            self._batch_of[places], self._place_in_batch[places] = len(self._batches), range(len(places))
            self._batches.append(batch)

    def outputs(self, subproblems: np.ndarray, policies: np.ndarray) -> np.ndarray:
        """The ports at these policies; NaN where the model does not allow one."""
        found = np.empty((len(policies), len(self.ports)))
        for batch, rows, places in self._by_batch(subproblems):
            found[rows] = batch.outputs(places, policies[rows])
        return found

    def cheapest(self, problems: Problems) -> np.ndarray:
        """The best policy that a search finds for each problem. That proves nothing."""
        found = np.empty(problems.low.shape)
        for batch, rows, places in self._by_batch(problems.subproblems):
            found[rows] = batch.cheapest(problems.take(rows)._replace(subproblems=places))
        return found

    def bounds_by_convexity(self, problems: Problems, policies: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Proved lower bounds, from values in relative `steps` around the policies; -inf if not convex."""
        found = np.empty(len(policies))
        for batch, rows, places in self._by_batch(problems.subproblems):
            own = problems.take(rows)._replace(subproblems=places)
            found[rows] = batch.bounds_by_convexity(own, policies[rows], steps[rows])
        return found

    def bounds_by_intervals(self, problems: Problems, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Proved lower bounds that aim for the targets, and the best policies met on the way."""
        bounds, policies = np.empty(len(targets)), np.empty(problems.low.shape)
        for batch, rows, places in self._by_batch(problems.subproblems):
            own = problems.take(rows)._replace(subproblems=places)
            bounds[rows], policies[rows] = batch.bounds_by_intervals(own, targets[rows])
        return bounds, policies

    def _by_batch(self, subproblems: np.ndarray) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
        """Each batch, its rows among these subproblems, and their places in the batch."""
        batches = self._batch_of[subproblems]
        for number in np.unique(batches).tolist():
            rows = np.flatnonzero(batches == number)
            yield self._batches[number], rows, self._place_in_batch[subproblems[rows]]


def _ports_read(subproblems: Sequence[Subproblem]) -> set[str]:
    """Those that the parent reads, and each model's own objective. Others may be undefined."""
    read = [effect.weights for each in subproblems for effect in each.effects.values()]
    read += [limit.weights for each in subproblems for limit in each.limits]
    return {each.member.description.model.objectives[0] for each in subproblems}.union(*read)


def _batch_key(subproblem: Subproblem) -> object:
    """Subproblems with the same key can share their formulas."""
    if subproblem.values is None:
        return None
    shape = [(n, v if isinstance(v, str) else (math.isinf(v), v == 0)) for n, v in subproblem.values.items()]
    description = subproblem.member.description
    return description.model, description.rule, subproblem.regime, bool(subproblem.demands), tuple(shape)


class _Idle:
    """Blocks that are off. Their outputs are zero, but the parent may still tie their cycles to others."""

    whole: Sequence[str] = ()

    def __init__(self, subproblems: Sequence[Subproblem], ports: list[str], decisions: list[str]) -> None:
        self.limits: list[list[Limit]] = [[] for _ in subproblems]
        self.low, self.high = np.ones((2, len(subproblems), len(decisions)))
        for place, each in enumerate(subproblems):
            if any(effect.weights for effect in each.effects.values()):
                self.low[place, CYCLE], self.high[place, CYCLE] = each.member.cycle_range()
        self._cycle, self._frequency = (
            1.0 * (np.array(ports) == n) for n in ("cycle_time", "order_frequency")
        )

    def outputs(self, places: np.ndarray, policies: np.ndarray) -> np.ndarray:
        return policies[:, [CYCLE]] * self._cycle + self._frequency / policies[:, [CYCLE]]

    @np.errstate(all="ignore")
    def cheapest(self, problems: Problems) -> np.ndarray:
        """The least of a·T + b / T is at an end, or where the slope is zero."""
        a, b = problems.prices @ self._cycle, problems.prices @ self._frequency
        low, high = problems.low[:, CYCLE], problems.high[:, CYCLE]
        cycles = np.array([np.clip(np.nan_to_num(np.sqrt(b / a), nan=0.2), low, high), low, high])
        policies = problems.low.copy()
        policies[:, CYCLE] = cycles[(a * cycles + b / cycles).argmin(axis=0), np.arange(len(low))]
        return policies

    def bounds_by_convexity(self, problems: Problems, policies: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The policies are exact, so these bounds leave nothing for intervals."""
        return (problems.prices * self.outputs(problems.subproblems, policies)).sum(axis=1)


class _Batch:
    """Subproblems that are on, and share their formulas. `places` are places among them."""

    def __init__(self, subproblems: Sequence[Subproblem], ports: list[str], decisions: list[str]) -> None:
        first, values = subproblems[0], [each.values or {} for each in subproblems]
        self.model, self.rule = first.member.description.model, first.member.description.rule
        self.regime, self.pooled = first.regime, first.demands is not None
        self.ports, self.decisions, self._read = ports, decisions, _ports_read(subproblems)
        self.values = {
            name: value if isinstance(value, str) else np.array([each[name] for each in values])
            for name, value in values[0].items()
        }
        p = self.model.resolve(self.values)
        self.free_times = self.model.free_times_for(p)
        self.whole = [name for name, decision in self.model.decisions.items() if decision.integer]
        self.low, self.high = np.ones((2, len(subproblems), len(decisions)))
        self.low[:, CYCLE], self.high[:, CYCLE] = np.transpose([s.member.cycle_range() for s in subproblems])
        self.low[:, DEMAND], self.high[:, DEMAND] = np.transpose([s.demands or (1, 1) for s in subproblems])
        self.low[:, [decisions.index(name) for name in self.free_times]] = 0.0
        for name in self.model.decisions:
            ends = np.transpose([each.member.range_of(name) for each in subproblems])
            self.low[:, decisions.index(name)], self.high[:, decisions.index(name)] = ends
        self.convex = is_convex(self.model, p) and not self.pooled
        self._rising = self._quantities_that_rise(p)
        self.convex &= self._are_ours("limits")
        self._fold_conditions()
        self.limits = self._fold_limits([each.limits for each in subproblems])

    def _are_ours(self, *formulas: str) -> bool:
        """A user's `convex` speaks of the cost and of the regimes. Of other formulas we know only our own."""
        return all(getattr(self.model, name).__module__.startswith("tcpyomo.") for name in formulas)

    def _quantities_that_rise(self, p: Values) -> tuple[str, ...]:
        """Those known to depend on the cycle alone, to rise with it, and to be convex in frequency.

        That holds in our own convex models, whose lots are linear in the cycle or grow by spoilage.
        """
        if not (self.convex and self._are_ours(*_QUANTITIES, "sales", "stock")):
            return ()
        if not self.free_times:
            return _QUANTITIES
        return _QUANTITIES[:1] if order_follows_the_cycle(self.model, p) else ()

    def _fold_conditions(self) -> None:
        """Narrow the cycle to the model's limits and to the regime: a convex model has them linear."""
        places = np.arange(len(self.low))
        count = len(self._conditions(self._at_cycles(places, self.high[:, [CYCLE]])))
        # A bracket covers a box, with at most one free time.
        self.convex &= len(self.free_times) <= (0 if count else 1)
        for number in range(count if self.convex else 0):
            self._narrow(places, lambda found, number=number: self._conditions(found)[number])

    def _fold_limits(self, limits: list[list[Limit]]) -> list[list[Limit]]:
        """Narrow the cycle to each limit on one port that is monotone in it. Returns the other limits."""
        monotone = {"cycle_time", "order_frequency", *self._rising}
        others: list[list[Limit]] = [[] for _ in limits]
        sides: dict[tuple[str, int, int], list[tuple[int, float, float]]] = {}
        for place, own in enumerate(limits):
            for number, limit in enumerate(own):
                if len(limit.weights) > 1 or not limit.weights.keys() <= monotone:
                    others[place].append(limit)
                    continue
                for name, weight in limit.weights.items():
                    for side, end in ((-1, limit.low), (1, limit.high)):
                        sides.setdefault((name, number, side), []).append((place, side * weight, side * end))
        for (name, *_), entries in sides.items():
            places, weights, ends = np.transpose(entries)
            self._narrow(places.astype(int), _limit_on(name, weights[:, None], ends[:, None]))
        return others

    def _narrow(self, places: np.ndarray, condition: Callable[..., tuple[Value, Value]]) -> None:
        """Keep the cycles at which left ≤ right, where that is monotone."""

        def breaks(cycles: np.ndarray) -> np.ndarray:
            left, right = condition(self._at_cycles(places, cycles))
            return np.broadcast_to(left - right > _SLACK * np.minimum(abs(left), abs(right)), cycles.shape)

        low, high = self.low[places, CYCLE], self.high[places, CYCLE]
        new_low, new_high = brackets.narrowed(breaks, np.minimum(low, high), high)
        self.low[places, CYCLE], self.high[places, CYCLE] = np.maximum(low, new_low), new_high

    @np.errstate(all="ignore")
    def outputs(self, places: np.ndarray, policies: np.ndarray) -> np.ndarray:
        found = self._evaluate(places, dict(zip(self.decisions, policies.T, strict=True)))
        outputs = np.zeros((len(places), len(self.ports)))
        for name in self._read:
            outputs[:, self.ports.index(name)] = _port(found, name)
        allowed = found.allowed & np.isfinite(outputs).all(axis=1)
        for left, right in self._regime_conditions(found):
            allowed &= left - right <= 2 * _SLACK * (abs(left) + abs(right))
        return np.where(allowed[:, None], outputs, np.nan)

    def bounds_by_convexity(self, problems: Problems, policies: np.ndarray, steps: np.ndarray) -> np.ndarray:
        bounds = np.full(len(steps), -np.inf)
        rows = np.flatnonzero(self._are_convex(problems.prices))
        if len(rows):
            bounds[rows] = self._bracket(problems.take(rows), policies[rows], steps[rows])
        return bounds

    @np.errstate(all="ignore")
    def _bracket(self, problems: Problems, policies: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The priced sum is convex in the frequency and the share, so its least over the share is too."""
        low, high, centre = 1 / problems.high[:, CYCLE], 1 / problems.low[:, CYCLE], 1 / policies[:, CYCLE]
        frequencies = brackets.window(centre, steps * centre, low, high, 5)
        policy = {"cycle_time": 1 / frequencies[:, :, None]}
        for name in self.free_times:
            share, *ends = (each[:, [self.decisions.index(name)]] for each in (policies, *problems[1:3]))
            step = 0.2 * steps[:, None] * np.sqrt(share * (1 - share) + 1e-4)
            policy[name] = brackets.window(share, step, ends[0], ends[1], 21)
        found = self._evaluate(problems.subproblems[:, None, None], policy)
        values = self._priced(found, problems.prices)
        rounding = _ROUNDING * self._magnitude(found, problems.prices)
        below, above = (values - rounding)[..., 0], (values + rounding).min(axis=-1)
        for name in self.free_times:
            below = brackets.least(policy[name], values - rounding, values + rounding, ends[0], ends[1])
        return brackets.least(frequencies, below, above, low, high)

    def _are_convex(self, prices: np.ndarray) -> np.ndarray:
        convex, concave = ["order_frequency", "cycle_time", *self._rising], ["order_frequency"]
        if "cost" in self.model.objectives:
            convex.append("cost")
        if "cost" not in self.model.objectives or self._are_ours("revenue", "purchase", "sales"):
            concave.append("profit")
        safe = np.where(prices > 0, np.isin(self.ports, convex), np.isin(self.ports, concave))
        return (safe | (prices == 0)).all(axis=1) & self.convex

    def _priced(self, found: Evaluation, prices: np.ndarray) -> np.ndarray:
        total = np.zeros(np.broadcast_shapes(*map(np.shape, found.policy.values())))
        for name, price in zip(self.ports, prices.T, strict=True):
            if price.any():
                total = total + price[:, None, None] * _port(found, name)
        return total

    def _magnitude(self, found: Evaluation, prices: np.ndarray) -> Value:
        """The size of the terms of the priced sum, on which its rounding depends."""
        total: Value = 0.0
        for name, price in zip(self.ports, abs(prices.T), strict=True):
            if price.any():
                terms = _terms(found, name).values() if name in ("cost", "profit") else [_port(found, name)]
                total = total + price[:, None, None] * sum(map(abs, terms))
        return total

    def cheapest(self, problems: Problems) -> np.ndarray:
        """A pooled demand is held at the low end of its range."""
        land = self._landscape(problems, moves_demand=False)
        points, ranks = search(land, convex=bool(self._are_convex(problems.prices).all()))
        return np.where(ranks[:, None] < FORBIDDEN, self._policies(problems, land, points), np.nan)

    def bounds_by_intervals(self, problems: Problems, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Integrals make each proof slow, so the latest few go first, and a failure spares the rest."""
        bounds, policies = np.full(len(targets), -np.inf), np.full(problems.low.shape, np.nan)
        for rows in np.split(np.arange(len(targets))[::-1], range(4, len(targets), 16) if self.rule else []):
            own = problems.take(rows)
            land = self._landscape(own, moves_demand=self.pooled)
            proof = prove(land, targets[rows] + own.tolerance, slack=0.99 * own.tolerance)
            bounds[rows], policies[rows] = proof.bound, self._policies(own, land, proof.point)
            if np.any(proof.bound < proof.loss - own.tolerance):
                break
        return bounds, policies

    def _landscape(self, problems: Problems, moves_demand: bool) -> Landscape:
        ends = dict(zip(self.decisions, zip(problems.low.T, problems.high.T, strict=True), strict=True))
        moving = [*self.free_times, *self.model.decisions, *["demand"] * moves_demand]
        scope = Scope(
            "",
            *ends["cycle_time"],
            prices=dict(zip(self.ports, problems.prices.T, strict=True)),
            bounds={name: ends[name] for name in moving},
            regime=self.regime,
        )
        values = self._values_at(problems.subproblems, problems.low[:, DEMAND])
        land = Landscape.of(self.model, self.model.resolve(values), scope, values)
        return replace(land, rule=self.rule or land.rule)

    def _policies(self, problems: Problems, land: Landscape, points: np.ndarray) -> np.ndarray:
        policies = problems.low.copy()
        for coordinate, values in zip(land.problem.coordinates, land.values(points), strict=True):
            policies[:, self.decisions.index(coordinate.name)] = values
        return policies

    def _values_at(self, places: np.ndarray, demand: Value) -> dict[str, Any]:
        values = {name: each if isinstance(each, str) else each[places] for name, each in self.values.items()}
        return values | ({"demand": demand} if self.pooled else {})

    def _at_cycles(self, places: np.ndarray, cycles: np.ndarray) -> Evaluation:
        """For outputs that no other decision moves."""
        others = {name: self.high[places[:, None], column] for column, name in enumerate(self.decisions)}
        return self._evaluate(places[:, None], others | {"cycle_time": cycles})

    def _evaluate(self, places: np.ndarray, policy: dict[str, np.ndarray]) -> Evaluation:
        """`places` has as many axes as the policy's arrays."""
        p = self.model.resolve(self._values_at(places, policy.get("demand")))
        times = {name: policy["cycle_time"] * policy[name] for name in self.free_times}
        return evaluate(self.model, p, policy | times, "cost", self.regime, self.rule)

    def _conditions(self, found: Evaluation) -> list[tuple[Value, Value]]:
        return [*found.formula("limits"), *self._regime_conditions(found)]

    def _regime_conditions(self, found: Evaluation) -> list[tuple[Value, Value]]:
        stated = found.stated if self.regime else []
        return [pair for each in stated if each.name == self.regime for pair in each.when]


def _limit_on(name: str, weight: Value, end: Value) -> Callable[[Evaluation], tuple[Value, Value]]:
    return lambda found: (weight * _port(found, name), end)


def _terms(found: Evaluation, objective: str) -> dict[str, Value]:
    return objective_terms(found.formula, found.breakdown, objective)


def _port(found: Evaluation, name: str) -> Value:
    """A port at policies that were evaluated for their cost."""
    if name in ("cost", "profit"):
        return sum(objective_terms(found.formula, {"cost": found.objective}, name).values())
    if name in _QUANTITIES:
        return found.formula(name)
    if name == "order_frequency":
        return 1 / found.x.cycle_time
    if name == "demand":
        return found.p.demand
    if hasattr(found.x, name):
        return getattr(found.x, name)
    return found.breakdown[name.removeprefix("breakdown_")]
