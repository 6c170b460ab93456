"""Blocks with whole decisions and jumps, in parents that switch them on and off."""

import math
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import tcpyomo as tc


class Season(tc.Item):
    horizon: float = tc.parameter("", "years")
    least: float = tc.parameter("order that earns credit", "units")
    orders = tc.decision("", bounds=(1, 12), integer=True)
    spending = tc.decision("against spoilage", bounds=(0, 500))

    @staticmethod
    def equations(p, x):
        return [(x.orders * x.cycle_time, p.horizon)]

    @classmethod
    def limits(cls, p, x):
        return [(cls.stock(p, x, 0), 179)]

    @staticmethod
    def stock(p, x, time):
        decay = 0.4 * tc.exp(-0.01 * x.spending)
        return tc.stock_curve(lambda t, level: -p.demand - decay * level, x.cycle_time, 0)(time)

    @classmethod
    def costs(cls, p, x):
        T, lot = x.cycle_time, cls.stock(p, x, 0)
        due = tc.minimum(tc.where(lot >= p.least, 0.1, 0), T)
        financed = 3 * tc.integral(lambda t: cls.stock(p, x, t), due, T)
        return {"all": x.spending + lot + (p.order_cost + 20 * (lot - p.demand * T) + financed) / T}


ITEMS = [
    Season(demand=1590, order_cost=127, horizon=0.638, least=179),
    Season(demand=1420, order_cost=187, horizon=0.52, least=100),
]


def least_cost(item, budget):
    cycle, spending = item.horizon / np.arange(1, 13)[:, None], np.linspace(0, budget, 2001)
    decay = 0.4 * np.exp(-0.01 * spending)
    lot = item.demand * np.expm1(decay * cycle) / decay
    late = decay * np.maximum(cycle - 0.1 * (lot >= item.least), 0)
    financed = 3 * item.demand * (np.expm1(late) - late) / decay**2
    costs = spending + lot + (item.order_cost + 20 * (lot - item.demand * cycle) + financed) / cycle
    return costs[lot <= 179].min()


def parent(formulation, power=2):
    """One block pays its way. The budget reads the decisions without their switches."""
    m = pyo.ConcreteModel()
    m.on = pyo.Var([0, 1], within=pyo.Binary)
    m.shop = tc.block(dict(enumerate(ITEMS)), active=m.on, formulation=formulation)
    m.budget = pyo.Constraint(expr=m.shop[0].spending ** power + m.shop[1].spending ** power <= 107**power)
    m.goal = pyo.Objective(expr=10 + m.shop[0].cost - 1000 * m.on[0] + m.shop[1].cost - 4000 * m.on[1])
    return m


@pytest.mark.parametrize("formulation", ["cycle_time", "order_frequency"])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_block_that_pays_is_switched_on(formulation, is_fixed):
    m = parent(formulation)
    for place in [0, 1] * is_fixed:
        m.on[place].fix(place)
    solution = tc.solve_model(m, time_limit=20)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(10 + least_cost(ITEMS[1], 107) - 4000, rel=1e-7)


@pytest.mark.parametrize("weight", [0, 3, -3])
def test_a_parent_may_read_the_decisions_of_a_block_that_is_off(weight):
    m = parent("cycle_time", power=1)
    m.goal.expr += weight * m.shop[0].orders
    solution = tc.solve_model(m)
    expected = 10 + least_cost(ITEMS[1], 107) - 4000 + min(weight, 12 * weight)
    assert (solution.guarantee, solution.objective) == ("global", pytest.approx(expected, rel=1e-7))


def test_an_idle_decision_that_is_pushed_both_ways_is_put_on_neither_bound():
    m = parent("cycle_time", power=1)
    m.floor = pyo.Constraint(expr=m.shop[0].spending - m.shop[1].spending >= 93)
    m.on[0].fix(0)
    assert tc.solve_model(m).objective == pytest.approx(10 + least_cost(ITEMS[1], 7) - 4000, rel=1e-7)


def test_no_bound_is_believed_that_rests_on_vanishing_coefficients():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, 1e6)), pyo.Var(within=pyo.Binary)
    m.goal = pyo.Objective(expr=10 + m.y * (1 - 1e-40 * m.x**7))
    with warnings.catch_warnings(action="ignore"):
        solution = tc.solve_model(m, time_limit=5)
    assert (solution.guarantee, solution.objective) == ("local", pytest.approx(-89))
    assert math.isnan(solution.bound)


class Batches(tc.Item):
    rate: float = tc.parameter("of production", "units/year")
    free_times = ("run",)

    @staticmethod
    def equations(p, x):
        made = (p.rate - p.demand) * tc.growth(-0.1, x.run)
        return [(made, p.demand * tc.growth(0.1, x.cycle_time - x.run))]

    @staticmethod
    def order_quantity(p, x):
        return p.rate * x.run

    @staticmethod
    def costs(p, x):
        return {"all": p.order_cost / x.cycle_time + 2 * (p.rate - p.demand) * x.run}


@pytest.mark.parametrize("rate", [1e6, 1e10, 1e12])
def test_a_policy_that_breaks_an_equation_is_never_optimal(rate):
    item = Batches(demand=1000, order_cost=50, rate=rate)
    with warnings.catch_warnings(action="ignore"):
        solution = tc.solve(item)
        status = tc.solve_model(m := tc.build(item)).status
    for said, order in ((solution.status, solution.order_quantity), (status, pyo.value(m.order_quantity))):
        assert order == pytest.approx(158.1, rel=1e-3) or (said == "failed" and rate > 1e10)
