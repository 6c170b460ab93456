"""Models of one's own in the styles that release 6da18b4 took. The right values are closed forms."""

import math
import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import tcpyomo as tc

ITEM = {"demand": 3000, "order_cost": 150, "holding_cost": 3, "unit_cost": 20, "price": 30}
COST, LOT = math.sqrt(2 * 150 * 3000 * 3), math.sqrt(2 * 150 * 3000 / 3)
TAX = 0.0


def classical(p, x):
    return p.order_cost / x.cycle_time + p.holding_cost * p.demand * x.cycle_time / 2


def model_with(term=lambda p, x: 0, parameters=None, **members):
    members = {name: staticmethod(each) if callable(each) else each for name, each in members.items()}
    members |= {"__annotations__": dict.fromkeys(parameters or (), float), **(parameters or {})}
    costs = staticmethod(lambda p, x: {"all": classical(p, x) + term(p, x)})
    return type("Own", (tc.Item,), {"costs": costs, **members})


def by_each_route(item):
    solution = tc.solve(item)
    assert (solution.status, solution.cross_check) == ("optimal", "agrees")
    row = tc.sweep(item, order_cost=[150]).iloc[0]
    return [solution.objective, row["objective"], tc.solve_model(tc.build(item)).objective]


def two_regimes(p, x):
    within, beyond = [(x.cycle_time, p.most)], [(p.most, x.cycle_time)]
    return [tc.Regime("a", "", within, costs={"fee": 0}), tc.Regime("b", "", beyond, costs={"fee": 100})]


@pytest.mark.parametrize(
    "members",
    [
        {"term": lambda p, x: tc.maximum(p.demand * x.cycle_time - p.most, 0) ** 2},
        {"term": lambda p, x: tc.maximum(x.cycle_time - p.most / (p.price - p.unit_cost), 0)},
        {"term": lambda p, x: tc.minimum(p.most * (1 + x.cycle_time), x.cycle_time) - x.cycle_time},
        {"term": lambda p, x: tc.where(x.cycle_time <= p.most / p.demand, 0, 100)},
        {"limits": lambda p, x: [(x.cycle_time, p.most)]},
        {"limits": lambda p, x: [(x.cycle_time, p.most / (p.demand + 1))]},
        {"regimes": two_regimes},
    ],
)
def test_an_unlimited_parameter_changes_nothing(members):
    model = model_with(parameters={"most": tc.parameter("", default=math.inf)}, **members)
    assert by_each_route(model(**ITEM)) == pytest.approx([COST] * 3)


class FromOrder(model_with()):
    @classmethod
    def stock(cls, p, x, time):
        return cls.order_quantity(p, x) - p.demand * time


def spoiling(p, x, time):
    return p.demand * (tc.exp(p.decay * (x.cycle_time - time)) - 1) / p.decay


SPOILING = model_with(parameters={"decay": tc.parameter("", default=0.0)}, stock=spoiling)


@pytest.mark.parametrize(
    "model",
    [
        FromOrder,
        SPOILING,
        model_with(stock=partial(lambda share, p, x, time: share * p.demand * (x.cycle_time - time), 1)),
        model_with(stock=lambda p, x, time: 50 + tc.minimum(6000 * time, p.demand * (x.cycle_time - time))),
        model_with(stock=lambda p, x, time: p.demand * tc.maximum(x.cycle_time / 2 - time, 0)),
    ],
)
def test_a_stock_for_plots_leaves_the_order_and_the_regime_alone(model):
    solution = tc.solve(model(**ITEM))
    assert (solution.order_quantity, solution.regime) == (pytest.approx(LOT), "any_cycle")


def test_the_peak_is_the_order_where_the_stock_divides_by_zero():
    items = pd.DataFrame([ITEM] * 2).assign(decay=[0, 0.5])
    plan = tc.solve_portfolio(items, SPOILING, max_stock_value=4000).items
    peaks = [plan["order_quantity"][0], 3000 * math.expm1(0.5 * plan["cycle_time"][1]) / 0.5]
    assert (list(plan["peak_stock"]), sum(peaks)) == (pytest.approx(peaks), pytest.approx(200))


def test_a_peak_without_a_value_ends_a_portfolio():
    model = model_with(peak_stock=lambda p, x: tc.sqrt(-x.cycle_time))
    assert tc.solve_portfolio(pd.DataFrame([ITEM]), model, max_stock_value=4000).status == "failed"


def test_a_parameter_that_only_a_plot_reads_draws_no_warning():
    def stock(p, x, time):
        return np.maximum(p.floor, p.demand * (x.cycle_time - time))

    model = model_with(parameters={"floor": tc.parameter("")}, stock=stock)
    assert model(**ITEM, floor=10).doubts() == []


@pytest.mark.parametrize("kind", ["global", "closure", "mapping", "array", "attribute", "class"])
def test_formulas_follow_what_they_read_from_outside(kind, monkeypatch):
    tax, mapping, array, settings = 0.0, {"tax": 0.0}, np.zeros(1), SimpleNamespace(tax=0.0)
    read = {
        "global": lambda: TAX,
        "closure": lambda: tax,
        "mapping": lambda: mapping["tax"],
        "array": lambda: array[0],
        "attribute": lambda: settings.tax,
        "class": lambda: model.tax,
    }[kind]
    model = model_with(lambda p, x: read() * p.demand * x.cycle_time / 2, tax=0.0)
    for tax in (0.0, 9.0):
        monkeypatch.setitem(globals(), "TAX", tax)
        mapping["tax"] = array[0] = settings.tax = tax
        if kind == "class":  # every formula may read the class, so the other kinds leave it alone
            model.tax = tax
        assert by_each_route(model(**ITEM)) == pytest.approx([COST * math.sqrt(1 + tax / 3)] * 3)


def test_formulas_follow_a_table_of_texts_and_numbers():
    taxes = pd.DataFrame({"region": ["north"], "tax": [0.0]})
    item = model_with(lambda p, x: taxes["tax"][0] * p.demand * x.cycle_time / 2)(**ITEM)
    assert tc.solve(item).objective == pytest.approx(COST)
    taxes.loc[0, "tax"] = 9.0
    assert tc.solve(item).objective == pytest.approx(2 * COST)


def test_formulas_that_count_their_calls_still_run_once():
    calls = []
    item = model_with(lambda p, x: calls.append(1) or 0)(**ITEM)
    tc.solve(item)
    calls.clear()
    tc.solve(item.replace(demand=100))
    assert calls == []


def test_blocks_that_were_made_with_other_outside_values_keep_them():
    taxes, m = [0.0], pyo.ConcreteModel()
    item = model_with(lambda p, x: taxes[0] * p.demand * x.cycle_time / 2)(**ITEM)
    m.first = tc.block(item)
    taxes[0] = 9.0
    m.second = tc.block(item)
    m.goal = pyo.Objective(expr=m.first.cost + m.second.cost)
    solution = tc.solve_model(m)
    assert solution.objective == pytest.approx(3 * COST)
    assert not solution.bound > 3 * COST * (1 + 1e-9)


@pytest.mark.parametrize("name", ["sales", "equations", "decisions", "symbols"])
def test_a_parameter_may_be_named_like_a_later_member(name):
    def term(p, x):
        return getattr(p, name) * p.demand * x.cycle_time / 2

    item = model_with(term, {name: tc.parameter("", default=9.0)})(**ITEM)
    assert (getattr(item, name), by_each_route(item)) == (9, pytest.approx([2 * COST] * 3))


def test_a_pickled_solution_without_profits_can_be_printed():
    solution = tc.solve(tc.load("huang_2006"))
    text = str(solution)
    del vars(solution)["profits"]
    assert str(pickle.loads(pickle.dumps(solution))) == text
