"""Solving a user's own Pyomo model, with or without blocks of this package in it."""

import time
from dataclasses import replace
from typing import Any, Unpack

import pyomo.environ as pyo

from ..decomposition.route import search_by_cuts
from ..decomposition.structure import port_expressions
from ..errors import InputError, shown, warn
from ..formulation.changes import check_parameters, current_bounds
from ..formulation.description import described_blocks
from ..gdp.engines.choices import SolverChoices
from ..gdp.engines.settings import Settings
from ..gdp.methods.delivery import deliver
from ..gdp.methods.methods import search
from ..gdp.program.reader import Translation
from . import remarks
from .solution import Solution, sentences
from .summary import summarise


def solve_model(model: Any, **solver: Unpack[SolverChoices]) -> Solution:
    """Solve a Pyomo model with any disjunctions and integers, and load the best point into it.

    The model's structure is left as it was. Only method="global" proves a global optimum here.
    """
    solution, alarm = solve_quietly(model, Settings.of(**solver))
    if alarm:
        warn(alarm)
    return solution


def solve_quietly(model: Any, settings: Settings, convex: bool = False) -> tuple[Solution, str]:
    """The solution, and the message that deserves a warning. The caller vouches for `convex`."""
    if not hasattr(model, "component_data_objects") or not model.is_constructed():
        raise InputError(f"{shown(model)} is not a concrete Pyomo model. For an item, use tc.solve.")
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        raise InputError("The model has no active objective. Add one, such as Objective(expr=block.cost).")
    began = time.perf_counter()
    settings.start_clock()
    blocks = list(described_blocks(model))
    for block, description in blocks:
        check_parameters(block, description)
    translation = Translation(model, port_expressions(blocks))
    covers = {id(cover.variable): cover for _, each in blocks for cover in each.covers}
    for index, variable in enumerate(translation.variables):
        if id(variable) in covers and not variable.fixed:
            bounds = current_bounds(covers[id(variable)])
            translation.program.lower[index], translation.program.upper[index] = bounds
    translation.program.start[:] = translation.program.clip(translation.program.start)
    built = time.perf_counter()
    found = search_by_cuts(translation, blocks, settings) if settings.method == "enumerate" else None
    found = deliver(found or search(translation.program, settings, convex), translation)
    solution = replace(
        summarise(found, translation, settings.method, convex, (began, built)), model=model.name
    )
    if solution.status == "optimal" and (limits := _limit_remarks(model)):
        solution = replace(solution, status="at_limit", message=sentences(solution.message, *limits[:3]))
    return solution, "" if found.complete else sentences(*found.notes)


def _limit_remarks(model: Any) -> list[str]:
    found = []
    for block, description in described_blocks(model):
        limits = description.instance.min_cycle, description.instance.max_cycle
        if pyo.value(description.factor, exception=False) and not pyo.is_fixed(block.cycle_time):
            lower, upper = remarks.on_limit(pyo.value(block.cycle_time), *limits)
            if lower or upper:
                found.append(f"{block.name}: {remarks.limit_remark(upper, *limits)}")
    return found
