"""Choosing how to search a parent, from what is known of its blocks."""

from collections.abc import Sequence
from typing import Any

from ..decomposition.route import search_by_cuts
from ..formulation.description import Description
from ..gdp.engines.settings import Settings
from ..gdp.methods.combinations import combinations
from ..gdp.methods.general import search_model
from ..gdp.methods.proof import search_globally
from ..gdp.program.program import Search
from ..gdp.program.reader import Translation


def search_parent(
    translation: Translation, blocks: Sequence[tuple[Any, Description]], settings: Settings, convex: bool
) -> Search:
    program = translation.program
    if not blocks or settings.method not in ("enumerate", "global"):
        return search_model(translation, settings, convex)
    # Short of a proof, trying every combination from several starts is the surer way.
    few = combinations(program) is not None
    if (found := search_by_cuts(translation, blocks, settings, only_proved=few)) is None:
        return search_model(translation, settings, convex)
    return found if found.proved or settings.method != "global" else search_globally(program, found, settings)
