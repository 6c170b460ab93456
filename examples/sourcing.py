"""Which supplier each part comes from, when each supplier in use costs a yearly fee."""

import pyomo.environ as pyo

import tcpyomo as tc

TERMS = {"holding_rate": 0.2, "interest_earned": 0.05, "interest_charged": 0.12}
parts = {
    "valve": tc.LimitedStorage(**TERMS, demand=4000, order_cost=120, unit_cost=20, price=30),
    "pump": tc.LimitedStorage(**TERMS, demand=300, order_cost=200, unit_cost=150, price=220),
    "seal": tc.LimitedStorage(**TERMS, demand=20_000, order_cost=60, unit_cost=2, price=3),
}
fees = {"local": 200, "patient": 500, "bulk": 900}


def offers(part):
    return [
        tc.Offer("local", supplier_credit="14 days"),
        tc.Offer("patient", unit_cost=1.01 * part.unit_cost, supplier_credit="90 days"),
        tc.Offer("bulk", unit_cost=0.97 * part.unit_cost, min_quantity=600),
    ]


m = pyo.ConcreteModel()
m.used = pyo.Var(list(fees), within=pyo.Binary)
m.part = pyo.Block(list(parts), rule=lambda _, name: tc.block(parts[name], offers=offers(parts[name])))
m.only_if_used = pyo.Constraint(
    list(parts), list(fees), rule=lambda m, name, s: m.part[name].offers[s].binary_indicator_var <= m.used[s]
)
spent = sum(part.cost + part.unit_cost * part.demand for part in m.part.values())
m.total = pyo.Objective(expr=spent + sum(fees[s] * m.used[s] for s in fees))

solution = tc.solve_model(m)
print(f"{solution.objective:,.0f} a year ({solution.guarantee})")
for name, part in m.part.items():
    supplier = next(s for s in fees if part.offers[s].indicator_var.value)
    print(f"{name}: {pyo.value(part.order_quantity):.0f} at a time from {supplier}")
