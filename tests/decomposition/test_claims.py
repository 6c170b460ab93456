"""No claim of the cut route rests on a sample: thin rules, fading demands, and the brackets themselves."""

import numpy as np
import pyomo.environ as pyo
import pytest
import thin_rules

import tcpyomo as tc
from tcpyomo.decomposition import brackets

THIN = tc.TradeCredit(demand=1000, order_cost=80, holding_cost=4, unit_cost=10, price=10.805)


def test_thin_margin():
    """The profit is 805 - 80 / T - 2000 T, which is positive only for cycles of 0.18 to 0.22 years."""
    m = pyo.ConcreteModel()
    m.listed = pyo.Var(domain=pyo.Binary)
    m.shop = tc.block(THIN, active=m.listed)
    m.no_loss = pyo.Constraint(expr=m.shop.profit >= 0)
    m.goal = pyo.Objective(expr=m.shop.profit, sense=pyo.maximize)
    solution = tc.solve_model(m)
    assert (solution.objective, solution.guarantee) == (pytest.approx(5), "global")


@pytest.mark.parametrize("power", [1, 2])
def test_shared_demand_of_zero(power):
    m = pyo.ConcreteModel()
    m.demand = pyo.Var(bounds=(0, 2000))
    m.shop = tc.block(dict.fromkeys(range(3), THIN), demand=m.demand)
    m.goal = pyo.Objective(expr=(1 + sum(shop.cost for shop in m.shop.values())) ** power)
    assert tc.solve_model(m).objective == pytest.approx(1)


def test_shortages_under_a_minimum_order():
    first = tc.TradeCredit(
        demand=4600, order_cost=30, holding_cost=4, unit_cost=12, price=24, supplier_credit=0.08,
        customer_credit=0.05, interest_earned=0.12, interest_charged=0.03, deterioration_rate=0.05,
        shortage_cost=37,
    )  # fmt: skip
    second = first.replace(demand=700, deterioration_rate=0, backlog_fraction=0.98)
    offers = [tc.Offer("list"), tc.Offer("bulk", min_quantity=300, supplier_credit=0.15)]
    m = pyo.ConcreteModel()
    m.listed = pyo.Var([0, 1], domain=pyo.Binary)
    m.shop = tc.block({0: first, 1: second}, active=m.listed, offers=offers)
    m.shelf = pyo.Constraint(expr=sum(shop.peak_stock for shop in m.shop.values()) <= 170)
    m.goal = pyo.Objective(expr=sum(shop.profit for shop in m.shop.values()), sense=pyo.maximize)
    solution = tc.solve_model(m)
    assert (solution.objective, solution.guarantee) == (pytest.approx(62143.14, rel=1e-6), "global")


class Plain(tc.Item):
    """Its cost is convex, and that is all that `convex` says. Its subclasses say the same."""

    @staticmethod
    def costs(p, x):
        T = x.cycle_time
        return {"ordering": p.order_cost / T, "holding": p.holding_cost * p.demand * T / 2}


class Seasonal(Plain):
    convex = True

    @staticmethod
    def revenue(p, x):
        return p.price * p.demand * (1 + 0.2 * tc.exp(-(((x.cycle_time - 0.9) / 0.01) ** 2)))


class Buffered(Plain):
    convex = True

    @staticmethod
    def stock(p, x, time):
        return p.demand * (x.cycle_time - time) + 30 / x.cycle_time


class Budgeted(Plain):
    convex = True

    @classmethod
    def limits(cls, p, x):
        return [(sum(cls.costs(p, x).values()), 900)]


@pytest.mark.parametrize(
    ("model", "space", "best"), [(Seasonal, 2000, 12111.133), (Buffered, 400, 9200), (Budgeted, 400, 9200)]
)
def test_a_convex_cost_says_nothing_of_a_models_other_formulas(model, space, best):
    m = pyo.ConcreteModel()
    m.listed = pyo.Var(domain=pyo.Binary)
    m.shop = tc.block(
        model(demand=1000, order_cost=80, holding_cost=4, unit_cost=10, price=20), active=m.listed
    )
    m.shelf = pyo.Constraint(expr=m.shop.peak_stock <= space)
    m.goal = pyo.Objective(expr=m.shop.profit, sense=pyo.maximize)
    solution = tc.solve_model(m)
    assert (solution.objective, solution.guarantee) == (pytest.approx(best), "global")


@pytest.mark.parametrize("seed", range(16))
def test_thin_rules_against_brute_force(seed):
    assert thin_rules.check(seed).guarantee == "global"


def test_a_bracket_is_below_a_convex_function_wherever_it_is_placed():
    random = np.random.default_rng(0)
    valley, curve, kink, centre, step = random.random((5, 4000)) * [[3], [9], [2], [1], [0.1]]
    valley, kink = valley - 1, kink * (kink > 1)
    centre[::2] = valley[::2]
    low, high = np.zeros(4000), np.ones(4000)

    def convex(x):
        return curve * (x - valley) ** 2 + kink * abs(x - valley)

    points = brackets.window(centre, step, low, high, 5)
    values = convex(points.T).T
    shortfall = convex(np.clip(valley, 0, 1)) - brackets.least(points, values, values, low, high)
    assert shortfall.min() >= -1e-12
    assert (shortfall / (curve * step**2))[(centre == valley) & (kink == 0)].max() <= 2 + 1e-6


def test_narrowing_keeps_every_point_that_meets_the_condition():
    ends, sides = np.array([[0.3], [0.3], [20], [20]]), np.array([[1], [-1], [1], [-1]])
    low, high = brackets.narrowed(lambda x: sides * (x - ends) > 0, np.full(4, 1e-6), np.full(4, 10.0))
    assert (low, high) == (pytest.approx([1e-6, 0.3, 1e-6, np.inf]), pytest.approx([0.3, 10, 10, 10]))
    assert low[1] <= 0.3 <= high[0]
