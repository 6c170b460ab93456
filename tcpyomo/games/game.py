"""A game, checked: the retailer's question, the supplier's profit and the terms that it sets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..errors import InputError, require_known, shown
from ..expressions.symbols import Value
from ..language import checks
from ..language.instance import Bounds, Instance, Offer, read_decisions
from ..language.item import Item, Values, varied
from ..language.parameters import merged, refuse_rivals, rivals
from ..solving.offers import best_offer
from ..solving.solution import Solution
from .supplier import Profit, joint_item

PLAYS = ("supplier_leads", "joint")
_ONLY_OFFER = Offer("the terms")


@dataclass(frozen=True)
class Game:
    retailer: Instance
    supplier: Profit
    terms: Bounds
    play: str

    @classmethod
    def of(cls, retailer: Instance, supplier: Profit, terms: object, play: str = PLAYS[0]) -> "Game":
        require_known("play", play, PLAYS)
        if not callable(supplier):
            raise InputError(
                f"supplier = {shown(supplier)} is not a function. Give tc.Supplier(...), or a function of "
                "(p, x) that returns the supplier's yearly profit."
            )
        if not isinstance(terms, Mapping) or not terms:
            raise InputError(
                f"terms = {shown(terms)} must map what the supplier sets to bounds, as in "
                "{'supplier_credit': (0, 0.5)}."
            )
        model = type(retailer.item)
        bounds = read_decisions(model, terms)
        game = cls(replace(retailer, objective="profit", game=None), supplier, bounds, play)
        for name in bounds:
            if name in retailer.decide:
                raise InputError(f"{name} is both in terms and in decide. Let one party set it.")
            if not any(name in game.terms_under(offer) for offer in game.offers):
                raise InputError(f"Every offer sets {name}, which is also in terms. Leave it out of one.")
        refuse_rivals([*bounds, *retailer.decide])
        for offer in game.offers:
            model.complete(game.values(offer, {}))
        return game

    @property
    def offers(self) -> list[Offer]:
        return list(self.retailer.offers) or [_ONLY_OFFER]

    @cached_property
    def joint(self) -> Item:
        return joint_item(self.retailer.item, self.supplier)

    @property
    def highest(self) -> dict[str, float]:
        """Stand-ins for all the parameters that either party sets."""
        return {name: high for name, (_, high) in {**self.terms, **self.retailer.decide}.items()}

    def terms_under(self, offer: Offer) -> Bounds:
        """The terms that hold under an offer: those that it does not set itself."""
        own = {other for name in offer.terms for other in (name, *rivals(name))}
        return {name: ends for name, ends in self.terms.items() if name not in own}

    def values(self, offer: Offer, chosen: Mapping[str, Value]) -> dict[str, Any]:
        """The item's parameters under an offer, with those that were chosen, and stand-ins for the rest."""
        item, own = self.retailer.item, {name: chosen.get(name, high) for name, high in self.highest.items()}
        return merged(merged(item.to_dict(), own), item.read(offer.terms))

    def parameters(self, offer: Offer, chosen: Mapping[str, Value]) -> Values:
        return self.retailer.item.resolve(self.values(offer, chosen))

    def fault(self, offer: Offer, terms: Mapping[str, float]) -> str | None:
        """Why the model refuses these terms under an offer, whatever the retailer decides."""
        return checks.first_fault(type(self.retailer.item), self.values(offer, terms), self.retailer.decide)

    def best_of(self, solutions: Mapping[str, Solution]) -> Solution:
        """Of the solutions of single offers, the most profitable."""
        if not self.retailer.offers:
            return solutions[_ONLY_OFFER.name]
        return best_offer({name: each.offers[name] for name, each in solutions.items()}, "profit")

    def alone(self, item: Item, offer: Offer, terms: Mapping[str, float], decide: Bounds) -> Instance:
        """The question of one offer: for the retailer's item or the joint one."""
        changes = self.values(offer, terms)
        limits = Offer(offer.name, min_quantity=offer.min_quantity, max_quantity=offer.max_quantity)
        offers = [limits] if self.retailer.offers else []
        return replace(self.retailer, item=varied(item, changes, decide), decide=decide, offers=offers)


def with_pinned(terms: Bounds, values: Mapping[str, Any]) -> Bounds:
    """The terms, with each that is given a value held there."""
    refuse_rivals([*terms, *values])
    return {name: (values[name], values[name]) if name in values else ends for name, ends in terms.items()}


def require_profit(objective: str | None) -> None:
    if objective and objective != "profit":
        raise InputError(f"objective = {shown(objective)} does not fit a game, which is on profit. Drop it.")
