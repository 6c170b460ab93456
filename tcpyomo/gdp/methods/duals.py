"""The duals at a solved point, with the discrete choices fixed.

The solvers see presolved and scaled problems, whose multipliers do not map back. So the problem is
linearised at the point, within a box, and that LP's duals are the multipliers that fit best.
"""

import math
from dataclasses import replace

import casadi
import numpy as np
import pyomo.environ as pyo

from ..engines.engines import find_engine
from ..program.graph import FUNCTIONS, Graph, is_linear, replay
from ..program.program import Program, Row, Run
from ..program.reader import EVERYWHERE, Translation
from ..program.scaling import measure

_TOUCHING = 1e-6  # the scaled distance within which a row or a bound is active


def load_duals(translation: Translation, point: np.ndarray) -> bool:
    """Fill the model's import suffix `dual`, if it has one. False if it has, and no duals exist."""
    suffix = translation.model.component("dual")
    if not (isinstance(suffix, pyo.Suffix) and suffix.import_enabled()):
        return True
    suffix.clear()
    if (duals := duals_at(translation.program, point)) is None:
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
    if all(map(is_linear, program.terms())):
        stated, factors = program, np.ones(len(program.rows))
    elif (linearised := _linearised(program, point)) is None:
        return None
    else:
        stated, factors = linearised
    if not len(point) or not program.rows:
        return 0 * factors
    run = find_engine("mip_solver", None, {}).solve(stated, math.inf)
    return run.row_multipliers * factors if isinstance(run, Run) and run.status == "optimal" else None


def _linearised(program: Program, point: np.ndarray) -> tuple[Program, np.ndarray] | None:
    """An LP in scaled steps from the point, and the factors that turn its multipliers into the program's."""
    symbols = casadi.SX.sym("x", len(point))
    functions = {name: getattr(casadi, "fabs" if name == "abs" else name) for name in FUNCTIONS}
    terms = casadi.SX(casadi.vertcat(*replay(program.terms(), casadi.vertsplit(symbols), functions)))
    values, jacobian = casadi.Function("slopes", [symbols], [terms, casadi.jacobian(terms, symbols)])(point)
    scales = measure(program, point)
    steps = scales.variables
    slopes = jacobian.sparse().multiply(steps).tocsr()
    if not np.isfinite(slopes.data).all():
        return None
    graph, bodies = Graph(), []
    sizes = np.append(scales.objective, scales.rows)
    for place, size in enumerate(sizes.tolist()):
        own = slice(*slopes.indptr[place : place + 2])
        nodes = map(graph.variable, slopes.indices[own].tolist())
        bodies.append(graph.sum(zip((slopes.data[own] / size).tolist(), nodes, strict=True)))
    levels, ends = (
        values.full().ravel()[1:],
        np.array([(row.low, row.high) for row in program.rows]).reshape(-1, 2),
    )
    lows, highs = -_room(levels - ends[:, 0], sizes[1:]), _room(ends[:, 1] - levels, sizes[1:])
    rows = [
        Row(low, body, high)
        for low, body, high in zip(lows.tolist(), bodies[1:], highs.tolist(), strict=True)
    ]
    lower, upper = (
        -np.minimum(_room(point - program.lower, steps), 1),
        np.minimum(_room(program.upper - point, steps), 1),
    )
    stated = replace(
        program, graph=graph, objective=bodies[0], rows=rows, lower=lower, upper=upper, start=0 * point
    )
    return stated, sizes[0] / sizes[1:]


def _room(distance: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """None at a limit that the point touches, and any amount at the others, whose multiplier is zero."""
    return np.where(distance <= _TOUCHING * unit, 0.0, np.inf)
