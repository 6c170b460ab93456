"""What is known of each alternative's outputs: policies that it can take, and cuts that none can cross.

The cheapest policy at some prices gives both. It is a point of the alternative's curve, and no other
point is cheaper at those prices.
"""

from collections.abc import Sequence

import numpy as np

from ..language.evaluation import sign
from .members import OUTPUTS, Alternative
from .responses import Batch, Response, batch_key

_ACCURACY = 1e-9  # of a cheapest policy, relative to how much its priced outputs vary
_FIRST_PRICES = (0.1, 0.4, 1.5, 6.0)  # of a port, in cost for its size
_KEPT = 8


class Samples:
    """Arrays have a row for each alternative, and a column for each of `ports`.

    A port is measured from its `reference`, at the alternative's own best policy, in units of its `size`.
    """

    def __init__(self, alternatives: Sequence[Alternative]) -> None:
        read = {name for each in alternatives for effect in each.effects.values() for name in effect.weights}
        self.ports = sorted(read | set(OUTPUTS[:2]))
        self.alternatives: list[Alternative] = []
        self._batches: list[tuple[np.ndarray, Batch]] = []
        empty = np.empty((0, len(self.ports)))
        self.reference, self.size, self.used = empty, empty, empty > 0
        self._safe = {1: empty > 0, -1: empty > 0}  # by the sign of a price, whether convexity holds
        self.feasible, self.is_convex = np.empty(0, bool), True
        self.owners, self.policies, self.outputs = np.empty(0, int), np.empty((0, 2)), empty
        self.cuts: dict[tuple[float, ...], tuple[int, np.ndarray, float, bool]] = {}
        self._surveyed = 0
        self.add(alternatives)

    def add(self, alternatives: Sequence[Alternative]) -> None:
        first, blank = len(self.alternatives), np.zeros((len(alternatives), len(self.ports)))
        self.alternatives += alternatives
        read = [
            {name for effect in each.effects.values() for name in effect.weights} for each in alternatives
        ]
        self.used = np.vstack(
            [self.used, np.reshape([[n in own for n in self.ports] for own in read], blank.shape) > 0]
        )
        self.reference, self.size = np.vstack([self.reference, blank]), np.vstack([self.size, blank + 1])
        self._safe = {side: np.vstack([known, blank > 0]) for side, known in self._safe.items()}
        self.feasible = np.append(self.feasible, np.ones(len(alternatives), bool))
        groups: dict[object, list[int]] = {}
        for place, each in enumerate(alternatives, first):
            groups.setdefault(each.values and batch_key(each), []).append(place)
        idle = np.array(groups.pop(None, []), int)
        self._keep(idle, np.ones((len(idle), 2)), self.reference[idle])
        for places in groups.values():
            # Integrals multiply the size of the arrays.
            most = len(places) if self.alternatives[places[0]].member.description.rule is None else 8
            for part in np.array_split(places, -(-len(places) // most)):
                self._open(part)

    def _open(self, places: np.ndarray) -> None:
        """Find each alternative's own best policy, which sets its scales or shows it to be infeasible."""
        batch = Batch([self.alternatives[place] for place in places], self.ports)
        prices, objective = np.zeros((len(places), len(self.ports))), batch.model.objectives[0]
        prices[:, self.ports.index(objective)] = sign(objective)
        found, directions = batch.cheapest(prices, np.zeros(len(places))), batch.directions()
        self.is_convex &= bool(directions)
        self.feasible[places] = found.feasible
        if not found.feasible.all():
            if found.feasible.any():
                self._open(places[found.feasible])
            return
        nearby = [
            abs(batch.outputs(found.policies * step) - found.outputs) for step in ([2, 1], [0.5, 1], [1, 0.5])
        ]
        size = np.nan_to_num(nearby, posinf=0.0).max(axis=0)
        self.size[places] = np.where(
            size > 1e-12 * abs(found.outputs), size, abs(found.outputs) + (found.outputs == 0)
        )
        self.reference[places] = found.outputs
        for side, safe in self._safe.items():
            safe[places] = [side in directions.get(name, ()) for name in self.ports]
        self._batches.append((places, batch))
        self._keep(places, found.policies, found.outputs)

    def survey(self, mixed: bool = True) -> None:
        """Give new alternatives their first cuts: each port alone, and the objective against each other."""
        new = np.arange(len(self.used))[:, None] >= self._surveyed
        self._surveyed = len(self.used)
        units = [unit * self.used * new / self.size for unit in np.eye(len(self.ports))]
        money = units[self.ports.index("cost")] - units[self.ports.index("profit")]
        for name, unit in zip(self.ports, units, strict=True):
            for side in (1, -1):
                self.learn(side * unit * (mixed | self._safe[side]))
            for price in _FIRST_PRICES if mixed and name not in OUTPUTS[:2] else ():
                self.learn((money + price * unit) * unit.any(axis=1, keepdims=True))

    def cleaned(self, prices: np.ndarray) -> np.ndarray:
        """Without the prices that are only a solver's rounding."""
        effect = abs(prices) * self.size * self.used
        return np.where(effect > 1e-10 * effect.max(axis=1, keepdims=True), prices, 0.0)

    def respond(self, prices: np.ndarray) -> Response:
        """The cheapest policies. An alternative without prices gives none."""
        count, tolerance = len(prices), self._tolerance(prices)
        found = Response(np.zeros(count, bool), np.ones((count, 2)), self.reference.copy())
        for places, batch in self._batches:
            if (priced := prices[places].any(axis=1)).any():
                own = batch.cheapest(prices[places], np.where(priced, tolerance[places], np.inf))
                found.feasible[places] = own.feasible & priced & np.isfinite(own.outputs).all(axis=1)
                found.policies[places], found.outputs[places] = own.policies, own.outputs
        return found

    def learn(self, prices: np.ndarray) -> None:
        """Add the policy and the cut that these prices give each alternative."""
        found, scaled = self.respond(prices), prices * self.size
        levels = (prices * (found.outputs - self.reference)).sum(axis=1) - self._tolerance(prices)
        proved, new = self.are_safe(prices), np.zeros(len(prices), bool)
        for place in np.flatnonzero(found.feasible).tolist():
            norm = abs(scaled[place]).max()
            key = place, *[float(f"{weight:.6g}") for weight in scaled[place] / norm]
            if key not in self.cuts:
                self.cuts[key], new[place] = (
                    (place, scaled[place] / norm, levels[place] / norm, proved[place]),
                    True,
                )
        self.keep(found, new)

    def are_cheap(self, policies: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Which policies are among their alternative's few cheapest. The rest only slow an LP down."""
        owners = self.owners[policies]
        order = np.lexsort(((prices[owners] * self.outputs[policies]).sum(axis=1), owners))
        ranks = np.empty(len(order), int)
        ranks[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        return (ranks < _KEPT) | ~prices[owners].any(axis=1)

    def are_safe(self, prices: np.ndarray) -> np.ndarray:
        """Where the priced sum is convex, so that its least value is proved."""
        return np.all((prices == 0) | np.where(prices > 0, self._safe[1], self._safe[-1]), axis=1)

    def keep(self, found: Response, chosen: np.ndarray) -> None:
        self._keep(np.flatnonzero(chosen), found.policies[chosen], found.outputs[chosen])

    def _keep(self, places: np.ndarray, policies: np.ndarray, outputs: np.ndarray) -> None:
        self.owners = np.append(self.owners, places)
        self.policies, self.outputs = np.vstack([self.policies, policies]), np.vstack([self.outputs, outputs])

    def _tolerance(self, prices: np.ndarray) -> np.ndarray:
        return _ACCURACY * (abs(prices) * self.size).sum(axis=1)
