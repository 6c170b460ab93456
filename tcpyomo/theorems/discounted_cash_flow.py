"""Tripathi, Singh and Sang (2015): the paper's algorithm on its exact conditions (21) and (22).

Both conditions fall as T grows and meet at T = M, so their sign at M tells which case's root lies in
its own case. The bound T >= N, which the paper leaves out, is applied.
"""

import numpy as np

from ..language.item import Values
from ..language.maths import Value, growth
from ..models.discounted_cash_flow import credit_deposit_time, credit_period_stock
from .common import Answer, Scope, root, rows

CASES = ["the bound T = N", "case II: root of (22)", "case I: root of (21)"]


def _moment(rate: Value, time: Value) -> Value:
    """The integral of t e^(−rate t) from 0 to `time`."""
    return time * growth(-rate, time) - growth(-rate, time, 2)


def _coefficients(p: Values, stock_price: Value) -> Values:
    """T² dZ/dT / α = constant − weight × moment(T) − curve × T², with one constant and weight per case."""
    M, N, r, beta, h = (
        p.supplier_credit,
        p.customer_credit,
        p.discount_rate,
        p.stock_sensitivity,
        p.holding_cost,
    )
    earned, charged = p.price * p.interest_earned, p.unit_cost * p.interest_charged
    margin = p.price * np.exp(-r * N) + earned * credit_deposit_time(p) - p.unit_cost
    base, rise = credit_period_stock(p)
    constant = (
        p.order_cost / p.demand + margin * beta * _moment(-beta, N) + h * (base - N * rise + _moment(r, N))
    )
    return Values(
        rate=r,
        curve=stock_price * np.exp(beta * N),
        constant=[constant, constant + (charged - earned) * _moment(r, M)],
        weight=[p.price * r + h + earned, p.price * r + h + charged],
    )


def _condition(terms: Values, cycle: Value) -> Value:
    return terms.constant - terms.weight * _moment(terms.rate, cycle) - terms.curve * cycle**2


def solve(p: Values, scope: Scope) -> Answer:
    M, N = p.supplier_credit, p.customer_credit
    both = _coefficients(p, scope.stock_price)

    def of_case(late: Value) -> Values:
        constant, weight = (np.where(late, pair[1], pair[0]) for pair in (both.constant, both.weight))
        return Values(rate=both.rate, curve=both.curve, constant=constant, weight=weight)

    at_N, at_M = (_condition(of_case(False), date) for date in (N, M))
    late = at_M > 0
    terms = of_case(late)
    shortest = np.maximum(scope.low, N)
    # Without discounting the condition is quadratic. Its root is a lower bound for the true one.
    undiscounted = np.sqrt(terms.constant / (terms.weight / 2 + terms.curve))
    low = np.minimum(np.fmax(undiscounted, shortest), scope.high)
    high = np.broadcast_to(scope.high, low.shape)
    cycle = np.where(_condition(terms, low) <= 0, low, high)
    inside = np.flatnonzero((cycle > low) & (_condition(terms, high) < 0))
    terms = rows(terms, inside)
    cycle[inside] = root(lambda time, index: _condition(rows(terms, index), time), low[inside], high[inside])
    thresholds = {"condition_at_N": p.demand * at_N, "condition_at_M": p.demand * at_M}
    return Answer({"cycle_time": cycle}, (at_N > 0).astype(int) + late, CASES, thresholds)


@np.errstate(all="ignore")
def second_order_cycle(p: Values, late: np.ndarray) -> np.ndarray:
    """The root of the paper's second-order condition: (23) where `late`, else (24).

    (24) is taken as printed, with its wrong sign on the carrying cost. (23) is expanded afresh from (21).
    """
    M, N, r, beta, h = (
        p.supplier_credit,
        p.customer_credit,
        p.discount_rate,
        p.stock_sensitivity,
        p.holding_cost,
    )
    earned, charged = p.price * p.interest_earned, p.unit_cost * p.interest_charged
    B = beta * N**2 * (1 + beta * N) / 2
    paid = p.price * (1 - r * N + (r * N) ** 2 / 2) + earned * (N - M) * (r * (N + M) / 2 - 1)
    constant = p.order_cost / p.demand + (paid - p.unit_cost) * B - h * beta * N**2 / 2
    constant = constant + late * (charged - earned) * M**2 * (1 - r * M) / 2
    weight = p.price * r + np.where(late, h + charged, earned - h)
    target = constant / weight
    # G = T² (1 − rT) / 2 rises until T = 2 / (3r); the paper's root lies before that.
    top = np.minimum(2 / (3 * r), 100.0)
    found = root(lambda T, i: T**2 * (1 - r[i] * T) / 2 - target[i], np.zeros_like(top), top)
    return np.where((target > 0) & (target < top**2 * (1 - r * top) / 2), found, np.nan)
