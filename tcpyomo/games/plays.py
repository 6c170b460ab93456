"""`solve_game`."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, warn
from ..gdp.engines.settings import Settings
from ..language.instance import Instance, with_game
from ..language.item import Item
from ..language.record import traced
from ..solving.single import Session
from ..solving.solution import Solution
from .game import Game
from .joint import joint
from .leading import supplier_leads
from .supplier import Profit


def solve_game(
    item: Item | Instance,
    supplier: Profit,
    *,
    terms: Mapping[str, Any],
    decide: Mapping[str, Any] | None = None,
    play: str = "supplier_leads",
) -> Solution:
    """The terms that a supplier should set, and the retailer's reply; or what the two should do together.

    Parameters
    ----------
    item : Item or Instance
        The retailer, who maximises its profit. An `Instance` brings its offers and its limits on the cycle.
        An offer that sets one of the terms keeps its own value.
    supplier : Supplier or callable
        `supplier(p, x)` is the supplier's yearly profit, written like a model's `costs`. `x` also holds the
        `order_quantity`.
    terms : mapping
        The parameters that the supplier sets, each with its bounds.
    decide : mapping, optional
        The parameters that the retailer sets, besides the model's own decisions.
    play : {"supplier_leads", "joint"}
        A supplier who leads knows the retailer's best reply to any terms. A retailer who would lose money
        declines, and one who is indifferent does what the supplier prefers. "joint" maximises the sum.

    Returns
    -------
    Solution
        With the terms in `decisions`, and with `profits["supplier"]` and `profits["retailer"]`. Its
        `objective` and `guarantee` are those of the supplier's profit, or of the sum. When the supplier
        leads, `cross_check` is that of the reply.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> item = tc.LimitedStorage(demand_intercept=8000, demand_slope=200, price=30, unit_cost=20,
    ...     order_cost=150, holding_cost=2, interest_earned=0.1, interest_charged=0.15)
    >>> supplier = tc.Supplier(unit_cost=8, order_cost=300)
    >>> found = tc.solve_game(item, supplier, terms={"unit_cost": (8, 30)}, decide={"price": (10, 38)})
    >>> round(found.decisions["unit_cost"], 2), round(found.profits["supplier"]), found.cross_check
    (23.71, 23162, 'agrees')
    """
    retailer = with_game(item, decide=decide)
    return _with_warnings(Game.of(retailer, supplier, terms, play), Session(Settings.of()))


def solve_held_game(instance: Instance, formulation: str | None = None, **solver: Any) -> Solution:
    """The game that an instance holds, with the solver choices of `solve`."""
    game = Game.of(instance, **instance.game or {})
    return _with_warnings(game, Session(Settings.of(**solver), formulation))


def _with_warnings(game: Game, session: Session) -> Solution:
    solution = played(game, session)
    for alarm in dict.fromkeys(session.alarms):
        warn(alarm)
    return solution


def played(game: Game, session: Session) -> Solution:
    """The game's solution. The session's solvers take the joint play, and the check of a reply."""
    model = type(game.retailer.item)
    for offer in game.offers:
        p = game.parameters(offer, {})
        record = traced(model, p)
        record.refuse_faults(p, "profit")
        for _, fault in traced(type(game.joint), p).faults(p, "profit"):
            raise InputError(fault.replace(f"A formula of {model.model}", "The supplier's formula"))
        if game.play != "joint" and game.retailer.decide:
            record.require_general()
    return joint(game, session) if game.play == "joint" else supplier_leads(game, session)
