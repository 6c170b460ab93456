"""Linear programs, with or without disjunctions and integers, solved and proved by the `mip_solver`."""

import math
from dataclasses import replace

import numpy as np

from ..engines.settings import GRACE, Settings
from ..forms.transformations import Form, form_of
from ..program.matrix import Matrix
from ..program.program import Outcome, Program, Search
from ..program.scaling import conditioning
from .branching import Tree
from .verification import judged


def search_linear(program: Program, settings: Settings) -> Search:
    """The methods `bigm` and `hull` choose the form. Under the others it is one that keeps every point."""
    named = settings.method if settings.method in ("bigm", "hull") else None
    form = form_of(program, conditioning(program), named, settings)
    outcome = _solve(program, form, settings) if form else Outcome("time_limit")
    solver = f"{named or 'linear'}: {settings.engine('mip_solver').label}"
    if named and form and form.assumed:
        note = "The bounds do not show that the model's BigM values are large enough, so nothing is proved."
        return Search(replace(judged(program, outcome, solver).best, bound=-math.inf), solver, notes=[note])
    return judged(program, outcome, solver, bool(form and form.assumed))


def _solve(program: Program, form: Form, settings: Settings) -> Outcome:
    engine, scaled = settings.engine("mip_solver"), form.scaled

    def solve(flat: Program, to_beat: float = math.inf) -> Outcome:
        return engine.solve(flat, settings.seconds_left)

    def polish(point: np.ndarray) -> Outcome:
        assignment, whole = program.assignment(point), np.where(program.integer, point.round(), point)
        if not program.is_a_choice(assignment):
            return Outcome("failed")
        if Matrix.of(program.under(assignment)).holds_at(whole):
            return Outcome("optimal", whole, program.value(whole))
        return scaled.outcome(engine.solve(scaled.program.under(assignment), settings.seconds_left + GRACE))

    if not program.integer.any():
        return scaled.outcome(solve(form.program))
    return Tree(program, form, solve, polish).search(Outcome("failed"), settings)
