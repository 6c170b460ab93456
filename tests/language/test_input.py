"""Bad input is refused by name, and doubtful input draws a warning."""

import dataclasses
import math
import pickle

import pytest
from draws import ITEM, SHOP

import tcpyomo as tc

COMMON = {name: SHOP[name] for name in ("demand", "order_cost", "holding_cost", "unit_cost", "price")}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demnd": 1}, "'demnd'. Did you mean 'demand'"),
        ({"order_cost": None}, "order_cost is missing"),
        ({"price": math.nan}, "price = nan"),
        ({"demand": math.inf}, "demand = inf"),
        ({"demand": 0}, "demand = 0"),
        ({"demand": True}, "demand = True"),
        ({"demand": "lots"}, "demand = 'lots'"),
        ({"demand": "3,000"}, "could mean 3000 or 3.000"),
        ({"order_cost": -1}, "order_cost = -1"),
        ({"order_cost": "12%"}, "order_cost = '12%'"),
        ({"customer_credit": 0.2}, "customer_credit = 0.2 must not exceed supplier_credit = 0.1"),
        ({"rented_holding_cost": 2}, "rented_holding_cost = 2"),
        ({"rented_holding_cost": None}, "rented_holding_cost is missing"),
        ({"markup": 2}, "price and markup"),
        ({"demand": None, "demand_intercept": 800}, "demand_slope is missing"),
        ({"demand": None, "demand_intercept": 800, "demand_slope": 9}, "= -100"),
    ],
)
def test_refused_values(changes, message):
    with pytest.raises(tc.InputError, match=message):
        tc.LimitedStorage(**SHOP | changes)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (tc.Production, {"production_rate": 3000}, "must be below production_rate"),
        (tc.Production, {"production_rate": 4000, "variant": "publishd"}, "Did you mean 'published'"),
        (tc.Backorders, {"shortage_cost": 1, "upfront_fraction": 1.5}, "upfront_fraction = 1.5"),
        (tc.AdvanceSales, {"own_response": 3, "discount": 0.5}, r"own_response \* discount = 1.5"),
    ],
)
def test_each_models_own_assumptions(model, values, message):
    with pytest.raises(tc.InputError, match=message):
        model(**COMMON, **values)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "bigM"}, "Did you mean 'bigm'"),
        ({"objective": "revenue"}, "objective"),
        ({"formulation": "frequency"}, "order_frequency"),
        ({"time_limit": 0}, "time_limit = 0"),
        ({"timelimit": 5}, "Did you mean 'time_limit'"),
        ({"options": {"tol": 1e-6}}, "grouped by role"),
        ({"options": {"nlp_solver": {"toll": 1}}}, "toll"),
        ({"max_cycle": -1}, "max_cycle = -1"),
        ({"decide": {"price": (200, 60)}}, "reversed"),
        ({"decide": {"prize": (60, 200)}}, "Did you mean 'price'"),
        ({"decide": {"price": (60, math.inf)}}, "finite"),
        ({"decide": {"price": 60}}, "two bounds"),
        ({"offers": [tc.Offer("a", unit_cots=3)]}, "Offer 'a'.*'unit_cost'"),
        ({"offers": [tc.Offer("a", supplier_credit=0)]}, "Offer 'a'.*customer_credit"),
        ({"offers": [tc.Offer("a"), tc.Offer("a")]}, "Two offers"),
    ],
)
def test_refused_questions(keywords, message):
    with pytest.raises(tc.InputError, match=message):
        tc.solve(ITEM, **keywords)


@pytest.mark.parametrize(
    ("name", "value", "hint"), [("interest_earned", 12, "12%"), ("supplier_credit", 30, "30 days")]
)
def test_percentages_and_days_draw_a_warning(name, value, hint):
    with pytest.warns(tc.TcpyomoWarning, match=f"{name}.*{hint}") as caught:
        item = ITEM.replace(**{name: value})
    assert caught[0].filename == __file__
    assert hint in tc.solve(item).message


def test_items_are_immutable_values():
    with pytest.raises(dataclasses.FrozenInstanceError):
        ITEM.demand = 1
    with pytest.raises(TypeError):
        tc.LimitedStorage(3000)
    assert (
        pickle.loads(pickle.dumps(ITEM))
        == ITEM
        == ITEM.replace(supplier_credit="36.5 days", interest_earned="12%")
    )
    assert tc.solve(ITEM.replace(markup=2, holding_rate=0.06)).objective == pytest.approx(
        tc.solve(ITEM).objective
    )
