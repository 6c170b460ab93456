"""Each cost term against numerical integration of the stock and cash curves, with no regime formulas."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from draws import draw, each_model
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import tcpyomo as tc


def integral(function, start, end, *kinks):
    inside = sorted({kink for kink in kinks if start < kink < end})
    return (
        quad(function, start, end, points=inside or None, epsabs=0, epsrel=1e-10)[0] if end > start else 0.0
    )


def curve(slope, start, end, value, size):
    solved = solve_ivp(
        slope, (start, end), [value], dense_output=True, rtol=1e-11, atol=1e-13 * size, method="DOP853"
    )
    return lambda t: solved.sol(t)[0]


def limited_storage(p, T, _):
    def stock(t):
        return p.demand * (T - t)

    full = T - p.own_capacity / p.demand
    return {
        "ordering": p.order_cost,
        "holding": p.holding_cost * integral(lambda t: min(stock(t), p.own_capacity), 0, T, full),
        "rented_holding": p.rented_holding_cost
        * integral(lambda t: max(stock(t) - p.own_capacity, 0), 0, T, full),
        "interest_charged": p.unit_cost * p.interest_charged * integral(stock, p.M, T),
        "interest_earned": -p.price
        * p.interest_earned
        * integral(lambda t: p.demand * min(t, T), p.N, p.M, T),
    }


def backorders(p, T, T1):
    def cash(t):
        return p.demand * (T - T1 + min(t, T1) * (1 if t >= p.N else p.upfront_fraction))

    return {
        "ordering": p.order_cost,
        "holding": p.holding_cost * integral(lambda t: p.demand * (T1 - t), 0, T1),
        "shortage": p.shortage_cost * integral(lambda t: p.demand * (t - T1), T1, T),
        "interest_charged": p.unit_cost
        * p.interest_charged
        * integral(lambda t: p.demand * (T1 - t), p.M, T1),
        "interest_earned": -p.price * p.interest_earned * integral(cash, 0, p.M, p.N, T1),
    }


def advance_sales(p, T, _):
    normal = (1 - p.own_response * p.discount) * p.demand
    booked = (
        (1 - p.cancellation_rate)
        * (p.own_response * p.demand + p.rival_response * p.rival_demand)
        * p.discount
    )

    def paid(t):
        return normal * np.clip(t - p.N, 0, T)

    unpaid = integral(lambda t: normal * min(t, T) - paid(t), p.M, T + p.N, T)
    unsold = integral(lambda t: normal * (T - t), p.M, T)
    in_hand = integral(lambda t: paid(t) + booked * (1 - p.discount) * T, p.N, p.M, T + p.N)
    return {
        "ordering": p.order_cost,
        "holding": p.holding_cost * integral(lambda t: normal * (T - t), 0, T),
        "interest_charged": p.interest_charged * (p.price * unpaid + p.unit_cost * unsold),
        "interest_earned": -p.price * p.interest_earned * in_hand,
    }


def production(p, T, _):
    g, k, D = p.stock_sensitivity + p.deterioration_rate, p.production_rate, p.demand
    rising = curve(lambda t, q: k - D - g * q, 0, T, 0, D * T)
    falling = curve(lambda t, q: -D - g * q, T, 0, 0, D * T)
    stop = brentq(lambda t: rising(t) - falling(t), 0, T, xtol=1e-16 * T)

    def stock(t):
        return rising(t) if t < stop else falling(t)

    financed = falling if p.variant == "published" else stock
    held = integral(stock, 0, T, stop)
    # A sale at time t is in hand from max(t, N) until M.
    deposits = integral(
        lambda t: (D + p.stock_sensitivity * financed(t)) * (p.M - max(t, p.N)), 0, min(T, p.M), stop, p.N
    )
    unit = p.unit_cost + p.labour_cost / k + p.wear_cost * k + p.environmental_cost * k**0.5
    return {
        "ordering": p.order_cost,
        "setup": p.setup_cost,
        "holding": p.holding_cost * held,
        "deterioration": p.unit_cost * (1 if p.variant == "published" else p.deterioration_rate) * held,
        "production": unit * k * stop,
        "interest_charged": p.unit_cost * p.interest_charged * integral(financed, p.M, T, stop),
        "loan_interest": p.part_payment * p.loan_interest * T,
        "interest_earned": -p.interest_earned * (p.price * deposits - p.part_payment),
        "revenue": p.price * (D * T + p.stock_sensitivity * held),
    }


def discounted_cash_flow(p, T, _):
    D = p.demand
    early = curve(lambda t, q: -D - p.stock_sensitivity * q, p.N, -1e-9, D * (T - p.N), D * T)

    def discounted(function, start, end):
        return integral(lambda t: function(t) * np.exp(-p.discount_rate * t), start, end, p.N, T)

    def stock(t):
        return early(t) if t < p.N else D * (T - t)

    on_credit = p.stock_sensitivity * integral(stock, 0, p.N)
    return {
        "ordering": p.order_cost,
        "holding": p.holding_cost * discounted(stock, 0, T),
        "interest_charged": p.unit_cost * p.interest_charged * discounted(stock, p.M, T),
        "interest_earned": -p.price
        * p.interest_earned
        * discounted(lambda t: D * min(t, T) + on_credit * (t > p.N), 0, p.M),
        "revenue": p.price * (discounted(lambda t: D, 0, T) + on_credit * np.exp(-p.discount_rate * p.N)),
        "purchase": p.unit_cost * stock(0),
    }


@each_model
def test_every_term_of_the_block_and_the_solution(model):
    regimes = set()
    for seed in range(40):
        item, random = draw(model, seed), np.random.default_rng(seed)
        p = SimpleNamespace(**item.to_dict(), M=item.supplier_credit, N=item.customer_credit)
        T = min((p.M or 0.1) * np.exp(random.uniform(-2.5, 2)), 9)
        T = max(T, p.N * 1.01) if model is tc.DiscountedCashFlow else T
        solution = tc.solve(item, objective="profit", min_cycle=T, max_cycle=T)
        regimes.add(solution.regime)
        built = tc.build(item, objective="profit", min_cycle=T, max_cycle=T)
        tc.solve_model(built)
        expected = globals()[model.model](p, T, solution.decisions.get("stock_time"))
        near = {"rel": 1e-6, "abs": 1e-10 * p.demand * p.price}
        assert set(built.breakdown) == set(expected) - {"revenue", "purchase"}
        for name, per_cycle in expected.items():
            assert solution.breakdown[name] == pytest.approx(
                (1 if name == "revenue" else -1) * per_cycle / T, **near
            )
            if name in built.breakdown:
                assert pyo.value(built.breakdown[name]) == pytest.approx(per_cycle / T, **near)
    assert len(regimes) >= min(len(built.regimes), 5)
