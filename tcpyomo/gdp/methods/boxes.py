"""A lower bound for problems in a few variables, by halving boxes.

Given the exponential models whole, SCIP stalls at a gap near 1e-4: it holds each subexpression to
about 1e-6, and their large terms cancel. So on each box it gets a quadratic relaxation, taken from a
Taylor model, whose error shrinks with the cube of the box.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..engines.settings import Settings
from ..program.graph import Graph, Term
from ..program.presolve import Reduced
from ..program.program import Outcome, Program, Row
from ..program.scaling import is_feasible
from ..program.taylor import Enclosure, enclose, excluded

_NARROWEST = 1e-9
# It takes a program, an absolute gap, and a bound that is enough.
Minimiser = Callable[[Program, float, float], Outcome]


def bound_by_boxes(
    reduced: Reduced, incumbent: float, gap: float, minimise: Minimiser, settings: Settings
) -> Outcome:
    """Show that no point is more than `gap` below the incumbent, or find one."""
    found, settled, order = Outcome("optimal"), math.inf, itertools.count()
    boxes = [(-math.inf, next(order), reduced.program)]
    while boxes and settings.seconds_left > 0:
        inherited, _, box = heapq.heappop(boxes)
        enclosures = enclose(box.terms(), box.lower, box.upper)
        bound, point = _bound(box, enclosures, incumbent - gap, gap, minimise)
        if point is not None and box.value(point) < incumbent - gap / 10 and is_feasible(box, point):
            incumbent = box.value(point)
            found = reduced.restored(Outcome("optimal", point, incumbent))
        bound = max(bound, inherited)
        parts = _halves(box, enclosures) if bound < incumbent - gap else []
        for part in parts:
            heapq.heappush(boxes, (bound, next(order), part))
        if not parts:
            settled = min(settled, bound)
    if boxes:
        return replace(found, status="time_limit", bound=min(settled, boxes[0][0]))
    status = "optimal" if settled < math.inf else "infeasible"
    return replace(found, status=status, bound=settled, message="boxes")


def _bound(
    box: Program, enclosures: list[Enclosure], enough: float, gap: float, minimise: Minimiser
) -> tuple[float, np.ndarray | None]:
    """A lower bound on the box, and a promising point."""
    objective, *bodies = enclosures
    if excluded(box.rows, bodies):
        return math.inf, None
    if objective.low >= enough:
        return float(objective.low), None
    # A few points of the relaxation often show that it cannot reach the bound, which saves a solve.
    basis, middle, radius = objective.basis, (box.lower + box.upper) / 2, (box.upper - box.lower) / 2
    grid = np.array(
        [*itertools.product([-1, 0, 1], repeat=len(middle)), (box.clip(box.start) - middle) / radius]
    )
    monomials = np.prod(grid[:, None, :] ** basis.powers, axis=2) * (basis.degrees <= 2)
    values = monomials @ objective.coefficients - _slack(objective)
    for row, body in zip(box.rows, bodies, strict=True):
        level = monomials @ body.coefficients
        values[(level + _slack(body) < row.low) | (level - _slack(body) > row.high)] = math.inf
    if values.min() < enough or math.isinf(objective.error):
        return float(objective.low), box.clip(middle + radius * grid[values.argmin()])
    unit, offset = gap * 1e3, objective.coefficients[0] - _slack(objective)
    unit = max(unit, abs(objective.coefficients[1:]).max() * 1e-6)
    solved = minimise(_relaxation(box, enclosures, unit), gap / 10 / unit, (enough - offset) / unit + 1e-6)
    point = None if solved.point is None else box.clip(middle + radius * solved.point)
    return max(float(objective.low), solved.bound * unit + offset), point


def _slack(enclosure: Enclosure) -> float:
    """How far the function can be from its quadratic part."""
    return float(enclosure.error + abs(enclosure.coefficients[enclosure.basis.degrees > 2]).sum())


def _relaxation(box: Program, enclosures: list[Enclosure], unit: float) -> Program:
    graph, basis, ones = Graph(), enclosures[0].basis, np.ones(len(box.start))
    factors = [
        [graph.variable(int(i)) for i in np.repeat(range(len(ones)), powers)] for powers in basis.powers[1:]
    ]
    monomials = [each[0] if len(each) == 1 else graph.product(*each) for each in factors if len(each) <= 2]

    def quadratic(enclosure: Enclosure, size: float) -> Term:
        return graph.sum(zip((enclosure.coefficients[1:] / size).tolist(), monomials, strict=False))

    rows = []
    for row, body in zip(box.rows, enclosures[1:], strict=True):
        size, middle, slack = abs(body.coefficients[1:]).max(), body.coefficients[0], _slack(body)
        if size > 0 and math.isfinite(slack) and not row.low <= body.low <= body.high <= row.high:
            low, high = row.low - middle - slack, row.high - middle + slack
            rows.append(Row(low / size, quadratic(body, size), high / size))
    return Program(graph, quadratic(enclosures[0], unit), rows, -ones, ones, 0 * ones, ones, ones < 0)


def _halves(box: Program, enclosures: list[Enclosure]) -> list[Program]:
    """Cut the side that is widest on a logarithmic scale, among those that matter to the error."""
    knees = np.where(box.lower > 0, np.minimum(box.lower, box.size), box.size)
    low, high = np.arcsinh(box.lower / knees), np.arcsinh(box.upper / knees)
    widths, basis = high - low, enclosures[0].basis
    if widths.max() < _NARROWEST:
        return []
    blame = abs(enclosures[0].coefficients) * (basis.degrees > 2) @ basis.powers
    matters = (blame >= 0.1 * blame.max()) | (widths > 1) | (widths > 8 * widths[blame.argmax()])
    index = int(np.where(matters, widths, 0).argmax())
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[index] = upper[index] = knees[index] * np.sinh((low[index] + high[index]) / 2)
    return [replace(box, upper=upper), replace(box, lower=lower)]
