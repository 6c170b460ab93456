"""Python code, generated from a graph. It runs on arrays or on intervals."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .calculus import degree, derivative, nesting, reachable, rewritten
from .intervals import Interval
from .quadrature import ROUGH, Panels, Rule, gauss
from .symbols import ADD, DIVIDE, INTEGRAL, MULTIPLY, NEGATE, POWER, SUBTRACT, Symbol, Value, depends

_OPERATORS = {ADD: "{} + {}", SUBTRACT: "{} - {}", MULTIPLY: "{} * {}", DIVIDE: "{} / {}"}
_OPERATORS |= {POWER: "{} ** {}", NEGATE: "-{}"}


class Code:
    """Computes `outputs` from the values of `inputs`: its leaves, or the `given` symbols that it reads.

    Only our own names and numbers go into the code, and no text of a model's.
    """

    meaning = "arrays"

    def __init__(self, outputs: Sequence[Value], given: Iterable[Symbol] = ()) -> None:
        known = set(given)
        needed = reachable(outputs, lambda symbol: symbol not in known)
        read = [*outputs, *[each for symbol in needed for each in symbol.arguments]]
        self.inputs = [each for each in _distinct(read) if each in known or _is_data(each)]
        self._names: dict[str, Any] = {}
        self._functions = itertools.count()
        self._steps: Counter[int] = Counter()  # by how many integrals they lie within
        lines = self._define("run", ["integrate", *self.inputs], outputs, set(self.inputs), 0)
        exec("\n".join(lines), self._names)
        self._run = self._names["run"]

    def __call__(self, values: Sequence[Value], rule: Rule | None = None) -> list[Value]:
        def integrate(_: int, degree: float, *integral: Any) -> Value:
            return gauss((rule or ROUGH).for_degree(degree), *integral)

        return self._run(integrate, *values)

    def operations(self, points: int) -> int:
        """How many a call takes, with so many points in each integral."""
        return sum(count * points**depth for depth, count in self._steps.items())

    def _define(
        self, name: str, parameters: Sequence[Value], outputs: Sequence[Value], known: set[Symbol], depth: int
    ) -> Iterator[str]:
        yield f"def {name}({', '.join(map(self._name, parameters))}):"
        steps = _steps(outputs, known)
        self._steps[depth] += len(steps)
        last_use = {each: symbol for symbol in steps for each in _reads(symbol)}
        spent: dict[Symbol, list[str]] = {}
        for each in set(steps).difference(_distinct(outputs)):
            spent.setdefault(last_use[each], []).append(self._name(each))
        for symbol in steps:
            yield from (f"    {line}" for line in self._step(symbol, depth))
            if symbol in spent:  # so that the working arrays stay in the processor's cache
                yield f"    del {', '.join(spent[symbol])}"
        yield f"    return [{', '.join(map(self._name, outputs))}]"

    def _step(self, symbol: Symbol, depth: int) -> Iterator[str]:
        function, target = symbol.function, self._name(symbol)
        assert function is not None
        if function is INTEGRAL:
            time, start, end, *bodies = symbol.arguments
            inputs, calls = _constant_in(bodies, time), []
            for count in range(1, len(bodies) + 1):  # the integrand, and then it with a derivative
                name = f"body{next(self._functions)}"
                yield from self._define(name, [time], bodies[:count], {time, *inputs}, depth + 1)
                calls.append(name if count > 1 else f"lambda time: {name}(time)[0]")
            listed = ", ".join(map(self._name, inputs))
            numbers = nesting([symbol]), degree(bodies[0], time), start, end
            arguments = [*map(self._name, numbers), f"[{listed}]", *calls]
            yield f"{target} = integrate({', '.join(arguments)})"
        elif function in _OPERATORS:
            yield f"{target} = {_OPERATORS[function].format(*map(self._name, symbol.arguments))}"
        else:
            self._names[f"f{id(function)}"] = getattr(function, self.meaning)
            arguments = ["None" if isinstance(each, str) else self._name(each) for each in symbol.arguments]
            yield f"{target} = f{id(function)}({', '.join(arguments)})"

    def _name(self, value: Value) -> str:
        if isinstance(value, Symbol):
            return f"v{value.order}"
        if isinstance(value, str):
            return value
        self._names[name := f"c{len(self._names)}"] = value
        return name


class IntervalCode(Code):
    """The same on intervals. An integral's error is enclosed with it, over panels with the given edges.

    Two `points` in each panel take longer formulas than one, but far fewer panels for many digits.
    """

    meaning = "intervals"

    def __init__(self, outputs: Sequence[Value], given: Iterable[Symbol] = (), points: int = 1) -> None:
        known, self.points = set(given), points
        super().__init__(rewritten(outputs, self._with_derivative, lambda symbol: symbol not in known), known)

    def _with_derivative(self, symbol: Symbol, arguments: list[Value]) -> Value:
        """Each integral gains the derivative that bounds its error."""
        if symbol.function is not INTEGRAL:
            return symbol.function(*arguments) if symbol.function else symbol
        time, _, _, body = symbol.arguments
        for _ in range(2 * self.points):
            body = derivative(body, time)
        return INTEGRAL(*arguments, *rewritten([body], self._with_derivative))

    def enclose(
        self,
        values: Sequence[Value],
        edges: Callable[[int], np.ndarray],
        watch: Callable[[Panels], None] | None = None,
    ) -> list[Interval]:
        """`edges` gives the panels for a nest of so many integrals. `watch` is shown each outermost one's."""
        nests: list[int] = []

        def integrate(depth: int, _: float, *integral: Any) -> Interval:
            nests.append(depth)
            panels = Panels.of(edges(nests[0]), self.points, *integral)
            nests.pop()
            if watch and not nests:
                watch(panels)
            return panels.integral()

        return [Interval.of(each) for each in self._run(integrate, *map(Interval.of, values))]


def hoisted(outputs: Sequence[Value], varies: Callable[[Symbol], bool]) -> list[Symbol]:
    """The largest parts of the outputs that do not vary, and so need computing only once."""
    read = [*outputs, *[each for symbol in reachable(outputs, varies) for each in symbol.arguments]]
    return [each for each in _distinct(read) if not varies(each)]


def _distinct(values: Iterable[Value]) -> list[Symbol]:
    return list(dict.fromkeys(each for each in values if isinstance(each, Symbol)))


def _is_data(symbol: Symbol) -> bool:
    return symbol.function is None and not symbol.depends_on("t")


def _constant_in(bodies: Sequence[Value], time: Symbol) -> list[Symbol]:
    """What an integrand reads that does not depend on its time, and is computed outside it."""
    found: dict[Symbol, None] = {}
    stack, seen = _distinct(bodies), set()
    while stack:
        symbol = stack.pop()
        if not depends(symbol, time):
            found[symbol] = None
        elif symbol not in seen:
            seen.add(symbol)
            stack += _reads(symbol)
    return list(found)


def _reads(symbol: Symbol) -> list[Symbol]:
    """The symbols whose values it is computed from."""
    if symbol.function is not INTEGRAL:
        return _distinct(symbol.arguments)
    time, start, end, *bodies = symbol.arguments
    return _distinct([start, end, *_constant_in(bodies, time)])


def _steps(outputs: Sequence[Value], known: set[Symbol]) -> list[Symbol]:
    """What to compute, in an order that finishes with each value soon."""
    steps: dict[Symbol, None] = {}
    stack = _distinct(outputs)[::-1]
    while stack:
        missing = (
            [] if stack[-1] in known else [e for e in _reads(stack[-1]) if e not in known and e not in steps]
        )
        if missing:
            stack += missing[::-1]
        elif (symbol := stack.pop()) not in known:
            steps[symbol] = None
    return list(steps)
