"""The base of every model: its parameters, its decisions, and the formulas that a model supplies.

Formulas are static methods of `p`, the parameters, and `x`, the decisions. They are run once, on symbols
(see `record.py`), so a formula is plain arithmetic and never branches on a value.
"""

import dataclasses
import inspect
import math
from collections.abc import Collection, Mapping
from functools import lru_cache, partial
from typing import Any, ClassVar, Self, dataclass_transform

from ..errors import InputError, require_known, warn
from ..units import RATE, YEARS
from . import checks, record
from .checks import Assumption
from .maths import Value
from .parameters import COMMON, Decision, Parameter, merged, parameter, refuse_missing, refuse_rivals
from .record import Values as Values
from .record import gives
from .regimes import Inequalities as Inequalities
from .regimes import Regime as Regime
from .stock import fall_of, peak_of

# A parameter may have one of these names. An item then has its value, and the class keeps its own member.
_SHADOWED = ("sales", "equations", "decisions", "symbols")
_CLAIMS = ("convex", "smooth", "convex_for")
# A decision is also a component of a block and a column of a table, which have these names already.
BLOCK_NAMES = {
    "cycle_time", "order_frequency", "cost", "profit", "breakdown", "regime", "regimes", "name", "active",
}  # fmt: skip
_TAKEN = BLOCK_NAMES | {
    "offer", "offers", "sides", "comparisons", "states", "switch", "objective", "status", "guarantee",
    "message", "solver", "saving", "index", "item", "cycle_days", "orders_per_year", "order_value",
    "cross_check", "theorem_case", "runner_up", "runner_up_gap",
}  # fmt: skip

_declare = dataclasses.dataclass(frozen=True, kw_only=True, init=False, repr=False)


class _Parameters:
    """A model's `parameters`. Which are required depends on its formulas, which cannot run any sooner."""

    def __get__(self, _: object, model: Any) -> dict[str, Parameter]:
        return _parameters_of(model)


@lru_cache(maxsize=256)
def _parameters_of(model: Any) -> dict[str, Parameter]:
    specs = model._specs
    usual = {
        name: spec.default or 1.0 for name, spec in specs.items() if spec.required or spec.default is not None
    }
    needed = record.parameters_read(model, usual, record.FOR_COST) or ()
    unneeded = [name for name in COMMON if name in specs and name not in needed]
    return specs | {name: dataclasses.replace(specs[name], required=False) for name in unneeded}


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Declared:
    """Turns each subclass into a frozen dataclass, and collects its parameters and decisions."""

    parameters: ClassVar[dict[str, Parameter]] = _Parameters()  # type: ignore[assignment]
    decisions: ClassVar[dict[str, Decision]]
    without: ClassVar[tuple[str, ...]] = ()  # inherited parameters that a special case does not take
    _specs: ClassVar[dict[str, Parameter]]

    def __init_subclass__(cls) -> None:
        members = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        decisions = {name: value for name, value in members.items() if isinstance(value, Decision)}
        for name in decisions:
            cls.__annotations__.pop(name, None)  # it is no field
        declared = dataclasses.fields(_declare(cls))  # type: ignore[arg-type]
        for field in declared:
            if field.name in _SHADOWED and field.name in vars(cls):
                delattr(cls, field.name)
        cls.decisions = decisions
        fields = [field for field in declared if field.name not in cls.without]
        cls._specs = {field.name: _spec_of(cls, field) for field in fields if field.name not in cls.decisions}
        signature = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=spec.default)
            for name, spec in cls._specs.items()
        ]
        cls.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]


def _spec_of(model: type, field: dataclasses.Field[Any]) -> Parameter:
    if "parameter" not in field.metadata:
        raise TypeError(f"Declare {model.__name__}.{field.name} with tcpyomo.parameter(...).")
    is_whole = field.type in (int, int | None, "int", "int | None")
    return dataclasses.replace(field.metadata["parameter"], integer=is_whole)


class Item(_Declared):
    """An item under two-level trade credit: immutable, keyword-only and checked when made.

    Subclass it to write a model of your own. Declare further parameters with `parameter` and further
    decisions with `decision`. Give the yearly `costs` as arithmetic on `p`, the parameters, and `x`, the
    decisions. Use `maximum`, `minimum` and `where` in place of cases, and `integral` and `stock_curve` in
    place of closed forms.

    Parameters
    ----------
    demand, order_cost, holding_cost, unit_cost, price : number or text
        A model needs those that its formulas read. Times are years and rates are per year; text such as
        "30 days" or "12%" is converted.
    supplier_credit, customer_credit, interest_earned, interest_charged : number or text
        The credit terms, which default to 0.
    holding_rate, markup, demand_intercept, demand_slope : number or text, optional
        They may stand in for `holding_cost`, `price` and `demand`, which then read as None.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> class LateFee(tc.Item):
    ...     fee: float = tc.parameter("for each unit unsold on the due date", "money/unit")
    ...
    ...     @staticmethod
    ...     def costs(p, x):
    ...         T = x.cycle_time
    ...         return {"ordering": p.order_cost / T, "holding": p.holding_cost * p.demand * T / 2,
    ...                 "fees": p.fee * p.demand * tc.maximum(T - p.supplier_credit, 0) / T}
    >>> item = LateFee(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...                supplier_credit=0.1, fee=0.2)
    >>> solution = tc.solve(item)
    >>> round(solution.order_quantity), solution.regime
    (424, 'cycle_time_above_supplier_credit')
    """

    model: ClassVar[str] = "item"
    paper: ClassVar[str] = ""
    symbols: ClassVar[Mapping[str, str]] = {}  # the paper's symbol, then other spellings, space-separated
    objectives: ClassVar[tuple[str, ...]] = ("cost", "profit")  # the first is the default
    free_times: ClassVar[tuple[str, ...]] = ()  # further decisions, each between 0 and the cycle time
    # The cost has a continuous slope across regimes.
    smooth: ClassVar[bool] = False
    # The yearly cost is convex in order frequency, and the conditions are linear in the times.
    convex: ClassVar[bool] = False

    demand: float | None = parameter("yearly demand", "units/year", positive=True)
    order_cost: float = parameter("fixed cost of one order", "money")
    holding_cost: float | None = parameter("cost of holding a unit, without interest", "money/unit/year")
    unit_cost: float = parameter("purchase cost of a unit", "money/unit")
    price: float | None = parameter("selling price of a unit", "money/unit")
    supplier_credit: float = parameter("time until the supplier is paid", YEARS, default=0.0)
    customer_credit: float = parameter("time until customers pay", YEARS, default=0.0)
    interest_earned: float = parameter("interest on revenue in hand", RATE, default=0.0)
    interest_charged: float = parameter("interest on what is financed after the due date", RATE, default=0.0)
    holding_rate: float | None = parameter("holding_cost as a share of unit_cost", RATE, required=False)
    markup: float | None = parameter("price as a multiple of unit_cost", "ratio", required=False)
    demand_intercept: float | None = parameter("demand at a price of zero", "units/year", required=False)
    demand_slope: float | None = parameter(
        "demand lost per unit of price", "units/year/money", required=False
    )

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "model" not in vars(cls):
            cls.model = cls.__name__
        if isinstance(cls.free_times, str):
            raise InputError(f"free_times = {cls.free_times!r} is no list. Write [{cls.free_times!r}].")
        for name in cls.decisions:
            if name in _TAKEN or name in cls.free_times or hasattr(Item, name):
                decide = f", or solve with decide={{{name!r}: (low, high)}}"
                fix = f"Rename it{decide if name in Item.parameters else ''}."
                raise InputError(f"{cls.__name__} cannot call a decision {name!r}, which is taken. {fix}")
        for name in [name for name in _CLAIMS if not _still_holds(cls, name)]:
            setattr(cls, name, vars(Item)[name])

    def __init__(self, **values: Any) -> None:
        self._store(values, ())
        for doubt in self.doubts():
            warn(doubt)

    def _store(self, values: Mapping[str, Any], free: Collection[str]) -> None:
        fields = [field.name for field in dataclasses.fields(self)]
        given = {name: value for name, value in values.items() if value is not None or name not in fields}
        complete = self.complete(self.read(given))
        fault = checks.first_fault(type(self), complete, free)
        if fault:
            raise InputError(fault)
        absent = [name for name in COMMON if name in self.parameters and name not in complete]
        if absent:
            needed = record.parameters_read(type(self), complete, record.FOR_COST) or ()
            refuse_missing({name: self._specs[name] for name in absent if name in needed}, complete)
        vars(self).update(vars(unchecked(type(self), complete)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"

    def to_dict(self) -> dict[str, Any]:
        """The parameters as given, with defaults filled in."""
        return {name: value for name in self.parameters if (value := getattr(self, name)) is not None}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some parameters changed. A new price replaces a markup, and so on."""
        return type(self)(**merged(self.to_dict(), changes))

    def doubts(self) -> list[str]:
        """Values that are allowed, but look like a percentage or a number of days, or that nothing reads."""
        values = self.to_dict()
        found = [describe(0) for doubted, describe in checks.doubts(type(self), values) if doubted]
        return found + record.unread_remarks(type(self), values)

    @classmethod
    def read(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Check the names, and turn values such as "30 days" into numbers."""
        for name in values:
            if name in cls.decisions:
                raise InputError(f"{name} is a decision of {cls.model}. To price a value, use evaluate.")
            require_known(f"{cls.model} parameter", name, cls.parameters)
        return {name: cls.parameters[name].read(name, value) for name, value in values.items()}

    @classmethod
    def complete(cls, values: Mapping[str, Value]) -> dict[str, Value]:
        """Add the defaults, and refuse a set of names that does not define the model."""
        refuse_rivals(values)
        refuse_missing(cls.parameters, values)
        defaults = {name: spec.default for name, spec in cls.parameters.items() if spec.default is not None}
        return defaults | dict(values)

    @classmethod
    def resolve(cls, values: Mapping[str, Value]) -> Values:
        """The `p` of the formulas: price, demand and holding_cost are always there, if only as NaN."""
        p = Values(**dict.fromkeys(COMMON, math.nan) | dict(values))
        if "markup" in values:
            p.price = p.markup * p.unit_cost
        if "holding_rate" in values:
            p.holding_cost = p.holding_rate * p.unit_cost
        if "demand_slope" in values:
            p.demand = p.demand_intercept - p.demand_slope * p.price
        return p

    @staticmethod
    def assumptions(p: Values) -> list[Assumption]:
        """Relations between parameters: checked on numbers, and constraints on decisions."""
        fix = "Shorten customer_credit, or use the model trade_credit, which allows this."
        return [Assumption("customer_credit", p.customer_credit, "supplier_credit", p.supplier_credit, fix)]

    @classmethod
    def convex_for(cls, p: Values) -> Value:
        """`convex`, for a model in which that depends on the parameters: one verdict, or one for each row."""
        return cls.convex

    @classmethod
    def free_times_for(cls, p: Values) -> tuple[str, ...]:
        """The free times that these parameters leave open. The others last the whole cycle."""
        return cls.free_times

    @staticmethod
    def regimes(p: Values, x: Values) -> list[Regime]:
        """Regimes that together cover every policy."""
        return [Regime("any_cycle", "one formula holds for every cycle", [])]

    @staticmethod
    def costs(p: Values, x: Values) -> dict[str, Value]:
        """Named yearly cost terms that hold in every regime. Income is a negative cost."""
        return {}

    @staticmethod
    def sales(p: Values, x: Values) -> Value:
        """Units sold a year."""
        return p.demand

    @classmethod
    def order_quantity(cls, p: Values, x: Values) -> Value:
        """What a cycle sells; or, if the model gives a `stock_curve` and no `sales`, what that falls by."""
        if gives(cls, "stock") and not gives(cls, "sales") and (fall := fall_of(cls.stock, p, x)) is not None:
            return fall
        return cls.sales(p, x) * x.cycle_time

    @classmethod
    def peak_stock(cls, p: Values, x: Values) -> Value:
        """The top of the model's `stock`, if it gives one; or else the order."""
        order = partial(cls.order_quantity, p, x)
        return peak_of(cls.stock, p, x, order) if gives(cls, "stock") else order()

    @classmethod
    def stock(cls, p: Values, x: Values, time: Value) -> Value:
        """Stock at a time of the cycle. A backlog is below zero."""
        return cls.peak_stock(p, x) * (1 - time / x.cycle_time)

    @classmethod
    def revenue(cls, p: Values, x: Values) -> Value:
        return p.price * cls.sales(p, x)

    @classmethod
    def purchase(cls, p: Values, x: Values) -> Value:
        """The yearly cost of the goods themselves; None if `costs` already holds it."""
        return p.unit_cost * cls.sales(p, x)

    @staticmethod
    def derived_times(p: Values, x: Values) -> dict[str, Value]:
        """Times within the cycle that follow from the decisions, and are reported with them."""
        return {}

    @staticmethod
    def limits(p: Values, x: Values) -> Inequalities:
        """What the model itself asks of a policy."""
        return []

    @staticmethod
    def equations(p: Values, x: Values) -> list[tuple[Value, Value]]:
        """Pairs (a, b) that mean a = b, and tie the decisions together."""
        return []

    @staticmethod
    def ties(p: Values, x: Values) -> Inequalities:
        """Facts about the spans that hold in every regime. They tighten a solver's relaxation."""
        return []


def decision_names(model: type[Item]) -> tuple[str, ...]:
    """What makes a policy."""
    return "cycle_time", *model.free_times, *model.decisions


def _still_holds(model: type[Item], claim: str) -> bool:
    """What was claimed of one class's formulas says nothing of others, wherever they come from."""
    claimant = next(base for base in model.__mro__ if claim in vars(base))
    if claimant is Item or claimant is model:
        return True
    earlier = model.__mro__[: model.__mro__.index(claimant)]
    members = (
        *record.FORMULAS,
        "regimes",
        "derived_times",
        "free_times",
        "sales",
        "resolve",
        *model.decisions,
    )
    if not issubclass(claimant, Item):  # a mixin speaks of the classes after it
        return not any(name in vars(base) for base in earlier for name in members)
    return all(
        inspect.getattr_static(model, name) is inspect.getattr_static(claimant, name, None)
        for name in members
    )


def unchecked(model: type[Item], values: Mapping[str, Any]) -> Item:
    """An item from complete values that are known to be valid."""
    item = object.__new__(model)
    vars(item).update({field.name: values.get(field.name) for field in dataclasses.fields(item)})
    return item


def varied(item: Item, changes: Mapping[str, Any], free: Collection[str] = ()) -> Item:
    """Like `replace`, but quiet, and without judging the stand-in values of parameters that are `free`."""
    copy = object.__new__(type(item))
    copy._store(merged(item.to_dict(), changes), free)
    return copy
