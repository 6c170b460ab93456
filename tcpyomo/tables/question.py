"""What is asked of every row of a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..gdp.engines.choices import SolverChoices
from ..language.instance import (
    Bounds,
    Instance,
    Offer,
    read_cycle_limits,
    read_decisions,
    read_objective,
    read_offers,
)
from ..language.item import Item


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The solver choices, and the values that all rows share."""
    given = {name: value for name, value in keywords.items() if value is not None}
    return {name: given.pop(name) for name in SolverChoices.__annotations__ if name in given}, given


@dataclass
class Question:
    objective: str
    decide: Bounds
    offers: tuple[Offer, ...]
    formulation: str | None
    cycles: tuple[float, float]
    solver: dict[str, Any]
    shared: dict[str, Any]
    walk: bool = False

    @classmethod
    def of(
        cls,
        model: type[Item],
        objective: str | None,
        decide: Mapping[str, Any] | None,
        offers: Iterable[Offer] | None,
        formulation: str | None,
        min_cycle: object,
        max_cycle: object,
        keywords: Mapping[str, Any],
    ) -> "Question":
        bounds, cycles = read_decisions(model, decide or {}), read_cycle_limits(min_cycle, max_cycle)
        aim, choices = read_objective(model, objective), read_offers(model, offers)
        return cls(aim, bounds, choices, formulation, cycles, *split_keywords(keywords))

    def about(self, item: Item, offers: Iterable[Offer]) -> Instance:
        low, high = self.cycles
        return Instance(
            item, objective=self.objective, decide=self.decide, offers=offers, min_cycle=low, max_cycle=high
        )
