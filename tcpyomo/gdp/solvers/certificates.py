"""Linear programs by HiGHS, with each claim checked.

An LP's bound is worked out from its duals, and its infeasibility from a ray. A MILP has no such
certificate, so HiGHS is believed only while the coefficients are of like size, and must find
infeasibility twice. Other MILPs get a branch and bound on certified LPs.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...guarantee import GAP, gap_between
from ..program.matrix import Matrix
from ..program.program import Outcome, Program, lowest
from . import highs
from .highs import Units
from .request import Request

# Spreads of the coefficients: up to the first a solver is believed, and up to the second as a last resort.
TAME, TOLERABLE = 1e6, 1e9
_WIDE = 5e4
_WORK = 400_000  # nodes of the branch and bound, times the size of each
_CAREFUL = {"presolve": "off", "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def run(program: Program, request: Request) -> Outcome:
    """The status `optimal` is proved only as far as the bound shows. `infeasible` is proved."""
    if not program.is_linear():
        raise InputError(
            "HiGHS takes only linear models here. Use it as mip_solver, and Ipopt as nlp_solver."
        )
    matrix = Matrix.of(program)
    return _solve_milp(request, matrix) if matrix.integer.any() else _solve_lp(request, matrix)


def checked(program: Program, claim: Outcome, request: Request) -> Outcome:
    """Another solver's outcome; or HiGHS's, where that solver says infeasible or cannot be believed."""
    matrix = Matrix.of(program)
    is_tame = _is_tame(matrix.without_noise())
    if claim.status == "infeasible" or (claim.status == "optimal" and not is_tame):
        return run(program, request)
    if claim.status == "optimal" and math.isinf(claim.bound) and not matrix.integer.any():
        return replace(claim, bound=claim.objective)  # not every interface reports one
    return claim if is_tame else replace(claim, bound=-math.inf)


def _is_tame(matrix: Matrix) -> bool:
    """Whether a solver's word will do. Very wide bounds on integers mislead HiGHS as odd coefficients do."""
    ends = abs(np.concatenate([matrix.lower[matrix.integer], matrix.upper[matrix.integer]]))
    return matrix.spread() <= TAME and ends[np.isfinite(ends)].max(initial=0.0) <= _WIDE


def too_spread(spread: float) -> str:
    return f"coefficients that differ by a factor of {spread:.0e} can mislead it; rescale the model"


def _gap(matrix: Matrix, objective: float, bound: float) -> float:
    """In tenths of what a proof allows; NaN without a point."""
    return float(gap_between(objective, bound, matrix.objective_scale)) / (GAP / 10)


def _solve_lp(request: Request, matrix: Matrix) -> Outcome:
    best, bound, endings = Outcome("failed"), -math.inf, []
    for found in _attempts(request, matrix):
        endings.append(found.status)
        if found.status == "time_limit" or found.stopped:
            return found if best.point is None else replace(best, bound=bound)
        prices = -found.row_multipliers
        has_ray = found.status == "infeasible" and len(prices) > 0
        if has_ray and best.point is None and matrix.is_refuted_by(prices):
            return Outcome("infeasible", bound=math.inf, message=found.message)
        if found.status != "optimal" or found.point is None:
            continue
        point = np.clip(found.point, matrix.lower, matrix.upper)
        value = matrix.value(point)
        cleaned = np.where(abs(prices) > 1e-13 * abs(prices).max(initial=0.0), prices, 0.0)
        bound = max(bound, matrix.dual_bound(prices, point), matrix.dual_bound(cleaned, point))
        # Not simply lower: a point below the bound owes its value to a row that it breaks.
        is_closer = best.point is None or abs(value - bound) < abs(best.objective - bound)
        if is_closer and matrix.holds_at(point):
            best = replace(found, point=point, objective=value)
        if abs(_gap(matrix, best.objective, bound)) <= 1:
            break
    if "unbounded" in endings and bound == -math.inf:
        return Outcome("unbounded", message="Unbounded")
    if best.point is None:
        best.message = "HiGHS gave no answer that passes a check"
    return replace(best, bound=bound)


def _attempts(request: Request, matrix: Matrix) -> Iterator[Outcome]:
    """The LP in one set of units after another, since tolerances hide different things in each."""
    yield highs.solve(request, matrix)
    balanced = matrix.balance()
    found = highs.solve(request, matrix, balanced, **_CAREFUL)
    yield found
    # Rounding alone can make large rows contradict one another.
    low, high = matrix.low - 2e-16 * abs(matrix.low), matrix.high + 2e-16 * abs(matrix.high)
    wider = replace(matrix, low=low, high=high)
    sizes = balanced[1] if found.point is None else np.maximum(abs(found.point), 1e-3 * balanced[1])
    for each in (sizes, np.where(np.isfinite(matrix.reach), matrix.reach, sizes)):
        yield highs.solve(request, wider, matrix.units_by_size(each), **_CAREFUL)
    yield highs.solve(request, wider, None, **_CAREFUL)


def _solve_milp(request: Request, matrix: Matrix) -> Outcome:
    plain, units = matrix.without_noise(), None
    if _is_tame(plain):
        return _on_its_word(request, plain, None)
    proof = _branch_and_bound(request, matrix)
    if proof.status != "failed":
        return proof
    spread = plain.spread()
    rows, columns, objective = plain.balance()
    balanced = rows, columns, min(objective, 1.0)  # a larger unit would loosen the solver's gap
    if spread > TOLERABLE and plain.in_units(*balanced).spread() < spread:
        units, spread = balanced, plain.in_units(*balanced).spread()
    found = _on_its_word(request, plain, units)
    refuted = proof.point is not None and not _gap(matrix, proof.objective, found.bound) >= -1
    if spread <= TOLERABLE and not refuted:
        best = lowest(found, proof)
        return replace(found, point=best.point, objective=best.objective)
    best = lowest(proof, _with_whole_values(request, matrix, found.point))
    status = "time_limit" if found.status == "time_limit" else "failed" if best.point is None else "optimal"
    return replace(best, status=status, bound=proof.bound, message=too_spread(spread), stopped=found.stopped)


def _on_its_word(request: Request, matrix: Matrix, units: Units | None) -> Outcome:
    found = highs.solve(request, matrix, units)
    if found.status == "infeasible":  # its presolve calls some feasible models so
        found = highs.solve(request.with_options({"presolve": "off"}), matrix, units)
    return replace(found, bound=math.inf) if found.status == "infeasible" else found


def _with_whole_values(request: Request, matrix: Matrix, point: np.ndarray | None) -> Outcome:
    """The best point that has this one's integers, rounded."""
    if point is None:
        return Outcome("failed")
    lower, upper = np.where(matrix.integer, point.round(), [matrix.lower, matrix.upper])
    found = _solve_lp(request, replace(matrix, lower=lower, upper=upper, integer=matrix.integer & False))
    return Outcome(found.status, found.point, found.objective)


def _branch_and_bound(request: Request, matrix: Matrix) -> Outcome:
    """It ends `failed`, with its best point and bound, if the allowed work does not close the gap."""
    request = replace(request, tee=False)  # the logs of hundreds of LPs help nobody
    best, settled, order = Outcome("failed"), math.inf, itertools.count()
    nodes = [(-math.inf, 0, replace(matrix, integer=matrix.integer & False))]
    for _ in range(_WORK // (1000 + 10 * len(matrix.values))):
        if not nodes or _gap(matrix, best.objective, nodes[0][0]) <= 1:
            break
        inherited, _, node = heapq.heappop(nodes)
        relaxed = _solve_lp(request, node)
        bound, point = max(inherited, relaxed.bound), relaxed.point
        if point is not None and abs(point - point.round())[matrix.integer].max() < 1e-3:
            best = lowest(best, _with_whole_values(request, matrix, point))
        has_ended = relaxed.status in ("infeasible", "unbounded", "time_limit")
        is_closed = _gap(matrix, best.objective, bound) <= 1
        parts = [] if has_ended or is_closed else _halves(node, matrix.integer, point)
        for part in parts:
            heapq.heappush(nodes, (bound, -next(order), part))
        if not parts:
            settled = min(settled, bound)
    bound = min(settled, nodes[0][0] if nodes else math.inf)
    if bound == math.inf and best.point is None:
        return Outcome("infeasible", bound=bound, message="Infeasible")
    status = "optimal" if _gap(matrix, best.objective, bound) <= 1 else "failed"
    return replace(best, status=status, bound=min(bound, best.objective), message=status.title())


def _halves(node: Matrix, integer: np.ndarray, point: np.ndarray | None) -> list[Matrix]:
    """Split the open integer that is furthest from whole."""
    is_open = integer & (node.lower < node.upper)
    if not is_open.any():
        return []
    point = np.clip(0.0, node.lower, node.upper) if point is None else point
    index = np.where(is_open, abs(point - point.round()), -1).argmax()
    lower, upper = node.lower.copy(), node.upper.copy()
    upper[index] = min(np.floor(point[index]), upper[index] - 1)
    lower[index] = upper[index] + 1
    return [replace(node, upper=upper), replace(node, lower=lower)]
