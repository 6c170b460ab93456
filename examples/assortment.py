"""Which products to list, when each draws a yearly fee and they share one stock room."""

import pyomo.environ as pyo

import tcpyomo as tc

SPACE = 300
TERMS = {"holding_rate": 0.2, "supplier_credit": "45 days", "interest_earned": 0.05, "interest_charged": 0.12}
products = {
    "kettle": tc.LimitedStorage(**TERMS, demand=1200, order_cost=120, unit_cost=20, price=32),
    "toaster": tc.LimitedStorage(**TERMS, demand=900, order_cost=150, unit_cost=25, price=38),
    "blender": tc.LimitedStorage(**TERMS, demand=500, order_cost=90, unit_cost=45, price=70),
    "iron": tc.LimitedStorage(**TERMS, demand=1500, order_cost=200, unit_cost=14, price=22),
}
fees = {"kettle": 11_000, "toaster": 9_500, "blender": 10_000, "iron": 10_200}

m = pyo.ConcreteModel()
m.listed = pyo.Var(list(products), within=pyo.Binary)
m.shop = tc.block(products, active=m.listed)
m.space = pyo.Constraint(expr=sum(shop.peak_stock for shop in m.shop.values()) <= SPACE)
m.gain = pyo.Objective(
    expr=sum(m.shop[p].profit - fees[p] * m.listed[p] for p in products), sense=pyo.maximize
)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

solution = tc.solve_model(m)
print(
    f"{solution.objective:,.0f} a year ({solution.guarantee}); a unit of space is worth {m.dual[m.space]:.2f}"
)
for name, shop in m.shop.items():
    print(
        f"{name}: "
        + (f"order {pyo.value(shop.order_quantity):.0f}" if m.listed[name].value else "not listed")
    )
