"""From a plan to a point of the parent itself, solved by the NLP solver with the plan's choices fixed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..formulation.levels import Levels, variables_at, variables_while_off
from ..gdp.engines.settings import Settings
from ..gdp.methods.local import solve_continuous
from ..gdp.methods.verification import as_it_stands
from ..gdp.methods.walking import completed, walk
from ..gdp.program.program import Assignment, Program, Search
from ..guarantee import closes
from ..language.evaluation import evaluate
from .master import Master, Plan
from .members import Subproblem
from .pricing import CYCLE, DEMAND

_WIDE = 0.03  # the relative spread of a mix that column generation's own inaccuracy does not explain
_NONE = 1e-7  # one that is only rounding


class Mix:
    """What a plan asks of each block: one policy if its mix is narrow, and else a place to split its piece.

    Arrays have a row for each of the chosen `pieces`, and a column for each of `decisions`.
    """

    def __init__(self, plan: Plan, master: Master) -> None:
        self.objective, self.values = plan.objective, plan.values
        self.decisions = master.pieces.pricing.decisions
        self.pieces, self._rows = np.unique(plan.columns.pieces, return_inverse=True)
        self.subproblems = [
            master.decomposition.subproblems[each] for each in master.pieces.origin[self.pieces]
        ]
        self._weights = plan.weights / np.bincount(self._rows, plan.weights)[self._rows]
        policies = plan.columns.policies
        mean = self._mean(policies)
        deviation = np.sqrt(self._mean((policies - mean[self._rows]) ** 2))
        self._centre, self._spread = mean, deviation / np.maximum(self._mean(abs(policies)), 1e-300)
        whole = master.pieces.pricing.whole[master.pieces.origin[self.pieces]]
        # Ipopt cannot mend a mix of whole numbers, nor one of demands, which the parent sets.
        self._is_torn = (self._spread > _NONE) & (whole | (np.arange(len(self.decisions)) == DEMAND))
        # A mix of convex policies is matched by its mean frequency. Its mean cycle keeps its stock instead.
        self.by_cycle = np.where(whole, mean.round(), mean)
        self.by_frequency = self.by_cycle.copy()
        self.by_frequency[:, CYCLE] = 1 / self._mean(1 / policies[:, [CYCLE]])[:, 0]

    def splits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pieces whose mixes are widest, each with the decision to split and its value."""
        torn, widest = self._is_torn.any(axis=1), self._spread.max(axis=1)
        decisions = np.where(torn, self._is_torn.argmax(axis=1), self._spread.argmax(axis=1))
        rows = np.flatnonzero(torn | (widest > np.clip(0.3 * widest.max(), _NONE, _WIDE)))
        return self.pieces[rows], decisions[rows], self._centre[rows, decisions[rows]]

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self._rows, self._weights * each) for each in values.T])


def polish(program: Program, mix: Mix, settings: Settings) -> Search:
    settings = settings.with_grace()
    found = _polish(program, mix, mix.by_frequency, settings)
    return found if found.best.point is not None else _polish(program, mix, mix.by_cycle, settings)


def _polish(program: Program, mix: Mix, policies: np.ndarray, settings: Settings) -> Search:
    point = np.where(program.integer, 0.0, program.start)
    for subproblem, policy in zip(mix.subproblems, policies.tolist(), strict=True):
        point[list(subproblem.assignment)] = list(subproblem.assignment.values())
        for variable, value in _variables_at(subproblem, dict(zip(mix.decisions, policy, strict=True))):
            point[subproblem.member.indices([variable])] = value
    point[list(mix.values)] = list(mix.values.values())
    point = program.clip(point)
    assignment: Assignment = program.assignment(point)
    if not program.is_a_choice(assignment):
        assignment = completed(program, assignment, point)
        point[list(assignment)] = list(assignment.values())
    first = solve_continuous(program.at(point), settings, 1)
    if first.status == "optimal" and closes(first.objective, mix.objective, 0.0):
        return Search(first, "", [(assignment, first)])  # no other regime can do better than the plan
    found = walk(program, assignment, point if first.point is None else first.point, settings)
    if found.best.point is not None:
        return found
    # The plan is itself a point of the parent, if the blocks are convex.
    plain = first if first.point is not None else as_it_stands(program, point)
    return replace(found, best=replace(plain, status=found.best.status.replace("infeasible", "failed")))


def _variables_at(subproblem: Subproblem, policy: Mapping[str, float]) -> Levels:
    block, model, cycle = subproblem.member.block, subproblem.member.description.model, policy["cycle_time"]
    if subproblem.values is None:
        return variables_while_off(block, cycle, subproblem.decisions)
    values = subproblem.values | ({"demand": policy["demand"]} if subproblem.demands else {})
    p = model.resolve({n: v if isinstance(v, str) else np.float64(v) for n, v in values.items()})
    times = {name: policy[name] * cycle for name in model.free_times}
    found = evaluate(model, p, {**policy, **times}, "cost", subproblem.regime)
    return variables_at(block, found, found.record.jump_cases)  # the point alone does not tell a jump's side
