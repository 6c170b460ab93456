"""Pyomo's own GDP routes: the big-M and hull transformations, and GDPopt's outer approximation."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp
from pyomo.common.collections import DefaultComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.gdpopt.nlp_initialization import restore_vars_to_original_values
from pyomo.opt import SolverResults, TerminationCondition

from ...errors import InputError
from ..engines.engines import Engine, outcome_of, quietly
from ..engines.settings import Settings
from ..program.program import Outcome, Program
from ..program.reader import EVERYWHERE
from ..program.scaling import Scaled, measure, rescale
from ..program.writer import Copy


def transform(model: Any, method: str) -> None:
    """Apply gdp.bigm or gdp.hull in place."""
    options = {}
    if method == "hull":
        # The hull needs a point where each disjunct is defined, and 0 is none for 1 / T.
        variables = model.component_data_objects(pyo.Var, descend_into=EVERYWHERE)
        # Nested disjunctions add variables as they are transformed, and 0 suits those.
        centre = DefaultComponentMap(float, ((variable, variable.value or 0.0) for variable in variables))
        options["well_defined_points"] = {
            disjunction: centre
            for disjunction in model.component_data_objects(gdp.Disjunction, descend_into=EVERYWHERE)
            if any(map(_is_nonlinear, disjunction.disjuncts))
        }
    try:
        with quietly():
            pyo.TransformationFactory(f"gdp.{method}").apply_to(model, **options)
    except gdp.GDP_Error as error:
        if "bound" not in str(error):
            raise InputError(f"gdp.{method} cannot transform this model: {error}") from None
        raise InputError(
            f"gdp.{method} needs finite bounds on each variable in a disjunct. Add them, or a BigM suffix."
        ) from None


def _is_nonlinear(disjunct: Any) -> bool:
    rows = disjunct.component_data_objects(pyo.Constraint, descend_into=EVERYWHERE)
    return any(row.body.polynomial_degree() not in (0, 1) for row in rows)


def scaled_at_start(program: Program) -> Scaled:
    return rescale(program, program.start, measure(program, program.start))


def unscaled(program: Program, scaled: Scaled, outcome: Outcome) -> Outcome:
    outcome = replace(outcome, bound=scaled.objective(outcome.bound))
    if outcome.point is None or not np.all(np.isfinite(outcome.point)):
        return replace(
            outcome, status="failed" if outcome.status == "optimal" else outcome.status, point=None
        )
    point = program.clip(scaled.point(outcome.point))
    return replace(outcome, point=point, objective=program.value(point))


def solve_transformed(program: Program, method: str, engine: Engine, settings: Settings) -> Outcome:
    """What a MINLP solver returns for the big-M or hull form, not yet checked."""
    scaled = scaled_at_start(program)
    copy = Copy(scaled.program)
    transform(copy.model, method)
    outcome = outcome_of(copy, *engine.solve_model(copy.model, settings.seconds_left))
    return unscaled(program, scaled, outcome)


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
    """What GDPopt's logic-based outer approximation returns, not yet checked."""
    scaled = scaled_at_start(program)
    copy, mishaps = Copy(scaled.program), []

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
    if convex:
        options["max_slack"] = (
            0  # slack on the cuts is a heuristic for nonconvex models, and spoils the bound
        )
    if math.isfinite(settings.seconds_left):
        options["time_limit"] = max(math.ceil(settings.seconds_left), 1)
    if settings.tee:
        options |= {"tee": True, "logger": logging.getLogger("pyomo.contrib.gdpopt")}
    try:
        with quietly(settings.tee):
            results = pyo.SolverFactory("gdpopt.loa").solve(copy.model, **options)
        outcome = outcome_of(copy, results, math.isfinite(results.problem.upper_bound))
        if outcome.message == "feasible":  # GDPopt's usual ending on a model that it cannot see to be convex
            outcome.status = "optimal"
    except InputError:
        raise
    except InfeasibleConstraintException:
        outcome = Outcome("infeasible")
    except Exception as error:  # GDPopt raises on any ending of a subproblem that it has no rule for
        outcome = Outcome("failed", message=f"GDPopt stopped: {' '.join(str(error).split())[:200]}")
    if mishaps and settings.seconds_left <= 0:
        outcome.status = "time_limit"
    elif mishaps and outcome.status == "infeasible":
        outcome.status, outcome.message = "failed", f"a subproblem ended with {mishaps[0]}"
    return unscaled(program, scaled, outcome)
