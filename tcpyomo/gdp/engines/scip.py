"""SCIP through PySCIPOpt, on a `Program`.

Pyomo's own interface captures SCIP's log through a pipe, which can hang once the log fills it.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import buildGenExprObj

from ...errors import InputError
from ..program.graph import Term, is_linear, reachable, replay
from ..program.program import Outcome, Program

_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sin", "cos")} | {
    "abs": abs,
    "log10": lambda x: pyscipopt.log(x) / math.log(10),
    "tan": lambda x: pyscipopt.sin(x) / pyscipopt.cos(x),
    "sinh": lambda x: (pyscipopt.exp(x) - pyscipopt.exp(-x)) / 2,
    "cosh": lambda x: (pyscipopt.exp(x) + pyscipopt.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (pyscipopt.exp(2 * x) + 1),
}
_SETTINGS = {
    # Otherwise SCIP asks its LP solver for tolerances that it lacks, and that one complains on stderr.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": 1e-6,
}
_STATUS = {
    **dict.fromkeys(["optimal", "gaplimit", "duallimit"], "optimal"),
    **{"infeasible": "infeasible", "unbounded": "unbounded", "timelimit": "time_limit"},
}


@cache
def describe() -> str:
    model = pyscipopt.Model()
    version = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
    return f"SCIP {version} (PySCIPOpt {pyscipopt.__version__})"


def run(
    program: Program, gap: float, enough: float, options: Mapping[str, Any], seconds: float, tee: bool
) -> Outcome:
    """Solve to an absolute `gap`, or until the bound shows that no point is below `enough`."""
    if seconds <= 0:
        return Outcome("time_limit")
    model = pyscipopt.Model()
    model.hideOutput(not tee)
    variables = _state(model, program)
    settings = {"limits/absgap": gap, "limits/time": min(seconds, 1e20)}
    if math.isfinite(enough):
        settings["limits/dual"] = enough
    for name, value in {**_SETTINGS, **settings, **options}.items():
        try:
            model.setParam(name, value)
        except (LookupError, ValueError, TypeError):
            raise InputError(
                f"SCIP refused the option {name} = {value!r}. See SCIP's list of parameters."
            ) from None
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt raises plain Exception, as for numerical trouble in an LP
        return Outcome("failed", message=str(error))
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    bound = model.getDualbound()
    outcome = Outcome(_STATUS.get(model.getStatus(), "failed"), message=model.getStatus())
    outcome.bound = math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound
    if model.getNSols():
        outcome.point = np.array([model.getVal(variable) for variable in variables[: len(program.start)]])
    return outcome


def _state(model: Any, program: Program) -> list[Any]:
    for node in reachable(program.terms()):
        if node.kind not in (*_FUNCTIONS, "variable", "sum", "product", "power"):
            raise InputError(f"SCIP has no function {node.kind}. Use another method or global_solver.")
    columns = zip(program.lower.tolist(), program.upper.tolist(), program.integer, strict=True)
    variables = [model.addVar(lb=low, ub=high, vtype="I" if whole else "C") for low, high, whole in columns]
    # As general expressions, powers of sums stay as they are and are not multiplied out.
    general = [buildGenExprObj(variable) for variable in variables]

    def stated(term: Term) -> Any:
        return replay([term], variables if is_linear(term) else general, _FUNCTIONS)[0] + pyscipopt.Expr()

    level = model.addVar(lb=None)
    model.setObjective(level)
    model.addCons(stated(program.objective) - level <= 0)
    for row in program.rows:
        if row.low == row.high:
            model.addCons(stated(row.body) == row.low)
            continue
        if math.isfinite(row.low):
            model.addCons(stated(row.body) >= row.low)
        if math.isfinite(row.high):
            model.addCons(stated(row.body) <= row.high)
    return variables
