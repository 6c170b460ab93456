"""A model's formulas, run once on symbols. Arrays, Pyomo, intervals and SymPy all work from this record."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, reduce
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import InputError, nearest, own_line
from ..expressions.accuracy import Integrals
from ..expressions.calculus import reachable, substituted
from ..expressions.code import Code
from ..expressions.intervals import Interval
from ..expressions.symbols import (
    AT_MOST,
    BOTH,
    COMPARING,
    DECISION,
    DIVIDE,
    FUNCTIONS,
    INTEGRAL,
    JOINS,
    MULTIPLY,
    PARAMETER,
    POWER,
    SELECT,
    TIME,
    Symbol,
    Table,
    Unwritable,
    Value,
    is_constant,
    is_plain,
    is_pyomo,
    leaves_of,
    made_by,
    refuse_conditions,
    text,
)
from .comparisons import Comparison, Comparisons
from .integrals import on_symbols
from .maths import DECAY_TIME, GROWTH, is_unlimited
from .outside import State, has_changed, state_of
from .parameters import COMMON, CYCLE, FREE_TIME, Decision, is_absent
from .regimes import Regime, Sides, regime_of

Values = SimpleNamespace
FORMULAS = ("limits", "equations", "ties", "costs", "revenue", "purchase", "order_quantity", "peak_stock")
FOR_COST = ("derived_times", "regimes", "limits", "equations", "costs", "order_quantity", "peak_stock")
SLACK = 1e-9  # of a cycle: a policy this close to a boundary belongs to the earlier of two stated regimes
_LETTERS = {"cycle_time": "T", "supplier_credit": "M", "customer_credit": "N", "demand": "D"}
_SYMBOL = object()
_states: WeakKeyDictionary[type, State] = WeakKeyDictionary()
_POSITIVE = 1e-100  # no value that must be above zero is taken to be less


class Record:
    """`formulas` holds what each of the model's methods returned, by the method's name.

    They are formulas of the leaves in `p` and `x`. Of those in `x`, some are the open `decisions`; the
    others, derived times and spans, have `definitions` in terms of these. `holds` has each stated regime's
    condition.
    """

    def __init__(self, model: Any, given: Mapping[str, Value]) -> None:
        self.model, self.table = model, Table()
        self.is_general = any(value is _SYMBOL for value in given.values())  # or made for one item's numbers
        self.p = Values(**{name: self._parameter(name, value) for name, value in given.items()})
        with on_symbols(self.table):
            self.formulas = self._run()
        self.symbols = reachable(symbols_in(self.formulas))
        self.comparisons = Comparisons(self.symbols, {self.formulas["order_quantity"]: "order_quantity"})
        self.cases = self._cases()
        self.jump_cases = [each for each in self.cases if each.tie is not None]
        self.integrals = Integrals(symbols_in(self.formulas))
        self.holds, self.definitions = self._define()
        self._kept: dict[Any, Any] = {}

    def _parameter(self, name: str, value: Value) -> Value:
        if value is not _SYMBOL:
            return value
        leaf = self.table.leaf(PARAMETER, name)
        spec = self.model._specs.get(name)
        if spec:
            self.table.ranges[leaf] = Interval(
                np.float64(_POSITIVE if spec.positive else spec.low), np.float64(spec.high)
            )
        return leaf

    def _decision(self, name: str, decision: Decision) -> Symbol:
        leaf = self.table.leaf(DECISION, name)
        high = CYCLE.high if decision.within_cycle else decision.high
        self.table.ranges[leaf] = Interval(np.float64(decision.low), np.float64(high))
        if decision.within_cycle:
            self.table.ceilings[leaf] = self.table.leaf(DECISION, "cycle_time")
        return leaf

    def _run(self) -> dict[str, Any]:
        model, p = self.model, self.p
        cycle = self._decision("cycle_time", CYCLE)
        self.free_times = model.free_times_for(p)
        self.decisions: dict[str, Decision] = {"cycle_time": CYCLE}
        self.decisions |= dict.fromkeys(self.free_times, FREE_TIME) | model.decisions
        self.x = x = Values(**dict.fromkeys(model.free_times, cycle))
        vars(x).update({name: self._decision(name, each) for name, each in self.decisions.items()})
        derived = model.derived_times(p, x)
        vars(x).update({name: self._decision(name, FREE_TIME) for name in derived})
        regimes = model.regimes(p, x)
        names, spans = {each.name for each in regimes}, {frozenset(each.spans) for each in regimes}
        if len(names) < len(regimes) or len(spans) != 1:
            raise InputError(f"{model.model} needs regimes with distinct names, each giving the same spans.")
        vars(x).update({name: self._decision(name, FREE_TIME) for name in regimes[0].spans})
        formulas = {"derived_times": derived, "regimes": regimes}
        formulas |= {name: _well_formed(name, getattr(model, name)(p, x)) for name in FORMULAS}
        formulas = mapped(self.table.adopted, formulas)
        refuse_conditions(symbols_in(formulas))
        formulas |= {name: _binding(formulas[name]) for name in ("limits", "ties")}
        formulas["regimes"] = [replace(each, when=_binding(each.when)) for each in formulas["regimes"]]
        return formulas

    @cached_property
    def _written(self) -> list[Symbol]:
        """The symbols, but for those that only the default peak reads."""
        own = self.formulas if gives(self.model, "peak_stock") else self.formulas | {"peak_stock": None}
        return reachable(symbols_in(own))

    def _cases(self) -> list[Comparison]:
        """Those that name a regime. One of parameters alone does not, nor one that only finds the peak."""
        splits = self.comparisons.splits
        made = {splits[each][0] for each in self._written if each in splits}
        return [each for each in self.comparisons if each in made and each.moves and not each.is_idle]

    def _define(self) -> tuple[list[Value], dict[Symbol, Value]]:
        regimes, slack = self.formulas["regimes"], SLACK * self.x.cycle_time
        definitions = {getattr(self.x, name): time for name, time in self.formulas["derived_times"].items()}
        compare = JOINS if self.model.smooth and not self.regime_costs else AT_MOST
        holds = [reduce(BOTH.folded, [compare(a, b + slack) for a, b in each.when], 1.0) for each in regimes]
        spans = {
            name: first_that_holds(holds, [each.spans[name] for each in regimes]) for name in regimes[0].spans
        }
        holds = substituted(holds, definitions)
        for name, span in zip(spans, substituted(list(spans.values()), definitions), strict=True):
            definitions[getattr(self.x, name)] = span
        return holds, definitions

    @cached_property
    def regime_costs(self) -> list[str]:
        """The terms that stated regimes add."""
        return list(dict.fromkeys(name for regime in self.formulas["regimes"] for name in regime.costs))

    @cached_property
    def costs(self) -> dict[str, Value]:
        """Every term, with those of the stated regime that holds."""
        costs = dict(self.formulas["costs"])
        for name in self.regime_costs:
            own = first_that_holds(
                self.holds, [each.costs.get(name, 0.0) for each in self.formulas["regimes"]]
            )
            costs[name] = costs[name] + own if name in costs else own
        return costs

    @cached_property
    def jumps(self) -> list[Symbol]:
        """The conditions of `where`."""
        return [each for each in self.symbols if each.function is AT_MOST]

    @property
    def has_curved_stock(self) -> bool:
        """Whether an integrand, or a stock equation, grows or decays."""
        return self.table.has_curves or any(
            each.function is GROWTH and each.depends_on(TIME) for each in self.symbols
        )

    @cached_property
    def is_plain_arithmetic(self) -> bool:
        """Whether it has no comparison, no integral and no quotient by a rate."""
        return not any(each.function in (*COMPARING, INTEGRAL, GROWTH, DECAY_TIME) for each in self.symbols)

    @cached_property
    def bounds_growth(self) -> bool:
        """Whether a Pyomo model of it needs bounds on some `growth`: in a comparison, a cost or a rate."""
        bounded = [end for each in self.comparisons for end in (each.left, each.right)]
        bounded += [term for each in self.formulas["regimes"] for term in each.costs.values()]
        bounded += [each.arguments[0] for each in self.symbols if each.function is GROWTH]
        return any(each.function is GROWTH and each.depends_on(DECISION) for each in reachable(bounded))

    @property
    def states_regimes(self) -> bool:
        """Whether the model lists regimes of its own."""
        return [each.name for each in self.formulas["regimes"]] != ["any_cycle"]

    def regime(self, stated: int, sides: Sides) -> Regime:
        """The name and the meaning of a stated regime, together with a side of each comparison."""

        def name() -> Regime:
            own = self.formulas["regimes"][stated]
            symbols = {name: each.split()[0] for name, each in self.model.symbols.items()}
            letters = _LETTERS | {name: each for name, each in symbols.items() if each.isascii()}
            return (
                regime_of(own if self.states_regimes else None, sides, self.comparisons, letters)
                if sides
                else own
            )

        return self.kept(("regime", stated, *sides), name)

    def kept(self, key: Any, make: Callable[[], Any]) -> Any:
        """Something that a pass has made of this record, which it makes only once."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def features(self, p: Values) -> tuple[tuple[Symbol, float], ...]:
        """The parameters that are 0 or 1 in every row. Code is made without the terms that they turn off."""
        found = []
        for name, leaf in vars(self.p).items():
            if isinstance(leaf, Symbol):
                value = getattr(p, name)
                first = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
                if is_plain(first) and first in (0, 1) and (first is value or (value == first).all()):
                    found.append((leaf, float(first)))
        return tuple(found)

    @np.errstate(all="ignore")
    def facts(self, p: Values) -> tuple[tuple[Symbol, float], ...]:
        """The order of an integral's kinks, as far as parameters alone fix it and all rows agree."""
        conditions, code = self.kept("facts", self._facts)
        truths = code([self.value_of(each, p) for each in code.inputs])
        pairs = zip(conditions, truths, strict=True)
        return tuple(
            (each, float(np.all(truth))) for each, truth in pairs if np.all(truth) or not np.any(truth)
        )

    def _facts(self) -> tuple[list[Symbol], Code]:
        conditions = [each for each in self.symbols if each.function is JOINS and is_constant(each)]
        conditions = conditions if self.table.most_cuts else []
        return conditions, Code(conditions)

    def value_of(self, leaf: Symbol, p: Values) -> Value:
        """A parameter's value. A plain number becomes NumPy's, whose arithmetic raises no exceptions."""
        value = self.table.data[leaf.name] if leaf.name in self.table.data else getattr(p, leaf.name)
        return np.float64(value) if is_plain(value) else value

    def reads(self, formulas: Iterable[str]) -> set[str]:
        """The parameters that these formulas read."""
        leaves = leaves_of(symbols_in([self.formulas[name] for name in formulas]))
        return {name for kind, name in leaves if kind == PARAMETER}

    @cached_property
    def parameters(self) -> list[Symbol]:
        """The leaves that `value_of` takes."""
        own = [each for each in vars(self.p).values() if isinstance(each, Symbol)]
        return own + [self.table.leaf(PARAMETER, name) for name in self.table.data]

    def require_general(self) -> None:
        """For a question in which a parameter is decided."""
        if not self.is_general:
            raise InputError(
                f"A formula of {self.model.model} needs a parameter as a plain number, as `if` does, so none "
                "can be decided. Write tc.where(a <= b, then, otherwise)."
            )

    @property
    def allows_only_some_cycles(self) -> bool:
        """Whether the equations fix the cycle for given whole numbers, as when cycles fill a horizon."""
        equations = self.formulas["equations"]
        read = leaves_of(substituted(symbols_in(equations), self.definitions))
        tied = [
            name for name, each in self.decisions.items() if (DECISION, name) in read and not each.integer
        ]
        return "cycle_time" in tied and len(tied) <= len(equations)

    def refuse_faults(self, p: Values, objective: str) -> None:
        for _, message in self.faults(p, objective):
            raise InputError(message)

    @np.errstate(all="ignore")
    def faults(self, p: Values, objective: str) -> list[tuple[Value, str]]:
        """Why formulas have no value, and in which rows: a parameter is absent, or a divisor is 0."""
        formulas = FOR_COST + {"profit": ("revenue", "purchase"), "total_cost": ("purchase",)}.get(
            objective, ()
        )
        for name in self.kept(formulas, lambda: sorted(self.reads(formulas) - self.table.data.keys())):
            if is_absent(getattr(p, name)):
                return [(np.True_, f"{name} is missing, and the {objective} needs it. Give it a value.")]
        divisors, code = self.kept("divisors", self._divisors)
        fix = "Give another value; or, for (exp(rate * time) - 1) / rate, write tc.growth(rate, time)."
        return [
            (value == 0, f"A formula of {self.model.model} divides by {text(divisor)}, which is 0. {fix}")
            for divisor, value in zip(
                divisors, code([self.value_of(each, p) for each in code.inputs]), strict=True
            )
            if np.any(value == 0)
        ]

    def _divisors(self) -> tuple[list[Symbol], Code]:
        divisors = [each.arguments[1] for each in self._written if each.function is DIVIDE]
        factors = dict.fromkeys(factor for each in divisors for factor in _factors(each))
        constant = [each for each in factors if is_constant(each)]
        return constant, Code(constant)


def gives(model: type, member: str) -> bool:
    """Whether the model has its own version of one of `Item`'s members."""
    return sum(member in vars(base) for base in model.__mro__) > 1


def traced(model: Any, p: Values) -> Record:
    """The model's record. Only the parameters' names, choices and infinities shape it, so it is kept."""
    shape = tuple((name, _shape_of(value)) for name, value in vars(p).items())
    found = _attempt(model, shape)
    if isinstance(found, Record):
        return found
    record = _for_these_numbers(model, vars(p))
    if record:
        return record
    raise InputError(f"A formula of {model.model} {found}")


def _for_these_numbers(model: Any, values: Mapping[str, Value]) -> Record | None:
    """Formulas that need a parameter's value, as in `if p.fee > 0`, serve while no parameter can change."""
    if any(map(is_pyomo, values.values())):
        return None
    is_one_item = all(is_plain(value) or isinstance(value, str) for value in values.values())
    try:
        found = _attempt(model, tuple(values.items())) if is_one_item else Record(model, values)
    except Exception:  # whatever went wrong, the attempt on symbols says it best
        return None
    return found if isinstance(found, Record) else None


def _shape_of(value: Value) -> Value:
    return value if value is None or isinstance(value, str) else np.inf if is_unlimited(value) else _SYMBOL


@lru_cache(maxsize=256)
def _attempt(model: Any, shape: tuple[tuple[str, Any], ...]) -> Record | str:
    before = state_of(model)
    try:
        return Record(model, dict(shape))
    except Unwritable as error:
        fault, line = str(error), own_line(error)
    except (TypeError, AttributeError) as error:
        if isinstance(error, AttributeError) and isinstance(error.obj, Values):
            fault = _unknown_name(model, str(error.name), error.obj)
        elif any(kind in str(error) for kind in ("Symbol", "NotImplementedType")):
            fault = f"uses a function that it cannot. {FUNCTIONS}"
        else:
            raise
        line = own_line(error)
    finally:  # what the formulas themselves change, such as a count of their calls, is no input of theirs
        unmoved = {path: mark for path, mark in state_of(model).items() if before.get(path) == mark}
        _states.setdefault(model, unmoved)
    return f"{fault} See {line}." if line else fault


def state_when_traced(model: Any) -> State:
    return _states.get(model, {})


def refresh(model: Any) -> None:
    """Forget the records, if the model's are out of date. Each call of a user's starts with this."""
    if has_changed(model, state_when_traced(model)):
        _states.clear()
        _attempt.cache_clear()
        _parameters_read.cache_clear()


def _unknown_name(model: Any, name: str, values: Values) -> str:
    is_of_x = hasattr(values, "cycle_time")
    if name in model._specs:
        fix = f"is a parameter. Write p.{name}." if is_of_x else "has no value. Give it one."
    elif not is_of_x and name in ("cycle_time", *model.free_times, *model.decisions):
        fix = f"is a decision. Write x.{name}."
    elif match := nearest(name, vars(values)):
        fix = f"is not declared. Did you mean {match!r}?"
    else:
        fix = f"is not declared. Declare it with tc.{'decision' if is_of_x else 'parameter'}."
    return f"reads {'x' if is_of_x else 'p'}.{name}, which {fix}"


def resolved(record: Record, values: Mapping[str, Value]) -> Values:
    """The formulas' `p`, as formulas of the parameters that are given: a price may follow from a markup."""
    leaves = {
        name: record.table.leaf(PARAMETER, name) if _shape_of(value) is _SYMBOL else value
        for name, value in values.items()
    }
    return record.model.resolve(leaves)


def parameters_read(
    model: Any, values: Mapping[str, Value], formulas: Sequence[str]
) -> Collection[str] | None:
    """The parameters that these formulas read, directly or not. All of them, where that cannot be told.

    None if a formula has a fault, which is reported where the model is used.
    """
    shape = tuple((name, _shape_of(value)) for name, value in values.items())
    return _parameters_read(model, shape, tuple(formulas))


@lru_cache(maxsize=256)
def _parameters_read(
    model: Any, shape: tuple[tuple[str, Any], ...], formulas: tuple[str, ...]
) -> Collection[str] | None:
    values = {name: 0.5 if value is _SYMBOL else value for name, value in shape}
    try:
        record = traced(model, model.resolve(values))
        p = resolved(record, values)
        rules = model.assumptions(p)
    except Exception:
        return None
    if not record.is_general:
        return model._specs
    read = record.reads(formulas)
    behind = [getattr(p, name) for name in read]
    # An assumption counts only for a model's own parameters: every model inherits one on its credit periods.
    assumed = {name for _, name in leaves_of([end for rule in rules for end in (rule.left, rule.right)])}
    shaping = {name for name, value in shape if value is not _SYMBOL}
    return read | shaping | {name for _, name in leaves_of(behind)} | (assumed - _LETTERS.keys())


def unread_remarks(model: Any, values: Mapping[str, Value], names: Sequence[str] | None = None) -> list[str]:
    """A warning if no formula reads some of these parameters: by default, of those that were given."""

    def is_given(name: str) -> bool:
        spec = model._specs[name]
        if spec.default is None:  # a common one used to be required of every model
            return spec.required and name not in COMMON
        return bool(np.any(values[name] != spec.default))

    read = parameters_read(model, values, (*FOR_COST, "revenue", "purchase"))
    if read is None:
        return []
    code = getattr(model.stock, "__code__", None)  # a partial has none
    plotted = code.co_names if code and gives(model, "stock") and not names else ()
    read = {*read, *plotted}
    unread = [name for name in names or values if name not in read and (names or is_given(name))]
    if not unread:
        return []
    they = "they change" if unread[1:] else "it changes"
    return [
        f"No formula of {model.model} reads {' or '.join(unread)}, so {they} nothing. Add a term that does."
    ]


def first_that_holds(holds: Sequence[Value], choices: Sequence[Value]) -> Value:
    """The choice of the first condition that holds, or else the last choice."""
    result = choices[-1]
    for condition, choice in zip(holds[-2::-1], choices[-2::-1], strict=True):
        result = SELECT.folded(condition, choice, result)
    return result


def mapped(function: Callable[[Value], Value], formulas: Any) -> Any:
    """The same lists, mappings and regimes, with the function applied to each value in them."""
    if isinstance(formulas, Symbol | float):
        return function(formulas)
    if isinstance(formulas, list | tuple):
        return [mapped(function, each) for each in formulas]
    if isinstance(formulas, Regime):
        parts = {name: mapped(function, getattr(formulas, name)) for name in ("when", "costs", "spans")}
        return replace(formulas, **parts)
    if isinstance(formulas, Mapping):
        return {name: mapped(function, each) for name, each in formulas.items()}
    return formulas if formulas is None else function(formulas)


def symbols_in(formulas: Any) -> list[Value]:
    """Each value in some formulas, in the order in which `mapped` meets them."""
    found: list[Value] = []
    mapped(found.append, formulas)
    return found


def _well_formed(name: str, result: Any) -> Any:
    if name == "costs" and not isinstance(result, Mapping):
        raise Unwritable("returns no mapping from costs. Name each yearly term, as in {'ordering': ...}.")
    if name in ("limits", "equations", "ties"):
        result = list(result) if isinstance(result, Iterable) else [None]
        if not all(isinstance(each, tuple | list) and len(each) == 2 for each in result):
            meaning = "a = b" if name == "equations" else "a <= b"
            raise Unwritable(f"returns no list of pairs from {name}. Write [(a, b)] for {meaning}.")
    return result


def _binding(pairs: Iterable[Sequence[Value]]) -> list[Any]:
    """The inequalities, less those that an unlimited parameter lifts. One that it rules out reads 1 ≤ 0."""
    kept = [(a, b) for a, b in pairs if not (is_unlimited(b) or (is_plain(a) and a == -np.inf))]
    return [(1.0, 0.0) if is_unlimited(a) else (a, b) for a, b in kept]


def _factors(value: Value) -> list[Symbol]:
    if made_by(value, POWER):
        return _factors(value.arguments[0])
    if made_by(value, MULTIPLY):
        return [factor for each in value.arguments for factor in _factors(each)]
    return [value] if isinstance(value, Symbol) else []
