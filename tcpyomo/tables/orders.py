"""What a buyer needs beside a policy: the order's value, its safety stock, and when to place it.

Safety stock lies under the cycle's stock all year. It adds a constant to the cost, and so moves no policy.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ..errors import InputError
from ..language.evaluation import evaluate, sign
from ..language.instance import Offer
from ..language.item import Item, Values, decision_names
from ..language.maths import Value
from ..language.parameters import merged
from .catalogue import Catalogue
from .groups import Group, as_slice
from .results import Results

_UNWEIGHED = "The cost of safety stock was added after the offer or the decisions were chosen."


def safety_stock(catalogue: Catalogue) -> np.ndarray:
    """For each row, z·σ·√L: demand over the lead time is normal. 0 for a row that lacks one of the three."""
    if not catalogue.buffered:
        return np.zeros(catalogue.size)
    level, deviation, lead = (catalogue.extras[n] for n in ("service_level", "demand_deviation", "lead_time"))
    levels, places = np.unique(np.where((level > 0) & (level < 1), level, 0.5), return_inverse=True)
    factors = np.array(list(map(NormalDist().inv_cdf, levels.tolist())))  # SciPy takes longer to load
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(factors[places] * deviation * np.sqrt(lead)) + 0.0


def safety_costs(p: Values, safety: Value) -> dict[str, Value]:
    """Below a service level of 50% the safety stock is negative, and that earns nothing."""
    held = np.maximum(safety, 0)
    # A model that does not read them may have no unit_cost and no holding_cost.
    financing = np.nan_to_num(p.unit_cost) * getattr(p, "interest_charged", 0.0)
    return {"safety_holding": np.nan_to_num(p.holding_cost) * held, "safety_financing": financing * held}


def put_orders(
    catalogue: Catalogue,
    groups: list[Group],
    results: Results,
    objective: str,
    offers: tuple[Offer, ...] = (),
    decided: Mapping[str, object] | None = None,
) -> None:
    """Complete the solved rows of these groups. Goods are valued at their full price."""
    safety = safety_stock(catalogue) if catalogue.buffered else None
    results.put("order_value", catalogue.idle, 0.0)
    if "lead_time" in catalogue.extras:
        results.put("reorder_point", catalogue.idle, np.nan)
    if safety is not None:
        results.put("safety_stock", catalogue.idle, 0.0)
    for group in _as_chosen(groups, results, offers, decided or {}):
        rows, p = as_slice(group.rows), group.model.resolve(group.values)
        _refuse_overwriting(group.model, catalogue)
        quantity = results.numbers["order_quantity"][rows]
        results.put("order_value", rows, quantity * p.unit_cost)
        held = 0.0 if safety is None else np.where(np.isnan(quantity), np.nan, safety[rows])
        if "lead_time" in catalogue.extras:
            position = _position(
                group, p, _times(group, results), quantity, catalogue.extras["lead_time"][rows]
            )
            results.put("reorder_point", rows, position + held)
        if safety is not None:
            results.put("safety_stock", rows, held)
            results.add_costs(rows, safety_costs(p, held), sign(objective))
            catalogue.account.note(*_left_out(p))
        if catalogue.offers and objective == "cost":
            results.add_costs(rows, {"purchase": _goods(group, _times(group, results)) + 0 * quantity}, 1)
            results.measures = {"total_cost"}
        if {"unit_cost", "holding_cost", "holding_rate", "interest_charged"} & _open_terms(offers, decided):
            for row in group.rows[np.broadcast_to(held > 0, len(group.rows))].tolist():
                results.label("guarantee", row, ["local"])
                results.note(row, _UNWEIGHED)


def _refuse_overwriting(model: type[Item], catalogue: Catalogue) -> None:
    written = {"reorder_point": "lead_time" in catalogue.extras, "safety_stock": catalogue.buffered}
    for name in decision_names(model):
        if written.get(name):
            raise InputError(
                f"{name} is a decision of {model.model}, and lead_time would give a column of that name too. "
                "Rename the decision, or leave out lead_time."
            )


def _left_out(p: Values) -> list[str]:
    """What the model has, and the safety stock knows nothing of."""
    spoils = np.any(getattr(p, "deterioration_rate", 0))
    rents, runs_short = (
        np.any(np.isfinite(getattr(p, n, np.inf))) for n in ("own_capacity", "shortage_cost")
    )
    lines = {
        "The cost of safety stock leaves out its spoilage.": spoils,
        "Safety stock is held at holding_cost, and takes nothing from own_capacity.": rents,
        "With shortages, service_level is the share of cycles that keep to the planned backlog.": runs_short,
    }
    return [line for line, applies in lines.items() if applies]


def further_costs(group: Group, times: dict[str, Value], safety: Value, objective: str) -> Value:
    """What differs by offer, and no policy's loss holds: the safety stock, and in a cost the goods."""
    costs = sum(safety_costs(group.model.resolve(group.values), safety).values())
    return costs + _goods(group, times) if objective == "cost" else costs


def _goods(group: Group, times: dict[str, Value]) -> Value:
    """The yearly cost of the goods at their full price, as far as the model's cost leaves it out."""
    found = evaluate(group.model, group.model.resolve(group.values), times, "cost").formula("purchase")
    return 0.0 if found is None else found


def _open_terms(offers: tuple[Offer, ...], decided: Mapping[str, object] | None) -> set[str]:
    return {*(decided or ()), *(name for offer in offers for name in offer.terms)}


def _as_chosen(
    groups: list[Group], results: Results, offers: tuple[Offer, ...], decided: Mapping[str, object]
) -> Iterator[Group]:
    """The groups with the terms of the offers that their rows took, and the values that were decided."""
    for group in groups:
        parts: list[tuple[Value, Mapping[str, object]]]
        parts = [(results.has_label("offer", group.rows, each.name), each.terms) for each in offers]
        for taken, terms in parts or [(None, {})]:
            part = group if taken is None else group.take(np.flatnonzero(taken))
            chosen = {name: results.numbers[name][part.rows] for name in decided if name in results.numbers}
            if len(part.rows):
                yield replace(part, values=merged(part.values, group.model.read(terms) | chosen))


def _times(group: Group, results: Results) -> dict[str, Value]:
    cycles = results.numbers["cycle_time"]
    return {name: results.numbers.get(name, cycles)[group.rows] for name in decision_names(group.model)}


@np.errstate(all="ignore")
def _position(group: Group, p: Values, times: dict[str, Value], quantity: Value, lead: Value) -> Value:
    """Stock plus open orders less backlog, one lead time before a delivery: at its simplest, D·L."""
    at, cycle = evaluate(group.model, p, times, group.model.objectives[0]), times["cycle_time"]
    on_order, rest = np.divmod(lead, cycle)
    delivered = at.stock(cycle - rest) + on_order * quantity
    # A lot that is produced comes in by degrees, and counts as on order until it has.
    produced = at.stock(cycle) + quantity * lead / cycle
    return np.where(at.stock(0 * rest) < at.formula("peak_stock") * (1 - 1e-9), produced, delivered)
