"""A model's formulas applied to numbers: the regime, the terms and the objective of given policies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate
from operator import add

import numpy as np

from .comparisons import Comparison, regime_of
from .integrals import AIM, CHECKS, ROUGH, RULES, Rule, by_rule
from .item import Inequalities, Item, Regime, Values
from .maths import Value
from .tracing import Replay, Trace, traced

# Cost with the goods included: the objective for comparing offers at different unit costs.
TOTAL_COST = "total_cost"
_SLACK = 1e-9  # of a cycle: a policy this close to a boundary belongs to the earlier regime
_MOST_POINTS = 40_000  # at which a nest of integrals is evaluated, to check it


def sign(objective: str) -> int:
    """The factor that turns an objective into something to minimise."""
    return -1 if objective == "profit" else 1


def is_convex(model: type[Item], p: Values) -> bool:
    """Whether the objective is known to be convex in order frequency, on every row of these parameters."""
    return bool(np.all(model.convex_for(p)))


@np.errstate(all="ignore")
def keeps_convex_with_least_order(model: type[Item], p: Values) -> Value:
    """For each row, whether a least order leaves a convex set of policies.

    It does if there is only the cycle to choose, or if the order is linear in the times.
    """
    if not (free_times := model.free_times_for(p)):
        return True
    orders = []
    for along in (0.0, 0.5, 1.0):
        times = {"cycle_time": 1 + along} | {name: 0.25 + along / n for n, name in enumerate(free_times, 2)}
        orders.append(evaluate(model, p, times, model.objectives[0], rule=ROUGH).formula("order_quantity"))
    return abs(orders[0] - 2 * orders[1] + orders[2]) <= 1e-12 * abs(orders[1])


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
    """Policies placed in their regimes. The terms and the regimes' names are worked out when first read."""

    trace: Trace
    p: Values
    x: Values
    measure: str
    decisions: dict[str, Value]
    stated: list[Regime]  # the regimes that the model lists
    holds: list[Value]  # for each of them, where it does
    allowed: Value  # whether the policy lies in a regime and meets the model's own limits
    rule: Rule | None = None  # by which the integrals are computed
    error: Value = 0.0  # of the integrals, relative to the terms, if it was checked

    @np.errstate(all="ignore")
    def formula(self, name: str) -> Value:
        """What the model's method of this name gives for the policies."""
        with by_rule(self.rule):
            return self.trace.on_numbers(name, self.p, self.x)

    @cached_property
    @np.errstate(all="ignore")
    def breakdown(self) -> dict[str, Value]:
        costs = self.formula("costs")
        for name in regime_cost_names(self.stated):
            own = _select(self.holds, [each.costs.get(name, 0.0) for each in self.stated])
            costs[name] = costs.get(name, 0.0) + own
        return objective_terms(self.formula, costs, self.measure)

    @cached_property
    @np.errstate(all="ignore")
    def objective(self) -> Value:
        return reduce(add, self.breakdown.values())

    @cached_property
    def stated_regime(self) -> Value:
        """An index into `stated`: the first that holds."""
        # Counted in small integers: on a large table that is faster than _select.
        return sum(
            accumulate((np.logical_not(mask) for mask in self.holds[:-1]), np.logical_and), np.int16(0)
        )

    @property
    def regimes(self) -> list[Regime]:
        """The stated regimes; or, in a model that compares, those in which the policies lie."""
        return self._regimes[0]

    @property
    def regime(self) -> Value:
        """An index into `regimes`."""
        return self._regimes[1]

    @property
    def size(self) -> Value:
        return sum(abs(term) for term in self.breakdown.values())

    @np.errstate(all="ignore")
    def sides(self, comparisons: Sequence[Comparison]) -> Inequalities:
        with by_rule(self.rule):
            return [(self._replay(each.left), self._replay(each.right)) for each in comparisons]

    @np.errstate(all="ignore")
    def gaps(self, comparisons: Sequence[Comparison]) -> list[tuple[Value, Value]]:
        """For each comparison, left − right, and whether that is above zero by more than rounding."""
        return [
            (left - right, (left - right > _SLACK * abs(left)) | each.is_settled(right))
            for each, (left, right) in zip(comparisons, self.sides(comparisons), strict=True)
        ]

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self.trace, self.p, self.x)

    @property
    def with_spans(self) -> Values:
        """`x`, and the spans of the comparisons, by the names that a block gives them."""
        spans, comparisons = dict[str, Value](), self.trace.comparisons
        for each, (gap, above) in zip(comparisons, self.gaps(comparisons), strict=True):
            spans |= {each.name("beyond"): np.maximum(gap, 0), each.name("exceeds"): 1.0 * above}
            spans[each.name("minus")] = gap
        return Values(**vars(self.x), **spans)

    @cached_property
    def _regimes(self) -> tuple[list[Regime], Value]:
        if not (cases := self.trace.cases):
            return self.stated, self.stated_regime
        digits = np.array(np.broadcast_arrays(self.stated_regime, *[above for _, above in self.gaps(cases)]))
        firsts, index = distinct_columns(columns := digits.reshape(len(digits), -1))
        own = self.trace.states_regimes
        regimes = [
            regime_of(self.stated[n] if own else None, cases, sides) for n, *sides in columns.T[firsts]
        ]
        return regimes, index.reshape(digits.shape[1:])[()]


def distinct_columns(digits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct column first stands, and each column's place among those. Later rows are 0 or 1."""
    code = digits[0].astype(np.int64)
    for count, row in enumerate(digits[1:], 1):
        code = 2 * code + row
        if count % 32 == 0:  # renumber, before the code overflows
            code = np.unique(code, return_inverse=True)[1]
    return np.unique(code, return_index=True, return_inverse=True)[1:]


def whole_cycle(model: type[Item], cycle: Value) -> dict[str, Value]:
    """The policy in which every free time lasts the whole cycle."""
    return dict.fromkeys(("cycle_time", *model.free_times), cycle)


def with_derived_times(
    model: type[Item], p: Values, times: Mapping[str, Value], trace: Trace | None = None
) -> Values:
    """The times, with those that follow from them. A free time that is not open lasts the whole cycle."""
    closed = [name for name in model.free_times if name not in model.free_times_for(p)]
    times = {**times, **dict.fromkeys(closed, times["cycle_time"])}
    return Values(**times, **(trace or traced(model, p)).on_numbers("derived_times", p, Values(**times)))


@np.errstate(all="ignore")
def evaluate(
    model: type[Item],
    p: Values,
    times: Mapping[str, Value],
    objective: str,
    regime: str | None = None,
    rule: Rule | None = None,
) -> Evaluation:
    """Evaluate policies, given as the cycle time and the model's free times.

    `regime` names a stated regime to apply everywhere. Integrals take `rule`, or else are refined.
    """
    trace = traced(model, p)
    if rule or not trace.nesting:
        return _evaluate(trace, p, times, objective, regime, rule)
    found = _evaluate(trace, p, times, objective, regime, CHECKS[0])
    for finer in [each for each in CHECKS[1:] if each.points**trace.nesting <= _MOST_POINTS] or CHECKS[1:2]:
        coarse, found = found, _evaluate(trace, p, times, objective, regime, finer)
        found.error = discrepancy(coarse, found)
        if np.all(found.error <= AIM):
            break
    return found


def _evaluate(
    trace: Trace, p: Values, times: Mapping[str, Value], objective: str, regime: str | None, rule: Rule | None
) -> Evaluation:
    with by_rule(rule):
        x = with_derived_times(trace.model, p, times, trace)
        decisions = {name: value for name, value in vars(x).items() if name != "cycle_time"}
        regimes = trace.on_numbers("regimes", p, x)
        slack = _SLACK * x.cycle_time
        masks = [_hold(each.when, slack) if regime is None else each.name == regime for each in regimes]
        for name in regimes[0].spans:
            setattr(x, name, _select(masks, [each.spans[name] for each in regimes]))
        allowed = reduce(np.logical_or, masks) & _hold(trace.on_numbers("limits", p, x), slack)
    return Evaluation(trace, p, x, objective, decisions, regimes, masks, allowed, rule)


@np.errstate(all="ignore")
def discrepancy(rough: Evaluation, exact: Evaluation) -> Value:
    """How far two rules differ on the same policies: in the terms, or in a quantity that a block offers."""
    error = sum(abs(term - rough.breakdown[name]) for name, term in exact.breakdown.items()) / exact.size
    for name in ("order_quantity", "peak_stock", "revenue", "purchase"):
        if (value := exact.formula(name)) is not None:
            error = np.fmax(error, np.divide(abs(rough.formula(name) - value), abs(value)))
    return np.where(exact.allowed & np.isfinite(error), error, 0.0)


def rule_error(exact: Evaluation, rule: Rule) -> Value:
    """The error of a rule at policies that were evaluated without one."""
    model = exact.trace.model
    times = {name: getattr(exact.x, name) for name in ("cycle_time", *model.free_times)}
    return discrepancy(evaluate(model, exact.p, times, exact.measure, rule=rule), exact)


def adequate_rule(exact: Evaluation, most_points: int, least: Rule = RULES[0]) -> Rule:
    """The cheapest rule from `least` on that is accurate at these policies; or else the best affordable."""
    rule = least
    for each in RULES[RULES.index(least) :]:
        if each.points**exact.trace.nesting > most_points:
            break
        if np.all(rule_error(exact, rule := each) <= AIM):
            break
    return rule


def regime_cost_names(regimes: list[Regime]) -> list[str]:
    return list(dict.fromkeys(name for regime in regimes for name in regime.costs))


def profile(model: type[Item], p: Values, cycles: np.ndarray, objective: str, steps: int) -> Evaluation:
    """One item at each cycle, with its free times at the best of `steps` shares of that cycle."""
    times = {"cycle_time": cycles}
    if free_times := model.free_times_for(p):
        grids = np.meshgrid(*[np.linspace(0, 1, steps)] * len(free_times))
        shares = {name: grid.ravel() for name, grid in zip(free_times, grids, strict=True)}
        trials = {name: cycles[:, None] * share for name, share in shares.items()}
        tried = evaluate(model, p, {"cycle_time": cycles[:, None], **trials}, objective, rule=ROUGH)
        best = loss(tried, objective).argmin(axis=1)
        times |= {name: cycles * share[best] for name, share in shares.items()}
    return evaluate(model, p, times, objective, rule=ROUGH)


def loss(evaluation: Evaluation, objective: str) -> np.ndarray:
    """What to minimise: infinite where a policy is not allowed or not a number."""
    values = sign(objective) * evaluation.objective
    return np.where(evaluation.allowed & ~np.isnan(values), values, np.inf)


def _hold(inequalities: Inequalities, slack: Value) -> Value:
    return reduce(np.logical_and, [left <= right + slack for left, right in inequalities] or [np.True_])


def _select(masks: list[Value], choices: list[Value]) -> Value:
    """The choice of the first mask that holds, or else the last choice."""
    chosen = choices[-1]
    for mask, choice in zip(masks[-2::-1], choices[-2::-1], strict=True):
        if choice is not chosen:
            chosen = np.where(mask, choice, chosen)
    return chosen
