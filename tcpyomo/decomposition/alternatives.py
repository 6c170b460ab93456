"""Listing each block's alternatives, and tying them to the parent's variables."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..gdp.program.graph import Term, linear_form
from ..gdp.program.program import Row
from ..language.checks import first_fault
from ..language.evaluation import is_convex
from .logic import exceeds, is_held
from .members import Alternative, Limit, Linear, Member, NotSeparable
from .structure import Structure

_MOST = 600  # alternatives of one block
_TABLED = 9  # demands with which a pool starts
_RECIPROCALS = {"cycle_time": "order_frequency", "order_frequency": "cycle_time"}


class Menu:
    """All `alternatives`, and the master's `rows`: the structure's, and those that tie the two together."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.program, self.rows = structure, structure.program, list(structure.rows)
        self.alternatives: list[Alternative] = []
        self._demand_rows: dict[Member, list[int]] = {}
        for member in structure.members:
            own = [each for known in structure.logic.assignments(member) for each in self._at(member, known)]
            if len(own) > _MOST:
                raise NotSeparable
            self._tie(0.0, 1.0, own, [(1.0, 1.0)] * len(own))
            for index in sorted(member.local & structure.shared):
                free = self.program.lower[index].item(), self.program.upper[index].item()
                ends = [(a.assignment[index],) * 2 if index in a.assignment else free for a in own]
                self._tie(self.program.graph.variable(index), 0.0, own, ends)
            if member.pooled:
                demand = structure.demand_rows[member]
                ends = [self._demands(each, demand) for each in own]
                self._demand_rows[member] = self._tie(demand, 0.0, own, ends)
            self.alternatives += own

    @property
    def has_choices(self) -> bool:
        whole = self.program.integer[list(self.structure.shared)]
        return len(self.alternatives) != len(self.structure.members) or bool(whole.any())

    @property
    def is_convex(self) -> bool:
        on = [(each.member.description.model, each.values) for each in self.alternatives if each.values]
        return all(is_convex(model, model.resolve(values)) for model, values in on)

    def at_demand(self, like: Alternative, demand: float) -> Alternative:
        """A further entry for a pool's table."""
        assert like.values is not None
        effects = like.effects | dict.fromkeys(self._demand_rows[like.member], Linear(demand, {}))
        return replace(like, values=like.values | {"demand": demand}, effects=effects)

    def _tie(
        self, term: Term, level: float, own: list[Alternative], ends: list[tuple[float, float]]
    ) -> list[int]:
        """Keep term + level between the ends of the alternative that is chosen. Returns the new rows."""
        if not np.isfinite(ends).all():
            raise NotSeparable
        exact = all(low == high for low, high in ends)
        body, first = self.program.graph.sum([(-1.0, term)]), len(self.rows)
        sides = [(level, level)] if exact else [(-math.inf, level), (level, math.inf)]
        for side, (low, high) in enumerate(sides):
            for alternative, pair in zip(own, ends, strict=True):
                alternative.effects[len(self.rows)] = Linear(pair[side], {})
            self.rows.append(Row(low, body, high))
        return list(range(first, len(self.rows)))

    def _demands(self, alternative: Alternative, demand: Term) -> tuple[float, float]:
        if alternative.values is not None:
            return (alternative.values["demand"],) * 2
        if alternative.member.chosen("states", alternative.assignment) == "no_demand":
            return 0.0, 0.0
        logic = self.structure.logic
        return logic.reach(demand, logic.implied(alternative.assignment))

    def _at(self, member: Member, known: dict[int, float]) -> Iterator[Alternative]:
        """The alternative at these values if it is feasible; or, under pooled demand, a table of them."""
        description = member.description
        if description.active is not None and not member.value(description.active, known):
            yield from self._described(Alternative(member, known, None), silent=True)
        elif not is_held(member.enclosing, known):
            yield from self._described(Alternative(member, known, None), silent=False)
        elif member.chosen("states", known) == "no_demand" or _never_sells(member):
            yield from self._described(Alternative(member, known, None), silent=True)
        else:
            given = {n: v for n, v in description.values.items() if n != "demand" or not member.pooled}
            values = {name: member.value(value, known) for name, value in given.items()}
            base = Alternative(member, known, values, member.chosen("regimes", known))
            if member.pooled:
                for each in self._described(replace(base, pool=object())):
                    yield from self._table(each, values)
            elif not first_fault(description.model, values):
                yield from self._described(base)

    def _table(self, base: Alternative, values: dict[str, Any]) -> Iterator[Alternative]:
        """Demands from the least to the most, closer together where the cost bends most."""
        demand, model = self.structure.demand_rows[base.member], base.member.description.model
        (low, high), parts = self.structure.logic.reach(demand, {}), linear_form(demand)[1]
        whole = low == 0 and all(self.program.integer[node.numbers[0]] for _, node in parts)
        low = min(abs(weight) for weight, _ in parts) if whole else max(low, 1e-6 * high)
        if not 0 < low <= high < math.inf or first_fault(model, values | {"demand": low}):
            raise NotSeparable
        beyond, high = high, low if first_fault(model, values | {"demand": high}) else high
        while beyond - high > 1e-5 * beyond:  # the model itself may limit demand, as a production rate does
            middle = (high + beyond) / 2
            high, beyond = (
                (high, middle) if first_fault(model, values | {"demand": middle}) else (middle, beyond)
            )
        for level in np.unique(low + (high - low) * np.linspace(0, 1, _TABLED) ** 2).tolist():
            yield replace(base, values=values | {"demand": level}, effects=dict(base.effects))

    def _described(self, alternative: Alternative, silent: bool = False) -> Iterator[Alternative]:
        """Fill in the effects and limits. A `silent` block has outputs of zero, though its times are free."""
        member, known = alternative.member, alternative.assignment
        times = member.description.times
        zeros = {index: 0.0 for index, name in member.ports.items() if silent and name not in times}
        private = [row for guard, row in member.private if is_held(guard, known)]
        terms = self.program.graph.substitute(
            [*member.shares.values(), *[r.body for r in private]], known | zeros
        )
        for place, term in zip(member.shares, terms, strict=False):
            alternative.effects[place] = effect = _in_ports(term, member.ports)
            if effect.weights and alternative.values is None:
                raise NotSeparable
        for row, term in zip(private, terms[len(member.shares) :], strict=True):
            if isinstance(term, float):
                if exceeds(row.low, term) or exceeds(term, row.high):
                    return
            elif alternative.values is not None:  # else it limits times that nothing depends on
                constant, weights = _in_ports(term, member.ports)
                alternative.limits.append(Limit(row.low - constant, weights, row.high - constant))
        if alternative.values is not None:
            alternative.limits += [*member.bounds(), *_offer_limits(member, known)]
        yield alternative


def _never_sells(member: Member) -> bool:
    demand = member.description.values.get("demand", 1.0)
    return not member.variables_in(demand) and member.value(demand, {}) == 0


def _offer_limits(member: Member, known: Mapping[int, float]) -> list[Limit]:
    name = member.chosen("offers", known)
    return [
        Limit(offer.min_quantity, {"order_quantity": 1.0}, offer.max_quantity)
        for offer in member.description.instance.offers
        if offer.name == name and (offer.min_quantity > 0 or offer.max_quantity < math.inf)
    ]


def _in_ports(term: Term, ports: Mapping[int, str]) -> Linear:
    constant, parts = linear_form(term)
    weights: dict[str, float] = {}
    for weight, node in parts:
        inverse = node.kind == "power" and node.numbers == (-1,)
        node = node.parts[0] if inverse else node
        name = ports.get(node.numbers[0]) if node.kind == "variable" else None
        if (name := _RECIPROCALS.get(str(name)) if inverse else name) is None:
            raise NotSeparable
        weights[name] = weights.get(name, 0.0) + weight
    return Linear(constant, weights)
