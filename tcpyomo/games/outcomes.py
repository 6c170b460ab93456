"""How a game ends when the supplier leads: each outcome checked through Pyomo, and put into words."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..display import amount
from ..guarantee import Basis, Evidence
from ..language.evaluation import Evaluation, evaluate
from ..language.instance import Offer
from ..solving import remarks
from ..solving.policy import with_policy
from ..solving.single import Session
from ..solving.solution import SOLVED, Solution, sentences
from ..version import __version__
from .game import Game
from .joint import best_together, unmoved_by
from .replies import Replies, joint_evaluation
from .supplier import SUPPLIER, listed

_ROUNDING, _AGREED, _INDIFFERENT = 1e-11, 1e-8, 1e-7  # shares of the terms of the retailer's profit
_ANOTHER_REPLY = 1e-4  # a share of the profits that tells two replies apart
_SOLVER = f"array search (tcpyomo {__version__})"
_OBJECTIVE = "supplier_profit"


def trade(game: Game, session: Session, offer: Offer, chosen: Mapping[str, float]) -> Solution:
    """`chosen` holds the terms, and the reply that the search found."""
    terms = {name: chosen[name] for name in game.terms}
    check = _solved_again(game, session, terms)
    own, supplier = _earned(game, offer, chosen)
    is_same = abs(check.objective - own.objective) <= _AGREED * own.size
    solution = _checked(check, float(own.objective), is_same)
    same = check.offers.get(offer.name, check)  # of two offers that tie, the check may take the other
    if same.status in SOLVED:
        # The retailer's profit is flat at its top and the supplier's is not, so Ipopt's last digits count.
        finer = {**terms, **same.decisions, "cycle_time": same.cycle_time}
        finer_own, finer_supplier = _earned(game, offer, finer)
        is_as_good = finer_own.objective >= own.objective - _ROUNDING * own.size
        if is_as_good and abs(finer_supplier - supplier) <= _ANOTHER_REPLY * abs(supplier):
            chosen, own, supplier = finer, finer_own, finer_supplier
    notes = _choice_remarks(game, offer, chosen)
    if supplier < 0:
        notes.append("The supplier loses money at any of these terms, and the retailer declines none.")
    solution = with_policy(solution, own)
    return replace(
        _with_profits(solution, supplier, float(own.objective)),
        status=same.status if same.status in SOLVED else "optimal",
        decisions={**solution.decisions, **{name: chosen[name] for name in game.highest}},
        offer=same.offer,
        offers=check.offers,
        regimes=same.regimes,
        message=sentences(solution.message, same.message, *notes),
    )


def no_trade(game: Game, session: Session, terms: Mapping[str, float], is_ever_taken: bool) -> Solution:
    check = _solved_again(game, session, terms)
    solution = _checked(check, 0.0, check.objective <= _AGREED * sum(map(abs, check.breakdown.values())))
    why = (
        "The supplier would lose money at any terms that the retailer accepts, so it sets some that the "
        "retailer declines."
        if is_ever_taken
        else "The retailer would lose money at any of these terms, and declines."
    )
    message = sentences(solution.message, why, "There is no trade, and neither earns anything.")
    return replace(_with_profits(solution, 0.0, 0.0), order_quantity=0.0, decisions=terms, message=message)


def no_reply(game: Game, session: Session) -> Solution:
    """None of the terms that were tried left a policy. A solve with the terms free says whether any do."""
    solution = best_together(game, session, game.retailer.item)
    if math.isnan(solution.objective):
        message = sentences("No terms leave the retailer a feasible reply.", solution.message)
        return replace(solution, objective_name=_OBJECTIVE, message=message)
    terms = {name: solution.decisions[name] for name in game.terms if name in solution.decisions}
    message = (
        f"None of the terms that were tried leaves a feasible reply, though {listed(terms)} does. "
        "Narrow the bounds of the terms around that."
    )
    return Solution(
        status="failed", model=solution.model, objective_name=_OBJECTIVE, solver=_SOLVER, message=message
    )


def indifference(game: Game, replies: Replies, taken: int) -> str:
    """A remark if another reply is as good. The first column is the answer, and the rest lie beside it."""
    retailer, supplier, size = (each[taken, 0] for each in (replies.retailer, replies.supplier, replies.size))
    taking = "It takes this reply, which is at least as good for the supplier."
    if retailer <= _INDIFFERENT * size:
        return (
            f"The retailer just breaks even, so it is indifferent between this reply and declining. {taking}"
        )
    is_as_good = abs(replies.retailer - retailer) <= 10 * _INDIFFERENT * size
    losses = np.where(is_as_good, np.nan_to_num(supplier - replies.supplier), 0.0)
    place, column = divmod(int(losses.argmax()), losses.shape[1])
    if losses[place, column] <= _ANOTHER_REPLY * (abs(supplier) + abs(retailer)):
        ties = [each for each in np.flatnonzero(abs(replies.lead[:, 0]) <= _INDIFFERENT) if each != taken]
        if not ties:
            return ""
        place, column = ties[0], 0
    offer = f"the offer {game.offers[place].name!r}, " if game.retailer.offers else ""
    policy = listed({name: each[column] for name, each in replies.policies[place].items()})
    return (
        f"The retailer is indifferent between this reply and another ({offer}{policy}), which would earn "
        f"the supplier {amount(replies.supplier[place, column])}. {taking}"
    )


def _choice_remarks(game: Game, offer: Offer, chosen: Mapping[str, float]) -> list[str]:
    """On terms that are arbitrary or held at a bound, and on decisions that only the supplier cares about."""
    declared = {name: (each.low, each.high) for name, each in type(game.retailer.item).decisions.items()}
    notes = []
    for name, ends in {**game.terms, **game.retailer.decide, **declared}.items():
        unmoved = unmoved_by(game, offer, chosen, name, ends)
        if name in game.terms and unmoved >= {"supplier", "retailer"}:
            notes.append(f"{name} is not determined: under this reply, it changes neither profit.")
        elif name in game.terms:
            notes += remarks.bound_remarks({name: ends}, chosen)
        elif unmoved == {"retailer"}:
            notes.append(
                f"The retailer is indifferent to {name}, and the supplier is not. The value shown is "
                "arbitrary: to let the supplier choose it, make it one of the terms."
            )
    return notes


def _earned(game: Game, offer: Offer, chosen: Mapping[str, float]) -> tuple[Evaluation, float]:
    """The reply in the retailer's own model, and the supplier's profit."""
    own = evaluate(type(game.retailer.item), game.parameters(offer, chosen), chosen, "profit")
    return own, float(joint_evaluation(game, offer, chosen).breakdown[SUPPLIER])


def _solved_again(game: Game, session: Session, terms: Mapping[str, float]) -> Solution:
    """The retailer's reply through Pyomo, which knows nothing of the search's."""
    item, decide = game.retailer.item, dict(game.retailer.decide)
    offers = [offer for offer in game.offers if not game.fault(offer, terms)]
    return game.best_of({each.name: session.solve(game.alone(item, each, terms, decide)) for each in offers})


def _checked(check: Solution, retailer: float, is_same: bool) -> Solution:
    """The verdict on a reply that earns the retailer so much."""
    solution = Solution(status="optimal", model=check.model, solver=f"{_SOLVER}; checked by {check.solver}")
    if is_same and check.status in SOLVED and check.cross_check != "disagrees":
        unproved = "The retailer's reply is the best that two routes found, but it is not proved."
        return replace(
            solution, cross_check="agrees", message="" if check.guarantee == "global" else unproved
        )
    doubt = (
        f"The cross-check DISAGREES: the search's reply earns the retailer {retailer:.10g}, and the check's "
        f"{check.objective:.10g} ({check.status}). Do not rely on this result."
    )
    return replace(solution, cross_check="disagrees", message=sentences(doubt, check.message))


def _with_profits(solution: Solution, supplier: float, retailer: float) -> Solution:
    return replace(
        solution,
        objective=supplier,
        objective_name=_OBJECTIVE,
        breakdown={SUPPLIER: supplier},
        profits={"supplier": supplier, "retailer": retailer},
        guarantee=Evidence(Basis.SEARCH, -supplier).guarantee,
    )
