"""The duals at a solved point, with the discrete choices fixed.

The solvers see presolved and scaled problems, whose multipliers do not map back. So the problem is
linearised at the point, within a box, and that LP's duals are the multipliers that fit best.
"""

import math

import numpy as np
import pyomo.environ as pyo

from ..engines.engines import find_engine
from ..program.components import EVERYWHERE
from ..program.graph import Graph
from ..program.program import Program, Row, evaluate
from ..program.reader import Translation
from ..program.scaling import measure
from ..solvers.embedded import gradients

_TOUCHING = 1e-6  # the scaled distance within which a row or a bound is active


def load_duals(translation: Translation, point: np.ndarray) -> bool:
    """Fill the model's import suffix `dual`, if it has one. False if it has, and no duals exist."""
    suffix = translation.model.component("dual")
    if not (isinstance(suffix, pyo.Suffix) and suffix.import_enabled()):
        return True
    suffix.clear()
    duals = duals_at(translation.program, point)
    if duals is None:
        return False
    rows = translation.model.component_data_objects(pyo.Constraint, active=True, descend_into=EVERYWHERE)
    suffix.update((row, 0.0) for row in rows)
    for row, multiplier in duals:
        if row.source in suffix:
            suffix[row.source] -= translation.sense * multiplier
    return True


def duals_at(program: Program, point: np.ndarray) -> list[tuple[Row, float]] | None:
    """The rows in force, each with its multiplier in CasADi's sign; None if a slope is undefined."""
    assignment = program.assignment(point)
    fixed = program.under(assignment).substituted(assignment)
    found = _multipliers(fixed, point)
    return None if found is None else list(zip(fixed.rows, found.tolist(), strict=True))


def _multipliers(program: Program, point: np.ndarray) -> np.ndarray | None:
    if program.is_linear():
        stated, factors = program, np.ones(len(program.rows))
    elif (linearised := _linearised(program, point)) is None:
        return None
    else:
        stated, factors = linearised
    if not len(point) or not program.rows:
        return 0 * factors
    run = find_engine("mip_solver", None, {}).solve(stated, math.inf)
    return run.row_multipliers * factors if run.status == "optimal" else None


def _linearised(program: Program, point: np.ndarray) -> tuple[Program, np.ndarray] | None:
    """An LP in scaled steps from the point, and the factors that turn its multipliers into the program's."""
    scales, graph = measure(program, point), Graph()
    steps, sizes = scales.variables, np.append(scales.objective, scales.rows)
    slopes = gradients(program.terms(), point)
    if not all(math.isfinite(slope) for each in slopes for slope in each.values()):
        return None
    objective, *bodies = (
        graph.sum(
            (float(slope * steps[index] / size), graph.variable(index)) for index, slope in each.items()
        )
        for each, size in zip(slopes, sizes, strict=True)
    )
    levels = evaluate(program.terms(), point)[1:]
    lows, highs = np.array([(row.low, row.high) for row in program.rows]).reshape(-1, 2).T
    below, above = _room(levels - lows, scales.rows).tolist(), _room(highs - levels, scales.rows).tolist()
    rows = [Row(-down, body, up) for down, body, up in zip(below, bodies, above, strict=True)]
    lower = -np.minimum(_room(point - program.lower, steps), 1)
    upper = np.minimum(_room(program.upper - point, steps), 1)
    stated = Program(graph, objective, rows, lower, upper, 0 * point, program.size, program.integer)
    return stated, scales.objective / scales.rows


def _room(distance: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """None at a limit that the point touches, and any amount at the others, whose multiplier is zero."""
    return np.where(distance <= _TOUCHING * unit, 0.0, np.inf)
