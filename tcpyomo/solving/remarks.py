"""What a reader should know about a policy: limits that shape it, and objectives that mislead."""

from collections.abc import Mapping

import numpy as np

from ..expressions.calculus import substituted
from ..expressions.quadrature import ROUGH, TOLERANCE, Rule
from ..expressions.symbols import depends, text
from ..language.comparisons import SIDES
from ..language.evaluation import (
    Evaluation,
    evaluate,
    integral_remark,
    is_convex,
    loss,
    rule_error,
    sign,
    whole_cycle,
)
from ..language.instance import Instance
from ..language.item import Item, Values, gives
from ..language.maths import Value
from ..language.record import traced

NOT_RULED_OUT = "No policy was found that meets the model's limits, but none was ruled out."
_ON_BOUND, _BROKEN = 1e-6, 1e-4
_CREDITS = {"customer_credit", "supplier_credit"}
_BEYOND = np.geomspace(1.1, 1000, 16)  # multiples of max_cycle at which to look for a better value


def on_limit(cycle: Value, low: float, high: float) -> tuple[Value, Value]:
    """Whether a cycle sits on its lower limit, and on its upper one. A pinned cycle sits on neither."""
    return (cycle <= low * (1 + _ON_BOUND)) & (low < high), (cycle >= high * (1 - _ON_BOUND)) & (low < high)


def limit_remark(upper: bool, low: float, high: float) -> str:
    name, value, other = ("max_cycle", high, "longer") if upper else ("min_cycle", low, "shorter")
    return f"The best cycle sits on {name} = {value:g} years, and a {other} one may be better."


def no_policy(low: float, high: float, *demands: str) -> str:
    always = f"a cycle from {low:g} to {high:g} years", "the model's assumptions and limits"
    listed = "; ".join([*always, *demands])
    return f"No policy meets all of: {listed}."


def unbounded_formula(method: str, instance: Instance) -> str:
    return (
        f"method = {method!r} needs bounds on all that {instance.item.model} compares. One formula has none "
        f"for cycles up to max_cycle = {instance.max_cycle:g} years. Lower that, or leave out method."
    )


def undefined(found: Evaluation) -> str:
    policy = ", ".join(f"{name} = {value:.6g}" for name, value in found.policy.items())
    return (
        f"The formulas of {found.record.model.model} have no value at {policy}, where the search led. Rule "
        "such policies out in limits, or with max_cycle."
    )


def broken_rules(found: Evaluation, of_limits: float, of_equations: float) -> list[str]:
    """The limits and the equations that one policy misses by more than these shares of their terms."""
    broken = []
    for kind, relation in (("limits", "must not exceed"), ("equations", "must equal")):
        rules = zip(found.record.formulas[kind], found.formula(kind), found.misses(kind), strict=True)
        for (a, b), (left, right), miss in rules:
            if not (miss <= of_limits if kind == "limits" else abs(miss) <= of_equations):
                broken.append(f"{text(a)} = {left:.6g} {relation} {text(b)} = {right:.6g}")
    return broken


def broken_by_solver(found: Evaluation) -> str:
    """A solver judges a rule by how fast it changes, which can dwarf what the rule is about."""
    broken = broken_rules(found, _BROKEN, _BROKEN)
    fix = "The model's numbers may differ too much in size."
    return f"The solver's policy breaks the model: {broken[0]}. {fix}" if broken else ""


def better_beyond(model: type[Item], p: Values, objective: Value, measure: str, high: float) -> Value:
    """For each row, a cycle past max_cycle that beats the objective; 0 if none is seen."""
    if is_convex(model, p):
        return np.zeros(np.shape(objective))
    ceiling = sign(measure) * objective - 1e-6 * abs(objective)
    cycles = (high * _BEYOND).reshape(-1, *[1] * np.ndim(objective))
    is_better = loss(evaluate(model, p, whole_cycle(model, cycles), measure, rule=ROUGH), measure) < ceiling
    if not is_better.any():
        return np.zeros(np.shape(objective))
    # A rough rule can be far off on so long a cycle.
    cycle = high * _BEYOND[is_better.argmax(axis=0)]
    exact = evaluate(model, p, whole_cycle(model, cycle), measure)
    return np.where(loss(exact, measure) + exact.error * exact.size < ceiling, cycle, 0.0)


def beyond_remark(cycle: float, high: float) -> str:
    return f"max_cycle = {high:g} years hides a better value: a cycle of {cycle:.3g} years does better."


def inaccurate_integral(exact: Evaluation, rule: Rule | None) -> str:
    """A warning if the rule that a solver used for the integrals is too rough at its answer."""
    error = float(np.fmax(rule_error(exact, rule), exact.error)) if rule else 0.0
    return integral_remark(error) if error > TOLERANCE else ""


def may_hide_peak(model: type[Item]) -> bool:
    """The default peak is sought at the delivery and at kinks. A curve may also turn between them."""
    return gives(model, "stock") and not gives(model, "peak_stock")


@np.errstate(all="ignore")
def _levels(found: Evaluation, count: int) -> list[Value]:
    """The stock at even steps through the cycle; none if it is written for one item's plot alone."""
    try:
        return [found.stock(share * found.x.cycle_time) for share in np.linspace(0, 1, count)]
    except (TypeError, ValueError, ArithmeticError, IndexError, AttributeError):
        return []


def hidden_peak(found: Evaluation) -> str:
    model = found.record.model
    if not may_hide_peak(model):
        return ""
    levels = _levels(found, 21)
    peak = found.formula("peak_stock")
    if not any(np.any(level > peak + 1e-6 * abs(peak)) for level in levels):
        return ""
    return f"The stock of {model.model} rises above what is taken for its peak. Give it a peak_stock(p, x)."


@np.errstate(all="ignore")
def hidden_order(found: Evaluation) -> str:
    """The default order is the fall of a stock curve, which leaves out what comes in during the cycle."""
    model = found.record.model
    if not found.record.table.solved_equations or gives(model, "order_quantity") or not gives(model, "stock"):
        return ""
    levels = found.stock(np.linspace(0, 1, 21) * found.x.cycle_time)
    rounding = _ON_BOUND * np.max(abs(levels))
    is_the_fall = abs(levels[0] - levels[-1] - found.formula("order_quantity")) <= rounding
    if not (is_the_fall and np.diff(levels).max() > rounding):
        return ""
    return f"The stock of {model.model} also rises, so its fall is not the order. Give an order_quantity."


def unattained(found: Evaluation) -> list[tuple[Value, str]]:
    """For each jump, where a policy lies just short of a boundary that its side leaves out; and a remark."""
    remarks = []
    for each in found.record.jump_cases:
        left, right = found.sides[each]
        is_short = (found.is_above(each) != each.tie) & (abs(left - right) <= _ON_BOUND * abs(left))
        if np.any(is_short):  # `where` may also join two formulas that meet
            step = abs(found.across(each).objective - found.objective)
            is_short = is_short & ~(step <= _ON_BOUND * found.size)
        boundary = f"{text(each.left)} nears {text(each.right)} from {SIDES[not each.tie]}"
        remarks.append(
            (
                is_short,
                f"The best value is not attained: it is the limit as {boundary}, and the objective jumps "
                "there. This policy stops just short.",
            )
        )
    return remarks


def order_remark(found: Evaluation) -> str:
    """Where stock does not fall in a straight line, the default order is not the true one."""
    model = found.record.model
    if gives(model, "order_quantity"):
        return ""
    if gives(model, "stock"):
        levels, order = _levels(found, 2), found.formula("order_quantity")
        fall = levels[0] - levels[-1] if levels else 0.0
        remark = f"order_quantity follows sales, but stock falls by {fall:.6g}. Give an order_quantity."
        return remark if fall > order * (1 + _ON_BOUND) else ""
    if not found.record.has_curved_stock:
        return ""
    return (
        f"order_quantity is what a cycle sells, without any that spoils, since {model.model} gives neither "
        "stock nor order_quantity."
    )


def bound_remarks(bounds: Mapping[str, tuple[float, float]], values: Mapping[str, Value]) -> list[str]:
    return [
        f"{name} sits on its {side} bound, {bound:g}."
        for name, (low, high) in bounds.items()
        for side, bound in (("lower", low), ("upper", high))
        if low < high and abs(values[name] - bound) <= _ON_BOUND * min(high - low, max(abs(bound), 1))
    ]


def inherited_limit(instance: Instance, values: Mapping[str, Value]) -> str:
    """A warning if N ≤ M holds a decided credit period back, in a model that never said so."""
    model = type(instance.item)
    p = model.resolve(values)
    if gives(model, "assumptions") or model.paper or not instance.decide.keys() & _CREDITS:
        return ""
    is_free = any(
        name in instance.decide and not bound_remarks({name: instance.decide[name]}, values)
        for name in _CREDITS
    )
    if not is_free or p.customer_credit < p.supplier_credit * (1 - 10 * _ON_BOUND):
        return ""
    return (
        "The default assumption customer_credit <= supplier_credit holds this decision back. If your "
        f"formulas allow more, give {model.model} its own assumptions(p), which may return []."
    )


def decision_remarks(instance: Instance, values: Mapping[str, Value]) -> list[str]:
    """Decided parameters that a bound or an assumption of the model holds back."""
    remarks, model = bound_remarks(instance.decide, values), type(instance.item)
    p = model.resolve(values)
    moved = model.resolve(
        {name: np.nan if name in instance.decide else value for name, value in values.items()}
    )
    for rule, other in zip(model.assumptions(p), model.assumptions(moved), strict=False):
        is_reached = rule.left and rule.left >= rule.right * (1 - 10 * _ON_BOUND)
        if np.isnan(other.left - other.right) and is_reached:
            remarks.append(
                f"{rule.left_name} has reached {rule.right_name or rule.right}, the model's limit."
            )
    if "demand_slope" in values and np.isnan(moved.demand) and p.demand <= _ON_BOUND * p.demand_intercept:
        remarks.append("Demand has fallen to zero: the best policy is not to sell.")
    return remarks


def revenue_remark(instance: Instance, measure: str, values: Mapping[str, Value]) -> str:
    """A warning for each decision that moves revenue, when the objective leaves revenue out."""
    model = type(instance.item)

    @np.errstate(all="ignore")
    def moves_revenue(name: str, low: float, high: float) -> bool:
        # In a cycle too short to hold stock: what moves revenue through stock alone, the cycle moves too.
        trials = model.resolve({**values, name: np.linspace(low, high, 4)[1:]})
        revenues = evaluate(model, trials, whole_cycle(model, 1e-12), measure, rule=ROUGH).formula("revenue")
        return bool(np.ptp(revenues) > 1e-9 * np.max(np.abs(revenues)) or np.isinf(revenues).any())

    movers = [
        name for name, ends in instance.decide.items() if measure != "profit" and moves_revenue(name, *ends)
    ]
    if measure != "profit" and gives(model, "sales"):  # then selling less is a way to cost less
        record = traced(model, model.resolve(values))
        (revenue,) = substituted([record.formulas["revenue"]], record.definitions)
        decisions = list(record.decisions)[measure == "cost" :]
        movers += [name for name in decisions if depends(revenue, getattr(record.x, name))]
    return cost_alone(" and ".join(movers)) if movers else ""


def cost_alone(subject: str) -> str:
    return f'The choice of {subject} moves revenue, but is made on cost alone. Use objective="profit".'
