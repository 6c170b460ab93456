"""One way to call every solver, be it embedded or known to Pyomo: on a `Program`, or on a Pyomo model."""

import contextlib
import math
import shutil
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults, TerminationCondition

from ...errors import InputError, nearest, shown
from ..program.program import Outcome, Program
from ..program.writer import Copy
from ..solvers import certificates, embedded
from ..solvers.interrupting import in_time
from ..solvers.options import plain
from ..solvers.request import Request
from ..solvers.silence import without_log
from . import outside
from .choices import IPOPT_SOURCES
from .discovery import HOW_TO_INSTALL, find_ipopt, idaes_programs
from .plugin import EmbeddedBonmin, EmbeddedHighs, EmbeddedIpopt, EmbeddedSolver

# For scaled problems. A small first barrier keeps Ipopt near its start, which multi-start relies on.
_IPOPT = {
    "tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "mu_init": 1e-6,
    "bound_push": 1e-6,
    "bound_frac": 1e-3,
    "bound_relax_factor": 1e-11,
    "max_iter": 500,
}
_BONMIN = {"integer_tolerance": 1e-9, "cutoff_decr": 1e-8, "bound_relax_factor": 1e-10}
_HIGHS = {"mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9}
# By the solver's name. An outside Bonmin wants its options under other names, so it gets none.
_DEFAULTS: dict[str, Mapping[str, Any]] = {
    "ipopt": _IPOPT,
    "highs": _HIGHS,
    "tcpyomo.ipopt": {**_IPOPT, "fast_step_computation": "yes"},  # POUNCE stops converging with it
    "maingo": {"epsilonA": 1e-8, "epsilonR": 1e-7, "deltaEq": 1e-8, "deltaIneq": 1e-8, "writeResultFile": 0},
    "tcpyomo.bonmin": _BONMIN,
    "tcpyomo.highs": _HIGHS,
}
_STATUS = {
    **dict.fromkeys(["optimal", "locallyOptimal", "globallyOptimal"], "optimal"),
    **{"infeasible": "infeasible", "unbounded": "unbounded", "maxTimeLimit": "time_limit"},
}


@contextlib.contextmanager
def quietly(tee: bool = False) -> Iterator[None]:
    """Hold back Pyomo's log, which goes to standard output. What matters comes back in the result."""
    with embedded.LOCK, contextlib.nullcontext() if tee else without_log("pyomo"):
        yield


@dataclass
class Engine:
    label: str
    solver: Any  # a Pyomo solver
    options: dict[str, Any]
    tee: bool = False

    @property
    def is_local(self) -> bool:
        """Whether it is known to search only locally, so that its bounds and `infeasible` prove nothing."""
        return any(name in self.label.lower().split()[0] for name in ("ipopt", "bonmin"))

    def solve(self, program: Program, seconds: float) -> Outcome:
        """Solve a program without disjunctions."""
        deadline = time.monotonic() + seconds
        if isinstance(self.solver, EmbeddedSolver):
            options = {**self.solver.options, **self.options}
            return self.solver.run(program, Request(options, deadline, self.tee))
        copy = in_time(seconds, lambda: Copy(program))
        if copy is None:
            return Outcome("time_limit")
        outcome = outcome_of(copy, *self.solve_model(copy.model, deadline - time.monotonic()))
        if hasattr(self.solver, "maingo_options") and not np.isfinite([program.lower, program.upper]).all():
            # That interface puts in bounds of its own, so what it proves is not about this program.
            outcome = outcome.unproved()
        if self.is_local or not program.is_linear():
            return outcome
        return certificates.checked(program, outcome, Request(_HIGHS, deadline))

    def solve_model(self, model: Any, seconds: float) -> tuple[SolverResults, bool]:
        """The results, and whether a point was loaded. A solver that crashes gives a result too."""
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition.maxTimeLimit
        if seconds <= 0:
            return results, False
        try:
            with quietly(self.tee):
                return outside.solve(self.solver, model, self.options, seconds, self.tee)
        except InputError:
            raise
        except Exception as error:  # any solver may be named, and each fails in its own way
            if "timed out" not in str(error):
                results.solver.termination_condition = TerminationCondition.error
            results.solver.message = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
            return results, False


def outcome_of(copy: Copy, results: SolverResults, loaded: bool) -> Outcome:
    condition = str(results.solver.termination_condition)
    detail = results.solver.message if isinstance(results.solver.message, str) else ""
    if condition == "maxIterations" and "time" in detail.lower():
        condition = "maxTimeLimit"  # the NL protocol has one code for both
    outcome = Outcome(_STATUS.get(condition, "failed"), message=" ".join(detail.split()) or condition)
    bound = results.problem.lower_bound
    if isinstance(bound, int | float) and not math.isnan(bound):
        outcome.bound = bound
    if loaded or outcome.status == "optimal":
        outcome.point = copy.point()
        outcome.objective = copy.program.value(outcome.point)
    return outcome


def find_engine(role: str, choice: Any, options: Mapping[str, Any], tee: bool = False) -> Engine:
    """The solver for a role: its default, a name that `SolverFactory` knows, or a solver object."""
    if role == "nlp_solver" and choice in (None, *IPOPT_SOURCES):
        label, executable = find_ipopt(choice)
        solver = pyo.SolverFactory("ipopt", executable=executable) if executable else EmbeddedIpopt()
    else:
        if choice is None:
            choice = EmbeddedHighs() if role == "mip_solver" else EmbeddedBonmin()
        solver = _named(role, choice) if isinstance(choice, str) else choice
        if isinstance(solver, type) or not hasattr(solver, "solve"):
            raise InputError(
                f"{role} = {shown(choice)} is not a solver. Give its name, as for SolverFactory."
            )
        label = _label(choice, solver)
    name = "maingo" if hasattr(solver, "maingo_options") else str(getattr(solver, "name", choice))
    defaults = _DEFAULTS.get(name, {})
    own = plain({**outside.own_options(solver), **options})
    return Engine(label, solver, {**{k: v for k, v in defaults.items() if k not in own}, **options}, tee)


def _named(role: str, name: str) -> Any:
    with quietly():
        try:
            solver = pyo.SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
            program = shutil.which(name, path=idaes_programs())
            if program:
                return pyo.SolverFactory(name, executable=program)
        except Exception:  # Pyomo's interfaces report a missing solver with assorted exceptions
            pass
    command = HOW_TO_INSTALL.get(name.removeprefix("appsi_").partition("_")[0])
    match = nearest(name, [*pyo.SolverFactory, *IPOPT_SOURCES], 0.75)
    if command:
        fix = f"Install it: {command}"
    elif match and name not in pyo.SolverFactory:
        fix = f"Did you mean {match!r}?"
    else:
        fix = "Install it as its maker describes and put it on PATH, or see `tcpyomo solvers`."
    raise InputError(f"{role} = {name!r} is not available to Pyomo. {fix}")


def _label(choice: Any, solver: Any) -> str:
    if isinstance(solver, EmbeddedSolver):
        return solver.label
    name = choice if isinstance(choice, str) else getattr(solver, "name", type(solver).__name__)
    with quietly(), contextlib.suppress(Exception):
        return f"{name} {'.'.join(map(str, solver.version()))}"
    return str(name)
