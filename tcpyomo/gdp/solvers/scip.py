"""SCIP through PySCIPOpt, on a `Program`.

Pyomo's own interface captures SCIP's log through a pipe, which can hang once the log fills it.
"""

import math
import re
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import buildGenExprObj

from ...errors import InputError
from ..program.graph import linear_form, replay, unknown_kind
from ..program.intervals import nears_a_pole
from ..program.program import Outcome, Program
from .interrupting import in_time
from .request import Request
from .silence import sifted

_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sin", "cos")} | {
    "abs": abs,
    "log10": lambda x: pyscipopt.log(x) / math.log(10),
    "tan": lambda x: pyscipopt.sin(x) / pyscipopt.cos(x),
    "sinh": lambda x: (pyscipopt.exp(x) - pyscipopt.exp(-x)) / 2,
    "cosh": lambda x: (pyscipopt.exp(x) + pyscipopt.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (pyscipopt.exp(2 * x) + 1),
    "asinh": lambda x: pyscipopt.log(x + (x**2 + 1) ** 0.5),
    "acosh": lambda x: pyscipopt.log(x + (x**2 - 1) ** 0.5),
    "atanh": lambda x: (pyscipopt.log(1 + x) - pyscipopt.log(1 - x)) / 2,
}
# What SCIP and its LP solver write to stderr, whatever they are told to hide.
_COMPLAINT = re.compile(rb"(?m)^(Cannot set \w+ tolerance|\[[\w.]+:\d+\] ERROR|[EWX][A-Z]{5,}\d*:? ).*\n")
_LIMITS = {
    **dict.fromkeys(["nodelimit", "totalnodelimit", "stallnodelimit"], "node"),
    **dict.fromkeys(["sollimit", "bestsollimit"], "solution"),
    **{"memlimit": "memory", "restartlimit": "restart", "primallimit": "objective"},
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


def run(program: Program, gap: float, enough: float, request: Request) -> Outcome:
    """Solve to an absolute `gap`, or until the bound shows that no point is below `enough`.

    Its presolve calls some feasible models infeasible, so that claim must be made without it too.
    """
    kind = unknown_kind(program.terms(), _FUNCTIONS)
    if kind == "raised":
        return Outcome("failed", message="SCIP cannot take a varying power of a base that may be 0 or less")
    if kind:
        return Outcome("failed", message=f"SCIP has no {kind}")
    outcome = _run(program, gap, enough, request)
    if outcome.status == "infeasible":
        return _run(program, gap, enough, request.with_options({"presolving/maxrounds": 0}))
    return outcome


def _run(program: Program, gap: float, enough: float, request: Request) -> Outcome:
    model, seconds = pyscipopt.Model(), request.seconds_left
    model.hideOutput(not request.tee)
    large = len(program.rows) > 100
    variables = in_time(seconds if large or seconds <= 0 else math.inf, lambda: _state(model, program))
    if variables is None:
        return Outcome("time_limit")
    settings = {"limits/absgap": gap, "limits/time": min(max(request.seconds_left, 0.0), 1e20)}
    if nears_a_pole(program):
        # SCIP would fix x at 0 because log x is least there, and then find the model infeasible.
        settings["misc/allowstrongdualreds"] = False
    if math.isfinite(enough):
        settings["limits/dual"] = enough
    for name, value in {**settings, **request.options}.items():
        try:
            model.setParam(name, value)
        except (LookupError, ValueError, TypeError):
            raise InputError(
                f"SCIP refused the option {name} = {value!r}. See SCIP's list of parameters."
            ) from None
    complaints: list[str] = []
    try:
        with nullcontext() if request.tee else sifted(2, _COMPLAINT, complaints):
            model.optimize()
    except Exception as error:  # PySCIPOpt raises plain Exception, as for numerical trouble in an LP
        return Outcome("failed", message=" ".join([str(error), *complaints[-1:]]))
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    if model.getStatus() == "inforunbd" and program.objective != 0:
        found = run(replace(program, objective=0.0), gap, math.inf, request)
        return Outcome(found.status.replace("optimal", "unbounded"), message=found.message)
    bound = model.getDualbound()
    outcome = Outcome(_STATUS.get(model.getStatus(), "failed"), message=model.getStatus())
    if outcome.message in _LIMITS:
        outcome.message = f"SCIP reached its {_LIMITS[outcome.message]} limit"
    outcome.bound = math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound
    if model.getNSols():
        outcome.point = np.array([model.getVal(variable) for variable in variables])
    return outcome


def _state(model: Any, program: Program) -> list[Any]:
    columns = zip(program.lower.tolist(), program.upper.tolist(), program.integer, strict=True)
    variables = [
        model.addVar(lb=low, ub=high, vtype="C" if not whole else "B" if (low, high) == (0, 1) else "I")
        for low, high, whole in columns
    ]
    # As general expressions, powers of sums stay as they are and are not multiplied out.
    forms = [linear_form(term) for term in program.terms()]
    curved = list({node: None for _, parts in forms for _, node in parts if node.kind != "variable"})
    general = dict(zip(curved, replay(curved, [*map(buildGenExprObj, variables)], _FUNCTIONS), strict=True))

    def stated(constant: float, parts: Any) -> Any:
        straight = pyscipopt.quicksum(w * variables[n.numbers[0]] for w, n in parts if n not in general)
        return sum((w * general[n] for w, n in parts if n in general), straight + constant)

    # SCIP's objective is linear, so the rest of ours is held below a variable.
    constant, parts = forms[0]
    objective = stated(constant, [(weight, node) for weight, node in parts if node not in general])
    rest = [(weight, node) for weight, node in parts if node in general]
    if rest:
        level = model.addVar(lb=None)
        objective += level
        model.addCons(stated(0.0, rest) - level <= 0)
    model.setObjective(objective)
    for row, form in zip(program.rows, forms[1:], strict=True):
        if row.low == row.high:
            model.addCons(stated(*form) == row.low)
            continue
        if math.isfinite(row.low):
            model.addCons(stated(*form) >= row.low)
        if math.isfinite(row.high):
            model.addCons(stated(*form) <= row.high)
    return variables
