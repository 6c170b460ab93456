"""What a block may tell the solvers about itself, beyond what Pyomo's components say."""

from dataclasses import dataclass, field
from typing import Any

ATTRIBUTE = "tcpyomo_description"


@dataclass(eq=False, kw_only=True)
class Hints:
    """Held by the block, so that `clone` and `pickle` carry it along and point it at the new components."""

    # Disjunctions that only cut one function into pieces, so that a search may pass from one to the next.
    piecewise: list[Any] = field(default_factory=list)
    redundant: list[Any] = field(default_factory=list)  # constraints that can never be active

    def attach(self, block: Any) -> None:
        setattr(block, ATTRIBUTE, self)


def hints_of(block: Any) -> Hints | None:
    return vars(block).get(ATTRIBUTE)
