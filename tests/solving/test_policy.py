"""Pricing a given policy, and what Pyomo reads of a solution."""

import math

import pyomo.environ as pyo
import pytest
from draws import ITEM, SHOP, draw, draw_mix, each_model

import tcpyomo as tc

SHORT = tc.TradeCredit(**SHOP, shortage_cost=8, deterioration_rate=0.3)


def check_round_trip(item):
    best = tc.solve(item)
    times = {name: best.decisions[name] for name in item.free_times}
    for given in ({"cycle_time": best.cycle_time}, {"order_quantity": best.order_quantity}):
        found = tc.evaluate(item, **given, **times)
        assert (found.status, found.regime, found.objective_name) == (
            "evaluated",
            best.regime,
            best.objective_name,
        )
        assert [found.cycle_time, found.order_quantity] == pytest.approx(
            [best.cycle_time, best.order_quantity]
        )
        assert found.breakdown == pytest.approx(best.breakdown, abs=1e-9 * abs(best.objective))


@each_model
def test_the_optimum_is_priced_as_it_was_solved(model):
    for seed in range(4):
        check_round_trip(draw(model, seed))


def test_so_is_that_of_any_mix():
    for seed in range(6, 12):
        check_round_trip(draw_mix(seed))


def test_a_policy_in_days_by_hand():
    found = tc.evaluate(ITEM, cycle_time="14.6 days", objective="profit")
    assert found.objective == pytest.approx(150_000 - 150 / 0.04 - 3 * 60 + 100 * 0.12 * 3000 * 0.05)
    assert "optimal" not in repr(found)
    assert not pyo.check_optimal_termination(found)


def test_a_policy_that_the_model_forbids():
    found = tc.evaluate(
        tc.load("tripathi_2015_example_2").item.replace(customer_credit=0.05), cycle_time=0.01
    )
    assert (found.status, math.isnan(found.objective)) == ("infeasible", True)
    assert "customer_credit = 0.05 must not exceed cycle_time = 0.01" in found.message


def test_offers_and_decisions_are_not_dropped_in_silence():
    with pytest.warns(tc.TcpyomoWarning, match="no offer is taken"):
        tc.evaluate(tc.load("supplier_offers"), cycle_time=0.1)


@pytest.mark.parametrize(
    ("item", "policy", "message"),
    [
        (ITEM, {}, "either cycle_time or order_quantity"),
        (ITEM, {"cycle_time": 0.1, "order_quantity": 300}, "either"),
        (ITEM, {"cycle_time": 0}, "cycle_time = 0"),
        (ITEM, {"order_quantity": math.nan}, "order_quantity = nan"),
        (ITEM, {"cycle_time": 0.1, "stock_time": 0.05}, "stock_time"),
        (ITEM, {"cycle": 0.1}, "cycle_time"),
        (SHORT, {"cycle_time": 0.1}, "stock_time is missing"),
        (SHORT, {"cycle_time": 0.1, "stock_time": 0.2}, "stock_time = 0.2 must not exceed"),
        (SHORT, {"order_quantity": 100, "stock_time": 0.2}, "No cycle has order_quantity = 100"),
        (tc.TradeCredit(**SHOP), {"cycle_time": 0.1, "stock_time": 0.05}, "not a choice"),
    ],
)
def test_a_bad_policy_is_refused(item, policy, message):
    with pytest.raises(tc.InputError, match=message):
        tc.evaluate(item, **policy)


def test_pyomo_reads_a_solutions_status():
    solved, limited = (tc.solve_model(tc.build(ITEM, max_cycle=high)) for high in (10, 0.01))
    assert limited.status == "at_limit"
    for solution in (solved, limited):
        assert pyo.check_optimal_termination(solution)
        assert isinstance(solution.solver, str)
        assert "solution_status" not in solution.to_dict()
    model = tc.build(ITEM)
    model.impossible = pyo.Constraint(expr=model.cycle_time >= 11)
    with pytest.raises(RuntimeError, match="Infeasible"):
        pyo.assert_optimal_termination(tc.solve_model(model))


@pytest.mark.parametrize("name", ["supplier_credit", "demand"])
def test_a_pyomo_quantity_is_never_read_as_years(name):
    with pytest.raises(tc.InputError, match=name):
        ITEM.replace(**{name: 0.2 * pyo.units.day})
