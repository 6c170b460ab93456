"""A question about a model, as formulas of some coordinates: a loss to minimise, and gaps to keep below zero.

Nothing after this file knows what the coordinates are called, or that they make a policy.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

from ..errors import require_known
from ..expressions.calculus import (
    collected,
    like,
    magnitude,
    nesting,
    never_exceeds,
    reachable,
    rewritten,
    substituted,
    total,
)
from ..expressions.code import Code
from ..expressions.symbols import (
    AT_MOST,
    COMPARING,
    DECISION,
    EITHER,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    PARAMETER,
    SELECT,
    SIZE,
    TIE,
    Symbol,
    Value,
    chosen,
    is_plain,
)
from ..language.evaluation import objective_terms, sign
from ..language.item import Inequalities, Values
from ..language.record import Record

_MET = 2e-12  # a gap that is this share of its terms is rounding
STRICT = 1e-6  # the margin left in a strict assumption


class Question(NamedTuple):
    """All that shapes a problem, as opposed to its numbers."""

    objective: str  # empty: only the prices count
    priced: tuple[str, ...]  # the outputs that have a price
    order_limits: tuple[str, ...]  # "min_quantity" and "max_quantity", if they can bind
    regime: str | None
    decided: tuple[str, ...]  # parameters that are coordinates too
    features: tuple[tuple[Symbol, float], ...]
    facts: tuple[tuple[Symbol, float], ...]


class Coordinate(NamedTuple):
    name: str
    leaf: Symbol
    integer: bool
    share: bool  # of the first coordinate


@dataclass(frozen=True, eq=False)
class Form:
    """A loss and the limits on it, with the code that computes them."""

    loss: Value
    limits: Inequalities

    @cached_property
    def gaps(self) -> list[Value]:
        return [left - right for left, right in self.limits]

    @cached_property
    def excess(self) -> Value:
        """By how much the limits are broken, each as a share of its terms."""
        return total(MAXIMUM.folded(gap / (magnitude(gap) + 1e-300) - _MET, 0.0) for gap in self.gaps)

    @cached_property
    def codes(self) -> dict[str, Code]:
        outputs = {"excess": [self.excess], "rank": [self.loss, self.excess]}
        outputs |= {"gaps": [self.excess, *self.gaps], "all": [self.loss, self.excess, *self.gaps]}
        return _Codes(outputs)


class _Codes(dict[str, Code]):
    def __init__(self, outputs: Mapping[str, Sequence[Value]]) -> None:
        self._outputs = outputs

    def __missing__(self, name: str) -> Code:
        return self.setdefault(name, Code(self._outputs[name]))


class Problem:
    """The `coordinates` that are continuous come first, and number `size`.

    The objective is `offset`, which no coordinate moves, plus the loss of `form`. Apart, the loss keeps its
    digits. `p` gives the formulas' parameters in terms of those that may be decided.
    """

    def __init__(self, record: Record, question: Question, p: Values | None) -> None:
        self.record, self.question = record, question
        self.coordinates = sorted(self._coordinates(), key=lambda each: each.integer)
        self.size = sum(not each.integer for each in self.coordinates)
        self.equations = len(record.formulas["equations"])
        limits = self._limits() + (self._assumptions(p) if p else [])
        loss, *ends = self._in_coordinates([self._loss(), *[end for pair in limits for end in pair]], p)
        self.offset, loss = collected(loss, self.moves)
        self.form = Form(loss, _distinct(list(zip(ends[::2], ends[1::2], strict=True))))

    @staticmethod
    def moves(value: Value) -> bool:
        return isinstance(value, Symbol) and value.depends_on(DECISION)

    def datum(self, name: str) -> Symbol:
        """A leaf for a number of the question's, such as a price."""
        return self.record.table.leaf(PARAMETER, f"@{name}")

    def _coordinates(self) -> list[Coordinate]:
        record = self.record
        kinds = {name: (each.integer, each.within_cycle) for name, each in record.decisions.items()}
        kinds |= {name: (record.model.parameters[name].integer, False) for name in self.question.decided}
        return [
            Coordinate(name, record.table.leaf(DECISION, f"@{name}"), *kind) for name, kind in kinds.items()
        ]

    def _loss(self) -> Value:
        objective, priced = self.question.objective, self.question.priced
        own = [sign(objective) * self._output(objective)] if objective else []
        return total([*own, *[MULTIPLY.folded(self.datum(name), self._output(name)) for name in priced]])

    def _output(self, name: str) -> Value:
        record = self.record
        if name in ("cost", "profit", "total_cost"):
            return total(objective_terms(record.formulas.__getitem__, record.costs, name).values())
        outputs = vars(record.p) | vars(record.x)
        outputs |= {name: record.formulas[name] for name in ("order_quantity", "peak_stock")}
        outputs |= {f"breakdown_{name}": term for name, term in record.costs.items()}
        outputs["order_frequency"] = 1 / record.x.cycle_time
        require_known(f"output of {record.model.model}", name, outputs)
        return outputs[name]

    def _limits(self) -> Inequalities:
        record, question = self.record, self.question
        limits = [tuple(pair) for pair in record.formulas["limits"]]
        limits += [pair for a, b in record.formulas["equations"] for pair in ((a, b), (b, a))]
        limits += [
            pair for each in record.formulas["regimes"] if each.name == question.regime for pair in each.when
        ]
        if question.regime is None:  # a policy must lie in some regime
            limits.append((SELECT.folded(reduce(EITHER.folded, record.holds), 0.0, 2.0), 1.0))
        order = record.formulas["order_quantity"]
        pairs = {
            "min_quantity": (self.datum("min_quantity"), order),
            "max_quantity": (order, self.datum("max_quantity")),
        }
        return limits + [pairs[name] for name in question.order_limits]

    def _assumptions(self, p: Values) -> Inequalities:
        """Those that a decided parameter can break."""
        rules = self.record.model.assumptions(p)
        limits = [(rule.left * (1 + STRICT) if rule.strict else rule.left, rule.right) for rule in rules]
        if hasattr(p, "demand_slope"):
            limits.append((1e-9 * p.demand_intercept, p.demand))
        decided = {(PARAMETER, name) for name in self.question.decided}
        return [
            pair for pair in limits if any(isinstance(end, Symbol) and end.leaves & decided for end in pair)
        ]

    def _in_coordinates(self, values: list[Value], p: Values | None) -> list[Value]:
        record, table = self.record, self.record.table
        if self.question.regime is not None:
            regimes = zip(record.holds, record.formulas["regimes"], strict=True)
            forced = {holds: float(each.name == self.question.regime) for holds, each in regimes}
            definitions = substituted(list(record.definitions.values()), forced)
            values = substituted(values, forced | dict(zip(record.definitions, definitions, strict=True)))
        sure = {each: 1.0 for each in record.jumps if never_exceeds(*each.arguments)}
        values = substituted(values, record.definitions | sure | dict(self.question.facts))
        if p:
            given = {
                leaf: getattr(p, name) for name, leaf in vars(record.p).items() if isinstance(leaf, Symbol)
            }
            values = substituted(values, given)
        changes: dict[Symbol, Value] = dict(self.question.features)
        for each in self.coordinates:
            leaf = table.leaf(PARAMETER if each.name in self.question.decided else DECISION, each.name)
            changes[leaf] = each.leaf * self.coordinates[0].leaf if each.share else each.leaf
        return substituted(values, changes)

    @cached_property
    def switches(self) -> list[Symbol]:
        """What compares the coordinates: each kink and each jump."""
        everything = reachable([self.form.loss, *self.form.gaps], self.moves)
        return [each for each in everything if each.function in COMPARING]

    @cached_property
    def is_smooth(self) -> bool:
        has_jumps = any(each.function is AT_MOST for each in self.switches)
        return not self.switches or (self.record.model.smooth and not has_jumps)

    @cached_property
    def offset_code(self) -> Code:
        return Code([self.offset])

    @cached_property
    def boundary_code(self) -> Code:
        """Functions that are above zero beyond each switch, and then beyond each limit."""
        return Code([*[beyond(*each.arguments) for each in self.switches], *self.form.gaps])

    @cached_property
    def sides(self) -> list[Symbol]:
        """For each switch, a leaf that is 1 while its first argument is to be the lower."""
        return [self.datum(f"side {place}") for place in range(len(self.switches))]

    @cached_property
    def piece(self) -> Form:
        """The smooth problem that is left when each switch has its side, and a policy keeps to that side."""
        return self.with_sides(dict(zip(self.switches, self.sides, strict=True)), _margins)

    def with_sides(
        self, sides: Mapping[Symbol, Symbol], margins: Callable[[Value, Value], tuple[Value, Value]]
    ) -> Form:
        """`margins` gives the margin to leave at a jump: on the side that has the tie, and on the other."""
        limits: Inequalities = []

        def rewrite(symbol: Symbol, arguments: list[Value]) -> Value:
            if symbol not in sides:
                return like(symbol, arguments)
            is_lower, (first, second) = sides[symbol] >= 1, arguments
            margin = 0.0
            if symbol.function is AT_MOST:
                margin = SELECT.folded(is_lower, *margins(first, second))
                second = second + TIE * SIZE.folded(second)
            lower, upper = SELECT.folded(is_lower, first, second), SELECT.folded(is_lower, second, first)
            limits.append((lower + margin, upper))
            return (
                chosen(symbol.function, is_lower, *arguments)
                if symbol.function in (MAXIMUM, MINIMUM)
                else is_lower
            )

        loss, *ends = rewritten(
            [self.form.loss, *[end for pair in self.form.limits for end in pair]], rewrite, self.moves
        )
        return Form(loss, [*zip(ends[::2], ends[1::2], strict=True), *limits])


def _margins(first: Value, second: Value) -> tuple[Value, Value]:
    """A policy stays clear of a jump, by more than the error of any integral that places it.

    Else it may all but touch the side that has the tie. A limit can leave just that point: a price break
    at a full truck, say.
    """
    if nesting([first, second]):
        return (1e-8 * magnitude(first - second) + 1e-300,) * 2
    touching = 1.01 * _MET * (SIZE.folded(first) + SIZE.folded(second))
    return touching, 1e-11 * magnitude(first - second) + 1e-300


def beyond(first: Value, second: Value) -> Value:
    return first - (second + TIE * SIZE.folded(second))


def _distinct(limits: Inequalities) -> Inequalities:
    """Without repeats, and without those that numbers alone meet."""
    return [(a, b) for a, b in dict.fromkeys(limits) if not (is_plain(a) and is_plain(b) and a <= b)]
