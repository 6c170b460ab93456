"""The comparisons behind `maximum`, `minimum` and `where`: telling them apart, and naming them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from ..expressions.calculus import linear_form, range_of, weighted_sum
from ..expressions.symbols import AT_MOST, COMPARING, DECISION, NAMED, Symbol, Value, text
from .maths import is_numeric

SIDES = ("below", "above")
_SPOKEN = {"+": "plus", "-": "minus", "*": "times", "/": "over", "^": "to_the"}
_LONGEST_NAME = 60


@dataclass(eq=False)
class Comparison:
    """`left` against `right`. If either side moves with the decisions, the left one does.

    Where a value jumps, `tie` says whether the boundary belongs to the side above; else it is None.
    """

    left: Symbol
    right: Value
    left_name: str
    right_name: str
    tie: bool | None = None

    @property
    def moves(self) -> bool:
        return self.left.depends_on(DECISION)

    @property
    def is_idle(self) -> bool:
        """Whether it is a jump that never happens, as in a stock curve that is asked for its start."""
        return self.tie is not None and bool(self.is_settled(self.right))

    @property
    def is_brief(self) -> bool:
        """Whether its sides can be read as part of a name."""
        return all(
            len(text(end)) < _LONGEST_NAME and "..." not in text(end) for end in (self.left, self.right)
        )

    def is_settled(self, right: Value) -> Value:
        """Whether, with this value on the right, the left is never below it, as a time is never negative."""
        if not (self.left.function is None and self.moves and is_numeric(right)):
            return False
        least = min(range_of(self.left).low, 0.0)
        return right < least if self.tie is False else right <= least

    def name(self, relation: str) -> str:
        return f"{self.left_name}_{relation}_{self.right_name}"

    def side(self, above: bool) -> str:
        return self.name(SIDES[above])

    def is_open(self, above: bool) -> bool:
        """Whether this side leaves out the boundary."""
        return self.tie is not None and self.tie != above

    def relation(self, above: bool) -> str:
        return SIDES[above] if self.is_open(above) else ("at most", "at least")[above]


class Comparisons:
    """The distinct comparisons among some symbols. max(a, b), min(b, a) and max(2a − 2b, 0) are all one.

    `splits` gives each symbol that compares its comparison and its factor, as `of` does. A jump calls
    a side that has one of the `labels` by that.
    """

    def __init__(self, symbols: Iterable[Symbol] = (), labels: Mapping[Value, str] | None = None) -> None:
        self._known: list[Comparison] = []
        self.splits: dict[Symbol, tuple[Comparison | None, float]] = {}
        for symbol in [each for each in symbols if each.function in COMPARING]:
            first, second = symbol.arguments
            jumps = symbol.function is AT_MOST
            if jumps:
                first, second = (
                    NAMED(labels[end], end) if labels and end in labels else end for end in (first, second)
                )
            self.splits[symbol] = self.of(first, second, jumps)

    def __iter__(self) -> Iterator[Comparison]:
        return iter(self._known)

    def of(self, first: Value, second: Value, jumps: bool = False) -> tuple[Comparison | None, float]:
        """The comparison, and the k in first − second = k (left − right). None and k for a constant k.

        With `jumps`, a tie belongs to the side on which first is the lower.
        """
        form = linear_form(first - second)
        parts = sorted((part for part in form if part is not None), key=lambda symbol: symbol.order)
        if not parts or math.isinf(form.get(None, 0.0)):
            return None, form.get(None, 0.0)
        moving = [part for part in parts if part.depends_on(DECISION)] or parts[:1]
        factor = form[moving[0]]
        moving = [part for part in moving if form[part] / factor > 0]
        rest = [part for part in parts if part not in set(moving)]
        left = weighted_sum([(part, form[part] / factor) for part in moving])
        right = weighted_sum([(part, -form.get(part, 0.0) / factor) for part in (*rest, None)])
        return self._found(left, right, factor < 0 if jumps else None), factor

    def _found(self, left: Symbol, right: Value, tie: bool | None) -> Comparison:
        for each in self._known:
            if each.left is left and right in {each.right} and (None in (tie, each.tie) or tie == each.tie):
                each.tie = each.tie if tie is None else tie
                return each
        names = _identifier(left), _identifier(right)
        if any((each.left_name, each.right_name) == names for each in self):
            names = names[0], f"{names[1]}_{len(self._known) + 1}"
        self._known.append(Comparison(left, right, *names, tie))
        return self._known[-1]


def _identifier(value: Value) -> str:
    spoken = re.sub(r"(?<!\de)[-+*/^]", lambda sign: f" {_SPOKEN[sign[0]]} ", text(value))
    return re.sub(r"\W+", "_", spoken).strip("_")[:_LONGEST_NAME].rstrip("_")
