"""SCIP through PySCIPOpt, on a `Program`.

Pyomo's own interface captures SCIP's log through a pipe, which can hang once the log fills it.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import buildGenExprObj

from ..errors import InputError
from .graph import Node, Term, is_linear, reachable, replay
from .program import Outcome, Program, Row

_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sin", "cos")} | {
    "abs": abs,
    "log10": lambda x: pyscipopt.log(x) / math.log(10),
    "tan": lambda x: pyscipopt.sin(x) / pyscipopt.cos(x),
    "sinh": lambda x: (pyscipopt.exp(x) - pyscipopt.exp(-x)) / 2,
    "cosh": lambda x: (pyscipopt.exp(x) + pyscipopt.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (pyscipopt.exp(2 * x) + 1),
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
    # Otherwise SCIP asks its LP solver for tolerances that it lacks, and that one complains on stderr.
    settings["constraints/nonlinear/tightenlpfeastol"] = False
    if math.isfinite(enough):
        settings["limits/dual"] = enough
    for name, value in {**settings, **options}.items():
        try:
            model.setParam(name, value)
        except (LookupError, ValueError, TypeError):
            raise InputError(f"SCIP refused the option {name} = {value!r}. See SCIP's list of parameters.") from None
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt raises plain Exception, as for numerical trouble in an LP
        return Outcome("failed", message=str(error))
    bound = model.getDualbound()
    outcome = Outcome(_STATUS.get(model.getStatus(), "failed"), message=model.getStatus())
    outcome.bound = math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound
    if model.getNSols():
        outcome.point = np.array([model.getVal(variable) for variable in variables[: len(program.start)]])
    return outcome


def _with_named_sums(program: Program) -> Program:
    """A variable for each nonlinear sum that is used many times: PySCIPOpt would copy it out at every use."""
    graph, terms = program.graph, [program.objective, *[row.body for row in program.rows]]
    uses = Counter(part for node in reachable(terms) for part in node.parts)
    definitions: list[Row] = []

    def rewrite(node: Node, parts: list[Term]) -> Term:
        term = graph.like(node, parts)
        if node.kind != "sum" or uses[node] < 3 or is_linear(term):
            return term
        variable = graph.variable(len(program.start) + len(definitions))
        definitions.append(Row(0.0, graph.sum([(1.0, term), (-1.0, variable)]), 0.0))
        return variable

    objective, *bodies = graph.rebuild(terms, rewrite)
    rows = [Row(row.low, body, row.high) for row, body in zip(program.rows, bodies, strict=True)]
    free = np.full(len(definitions), np.inf)
    lower, upper = np.append(program.lower, -free), np.append(program.upper, free)
    integer = np.append(program.integer, free < 0)
    return replace(program, objective=objective, rows=rows + definitions, lower=lower, upper=upper, integer=integer)


def _state(model: Any, program: Program) -> list[Any]:
    program = _with_named_sums(program)
    for node in reachable([program.objective, *[row.body for row in program.rows]]):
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
