"""Meeting shared limits by pricing them: each item then chooses its own policy.

Use falls as its price rises, so each price is a root, found with the later ones solved inside it. Where use
comes in steps there is no root, and cutting planes find the prices with the best bound.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq, linprog

from .items import Items, Policies

_SHORT, _OVER = 1e-10, 1e-12  # how far below and above a limit its use may end
_TIGHT = 1e-9  # how far above, when the limits leave only one policy
_NARROW = 1e-5  # a bracket on a price, across which a use that is continuous hardly changes
_CEILING = 36.0  # at e^36 times its usual size, a price outweighs every cost
_MOST_PLANES, _HIGHEST_PLANE = 80, 1e9  # the second in multiples of a price's usual size


class Unmeetable(Exception):
    def __init__(self, name: str, least: float, others: list[str]) -> None:
        self.name, self.least, self.others = name, least, others


@dataclass
class Plan:
    """The best policies found within the limits, a bound on their loss, and the limits' prices."""

    status: str = "optimal"
    policies: Policies | None = None
    bound: float = -math.inf
    prices: dict[str, float] = field(default_factory=dict)

    @property
    def total(self) -> float:
        return math.inf if self.policies is None else float(self.policies.loss.sum())

    def is_within(self, gap: float) -> bool:
        return self.policies is not None and self.total - self.bound <= gap * abs(self.total)

    def offer(self, policies: Policies | None) -> None:
        if policies is not None and policies.loss.sum() < self.total:
            self.policies = policies


class Pricing:
    """A search for prices. Each trial improves the `plan`, and the first has no prices."""

    def __init__(self, items: Items, limits: Mapping[str, float]) -> None:
        self.items, self.limits, self.plan = items, limits, Plan()
        self.prices = dict.fromkeys(limits, 0.0)  # those on trial
        self._rank, self._deadline = (True, math.inf), math.inf
        self._levels = dict.fromkeys(limits, 0.0)  # where each search last ended
        self.free = items.best_at({})
        # Prices are searched as multiples of what the ordering itself costs for each unit of use.
        self._money = items.money(self.free)
        self.usual = self._try()[1]

    def _try(self) -> tuple[float, dict[str, float]]:
        """The total loss and the uses, at the prices on trial."""
        if self.plan.policies is not None and time.monotonic() > self._deadline:
            raise TimeoutError
        policies = self.items.best_at(self.prices) if any(self.prices.values()) else self.free
        uses = {name: float(self.items.use(name, policies).sum()) for name in self.limits}
        total = float(policies.loss.sum())
        charges = [price * (uses[name] - self.limits[name]) for name, price in self.prices.items()]
        rounding = 1e-14 * sum(price * uses[name] for name, price in self.prices.items())
        bound = total + sum(charges) - rounding
        if bound > self.plan.bound:
            self.plan.bound, self.plan.prices = bound, dict(self.prices)
        over = max([uses[name] / (limit or 1e-300) - 1 for name, limit in self.limits.items()], default=0.0)
        rank = over > _OVER, total
        if over <= _TIGHT and rank < self._rank:
            self.plan.policies, self._rank = policies, rank
        return total, uses

    def by_roots(self, seconds: float = math.inf) -> Plan:
        """After so many `seconds`, it stops as soon as it has a plan."""
        self._deadline = time.monotonic() + seconds
        try:
            self._settle(list(self.limits))
        except TimeoutError:
            self.plan.status = "time_limit"
        self.plan.prices = self.prices
        return self.plan

    def _settle(self, names: list[str]) -> dict[str, float]:
        """Price the first of these limits, with the others priced anew at each trial. Returns the uses."""
        if not names:
            return self._try()[1]
        name, limit = names[0], self.limits[names[0]]
        charged = sum(self.prices[outer] * self.usual[outer] for outer in self.limits if outer not in names)
        unit = (self._money + charged) / (self.usual[name] or 1.0)
        trials: dict[float, tuple[dict[str, float], dict[str, float]]] = {}

        def excess(level: float) -> float:
            if level not in trials:
                self.prices[name] = unit * math.expm1(level)
                trials[level] = self._settle(names[1:]), dict(self.prices)
            use = trials[level][0][name]
            if not limit:
                return 1.0 if use else -1.0
            if limit * (1 - _SHORT) <= use <= limit * (1 + _OVER):
                return 0.0
            return math.log(max(use, 1e-9 * limit) / (limit * (1 - _SHORT / 2)))

        _find_level(excess, self._levels[name])
        met = [level for level in trials if excess(level) <= 0]
        met = met or [level for level, (uses, _) in trials.items() if uses[name] <= limit * (1 + _TIGHT)]
        if not met:
            raise Unmeetable(name, trials[max(trials)][0][name], [n for n in names[1:] if self.prices[n]])
        self._levels[name] = min(met)
        uses, prices = trials[min(met)]
        self.prices.update(prices)
        return uses

    def by_planes(self, guess: Mapping[str, float]) -> Plan:
        """Kelley's method. At a level of 1, the whole of a limit costs as much as the ordering itself."""
        money, base, planes = self._money, self.plan.bound, []
        units = np.array([money / (limit or 1.0) for limit in self.limits.values()])
        levels = np.minimum(np.array(list(guess.values())) / units, 1e3)
        cap = max(4 * levels.max(), 1.0)
        for _ in range(_MOST_PLANES):
            self.prices = dict(zip(self.limits, (levels * units).tolist(), strict=True))
            total, uses = self._try()
            slopes = np.array([uses[name] - limit for name, limit in self.limits.items()]) * units / money
            planes.append([(total - base) / money, 1.0, *-slopes])
            if levels.max() >= cap and levels @ slopes > 0:
                if cap > _HIGHEST_PLANE and levels @ slopes > 1e-9 * cap:
                    name, *others = (name for name, price in self.prices.items() if price)
                    raise self.unmeetable(name, self.prices[name], others)
                cap *= 16
            matrix, bounds = np.array(planes), [(None, None)] + [(0, cap)] * len(levels)
            top = linprog([-1.0] + [0.0] * len(levels), matrix[:, 1:], matrix[:, 0], bounds=bounds)
            if not top.success or top.x[0] - (self.plan.bound - base) / money <= 2e-7:
                break
            levels = top.x[1:]
        return self.plan

    def unmeetable(self, name: str, price: float, others: list[str]) -> Unmeetable:
        """A limit that this vast price did not meet. The others share the blame only if they must."""
        least = self.items.use(name, self.items.best_at({name: price})).sum()
        if least > self.limits[name]:
            return Unmeetable(name, least, [])
        return Unmeetable(name, math.nan, others)


def _find_level(excess: Callable[[float], float], level: float) -> None:
    """Call a falling function until its zero is met or hemmed in, or is seen to lie outside (0, ceiling)."""
    step = 2.5 * excess(level)  # use goes roughly as the price to the power -1/2
    while excess(level):
        other = min(max(level + step, 0.0), _CEILING)
        if other == level and other in (0.0, _CEILING):
            return
        if excess(other) * excess(level) < 0:
            brentq(_zero_at_a_jump(excess), level, other, xtol=1e-13, rtol=1e-13, disp=False)
            return
        level, step = other, 4 * step


def _zero_at_a_jump(excess: Callable[[float], float]) -> Callable[[float], float]:
    """The same function, but 0 once it is seen to leap over 0: closing in on that place gains nothing."""
    sides: dict[bool, tuple[float, float]] = {}

    def watched(level: float) -> float:
        value = excess(level)
        sides[value > 0] = level, abs(value)
        other, its_size = sides.get(value <= 0, (math.inf, 0.0))
        is_jump = abs(level - other) < _NARROW and min(abs(value), its_size) > 100 * _NARROW
        return 0.0 if is_jump else value

    return watched
