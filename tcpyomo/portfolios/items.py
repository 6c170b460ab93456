"""A portfolio's items, and each one's subproblem: its best policy at given prices on what it uses.

An order's price is a charge on the orders a year, and the prices of value and space one on peak stock.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..language.evaluation import loss
from ..language.instance import MAX_CYCLE, MIN_CYCLE
from ..language.item import decision_names
from ..language.maths import Value
from ..tables.catalogue import Catalogue
from ..tables.groups import Group, as_slice
from ..tables.lots import Best, Lots, with_proofs
from ..theorems import has_procedure
from ..theorems.common import Scope


@dataclass
class Policies:
    """One entry for each item. `loss` is the objective with the sign that makes it a cost."""

    times: dict[str, np.ndarray]
    loss: np.ndarray
    peak: np.ndarray
    lot: np.ndarray  # the quantity, where a limit or a pack set it
    early: np.ndarray  # whether a cash discount is taken

    def take(self, places: np.ndarray) -> "Policies":
        times = {name: each[places] for name, each in self.times.items()}
        return Policies(times, self.loss[places], self.peak[places], self.lot[places], self.early[places])


class Items:
    """The rows that order something, each with its cycle from `low` to `high`.

    A group's `rows` count items, and `positions` gives each item's row. Items of the same row are *options*,
    of which a plan takes one: cycles, numbers of packs or ways to pay.
    """

    low: Value = MIN_CYCLE
    high: Value = MAX_CYCLE

    def __init__(self, catalogue: Catalogue, objective: str, space: np.ndarray) -> None:
        self.positions = np.sort(np.concatenate([np.arange(0), *(group.rows for group in catalogue.groups)]))
        self.groups = [replace(g, rows=np.searchsorted(self.positions, g.rows)) for g in catalogue.groups]
        self.objective = objective
        # Stock is valued at the full price, so that the way to pay does not change what an item uses.
        value = self.gather(lambda group: group.values.get("unit_cost", 0.0))
        self.weights = {"max_stock_value": value, "max_space": space[self.positions]}

    @property
    def size(self) -> int:
        return len(self.positions)

    def are_proved(self, prices: Mapping[str, float]) -> bool:
        """Whether each policy at these prices is known to be the item's best, so that the total is a bound.

        A price on stock is not convex together with a free time, so there only a paper's theorem is a proof.
        """
        on_stock = any(prices.get(name) for name in self.weights)
        return all(
            np.all(group.is_proved(np.bool_(not group.lots.are_free)))
            and not (on_stock and group.model.free_times_for(group.p) and not has_procedure(group.model))
            for group in self.groups
        )

    @property
    def come_in_steps(self) -> bool:
        return any(np.any(group.lots.pack) or group.discounts for group in self.groups)

    def gather(self, read: Callable[[Group], Value]) -> np.ndarray:
        values = np.empty(self.size)
        for group in self.groups:
            values[group.rows] = read(group)
        return values

    def lots(self) -> Lots:
        return Lots(*map(self.gather, (lambda g: g.lots.least, lambda g: g.lots.most, lambda g: g.lots.pack)))

    def money(self, policies: Policies) -> float:
        """What the ordering itself costs a year: the scale for prices."""
        return float(np.sum(self.gather(lambda g: g.p.order_cost) / policies.times["cycle_time"])) or 1.0

    def use(self, name: str, policies: Policies) -> np.ndarray:
        return (
            1 / policies.times["cycle_time"] if name == "max_orders" else self.weights[name] * policies.peak
        )

    def _cycles_of(self, places: np.ndarray) -> list[Value]:
        return [end[places] if np.ndim(end) else end for end in (self.low, self.high)]

    @np.errstate(all="ignore")
    def best_at(self, prices: Mapping[str, float]) -> Policies:
        """Each item's best policy at these prices."""
        charge = sum((prices[n] * w for n, w in self.weights.items() if prices.get(n)), np.zeros(self.size))
        names = {"cycle_time", *(name for group in self.groups for name in decision_names(group.model))}
        times = {name: np.empty(self.size) for name in names}
        losses, peaks, lots = np.empty((3, self.size))
        found = Policies(times, losses, peaks, lots, np.zeros(self.size, bool))
        for group in self.groups:
            shortest, longest = self._cycles_of(group.rows)
            on_stock, on_orders = charge[as_slice(group.rows)], prices.get("max_orders", 0.0)
            scope = Scope(self.objective, shortest, longest, on_stock, order_price=on_orders)
            for way, best in group.choices(scope):
                rows, at = as_slice(way.rows), way.evaluate(best.times, self.objective)
                found.loss[rows], found.peak[rows] = loss(at, self.objective), at.formula("peak_stock")
                found.lot[rows], found.early[rows] = best.lot, bool(way.pays_early)
                for name, each in best.times.items():
                    times[name][rows] = each
        return found

    def may_have_a_policy(self) -> bool:
        """Of items for which none was found: whether a proof fails to rule one out."""
        for group in self.groups:
            scope = Scope(self.objective, *self._cycles_of(group.rows))
            for way, best in group.choices(scope):
                if np.any(with_proofs(way.model, way.p, scope, way.lots, best, None).may_exist):
                    return True
        return False

    def within(self, low: Value, high: Value) -> "Items":
        others = copy.copy(self)
        others.low, others.high = low, high
        return others

    def ways(self) -> "Items":
        """An option for each way to pay."""
        item = np.repeat(np.arange(self.size), self.gather(lambda group: len(group.ways())).astype(int))
        return self.take(item, early=np.diff(item, prepend=-1) == 0)

    def in_ranges(self, lows: Value, highs: Value) -> "Items":
        """An option for each way to pay and each range of cycles that allows a policy.

        The ranges are a list that all share, or a row for each.
        """
        ways, count = self.ways(), np.shape(lows)[-1]
        ends = [np.broadcast_to(each, (ways.size, count)).ravel() for each in (lows, highs)]
        options = ways.take(np.repeat(np.arange(ways.size), count)).within(*ends)
        return options.take(np.flatnonzero(np.isfinite(options.best_at({}).loss)))

    def take(self, places: np.ndarray, early: Value = None, lot: Value = None) -> "Items":
        """These items, repeats allowed. `early` settles the way to pay, and `lot` the quantity unless NaN."""
        taken = self.within(*self._cycles_of(places))
        number, place = np.empty((2, self.size), int)
        for count, group in enumerate(self.groups):
            number[group.rows], place[group.rows] = count, np.arange(len(group.rows))
        taken.positions, taken.groups = self.positions[places], []
        taken.weights = {name: each[places] for name, each in self.weights.items()}
        kinds = 4 * number[places] + (0 if early is None else 2 * early) + (0 if lot is None else lot > 0)
        for kind in np.unique(kinds).tolist():
            rows = np.flatnonzero(kinds == kind)
            group = replace(self.groups[kind // 4].take(place[places[rows]]), rows=rows)
            group = group if early is None else replace(group, pays_early=bool(kind & 2))
            taken.groups.append(replace(group, lots=Lots(lot[rows], lot[rows])) if kind & 1 else group)
        return taken

    def relaxed(self) -> "Items":
        """The same items with packs that can be split, paid for in full."""
        relaxed = copy.copy(self)
        relaxed.groups = [replace(g, lots=replace(g.lots, pack=0.0), pays_early=False) for g in self.groups]
        return relaxed

    def in_table(self, policies: Policies) -> Iterator[tuple[Group, Best]]:
        """The policies by group, with each group's rows as the table counts them."""
        for group in self.take(np.arange(self.size), policies.early).groups:
            names = decision_names(group.model)
            best = Best({name: policies.times[name] for name in names}, policies.lot).take(group.rows)
            yield replace(group, rows=self.positions[group.rows]), best
