"""Portfolios with packs, limits on quantity and cash discounts, against enumeration and the Pyomo model."""

import functools
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from brute import drawn, least_loss, losses_at
from draws import frame_of

import tcpyomo as tc

CATALOGUE = tc.read_table("synthetic_catalogue")


def loss_of(plan):
    return plan.objective * (-1 if plan.objective_name == "profit" else 1)


def coupled(model, size, seed, slack=1.1):
    """Items whose packs are a third to a sixth of their order, under two limits."""
    case = tc.generate_coupled(model, size, seed)
    orders = tc.solve_portfolio(case.items, model, **case.limits).items["order_quantity"]
    packs = np.ceil(orders / np.random.default_rng(seed).uniform(3, 6, size))
    return case.items.assign(pack_size=packs), {name: slack * limit for name, limit in case.limits.items()}


def total(parts):
    return functools.reduce(np.add.outer, parts)


@pytest.mark.parametrize("model", [tc.LimitedStorage, tc.AdvanceSales, tc.DiscountedCashFlow, tc.Production])
@pytest.mark.parametrize(("seed", "slack"), [(0, 1.02), (1, 1.0), (2, 0.93), (3, 0.8)])
def test_packs_match_enumeration(model, seed, slack):
    frame, limits = coupled(model, 4, seed, slack)
    frame["max_quantity"] = 14 * frame["pack_size"]
    plan = tc.solve_portfolio(frame, model, **limits)
    rows = frame.drop(columns=["pack_size", "max_quantity"]).to_dict("records")
    tried = [
        losses_at(model(**row), pack * np.arange(1, 15), 1.0)
        for row, pack in zip(rows, frame["pack_size"], strict=True)
    ]
    fits = total([1 / cycle for _, cycle, _ in tried]) <= limits["max_orders"]
    fits &= (
        total([row["unit_cost"] * peak for row, (*_, peak) in zip(rows, tried, strict=True)])
        <= limits["max_stock_value"]
    )
    best = total([losses for losses, *_ in tried])[fits].min(initial=np.inf)
    if best == np.inf:
        assert plan.status == "infeasible"
        return
    assert (plan.status, plan.guarantee) == ("optimal", "global" if model.convex else "local")
    assert loss_of(plan) == pytest.approx(best, rel=1e-6)
    assert plan.gap <= 1e-6
    assert not (plan.items["order_quantity"] % frame["pack_size"]).any()


@pytest.mark.parametrize("model", [tc.LimitedStorage, tc.Backorders])
def test_packs_beside_free_items_and_stock_times_match_the_pyomo_model(model):
    frame, limits = coupled(model, 3, 0, 1.02)
    frame = frame.assign(
        pack_size=frame["pack_size"].where(frame.index > 0), min_quantity=[frame["pack_size"][0] * 6, 0, 0]
    )
    limits["max_stock_value"] *= 1.1
    plan, built = tc.solve_portfolio(frame, model, **limits), tc.build_portfolio(frame, model, **limits)
    assert (plan.status, plan.guarantee) == ("optimal", "global")
    assert plan.objective == pytest.approx(tc.solve_model(built).objective, rel=2e-6)
    assert list(plan.items["order_quantity"][1:] / frame["pack_size"][1:]) == [
        built.item[i].packs.value for i in (1, 2)
    ]


@pytest.mark.parametrize("name", ["trade_credit_spoilage", "own"])
def test_searched_models_in_packs(name):
    items = drawn(name, 2)
    model, frame = type(items[0]), frame_of(items)
    free = tc.solve_table(frame, model)
    frame["pack_size"], limit = free["order_quantity"] / 2.4, 0.7 * free["orders_per_year"].sum()
    plan = tc.solve_portfolio(frame, model, max_orders=limit)
    shares = np.linspace(0, 1, 201)[:, None] if model.free_times else 1.0
    tried = [
        losses_at(item, pack * np.arange(1, 16), shares)
        for item, pack in zip(items, frame["pack_size"], strict=True)
    ]
    fits = total([1 / cycle.ravel() for _, cycle, _ in tried]) <= limit
    best = total([losses.ravel() for losses, *_ in tried])[fits].min()
    assert plan.usage["max_orders"] <= limit * (1 + 1e-9)
    assert best - 1e-3 * abs(best) <= plan.objective <= best + 1e-6 * abs(best)


def test_orders_are_priced_rightly_under_discounting():
    items = [item.replace(discount_rate=0.3) for item in drawn("trade_credit", 2)]
    limit = 0.5 * tc.solve_table(frame_of(items), tc.TradeCredit)["orders_per_year"].sum()
    plan = tc.solve_portfolio(frame_of(items), tc.TradeCredit, max_orders=limit)
    shares = np.linspace(0.01, 0.99, 4001)
    cycles = 1 / (limit * shares), 1 / (limit * (1 - shares))
    orders = [item.demand * np.expm1(0.4 * cycle) / 0.4 for item, cycle in zip(items, cycles, strict=True)]
    best = sum(least_loss(item, each) for item, each in zip(items, orders, strict=True)).min()
    assert plan.objective == pytest.approx(best, rel=1e-6)


def test_a_catalogue_in_packs_reports_its_gap_and_its_saving():
    packs = np.random.default_rng(0).choice([1, 6, 12, 50], 60)
    frame = CATALOGUE.assign(pack_size=packs, min_quantity=24, current_quantity=300)
    limits = {"max_space": 230, "max_orders": 480}
    plan = tc.solve_portfolio(frame, "limited_storage", **limits)
    split = tc.solve_portfolio(frame.drop(columns="pack_size"), "limited_storage", **limits)
    assert (plan.status, plan.items["order_quantity"].min() >= 24) == ("optimal", True)
    assert split.objective < plan.bound <= plan.objective <= plan.bound * (1 + 1e-4)
    assert all(plan.usage[name] <= limit and plan.shadow_prices[name] > 0 for name, limit in limits.items())
    today = tc.solve_table(CATALOGUE, "limited_storage", min_quantity=300, max_quantity=300, max_cycle=99)
    assert plan.saving == pytest.approx(today["objective"].sum() - plan.objective)
    assert "Yearly saving" in repr(plan)


@pytest.mark.parametrize("cycles", [None, ["2 weeks", "4 weeks", "8 weeks", "13 weeks"]])
def test_ways_to_pay_match_enumeration(cycles):
    frame = (
        CATALOGUE.head(3).drop(columns=["customer_credit", "holding_rate"]).assign(holding_cost=[1, 5, 20])
    )
    terms, limit = [(2, 10, 30), (0.5, 10, 90), (1, 10, 60)], {"max_orders": 14, "cycles": cycles}
    plan = tc.solve_portfolio(
        frame.assign(supplier_credit=["{}/{} net {}".format(*t) for t in terms]), "limited_storage", **limit
    )
    percent, early, net = np.transpose(terms)
    full, demand, totals = frame["unit_cost"].astype(float), frame["demand"].astype(float), {}
    for taken in itertools.product([0, 1], repeat=3):
        off = full * percent / 100 * np.array(taken)
        fixed = frame.assign(unit_cost=full - off, supplier_credit=np.where(taken, early, net) / 365)
        totals[taken] = tc.solve_portfolio(fixed, "limited_storage", **limit).objective - (off * demand).sum()
    assert plan.objective == pytest.approx(min(totals.values()), rel=1e-6)
    assert (
        tuple(plan.items["offer"].str.endswith("off"))
        == min(totals, key=totals.get)
        not in [(0,) * 3, (1,) * 3]
    )


def test_a_calendar_keeps_to_limits_on_quantity():
    frame, cycles = CATALOGUE.head(5).assign(min_quantity=[2000, 0, 0, 0, 0]), ["2w", "4w", "13w", "26w"]
    plan = tc.solve_portfolio(
        frame.assign(max_quantity=[None, 30, None, None, None]), "limited_storage", cycles=cycles
    )
    assert list(plan.items["cycle_days"][:2]) == pytest.approx([182, 14])
    stuck = tc.solve_portfolio(frame, "limited_storage", cycles=cycles[:2])
    assert (stuck.status, stuck.message[:13]) == ("infeasible", "Row 3 (00101)")


def test_the_least_space_that_whole_packs_need():
    frame = CATALOGUE.head(8).assign(pack_size=100)
    refused = tc.solve_portfolio(frame, "limited_storage", max_space=1)
    least = float(re.search(r"can be met is (\S+)\.$", refused.message)[1])
    assert least == pytest.approx(100 * frame["space"].astype(float).sum())
    assert set(tc.solve_portfolio(frame, "limited_storage", max_space=least).items["order_quantity"]) == {100}


def test_what_cannot_be_stated_is_refused_by_name():
    with pytest.raises(tc.InputError, match="pack_size and cycles"):
        tc.solve_portfolio(CATALOGUE, "limited_storage", cycles=["4w"], pack_size=6)
    with pytest.raises(tc.InputError, match="cash discount"):
        tc.build_portfolio(
            CATALOGUE.assign(supplier_credit="2/30 net 60", customer_credit=0), "limited_storage"
        )


def test_idle_rows_and_several_models():
    frame = pd.DataFrame(
        {"model": ["backorders", "limited_storage", "trade_credit"], "demand": [900, 0, 1200]}
    )
    shared = {"order_cost": 50, "unit_cost": 10, "price": 15, "holding_cost": 2, "shortage_cost": 3}
    plan = tc.solve_portfolio(frame, None, max_orders=5, **shared)
    assert (plan.items["order_quantity"][1], plan.items["orders_per_year"].sum()) == (0, pytest.approx(5))
    built = tc.build_portfolio(frame, None, max_orders=5, **shared)
    assert (list(built.item), tc.solve_model(built).objective) == ([0, 2], pytest.approx(plan.objective))
    nothing = tc.solve_portfolio(frame.assign(demand=0), None, max_orders=5, cycles=["1w"], **shared)
    assert (nothing.status, nothing.objective, nothing.usage) == ("optimal", 0, {"max_orders": 0})


class Freight(tc.Item):
    @staticmethod
    def costs(p, x):
        order = p.demand * x.cycle_time
        return {"all": p.order_cost / x.cycle_time + 2 * order + tc.where(order >= 330, 0, 600)}


class Season(tc.Item):
    orders = tc.decision("in a year", bounds=(1, 30), integer=True)

    @staticmethod
    def equations(p, x):
        return [(x.orders * x.cycle_time, 1)]

    @staticmethod
    def costs(p, x):
        return {"all": p.order_cost / x.cycle_time + 2 * p.demand * x.cycle_time}


@pytest.mark.parametrize(("model", "seed"), [(Freight, 0), (Freight, 6), (Season, 0), (Season, 7)])
def test_jumps_and_whole_decisions_match_enumeration(model, seed):
    random = np.random.default_rng(seed)
    demands, costs = random.uniform(800, 2500, 3), random.uniform(80, 250, 3)
    frame = pd.DataFrame({"demand": demands, "order_cost": costs})
    space = tc.solve_table(frame, model)["order_quantity"].sum() * random.uniform(0.55, 0.95)
    plan = tc.solve_portfolio(frame, model, space=1, max_space=space)

    def losses(orders):
        return costs * demands / orders + 2 * orders + 600 * (orders < 330 - 1e-6) * (model is Freight)

    tried = demands / np.arange(1, 31)[:, None] if model is Season else np.arange(60, 500, 2.5)[:, None]
    fits = total(np.broadcast_to(tried, (len(tried), 3)).T) <= space
    assert plan.objective <= total(losses(tried).T)[fits].min() * (1 + 1e-7)
    assert plan.objective == pytest.approx(losses(plan.items["order_quantity"].to_numpy()).sum())
    assert plan.items["order_quantity"].sum() <= space * (1 + 1e-9)
