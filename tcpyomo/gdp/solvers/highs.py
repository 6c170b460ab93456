"""One call of HiGHS through highspy, and its word on how that ended. `certificates` checks that word.

Pyomo's own interface lets HiGHS print while the model is passed, and raises when it is infeasible.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..program.matrix import Matrix
from ..program.program import Outcome
from .options import refusal
from .request import Request

Units = tuple[np.ndarray, np.ndarray, float]  # of the rows, the columns and the objective
_STATUS = {
    "Optimal": "optimal",
    "Infeasible": "infeasible",
    "Unbounded": "unbounded",
    "TimeLimit": "time_limit",
}
_LIMITS = ("SolutionLimit", "IterationLimit", "ObjectiveBound", "ObjectiveTarget")
_DROPPED, _SMALLEST = 1e-9, 1e-12  # HiGHS ignores entries up to the first, and can be told the second


def solve(request: Request, matrix: Matrix, units: Units | None = None, **options: Any) -> Outcome:
    """Solve in these units, and answer in the matrix's own. The user's options win over those here.

    The `row_multipliers` of an infeasible LP are the ray that is to show it.
    """
    if units is None:
        return _run(request, matrix, options)
    rows, columns, objective = units
    found = _run(request, matrix.in_units(*units), options)
    found.objective, found.bound = found.objective * objective, found.bound * objective
    if found.point is not None:
        found.point = found.point * columns
    if len(found.row_multipliers):
        found.row_multipliers = found.row_multipliers * objective / rows
    if len(found.bound_multipliers):
        found.bound_multipliers = found.bound_multipliers * objective / columns
    return found


def _run(request: Request, matrix: Matrix, options: Mapping[str, Any]) -> Outcome:
    import highspy  # slow to import, and most single items do without it

    seconds = request.seconds_left
    if seconds <= 0:
        return Outcome("time_limit")
    if abs(matrix.values).min(initial=1.0) <= _DROPPED:
        options = {"small_matrix_value": _SMALLEST, **options}
    solver = _set_up(request, {"time_limit": seconds, **options})
    passed = solver.passModel(_stated(matrix))
    if passed == highspy.HighsStatus.kError:
        return Outcome("failed", message="HiGHS refused the model's coefficients")
    ran = solver.run()
    ending = solver.getModelStatus().name.removeprefix("k")
    if ending == "UnboundedOrInfeasible" and matrix.costs.any():
        anywhere = _run(request, replace(matrix, costs=0 * matrix.costs), options)
        if anywhere.status == "optimal":
            return Outcome("unbounded", message="Unbounded")
        return replace(anywhere, point=None, objective=math.inf, bound=-math.inf)
    found = _read(solver, ending, bool(matrix.integer.any()))
    if ran == highspy.HighsStatus.kError:  # its warning comes with each limit, which the ending names
        return Outcome("failed", message=f"HiGHS ended with an error, as {found.message}")
    # This warning means that entries were dropped. An LP's answer is checked on the whole matrix.
    if passed == highspy.HighsStatus.kWarning and matrix.integer.any():
        status = "failed" if found.status in ("infeasible", "unbounded") else found.status
        return replace(found, status=status, bound=-math.inf, message="HiGHS dropped tiny coefficients")
    return found


def _set_up(request: Request, options: Mapping[str, Any]) -> Any:
    import highspy

    solver, given = highspy.Highs(), request.options
    console = {"log_to_console": given["log_to_console"]} if "log_to_console" in given else {}
    for name, value in {**console, "output_flag": request.tee, **options, **given}.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise refusal("HiGHS", name, value)
    return solver


def _read(solver: Any, ending: str, has_integers: bool) -> Outcome:
    import highspy

    found = Outcome(_STATUS.get(ending, "failed"), message=ending, stopped=ending in _LIMITS)
    if found.status == "infeasible" and not has_integers:
        _, has_ray, ray = solver.getDualRay()
        found.row_multipliers = -np.array(ray if has_ray else [])
    if found.status not in ("optimal", "time_limit") and not found.stopped:
        return found
    info, solution = solver.getInfo(), solver.getSolution()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        found.point, found.objective = np.array(solution.col_value), info.objective_function_value
    if has_integers:
        found.bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else -math.inf
    elif found.status == "optimal":
        found.row_multipliers = -np.array(solution.row_dual)
        found.bound_multipliers = -np.array(solution.col_dual)
    return found


def _stated(matrix: Matrix) -> Any:
    import highspy

    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(matrix.costs), len(matrix.low)
    model.offset_, model.col_cost_ = matrix.offset, matrix.costs
    model.col_lower_, model.col_upper_ = matrix.lower, matrix.upper
    model.row_lower_, model.row_upper_ = matrix.low, matrix.high
    entries = model.a_matrix_
    entries.format_ = highspy.MatrixFormat.kRowwise
    entries.start_ = np.searchsorted(matrix.rows, np.arange(len(matrix.low) + 1)).tolist()
    entries.index_, entries.value_ = matrix.columns.tolist(), matrix.values.tolist()
    if matrix.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[whole] for whole in matrix.integer.tolist()]
    return model
