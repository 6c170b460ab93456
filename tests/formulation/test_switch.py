"""Blocks that switch off, by `active` or by a demand of zero, and parameters with units."""

import pickle

import pyomo.environ as pyo
import pytest
from draws import ITEM, PRICED, each_model
from pyomo import gdp

import tcpyomo as tc

both_formulations = pytest.mark.parametrize("formulation", ["cycle_time", "order_frequency"])


def outputs(shop):
    named = [shop.cost, shop.profit, shop.order_quantity, shop.peak_stock, shop.order_frequency]
    choices = [*shop.regimes.values(), *(shop.offers.values() if hasattr(shop, "offers") else [])]
    return [
        pyo.value(each) for each in [*named, *shop.breakdown.values(), *[d.indicator_var for d in choices]]
    ]


def listing(item, fee, **keywords):
    m = pyo.ConcreteModel()
    m.listed = pyo.Var(within=pyo.Binary)
    m.shop = tc.block(item, active=m.listed, **keywords)
    m.goal = pyo.Objective(expr=m.shop.profit - fee * m.listed, sense=pyo.maximize)
    return m


@each_model
@both_formulations
@pytest.mark.parametrize("question", ["plain", "offers", "decide"])
def test_on_it_is_the_item_and_off_it_is_exactly_nothing(model, formulation, question):
    item = tc.generate(model, 1)[0].item
    lot = 1.5 * tc.solve(item).order_quantity
    keywords = {
        "offers": {
            "offers": [tc.Offer("a"), tc.Offer("b", unit_cost=0.98 * item.unit_cost, min_quantity=lot)]
        },
        "decide": {"decide": {"order_cost": (item.order_cost / 2, item.order_cost)}},
    }.get(question, {})
    best = tc.solve(item, objective="profit", **keywords).objective
    m = listing(item, 0.99 * best, formulation=formulation, **keywords)
    assert tc.solve_model(m).objective == pytest.approx(0.01 * best, rel=1e-5)
    m = listing(item, 1.01 * best, formulation=formulation, **keywords)
    solution = tc.solve_model(m)
    assert (solution.status, solution.objective) == ("optimal", 0)
    assert set(outputs(m.shop)) == {0}


@each_model
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("listed", [0, 1])
def test_pyomos_transformations_take_a_switched_block(model, transformation, listed):
    item = tc.generate(model, 1)[0].item
    m = listing(item, 0, offers=[tc.Offer("only")])
    m.choice = pyo.Constraint(expr=m.listed == listed)
    pyo.TransformationFactory(transformation).apply_to(m)
    expected = listed * tc.solve(item, objective="profit").objective
    assert tc.solve_model(m, method="bigm").objective == pytest.approx(expected, rel=1e-6)


def test_no_limit_binds_a_block_that_is_off():
    m = pyo.ConcreteModel()
    m.on, m.credit, m.rate = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(-1, 1)), pyo.Var(bounds=(0, 1e5))
    factory, discounted = (
        tc.load(name).item for name in ("majumder_2013_example_1", "tripathi_2015_example_1")
    )
    m.factory = tc.block(factory, active=m.on, production_rate=m.rate, supplier_credit=m.credit)
    m.short = tc.block(discounted, active=m.on, max_cycle=discounted.customer_credit / 2)
    m.bulk = tc.block(ITEM, active=m.on, offers=[tc.Offer("too many", min_quantity=1e9)])
    m.goal = pyo.Objective(expr=m.credit + m.rate + m.factory.cost + m.short.cost + m.bulk.cost - 1e9 * m.on)
    assert tc.solve_model(m).objective == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("outsourced", [500, 700])
def test_a_disjuncts_indicator_as_the_switch(inside, outsourced):
    m = pyo.ConcreteModel()
    m.stock, m.outsource = gdp.Disjunct(), gdp.Disjunct()
    m.choice = gdp.Disjunction(expr=[m.stock, m.outsource])
    home = m.stock if inside else m
    home.shop = tc.block(ITEM, active=m.stock.binary_indicator_var)
    m.goal = pyo.Objective(expr=home.shop.cost + outsourced * m.outsource.binary_indicator_var)
    assert tc.solve_model(m).objective == pytest.approx(min(outsourced, tc.solve(ITEM).objective))


@each_model
@both_formulations
@pytest.mark.parametrize("how", ["number", "param", "changed param", "own param", "binary", "variable"])
def test_a_demand_of_zero_costs_nothing(model, formulation, how):
    item, m = tc.generate(model, 1)[0].item, pyo.ConcreteModel()
    m.level = pyo.Param(initialize=0 if how == "param" else item.demand, mutable=True)
    m.listed, m.sales = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, item.demand))
    demand = {"number": 0, "own param": item.demand, "binary": item.demand * m.listed, "variable": m.sales}
    m.shop = tc.block(item, demand=demand.get(how, m.level), formulation=formulation)
    m.level = 0
    if how == "own param":
        m.shop.demand = 0
    m.none = pyo.Constraint(expr=m.listed + m.sales <= 0)
    m.goal = pyo.Objective(expr=m.shop.cost)
    solution = tc.solve_model(m)
    assert (solution.status, solution.objective, pyo.value(m.shop.demand)) == ("optimal", 0, 0)
    assert set(outputs(m.shop)[:5]) == {0}
    if "param" in how:
        (m.shop.demand if how == "own param" else m.level).set_value(item.demand)
        m.goal.expr = -m.shop.profit
        assert -tc.solve_model(m).objective == pytest.approx(tc.solve(item, objective="profit").objective)


def test_a_price_may_end_demand():
    m = pyo.ConcreteModel()
    m.shop = tc.block(PRICED.replace(unit_cost=199), decide={"price": (60, 250)})
    m.goal = pyo.Objective(expr=m.shop.profit, sense=pyo.maximize)
    assert tc.solve_model(m).objective == 0
    assert m.shop.price.value == pytest.approx(200)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_described_as_its_original(copy):
    original = listing(ITEM, 1000)
    m = copy(original)
    m.shop.order_cost = 300
    solution = tc.solve_model(m)
    assert solution.objective + 1000 == pytest.approx(
        tc.solve(ITEM.replace(order_cost=300), objective="profit").objective
    )
    assert original.listed.value is None


def test_what_is_no_switch():
    m = pyo.ConcreteModel()
    m.share, m.count = pyo.Var(bounds=(0, 1)), pyo.Var(within=pyo.Integers, bounds=(0, 3))
    m.many = pyo.Var([1, 2], within=pyo.Binary)
    for active in (m.share, m.count, m.many[1] + m.many[2], m.many[1] / 2, 0.5, "yes"):
        with pytest.raises(tc.InputError, match="active = .* is not a binary"):
            tc.block(ITEM, active=active)
    with pytest.raises(tc.InputError, match="active = many is indexed"):
        tc.block(ITEM, active=m.many)
    with pytest.raises(tc.InputError, match="active has no entry for the item 3"):
        tc.block({3: ITEM}, active=m.many)


def test_units_of_time_are_converted():
    u, m = pyo.units, pyo.ConcreteModel()
    m.credit = pyo.Param(initialize=2, units=u.month)
    m.sales = pyo.Var(bounds=(60, 60), units=u.kg / u.week)
    m.shop = tc.block(
        ITEM,
        supplier_credit=m.credit,
        customer_credit=10 * u.day,
        demand=m.sales,
        interest_earned=1 * u.percent / u.month,
    )
    m.goal = pyo.Objective(expr=m.shop.cost)
    same = ITEM.replace(
        supplier_credit="2 months", customer_credit="10 days", demand=60 * 365 / 7, interest_earned=0.12
    )
    assert tc.solve_model(m).objective == pytest.approx(tc.solve(same).objective, rel=1e-8)
    for keywords in ({"supplier_credit": 2 * u.kg}, {"demand": m.credit}, {"price": 9 / u.day}):
        with pytest.raises(tc.InputError, match=f"{next(iter(keywords))} = .* is in"):
            tc.block(ITEM, **keywords)
    with pytest.raises(tc.InputError, match="mixes units"):
        tc.block(ITEM, supplier_credit=m.credit + 1 * u.day)
