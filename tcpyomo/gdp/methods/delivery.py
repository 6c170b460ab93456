"""Putting a search's point into the user's model, if Pyomo agrees that it is a solution."""

from dataclasses import replace
from functools import cache
from typing import Any

from ..program.checking import first_fault
from ..program.program import Outcome, Search
from ..program.reader import Translation
from ..program.scaling import measure


def deliver(found: Search, translation: Translation) -> Search:
    """Load the best point. If it fails on the model itself, restore the old values and say so."""
    point, program = found.best.point, translation.program
    if point is None:
        return found

    @cache
    def scales() -> dict[int, float]:
        rows = zip(program.all_rows(), measure(program, point).rows.tolist(), strict=True)
        return {id(row.source): scale for row, scale in rows}

    def scale_of(component: Any) -> float:
        return scales().get(id(component), abs(found.best.objective) if hasattr(component, "sense") else 1.0)

    before = [(each, each.value) for each in [*translation.variables, *translation.logic.binaries]]
    translation.load(point)
    fault = first_fault(translation.model, translation.sense * found.best.objective, scale_of)
    if fault is None:
        return found
    for variable, value in before:
        variable.set_value(value, skip_validation=True)
    note = f"The best point found does not hold on the model ({fault}), so it was not loaded."
    return replace(found, best=Outcome("failed"), notes=[*found.notes, note], complete=False, proved=False)
