"""A question about an item: the objective, the further decisions, the offers and the cycle limits."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, require_known, shown, warn
from ..units import YEARS, lone_number
from .checks import range_fault
from .evaluation import TOTAL_COST
from .item import Item, varied
from .parameters import merged, refuse_rivals, rivals
from .record import Record, refresh, traced

MIN_CYCLE, MAX_CYCLE = 1e-6, 10.0
Bounds = dict[str, tuple[float, float]]


@dataclasses.dataclass(frozen=True, init=False)
class Offer:
    """A supplier's terms: parameters that override the item's, and limits on the order quantity.

    Pass a list of them as `offers`. Exactly one is taken, so add one without terms if the item's own are a
    choice too. If one sets `unit_cost`, they are compared with the cost of the goods included.

    Parameters
    ----------
    name : str
        The solution's `offer`, if this one is taken.
    min_quantity, max_quantity : number or text, optional
        The smallest and the largest order that get these terms.
    **terms : number or text
        Parameters of the item, such as `unit_cost` and `supplier_credit`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...     supplier_credit="30 days", interest_earned=0.12, interest_charged=0.15)
    >>> offers = [tc.Offer("net 30"), tc.Offer("2/10", unit_cost=49, supplier_credit="10 days"),
    ...           tc.Offer("bulk", min_quantity=1000, supplier_credit="60 days")]
    >>> list(tc.solve(item, offers=offers).offers)  # best first
    ['2/10', 'net 30', 'bulk']
    """

    name: str
    min_quantity: float
    max_quantity: float
    terms: Mapping[str, Any]

    def __init__(
        self,
        name: str,
        *,
        min_quantity: float | str = 0.0,
        max_quantity: float | str = math.inf,
        **terms: Any,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"An offer's name = {shown(name)} must be text, such as '2/10 net 30'.")
        least = lone_number("min_quantity", min_quantity, "units")
        most = lone_number("max_quantity", max_quantity, "units")
        if not (0 <= least <= most and least < math.inf and most > 0):
            raise InputError(
                f"Offer {name!r} has min_quantity = {least:g} and max_quantity = {most:g}. "
                "Give 0 <= min_quantity <= max_quantity, with max_quantity above 0."
            )
        vars(self).update(name=name, min_quantity=least, max_quantity=most, terms=terms)


@dataclasses.dataclass(frozen=True)
class Instance:
    """An item, with what is to be decided about it. `tc.load` returns one, and it serves as an item does.

    Parameters
    ----------
    item : Item
    objective, decide, offers, min_cycle, max_cycle : optional
        As for `solve`, whose own keywords override them.
    name : str, optional
        Its label in comparisons and plots.
    game : mapping, optional
        The `supplier`, `terms` and `play` of `solve_game`, for `sweep` and for
        `solve_game(instance, **instance.game)`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...     supplier_credit="30 days", interest_earned=0.12, interest_charged=0.15)
    >>> weekly = tc.Instance(item, objective="profit", max_cycle="7 days")
    >>> tc.solve(weekly).status, tc.solve(weekly, max_cycle=1).status
    ('at_limit', 'optimal')
    """

    item: Item
    _: dataclasses.KW_ONLY
    objective: str = ""  # empty: the model's default
    decide: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    offers: Iterable[Offer] = ()
    min_cycle: float = MIN_CYCLE
    max_cycle: float = MAX_CYCLE
    name: str = ""
    game: Mapping[str, Any] | None = dataclasses.field(default=None, repr=False)  # journals key on the repr

    def __post_init__(self) -> None:
        keys = set(self.game) - {"play"} if isinstance(self.game, Mapping) else None
        if self.game is not None and keys != {"supplier", "terms"}:
            raise InputError(f"game = {shown(self.game)} must map supplier, terms and, if you like, play.")
        if not isinstance(self.item, Item):
            raise InputError(
                f"{shown(self.item)} is not an item. Pass tc.LimitedStorage(...), say, or tc.load(path)."
            )
        model = type(self.item)
        low, high = read_cycle_limits(self.min_cycle, self.max_cycle)
        decide = read_decisions(model, self.decide)
        model.complete(merged(self.item.to_dict(), {name: top for name, (_, top) in decide.items()}))
        vars(self).update(objective=read_objective(model, self.objective), decide=decide)
        vars(self).update(min_cycle=low, max_cycle=high, offers=read_offers(model, self.offers))
        for offer in self.offers:
            for name in offer.terms:
                if any(other in self.decide for other in (name, *rivals(name))):
                    raise InputError(f"Offer {offer.name!r} sets {name}, which is also decided. Drop one.")
            self.item_under(offer)

    def item_under(self, offer: Offer) -> Item:
        try:
            stand_ins = {name: high for name, (_, high) in self.decide.items()}
            return varied(self.item, {**stand_ins, **offer.terms}, self.decide)
        except InputError as error:
            raise InputError(f"Offer {offer.name!r}: {error}") from None

    @property
    def measure(self) -> str:
        """The objective as computed: cost includes the goods once an offer sets their price."""
        priced = any("unit_cost" in offer.terms for offer in self.offers)
        return TOTAL_COST if priced and self.objective == "cost" else self.objective


def typical_values(instance: Instance) -> dict[str, Any]:
    """The item's parameters, with each decided one midway between its bounds."""
    middles = {name: sum(ends) / 2 for name, ends in instance.decide.items()}
    return merged(instance.item.to_dict(), middles)


def record_of(instance: Instance) -> Record:
    model = type(instance.item)
    return traced(model, model.resolve(typical_values(instance)))


def as_instance(subject: Item | Instance, **settings: Any) -> Instance:
    """An instance, with the settings that are not None taking the place of its own. It holds no game."""
    instance = with_game(subject, **settings)
    if instance.game is None:
        return instance
    warn(
        "This instance holds a game, which is not played here: the terms are the item's own. To play it, "
        "use tc.solve_game(instance, **instance.game), `tcpyomo solve` or a sweep."
    )
    return dataclasses.replace(instance, game=None)


def with_game(subject: Item | Instance, **settings: Any) -> Instance:
    """The same, for a caller that can play a game."""
    given = {name: value for name, value in settings.items() if value is not None}
    refresh(type(subject.item if isinstance(subject, Instance) else subject))
    if isinstance(subject, Instance):
        return dataclasses.replace(subject, **given) if given else subject
    return Instance(subject, **given)


def read_objective(model: type[Item], objective: str | None) -> str:
    if not objective:
        return model.objectives[0]
    require_known("objective", objective, ("cost", "profit"))
    if objective not in model.objectives:
        raise InputError(
            f"objective = {objective!r} is not defined for {model.model}. Use {model.objectives[0]!r}."
        )
    return objective


def read_cycle_limits(min_cycle: object, max_cycle: object) -> tuple[float, float]:
    low = MIN_CYCLE if min_cycle is None else lone_number("min_cycle", min_cycle, YEARS)
    high = MAX_CYCLE if max_cycle is None else lone_number("max_cycle", max_cycle, YEARS)
    if not 1e-12 <= low <= high <= 1e6:
        raise InputError(
            f"min_cycle = {low:g} and max_cycle = {high:g} do not form a range of years. "
            "Give 1e-12 <= min_cycle <= max_cycle <= 1e6."
        )
    return low, high


def read_offers(model: type[Item], offers: object) -> tuple[Offer, ...]:
    listed = tuple(offers) if isinstance(offers, Iterable) else () if offers is None else (offers,)
    for place, offer in enumerate(listed):
        if not isinstance(offer, Offer):
            raise InputError(f"offers holds {shown(offer)}. Give a list of tc.Offer(name, ...).")
        if offer.name in [other.name for other in listed[:place]]:
            raise InputError(f"Two offers are named {offer.name!r}. Give each its own name.")
        try:
            model.read(offer.terms)
        except InputError as error:
            raise InputError(f"Offer {offer.name!r}: {error}") from None
    return listed


def read_decisions(model: type[Item], decide: object) -> Bounds:
    if not isinstance(decide, Mapping):
        raise InputError(f"decide = {shown(decide)} must map names to bounds, as in {{'price': (60, 200)}}.")
    refuse_rivals(decide)
    return {name: _read_bounds(model, name, bounds) for name, bounds in decide.items()}


def _read_bounds(model: type[Item], name: str, bounds: object) -> tuple[float, float]:
    if name in model.decisions:
        raise InputError(f"{name} is always decided, within the bounds that it declares. Leave it out.")
    if name in ("cycle_time", *model.free_times):
        raise InputError(f"{name} is always decided. Leave it out; min_cycle and max_cycle bound the cycle.")
    require_known("decision", name, [name for name, spec in model.parameters.items() if not spec.choices])
    spec = model.parameters[name]
    pair = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, str | Mapping) else []
    if len(pair) != 2:
        raise InputError(f"The decision {name} = {shown(bounds)} needs two bounds. Write (low, high).")
    low, high = (lone_number(f"A bound of {name}", bound, spec.unit) for bound in pair)
    if not (math.isfinite(low) and math.isfinite(high)):
        raise InputError(f"The decision {name} has bounds ({low:g}, {high:g}). Give finite bounds.")
    if low > high:
        raise InputError(
            f"The bounds of {name} are reversed: ({low:g}, {high:g}). Write ({high:g}, {low:g})."
        )
    if spec.integer and math.ceil(low) > math.floor(high):
        raise InputError(
            f"{name} is a whole number, and none lies from {low:g} to {high:g}. Widen its bounds."
        )
    # A positive parameter may be bounded by 0: the model then keeps it above.
    for bound in (high,) if low == 0 and spec.positive else (low, high):
        fault = range_fault(name, spec, bound)
        if fault:
            raise InputError(f"A bound of the decision {fault}")
    return low, high
