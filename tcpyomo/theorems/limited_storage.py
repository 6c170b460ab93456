"""Huang (2006), Theorems 1-3. Theorem 3(B) is read with T5*, which it misprints as T3*."""

import numpy as np

from ..language.item import Values
from .common import Answer, Scope

# The candidate T1*-T6* that each theorem names in its parts A-D.
_CANDIDATES = [4, 3, 2, 1, 4, 5, 2, 1, 4, 5, 6, 1]
CASES = [f"Theorem {i // 4 + 1}({'ABCD'[i % 4]}): T{best}*" for i, best in enumerate(_CANDIDATES)]


def solve(p: Values, scope: Scope) -> Answer:
    A, D, W, M, N = p.order_cost, p.demand, p.own_capacity, p.supplier_credit, p.customer_credit
    h, k = p.holding_cost + 2 * scope.stock_price, p.rented_holding_cost + 2 * scope.stock_price
    earned, charged = p.price * p.interest_earned, p.unit_cost * p.interest_charged
    second, third = W / D > N, W / D > M
    area, fixed, by_N, by_M = W * (W / D), 2 * A, D * N**2, D * M**2
    dearer = p.rented_holding_cost - p.holding_cost
    rent, lag, late = area * dearer, by_N * earned, by_M * (charged - earned)
    lagged = fixed + lag
    delta = {
        1: by_M * (k + earned) - lagged - rent,
        2: by_N * k - fixed - rent,
        3: area * h - fixed,
        4: area * (h + earned) - lagged,
        5: by_N * h - fixed,
        6: np.where(np.isinf(W), np.inf, area * (h + charged) - lagged - late),
        7: by_M * (h + earned) - lagged,
    }
    del area, by_N, by_M, lagged  # each is as long as the table
    # The three tests of each theorem are ordered, so the part is the number that come out negative.
    below = {i: value < 0 for i, value in delta.items()}
    part = (
        (second & below[5] | ~second & below[3]).astype(np.int8)
        + (third & below[7] | second & ~third & below[4] | ~second & below[2])
        + (third & below[6] | ~third & below[1])
    )
    case = 4 * (second.astype(np.int8) + third) + part
    candidate = np.array(_CANDIDATES, dtype=np.int8).take(case)
    # Equations (11), (14), (17), (20), (26) and (31) differ only in which of these terms they hold.
    rents = candidate <= 3
    finances = (candidate == 1) | (candidate == 6)
    earns = (candidate == 2) | (candidate == 5)
    square = fixed + rents * np.where(np.isinf(W), 0, rent) + (earns | finances) * lag + finances * late
    square /= D * (h + rents * dearer + earns * earned + finances * charged)
    cycle = scope.clip(np.sqrt(square))
    return Answer({"cycle_time": cycle}, case, CASES, {f"delta_{i}": value for i, value in delta.items()})
