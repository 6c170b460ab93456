"""Thangam (2015): Theorem 1 for a given discount, and the first-order conditions for a decided one."""

import numpy as np

from ..language.evaluation import evaluate, loss
from ..language.item import Values
from ..language.maths import Value
from ..models.advance_sales import AdvanceSales
from .common import Answer, Scope, root

CASES = ["Theorem 1(3): T3*", "Theorem 1(2): T2*", "Theorem 1(1): T1*"]


def _coefficients(p: Values, case: Value) -> list[Value]:
    """Equations (1)-(3) per unit of normal demand, as a / (2T) + b T / 2 + c."""
    M, N, H = p.supplier_credit, p.customer_credit, p.holding_cost
    earned, owed = p.price * p.interest_earned, p.price * p.interest_charged
    held, window = p.unit_cost * p.interest_charged, M - N
    return [
        np.choose(case, by_case)
        for by_case in (
            [0.0, (owed - earned) * window**2, held * M**2 - earned * window**2 - owed * N * (2 * M - N)],
            [H + earned, H + owed, H + held],
            [-earned * window, -owed * window, owed * N - held * M],
        )
    ]


def solve(p: Values, scope: Scope) -> Answer:
    M, N, H = p.supplier_credit, p.customer_credit, p.holding_cost + 2 * scope.stock_price
    normal = np.maximum(1 - p.own_response * p.discount, 0) * p.demand
    earned, owed = p.price * p.interest_earned, p.price * p.interest_charged
    delta_1 = normal * (H * M**2 + earned * (M - N) ** 2 + owed * N * (2 * M - N))
    delta_2 = normal * (M - N) ** 2 * (H + earned)
    twice = 2 * p.order_cost
    case = (twice > delta_2).astype(np.int8) + (twice > delta_1)
    a, b, _ = _coefficients(p, case)
    cycle = scope.clip(np.sqrt((twice + normal * a) / (normal * (b + 2 * scope.stock_price))))
    return Answer({"cycle_time": cycle}, case, CASES, {"delta_1": delta_1, "delta_2": delta_2})


@np.errstate(all="ignore")
def best_discount(p: Values, scope: Scope, low: float, high: float) -> float:
    """The best discount r for one item, among the bounds and the points where r = r_i(T*(r))."""

    def at(discount: np.ndarray) -> tuple[Values, np.ndarray]:
        q = Values(**{**vars(p), "discount": discount})
        return q, solve(q, scope).times["cycle_time"]

    def slope(discount: np.ndarray) -> np.ndarray:
        """The derivative of the objective in r, which is proportional to r − r_i(T)."""
        q, cycle = at(discount)
        window = p.supplier_credit - p.customer_credit
        a, b, c = _coefficients(q, (cycle > window).astype(int) + (cycle > p.supplier_credit))
        lost = p.own_response * p.demand
        won = (1 - p.cancellation_rate) * (lost + p.rival_response * p.rival_demand)
        value = -lost * (a / (2 * cycle) + b * cycle / 2 + c)
        value -= won * p.price * p.interest_earned * window * (1 - 2 * discount)
        if scope.objective != "cost":
            value += p.unit_cost * (won - lost)
        if scope.objective == "profit":
            value -= p.price * (won * (1 - 2 * discount) - lost)
        return value

    grid = np.linspace(low, min(high, 1 / max(p.own_response, 1)), 257)
    slopes = slope(grid)
    turns = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
    candidates = np.append(grid[[0, -1]], root(lambda r, _: slope(r), grid[turns], grid[turns + 1]))
    q, cycle = at(candidates)
    tried = evaluate(AdvanceSales, q, {"cycle_time": cycle}, scope.objective)
    return float(candidates[loss(tried, scope.objective).argmin()])
