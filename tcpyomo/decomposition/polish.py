"""From a plan to a point of the parent itself, solved by the NLP solver with the plan's choices fixed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..gdp.engines.settings import Settings
from ..gdp.methods.verification import GRACE, as_it_stands
from ..gdp.methods.walking import completed, walk
from ..gdp.program.program import Program, Search
from ..language.evaluation import evaluate
from .master import Plan
from .members import Alternative


def polish(program: Program, alternatives: Sequence[Alternative], plan: Plan, settings: Settings) -> Search:
    """A mix of convex policies is matched by its mean frequency. Its mean cycle keeps its stock instead."""
    by_frequency = {place: (frequency, share) for place, (frequency, share, _) in plan.policies.items()}
    found = _polish(program, alternatives, plan, by_frequency, settings)
    if found.best.point is not None:
        return found
    by_cycle = {place: (1 / cycle, share) for place, (_, share, cycle) in plan.policies.items()}
    return _polish(program, alternatives, plan, by_cycle, settings)


def _polish(
    program: Program,
    alternatives: Sequence[Alternative],
    plan: Plan,
    policies: Mapping[int, tuple[float, float]],
    settings: Settings,
) -> Search:
    point = np.where(program.integer, 0.0, program.start)
    for place, policy in policies.items():
        alternative = alternatives[place]
        point[list(alternative.assignment)] = list(alternative.assignment.values())
        for variable, value in _times(alternative, *policy):
            point[alternative.member.indices([variable])] = value
    point[list(plan.values)] = list(plan.values.values())
    point = program.clip(point)
    assignment = completed(program, program.assignment(point), point)
    point[list(assignment)] = list(assignment.values())
    found = walk(program, assignment, point, settings, GRACE)
    # The plan is itself a point of the parent, if the blocks are convex.
    if found.best.point is None and (plain := as_it_stands(program, point)).point is not None:
        found.best = replace(plain, status=found.best.status.replace("infeasible", "failed"))
    return found


def _times(alternative: Alternative, frequency: float, share: float) -> Iterator[tuple[Any, float]]:
    """The block's own variables at a policy."""
    block, description = alternative.member.block, alternative.member.description
    if alternative.values is None:
        if block.order_frequency.is_variable_type():
            yield block.order_frequency, 0.0
        return
    model, cycle = description.model, 1 / frequency
    p = model.resolve({n: v if isinstance(v, str) else np.float64(v) for n, v in alternative.values.items()})
    times = {"cycle_time": cycle} | dict.fromkeys(model.free_times, share * cycle)
    levels = {"order_frequency": frequency, "frequency_in_use": frequency}
    levels |= {f"{name}_in_use": value for name, value in vars(p).items()}
    found = evaluate(model, p, times, "cost", alternative.regime)
    yield block.regimes[found.stated[int(found.stated_regime)].name].binary_indicator_var, 1.0
    for name, value in vars(found.with_spans).items():
        levels |= {name: value, f"{name}_share": value / cycle}
    for name, value in levels.items():
        if (variable := block.component(name)) is not None and variable.is_variable_type():
            yield variable, float(value)
