"""The embedded solvers as Pyomo solvers: "tcpyomo.ipopt", "tcpyomo.bonmin" and "tcpyomo.highs".

>>> import pyomo.environ as pyo
>>> import tcpyomo
>>> m = pyo.ConcreteModel()
>>> m.x = pyo.Var(bounds=(0.1, 5))
>>> m.goal = pyo.Objective(expr=m.x - 2 * pyo.log(m.x))
>>> pyo.check_optimal_termination(pyo.SolverFactory("tcpyomo.ipopt").solve(m)), round(m.x.value, 6)
(True, 2.0)
"""

import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ...errors import InputError, require_known, warn
from ..program.graph import Node
from ..program.program import Program, Run
from ..program.reader import Translation
from . import embedded, highs
from .discovery import describe_package

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "failed": TerminationCondition.internalSolverError,
}
_IPOPT = {"honor_original_bounds": "yes"}
# With Bonmin's own choices for these three, Ipopt breaks down on about one hull model in three.
_BONMIN = {"mu_strategy": "monotone", "warm_start": "none", "expect_infeasible_problem": "no"}
# Bonmin gives up, or reports infeasibility, when Ipopt fails on one node.
# Another path through the tree rarely fails too.
_BONMIN_FALLBACKS: list[dict[str, Any]] = [
    {},
    {"bound_relax_factor": 1e-8, "integer_tolerance": 1e-7},
    {"mu_strategy": "adaptive"},
    {
        "fixed_variable_treatment": "relax_bounds",
        "bound_relax_factor": 1e-7,
        "variable_selection": "most-fractional",
    },
]
# Keywords of Pyomo's file-based solvers that mean nothing in memory.
_IGNORED = ("keepfiles", "symbolic_solver_labels", "report_timing", "suffixes", "warmstart", "solver_io")


class EmbeddedSolver(ABC):
    """Pyomo's solver interface, for a solver that runs in this process on a `Program`."""

    engine: str
    takes_integers = True

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.name = f"tcpyomo.{self.engine}"
        self.options = Bunch(**dict(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", self.label.partition("(")[0])))

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(
            OptSolver._options_string_to_dict(options) if isinstance(options, str) else options
        )

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        **others: Any,
    ) -> SolverResults:
        began = time.perf_counter()
        chosen = {**self.options, **(options or {}), **others.pop("solver_options", {})}
        chosen |= OptSolver._options_string_to_dict(others.pop("options_string", ""))
        seconds = others.pop("time_limit", timelimit)
        for name in others:
            require_known(f"keyword of {self.name}", name, (*_IGNORED, "tee", "timelimit", "options"))
        translation = Translation(model)
        self._refuse_discrete(translation)
        run = self._run_live_rows(translation.program, chosen, math.inf if seconds is None else seconds, tee)
        results = self._results(translation, run)
        results.solver.time = results.solver.wallclock_time = time.perf_counter() - began
        if load_solutions and results.solver.status == SolverStatus.error:
            warn(f"{self.name} failed ({run.message}), so the model's values are not a solution.")
        elif run.point is not None:
            _deliver(translation, run, results, load_solutions)
        return results

    @abstractmethod
    def run(self, program: Program, options: Mapping[str, Any], seconds: float, tee: bool) -> Run: ...

    @property
    def label(self) -> str:
        return embedded.describe(self.engine)

    def _refuse_discrete(self, translation: Translation) -> None:
        for row in translation.program.rows:
            if row.source.ctype is pyo.LogicalConstraint:
                raise InputError(
                    f"{self.name} cannot solve the LogicalConstraint {row.source.name}. "
                    "Use tc.solve_model, or apply gdp.bigm first."
                )
        if translation.program.disjunctions:
            raise InputError(
                f"{self.name} cannot solve a model with active disjunctions. "
                "Use tc.solve_model, or apply gdp.bigm and use tcpyomo.bonmin."
            )
        for variable in translation.variables:
            if not self.takes_integers and variable.is_integer() and variable.lb != variable.ub:
                raise InputError(
                    f"{variable.name} is an integer variable. Fix or relax it, or use tcpyomo.bonmin."
                )

    def _run_live_rows(self, program: Program, options: dict[str, Any], seconds: float, tee: bool) -> Run:
        # Rows without variables would count against Ipopt's degrees of freedom.
        live = np.array([isinstance(row.body, Node) for row in program.rows], dtype=bool)
        constant_rows_hold = all(
            isinstance(row.body, Node) or row.low - 1e-8 <= row.body <= row.high + 1e-8
            for row in program.rows
        )
        crossed = np.any(program.lower > program.upper) or any(row.low > row.high for row in program.rows)
        if crossed or not constant_rows_hold:
            return Run("infeasible", message="A bound, or a constraint without free variables, fails.")
        duals = np.zeros(len(live))
        if not len(program.start):
            return Run("optimal", program.start, program.value(program.start), row_multipliers=duals)
        rows = [row for row, kept in zip(program.rows, live, strict=True) if kept]
        run = self.run(replace(program, rows=rows), options, seconds, tee)
        if run.point is not None:
            duals[live] = run.row_multipliers
        return replace(run, row_multipliers=duals)

    def _results(self, translation: Translation, run: Run) -> SolverResults:
        results = SolverResults()
        solver, problem = results.solver, results.problem
        solver.name, solver.message, solver.iterations = self.name, run.message, run.iterations
        solver.termination_condition = _CONDITIONS[run.status]
        if run.message == "Maximum_Iterations_Exceeded":
            solver.termination_condition = TerminationCondition.maxIterations
        solver.status = TerminationCondition.to_solver_status(solver.termination_condition)
        problem.name, problem.sense = (
            translation.model.name,
            pyo.minimize if translation.sense > 0 else pyo.maximize,
        )
        problem.number_of_variables = len(translation.variables)
        problem.number_of_constraints = len(translation.program.rows)
        ends = run.bound, run.objective if run.status == "optimal" else math.inf
        problem.lower_bound, problem.upper_bound = ends if translation.sense > 0 else (-ends[1], -ends[0])
        return results


class EmbeddedIpopt(EmbeddedSolver):
    """Ipopt for any smooth NLP. It fills the import suffixes `dual`, `ipopt_zL_out` and `ipopt_zU_out`."""

    engine = "ipopt"
    takes_integers = False

    def run(self, program: Program, options: Mapping[str, Any], seconds: float, tee: bool) -> Run:
        return embedded.run(self.engine, program, {**_IPOPT, **options}, seconds, tee)


class EmbeddedBonmin(EmbeddedSolver):
    """Bonmin for smooth MINLPs. Its optimum is global only if the problem is convex."""

    engine = "bonmin"

    def run(self, program: Program, options: Mapping[str, Any], seconds: float, tee: bool) -> Run:
        deadline = time.monotonic() + seconds
        for fallback in _BONMIN_FALLBACKS:
            chosen = {**_IPOPT, **_BONMIN, **options, **fallback}
            run = embedded.run(self.engine, program, chosen, deadline - time.monotonic(), tee)
            if run.message not in ("Uncaught error in Bonmin", "INFEASIBLE"):
                break
        return run


class EmbeddedHighs(EmbeddedSolver):
    """HiGHS for linear models. Unlike Pyomo's own, it returns from an infeasible one, as GDPopt needs."""

    engine = "highs"

    def run(self, program: Program, options: Mapping[str, Any], seconds: float, tee: bool) -> Run:
        return highs.run(program, options, seconds, tee)

    @property
    def label(self) -> str:
        return str(describe_package("HiGHS", "highspy"))


def _deliver(translation: Translation, run: Run, results: SolverResults, load: bool) -> None:
    """Put the point and the multipliers into the model, or else into the results."""
    assert run.point is not None
    if not np.all(np.isfinite(run.point)) or results.solver.status == SolverStatus.error:
        return
    # Pyomo's duals are the objective's rate of change with a bound. CasADi's are the opposite, for a minimum.
    sign, on_bounds = -translation.sense, np.nan_to_num(run.bound_multipliers)
    sources = [row.source for row in translation.program.rows]
    suffixes = {
        "dual": (sources, sign * np.nan_to_num(run.row_multipliers)),
        "ipopt_zL_out": (translation.variables, sign * np.minimum(on_bounds, 0)),
        "ipopt_zU_out": (translation.variables, sign * np.maximum(on_bounds, 0)),
    }
    if load:
        translation.load(run.point)
        for name, (components, values) in suffixes.items():
            suffix = translation.model.component(name)
            if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
                suffix.clear()
                suffix.update(zip(components, values.tolist(), strict=True))
        return
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if run.status == "optimal" else SolutionStatus.other
    for name, (components, values) in {"Value": (translation.variables, run.point), **suffixes}.items():
        entries = solution.constraint if name == "dual" else solution.variable
        for component, value in zip(components, values.tolist(), strict=True):
            symbol = symbols.getSymbol(component, lambda each: each.name)
            entries.setdefault(symbol, {})["Dual" if name == "dual" else name] = value
    results.solution.insert(solution)
    results._smap = symbols
