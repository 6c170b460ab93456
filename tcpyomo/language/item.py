"""The base of every model: its parameters, and the formulas that a model supplies.

Formulas are static methods of `p`, the parameters, and `x`, the times of one cycle. Both hold
floats, NumPy arrays or Pyomo expressions, so a formula is plain arithmetic and never branches on them.
"""

import dataclasses
import inspect
from collections.abc import Collection, Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self, dataclass_transform

from ..errors import InputError, require_known, warn
from ..units import RATE, YEARS
from . import checks
from .checks import Assumption
from .maths import Value
from .parameters import Parameter, merged, parameter, refuse_missing, refuse_rivals

Values = SimpleNamespace
Inequalities = list[tuple[Value, Value]]  # each pair reads: left ≤ right


@dataclasses.dataclass(frozen=True)
class Regime:
    """A range of policies over which one set of formulas holds. An `Item` may list these in `regimes`.

    That is needed only for a cost that jumps, or for names of your own: `maximum` and `minimum` find the
    others. `when` lists pairs (a, b) that mean a ≤ b. `costs` are the yearly terms that differ by regime.
    `spans` are lengths of time that differ by regime; the model's formulas read them from `x`.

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


_declare = dataclasses.dataclass(frozen=True, kw_only=True, init=False, repr=False)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Declared:
    """Turns each subclass into a frozen dataclass, and collects its parameters."""

    parameters: ClassVar[dict[str, Parameter]]
    without: ClassVar[tuple[str, ...]] = ()  # inherited parameters that a special case does not take

    def __init_subclass__(cls) -> None:
        fields = dataclasses.fields(_declare(cls))  # type: ignore[arg-type]
        for field in fields:
            if "parameter" not in field.metadata:
                raise TypeError(f"Declare {cls.__name__}.{field.name} with tcpyomo.parameter(...).")
        cls.parameters = {f.name: f.metadata["parameter"] for f in fields if f.name not in cls.without}
        signature = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=spec.default)
            for name, spec in cls.parameters.items()
        ]
        cls.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]


class Item(_Declared):
    """An item under two-level trade credit: immutable, keyword-only and checked when made.

    Every model takes `demand`, `order_cost`, `holding_cost`, `unit_cost` and `price`, and the credit terms
    `supplier_credit`, `customer_credit`, `interest_earned` and `interest_charged`, which default to 0. Times
    are years and rates are per year; text such as "30 days" or "12%" is converted. `holding_rate`, `markup`,
    and `demand_intercept` with `demand_slope` may stand in for a parameter, which then reads as None.

    Subclass it to write a model of your own. Declare further parameters with `parameter`, and give the
    yearly `costs` as arithmetic on `p`, the parameters, and `x`, the times of a cycle. Use `maximum` and
    `minimum` in place of cases, and `integral` in place of closed forms.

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
        own = vars(cls)
        if "model" not in own:
            cls.model = cls.__name__
        # What was proved of a parent's formulas says nothing of new ones.
        if own.keys() & {
            "costs",
            "regimes",
            "revenue",
            "purchase",
            "order_quantity",
            "limits",
            "derived_times",
        }:
            for name in {"convex", "smooth", "convex_for"} - own.keys():
                setattr(cls, name, vars(Item)[name])

    def __init__(self, **values: Any) -> None:
        self._store(values, ())
        for doubt in self.doubts():
            warn(doubt)

    def _store(self, values: Mapping[str, Any], free: Collection[str]) -> None:
        fields = [field.name for field in dataclasses.fields(self)]
        given = {name: value for name, value in values.items() if value is not None or name not in fields}
        complete = self.complete(self.read(given))
        if fault := checks.first_fault(type(self), complete, free):
            raise InputError(fault)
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
        """Values that are allowed but look like a percentage or a number of days."""
        return [describe(0) for doubted, describe in checks.doubts(type(self), self.to_dict()) if doubted]

    @classmethod
    def read(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Check the names, and turn values such as "30 days" into numbers."""
        for name in values:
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
        """The `p` of the formulas: price, demand and holding_cost are always there."""
        p = Values(**values)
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
    def order_quantity(p: Values, x: Values) -> Value:
        return p.demand * x.cycle_time

    @classmethod
    def peak_stock(cls, p: Values, x: Values) -> Value:
        return cls.order_quantity(p, x)

    @classmethod
    def stock(cls, p: Values, x: Values, time: Value) -> Value:
        """Stock at the given times of a cycle, for plots; numbers only."""
        return cls.peak_stock(p, x) * (1 - time / x.cycle_time)

    @staticmethod
    def revenue(p: Values, x: Values) -> Value:
        return p.price * p.demand

    @classmethod
    def purchase(cls, p: Values, x: Values) -> Value:
        """The yearly cost of the goods themselves; None if `costs` already holds it."""
        return p.unit_cost * p.demand

    @staticmethod
    def derived_times(p: Values, x: Values) -> dict[str, Value]:
        """Times within the cycle that follow from the decisions, and are reported with them."""
        return {}

    @staticmethod
    def limits(p: Values, x: Values) -> Inequalities:
        """What the model itself asks of a policy."""
        return []

    @staticmethod
    def ties(p: Values, x: Values) -> Inequalities:
        """Facts about the spans that hold in every regime. They tighten a solver's relaxation."""
        return []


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
