"""Listing each block's subproblems, and tying them to the parent's variables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..gdp.program.graph import Term, linear_form
from ..gdp.program.program import Row, is_held
from ..language.checks import first_fault
from .logic import exceeds
from .members import Limit, Linear, Member, NotSeparable, Subproblem
from .structure import Structure

_MOST = 600  # subproblems of one block
_RECIPROCALS = {"cycle_time": "order_frequency", "order_frequency": "cycle_time"}


class Decomposition:
    """All `subproblems`, and the master's `rows`: the structure's, and those that tie the two together."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.program = structure, structure.program
        self.rows = list(structure.rows)
        self.subproblems: list[Subproblem] = []
        self.is_complete = True  # every point of the parent is sure to lie in some subproblem
        for member in structure.members:
            own = self._subproblems_of(member)
            self._tie(0.0, 1.0, own, [(1.0, 1.0)] * len(own))
            for index in sorted(member.local & structure.shared):
                self._tie_variable(index, own)
            if member.pooled:
                self._tie_demand(structure.demand_rows[member], own)
            self.subproblems += own

    @property
    def has_choices(self) -> bool:
        whole = self.program.integer[list(self.structure.shared)]
        return len(self.subproblems) != len(self.structure.members) or bool(whole.any())

    def _tie(self, term: Term, level: float, own: list[Subproblem], ends: list[tuple[float, float]]) -> range:
        """Keep term + level between the ends of the subproblem that is chosen. Returns the new rows."""
        if not all(math.isfinite(high - low) for low, high in ends):
            raise NotSeparable
        exact = all(low == high for low, high in ends)
        body = self.program.graph.sum([(-1.0, term)])
        sides = [(level, level)] if exact else [(-math.inf, level), (level, math.inf)]
        for side, (low, high) in enumerate(sides):
            for subproblem, pair in zip(own, ends, strict=True):
                subproblem.effects[len(self.rows)] = Linear(pair[side], {})
            self.rows.append(Row(low, body, high))
        return range(len(self.rows) - len(sides), len(self.rows))

    def _tie_variable(self, index: int, own: list[Subproblem]) -> None:
        free = self.program.lower[index].item(), self.program.upper[index].item()
        ends = [(each.assignment[index],) * 2 if index in each.assignment else free for each in own]
        self._tie(self.program.graph.variable(index), 0.0, own, ends)

    def _tie_demand(self, demand: Term, own: list[Subproblem]) -> None:
        """The parent's sum is the port `demand` of a block that is on. One that is off leaves it free."""
        logic, ends = self.structure.logic, []
        for each in own:
            is_off = each.values is None and each.member.chosen("states", each.assignment) != "no_demand"
            ends.append(self.program.reach(demand, logic.implied(each.assignment)) if is_off else (0.0, 0.0))
        rows = self._tie(demand, 0.0, own, ends)
        for each in own:
            if each.demands:
                each.effects |= dict.fromkeys(rows, Linear(0.0, {"demand": 1.0}))

    def _subproblems_of(self, member: Member) -> list[Subproblem]:
        values = member.description.values
        fixed = {
            name: member.value(each, {}) for name, each in values.items() if not member.variables_in(each)
        }
        bounds, found = member.bounds(), []
        for known in self.structure.logic.assignments(member):
            for subproblem in self._at(member, known, fixed):
                if subproblem.values is not None:
                    subproblem.limits += [*bounds, *_offer_limits(member, known)]
                found.append(subproblem)
        if len(found) > _MOST:
            raise NotSeparable
        return found

    def _at(self, member: Member, known: dict[int, float], fixed: dict[str, Any]) -> Iterator[Subproblem]:
        """The subproblem at these values of the variables, unless they rule it out."""
        description, idle = member.description, Subproblem(member, known, None)
        if description.active is not None and not member.value(description.active, known):
            return self._described(idle, silent=True)
        if not is_held(member.enclosing, known):
            return self._described(idle, silent=False)
        if member.chosen("states", known) == "no_demand" or fixed.get("demand") == 0:
            return self._described(idle, silent=True)
        values = {
            name: fixed[name] if name in fixed else member.value(value, known)
            for name, value in description.values.items()
            if name != "demand" or not member.pooled
        }
        subproblem = Subproblem(member, known, values, member.chosen("regimes", known))
        if member.pooled:
            subproblem.demands = self._demand_range(member, values)
            values["demand"] = subproblem.demands[1]
        elif first_fault(description.model, values):
            return iter(())
        return self._described(subproblem, silent=False)

    def _demand_range(self, member: Member, values: dict[str, Any]) -> tuple[float, float]:
        """The demands that a pooled block can have while it is on."""

        def is_refused(demand: float) -> bool:
            return bool(first_fault(member.description.model, values | {"demand": demand}))

        low, high = self.program.reach(self.structure.demand_rows[member], {})
        for index in member.indices([member.block.component("demand_in_use")]):
            low, high = max(low, self.program.lower[index]), min(high, self.program.upper[index])
        if not 0 < low <= high < math.inf or is_refused(low):
            raise NotSeparable
        if not is_refused(high):
            return low, high
        # The model limits demand, as a production rate does. Nothing says that it allows none further up.
        self.is_complete = False
        allowed, refused = low, high
        while refused - allowed > 1e-5 * refused:
            middle = (allowed + refused) / 2
            allowed, refused = (allowed, middle) if is_refused(middle) else (middle, refused)
        return low, allowed

    def _described(self, subproblem: Subproblem, silent: bool) -> Iterator[Subproblem]:
        """Fill in the effects and limits. A `silent` block has outputs of zero, though its times are free."""
        member, known = subproblem.member, subproblem.assignment
        is_idle, times = subproblem.values is None, member.description.times
        zeros = {index: 0.0 for index, name in member.ports.items() if silent and name not in times}
        private = [row for guard, row in member.private if is_held(guard, known)]
        bodies = [*member.shares.values(), *[row.body for row in private]]
        terms = self.program.graph.substitute(bodies, known | zeros)
        for place, term in zip(member.shares, terms, strict=False):
            subproblem.effects[place] = _in_ports(term, member.ports)
        if silent:
            self._settle_decisions(subproblem)
        read = {name for effect in subproblem.effects.values() for name in effect.weights}
        if is_idle and read - set(_RECIPROCALS if silent else ()):
            raise NotSeparable
        for row, term in zip(private, terms[len(member.shares) :], strict=True):
            if isinstance(term, float):
                if exceeds(row.low, term) or exceeds(term, row.high):
                    return
            elif not is_idle:  # leaving out a limit on an idle block's times only relaxes the parent
                constant, weights = _in_ports(term, member.ports)
                subproblem.limits.append(Limit(row.low - constant, weights, row.high - constant, row.source))
        yield subproblem

    def _settle_decisions(self, idle: Subproblem) -> None:
        """An idle block's declared decisions are free. Put each on a bound, if one suits all rows."""
        for name in idle.member.description.model.decisions:
            readers = {place: each for place, each in idle.effects.items() if name in each.weights}
            ends = {end for place, each in readers.items() for end in self._wanted(place, each.weights[name])}
            if len(ends) == 1:
                level = idle.decisions[name] = idle.member.range_of(name)[ends.pop()]
                for place, (constant, weights) in readers.items():
                    idle.effects[place] = Linear(constant + weights.pop(name) * level, weights)

    def _wanted(self, place: int, weight: float) -> list[int]:
        """The ends, 0 for the lower and 1 for the upper, to which a row pushes what has this weight in it."""
        row = self.rows[place]
        is_capped, has_floor = (
            place == 0 or row.high < math.inf,
            row.low > -math.inf,
        )  # the objective is first
        return [int(weight < 0)] * is_capped + [int(weight > 0)] * has_floor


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
        is_inverse = node.kind == "power" and node.numbers == (-1,)
        base = node.parts[0] if is_inverse else node
        name = ports.get(base.numbers[0]) if base.kind == "variable" else None
        if is_inverse:
            name = _RECIPROCALS.get(str(name))
        if name is None:
            raise NotSeparable
        weights[name] = weights.get(name, 0.0) + weight
    if not math.isfinite(constant + sum(weights.values())):
        raise NotSeparable
    return Linear(constant, weights)
