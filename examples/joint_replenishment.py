"""One truck calls every base period, and each item goes on every k-th truck."""

import pyomo.environ as pyo

import tcpyomo as tc

TRUCK = 300  # the cost of one call
TERMS = {"holding_rate": 0.25, "markup": 1.4, "supplier_credit": "30 days", "interest_charged": 0.12}
items = {
    "flour": tc.LimitedStorage(**TERMS, demand=9000, order_cost=40, unit_cost=12),
    "sugar": tc.LimitedStorage(**TERMS, demand=2500, order_cost=60, unit_cost=9),
    "spice": tc.LimitedStorage(**TERMS, demand=150, order_cost=70, unit_cost=20),
}

m = pyo.ConcreteModel()
m.period = pyo.Var(bounds=(1 / 365, 1), initialize=0.1)
m.every = pyo.Var(list(items), within=pyo.Integers, bounds=(1, 8), initialize=1)
m.item = tc.block(items)
m.on_a_truck = pyo.Constraint(list(items), rule=lambda m, i: m.item[i].cycle_time == m.every[i] * m.period)
m.total = pyo.Objective(expr=TRUCK / m.period + sum(item.cost for item in m.item.values()))

solution = tc.solve_model(m)
print(f"{solution.objective:,.0f} a year ({solution.guarantee})")
print(f"a truck every {365 * m.period.value:.1f} days")
for name in items:
    print(f"{name}: one truck in {m.every[name].value}")
