"""Seeded random items over wide ranges, with the edge cases mixed in."""

import numpy as np
import pandas as pd
import pytest

import tcpyomo as tc

CONVEX = [tc.LimitedStorage, tc.Backorders, tc.AdvanceSales, tc.DiscountedCashFlow]
MODELS = [*CONVEX, tc.Production]
SHOP = {
    "demand": 3000, "order_cost": 150, "holding_cost": 3, "unit_cost": 50, "price": 100,
    "supplier_credit": 0.1, "customer_credit": 0.05, "interest_earned": 0.12, "interest_charged": 0.15,
    "own_capacity": 250, "rented_holding_cost": 10,
}  # fmt: skip
ITEM = tc.LimitedStorage(**SHOP)
PRICED = ITEM.replace(demand_intercept=6000, demand_slope=30)


def draw(model, seed):
    """Demand from 10 to 1e7, unit costs from 0.01 to 1e4, and cycles from a day to years."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def edgy(value, *edges):
        return float(random.choice(edges)) if random.random() < 0.25 else value

    demand, cost, cycle = spread(10, 1e7), spread(0.01, 1e4), spread(1 / 365, 3)
    holding, due = cost * spread(0.02, 0.6), edgy(min(cycle * spread(0.2, 5), 6), 0)
    rate = demand * edgy(spread(1.1, 10), 1.001, 1e4)
    values = {
        "demand": demand,
        "order_cost": (holding + 0.1 * cost) * demand * cycle**2 / 2,
        "holding_cost": holding,
        "unit_cost": cost,
        "price": cost * spread(1, 3),
        "supplier_credit": due,
        "customer_credit": due * edgy(random.random(), 0, 1),
        "interest_earned": edgy(random.uniform(0, 0.25), 0),
        "interest_charged": edgy(random.uniform(0, 0.3), 0),
        "own_capacity": edgy(demand * cycle * spread(0.2, 5), 0, np.inf, demand * due),
        "rented_holding_cost": holding * edgy(spread(1, 5), 1),
        "shortage_cost": holding * spread(0.01, 20),
        "upfront_fraction": edgy(random.random(), 0, 1),
        "rival_demand": demand * edgy(spread(0.1, 3), 0),
        "discount": edgy(random.random(), 0, 1),
        "cancellation_rate": edgy(random.random(), 0, 1),
        "own_response": random.uniform(0, 0.95),
        "rival_response": random.random(),
        "production_rate": rate,
        "stock_sensitivity": edgy(random.uniform(0, 0.4), 0, 1e-9),
        "deterioration_rate": edgy(random.uniform(0, 0.4), 0, 1e-9),
        "discount_rate": edgy(random.uniform(0, 0.3), 0, 1e-9),
        "labour_cost": cost * rate * random.uniform(0, 0.1),
        "wear_cost": cost / rate * random.uniform(0, 0.1),
        "environmental_cost": cost / rate**0.5 * random.uniform(0, 0.1),
        "loan_interest": random.uniform(0, 0.2),
        "variant": str(random.choice(["derived", "published"])),
    }
    values["setup_cost"], values["part_payment"] = values["order_cost"] * random.random(2)
    return model(**{name: value for name, value in values.items() if name in model.parameters})


FEATURES = {
    "part_payment": ["upfront_fraction"],
    "prepayment": ["prepaid_fraction", "prepayment_time"],
    "spoilage": ["deterioration_rate"],
    "rented_space": ["own_capacity", "rented_holding_cost"],
    "shortages": ["shortage_cost", "backlog_fraction", "lost_sale_cost"],
    "production": ["production_rate"],
    "discounting": ["discount_rate"],
    "lever": ["credit_sensitivity", "default_risk"],
}


def draw_mix(seed, features=None):
    """A `TradeCredit` on the ranges of `draw`, with the named features or else with about half of them."""
    random, values = np.random.default_rng([seed, 1]), {}
    for model in (tc.LimitedStorage, tc.Backorders, tc.Production, tc.DiscountedCashFlow):
        values |= draw(model, seed).to_dict()
    due, cycle = (
        values["supplier_credit"],
        tc.sqrt(values["order_cost"] / values["holding_cost"] / values["demand"]),
    )
    credit = random.choice(
        [0, due, due * random.random(), due + cycle * random.random()], p=[0.1, 0.1, 0.4, 0.4]
    )
    values |= {
        "customer_credit": float(min(credit, 6)),
        "credit_starts": str(random.choice(["sale", "cycle"])),
        "prepaid_fraction": random.choice([random.random(), 1], p=[0.8, 0.2]),
        "prepayment_time": random.choice([random.uniform(0, 0.2), 0], p=[0.8, 0.2]),
        "backlog_fraction": random.choice([random.uniform(0.8, 1), 1], p=[0.7, 0.3]),
        "lost_sale_cost": values["unit_cost"] * random.uniform(0, 0.2),
        "credit_sensitivity": random.uniform(0, 1) / (1 + credit),
        "default_risk": random.uniform(0, 0.3) / (1 + credit),
    }
    chosen = [name for name in FEATURES if random.random() < 0.5] if features is None else features
    if "lever" in chosen:
        values["production_rate"] *= np.exp(values["credit_sensitivity"] * values["customer_credit"])
    off = {name for feature, names in FEATURES.items() if feature not in chosen for name in names}
    return tc.TradeCredit(**{n: v for n, v in values.items() if n in tc.TradeCredit.parameters.keys() - off})


def frame_of(items):
    return pd.DataFrame([item.to_dict() for item in items])


def each_model(test):
    return pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model)(test)
