"""Regimes: those that a model lists, and the names of those that its comparisons make."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..expressions.calculus import like, never_exceeds, rewritten
from ..expressions.symbols import COMPARING, MAXIMUM, MINIMUM, Symbol, Value, chosen, text
from .comparisons import SIDES, Comparison, Comparisons

Inequalities = list[tuple[Value, Value]]  # each pair reads: left ≤ right
Sides = Sequence[tuple[Comparison, bool]]  # each comparison, and whether its left is above its right
_LONGEST_NAME = 80


@dataclasses.dataclass(frozen=True)
class Regime:
    """A range of policies over which one set of formulas holds. An `Item` may list these in `regimes`.

    That is needed only for names of your own: `maximum`, `minimum` and `where` find regimes by themselves.

    Parameters
    ----------
    name, meaning : str
    when : list of pairs
        Each pair (a, b) means a ≤ b.
    costs : mapping, optional
        The yearly terms that differ by regime.
    spans : mapping, optional
        Lengths of time that differ by regime. The model's formulas read them from `x`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> class FreeFreight(tc.Item):
    ...     @staticmethod
    ...     def regimes(p, x):
    ...         lot = p.demand * x.cycle_time
    ...         return [tc.Regime("free", "a large lot ships free", [(800, lot)]),
    ...                 tc.Regime("paid", "a small lot pays freight", [(lot, 800)], costs={"freight": 500.0})]
    ...
    ...     @staticmethod
    ...     def costs(p, x):
    ...         T = x.cycle_time
    ...         return {"ordering": p.order_cost / T, "holding": p.holding_cost * p.demand * T / 2}
    >>> solution = tc.solve(FreeFreight(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100))
    >>> solution.regime, round(solution.order_quantity)
    ('free', 800)
    """

    name: str
    meaning: str
    when: Inequalities
    costs: Mapping[str, Value] = dataclasses.field(default_factory=dict)
    spans: Mapping[str, Value] = dataclasses.field(default_factory=dict)


class ShortName(str):
    """A regime's name that is also equal to its name in full, which programs may hold."""

    full: str

    def __eq__(self, other: object) -> bool:
        return str(self) == other or self.full == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


class ByRegime(dict[str, Any]):
    """Finds a regime by its name, short or in full."""

    def __missing__(self, name: str) -> Any:
        for key, value in self.items():
            if key == name:
                return value
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return any(key == name for key in self)

    def get(self, name: str, default: Any = None) -> Any:
        return next((value for key, value in self.items() if key == name), default)


def regime_of(stated: Regime | None, sides: Sides, known: Comparisons, letters: Mapping[str, str]) -> Regime:
    """The regime in which a stated one holds, if the model has any, and each comparison has its side.

    A name that is too long to type loses the comparisons that are nested or implied, and then takes the
    papers' `letters`. At last a number stands for the comparisons that it has no room for.
    """
    full, meaning = _in_words(stated, sides)
    has_cuts = any(each.left.table.most_cuts for each, _ in sides)  # whose ends nest their comparisons
    if len(full) <= _LONGEST_NAME and not has_cuts:
        return Regime(full, meaning, [])
    needed = _without_implied(unnested(sides, known))
    name, meaning = _in_words(stated, needed)
    brief = [(each, above) for each, above in needed if each.is_brief]
    if len(name) > _LONGEST_NAME or len(brief) < len(needed):
        name = _in_letters(_in_words(stated, brief)[0], letters)
    if len(name) > _LONGEST_NAME or len(brief) < len(needed) or not needed:
        number = f"_case_{1 + sum(above << place for place, (_, above) in enumerate(sides))}"
        while len(name + number) > _LONGEST_NAME and name:
            name = name.rpartition("_and_")[0]
        name = (name + number).lstrip("_")
    if name == full:
        return Regime(name, meaning, [])
    short = ShortName(name)
    short.full = full
    return Regime(short, meaning, [])


def _in_letters(name: str, letters: Mapping[str, str]) -> str:
    for word in sorted(letters, key=len, reverse=True):
        name = name.replace(word, letters[word])
    return name.replace("_and_above", "_above").replace("_and_below", "_below")


def _without_implied(sides: Sides) -> Sides:
    """Of a ≤ b, b ≤ c and a ≤ c, the last says nothing."""
    orders = {each: (each.right, each.left) if above else (each.left, each.right) for each, above in sides}
    for each, (low, high) in list(orders.items()):
        others = [order for other, order in orders.items() if other is not each]
        if _follows(low, high, others):
            del orders[each]
    return [(each, above) for each, above in sides if each in orders]


def _follows(low: Value, high: Value, orders: Inequalities) -> bool:
    """Whether a chain of these orders leads from low up to high."""
    reached, rest = [low], list(orders)
    for value in reached:
        steps = [never_exceeds(value, lower) for lower, _ in rest]
        reached += [upper for (_, upper), is_step in zip(rest, steps, strict=True) if is_step]
        rest = [order for order, is_step in zip(rest, steps, strict=True) if not is_step]
    return any(never_exceeds(value, high) for value in reached[1:])


def _in_words(stated: Regime | None, sides: Sides) -> tuple[str, str]:
    by_left: dict[Symbol, list[tuple[Comparison, bool]]] = {}
    for comparison, above in sides:
        by_left.setdefault(comparison.left, []).append((comparison, bool(above)))
    names, meanings = ([stated.name], [stated.meaning]) if stated else ([], [])
    for left, pairs in by_left.items():
        limits = [f"{SIDES[above]}_{each.right_name}" for each, above in pairs]
        names.append(f"{pairs[0][0].left_name}_{'_and_'.join(limits)}")
        bounds = [f"{each.relation(above)} {text(each.right)}" for each, above in pairs]
        meanings.append(f"{text(left)} is {', and '.join(bounds)}")
    return "_and_".join(names), "; ".join(meanings)


def on_sides(values: Sequence[Value], sides: Sides, known: Comparisons) -> list[Value]:
    """The formulas as they read in a regime: each maximum, minimum and where takes the branch that holds."""
    is_above = dict(sides)

    def rewrite(symbol: Symbol, arguments: list[Value]) -> Value:
        comparison, factor = known.splits.get(symbol, (None, 0.0))
        if symbol.function not in COMPARING or comparison not in is_above:
            return like(symbol, arguments)
        first_is_lower = float(is_above[comparison] == (factor < 0))
        if symbol.function in (MAXIMUM, MINIMUM):
            return chosen(symbol.function, first_is_lower, *arguments)
        return first_is_lower

    return rewritten(values, rewrite)


def unnested(sides: Sides, known: Comparisons) -> Sides:
    """The same conditions, with no comparison inside another. Those that no decision turns are left out."""
    ends: Iterable[Value] = on_sides(
        [end for each, _ in sides for end in (each.left, each.right)], sides, known
    )
    ends, distinct, found = iter(ends), Comparisons(), dict[Comparison, bool]()
    for (original, above), left, right in zip(sides, ends, ends, strict=False):
        comparison, factor = distinct.of(left, right)
        if comparison and comparison.moves and not comparison.is_settled(comparison.right):
            if original.tie is not None:
                comparison.tie = original.tie == (factor > 0)
            found.setdefault(comparison, bool(above) == (factor > 0))
    return list(found.items())
