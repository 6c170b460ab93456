"""Choosing how to search a parent, from what is known of its blocks."""

import contextlib
import copy
import gc
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..decomposition.route import decompose, search_by_cuts
from ..decomposition.subproblems import Decomposition
from ..formulation.description import Description
from ..gdp.engines.settings import Settings
from ..gdp.forms.combinations import combinations
from ..gdp.methods.general import search_model
from ..gdp.methods.methods import search_locally
from ..gdp.methods.proof import search_globally
from ..gdp.methods.walking import walk
from ..gdp.program.program import Search
from ..gdp.program.reader import Translation
from ..guarantee import Basis, Evidence, closes
from .switches import Switches

_BRANCHING_SECONDS = 10.0


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """Pause the garbage collector, as Pyomo's writers do: on a large model it takes half the time.

    Pyomo's own PauseGC raises an error if two threads use it.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def search_parent(
    translation: Translation, blocks: Sequence[tuple[Any, Description]], settings: Settings, convex: bool
) -> Search:
    switches = Switches(translation, blocks)
    if not blocks or settings.method not in ("enumerate", "global"):
        return switches.improved(search_model(translation, settings, convex), settings)
    with settings.sooner(0.7, unless=settings.method != "global"):
        found = _search_blocks(translation, blocks, switches, settings.with_method("enumerate"), convex)
    if found is None:
        return search_model(translation, settings, convex)
    needs_proof = settings.method == "global" and not found.proved
    return search_globally(translation.program, found, settings) if needs_proof else found


def _search_blocks(
    translation: Translation,
    blocks: Sequence[tuple[Any, Description]],
    switches: Switches,
    settings: Settings,
    convex: bool,
) -> Search | None:
    """None where knowing the blocks is of no help."""
    program = translation.program
    with without_collecting():
        parts = decompose(translation, blocks, settings)
    if parts and not parts.has_choices and all(description.model.smooth for _, description in blocks):
        return _search_without_choices(translation, parts, settings, convex)
    with without_collecting():
        found = search_by_cuts(program, parts, settings) if parts else None
    if found and (found.proved or found.best.status == "time_limit"):
        return found
    # Short of a proof, trying every combination from several starts is the surest way.
    few = combinations(program) is not None
    if found and found.complete and not few:
        return found
    if switches.blocks and not few:
        other = _search_switched(translation, switches, settings)
        return _better(found, other) if found else other
    return _better(found, search_model(translation, settings, convex)) if found else None


def _search_without_choices(
    translation: Translation, parts: Decomposition, settings: Settings, convex: bool
) -> Search:
    """A local search, and cuts at its duals for a proof. With that proof, one start is enough."""
    program = translation.program
    first = search_locally(program, settings, 1)
    if first.proved or first.best.status == "time_limit":
        return first
    found = search_by_cuts(program, parts, settings, first) or first
    if found.proved or found.best.status == "time_limit":
        return found
    return _better(found, search_model(translation, settings, convex))


def _better(by_cuts: Search, other: Search) -> Search:
    """The search with the better point, and with the cuts' bound unless that point refutes it."""
    first, second = by_cuts.best.objective, other.best.objective
    wins_a_tie = by_cuts.best.status == "optimal" and not other.proved
    if closes(first, second) if wins_a_tie else not closes(second, first):
        return by_cuts
    bound = Evidence(Basis.RELAXATION, other.best.objective, by_cuts.best.bound).valid_bound
    return replace(other, best=replace(other.best, bound=max(float(bound), other.best.bound)))


def _search_switched(translation: Translation, switches: Switches, settings: Settings) -> Search:
    """A branching solver proves nothing here, so it gets part of the time, and single switches the rest."""
    trial = copy.copy(translation)
    trial.program = switches.selling() or translation.program
    own = switches.improved(switches.from_own_policies(settings), settings)
    has_point = own.best.point is not None
    with settings.sooner(0.3, _BRANCHING_SECONDS, unless=not (switches.are_chosen or has_point)):
        found = search_model(trial, settings)
    if has_point and not found.best.objective < own.best.objective:
        return own
    if found.best.point is None:
        return switches.improved(search_model(translation, settings), settings)
    if found.best.status == "time_limit":
        point = found.best.point
        again = walk(translation.program, translation.program.assignment(point), point, settings)
        found = replace(again, solver=found.solver) if again.best.status == "optimal" else found
    return switches.improved(
        replace(found, best=replace(found.best, bound=-math.inf), proved=False), settings
    )
