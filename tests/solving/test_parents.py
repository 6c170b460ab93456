"""What `solve_model` promises of any parent: duals, local optimality, and the known hard cases."""

import numpy as np
import pyomo.environ as pyo
import pytest
from draws import ITEM, PRICED, each_model
from pyomo import gdp

import tcpyomo as tc


def with_duals(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@each_model
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_shadow_prices_of_the_listed_items(model, sense):
    coupled, m = tc.generate_coupled(model, 3), with_duals(pyo.ConcreteModel())
    plan = tc.solve_portfolio(coupled.items, model, objective="profit", **coupled.limits)
    items = {i: model(**row) for i, row in enumerate(coupled.items.to_dict("records"))}
    m.listed = pyo.Var([*items, "dud"], within=pyo.Binary)
    m.shop = tc.block(items | {"dud": items[0].replace(price=items[0].unit_cost / 2)}, active=m.listed)
    m.wanted = pyo.Constraint(expr=sum(m.listed[i] for i in items) == 3)
    shops = list(m.shop.values())
    m.value = pyo.Constraint(
        expr=sum(s.unit_cost * s.peak_stock for s in shops) <= coupled.limits["max_stock_value"]
    )
    m.orders = pyo.Constraint(expr=coupled.limits["max_orders"] >= sum(s.order_frequency for s in shops))
    m.slack = pyo.Constraint(expr=shops[0].order_quantity <= 1e9)
    m.goal = pyo.Objective(expr=-sense * sum(s.profit for s in shops), sense=sense)
    assert pyo.check_optimal_termination(tc.solve_model(m))
    found = [-sense * m.dual[row] for row in (m.value, m.orders, m.slack)]
    assert found == pytest.approx([*plan.shadow_prices.values(), 0], rel=1e-4)
    assert all(row in m.dual for row in m.component_data_objects(pyo.Constraint, active=True))


@pytest.mark.parametrize("power", [1, 2])
def test_duals_of_a_disjunctive_model_without_blocks(power):
    m = with_duals(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 99))
    m.choice = gdp.Disjunction(expr=[[m.x >= 2], [m.x >= 7]])
    m.link = pyo.Constraint(expr=m.y == 3 * m.x)
    m.goal = pyo.Objective(expr=m.y**power)
    tc.solve_model(m)
    slope = power * 6 ** (power - 1)
    near, far = (next(iter(each.constraint.values())) for each in m.choice.disjuncts)
    assert [m.dual[near], m.dual[far], m.dual[m.link]] == pytest.approx([3 * slope, 0, slope], rel=1e-6)


def test_an_infeasible_parent_is_not_an_optimal_termination():
    m = tc.build(ITEM)
    m.impossible = pyo.Constraint(expr=m.order_quantity <= -1)
    assert not pyo.check_optimal_termination(tc.solve_model(m))


@pytest.mark.parametrize("count", [3, 8])
def test_switches_with_decided_prices(count):
    items = {i: PRICED.replace(unit_cost=50 + 12 * i) for i in range(count)}
    profits = [
        tc.solve(item, objective="profit", decide={"price": (60, 195)}).objective for item in items.values()
    ]
    fees = [profit + 300 * (-1) ** i for i, profit in enumerate(profits)]
    m = pyo.ConcreteModel()
    m.listed = pyo.Var(list(items), within=pyo.Binary)
    m.shop = tc.block(items, active=m.listed, decide={"price": (60, 195)})
    m.goal = pyo.Objective(
        expr=sum(m.shop[i].profit - fees[i] * m.listed[i] for i in items), sense=pyo.maximize
    )
    solution = tc.solve_model(m, time_limit=120)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(300 * (count // 2), rel=1e-6))


def test_no_single_switch_improves_a_parent_that_is_not_linear():
    items = {i: ITEM.replace(demand=1000 + 500 * i) for i in range(7)}
    profits = np.array([tc.solve(item, objective="profit").objective for item in items.values()])
    m, fees = pyo.ConcreteModel(), profits * np.linspace(0.2, 0.9, 7)

    def worth(total, paid):
        return total - 1e-6 * total**2 - paid

    m.listed = pyo.Var(list(items), within=pyo.Binary)
    m.shop = tc.block(items, active=m.listed)
    total, paid = sum(shop.profit for shop in m.shop.values()), sum(fees[i] * m.listed[i] for i in items)
    m.goal = pyo.Objective(expr=worth(total, paid), sense=pyo.maximize)
    solution, listed = tc.solve_model(m, time_limit=120), np.array([y.value for y in m.listed.values()])
    assert (solution.status, solution.objective) == (
        "optimal",
        pytest.approx(worth(listed @ profits, listed @ fees)),
    )
    for other in abs(listed - np.eye(7)):
        assert worth(other @ profits, other @ fees) < solution.objective


def an_empty_depot(m):
    m.here = pyo.Var(range(2), within=pyo.Binary)
    first = 1000 * sum(m.here.values())
    m.depot = tc.block({0: ITEM, 1: ITEM}, demand={0: first, 1: 2000 - first})
    m.goal = pyo.Objective(expr=m.depot[0].cost + m.depot[1].cost)
    return tc.solve(ITEM.replace(demand=2000)).objective


def a_product_that_loses_money(m):
    m.listed = pyo.Var(within=pyo.Binary)
    m.shop = tc.block(ITEM, demand=3000 * m.listed)
    m.goal = pyo.Objective(expr=m.shop.profit - 200_000 * m.listed, sense=pyo.maximize)
    return 0


def demand_as_a_sum(m):
    m.served = pyo.Var(range(7), within=pyo.Binary)
    m.enough = pyo.Constraint(expr=sum(m.served.values()) >= 3)
    m.shop = tc.block(ITEM, demand=500 * sum(m.served.values()))
    m.goal = pyo.Objective(expr=m.shop.cost)
    return min(tc.solve(ITEM.replace(demand=500 * count)).objective for count in range(3, 8))


@pytest.mark.parametrize("fill", [an_empty_depot, a_product_that_loses_money, demand_as_a_sum])
@pytest.mark.parametrize("method", [None, "loa", "global"])
def test_demand_that_binaries_can_end(fill, method):
    expected = fill(m := pyo.ConcreteModel())
    assert tc.solve_model(m, method=method).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("hopeless", [False, True])
def test_bounds_that_let_prices_end_demand(hopeless):
    def solved(top, count):
        m, costs = pyo.ConcreteModel(), dict(enumerate([10, 15, 20, 25, 30, 35][:count]))
        m.price = pyo.Var(list(costs), bounds=lambda _, i: (costs[i], top * costs[i]))
        demand = {i: 3000 - 1000 * m.price[i] / cost + 2 * m.price[(i + 1) % 5] for i, cost in costs.items()}
        items = {i: ITEM.replace(unit_cost=200 if hopeless and i == 5 else cost) for i, cost in costs.items()}
        m.shop = tc.block(items, price=m.price, demand=demand)
        m.goal = pyo.Objective(expr=sum(shop.profit for shop in m.shop.values()), sense=pyo.maximize)
        solution = tc.solve_model(m)
        assert solution.status == "optimal"
        return solution.objective

    assert solved(4, 6) == pytest.approx(solved(2.9, 5 if hopeless else 6), rel=1e-7)


@pytest.mark.parametrize(
    "curve", [pyo.log, pyo.sqrt, pyo.atan, pyo.tanh, abs, lambda x: x**x, lambda x: -1 / x]
)
def test_a_dual_is_the_slope_of_the_objective(curve):
    m = with_duals(pyo.ConcreteModel())
    m.x = pyo.Var(bounds=(0.5, 3))
    m.floor = pyo.Constraint(expr=2 * m.x >= 3)
    m.goal = pyo.Objective(expr=curve(m.x))
    tc.solve_model(m)
    assert m.dual[m.floor] == pytest.approx((curve(1.5 + 1e-6) - curve(1.5 - 1e-6)) / 4e-6, rel=1e-6)
