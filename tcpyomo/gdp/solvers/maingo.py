"""MAiNGO through maingopy, on a `Program`. It is the optional extra `maingo`.

Pyomo's own interface invents bounds of 1e10 where there are none, calls any feasible point optimal, and
writes a result file into the working folder.
"""

import math
from collections.abc import Mapping
from typing import Any

import maingopy
import numpy as np

from ..program.graph import replay, unknown_kind
from ..program.intervals import implied_box
from ..program.program import Outcome, Program
from .options import refusal
from .request import Request

_NATIVE = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
_FUNCTIONS = {name: getattr(maingopy, name) for name in _NATIVE} | {
    "abs": maingopy.fabs,
    "pow": lambda x, k: maingopy.pow(x, int(k) if k == int(k) else k),
    "log10": lambda x: maingopy.log(x) / math.log(10),
}
# Its own 1e-6 on rows lets a bound fall further below the optimum than a proof allows.
_OWN = {"writeResultFile": False, "deltaEq": 1e-8, "deltaIneq": 1e-8, "epsilonR": 1e-9, "maxTime": 1e9}


class _Model(maingopy.MAiNGOmodel):
    def __init__(self, program: Program, box: np.ndarray) -> None:
        super().__init__()
        self.program, self.box = program, box

    def get_variables(self) -> list[Any]:
        kinds = maingopy.VT_CONTINUOUS, maingopy.VT_INTEGER
        return [
            maingopy.OptimizationVariable(maingopy.Bounds(*ends), kinds[whole])
            for ends, whole in zip(self.box.tolist(), self.program.integer.tolist(), strict=True)
        ]

    def get_initial_point(self) -> list[float]:
        return np.clip(self.program.start, *self.box.T).tolist()

    def evaluate(self, variables: Any) -> Any:
        values = replay(self.program.terms(), variables, _FUNCTIONS)
        objective, *bodies = (maingopy.FFVar(each) if isinstance(each, float) else each for each in values)
        rows = list(zip(self.program.rows, bodies, strict=True))
        stated = maingopy.EvaluationContainer()
        stated.objective = objective
        stated.eq = [body - row.low for row, body in rows if row.low == row.high]
        below = [body - row.high for row, body in rows if row.low < row.high < math.inf]
        stated.ineq = below + [row.low - body for row, body in rows if -math.inf < row.low < row.high]
        return stated


def run(program: Program, gap: float, enough: float, request: Request) -> Outcome:
    """Solve to an absolute `gap`, or until the bound shows that no point is below `enough`."""
    if request.seconds_left <= 0:
        return Outcome("time_limit")
    kind = unknown_kind(program.terms(), _FUNCTIONS)
    if kind:
        return Outcome("failed", message=f"MAiNGO has no {kind.replace('raised', 'varying power')}")
    box = np.array([*implied_box(program).values()]).reshape(-1, 2)
    if not np.isfinite(box).all():
        return Outcome("failed", message="MAiNGO needs finite bounds on every variable")
    model = _Model(program, box)  # the solver does not keep it alive
    solver = maingopy.MAiNGO(model)
    limit = max(min(request.seconds_left, 1e9), 1.0)  # it counts whole seconds
    settings = {**_OWN, "epsilonA": gap, "maxwTime": limit, "loggingDestination": int(request.tee)}
    if math.isfinite(enough):
        settings["targetLowerBound"] = enough
    settings |= request.options
    for name, value in settings.items():
        _set(solver, name, value)
    try:
        ending = solver.solve().name
    except maingopy.MAiNGOException as error:  # as where a function is undefined on part of the box
        return Outcome("failed", message=f"MAiNGO stopped: {' '.join(str(error).split())[:200]}")
    return _read(solver, program, ending, settings)


def _set(solver: Any, name: str, value: Any) -> None:
    try:
        accepted = solver.set_option(name, float(value))
    except (TypeError, ValueError):
        accepted = False
    if not accepted:
        raise refusal("MAiNGO", name, value)


def _read(solver: Any, program: Program, ending: str, settings: Mapping[str, Any]) -> Outcome:
    if ending == "INFEASIBLE":
        return Outcome("infeasible", bound=math.inf, message=ending)
    finished = ending in ("GLOBALLY_OPTIMAL", "BOUND_TARGETS")
    late = solver.get_wallclock_solution_time() >= math.floor(float(settings["maxwTime"]))
    outcome = Outcome("optimal" if finished else "time_limit" if late else "failed", message=ending)
    outcome.bound = solver.get_final_LBD() if abs(solver.get_final_LBD()) < 1e50 else -math.inf
    try:
        value = solver.get_objective_value()
    except maingopy.MAiNGOException:  # it has no point
        return outcome
    outcome.point = np.array(solver.get_solution_point())
    # Its last bound is that of the last node, and leaves out the nodes that it closed within its gap.
    closed = value - max(float(settings["epsilonA"]), float(settings["epsilonR"]) * abs(value))
    outcome.bound = closed if ending == "GLOBALLY_OPTIMAL" else min(outcome.bound, closed)
    # Where large terms cancel, its value of a point can differ from the true one, and its bound with it.
    outcome.bound -= max(value - program.value(outcome.point), 0.0)
    return outcome
