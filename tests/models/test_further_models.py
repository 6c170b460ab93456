"""Kinds of model that the gallery lacks, as the manual teaches to write them, against brute force."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize, minimize_scalar

import tcpyomo as tc

COMMON = {"demand": 1000, "order_cost": 150, "holding_cost": 2, "unit_cost": 12}
EXACT = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-11}


def least(cost, low, high):
    """Of one variable, with any number of valleys."""
    grid = np.geomspace(low, high, 60)
    best = int(np.argmin([cost(each) for each in grid]))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, 59)]
    return minimize_scalar(cost, bounds=ends, options={"xatol": 1e-10}).fun


def lowest(cost, start):
    return minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-7})


def check(item, true, objective="cost"):
    """By each of the three routes. Returns the solution."""
    solution = tc.solve(item, objective=objective)
    assert (solution.status, solution.cross_check) == ("optimal", "agrees")
    row = tc.solve_table(pd.DataFrame([item.to_dict()]), type(item), objective=objective).iloc[0]
    parent = pyo.ConcreteModel()
    parent.shop = tc.block(item)
    parent.goal = pyo.Objective(
        expr=parent.shop.component(objective), sense=pyo.maximize if objective == "profit" else pyo.minimize
    )
    found = [solution.objective, row.objective, tc.solve_model(parent).objective]
    assert found == pytest.approx([true] * 3, rel=1e-7)
    return solution


class ProductionWithBacklog(tc.Item):
    """A run builds stock that spoils; then a shortage grows, and the next run starts by clearing it."""

    rate: float = tc.parameter("of production", "units/year")
    decay: float = tc.parameter("share of stock lost", "per year")
    shortage_cost: float = tc.parameter("of a unit's wait", "money/unit/year")
    free_times = ("stop", "empty", "restart")

    @staticmethod
    def phases(p, x):
        rising = tc.stock_curve(lambda t, level: p.rate - p.demand - p.decay * level, 0, 0)
        falling = tc.stock_curve(lambda t, level: -p.demand - p.decay * level, x.empty, 0)
        waiting = tc.stock_curve(lambda t, level: -p.demand, x.empty, 0)
        clearing = tc.stock_curve(lambda t, level: p.rate - p.demand, x.cycle_time, 0)
        return rising, falling, waiting, clearing

    @classmethod
    def equations(cls, p, x):
        rising, falling, waiting, clearing = cls.phases(p, x)
        return [(rising(x.stop), falling(x.stop)), (waiting(x.restart), clearing(x.restart))]

    @classmethod
    def stock(cls, p, x, time):
        rising, falling, waiting, clearing = (phase(time) for phase in cls.phases(p, x))
        short = tc.where(time <= x.restart, waiting, clearing)
        return tc.where(time <= x.stop, rising, tc.where(time <= x.empty, falling, short))

    @staticmethod
    def order_quantity(p, x):
        return p.rate * (x.stop + x.cycle_time - x.restart)

    @classmethod
    def costs(cls, p, x):
        T, (rising, falling, waiting, clearing) = x.cycle_time, cls.phases(p, x)
        held = tc.integral(rising, 0, x.stop) + tc.integral(falling, x.stop, x.empty)
        short = -tc.integral(waiting, x.empty, x.restart) - tc.integral(clearing, x.restart, T)
        return {
            "setups": p.order_cost / T,
            "holding": (p.holding_cost + p.unit_cost * p.decay) * held / T,
            "shortage": p.shortage_cost * short / T,
        }


def test_production_with_spoilage_and_a_backlog():
    def gone(t, y):
        return y[0]

    gone.terminal = True

    def cycle(run, wait):
        up = solve_ivp(lambda t, y: [1500 - 0.3 * y[0], y[0]], (0, run), [0, 0], **EXACT).y[:, -1]
        down = solve_ivp(lambda t, y: [-1000 - 0.3 * y[0], y[0]], (run, 9), up, events=gone, **EXACT)
        shortage = wait * (1 + 1000 / 1500)
        cost = 150 + (2 + 12 * 0.3) * down.y[1, -1] + 9 * 1000 * wait * shortage / 2
        return cost / (down.t[-1] + shortage), up[0]

    best = lowest(lambda z: cycle(*z)[0], [0.1, 0.1])
    item = ProductionWithBacklog(**COMMON, rate=2500, decay=0.3, shortage_cost=9)
    solution = check(item, best.fun)
    assert solution.decisions["stop"] == pytest.approx(best.x[0], rel=1e-3)


class Display(tc.Item):
    """Stock on show sells, as a power of its level (Baker and Urban 1988), so some is left at each order."""

    appeal: float = tc.parameter("the power", "ratio", high=0.9)
    shelf: float = tc.parameter("room on show", "units")
    left = tc.decision("stock when the next order comes", "units", bounds=(0, 500))
    objectives = ("profit",)

    @staticmethod
    def stock(p, x, time):
        return tc.stock_curve(lambda t, level: -p.demand * level**p.appeal, x.cycle_time, x.left)(time)

    @classmethod
    def sales(cls, p, x):
        return (cls.stock(p, x, 0) - x.left) / x.cycle_time

    @classmethod
    def limits(cls, p, x):
        return [(cls.stock(p, x, 0), p.shelf)]

    @classmethod
    def costs(cls, p, x):
        T = x.cycle_time
        held = tc.integral(lambda t: cls.stock(p, x, t), 0, T)
        return {"ordering": p.order_cost / T, "holding": p.holding_cost * held / T}


def test_demand_that_is_a_power_of_the_stock():
    def loss(top, left):
        length = quad(lambda level: 1 / (300 * level**0.2), left, top)[0]
        held = quad(lambda level: level / (300 * level**0.2), left, top)[0]
        return (150 + 2 * held - 5 * (top - left)) / length

    true = least(lambda left: loss(600, left), 1, 500)
    assert true < least(lambda left: loss(599, left), 1, 500)  # so the shelf is full
    check(Display(**COMMON | {"demand": 300}, price=17, appeal=0.2, shelf=600), -true, "profit")


class Screening(tc.Item):
    """Each lot is screened, and its faulty share is then sold off at once (Salameh and Jaber 2000)."""

    faulty: float = tc.parameter("share of a lot", "fraction", high=0.5)
    screening_rate: float = tc.parameter("units checked", "units/year", positive=True)
    salvage: float = tc.parameter("price of a faulty unit", "money/unit")

    @staticmethod
    def stock(p, x, time):
        lot = p.demand * x.cycle_time / (1 - p.faulty)
        return lot - p.demand * time - tc.where(time > lot / p.screening_rate, p.faulty * lot, 0)

    @classmethod
    def order_quantity(cls, p, x):
        return cls.stock(p, x, 0)

    @classmethod
    def costs(cls, p, x):
        T, M = x.cycle_time, p.supplier_credit
        financed = tc.integral(lambda t: cls.stock(p, x, t) * tc.where(t > M, 1, 0), 0, T)
        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * tc.integral(lambda t: cls.stock(p, x, t), 0, T) / T,
            "faulty": (p.unit_cost - p.salvage) * p.faulty * cls.order_quantity(p, x) / T,
            "interest": p.unit_cost * p.interest_charged * financed / T,
        }


def test_imperfect_quality_with_screening():
    due = 0.02  # before the screening ends

    def cost(lot):
        T, done = 0.9 * lot / 1000, lot / 4000

        def upkeep(t):
            return (lot - 1000 * t - 0.1 * lot * (t > done)) * (2 + 12 * 0.15 * (t > due))

        return (150 + 7 * 0.1 * lot + quad(upkeep, 0, T, points=[done, min(due, T)])[0]) / T

    credit = {"supplier_credit": due, "interest_charged": 0.15}
    item = Screening(**COMMON, **credit, faulty="10%", screening_rate=4000, salvage=5)
    solution = check(item, least(cost, 50, 2000))
    assert cost(solution.order_quantity) == pytest.approx(solution.objective)


class PriceBreaks(tc.Item):
    """All-units discounts, a whole number of trucks, and a cap on the carbon from trucks and storage."""

    cap: float = tc.parameter("on emissions", "kg/year")
    trucks = tc.decision("for each order", bounds=(1, 8), integer=True)

    @staticmethod
    def limits(p, x):
        lot = p.demand * x.cycle_time
        return [(lot, 250 * x.trucks), (40 * x.trucks / x.cycle_time + 0.5 * lot / 2, p.cap)]

    @staticmethod
    def purchase(p, x):
        return None

    @staticmethod
    def costs(p, x):
        T, lot = x.cycle_time, p.demand * x.cycle_time
        paid = p.unit_cost * tc.where(lot >= 900, 0.94, tc.where(lot >= 600, 0.97, 1))
        return {
            "ordering": (p.order_cost + tc.where(x.trucks <= 2, 30, 45) * x.trucks) / T,
            "holding": (p.holding_cost + 0.1 * paid) * lot / 2,
            "goods": paid * p.demand,
        }


@pytest.mark.parametrize("cap", [1000, 300])
def test_price_breaks_under_a_carbon_cap(cap):
    lot = np.arange(10_000, 200_001) / 100
    trucks, paid = np.ceil(lot / 250), 12 * np.select([lot >= 900, lot >= 600], [0.94, 0.97], 1)
    costs = (150 + np.where(trucks <= 2, 30, 45) * trucks) * 1000 / lot + (2 + 0.1 * paid) * lot / 2
    allowed = 40 * trucks * 1000 / lot + lot / 4 <= cap
    check(PriceBreaks(**COMMON, cap=cap), (costs + paid * 1000)[allowed].min())


class Season(tc.Item):
    """Demand rises, stays and falls. Goods spoil by their age, and cost more to hold after a while."""

    life: float = tc.parameter("until the goods expire", "years")

    @staticmethod
    def limits(p, x):
        return [(x.cycle_time, p.life)]

    @staticmethod
    def stock(p, x, time):
        def change(t, level):
            share = tc.where(t <= 0.2, tc.minimum(0.4 + 6 * t, 1), tc.exp(-3 * (t - 0.2)))
            return -p.demand * share - level / (1 + p.life - t)

        return tc.stock_curve(change, x.cycle_time, 0)(time)

    @classmethod
    def costs(cls, p, x):
        T = x.cycle_time
        held = tc.integral(lambda t: tc.where(t <= 0.15, 1, 1.5) * cls.stock(p, x, t), 0, T)
        return {"ordering": p.order_cost / T, "holding": p.holding_cost * held / T}


def test_a_season_of_goods_that_expire():
    def cost(T):
        def slopes(t, y):
            share = min(0.4 + 6 * t, 1, math.exp(-3 * (t - 0.2)))
            return [-1000 * share - y[0] / (1.6 - t), -y[0] * (2 if t <= 0.15 else 3)]

        return (40 + solve_ivp(slopes, (T, 0), [0, 0], **EXACT).y[1, -1]) / T

    true = minimize_scalar(cost, bounds=(0.05, 0.6), options={"xatol": 1e-6}).fun
    check(Season(demand=1000, order_cost=40, holding_cost=2, life=0.6), true)


class Progressive(tc.Item):
    """At M the retailer pays what it has. Sales repay the rest, on which the rate later steps up."""

    later_date: float = tc.parameter("when the rate steps up", "years")
    later_rate: float = tc.parameter("the rate from then on", "per year")

    @staticmethod
    def costs(p, x):
        T, M = x.cycle_time, p.supplier_credit

        def interest(t):
            debt = tc.maximum(p.unit_cost * p.demand * T - p.price * p.demand * t, 0)
            return debt * tc.where(t <= p.later_date, p.interest_charged, p.later_rate)

        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * p.demand * T / 2,
            "interest": tc.integral(interest, M, tc.maximum(M, T)) / T,
        }


@pytest.mark.parametrize("later", [0.12, 0.4])
def test_progressive_interest_on_the_unpaid_balance(later):
    def cost(T):
        repaid = max(12 * T / 18, 0.08)
        first, second = (0.08, min(later, repaid)), (later, max(later, repaid))
        debts = [quad(lambda t: 12000 * T - 18000 * t, *ends)[0] for ends in (first, second)]
        return (150 + 0.1 * debts[0] + 0.3 * debts[1]) / T + 1000 * T

    credit = {"supplier_credit": 0.08, "interest_charged": 0.1, "later_date": later, "later_rate": 0.3}
    check(Progressive(**COMMON, **credit, price=18), least(cost, 0.02, 2))


class Lines(tc.Item):
    """Kinks whose slopes are parameters of either sign, or 0."""

    a: float = tc.parameter("a slope", low=-9)
    b: float = tc.parameter("a slope", low=-9)
    c: float = tc.parameter("a level", low=-9)

    @staticmethod
    def costs(p, x):
        T = x.cycle_time

        def kinked(t):
            return tc.maximum(p.c * T - p.a * t, 0) + tc.where(
                1 - p.b * t >= p.c, t, tc.minimum(p.a * t, p.c)
            )

        return {"kinked": tc.integral(kinked, 0, T)}


def test_kinks_with_slopes_of_either_sign():
    slopes, item = [-2, 0, 0.7, 3], Lines(demand=1, a=1, b=1, c=1)
    table = tc.sweep(item, a=slopes, b=slopes, c=[-2, 0, 0.7, 3], min_cycle=2, max_cycle=2)
    t = (np.arange(100_000) + 0.5) / 50_000
    for a, b, c, found in table[["a", "b", "c", "objective"]].to_numpy():
        kinked = np.maximum(2 * c - a * t, 0) + np.where(1 - b * t >= c, t, np.minimum(a * t, c))
        assert found == pytest.approx(2 * kinked.mean(), abs=1e-4)
