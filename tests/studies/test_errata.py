"""The counts and figures of the errata page, from the numbers."""

import itertools

import numpy as np
import pytest

import tcpyomo as tc
from tcpyomo.language.evaluation import evaluate
from tcpyomo.studies.reproduce import published
from tcpyomo.theorems.discounted_cash_flow import second_order_cycle


def cells(paper):
    return {name: rows.reset_index() for name, rows in tc.reproduce(paper).groupby("quantity")}


def test_huang_by_both_routes():
    for method in (None, "enumerate"):
        assert list(tc.reproduce("huang", method=method)["verdict"]) == ["reproduced"] * 27


def test_manju_priya():
    found, rows = cells("backorders"), published("backorders")
    right = {name: each["verdict"] == "reproduced" for name, each in found.items()}
    assert (right["stock_time"] & right["shortage_time"]).sum() == 43
    assert right["objective"].sum() == 11
    assert list(right["objective"]) == list(
        found["stock_time"]["printed"] >= rows["supplier_credit"].astype(float)
    )
    assert found["objective"]["at_printed_policy"][0] == pytest.approx(3596.5, abs=0.05)


def test_thangam():
    found = cells("thangam")["objective"]
    assert list(found["verdict"]) == [
        "reproduced",
        "differs",
        "reproduced",
        "not_optimal",
        "differs",
        "differs",
    ]
    assert tc.solve(tc.load("thangam_2015_example_1")).thresholds["delta_1"] == pytest.approx(
        74.88, abs=0.005
    )
    share = 1 - 0.52 * 0.56
    assert 2000 * share * (0.14**2 + 2.2 * 0.04**2 + 1.65 * 0.18) == pytest.approx(453.80, abs=0.005)
    normal = 3000 * share
    fixed, slope = 600 + normal * (1.65 - 2.2) * 0.04**2, normal * (1 + 10 * 0.15)
    constant = -normal * 1.65 * 0.04 - 2.2 * 0.9 * 1.03 * 3000 * 0.56 * 0.44 * 0.04
    assert (fixed / slope) ** 0.5 == pytest.approx(0.3354, abs=5e-5)
    assert (fixed * slope) ** 0.5 + constant == pytest.approx(1582.5, abs=0.1)


def test_majumder():
    assert set(tc.reproduce("majumder")["verdict"]) == {"differs"}
    names = "interest_earned", "interest_charged", "loan_interest"
    for row in published("production").to_dict("records"):
        item = tc.Production(**{name: row[name] for name in row if name in tc.Production.parameters})
        cycles = float(row["printed_cycle_time"]) * np.array([0.99, 1, 1.01])
        for rates in itertools.permutations(row[name] for name in names):
            p = item.resolve(item.replace(**dict(zip(names, rates, strict=True))).to_dict())
            costs = evaluate(tc.Production, p, {"cycle_time": cycles}, "cost").objective
            assert costs.argmin() != 1
            assert abs(costs[1] / float(row["printed_objective"]) - 1) > 0.01


def test_tripathi():
    found, rows = cells("tripathi"), published("discounted_cash_flow")
    values = {
        name: rows[name].astype(float).to_numpy() for name in rows if name in tc.DiscountedCashFlow.parameters
    }
    profit, cycle = found["objective"], found["cycle_time"]
    late = (cycle["printed"] > values["supplier_credit"]).to_numpy()
    assert ((abs(profit["at_printed_policy"] / profit["printed"] - 1) <= 0.005).sum(), len(profit)) == (
        274,
        291,
    )
    assert cycle["verdict"].value_counts().to_dict() == {"differs": 149, "second_order": 142}
    assert cycle["difference_percent"][~late].between(6, 95).sum() == 146
    assert cycle["difference_percent"][late].between(2.9, 5.7).sum() == 142
    assert cycle["second_order"][1] == pytest.approx(0.21597, abs=1e-5)
    term = (
        values["holding_rate"] * values["unit_cost"] * values["customer_credit"] * cycle["printed"].to_numpy()
    )
    p = tc.DiscountedCashFlow.resolve(values | {"order_cost": values["order_cost"] + values["demand"] * term})
    assert (abs(second_order_cycle(p, late) / cycle["printed"] - 1)[late] <= 0.005).sum() == 142
