"""A model's formulas, run once on symbols: its comparisons and integrals, and a record to replay.

The record is replayed on Pyomo's components to state a block, and on numbers to name a regime.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..errors import InputError
from .comparisons import Comparison, Comparisons
from .integrals import integral, on_symbols
from .item import Item, Regime, Values
from .maths import Value, is_at_most, is_unlimited, is_zero, maximum, minimum
from .symbols import FUNCTIONS, IN_PLACE, Symbol, Table, Unwritable, leaf, refuse_foreign, text

_FORMULAS = ("limits", "ties", "costs", "revenue", "purchase", "order_quantity", "peak_stock")
_COMPARING = (maximum, minimum, is_at_most)
_SYMBOL = object()


class Trace:
    """`formulas` holds what each of the model's methods returned, by the method's name.

    `splits` gives each maximum or minimum its comparison. `nesting` is how deep the integrals go.
    """

    def __init__(self, model: type[Item], given: Mapping[str, Value]) -> None:
        self.model, self.formulas = model, dict[str, Any]()
        table: Table = {}
        p = Values(**{n: leaf(table, "p", n) if value is _SYMBOL else value for n, value in given.items()})
        with on_symbols(table):
            self._run(p, table)
        self._in_place = IN_PLACE in table
        self.symbols = _reachable(self.formulas)
        distinct = Comparisons()
        self.splits = {
            symbol: distinct.of(*_outside_integrands(symbol).arguments)
            for symbol in self.symbols
            if symbol.operation in _COMPARING
        }
        self.comparisons: list[Comparison] = list(distinct)
        # A comparison of parameters alone is a fact of the data, and no part of a regime's name.
        self.cases = [each for each in self.comparisons if each.moves_with_times]
        self.nesting = sum(each.operation is None and each.depends_on("t") for each in self.symbols)

    def _run(self, p: Values, table: Table) -> None:
        model, formulas, cycle = self.model, self.formulas, leaf(table, "x", "cycle_time")
        x = Values(cycle_time=cycle, **dict.fromkeys(model.free_times, cycle))

        def add_times(names: Any) -> None:
            vars(x).update({name: leaf(table, "x", name) for name in names})

        self.free_times = model.free_times_for(p)
        add_times(self.free_times)
        formulas["derived_times"] = model.derived_times(p, x)
        add_times(formulas["derived_times"])
        formulas["regimes"] = regimes = model.regimes(p, x)
        names, spans = {each.name for each in regimes}, {frozenset(each.spans) for each in regimes}
        if len(names) < len(regimes) or len(spans) != 1:
            raise InputError(f"{model.model} needs regimes with distinct names, each giving the same spans.")
        add_times(regimes[0].spans)
        formulas |= {name: getattr(model, name)(p, x) for name in _FORMULAS}

    def on_numbers(self, name: str, p: Values, x: Values) -> Any:
        """What the model's method of this name gives for numbers and arrays."""
        if self._in_place:  # on an array, += would fail to broadcast, or overwrite a parameter
            return Replay(self, p, x).formula(name)
        return getattr(self.model, name)(p, x)

    @property
    def states_regimes(self) -> bool:
        """Whether the model lists regimes of its own."""
        return self.model.regimes is not Item.regimes

    @property
    def limit_texts(self) -> list[tuple[str, str]]:
        return [(text(left), text(right)) for left, right in self.formulas["limits"]]

    def refuse_zero_divisors(self, p: Values) -> None:
        for _, message in self.zero_divisors(p):
            raise InputError(message)

    @np.errstate(all="ignore")
    def zero_divisors(self, p: Values) -> list[tuple[Value, str]]:
        """For each division by parameters alone: the rows in which it is by zero, and the message."""
        replay = Replay(self, p, Values())
        fix = "For (exp(rate * time) - 1) / rate write tc.growth(rate, time), which is safe at 0."
        return [
            (broken, f"A formula of {self.model.model} divides by {text(divisor)}, which is 0. {fix}")
            for divisor in self._divisors
            if np.any(broken := replay(divisor) == 0)
        ]

    @cached_property
    def _divisors(self) -> list[Symbol]:
        divisors = [each.arguments[1] for each in self.symbols if each.operation is operator.truediv]
        factors = dict.fromkeys(factor for each in divisors for factor in _factors(each))
        return [each for each in factors if not (each.depends_on("x") or each.depends_on("t"))]


def traced(model: type[Item], p: Values) -> Trace:
    """The model's trace. Only the parameters' names, choices and infinities shape it, so it is kept."""
    shape = tuple(
        (
            name,
            value if value is None or isinstance(value, str) else np.inf if is_unlimited(value) else _SYMBOL,
        )
        for name, value in vars(p).items()
    )
    if isinstance(found := _attempt(model, shape), Trace):  # type: ignore[arg-type]
        return found
    # Formulas that only need a parameter's value, as in `if p.fee > 0`, still serve for that value.
    try:
        if not (plain := Trace(model, vars(p))).comparisons:
            return plain
    except Exception:  # whatever went wrong, the first attempt says it best
        pass
    raise InputError(f"A formula of {model.model} {found}")


@lru_cache(maxsize=256)
def _attempt(model: type[Item], shape: tuple[tuple[str, Any], ...]) -> Trace | str:
    try:
        return Trace(model, dict(shape))
    except Unwritable as error:
        return str(error)
    except (TypeError, AttributeError) as error:
        if not any(kind in str(error) for kind in ("Symbol", "NotImplementedType")):
            raise
        return f"uses a function that it cannot. {FUNCTIONS}"


def _outside_integrands(symbol: Symbol) -> Symbol:
    if symbol.depends_on("t"):
        raise Unwritable(
            f"has a kink inside an integral, in {text(symbol)}. Split the integral there: with k = "
            "tc.minimum(tc.maximum(kink, start), end), integrate from start to k, and from k to end."
        )
    return symbol


def _factors(symbol: Value) -> list[Symbol]:
    if not isinstance(symbol, Symbol):
        return []
    if symbol.operation is operator.pow:
        return _factors(symbol.arguments[0])
    return (
        [f for each in symbol.arguments for f in _factors(each)]
        if symbol.operation is operator.mul
        else [symbol]
    )


def _mapped(function: Callable[[Symbol], Value], formulas: Any) -> Any:
    """The same lists, mappings and regimes, with the function applied to each symbol."""
    if isinstance(formulas, Symbol):
        return function(formulas)
    if isinstance(formulas, list | tuple):
        return [_mapped(function, each) for each in formulas]
    refuse_foreign(formulas)
    if isinstance(formulas, Regime):
        parts = {name: _mapped(function, getattr(formulas, name)) for name in ("when", "costs", "spans")}
        return replace(formulas, **parts)
    if isinstance(formulas, Mapping):
        return {name: _mapped(function, each) for name, each in formulas.items()}
    return formulas


def _reachable(formulas: Any) -> list[Symbol]:
    """The symbols that the formulas use, each after its arguments."""
    stack: list[Symbol] = []
    _mapped(stack.append, formulas)
    found: set[Symbol] = set()
    while stack:
        if (symbol := stack.pop()) not in found:
            found.add(symbol)
            stack += [each for each in symbol.arguments if isinstance(each, Symbol)]
    return sorted(found, key=lambda symbol: symbol.order)


class Replay:
    """Computes a trace's formulas from the values in `p` and `x`, each symbol once."""

    def __init__(self, trace: Trace, p: Values, x: Values) -> None:
        self.trace, self._leaves = trace, {"p": p, "x": x}
        self._values: dict[Symbol, Value] = {}
        self._within: dict[Symbol, Value] = {}  # those that depend on the time of an integral

    def formula(self, name: str) -> Any:
        return _mapped(self, self.trace.formulas[name])

    def __call__(self, symbol: Value) -> Value:
        if not isinstance(symbol, Symbol):
            return symbol
        stack = [symbol]  # a formula that loops may nest deeper than Python recurses
        while stack:
            if (last := stack[-1]) in (known := self._store(last)):
                stack.pop()
            elif missing := self._missing(last):
                stack += missing
            else:
                known[stack.pop()] = self._compute(last)
        return known[symbol]

    def _store(self, symbol: Symbol) -> dict[Symbol, Value]:
        return self._within if self._within and symbol.depends_on("t") else self._values

    def _known(self, value: Value) -> Value:
        return self._store(value).get(value) if isinstance(value, Symbol) else value

    def _missing(self, symbol: Symbol) -> list[Symbol]:
        arguments = symbol.arguments[2:] if symbol.operation is integral else symbol.arguments
        # A feature that is off multiplies its terms by zero, and they are then never built.
        if symbol.operation is operator.mul:
            factor = self._known(simpler := min(arguments, key=_breadth))
            arguments = (simpler,) if factor is None or is_zero(factor) else arguments
        return [each for each in arguments if isinstance(each, Symbol) and each not in self._store(each)]

    def compare(self, symbol: Symbol, first: Value, second: Value) -> Value:
        """The value of a maximum, a minimum or an is_at_most."""
        return symbol.operation(first, second)

    def _compute(self, symbol: Symbol) -> Value:
        operation, arguments = symbol.operation, symbol.arguments
        if operation is None:
            return getattr(self._leaves[arguments[0]], arguments[1])
        if operation is integral:
            body, time, start, end = arguments
            return integral(lambda value: self._at(body, time, value), self(start), self(end))
        values = [self._known(each) for each in arguments]
        if operation is operator.mul and any(map(is_zero, values)):
            return 0.0
        if operation is operator.truediv and any(map(is_zero, values)):
            return np.nan if is_zero(values[1]) else 0.0
        return self.compare(symbol, *values) if operation in _COMPARING else operation(*values)

    def _at(self, body: Value, time: Symbol, value: Value) -> Value:
        outer = self._within
        self._within = {each: v for each, v in outer.items() if not time.leaves <= each.leaves} | {
            time: value
        }
        try:
            return self(body)
        finally:
            self._within = outer


def _breadth(value: Value) -> int:
    return len(value.leaves) if isinstance(value, Symbol) else 0
