"""Solving a user's own Pyomo model, with or without blocks of this package in it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pyomo.environ as pyo

from ..decomposition.structure import port_expressions
from ..errors import InputError, warn
from ..formulation.changes import check_parameters, current_values, refresh
from ..formulation.description import Description, described_blocks
from ..gdp.engines.choices import SolverChoices
from ..gdp.engines.settings import GRACE, Settings
from ..gdp.methods.delivery import deliver
from ..gdp.methods.duals import load_duals
from ..gdp.program.components import require_concrete
from ..gdp.program.reader import Translation
from ..gdp.solvers.interrupting import in_time
from ..guarantee import GUARANTEES
from ..language import record
from ..language.evaluation import Evaluation, evaluate
from ..language.item import decision_names, gives
from . import remarks
from .routes import search_parent, without_collecting
from .solution import Solution, sentences
from .summary import summarise

_NOT_READ = "The time limit ran out while the model was read. Raise time_limit."
_NO_DUALS = "The model has no duals at this point, so the suffix `dual` is empty."
Policy = tuple[str, Evaluation, Description]  # after the name of its block


def solve_model(model: Any, **solver: Unpack[SolverChoices]) -> Solution:
    """Solve a Pyomo model with any disjunctions and integers, and load the best point into it.

    The model may hold blocks made by `block`. Nothing in it changes but the values of its variables, and
    those of an import Suffix named `dual`, which gets the duals with the discrete choices fixed.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        A model with one active objective, and smooth constraints.
    **solver
        `method`, `time_limit` in seconds, `nlp_solver`, `mip_solver`, `minlp_solver`, `global_solver`,
        `options` and `tee`, as for `solve`.

    Returns
    -------
    Solution
        With `status`, `objective`, `guarantee`, `bound`, `gap`, `solver` and `message`. The guarantee is
        "global" only with a proof, and else "local".

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import tcpyomo as tc
    >>> m = pyo.ConcreteModel()
    >>> m.shop = tc.block(tc.load("huang_2006"))
    >>> m.shelf = pyo.Constraint(expr=m.shop.peak_stock <= 200)
    >>> m.goal = pyo.Objective(expr=m.shop.cost)
    >>> m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    >>> result = tc.solve_model(m)
    >>> result.guarantee, round(result.objective, 2), round(m.dual[m.shelf], 2)
    ('global', 875.0, -6.38)
    """
    solution, alarm = solve_quietly(model, Settings.of(**solver))
    if alarm:
        warn(alarm)
    return solution


def solve_quietly(model: Any, settings: Settings, convex: bool = False) -> tuple[Solution, str]:
    """The solution, and the message that deserves a warning. The caller vouches for `convex`."""
    require_concrete(model)
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        raise InputError("The model has no active objective. Add one, such as Objective(expr=block.cost).")
    began = time.perf_counter()
    settings.start_clock()
    blocks = list(described_blocks(model))
    for own in {description.model for _, description in blocks}:
        record.refresh(own)
    for block, description in blocks:
        check_parameters(block, description)
    with without_collecting():
        ports = port_expressions(blocks)
        translation = in_time(settings.seconds_left + GRACE, lambda: Translation(model, ports))
    if translation is None:
        return Solution(status="time_limit", model=model.name, message=_NOT_READ), ""
    refresh(translation, [description for _, description in blocks])
    built = time.perf_counter()
    found = deliver(search_parent(translation, blocks, settings, convex), translation)
    solution = replace(
        summarise(found, translation, settings.method, convex, (began, built)), model=model.name
    )
    limits = _limit_remarks(model) if solution.status == "optimal" else []
    if limits:
        solution = replace(solution, status="at_limit", message=sentences(solution.message, *limits[:3]))
    doubts: list[str] = []
    if found.best.point is not None:
        solution, doubts = _checked(solution, list(_own_policies(blocks)))
        doubts += [] if load_duals(translation, found.best.point) else [_NO_DUALS]
    alarm = sentences(*([] if found.complete else found.notes), *doubts)
    return replace(solution, message=sentences(solution.message, *doubts)), alarm


def _checked(solution: Solution, policies: list[Policy]) -> tuple[Solution, list[str]]:
    """The solution as far as the blocks' own formulas bear it out, and the doubts that they raise."""
    rough = _each_of(policies, lambda found, block: remarks.inaccurate_integral(found, block.rule))
    broken = _each_of(policies, _broken_rule)
    if rough or broken:  # a proof is then about the quadrature's sums, say, and not about the integrals
        solution = replace(solution, guarantee=GUARANTEES[False], bound=math.nan, gap=math.nan)
    hidden = _each_of(policies, lambda found, _: remarks.hidden_peak(found))
    return replace(solution, status="failed" if broken else solution.status), rough + broken + hidden


def _broken_rule(found: Evaluation, description: Description) -> str:
    """A point may lie a hair beyond its side of a jump, and a user may have lifted a rule."""
    return "" if found.record.jumps or not description.is_intact else remarks.broken_by_solver(found)


def _own_policies(blocks: Sequence[tuple[Any, Description]]) -> Iterator[Policy]:
    """Of the blocks that are on, those whose integrals, peak stock or rules need a check at the answer."""
    for block, description in blocks:
        model = description.model
        has_rules = model.decisions or gives(model, "equations")
        needs_check = description.rule or has_rules or remarks.may_hide_peak(model)
        if needs_check and pyo.value(description.factor, exception=False):
            p = model.resolve(current_values(description))
            policy = {name: block.component(name)() for name in decision_names(model)}
            yield block.name, evaluate(model, p, policy, model.objectives[0]), description


def _each_of(policies: list[Policy], remark_on: Callable[[Evaluation, Description], str]) -> list[str]:
    """The first three blocks' remarks."""
    remarked = [(name, remark_on(found, description)) for name, found, description in policies]
    return [f"{name}: {remark}" for name, remark in remarked if remark][:3]


def _limit_remarks(model: Any) -> list[str]:
    found = []
    for block, description in described_blocks(model):
        limits = description.instance.min_cycle, description.instance.max_cycle
        if pyo.value(description.factor, exception=False) and not pyo.is_fixed(block.cycle_time):
            lower, upper = remarks.on_limit(pyo.value(block.cycle_time), *limits)
            if lower or upper:
                found.append(f"{block.name}: {remarks.limit_remark(upper, *limits)}")
    return found
