"""Manju Priya and Rosario (2017), Theorem 3, with Δ2 corrected and the corner T1 = 0 added.

Per unit of demand, the part of a cycle's cost that depends on T1 is g0 + g1 T1 + g2 T1² / 2 in each case.
The closed forms of section 4 are one formula in these coefficients.
"""

import numpy as np

from ..language.item import Values
from ..language.maths import Value
from .common import Answer, Scope

CASES = ["no stock: T1 = 0", "Theorem 3(iii): T31", "Theorem 3(ii): T21", "Theorem 3(i): T11"]
Quadratic = tuple[Value, Value, Value]


def _quadratics(p: Values) -> list[Quadratic]:
    M, N, h, upfront = p.supplier_credit, p.customer_credit, p.holding_cost, p.upfront_fraction
    earned, charged = p.price * p.interest_earned, p.unit_cost * p.interest_charged
    fixed, deferred = p.order_cost / p.demand, earned * (1 - upfront) * N
    return [
        (fixed, deferred, h + upfront * earned),
        (fixed + deferred * N / 2, 0.0, h + earned),
        (fixed + deferred * N / 2 + (charged - earned) * M**2 / 2, (earned - charged) * M, h + charged),
    ]


def solve(p: Values, scope: Scope) -> Answer:
    M, N, s = p.supplier_credit, p.customer_credit, p.shortage_cost
    early, middle, late = _quadratics(p)
    saving = np.maximum(s - scope.stock_price, 0)  # what stock saves against backlog, net of its price
    kappa = saving**2 / s

    def delta(time: Value, quadratic: Quadratic) -> Value:
        """Not positive exactly when the best T1 is at least `time`."""
        g0, g1, g2 = quadratic
        slope = (s + g2) * time + g1
        value = slope**2 / (2 * kappa) - (s + g2) * time**2 / 2 - g1 * time - g0
        return np.where(saving > 0, p.demand * value, np.inf)

    thresholds = {"delta_0": delta(0.0, early), "delta_1": delta(M, middle), "delta_2": delta(N, middle)}
    case = sum((value < 0).astype(np.int8) for value in thresholds.values())
    g0, g1, g2 = (np.choose(case, [a, a, b, c]) for a, b, c in zip(early, middle, late, strict=True))
    spread = g2 + (s - saving) * (s + saving) / s
    with_stock = np.sqrt((2 * (s + g2) * g0 - g1**2) / (s * spread))
    cycle = scope.clip(np.where(case == 0, np.sqrt(2 * g0 / s), with_stock))

    # The first-order condition in T1, which also holds when a limit sets the cycle.
    first, second, third = ((saving * cycle - g1) / (s + g2) for _, g1, g2 in (early, middle, late))
    stock_time = np.where(second > M, np.fmax(third, M), np.where(second > N, second, np.fmin(first, N)))
    stock_time = np.where(saving > 0, np.clip(stock_time, 0, cycle), 0.0)
    return Answer({"cycle_time": cycle, "stock_time": stock_time}, np.asarray(case), CASES, thresholds)
