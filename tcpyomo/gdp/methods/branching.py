"""Proving with a solver that is exact on the big-M form, and branching where that form falls short.

It falls short where a row has no M and is left out, and where a large M lets an indicator that is whole
within the solver's tolerance switch its rows off. Fixing that indicator both ways mends either.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..engines.settings import Settings
from ..forms.transformations import Form
from ..program.intervals import box_of
from ..program.program import Outcome, Program, lowest
from ..program.scaling import measure, violations
from .verification import concluded, is_closed

_LEAK = 1e-5  # a scaled violation that no solver's own tolerance explains
_NOISE = 1e-12  # in an integer's value
Limits = dict[int, tuple[float, float]]  # narrower bounds for some integer variables


@dataclass
class Tree:
    program: Program  # the original, of which `form` is a scaled form
    form: Form
    solve: Callable[[Program, float], Outcome]  # a scaled form, given the scaled objective to beat
    polish: Callable[[np.ndarray], Outcome]  # a feasible point with this one's discrete choices, if any

    def search(self, best: Outcome, settings: Settings) -> Outcome:
        """This point or a better one, and a valid bound."""
        order, leaves = itertools.count(), list[Outcome]()
        nodes: list[tuple[float, int, Limits]] = [(-math.inf, 0, {})]
        while nodes:
            inherited, _, limits = heapq.heappop(nodes)
            if is_closed(self.program, best, inherited):
                leaves.append(Outcome("optimal", bound=inherited))
                continue
            claim = self._claim(limits, best) if settings.seconds_left > 0 else Outcome("time_limit")
            claim.bound = math.inf if claim.status == "infeasible" else max(claim.bound, inherited)
            if claim.point is not None and claim.objective < best.objective:
                best = lowest(best, self.polish(claim.point))
            children = self._children(limits, claim, best)
            for child in children:
                heapq.heappush(nodes, (claim.bound, -next(order), child))
            if not children:
                leaves.append(claim)
        return concluded(self.program, best, leaves)

    def _claim(self, limits: Limits, best: Outcome) -> Outcome:
        flat, scaled = self.form.program, self.form.scaled
        lower, upper = flat.lower.copy(), flat.upper.copy()
        for index, (low, high) in limits.items():
            lower[index], upper[index] = low, high
        guarded = scaled.program.guarded_rows() if limits or self.form.has_gaps else []
        forced = [row for guard, row in guarded if guard and all(lower[index] for index in guard)]
        node = replace(flat, rows=flat.rows + forced, lower=lower, upper=upper)
        enough = (best.objective - scaled.offset) / scaled.scales.objective
        return scaled.outcome(self.solve(node, enough))

    def _children(self, limits: Limits, claim: Outcome, best: Outcome) -> list[Limits]:
        if claim.status in ("infeasible", "time_limit") or is_closed(self.program, best, claim.bound):
            return []
        ends = box_of(self.program) | limits
        point = claim.point if claim.status == "optimal" else None
        if point is None and not (self.form.has_gaps and claim.status == "unbounded"):
            return []
        index = self._culprit(ends, point)
        if index is not None:
            return [limits | {index: (value, value)} for value in (0.0, 1.0)]
        if point is None or is_closed(self.program, best, claim.objective):
            return []
        errors = np.where(self.program.integer, abs(point - point.round()), 0.0)
        index = int(errors.argmax())
        (low, high), below = ends[index], float(np.floor(point[index]))
        parts = [(low, below), (below + 1, high)] if errors[index] > _NOISE and low <= below < high else []
        return [limits | {index: part} for part in parts]

    def _culprit(self, ends: Limits, point: np.ndarray | None) -> int | None:
        """An open indicator of the row in force that the point breaks most; without a point, of any row."""
        guarded = self.program.guarded_rows()
        if point is None:
            broken = np.array([all(ends[index][1] for index in guard) for guard, _ in guarded], dtype=float)
        else:
            broken = violations(self.program.all_rows(), point, measure(self.program, point).rows)
            broken[[not all(point[index] > 0.5 for index in guard) for guard, _ in guarded]] = 0.0
        for place in np.argsort(-broken, kind="stable")[: np.count_nonzero(broken > _LEAK)]:
            for index in guarded[place][0]:
                if ends[index][0] < ends[index][1]:
                    return index
        return None
