"""Suffixes between a Pyomo model and an embedded solver: scaling factors and multipliers."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from ...errors import InputError
from ..program.program import Outcome
from ..program.reader import Translation
from ..program.scaling import Scales

# Pyomo's duals are the objective's rate of change with a bound. CasADi's are the opposite, for a minimum.
RESULTS = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


def _exported(model: Any, name: str) -> Any:
    """The entries of the export suffixes of that name. An indexed component's stands for its members."""
    found = ComponentMap()
    for block in reversed(list(model.block_data_objects(active=True))):
        suffix = block.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.export_enabled():
            found.update((key, value) for key, value in suffix.items() if key is not None)
    return found


def _entries(suffix: Any, components: list[Any], default: float) -> np.ndarray:
    values = [suffix.get(each, suffix.get(each.parent_component())) for each in components]
    return np.array([default if value is None else value for value in values], dtype=float)


def _sources(translation: Translation) -> list[Any]:
    return [row.source for row in translation.program.rows]


def given_scales(translation: Translation) -> Scales | None:
    factors = _exported(translation.model, "scaling_factor")
    if not factors:
        return None
    for component, factor in factors.items():
        if not 0 < factor < np.inf:
            raise InputError(
                f"scaling_factor[{component.name}] = {factor!r} is no scale. Give a number above 0."
            )
    objectives = list(translation.model.component_data_objects(pyo.Objective, active=True))
    variables, objective, rows = (
        1 / _entries(factors, each, 1.0)
        for each in (translation.variables, objectives, _sources(translation))
    )
    return Scales(variables, float(objective.prod()), rows)


def given_multipliers(translation: Translation) -> tuple[np.ndarray, np.ndarray]:
    """A warm start for the rows and for the bounds, in CasADi's signs."""
    model, sign = translation.model, -translation.sense
    lower, upper = (
        _entries(_exported(model, name), translation.variables, 0.0)
        for name in ("ipopt_zL_in", "ipopt_zU_in")
    )
    return sign * _entries(_exported(model, "dual"), _sources(translation), 0.0), sign * (lower + upper)


def found_multipliers(translation: Translation, run: Outcome) -> dict[str, list[tuple[Any, float]]]:
    """The entries of each suffix in `RESULTS`. They are empty if the solver has no true multipliers."""
    if not len(run.bound_multipliers) and not len(run.row_multipliers):
        return {name: [] for name in RESULTS}
    on_bounds, variables = np.nan_to_num(run.bound_multipliers), translation.variables
    columns = [
        (_sources(translation), np.nan_to_num(run.row_multipliers)),
        (variables, on_bounds),
        (variables, np.minimum(on_bounds, 0)),
        (variables, np.maximum(on_bounds, 0)),
    ]
    return {
        name: list(zip(components, (-translation.sense * values).tolist(), strict=True))
        for name, (components, values) in zip(RESULTS, columns, strict=True)
    }
