"""Choosing each item's offer under shared limits.

At given prices for the limits, each item takes the offer of least priced cost. The prices with the best bound
suggest a few choices, and each is then solved as a portfolio of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..language.item import decision_names
from ..tables.orders import further_costs
from .inputs import PortfolioInput
from .items import Items, Policies
from .pricing import Pricing, Unmeetable

_STEEP = 1e14  # times its usual size, a price outweighs every cost


@dataclass
class Choice:
    """One offer for each item, by its row; and what every row would cost at the prices that chose them."""

    rows: np.ndarray
    priced: np.ndarray
    loss: np.ndarray
    uses: dict[str, np.ndarray]


class Market:
    """The items, each free to take any of its offers. It is priced as `Items` is."""

    def __init__(self, given: PortfolioInput, items: Items) -> None:
        assert given.catalogue.offers is not None
        self.given = given
        self._options = items.in_ranges(given.cycles, given.cycles) if given.cycles else items
        self._rows = self._options.positions
        self._owners = given.catalogue.offers.owner[self._rows]
        self._safety = given.safety[self._rows]

    def best_at(self, prices: Mapping[str, float]) -> Choice:
        policies, options = self._options.best_at(prices), self._options
        loss = policies.loss + self._further_costs(policies)
        loss = np.where(np.isnan(loss), np.inf, loss)
        uses = {
            name: options.use(name, policies) + options.weights.get(name, 0.0) * self._safety
            for name in self.given.limits
        }
        priced = np.where(loss < np.inf, loss + sum(p * uses[name] for name, p in prices.items()), np.inf)
        order = np.lexsort((priced, self._owners))
        best = order[np.flatnonzero(np.diff(self._owners[order], prepend=-1))]
        by_row = np.full(self.given.catalogue.size, np.inf)
        np.minimum.at(by_row, self._rows, priced)
        self._money = options.money(policies) * len(best) / len(loss)
        return Choice(self._rows[best], by_row, loss[best], {name: use[best] for name, use in uses.items()})

    def _further_costs(self, policies: Policies) -> np.ndarray:
        costs = np.zeros(len(self._rows))
        for group in self._options.groups:
            times = {name: policies.times[name][group.rows] for name in decision_names(group.model)}
            costs[group.rows] = further_costs(group, times, self._safety[group.rows], self.given.objective)
        return costs

    def use(self, name: str, choice: Choice) -> np.ndarray:
        return choice.uses[name]

    def money(self, _: Choice) -> float:
        return self._money

    def choices(self) -> tuple[list[Choice], float]:
        """The choices that are worth solving, and a bound on every plan's loss. May raise `Unmeetable`."""
        market: Any = self
        pricing = Pricing(market, self.given.limits)
        if not np.isfinite(pricing.free.loss).all():
            return [self.best_at({})], -np.inf
        for name, limit in self.given.limits.items():
            if pricing.usual[name] > limit:
                least = self.best_at({name: _STEEP * self._money / pricing.usual[name]}).uses[name].sum()
                if least > limit * (1 + 1e-6):
                    raise Unmeetable(name, least, [])
        plan = pricing.plan if pricing.plan.policies else pricing.by_planes(pricing.prices)
        found: list[Any] = [plan.policies, self.best_at(plan.prices)]
        return list({each.rows.tobytes(): each for each in found if each}.values()), plan.bound
