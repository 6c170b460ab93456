"""A program without its disjunctions, by Pyomo's big-M and hull transformations."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp
from pyomo.common.collections import DefaultComponentMap

from ...errors import InputError
from ..engines.engines import quietly
from ..engines.settings import Settings
from ..program.components import EVERYWHERE
from ..program.program import Program
from ..program.reader import Translation
from ..program.scaling import Scaled, Scales, rescale
from ..program.writer import Copy
from ..solvers.interrupting import in_time
from .big_m import with_big_m, with_safe_domains
from .combinations import combinations

# The largest M, over a row's coefficients. Beyond the first a solver's tolerances begin to tell, and
# branching is safer while the choices are few. Beyond the second its bounds cannot be trusted.
_LARGEST_SAFE, _LARGEST_TRUSTED = 1e5, 1e8


class LacksBounds(InputError):
    """A transformation was asked for that the model's bounds do not allow."""


@dataclass
class Form:
    """A scaled program without its disjunctions. See `BigM` for the last two fields."""

    scaled: Scaled
    program: Program  # its first variables are the scaled program's
    has_gaps: bool = False
    assumed: bool = False


def form_of(program: Program, scales: Scales | None, method: str | None, settings: Settings) -> Form | None:
    """The whole "bigm" or "hull" form, or else a big-M form that keeps every point. None if time runs out."""
    return in_time(settings.seconds_left, lambda: _form(rescale(program, scales), method))


def _form(scaled: Scaled, method: str | None) -> Form:
    program = scaled.program
    if not program.disjunctions:
        return Form(scaled, program)
    if method == "hull":
        return Form(scaled, _flat(bounded(program), method))
    if method == "bigm":
        ready = with_big_m(program, "first")
        if ready.has_gaps:
            raise _needs_bounds(method)
    elif combinations(program) is None:
        ready = with_big_m(program, "last", _LARGEST_TRUSTED)
    else:
        ready = with_big_m(program, "never", _LARGEST_SAFE)
    return Form(scaled, _flat(ready.program, "bigm"), ready.has_gaps, ready.assumed)


def bounded(program: Program) -> Program:
    """The program with safe domains, and with the bounds that its rows imply where it has none."""
    safe, box = with_safe_domains(program)
    lower, upper = safe.lower.copy(), safe.upper.copy()
    for index in range(len(program.start)):
        lower[index] = box[index][0] if math.isinf(lower[index]) else lower[index]
        upper[index] = box[index][1] if math.isinf(upper[index]) else upper[index]
    return replace(safe, lower=lower, upper=upper, start=np.clip(safe.start, lower, upper))


def _flat(program: Program, method: str) -> Program:
    copy = Copy(program)
    transform(copy.model, method)
    flat = Translation(copy.model, first=copy.variables, graph=program.graph).program
    count = len(program.start)
    flat.lower[:count], flat.upper[:count] = program.lower, program.upper
    return flat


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
        if "bound" in str(error):
            raise _needs_bounds(method) from None
        reason = "it has an inclusive disjunction. Use another method." if "XOR" in str(error) else error
        raise InputError(f"gdp.{method} cannot transform this model: {reason}") from None


def _needs_bounds(method: str) -> InputError:
    other = "a BigM suffix" if method == "bigm" else "use the default method"
    return LacksBounds(
        f"gdp.{method} needs finite bounds on each variable in a disjunct. Add them, or {other}."
    )


def _is_nonlinear(disjunct: Any) -> bool:
    rows = disjunct.component_data_objects(pyo.Constraint, descend_into=EVERYWHERE)
    return any(row.body.polynomial_degree() not in (0, 1) for row in rows)
