"""A supplier sets one wholesale price and one credit period for three retailers.

It maximises the profit of the whole chain, under a limit on the money that it is owed.
"""

import pyomo.environ as pyo

import tcpyomo as tc

MAKING_COST, COST_OF_MONEY, RECEIVABLES_LIMIT = 30, 0.06, 25_000

terms = {
    "unit_cost": 45,
    "markup": 1.5,
    "holding_rate": 0.2,
    "interest_earned": 0.1,
    "interest_charged": 0.15,
}
retailers = {
    "north": tc.LimitedStorage(**terms, demand_intercept=6000, demand_slope=50, order_cost=150),
    "south": tc.LimitedStorage(
        **terms,
        demand_intercept=4000,
        demand_slope=30,
        order_cost=200,
        own_capacity=150,
        rented_holding_cost=20,
    ),
    "online": tc.Backorders(**terms, demand_intercept=9000, demand_slope=80, order_cost=90, shortage_cost=40),
}

chain = pyo.ConcreteModel("chain")
chain.wholesale = pyo.Var(bounds=(35, 60))
chain.credit = pyo.Var(bounds=(0, 90 / 365))
chain.shop = tc.block(retailers, unit_cost=chain.wholesale, supplier_credit=chain.credit)

sales = sum(shop.demand for shop in chain.shop.values())
chain.receivables = pyo.Expression(expr=chain.wholesale * sales * chain.credit)
chain.supplier_profit = pyo.Expression(
    expr=(chain.wholesale - MAKING_COST) * sales - COST_OF_MONEY * chain.receivables
)
chain.limit = pyo.Constraint(expr=chain.receivables <= RECEIVABLES_LIMIT)
chain.profit = pyo.Objective(
    expr=chain.supplier_profit + sum(shop.profit for shop in chain.shop.values()), sense=pyo.maximize
)

solution = tc.solve_model(chain)
print(f"{solution.status}: the chain earns {solution.objective:,.0f} a year")
print(f"wholesale price {chain.wholesale.value:.2f}, credit {365 * chain.credit.value:.1f} days")
for name, shop in chain.shop.items():
    print(f"{name}: {pyo.value(shop.order_quantity):.0f} units every {365 * shop.cycle_time.value:.1f} days")
