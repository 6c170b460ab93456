"""The play in which both parties decide together: one more model, whose profit is the sum of theirs."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..expressions.quadrature import ROUGH
from ..language.evaluation import whole_cycle
from ..language.instance import Offer
from ..language.item import Item
from ..solving import remarks
from ..solving.single import Session
from ..solving.solution import Solution, sentences
from .game import Game
from .replies import is_valid, joint_evaluation
from .supplier import SUPPLIER, undefined_at


def best_together(game: Game, session: Session, item: Item) -> Solution:
    """The most profit that this item can make, if one hand sets the terms and the policy."""
    solutions = {}
    for offer in game.offers:
        decide = {**game.terms_under(offer), **game.retailer.decide}
        solutions[offer.name] = session.solve(game.alone(item, offer, {}, decide))
    solution = game.best_of(solutions)
    faults = [game.fault(offer, {}) for offer in game.offers]
    if solution.status == "infeasible" and all(faults):
        cause = f"With the terms at their upper bounds, {faults[0]}"
        return replace(solution, message=sentences(solution.message, cause))
    return solution


def _solved(game: Game, session: Session) -> Solution:
    """Where the supplier's formula has no value, that says more than the solver can."""
    undefined = _undefined(game)
    try:
        solution = best_together(game, session, game.joint)
    except InputError as error:
        raise InputError(sentences(undefined, str(error))) from None
    if undefined and math.isnan(solution.objective):
        raise InputError(undefined)
    session.alarms += filter(None, [undefined])
    return replace(solution, message=sentences(undefined, solution.message))


def joint(game: Game, session: Session) -> Solution:
    solution = replace(_solved(game, session), objective_name="joint_profit")
    if math.isnan(solution.objective):
        return solution
    offer = next((each for each in game.offers if each.name == solution.offer), game.offers[0])
    unused = {name: low for name, (low, _) in game.terms.items() if name not in solution.decisions}
    decisions = {**solution.decisions, **unused}
    supplier = solution.breakdown[SUPPLIER]
    profits = {"supplier": supplier, "retailer": solution.objective - supplier}
    chosen = decisions | {"cycle_time": solution.cycle_time}
    idle = [name for name, ends in game.terms.items() if "sum" in unmoved_by(game, offer, chosen, name, ends)]
    notes = [
        f"{name} is not determined: it at most moves money between the two. Any value gives the same sum, so "
        "the split of the profit is only that of the value shown."
        for name in idle
    ]
    notes += [
        f"The {party} loses money at these terms, and would need a payment to agree."
        for party, profit in profits.items()
        if profit < 0 < solution.objective
    ]
    notes += ["Together the two lose money: they do better not to trade."] * (solution.objective < 0)
    message = solution.message
    for remark in remarks.bound_remarks({name: game.terms[name] for name in idle}, decisions):
        message = message.replace(remark, "").strip()  # such a bound holds nothing back
    return replace(solution, decisions=decisions, profits=profits, message=sentences(*notes, message))


@np.errstate(all="ignore")
def unmoved_by(
    game: Game, offer: Offer, chosen: Mapping[str, float], name: str, ends: tuple[float, float]
) -> set[str]:
    """The profits, of "supplier", "retailer" and "sum", that one choice leaves alone over its whole range."""
    tried = joint_evaluation(game, offer, {**chosen, name: np.linspace(*ends, num=33)})
    if ends[0] == ends[1] or not np.all(tried.allowed):
        return set()
    supplier = tried.breakdown[SUPPLIER]
    profits = {"supplier": supplier, "retailer": tried.objective - supplier, "sum": tried.objective}
    return {whose for whose, profit in profits.items() if np.ptp(profit) <= 1e-10 * np.min(tried.size)}


@np.errstate(all="ignore")
def _undefined(game: Game) -> str:
    """A warning if the supplier's formula fails on a rough grid."""
    question, offer = game.retailer, game.offers[0]
    bounds = {**game.terms, **question.decide}
    lines = {name: np.linspace(low, high, 3) for name, (low, high) in bounds.items()}
    lines["cycle_time"] = np.clip([0.02, 0.2, 1.0], question.min_cycle, question.max_cycle)
    grid = {name: each.ravel() for name, each in zip(lines, np.meshgrid(*lines.values()), strict=True)}
    tried = joint_evaluation(game, offer, whole_cycle(type(question.item), grid["cycle_time"]) | grid, ROUGH)
    own = sum(term for name, term in tried.breakdown.items() if name != SUPPLIER)
    is_sound = is_valid(game, offer, grid) & tried.allowed & np.isfinite(own + grid["cycle_time"])
    fails = is_sound & ~np.isfinite(tried.breakdown[SUPPLIER])
    return undefined_at({name: each[fails.argmax()] for name, each in grid.items()}) if fails.any() else ""
