"""The paper's own procedure, run beside a solve and compared with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..language.evaluation import Evaluation, evaluate, whole_cycle, with_derived_times
from ..language.instance import Instance
from ..language.item import Item, Values
from ..language.maths import Value
from ..models import AdvanceSales
from ..theorems import has_procedure, run_procedure
from ..theorems.advance_sales import best_discount
from ..theorems.common import Scope, root


@dataclass
class Check:
    verdict: str = "not_applicable"
    case: str | None = None
    thresholds: dict[str, float] = field(default_factory=dict)
    message: str = ""


def cross_check(instance: Instance, measure: str, values: Mapping[str, Value], found: Evaluation) -> Check:
    """Check the cycle at the decided values; for a decided discount alone, check the discount too."""
    model = type(instance.item)
    if not has_procedure(model):
        return Check()
    p, remark = model.resolve(values), " at the decided values" if instance.decide else ""
    scope = Scope(measure, *cycle_range(instance, p))
    unlimited = all(offer.min_quantity == 0 and np.isinf(offer.max_quantity) for offer in instance.offers)
    if model is AdvanceSales and list(instance.decide) == ["discount"] and unlimited:
        p.discount = best_discount(p, scope, *instance.decide["discount"])
        remark = f" and the first-order conditions, r = {p.discount:.6g}"
    answer = run_procedure(model, p, scope)
    theirs = evaluate(model, p, {name: float(time[0]) for name, time in answer.times.items()}, measure)
    thresholds = {name: float(np.ravel(value)[0]) for name, value in answer.thresholds.items()}
    check = Check("agrees", answer.cases[int(np.ravel(answer.case)[0])] + remark, thresholds)
    if not same_policy(
        found.objective, found.x.cycle_time, theirs.objective, theirs.x.cycle_time, size(theirs)
    ):
        check.verdict = "disagrees"
        check.message = disagreement(
            found.objective, found.x.cycle_time, theirs.objective, theirs.x.cycle_time
        )
    return check


def size(evaluation: Evaluation) -> float:
    return float(sum(abs(term) for term in evaluation.breakdown.values()))


def same_policy(
    objective: float, cycle: float, other_objective: float, other_cycle: float, terms: float
) -> bool:
    """`terms` is the summed size of the objective's terms. Cycles may differ only if they tie."""
    difference = abs(objective - other_objective)
    if abs(cycle - other_cycle) > 1e-4 * other_cycle:
        return bool(difference <= 1e-11 * terms)
    return bool(difference <= 1e-6 * abs(other_objective) + 1e-9 * terms)


def disagreement(objective: float, cycle: float, paper_objective: float, paper_cycle: float) -> str:
    return (
        f"The cross-check DISAGREES: the solver has {objective:.10g} at a cycle of {cycle:.8g}, and the "
        f"paper's procedure {paper_objective:.10g} at {paper_cycle:.8g}. Do not rely on this result."
    )


def cycle_range(instance: Instance, p: Values) -> tuple[float, float]:
    """The cycles that the limits on cycle and quantity leave. The quantity rises with the cycle."""
    low, high = instance.min_cycle, instance.max_cycle
    for offer in instance.offers:
        ends = [
            _cycle_for(type(instance.item), p, q, low, high) for q in (offer.min_quantity, offer.max_quantity)
        ]
        low, high = ends
    return low, high


@np.errstate(all="ignore")
def _cycle_for(model: type[Item], p: Values, quantity: float, low: float, high: float) -> float:
    def excess(cycle: Value, _: object = None) -> Value:
        times = whole_cycle(model, cycle)
        return model.order_quantity(p, with_derived_times(model, p, times)) - quantity

    if quantity == 0 or excess(low) >= 0:
        return low
    return high if excess(high) <= 0 else float(root(excess, np.array([low]), np.array([high]))[0])
