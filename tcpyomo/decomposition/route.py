"""The search: the MILP chooses, a plan prices that choice, and its cuts teach the MILP, until they agree.

Where a plan mixes policies that lie far apart, their piece is split. The search runs on estimated cuts, so
that a point comes early. They are proved last, and the bound rests only on what is proved.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..formulation.description import Description
from ..gdp.engines.settings import Settings
from ..gdp.methods.duals import duals_at
from ..gdp.program.program import Outcome, Program, Search
from ..gdp.program.reader import Translation
from ..gdp.solvers.interrupting import in_time
from ..guarantee import GAP, Basis, Evidence, gap_between
from .cuts import Cuts
from .master import Master, Plan
from .members import NotSeparable
from .polish import Mix, polish
from .relaxation import Choice, choose, milp_engine
from .structure import Structure
from .subproblems import Decomposition

_SPREAD = (1.0, 0.85, 1.2, 0.5, 2.0)  # multiples of the relaxation's prices, around which the optimum's lie
# Prices of a cycle, in sizes, that move the best one to between 0.4 and 3 times itself.
_SLOPES = (-1.8, -1.4, -1.0, -0.5, 0.6, 1.6, 4.0, 12.0)
_ACCURACY = 0.1 * GAP  # of a plan, and of its cuts
_FIRST_ROUNDS = 15  # of the relaxation, whose prices are only a guide: a first point matters more
_MOST_STEPS = 300
_MOST_PROOFS = 6  # each may show that the search went by wrong estimates
_SHARE = 0.9  # of the time left, for a step whose result must still be turned into a point


def decompose(
    translation: Translation, blocks: Sequence[tuple[Any, Description]], settings: Settings
) -> Decomposition | None:
    """None if the parent is not linear in its blocks' ports."""
    with contextlib.suppress(NotSeparable):
        return in_time(settings.seconds_left, lambda: Decomposition(Structure(translation, blocks)))
    return None


def search_by_cuts(
    program: Program, decomposition: Decomposition, settings: Settings, first: Search | None = None
) -> Search | None:
    """None if this route finds no answer. It starts from the point of `first`, if there is one."""
    with contextlib.suppress(NotSeparable):
        master = in_time(settings.seconds_left, lambda: Master(decomposition))
        return _Route(program, master, settings, first).run() if master else None
    return None


class _Route:
    def __init__(self, program: Program, master: Master, settings: Settings, first: Search | None) -> None:
        self.program, self.master, self.settings = program, master, settings
        self.pieces, self.cuts = master.pieces, Cuts(master.pieces)
        self.hasty = True  # while a MILP that is cut short still gives better choices
        self.first = first if first and first.best.point is not None else None
        self.found = self.first or Search(Outcome("failed"), "")
        self.status = "time_limit"  # of the search, until it ends by itself
        self.estimate = -math.inf  # the best bound if the estimated cuts hold
        self.bound = -math.inf  # the best that is proved
        self.seen: set[tuple[float, ...]] = set()
        self.unpolished: Mix | None = None
        self.steps = 0

    def run(self) -> Search | None:
        with self.settings.sooner(_SHARE):
            in_time(self.settings.seconds_left, self._search_and_prove)
        self._polish()  # in case the clock stopped that
        return self._conclude()

    def _search_and_prove(self) -> None:
        self._first_cuts()
        self.status = self._search()
        for _ in range(_MOST_PROOFS if self.status != "time_limit" else 0):
            if not self.cuts.prove():
                break
            self.estimate = -math.inf
            self.seen.clear()
            self.status = self._search()
        if self.cuts.are_proved:
            self.bound = self.estimate
        elif self.status != "time_limit":
            self.bound = max(self.bound, self._choose(self.cuts.proved).bound)

    def _first_cuts(self) -> None:
        """Cuts at the prices of the first point, or else around those of the continuous relaxation."""
        everyone = np.arange(len(self.pieces))
        if self.first:
            self._cut(everyone, self._duals(), self.first.best.objective)
        else:
            plan = self.master.plan(everyone, {}, GAP, self.settings.seconds_left, _FIRST_ROUNDS)
            if plan:
                self._cut_all([np.append(1.0, each * plan.prices[1:]) for each in _SPREAD], plan.objective)
            self._trace_cycles()
        self._bound_ports(everyone)

    def _trace_cycles(self) -> None:
        """Where equations tie cycles together, any cycle may be needed, so cut along the whole curve."""
        on_cycle = np.array(self.pieces.pricing.ports) == "cycle_time"
        tied = np.flatnonzero((self.master.pushes(1) & self.master.pushes(-1)) @ on_cycle)
        money = self.master.port_prices(np.eye(1, len(self.master.rows))[0])[tied]
        worth = abs(money * self.pieces.size[tied]).sum(axis=1, keepdims=True)
        prices = [money + slope * worth * on_cycle / self.pieces.size[tied] for slope in _SLOPES]
        tolerance = np.tile(1e-4 * worth[:, 0], len(_SLOPES))
        self.cuts.add(np.tile(tied, len(_SLOPES)), np.concatenate(prices), tolerance)

    def _duals(self) -> np.ndarray:
        """The prices of the master's rows at the best point."""
        assert self.found.best.point is not None
        duals = duals_at(self.program, self.found.best.point) or []
        by_source = {id(row.source): dual for row, dual in duals if row.source is not None}
        prices = np.array([by_source.get(id(row.source), 0.0) for row in self.master.rows])
        # A limit with two sides has two rows, and its dual belongs to one of them.
        sides = np.where(prices > 0, self.master.high, self.master.low)
        return np.append(1.0, (prices * np.isfinite(sides))[1:])

    def _bound_ports(self, pieces: np.ndarray) -> None:
        """Rough cuts on single ports, so that the MILP is bounded whatever the prices turn out to be."""
        sides = np.array([self.master.pushes(side)[pieces] for side in (1, -1)])
        side, places, ports = np.nonzero(sides)
        owners = pieces[places]
        prices = (1 - 2 * side[:, None]) * np.eye(sides.shape[2])[ports] / self.pieces.size[owners]
        exact = np.array(self.pieces.pricing.ports)[ports] == "demand"
        self.cuts.add(owners, prices, np.where(exact, 0.0, 1e-3))

    def _prices_and_tolerance(self, prices: np.ndarray, objective: float) -> tuple[np.ndarray, np.ndarray]:
        """While the rows cannot be met, the cuts leave out the money, which could pay them off."""
        if math.isfinite(objective):
            tolerance = np.full(len(self.pieces), self.master.tolerance(objective, _ACCURACY))
            return self.master.port_prices(prices), tolerance
        on_ports = self.master.port_prices(np.append(0.0, prices[1:]))
        return on_ports, 1e-9 * abs(on_ports * self.pieces.size).sum(axis=1)

    def _cut(self, pieces: np.ndarray, prices: np.ndarray, objective: float) -> None:
        on_ports, tolerance = self._prices_and_tolerance(prices, objective)
        self.cuts.add(pieces, on_ports[pieces], tolerance[pieces])

    def _cut_all(self, prices: list[np.ndarray], objective: float) -> None:
        """For each set of prices, a cut on every piece that has none like it."""
        pairs = [self._prices_and_tolerance(each, objective) for each in prices]
        on_ports, tolerances = map(np.concatenate, zip(*pairs, strict=True))
        owners = np.tile(np.arange(len(self.pieces)), len(prices))
        self.cuts.add_new(owners, on_ports, tolerances)

    def _choose(self, levels: np.ndarray) -> Choice:
        engine = milp_engine(self.settings, self.hasty)
        return choose(self.master, self.cuts, levels, engine, _SHARE * self.settings.seconds_left)

    def _search(self) -> str:
        while self.steps < _MOST_STEPS:
            self.steps += 1
            status = self._step()
            if status:
                return status
        return "stalled"

    def _step(self) -> str:
        """One choice, and what follows from it. Returns how the search ended, if it has."""
        choice = self._choose(self.cuts.estimated)
        self.estimate = choice.bound if choice.status == "optimal" else max(self.estimate, choice.bound)
        if self.cuts.are_proved:
            self.bound = self.estimate
        if self._reaches(self.estimate):
            return "optimal"
        has_learnt = choice.pieces is not None and self._price(choice.pieces, choice.integers)
        if self._reaches(self.estimate):
            return "optimal"
        if choice.status == "stopped" and self.hasty:
            self.hasty = has_learnt
            return ""
        if choice.status != "optimal":
            return choice.status
        return "" if has_learnt else "stalled"

    def _price(self, chosen: np.ndarray, integers: dict[int, float]) -> bool:
        """Find the best plan for a choice, and its cuts. False if that has nothing new for the MILP."""
        key = (len(self.pieces), *chosen.tolist(), *integers.values())
        repeated = key in self.seen
        self.seen.add(key)
        plan = self.master.plan(chosen, integers, _ACCURACY, self.settings.seconds_left)
        if plan is None:
            return False
        was_split = math.isfinite(plan.objective) and self._follow(plan)
        if not self._reaches(self.estimate):
            if not was_split:
                self._cut(chosen, plan.prices, plan.objective)
            self._cut_all([plan.prices], plan.objective)
        return was_split or not repeated

    def _follow(self, plan: Plan) -> bool:
        """Turn a plan into a point. True if it promised more than that, and was split."""
        if self._reaches(plan.objective, 0.2):
            return False
        mix = self.unpolished = Mix(plan, self.master)
        self._polish()
        if self._reaches(plan.objective, 0.2):
            return False
        pieces, decisions, values = mix.splits()
        if len(pieces):
            self._cut(mix.pieces, plan.prices, plan.objective)
            parts = self.pieces.split(pieces, decisions, values)
            self.cuts.inherit(pieces, parts)
            self._bound_ports(np.append(pieces, parts))
        return len(pieces) > 0

    def _polish(self) -> None:
        if self.unpolished:
            found = polish(self.program, self.unpolished, self.settings)
            self.found = min(self.found, found, key=lambda each: each.best.objective)
            self.unpolished = None

    def _reaches(self, bound: float, share: float = 0.9) -> bool:
        """Whether the best point lies within a share of the allowed gap above this bound."""
        return gap_between(self.found.best.objective, bound, self.master.scales[0]) <= share * GAP

    def _conclude(self) -> Search | None:
        found, best = self.found, self.found.best
        if found is not self.first:
            engines = milp_engine(self.settings, hasty=False), self.settings.engine("nlp_solver")
            found = replace(found, solver=f"cuts: {engines[0].label} and {engines[1].label}")
        holds = self.master.decomposition.is_complete
        evidence = Evidence(Basis.RELAXATION, best.objective, self.bound, self.master.scales[0], holds)
        best = replace(best, bound=float(evidence.valid_bound))
        if evidence.proved:
            status = "infeasible" if best.point is None else "optimal"
            return Search(replace(best, status=status), found.solver, found.tried, proved=True)
        if self.status == "time_limit" and not self.first:
            return replace(found, best=replace(best, status="time_limit"), complete=False)
        if best.point is None:
            return None
        return replace(found, best=best, complete=found.complete and self._reaches(self.estimate))
