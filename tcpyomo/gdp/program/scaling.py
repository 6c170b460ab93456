"""Scaling a problem around a point, so that one set of tolerances suits any units.

A variable is measured by its own magnitude. A function is measured by how much it changes when a
variable moves by a tenth: a large constant in the objective then does not blunt the search.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .graph import Term, is_linear, linear_form, variables_of
from .matrix import Matrix
from .program import Outcome, Program, Row, evaluate

FEASIBLE = 1e-7  # the largest scaled violation that counts as none
_STEP = 0.1
_LOPSIDED = 10  # a ratio between two measures that ought to be alike
_SMALL, _FAINT = 1e-2, 1e-6
_MAX_PROBES = 100  # beyond this many variables, several move in one probe


@dataclass
class Scales:
    variables: np.ndarray
    objective: float
    rows: np.ndarray  # in the order of `all_rows`

    def resembles(self, other: "Scales") -> bool:
        ratios = np.append(self.variables / other.variables, math.sqrt(self.objective / other.objective))
        return bool(np.all((ratios > 0.05) & (ratios < 20)))


def magnitudes(program: Program, point: np.ndarray) -> np.ndarray:
    """Each variable's value, or its usual size if that is more and it may be zero."""
    reach = np.maximum(abs(program.lower), abs(program.upper))
    floor = np.where((program.lower > 0) | (program.upper < 0), 0.0, np.minimum(program.size, reach))
    sizes = np.maximum(abs(point), floor)
    sizes[program.integer | (sizes == 0)] = 1.0
    return sizes


def measure(program: Program, point: np.ndarray) -> Scales:
    sizes = magnitudes(program, point)
    values, change = _changes(program, point, _STEP * sizes)
    largest = change.max(axis=1)
    # Tolerances must also resolve the variable that matters least, within reason.
    weakest = max(change[0][change[0] > 0].min(initial=largest[0]), largest[0] * 1e-4)
    rows = np.where(largest[1:] > 0, largest[1:] / _STEP, 1.0)
    # A size can be far above a variable's value. Over so long a step, a power outgrows its slope and would
    # excuse a broken row, which is then measured by the values alone.
    every = program.all_rows()
    broken = _excess(every, values[1:])
    is_curved = not all(is_linear(every[place].body) for place in np.flatnonzero(broken > FEASIBLE).tolist())
    if is_curved and (sizes > _LOPSIDED * abs(point)).any():
        slopes = _changes(program, point, _FAINT * sizes)[1][1:].max(axis=1) / _FAINT
        own = _changes(program, point, _STEP * abs(point))[1][1:].max(axis=1) / _STEP
        is_inflated = (broken > FEASIBLE) & (rows > _LOPSIDED * slopes)
        rows = np.where(is_inflated, np.minimum(rows, np.maximum(own, broken)), rows)
    return Scales(sizes, float(weakest) or 1.0, rows)


def _changes(program: Program, point: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each term's value; and for each probe, how much it changes when variables move by these lengths."""
    count = max(min(len(point), _MAX_PROBES), 1)
    steps = np.zeros((len(point), count))
    movable = program.lower < program.upper  # else a big M on a fixed switch would excuse any violation
    steps[np.arange(len(point)), np.arange(len(point)) % count] = lengths * movable
    probes = point[:, None] + np.hstack([np.zeros((len(point), 1)), steps, -steps])
    values = evaluate(program.terms(), probes)
    with np.errstate(invalid="ignore"):
        change = abs(values[:, 1:] - values[:, :1])
    change[~np.isfinite(change)] = 0.0
    ahead, behind = change[:, :count], change[:, count:]
    more, less = np.maximum(ahead, behind), np.minimum(ahead, behind)
    # A step that is long beside the value can make an exponential explode on one side.
    is_long = (steps > _STEP * abs(point)[:, None]).any(axis=0)
    np.copyto(more, less, where=is_long & (more > _LOPSIDED * less) & (less > 0))
    return values[:, 0], more


def conditioning(program: Program) -> Scales:
    """Scales of 1, except for what is so small that a solver's absolute tolerances would swallow it."""
    sizes = np.where(program.integer | (program.size > _SMALL), 1.0, program.size)
    # A variable whose coefficients are all tiny counts in larger units, as far as its bounds reach.
    matrix = Matrix.of(program)
    heaviest = abs(matrix.costs)
    np.maximum.at(heaviest, matrix.columns, abs(matrix.values))
    curved = variables_of(node for term in program.terms() for _, node in linear_form(term)[1] if node.parts)
    faint = (heaviest > 0) & (heaviest < _FAINT) & (matrix.reach > 1 / _FAINT) & ~program.integer
    faint[list(curved)] = False
    faint[matrix.columns[matrix.largest_by_row(abs(matrix.values))[matrix.rows] < _SMALL]] = False
    sizes[faint] = np.minimum(1 / heaviest[faint], matrix.reach[faint])
    by_index = sizes.tolist()

    def scale(term: Term) -> float:
        weights = [
            abs(weight) * (by_index[node.numbers[0]] if node.kind == "variable" else 1.0)
            for weight, node in linear_form(term)[1]
        ]
        return largest if (largest := max(weights, default=1.0)) < _SMALL else 1.0

    return Scales(sizes, scale(program.objective), np.array([scale(row.body) for row in program.all_rows()]))


def violations(rows: list[Row], points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """By how much each row is broken: a vector for one point, or a line for each column of points."""
    values = evaluate([row.body for row in rows], points).T
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(_excess(rows, values) / scales, nan=np.inf)


@np.errstate(invalid="ignore")
def _excess(rows: list[Row], values: np.ndarray) -> np.ndarray:
    low, high = np.array([(row.low, row.high) for row in rows]).reshape(-1, 2).T
    return np.maximum(np.maximum(low - values, values - high), 0)


def is_feasible(program: Program, point: np.ndarray, scales: Scales | None = None) -> bool:
    """Whether a point within the bounds meets the rows of a program without disjunctions."""
    if not program.rows:
        return True
    return bool(violations(program.rows, point, (scales or measure(program, point)).rows).max() <= FEASIBLE)


@dataclass
class Scaled:
    original: Program
    program: Program
    scales: Scales
    offset: float  # the constant that was dropped from the objective

    def point(self, scaled: np.ndarray) -> np.ndarray:
        """A form of the scaled program may have further variables, which are dropped."""
        return self.original.clip(scaled[: len(self.original.start)] * self.scales.variables)

    def objective(self, scaled: float) -> float:
        return scaled * self.scales.objective + self.offset

    def outcome(self, scaled: Outcome) -> Outcome:
        """An outcome of the scaled program, or of a form of it, in the original's terms."""
        status, bound = scaled.status, self.objective(scaled.bound)
        if scaled.point is None or not np.all(np.isfinite(scaled.point)):
            status = "failed" if status == "optimal" and math.isinf(bound) else status
            return Outcome(status, bound=bound, message=scaled.message)
        point = self.point(scaled.point)
        value = self.original.value(point)
        return Outcome(status, point, -math.inf if math.isnan(value) else value, bound, scaled.message)


def rescale(program: Program, scales: Scales | None = None) -> Scaled:
    """The same problem in scaled units: by default, those that are measured at its start."""
    scales = scales or measure(program, program.start)
    graph, sizes = program.graph, scales.variables
    changes = {
        i: graph.multiple(size, graph.variable(i)) for i, size in enumerate(sizes.tolist()) if size != 1
    }
    objective, *bodies = graph.substitute(program.terms(), changes)
    rows = []
    for row, body, size in zip(program.all_rows(), bodies, scales.rows.tolist(), strict=True):
        big_m = row.big_m and tuple(None if side is None else side / size for side in row.big_m)
        body = body if size == 1 else graph.sum([(1 / size, body)])
        rows.append(Row(row.low / size, body, row.high / size, None, big_m))
    offset = linear_form(objective)[0]
    scaled = replace(
        program.with_rows(rows),
        objective=graph.sum([(1 / scales.objective, objective)], -offset / scales.objective),
        lower=program.lower / sizes,
        upper=program.upper / sizes,
        start=program.start / sizes,
        size=np.ones_like(sizes),
    )
    return Scaled(program, scaled, scales, offset)
