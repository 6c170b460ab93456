"""Decisions whose bounds say little about their size, and whole numbers that equations tie together."""

import itertools

import numpy as np
import pandas as pd
import pytest
import random_ranges
from matplotlib.figure import Figure

import tcpyomo as tc
from tcpyomo.search import sampling

ITEM = {"demand": 1000, "order_cost": 50, "holding_cost": 4}


def classical(p, x):
    return p.order_cost / x.cycle_time + p.holding_cost * p.demand * x.cycle_time / 2


def model_with(term, **members):
    costs = staticmethod(lambda p, x: {"cycle": classical(p, x), "term": term(p, x)})
    return type("Own", (tc.Item,), {"costs": costs, **members})


@pytest.mark.parametrize("seed", range(27))
def test_wide_bounds_against_a_scan(seed):
    assert random_ranges.faults(seed) == []


def test_a_small_value_in_a_wide_range_is_not_said_to_sit_on_its_bound():
    model = model_with(lambda p, x: x.spend + 10 / x.spend, spend=tc.decision("", bounds=(0, 1e7)))
    solution = tc.solve(model(**ITEM))
    assert (solution.decisions["spend"], solution.message) == (pytest.approx(10**0.5), "")


class Echelons(tc.Item):
    horizon: float = tc.parameter("", "years")
    setup: float = tc.parameter("")
    orders = tc.decision("", bounds=(1, 120), integer=True)
    runs = tc.decision("", bounds=(1, 24), integer=True)
    per_run = tc.decision("", bounds=(1, 20), integer=True)

    @staticmethod
    def equations(p, x):
        return [(x.orders * x.cycle_time, p.horizon), (x.orders, x.per_run * x.runs)]

    @staticmethod
    def costs(p, x):
        waiting = 0.3 * p.demand * x.cycle_time * (x.per_run - 1)
        return {"buyer": classical(p, x), "vendor": p.setup * x.runs / p.horizon + waiting}


def enumerated(row):
    """The least cost, and its order."""
    options = []
    for runs, per_run in itertools.product(range(1, 25), range(1, 21)):
        cycle = row.horizon / (runs * per_run)
        lot = row.demand * cycle
        cost = row.order_cost / cycle + row.setup * runs / row.horizon
        cost += lot * (row.holding_cost / 2 + 0.3 * (per_run - 1))
        if runs * per_run <= 120 and row.min_quantity <= lot <= row.max_quantity:
            options.append((cost, lot))
    return min(options)


def echelon_rows():
    random = np.random.default_rng(0)
    rows = pd.DataFrame([ITEM] * 12).assign(
        horizon=random.uniform(1, 5, 12), setup=random.uniform(0, 900, 12)
    )
    lots = rows["demand"] * rows["horizon"] / random.integers(2, 24, 12)
    is_held = np.arange(12) >= 6
    return rows.assign(
        min_quantity=0.98 * lots * is_held, max_quantity=np.where(is_held, 1.02 * lots, np.inf)
    )


def test_tied_whole_numbers_against_enumeration():
    rows = echelon_rows()
    expected = np.array([enumerated(row) for row in rows.itertuples()])
    assert tc.solve_table(rows, Echelons)[["objective", "order_quantity"]].to_numpy() == pytest.approx(
        expected
    )
    assert tc.solve_portfolio(rows, Echelons, max_orders=1e4).objective == pytest.approx(expected[:, 0].sum())


def test_a_policy_that_the_search_misses_is_neither_misreported_nor_ruled_out(monkeypatch):
    monkeypatch.setattr(sampling, "_misses_tied_numbers", lambda *_: False)
    rows = pd.DataFrame([ITEM]).assign(horizon=1.8, setup=258, min_quantity=95, max_quantity=105)
    row = tc.solve_table(rows, Echelons).iloc[0]
    assert (row["order_quantity"], row["objective"]) == pytest.approx((100, enumerated(rows.iloc[0])[0]))
    assert tc.solve_portfolio(rows, Echelons, max_orders=100).status == "failed"
    none = rows.assign(min_quantity=101)
    assert tc.solve_portfolio(none, Echelons, max_orders=100).status == "infeasible"


def test_a_whole_lot_is_plotted_as_dots_beside_a_free_decision():
    model = model_with(
        lambda p, x: (x.other - 1) ** 2,
        lot=tc.decision("", bounds=(1, 2000), integer=True),
        other=tc.decision("", bounds=(0, 5)),
        equations=staticmethod(lambda p, x: [(x.lot, p.demand * x.cycle_time)]),
    )
    days, costs = tc.plot_objective(model(**ITEM), ax=Figure().subplots()).lines[0].get_data()
    assert len(days) > 300
    assert costs == pytest.approx(50 * 365 / days + 2000 * days / 365)


class Display(tc.Item):
    objectives = ("profit",)
    left = tc.decision("stock when the next lot comes", bounds=(0, 2000))

    @staticmethod
    def stock(p, x, time):
        return tc.stock_curve(lambda t, level: -p.demand * level**0.408, x.cycle_time, x.left)(time)

    @classmethod
    def sales(cls, p, x):
        return (cls.stock(p, x, 0) - x.left) / x.cycle_time

    @classmethod
    def limits(cls, p, x):
        return [(cls.stock(p, x, 0), 123)]

    @classmethod
    def costs(cls, p, x):
        held = tc.integral(lambda t: cls.stock(p, x, t), 0, x.cycle_time)
        return {"all": (p.order_cost + p.holding_cost * held) / x.cycle_time}


def test_an_optimum_at_the_foot_of_a_root():
    solution = tc.solve(Display(demand=20.8, order_cost=767, holding_cost=1.21, unit_cost=2.17, price=3.97))
    cycle, held = (123**power / power / 20.8 for power in (0.592, 1.592))
    assert (solution.status, solution.decisions["left"]) == ("optimal", pytest.approx(0, abs=1e-6))
    assert solution.objective == pytest.approx((1.8 * 123 - 767 - 1.21 * held) / cycle, rel=1e-7)
