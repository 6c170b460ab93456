"""HiGHS through highspy, on a linear `Program`.

Pyomo's own interface lets HiGHS print while the model is passed, and raises when it is infeasible.
"""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ...errors import InputError
from ..program.graph import is_linear, linear_form
from ..program.program import Program, Run

_STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
}


def run(program: Program, options: Mapping[str, Any], seconds: float, tee: bool = False) -> Run:
    if seconds <= 0:
        return Run("time_limit")
    solver = highspy.Highs()
    for name, value in {"output_flag": tee, "time_limit": float(seconds), **options}.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refused the option {name} = {value!r}. See HiGHS's list of options.")
    if solver.passModel(_matrix_form(program)) == highspy.HighsStatus.kError:
        return Run("failed", message="HiGHS refused the model's coefficients")
    solver.run()
    ending, info, solution = solver.getModelStatus().name, solver.getInfo(), solver.getSolution()
    found = Run(_STATUS.get(ending, "failed"), message=ending.removeprefix("k"))
    if ending == "kUnboundedOrInfeasible":
        solver.changeColsCost(len(program.start), np.arange(len(program.start)), np.zeros(len(program.start)))
        solver.run()
        found.status = "unbounded" if solver.getModelStatus().name == "kOptimal" else "infeasible"
    elif found.status in ("optimal", "time_limit") and info.primal_solution_status == 2:
        found.point, found.objective = np.array(solution.col_value), info.objective_function_value
        found.row_multipliers, found.bound_multipliers = (
            -np.array(solution.row_dual),
            -np.array(solution.col_dual),
        )
        solved = found.objective if found.status == "optimal" else -math.inf
        found.bound = info.mip_dual_bound if program.integer.any() else solved
    return found


def _matrix_form(program: Program) -> Any:
    if not all(map(is_linear, program.terms())):
        raise InputError(
            "HiGHS takes only linear models here. Use it as mip_solver, and Ipopt as nlp_solver."
        )
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(program.start), len(program.rows)
    model.offset_, parts = linear_form(program.objective)
    costs = np.zeros(len(program.start))
    costs[[node.numbers[0] for _, node in parts]] = [weight for weight, _ in parts]
    model.col_cost_, model.col_lower_, model.col_upper_ = costs, program.lower, program.upper
    forms = [linear_form(row.body) for row in program.rows]
    model.row_lower_ = np.array([row.low - form[0] for row, form in zip(program.rows, forms, strict=True)])
    model.row_upper_ = np.array([row.high - form[0] for row, form in zip(program.rows, forms, strict=True)])
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.cumsum([0, *[len(parts) for _, parts in forms]]).tolist()
    matrix.index_ = [node.numbers[0] for _, parts in forms for _, node in parts]
    matrix.value_ = [weight for _, parts in forms for weight, _ in parts]
    if program.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[whole] for whole in program.integer.tolist()]
    return model
