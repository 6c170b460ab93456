"""A model's record applied to numbers: the regime, the terms and the objective of given policies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import accumulate
from operator import add
from typing import Any

import numpy as np

from ..expressions.calculus import derivative, magnitude, substituted
from ..expressions.code import Code
from ..expressions.quadrature import AIM, RULES, Rule
from ..expressions.symbols import DECISION, TIE, Symbol, Value
from .comparisons import Comparison
from .item import Inequalities, Item, Regime, Values, decision_names, gives
from .record import SLACK, Record, mapped, symbols_in, traced

# Cost with the goods included: the objective for comparing offers at different unit costs.
TOTAL_COST = "total_cost"
_BALANCED = 1e-7  # the share of its terms by which an equation may be missed


def sign(objective: str) -> int:
    """The factor that turns an objective into something to minimise."""
    return -1 if objective == "profit" else 1


def convex_rows(model: type[Item], p: Values) -> Value:
    """Where the objective is known to be convex in order frequency. That claim is about the times alone."""
    record = traced(model, p)
    return not (model.decisions or record.formulas["equations"] or record.jumps) and model.convex_for(p)


def is_convex(model: type[Item], p: Values) -> bool:
    return bool(np.all(convex_rows(model, p)))


def keeps_convex_with_least_order(model: type[Item], p: Values) -> bool:
    """It does if there is only the cycle to choose, or if the order is linear in the times."""
    record = traced(model, p)
    (order,) = substituted([record.formulas["order_quantity"]], record.definitions)
    (order,) = substituted([order], dict(record.features(p)))
    slopes = [derivative(order, getattr(record.x, name)) for name in record.decisions]
    return not record.free_times or not any(
        isinstance(each, Symbol) and each.depends_on(DECISION) for each in slopes
    )


def objective_terms(
    formula: Callable[[str], Value], costs: Mapping[str, Value], objective: str
) -> dict[str, Value]:
    """The named terms that add up to the objective. `formula` gives "revenue" and "purchase"."""
    if objective == "cost":
        return dict(costs)
    purchase = formula("purchase")
    outgoings = dict(costs) if purchase is None else {"purchase": purchase, **costs}
    if objective == TOTAL_COST:
        return outgoings
    return {"revenue": formula("revenue")} | {name: -term for name, term in outgoings.items()}


@dataclass
class Evaluation:
    """Policies, placed in their regimes. Each result is worked out when it is first read."""

    record: Record
    p: Values
    policy: dict[str, Value]  # the open decisions
    measure: str
    forced: str | None = None  # a stated regime to apply everywhere
    rule: Rule | None = None  # by which the integrals are computed
    error: Value = 0.0  # of the integrals, relative to the terms, if it was checked
    _given: dict[Symbol, Value] = field(default_factory=dict)  # values that take the place of formulas

    def __post_init__(self) -> None:
        self._features = self.record.features(self.p)
        self._known = {
            getattr(self.record.x, name): value for name, value in self.policy.items()
        } | self._given

    def leaf(self, symbol: Symbol) -> Value:
        return self._known[symbol] if symbol in self._known else self.record.value_of(symbol, self.p)

    @np.errstate(all="ignore")
    def compute(self, key: Any, make: Callable[[], Any]) -> Any:
        """The values of the formulas that `make` gives. Their code is kept under the key."""
        if key != "placed":
            self._known |= self._placed

        def generate() -> tuple[Any, Code]:
            formulas = make()
            forced = zip(self.record.holds, self.record.formulas["regimes"], strict=True)
            changes: dict[Symbol, Value]
            changes = {holds: float(each.name == self.forced) for holds, each in forced if self.forced}
            changes |= dict(self._features) | {each: each for each in self._known}
            return formulas, Code(substituted(symbols_in(formulas), changes), self._known)

        formulas, code = self.record.kept((key, self._features, self.forced, bool(self._given)), generate)
        values = iter(code([self.leaf(each) for each in code.inputs], self.rule))
        return mapped(lambda _: next(values), formulas)

    @cached_property
    def _placed(self) -> dict[Symbol, Value]:
        """The derived times, the spans, and where each stated regime holds."""
        record = self.record
        conditions = [each for each in record.holds if isinstance(each, Symbol)]
        values = self.compute("placed", lambda: [*record.definitions.values(), *conditions])
        return dict(zip([*record.definitions, *conditions], values, strict=True))

    @cached_property
    def x(self) -> Values:
        known = self._known | self._placed
        return Values(**{name: known[leaf] for name, leaf in vars(self.record.x).items()})

    @property
    def decisions(self) -> dict[str, Value]:
        """Those besides the cycle, and the times that follow from them."""
        names = *decision_names(self.record.model)[1:], *self.record.formulas["derived_times"]
        return {name: getattr(self.x, name) for name in names}

    def formula(self, name: str) -> Value:
        """What the model's method of this name gives for the policies."""
        return self.compute(name, lambda: self.record.formulas[name])

    @cached_property
    def breakdown(self) -> dict[str, Value]:
        record = self.record
        return self.compute(
            ("terms", self.measure),
            lambda: objective_terms(record.formulas.__getitem__, record.costs, self.measure),
        )

    @cached_property
    @np.errstate(all="ignore")
    def objective(self) -> Value:
        return reduce(add, self.breakdown.values(), np.float64(0))

    @property
    def size(self) -> Value:
        return sum(abs(term) for term in self.breakdown.values())

    @cached_property
    def holds(self) -> list[Value]:
        """For each stated regime, where it does."""
        return [
            np.not_equal(self._placed[each] if isinstance(each, Symbol) else each, 0)
            for each in self.record.holds
        ]

    def misses(self, kind: str) -> list[Value]:
        """For each of the "limits" or "equations", the left less the right, as a share of their terms."""
        pairs = self.record.formulas[kind]
        if not pairs:
            return []
        return self.compute(
            ("misses", kind),
            lambda: [(a - b) / (magnitude(a - b) + self.record.x.cycle_time) for a, b in pairs],
        )

    @cached_property
    def allowed(self) -> Value:
        """Whether the policy lies in a regime, and meets the model's limits and equations."""
        met = [miss <= SLACK for miss in self.misses("limits")]
        met += [abs(miss) <= _BALANCED for miss in self.misses("equations")]
        return reduce(np.logical_and, met, reduce(np.logical_or, self.holds))

    @property
    def stated(self) -> list[Regime]:
        return self.formula("regimes")

    @cached_property
    def stated_regime(self) -> Value:
        """An index into `stated`: the first that holds."""
        # Counted in small integers, which is the fastest way on a large table.
        return sum(accumulate((~mask for mask in self.holds[:-1]), np.logical_and), np.int16(0))

    @cached_property
    def sides(self) -> dict[Comparison, tuple[Value, Value]]:
        """The left and the right of each comparison."""
        comparisons = list(self.record.comparisons)
        pairs: Inequalities = self.compute("sides", lambda: [(each.left, each.right) for each in comparisons])
        return dict(zip(comparisons, pairs, strict=True))

    @np.errstate(all="ignore")
    def is_above(self, comparison: Comparison) -> Value:
        """At a kink, a policy must be above by more than a solver's tolerance."""
        left, right = self.sides[comparison]
        margin = {None: SLACK, True: -TIE, False: TIE}[comparison.tie] * abs(left)
        is_above = left - right >= margin if comparison.tie else left - right > margin
        return is_above | comparison.is_settled(right)

    @property
    def with_spans(self) -> Values:
        """`x`, and the spans of the comparisons, by the names that a block gives them."""
        spans: dict[str, Value] = {}
        for each, (left, right) in self.sides.items():
            spans[each.name("minus")], spans[each.name("beyond")] = left - right, np.maximum(left - right, 0)
            spans[each.name("exceeds")] = 1.0 * self.is_above(each)
        return Values(**vars(self.x), **spans)

    @property
    def regimes(self) -> list[Regime]:
        """The stated regimes; or, in a model that compares, those in which the policies lie."""
        return self._regimes[0]

    @property
    def regime(self) -> Value:
        """An index into `regimes`."""
        return self._regimes[1]

    @cached_property
    def _regimes(self) -> tuple[list[Regime], Value]:
        cases = self.record.cases
        if not cases:
            return self.record.formulas["regimes"], self.stated_regime
        digits = np.array(np.broadcast_arrays(self.stated_regime, *map(self.is_above, cases)))
        columns = digits.reshape(len(digits), -1)
        firsts, index = distinct_columns(columns)
        regimes = [
            self.record.regime(stated, list(zip(cases, map(bool, sides), strict=True)))
            for stated, *sides in columns.T[firsts].tolist()
        ]
        return regimes, index.reshape(digits.shape[1:])[()]

    def stock(self, time: Value) -> Value:
        """The model's stock at these times of the cycle."""
        model = self.record.model
        if gives(model, "stock"):
            return model.stock(self.p, self.x, time)
        return self.formula("peak_stock") * (1 - time / self.x.cycle_time)

    def by_rule(self, rule: Rule) -> "Evaluation":
        """The same policies under another rule, each on the same side of every jump."""
        return replace(self, rule=rule, _given=self._truths)

    def across(self, jump: Comparison) -> "Evaluation":
        """The same policies, with the formulas that hold on the other side of a jump."""
        splits = self.record.comparisons.splits
        own = [each for each in self.record.jumps if splits[each][0] is jump]
        return replace(self, _given=self._truths | {each: np.logical_not(self._truths[each]) for each in own})

    @cached_property
    def _truths(self) -> dict[Symbol, Value]:
        conditions = [each for each in (*self.record.jumps, *self.record.holds) if isinstance(each, Symbol)]
        truths = self.compute("truths", lambda: conditions) if conditions else []
        return dict(zip(conditions, truths, strict=True))


def distinct_columns(digits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct column first stands, and each column's place among those. Later rows are 0 or 1."""
    code = digits[0].astype(np.int64)
    for count, row in enumerate(digits[1:], 1):
        code = 2 * code + row
        if count % 32 == 0:  # renumber, before the code overflows
            code = np.unique(code, return_inverse=True)[1]
    return np.unique(code, return_index=True, return_inverse=True)[1:]


def whole_cycle(model: type[Item], cycle: Value) -> dict[str, Value]:
    """The policy in which every free time lasts the whole cycle, and the other decisions are typical."""
    others = {name: decision.typical for name, decision in model.decisions.items()}
    return dict.fromkeys(("cycle_time", *model.free_times), cycle) | others


def evaluate(
    model: type[Item],
    p: Values,
    policy: Mapping[str, Value],
    objective: str,
    regime: str | None = None,
    rule: Rule | None = None,
) -> Evaluation:
    """Evaluate policies, given by the names of the decisions. A free time that is not open needs no value.

    `regime` names a stated regime to apply everywhere. Integrals take `rule`, or else are refined.
    """
    record = traced(model, p)
    decisions = {name: np.asarray(policy[name], dtype=float)[()] for name in record.decisions}
    found = Evaluation(record, p, decisions, objective, regime, rule)
    if rule or not record.integrals.nesting:
        return found
    found._known |= found._placed
    found, error = record.integrals.refined(
        lambda rule: replace(found, rule=rule),
        lambda coarse, fine: rule_error(fine, coarse.rule, coarse),
        found.leaf,
    )
    found.error = np.where(found.allowed, error, 0.0)[()]
    return found


@np.errstate(all="ignore")
def rule_error(exact: Evaluation, rule: Any, rough: Evaluation | None = None) -> Value:
    """How far a rule is off at these policies: in the terms, in a limit, or in an output of a block."""
    if rough is None or exact.record.jumps or exact.record.states_regimes:
        rough = exact.by_rule(rule)
    errors = [sum(abs(term - rough.breakdown[name]) for name, term in exact.breakdown.items()) / exact.size]
    for name in ("order_quantity", "peak_stock", "revenue", "purchase"):
        value = exact.formula(name)
        if value is not None:
            errors.append(np.divide(abs(rough.formula(name) - value), abs(value)))
    for kind in ("limits", "equations"):
        errors += [abs(a - b) for a, b in zip(rough.misses(kind), exact.misses(kind), strict=True)]
    for each in exact.record.jump_cases:
        errors += [
            np.divide(abs(a - b), abs(b)) for a, b in zip(rough.sides[each], exact.sides[each], strict=True)
        ]
    return reduce(np.fmax, [np.where(np.isfinite(each), each, 0.0) for each in errors])


def integral_remark(error: float) -> str:
    return (
        f"An integral is accurate only to {error:.0e} of the objective's terms. Split it where its function "
        "is not smooth, or write that part in closed form."
    )


def adequate_rule(exact: Evaluation, most_points: int, least: Rule = RULES[0]) -> Rule:
    """The cheapest rule from `least` on that is accurate at these policies; or else the best affordable."""
    rule = least
    for rule in exact.record.integrals.rules(least, exact.rule or least, most_points):
        if np.all(rule_error(exact, rule) <= AIM):
            break
    return rule


def loss(evaluation: Evaluation, objective: str) -> np.ndarray:
    """What to minimise: infinite where a policy is not allowed or not a number."""
    values = sign(objective) * evaluation.objective
    return np.where(evaluation.allowed & ~np.isnan(values), values, np.inf)
