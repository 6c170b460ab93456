"""What a search minimises: rows of one problem, as a function of a point.

A point has a line for each coordinate, and the last axis of every array runs over the rows. A continuous
coordinate is on a scale on which equal steps matter about equally: a logarithm, or a share of its range.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..expressions.code import Code
from ..expressions.quadrature import ROUGH, Rule
from ..expressions.symbols import Symbol, Value, is_zero
from ..language.item import Item, Values
from ..language.maths import is_unlimited
from ..language.record import resolved, traced
from ..theorems.common import Scope
from .problem import Form, Problem, Question

Point = Sequence[Value] | np.ndarray
FORBIDDEN = 1e150  # a policy that breaks a limit ranks above this, and the higher the more it breaks it
# Near zero a scale is even: within this share of a range that starts there, or within 1 if that is less.
# Authors write a bound such as 1e6 to mean none, so a wide range says little about a decision's size.
_FINEST = 1 / 200


@dataclass(frozen=True)
class Axis:
    """One coordinate's range.

    Its scale is the logarithm of the distance from `origin`, if it has one. A range with both signs is even
    within `unit` of zero, and a logarithm on either side of that. Without either, the scale is even.
    """

    low: Value
    high: Value
    origin: Value = None
    unit: Value = None

    @classmethod
    def of(cls, low: Value, high: Value) -> "Axis":
        span = np.where(high > low, high - low, 1.0)[()]
        if np.any(low < 0):
            return cls(low, high, unit=np.minimum(span, 1 / _FINEST))
        return cls(low, high, np.minimum(low - np.minimum(_FINEST * span, 1.0), 0.0))

    @property
    def is_closed(self) -> bool:
        """Whether formulas may be undefined just outside it."""
        return not is_zero(self.origin)

    def place(self, value: Value) -> Value:
        if self.origin is None:
            return value if self.unit is None else np.arcsinh(value / self.unit)
        return np.log(value - self.origin)

    def value(self, place: Value) -> Value:
        if self.origin is None:
            return place if self.unit is None else np.sinh(place) * self.unit
        return np.maximum(np.exp(place) + self.origin, self.low) if self.is_closed else np.exp(place)


@dataclass(frozen=True)
class Landscape:
    problem: Problem
    form: Form  # the problem's own, or one piece of it
    data: Mapping[Symbol, Value]  # the parameters and the question's numbers
    axes: Sequence[Axis]
    count: int
    rule: Rule = ROUGH

    @classmethod
    def of(
        cls, model: type[Item], p: Values, scope: Scope, given: Mapping[str, Value] | None = None
    ) -> "Landscape":
        """With the parameters as `given`, a decided one moves those that follow, and keeps assumptions."""
        record = traced(model, p)
        decided = tuple(name for name in scope.bounds if name not in record.decisions)
        if decided:
            record.require_general()
        charges = {"order_frequency": scope.order_price, "peak_stock": scope.stock_price}
        prices = {
            name: charges.get(name, 0.0) + scope.prices.get(name, 0.0) for name in {**charges, **scope.prices}
        }
        numbers = {name: price for name, price in prices.items() if np.any(price)}
        limits = {"min_quantity": scope.min_quantity} if np.any(scope.min_quantity) else {}
        limits |= (
            {}
            if is_unlimited(scope.max_quantity)
            else {"max_quantity": np.minimum(scope.max_quantity, 1e150)}
        )
        features = tuple(pair for pair in record.features(p) if pair[0].name not in decided)
        facts = () if decided else record.facts(p)
        question = Question(
            scope.objective, tuple(numbers), tuple(limits), scope.regime, decided, features, facts
        )
        linked = resolved(record, given) if given and decided else None
        problem = record.kept(
            (question, linked and tuple(given or ())), lambda: Problem(record, question, linked)
        )
        data = {leaf: record.value_of(leaf, p) for leaf in record.parameters}
        data |= {
            problem.datum(name): np.asarray(each, float)[()] for name, each in (numbers | limits).items()
        }
        axes = _axes(problem, scope)
        count = max(
            np.size(each)
            for each in (*vars(p).values(), *data.values(), *[e for a in axes for e in (a.low, a.high)])
        )
        return cls(problem, problem.form, data, axes, count)

    def only(self, index: Value) -> "Landscape":
        """Some of the rows, each as often as the index names it."""

        def some(value: Value) -> Value:
            if not isinstance(value, np.ndarray):
                return value
            return value[index] if value.size > 1 else value.reshape(())[()]

        count = len(range(self.count)[index]) if isinstance(index, slice) else len(index)
        axes = [Axis(*map(some, vars(each).values())) for each in self.axes]
        return replace(
            self, data={leaf: some(value) for leaf, value in self.data.items()}, axes=axes, count=count
        )

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest point of each row."""
        ends = np.empty((2, len(self.axes), self.count))
        for place, axis in enumerate(self.axes):
            ends[0, place], ends[1, place] = axis.place(axis.low), axis.place(axis.high)
        return ends[0], ends[1]

    def values(self, point: np.ndarray) -> np.ndarray:
        """The coordinates in their own units. One at an end of its range is exactly there."""
        found = np.empty(point.shape)
        for line, (axis, place) in enumerate(zip(self.axes, point, strict=True)):
            inside = np.where(place >= axis.place(axis.high), axis.high, axis.value(place))
            found[line] = np.where(place <= axis.place(axis.low), axis.low, inside)
        return found

    def policy(self, point: np.ndarray) -> dict[str, np.ndarray]:
        values = self.values(point)
        pairs = zip(self.problem.coordinates, values, strict=True)
        return {each.name: value * values[0] if each.share else value for each, value in pairs}

    def point_at(self, values: Point) -> np.ndarray:
        places = [
            axis.place(np.clip(each, axis.low, axis.high))
            for axis, each in zip(self.axes, values, strict=True)
        ]
        return np.array(np.broadcast_arrays(*places, np.empty(self.count))[:-1])

    def point_of(self, policy: Mapping[str, Value]) -> np.ndarray:
        cycle = policy[self.problem.coordinates[0].name]
        return self.point_at(
            [policy[each.name] / (cycle if each.share else 1) for each in self.problem.coordinates]
        )

    def run(self, code: Code, point: Point) -> np.ndarray:
        """The code's outputs, along a new first axis."""
        leaves = [each.leaf for each in self.problem.coordinates]
        known = {leaf: axis.value(place) for leaf, axis, place in zip(leaves, self.axes, point, strict=True)}
        outputs = code([known[each] if each in known else self.data[each] for each in code.inputs], self.rule)
        found = np.empty((len(outputs), *np.broadcast_shapes(*map(np.shape, point), (self.count,))))
        for place, output in enumerate(outputs):
            found[place] = output
        return found

    def rank(self, point: Point) -> np.ndarray:
        """The loss where a policy is allowed. Elsewhere, a vast number that falls towards the allowed."""
        return ranked(*self.run(self.form.codes["rank"], point))

    def loss(self, point: np.ndarray) -> np.ndarray:
        """With the part that no decision moves. It is infinite where a policy is not allowed."""
        rank = self.rank(point)
        return np.where(rank < FORBIDDEN, rank + self.run(self.problem.offset_code, point)[0], np.inf)

    def sides_at(self, point: Point) -> np.ndarray:
        """For each switch, whether its first argument is the lower."""
        return ~(self.run(self.problem.boundary_code, point)[: len(self.problem.switches)] > 0)

    def piece(self, sides: np.ndarray) -> "Landscape":
        """The smooth piece on these sides."""
        data = {**self.data, **dict(zip(self.problem.sides, 1.0 * sides, strict=True))}
        return replace(self, form=self.problem.piece, data=data)


def ranked(loss: np.ndarray, excess: np.ndarray) -> np.ndarray:
    ranks = np.where(abs(loss) < np.inf, loss, np.inf)
    return (
        np.where(excess <= 0, ranks, np.fmin(FORBIDDEN * (1 + 1e15 * excess), np.inf))
        if excess.any()
        else ranks
    )


def _axes(problem: Problem, scope: Scope) -> list[Axis]:
    axes: list[Axis] = []
    for each in problem.coordinates:
        own = problem.record.decisions.get(each.name)
        low, high = scope.bounds.get(each.name) or (own.low, own.high)  # type: ignore[union-attr]
        if not axes:
            axes.append(Axis(scope.low, scope.high, 0.0))
        elif each.integer:
            axes.append(Axis(np.ceil(low), np.floor(high)))
        else:
            axes.append(Axis(low, high) if each.share else Axis.of(low, high))
    return axes
