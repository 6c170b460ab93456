"""Switching single blocks on and off, where a parent is not linear in them.

A branching solver sees a switched block as a binary times a function that is not convex, and can stop at
any answer. So each switch is tried the other way, until none improves the point. A block with kinks or
decisions of its own then starts from its best policy: the values that it had while off mean nothing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables

from ..formulation.description import Description
from ..formulation.expressions import value_at
from ..formulation.levels import variables_at
from ..gdp.engines.settings import Settings
from ..gdp.methods.verification import TOLERANCE, within
from ..gdp.methods.walking import completed, walk
from ..gdp.program.program import Assignment, Outcome, Program, Search
from ..gdp.program.reader import Translation
from ..language.evaluation import evaluate
from ..language.record import traced
from ..search.landscape import Landscape
from ..search.sampling import search
from ..theorems.common import Scope

_FADED = 1e-3  # of the greatest demand: so little is worth ending


class Switches:
    def __init__(self, translation: Translation, blocks: Sequence[tuple[Any, Description]]) -> None:
        self.program = translation.program
        self.index = {id(variable): place for place, variable in enumerate(translation.variables)}
        self.blocks = [each for each in blocks if each[0].component("states") is not None]
        self._rivals = {d.indicator: each for each in self.program.all_disjunctions() for d in each.disjuncts}

    @property
    def are_chosen(self) -> bool:
        """Whether a binary of the parent's sets any of them."""
        drivers = [(description.active, block.demand) for block, description in self.blocks]
        return any(self.program.integer[self._variables(each)].any() for pair in drivers for each in pair)

    def selling(self) -> Program | None:
        """The program without the choice to end a demand that fades smoothly; None if there is none such.

        Such a demand is rarely ended, and a block that does end it first brings it close to zero.
        """
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        for block, _ in self.blocks:
            if "no_demand" in block.states and not self.program.integer[self._variables(block.demand)].all():
                own = [] if "off" in block.states else self._idle(block)
                ends = [self._indicator(each) for each in (block.states["no_demand"], *own)]
                upper[ends] = lower[ends]
        if np.array_equal(upper, self.program.upper):
            return None
        return replace(self.program, upper=upper, start=np.minimum(self.program.start, upper))

    def from_own_policies(self, settings: Settings) -> Search:
        """With each block at its best policy, and switched as the parent's variables start."""
        point = self.program.start
        if not any(_is_rugged(*each) for each in self.blocks):
            return Search(Outcome("failed"), "")
        for block, description in self.blocks:
            point = self._at_own_policy(block, description, point)
            is_off = description.active is not None and not self._value(description.active, point)
            own = next(self._entering(block, "off" if is_off else "on"))
            point[list(own)] = list(own.values())
        assignment = completed(self.program, self.program.assignment(point), point)
        found = walk(self.program, assignment, point, settings)
        return replace(found, solver=f"walk: {found.solver}")

    def improved(self, found: Search, settings: Settings) -> Search:
        unchanged, turn = len(self.blocks) * found.proved, 0
        while (
            found.best.status == "optimal" and found.best.point is not None and unchanged < len(self.blocks)
        ):
            block, description = self.blocks[turn % len(self.blocks)]
            unchanged, turn = unchanged + 1, turn + 1
            for assignment, start in self._trials(block, description, found.best.point):
                trial = walk(self.program, completed(self.program, assignment, start), start, settings).best
                better = trial.objective < found.best.objective
                if better and not within(self.program, found.best, trial.objective, TOLERANCE / 100):
                    found, unchanged = replace(found, best=replace(trial, bound=found.best.bound)), 1
                elif trial.status == "time_limit":
                    return replace(found, best=replace(found.best, status="time_limit"))
        return found

    def _trials(
        self, block: Any, description: Description, point: np.ndarray
    ) -> Iterator[tuple[Assignment, np.ndarray]]:
        """Each with its start: the block in another state, or on at its best policy."""
        on, fresh = self._indicator(block.states["on"]), self._at_own_policy(block, description, point)
        for change in self._changes(block, description, point):
            start = fresh if change[on] else point
            yield self.program.assignment(start) | change, start
        if point[on] > 0.5 and _is_rugged(block, description):
            yield self.program.assignment(fresh), fresh

    @np.errstate(all="ignore")
    def _at_own_policy(self, block: Any, description: Description, point: np.ndarray) -> np.ndarray:
        """The point, with a rugged block's own variables at what is best for the block alone."""
        instance, model, fresh = description.instance, description.model, point.copy()
        if not _is_rugged(block, description):
            return fresh
        p = model.resolve({name: self._value(each, point) for name, each in description.values.items()})
        if not p.demand or traced(model, p).faults(p, instance.objective):
            return fresh
        land = Landscape.of(model, p, Scope(instance.objective, instance.min_cycle, instance.max_cycle))
        policy = {name: each[0] for name, each in land.policy(search(land)[0]).items()}
        found = evaluate(model, p, policy, instance.objective)
        pieces = [*block.regimes.values(), *(block.sides.values() if hasattr(block, "sides") else ())]
        levels = [(each.binary_indicator_var, 0.0) for each in pieces]
        for variable, level in [*levels, *variables_at(block, found, found.record.comparisons)]:
            if id(variable) in self.index and math.isfinite(level):
                fresh[self.index[id(variable)]] = level
        return self.program.clip(fresh)

    def _value(self, expression: Any, point: np.ndarray) -> Any:
        return value_at(
            expression, lambda each: point[self.index[id(each)]] if id(each) in self.index else each.value
        )

    def _changes(self, block: Any, description: Description, point: np.ndarray) -> Iterator[dict[int, float]]:
        """Each way to put the block in another state."""
        states = {name: self._indicator(state) for name, state in block.states.items()}
        now = next((name for name, index in states.items() if point[index] > 0.5), None)
        flipped = [self._flip(index, point) for index in self._variables(description.active)]
        for name in states.keys() - {now}:
            moves = flipped if "off" in (name, now) else [{}]
            if "no_demand" in (name, now) and "off" not in (name, now):
                drivers = self._variables(block.demand)
                if self.program.integer[drivers].all():
                    moves = [self._flip(index, point) for index in drivers]
                elif now == "on":
                    moves = self._endings(block) if self._is_worth_ending(block, point) else []
            for own in self._entering(block, name):
                yield from ({**own, **move} for move in moves)

    def _endings(self, block: Any) -> list[dict[int, float]]:
        """End its demand alone, or with that of the blocks that share a variable with it."""
        drivers = set(self._variables(block.demand))
        together: dict[int, float] = {}
        for other, _ in self.blocks:
            shares_one = other is not block and not drivers.isdisjoint(self._variables(other.demand))
            if shares_one and "no_demand" in other.states:
                together |= next(self._entering(other, "no_demand"))
        return [{}, together] if together else [{}]

    def _entering(self, block: Any, state: str) -> Iterator[dict[int, float]]:
        """The block's own indicators in a state. Its regime is left open, and each offer is tried."""
        offers = list(block.offers.values()) if block.component("offers") is not None else []
        idle = self._idle(block)
        everything = [*block.states.values(), *block.regime.disjuncts, *offers, *idle]
        for taken in ([[offer] for offer in offers] or [[]]) if state == "on" else [idle]:
            chosen = [block.states[state], *taken]
            yield {self._indicator(each): float(any(each is one for one in chosen)) for each in everything}

    def _idle(self, block: Any) -> list[Any]:
        found = [block.component(name) for name in ("no_regime", "no_offer")]
        return [each for each in found if each is not None]

    def _flip(self, index: int, point: np.ndarray) -> dict[int, float]:
        """A binary the other way. The indicator of a disjunct takes or leaves the place of its rivals."""
        rivals = self._rivals[index].disjuncts if index in self._rivals else []
        value = float(point[index] < 0.5)
        others = [each.indicator for each in rivals if each.indicator != index]
        return dict.fromkeys(others, 0.0) | dict.fromkeys(others[:1], 1 - value) | {index: value}

    def _is_worth_ending(self, block: Any, point: np.ndarray) -> bool:
        demand = self.index[id(block.demand_in_use)]
        has_faded = point[demand] <= _FADED * self.program.upper[demand]
        return bool(has_faded or self._value(block.profit, point) < 0)

    def _indicator(self, disjunct: Any) -> int:
        return self.index[id(disjunct.binary_indicator_var)]

    def _variables(self, expression: Any) -> list[int]:
        variables = identify_variables(expression, include_fixed=False) if expression is not None else ()
        return [self.index[id(each)] for each in variables if id(each) in self.index]


def _is_rugged(block: Any, description: Description) -> bool:
    return bool(description.model.decisions) or block.component("sides") is not None
