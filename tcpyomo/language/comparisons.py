"""The comparisons behind `maximum` and `minimum`: telling them apart, and putting them in words."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .item import Regime
from .maths import Value, is_numeric
from .symbols import Symbol, linear_form, text

_SPOKEN = {"+": "plus", "-": "minus", "*": "times", "/": "over", "^": "to_the"}
_LONGEST_NAME = 60
_SIDES = ("below", "above")


@dataclass(frozen=True, eq=False)
class Comparison:
    """`left` against `right`. If either side moves with the times of the cycle, the left one does."""

    left: Symbol
    right: Value
    left_name: str
    right_name: str

    @property
    def moves_with_times(self) -> bool:
        return self.left.depends_on("x")

    def is_settled(self, right: Value) -> Value:
        """Whether, with this value on the right, the left is never below it: a time is never negative."""
        return self.left.operation is None and self.moves_with_times and is_numeric(right) and right <= 0

    def name(self, relation: str) -> str:
        return f"{self.left_name}_{relation}_{self.right_name}"

    def side(self, above: bool) -> str:
        return self.name(_SIDES[above])


class Comparisons:
    """The distinct comparisons of one model. max(a, b), min(b, a) and max(2a − 2b, 0) are all one."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, object], Comparison] = {}

    def __iter__(self) -> Value:
        return iter(self._known.values())

    def of(self, first: Value, second: Value) -> tuple[Comparison | None, float]:
        """The comparison, and the k in first − second = k (left − right). None and k for a constant k."""
        form = linear_form(first - second)
        parts = sorted((part for part in form if part is not None and form[part]), key=lambda s: s.order)
        if not parts:
            return None, form.get(None, 0.0)
        moving = [part for part in parts if part.depends_on("x")] or parts[:1]
        factor = form[moving[0]]
        moving = [part for part in moving if form[part] / factor > 0]
        rest = [part for part in parts if not any(part is each for each in moving)]
        left = _sum([(part, form[part] / factor) for part in moving])
        right = _sum([(part, -form.get(part, 0.0) / factor) for part in (*rest, None)])
        key = left.order, (right.order,) if isinstance(right, Symbol) else right
        if key not in self._known:
            self._known[key] = self._new(left, right)
        return self._known[key], factor

    def _new(self, left: Symbol, right: Value) -> Comparison:
        names = _identifier(left), _identifier(right)
        if any((each.left_name, each.right_name) == names for each in self):
            names = names[0], f"{names[1]}_{len(self._known) + 1}"
        return Comparison(left, right, *names)


def _sum(weighted: list[tuple[Symbol | None, float]]) -> Value:
    """Positive terms come first, and weights lose their rounding error so that equal sums are one symbol."""
    total: Value = None
    for part, weight in sorted(weighted, key=lambda pair: pair[1] < 0):
        size = float(f"{abs(weight):.15g}")
        term = size if part is None else part if size == 1 else size * part
        if weight and total is None:
            total = term if weight > 0 else -term
        elif weight:
            total = total + term if weight > 0 else total - term
    return 0.0 if total is None else total


def _identifier(value: Value) -> str:
    spoken = re.sub(r"(?<!\de)[-+*/^]", lambda sign: f" {_SPOKEN[sign[0]]} ", text(value))
    return re.sub(r"\W+", "_", spoken).strip("_")[:_LONGEST_NAME].rstrip("_")


def regime_of(stated: Regime | None, comparisons: Sequence[Comparison], sides: Iterable[bool]) -> Regime:
    """The regime in which a stated one holds, if the model has any, and each comparison has its side."""
    by_left: dict[Symbol, list[tuple[Comparison, str]]] = {}
    for comparison, above in zip(comparisons, sides, strict=True):
        by_left.setdefault(comparison.left, []).append((comparison, _SIDES[bool(above)]))
    names, meanings = ([stated.name], [stated.meaning]) if stated else ([], [])
    for left, pairs in by_left.items():
        names.append(
            f"{pairs[0][0].left_name}_" + "_and_".join(f"{side}_{each.right_name}" for each, side in pairs)
        )
        bounds = [f"at {'least' if side == 'above' else 'most'} {text(each.right)}" for each, side in pairs]
        meanings.append(f"{text(left)} is {', and '.join(bounds)}")
    return Regime("_and_".join(names), "; ".join(meanings), [])
