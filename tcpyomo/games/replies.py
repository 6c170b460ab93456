"""The retailer's best replies to many terms at once, and what each party then earns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..expressions.quadrature import ROUGH, Rule
from ..expressions.symbols import Value
from ..language import checks
from ..language.evaluation import Evaluation, evaluate, is_convex
from ..language.instance import Offer
from ..search.landscape import FORBIDDEN, Landscape
from ..search.sampling import search
from ..theorems.common import Scope
from .game import Game
from .supplier import SUPPLIER

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Replies:
    """Arrays with a line for each offer, and a column for each set of terms."""

    retailer: np.ndarray  # its best profit; -inf where it has no feasible policy
    supplier: np.ndarray
    size: np.ndarray  # of the terms that make up the retailer's profit
    policies: list[dict[str, np.ndarray]]  # with the parameters that the retailer decides

    @property
    @np.errstate(all="ignore")
    def lead(self) -> np.ndarray:
        """By how much each offer beats the others and declining, for the retailer, as a share of `size`."""
        others = [np.delete(self.retailer, place, axis=0) for place in range(len(self.retailer))]
        rivals = np.array([each.max(axis=0, initial=0.0) for each in others])
        return np.where(self.retailer > -np.inf, (self.retailer - rivals) / self.size, -np.inf)

    @property
    def declines(self) -> np.ndarray:
        best = self.retailer.max(axis=0)
        return (best < 0) & (best > -np.inf)


@dataclass(frozen=True)
class Retailer:
    """One who replies by the array search. A greater `density` makes its grid finer."""

    game: Game
    rule: Rule = ROUGH
    density: int = 1

    @np.errstate(all="ignore")
    def replies(self, terms: Columns) -> Replies:
        *numbers, policies = zip(*[self._under(offer, terms) for offer in self.game.offers], strict=True)
        retailer, supplier, size = map(np.array, numbers)
        return Replies(retailer, supplier, size, list(policies))

    def _under(
        self, offer: Offer, terms: Columns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        game, question = self.game, self.game.retailer
        model, count = type(question.item), len(next(iter(terms.values())))
        values = game.values(offer, terms)
        p = model.resolve(values)
        scope = Scope("profit", question.min_cycle, question.max_cycle, bounds=question.decide)
        scope = replace(scope, min_quantity=offer.min_quantity, max_quantity=offer.max_quantity)
        land = replace(Landscape.of(model, p, scope, values), rule=self.rule)
        convex = not (question.decide or offer.min_quantity) and is_convex(model, p)
        point, rank = search(land, convex, self.density)
        policy = {name: np.broadcast_to(each, count) for name, each in land.policy(point).items()}
        both = joint_evaluation(game, offer, {**terms, **policy}, self.rule)
        own = [term for name, term in both.breakdown.items() if name != SUPPLIER]
        profit, size = sum(own), sum(map(abs, own)) + 1e-300
        is_feasible = is_valid(game, offer, terms) & (rank < FORBIDDEN) & np.isfinite(profit)
        numbers = np.where(is_feasible, profit, -np.inf), both.breakdown[SUPPLIER], size
        retailer, supplier, size = (np.broadcast_to(each, count) for each in numbers)
        return retailer, supplier, size, policy


def is_valid(game: Game, offer: Offer, chosen: Columns) -> np.ndarray:
    """Where the model accepts these values, whatever is chosen for the other parameters."""
    free = game.retailer.decide.keys() - chosen.keys()
    faults = checks.faults(type(game.retailer.item), game.values(offer, chosen), free)
    return ~reduce(np.logical_or, [broken for broken, _ in faults])


def joint_evaluation(
    game: Game, offer: Offer, chosen: Mapping[str, Value], rule: Rule | None = None
) -> Evaluation:
    """Both parties' terms of profit, where `chosen` holds all that either of them decides."""
    return evaluate(type(game.joint), game.parameters(offer, chosen), chosen, "profit", rule=rule)
