"""GDPopt's logic-based outer approximation, with its subproblems handed to the chosen solvers."""

import logging
import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.gdpopt.nlp_initialization import restore_vars_to_original_values
from pyomo.opt import SolverResults, TerminationCondition

from ...errors import InputError
from ..engines.engines import outcome_of, quietly
from ..engines.settings import Settings
from ..forms.transformations import bounded
from ..program.program import Outcome, Program
from ..program.scaling import rescale
from ..program.writer import Copy
from ..solvers.interrupting import in_time

_OVERRUN = 0.2  # seconds in which GDPopt may notice the time by itself


@pyo.SolverFactory.register("tcpyomo.relay", doc="Internal: hands GDPopt's subproblems to tcpyomo's solvers")
class _Relay:
    """GDPopt takes solvers by name only. This one calls the function that comes with each solve."""

    def __init__(self, **_: Any) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, relay: Any, **_: Any) -> SolverResults:
        return relay(model)


def solve_loa(program: Program, settings: Settings, convex: bool) -> Outcome:
    """What GDPopt returns, not yet checked. If it is stopped or breaks down, the best point that it had."""
    scaled = in_time(settings.seconds_left, lambda: rescale(program))
    if scaled is None or not (copy := in_time(settings.seconds_left, lambda: Copy(bounded(scaled.program)))):
        return Outcome("time_limit")
    solver, mishaps = pyo.SolverFactory("gdpopt.loa"), list[str]()
    options = _options(settings, convex, mishaps)
    with quietly(settings.tee):
        outcome = in_time(settings.seconds_left + _OVERRUN, lambda: _run(solver, copy, options))
        if outcome is None or (mishaps and settings.seconds_left <= 0):
            outcome = Outcome("time_limit")
        elif mishaps and outcome.status == "infeasible":
            outcome = Outcome("failed", message=f"a subproblem ended with {mishaps[0]}")
        if outcome.point is None and _load_incumbent(solver):
            outcome.point = copy.point()
    return scaled.outcome(outcome)


def _run(solver: Any, copy: Copy, options: dict[str, Any]) -> Outcome:
    try:
        results = solver.solve(copy.model, **options)
    except InputError:
        raise
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    except Exception as error:  # GDPopt raises on any ending of a subproblem that it has no rule for
        return Outcome("failed", message=f"GDPopt stopped: {' '.join(str(error).split())[:200]}")
    outcome = outcome_of(copy, results, math.isfinite(results.problem.upper_bound))
    if outcome.message == "feasible":  # GDPopt's usual ending on a model that it cannot see to be convex
        outcome.status = "optimal"
    return outcome


def _load_incumbent(solver: Any) -> bool:
    if getattr(solver, "incumbent_boolean_soln", None) is None:
        return False
    block = solver.original_util_block
    for variable, value in zip(block.algebraic_variable_list, solver.incumbent_continuous_soln, strict=True):
        variable.set_value(value, skip_validation=True)
    for variable, value in zip(block.boolean_variable_list, solver.incumbent_boolean_soln, strict=True):
        variable.set_value(None if value is None else bool(round(value)))
    return True


def _options(settings: Settings, convex: bool, mishaps: list[str]) -> dict[str, Any]:
    """GDPopt's options. `mishaps` collects how each subproblem ended that was not solved."""

    def solver_for(prefix: str) -> dict[str, Any]:
        def relay(model: Any) -> SolverResults:
            role = "minlp_solver" if prefix == "local_minlp_solver" else prefix
            results, _ = settings.engine(role).solve_model(model, settings.seconds_left)
            condition = str(results.solver.termination_condition)
            if condition == "infeasibleOrUnbounded":  # the master before its first cut; GDPopt can bound that
                results.solver.termination_condition = TerminationCondition.unbounded
            elif condition not in ("optimal", "locallyOptimal", "infeasible", "unbounded"):
                mishaps.append(condition)
            return results

        return {prefix: "tcpyomo.relay", f"{prefix}_args": {"relay": relay}}

    options: dict[str, Any] = {"bound_tolerance": 1e-7, "logger": logging.Logger("loa", logging.CRITICAL)}
    for prefix in ("mip_solver", "nlp_solver", "minlp_solver", "local_minlp_solver"):
        options |= solver_for(prefix)
    # GDPopt would start each NLP at the master's point, a far corner until the cuts are many.
    options["subproblem_initialization_method"] = restore_vars_to_original_values
    if convex:  # slack on the cuts is a heuristic for nonconvex models, and spoils the bound
        options["max_slack"] = 0
    if math.isfinite(settings.seconds_left):
        options["time_limit"] = max(math.ceil(settings.seconds_left), 1)
    if settings.tee:
        options |= {"tee": True, "logger": logging.getLogger("pyomo.contrib.gdpopt")}
    return options
