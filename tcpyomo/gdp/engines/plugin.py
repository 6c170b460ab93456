"""The embedded solvers as Pyomo solvers: "tcpyomo.ipopt", "tcpyomo.bonmin" and "tcpyomo.highs".

>>> import pyomo.environ as pyo
>>> import tcpyomo
>>> m = pyo.ConcreteModel()
>>> m.x = pyo.Var(bounds=(0.1, 5))
>>> m.goal = pyo.Objective(expr=m.x - 2 * pyo.log(m.x))
>>> pyo.check_optimal_termination(pyo.SolverFactory("tcpyomo.ipopt").solve(m)), round(m.x.value, 6)
(True, 2.0)
"""

import contextlib
import io
import math
import re
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ...errors import InputError, require_known, warn
from ..program.components import require_concrete
from ..program.graph import Node
from ..program.program import Outcome, Program
from ..program.reader import Translation
from ..program.scaling import rescale
from ..solvers import bonmin, certificates, embedded
from ..solvers.options import PROGRAM_ONLY, from_text, plain
from ..solvers.request import Request
from ..solvers.silence import diverted
from . import suffixes
from .discovery import describe_package

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "failed": TerminationCondition.internalSolverError,
}
_IPOPT = {"honor_original_bounds": "yes"}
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
        self.options.update(from_text(options) if isinstance(options, str) else options)

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        logfile: str | Path | None = None,
        **others: Any,
    ) -> SolverResults:
        began = time.monotonic()
        chosen = {**self.options, **(options or {}), **others.pop("solver_options", {})}
        chosen |= from_text(others.pop("options_string", ""))
        seconds = others.pop("time_limit", timelimit)
        for name in others:
            require_known(
                f"keyword of {self.name}", name, (*_IGNORED, "tee", "timelimit", "options", "logfile")
            )
        require_concrete(model)
        translation = Translation(model)
        self._refuse_discrete(translation)
        deadline = math.inf if seconds is None else began + seconds
        with self._logging(logfile, chosen, tee) as loud:
            run = self._run_model(translation, Request(chosen, deadline, loud))
        results = self._results(translation, run)
        results.solver.time = results.solver.wallclock_time = time.monotonic() - began
        if load_solutions and results.solver.status == SolverStatus.error:
            warn(f"{self.name} failed ({run.message}), so the model's values are not a solution.")
        elif run.point is not None:
            _deliver(translation, run, results, load_solutions)
        return results

    @abstractmethod
    def _run(self, program: Program, request: Request, start: Any) -> Outcome:
        """`start` has first multipliers for the rows and the bounds."""

    def _run_model(self, translation: Translation, request: Request) -> Outcome:
        return self.run(translation.program, request)

    @contextlib.contextmanager
    def _logging(self, logfile: str | Path | None, options: dict[str, Any], tee: bool) -> Iterator[bool]:
        """Send the solver's log to the file. Yields whether the solver is to print."""
        if logfile is None:
            yield tee
            return
        log = _Log(sys.stdout if tee else None)
        with _opened(logfile) as file, embedded.LOCK, diverted("stdout", log):
            try:
                yield True
            finally:
                file.write(log.getvalue())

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

    def run(self, program: Program, request: Request, start: Any = None) -> Outcome:
        """Solve a program without disjunctions."""
        # Rows without variables would count against Ipopt's degrees of freedom.
        live = np.array([isinstance(row.body, Node) for row in program.rows], dtype=bool)
        constant_rows_hold = all(
            isinstance(row.body, Node) or row.low - 1e-8 <= row.body <= row.high + 1e-8
            for row in program.rows
        )
        crossed = np.any(program.lower > program.upper) or any(row.low > row.high for row in program.rows)
        if crossed or not constant_rows_hold:
            return Outcome("infeasible", message="A bound, or a constraint without free variables, fails.")
        duals = np.zeros(len(live))
        if not len(program.start):
            value = program.value(program.start)
            return Outcome("optimal", program.start, value, value, row_multipliers=duals)
        rows = [row for row, kept in zip(program.rows, live, strict=True) if kept]
        first = (start[0][live], start[1]) if start else (0.0, 0.0)
        run = self._run(replace(program, rows=rows), request, first)
        if not len(run.bound_multipliers):
            return run
        duals[live] = run.row_multipliers
        return replace(run, row_multipliers=duals)

    def _results(self, translation: Translation, run: Outcome) -> SolverResults:
        results = SolverResults()
        solver, problem = results.solver, results.problem
        solver.name, solver.message, solver.iterations = self.name, run.message, run.iterations
        solver.termination_condition = _CONDITIONS[run.status]
        if run.stopped:
            solver.termination_condition = TerminationCondition.maxIterations
        solver.status = TerminationCondition.to_solver_status(solver.termination_condition)
        problem.name = translation.model.name
        problem.sense = pyo.minimize if translation.sense > 0 else pyo.maximize
        problem.number_of_variables = len(translation.variables)
        problem.number_of_constraints = len(translation.program.rows)
        ends = run.bound, run.objective if run.status == "optimal" or self.takes_integers else math.inf
        problem.lower_bound, problem.upper_bound = ends if translation.sense > 0 else (-ends[1], -ends[0])
        return results


class EmbeddedIpopt(EmbeddedSolver):
    """Ipopt for any smooth NLP.

    It reads `ipopt.opt` and the export suffixes `scaling_factor`, `dual`, `ipopt_zL_in` and `ipopt_zU_in`,
    and fills the import suffixes `dual`, `ipopt_zL_out` and `ipopt_zU_out`.
    """

    engine = "ipopt"
    takes_integers = False

    def _run(self, program: Program, request: Request, start: Any) -> Outcome:
        chosen = {name: value for name, value in plain(request.options).items() if name not in PROGRAM_ONLY}
        return embedded.run(self.engine, program, replace(request, options=_IPOPT | chosen), start)

    def _run_model(self, translation: Translation, request: Request) -> Outcome:
        program = translation.program
        on_rows, on_bounds = suffixes.given_multipliers(translation)
        wanted = plain(request.options).get("nlp_scaling_method", "user-scaling") == "user-scaling"
        scales = suffixes.given_scales(translation) if wanted else None
        if scales is None:
            return self.run(program, request, (on_rows, on_bounds))
        # CasADi cannot pass scaling factors on, so Ipopt gets the scaled problem.
        scaled = rescale(program, scales)
        rows, bounds = scales.objective / scales.rows, scales.objective / scales.variables
        request = replace(request, options=plain(request.options) | {"nlp_scaling_method": "none"})
        run = self.run(scaled.program, request, (on_rows / rows, on_bounds / bounds))
        if run.point is None:
            return run
        run.point, run.objective = scaled.point(run.point), scaled.objective(run.objective)
        return replace(
            run, row_multipliers=run.row_multipliers * rows, bound_multipliers=run.bound_multipliers * bounds
        )


class EmbeddedBonmin(EmbeddedSolver):
    """Bonmin for smooth MINLPs. Its optimum is global only if the problem is convex. It has no duals."""

    engine = "bonmin"

    def _run(self, program: Program, request: Request, start: Any) -> Outcome:
        return bonmin.run(program, replace(request, options=_IPOPT | plain(request.options)))


class EmbeddedHighs(EmbeddedSolver):
    """HiGHS for linear models. Unlike Pyomo's own, it returns from an infeasible one, as GDPopt needs.

    It fills the import suffixes `dual` and `rc` if no variable is an open integer.
    """

    engine = "highs"

    def _run(self, program: Program, request: Request, start: Any) -> Outcome:
        return certificates.run(program, request)

    @contextlib.contextmanager
    def _logging(self, logfile: str | Path | None, options: dict[str, Any], tee: bool) -> Iterator[bool]:
        if logfile is not None:  # HiGHS prints past Python, and appends to its file
            _opened(logfile).close()
            options |= {"output_flag": True, "log_to_console": tee, "log_file": str(logfile)}
        yield tee

    @property
    def label(self) -> str:
        return str(describe_package("HiGHS", "highspy"))


class _Log(io.StringIO):
    def __init__(self, echo: Any) -> None:
        super().__init__()
        self.echo = echo

    def write(self, text: str) -> int:
        if self.echo:
            self.echo.write(text)
        return super().write(text)


def _opened(logfile: str | Path) -> Any:
    try:
        return open(logfile, "w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"logfile = {str(logfile)!r} cannot be written: {error.strerror}.") from None


def _deliver(translation: Translation, run: Outcome, results: SolverResults, load: bool) -> None:
    """Put the point and the multipliers into the model, or else into the results."""
    assert run.point is not None
    if not np.all(np.isfinite(run.point)) or results.solver.status == SolverStatus.error:
        return
    multipliers = suffixes.found_multipliers(translation, run)
    if load:
        translation.load(run.point)
        for name, entries in multipliers.items():
            suffix = translation.model.component(name)
            if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
                suffix.clear()
                suffix.update(entries)
        return
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if run.status == "optimal" else SolutionStatus.other
    values = list(zip(translation.variables, run.point.tolist(), strict=True))
    for name, pairs in {"Value": values, **multipliers}.items():
        table = solution.constraint if name == "dual" else solution.variable
        for component, value in pairs:
            symbol = symbols.getSymbol(component, lambda each: each.name)
            table.setdefault(symbol, {})["Dual" if name == "dual" else name] = value
    results.solution.insert(solution)
    results._smap = symbols
