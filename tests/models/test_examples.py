"""The models in examples/, against plain numerical integration and stockpyl."""

import ast
import runpy
from pathlib import Path

import pandas as pd
import pytest
from draws import frame_of
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar

import tcpyomo as tc

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    path = EXAMPLES / f"{name}.py"
    tree = ast.parse(path.read_text("utf-8"))
    model = [each for each in tree.body if isinstance(each, ast.ClassDef | ast.FunctionDef)]
    assert model[-1].end_lineno - model[0].lineno + 1 < 40
    return runpy.run_path(str(path))["item"]


def integrated(item, T, demand, spoilage, charged):
    """The yearly cost, from the stock's differential equation. `charged(t)` is the interest rate at t."""
    M = item.supplier_credit
    curve = solve_ivp(
        lambda t, stock: -demand(t) - spoilage(t) * stock,
        (T, 0),
        [0],
        "DOP853",
        rtol=1e-12,
        atol=1e-12,
        dense_output=True,
    )

    def area(f, end):
        dates = [t for t in (M, getattr(item, "second_date", M)) if t < end]
        return quad(f, 0, end, points=dates, epsrel=1e-11)[0]

    keeping = area(lambda t: curve.sol(t)[0] * (item.holding_cost + item.unit_cost * charged(t)), T)
    spoiled = curve.y[0, -1] - area(demand, T)
    earned = item.price * item.interest_earned * area(lambda t: demand(t) * (M - t), min(T, M))
    return (item.order_cost + keeping + item.unit_cost * spoiled - earned) / T


def check(items, cost, longest=lambda item: 2):
    table = tc.solve_table(frame_of(items), type(items[0]))
    for item, row in zip(items, table.itertuples(), strict=True):
        best = minimize_scalar(
            lambda T, item=item: cost(item, T), bounds=(0.01, longest(item)), options={"xatol": 1e-8}
        )
        solution = tc.solve(item)
        assert (solution.status, solution.cross_check) == ("optimal", "agrees")
        for found in (solution, row):
            assert found.objective == pytest.approx(cost(item, found.cycle_time), rel=1e-8)
            assert found.cycle_time == pytest.approx(best.x, rel=1e-4)


def overdue(item):
    return lambda t: item.interest_charged * (t > item.supplier_credit)


def test_goods_that_expire():
    item = example("expiry")
    check(
        [
            item,
            item.replace(supplier_credit=0.4),
            item.replace(shelf_life=0.1),
            item.replace(order_cost=9000, shelf_life=0.95),
        ],
        lambda it, T: integrated(
            it, T, lambda t: it.demand, lambda t: 1 / (1 + it.shelf_life - t), overdue(it)
        ),
        lambda it: it.shelf_life,
    )


def test_weibull_spoilage_with_growing_demand():
    def cost(it, T):
        rate = it.scale * it.shape
        return integrated(
            it, T, lambda t: it.demand * (1 + it.trend * t), lambda t: rate * t ** (it.shape - 1), overdue(it)
        )

    item = example("weibull")
    check([item, item.replace(shape=2, supplier_credit=0.5), item.replace(shape=1.2, scale=1.5)], cost)


def test_a_rate_that_steps_up():
    def cost(it, T):
        return integrated(
            it,
            T,
            lambda t: it.demand,
            lambda t: 0,
            lambda t: it.second_rate if t > it.second_date else overdue(it)(t),
        )

    item = example("stepped_interest")
    check([item.replace(order_cost=order_cost) for order_cost in (5, 50, 120)], cost)


def test_incremental_discounts_against_stockpyl():
    """The true_ columns come from stockpyl 1.0.2: economic_order_quantity_with_incremental_discounts."""
    base, rows = (
        example("incremental_discounts"),
        pd.read_csv(Path(__file__).parent / "data" / "incremental_discounts.csv"),
    )
    items = [base.replace(**row) for row in rows.iloc[:, :5].to_dict("records")]
    table = tc.solve_table(frame_of(items), type(base))
    assert set(rows["true_region"]) == {0, 1, 2}
    for item, row, true in zip(items, table.itertuples(), rows.itertuples(), strict=True):
        for found in (tc.solve(item), row):
            assert found.order_quantity == pytest.approx(true.true_quantity, rel=1e-5)
            assert found.objective + item.unit_cost * item.demand == pytest.approx(true.true_cost, rel=1e-9)
            assert found.regime.count("above") == true.true_region
