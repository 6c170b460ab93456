"""A sixth model, defined outside the package: a late fee on stock that is unsold when the supplier is due."""

import pyomo.environ as pyo

import tcpyomo as tc


class LateFee(tc.Item):
    """One-level credit, with a fee for each unit that is paid for late."""

    late_fee: float = tc.parameter("fee for a unit unsold on the due date", "money/unit", default=0.0)

    @staticmethod
    def regimes(p, x):
        cycle, due = x.cycle_time, p.supplier_credit
        fees = p.late_fee * p.demand * (cycle - due) / cycle
        return [
            tc.Regime("on_time", "everything is sold before the due date", [(cycle, due)]),
            tc.Regime("late", "some units draw the fee", [(due, cycle)], costs={"late_fees": fees}),
        ]

    @staticmethod
    def costs(p, x):
        return {
            "ordering": p.order_cost / x.cycle_time,
            "holding": p.holding_cost * p.demand * x.cycle_time / 2,
        }


item = LateFee(
    demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100, supplier_credit=0.1, late_fee=0.2
)
alone = tc.solve(item)
print(alone)

curve = item.replace(demand_intercept=6000, demand_slope=30)
priced = tc.solve(curve, objective="profit", decide={"price": (60, 190)})
print(f"\nbest price: {priced.decisions['price']:.2f}")

model = pyo.ConcreteModel()
model.shop = tc.block(item)
model.truck = pyo.Constraint(expr=model.shop.order_quantity <= 240)
model.cost = pyo.Objective(expr=model.shop.cost)
embedded = tc.solve_model(model)
print(f"with a truck of 240 units: {embedded.objective:,.2f} a year")
