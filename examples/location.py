"""Which depots to open, and whom each serves. Pooling demand saves stock, and costs freight."""

import math

import pyomo.environ as pyo

import tcpyomo as tc

FEE, FREIGHT = 400, 0.02  # a year for a depot; for a unit and a kilometre
sites = {"west": (0, 0), "middle": (50, 10), "east": (100, 0)}
towns = {"a": (5, 20), "b": (20, -10), "c": (55, 30), "d": (90, -15), "e": (110, 10)}
demands = {"a": 1200, "b": 800, "c": 500, "d": 1500, "e": 900}
goods = tc.LimitedStorage(
    demand=1000,
    order_cost=150,
    holding_cost=4,
    unit_cost=30,
    price=45,
    supplier_credit="30 days",
    interest_charged=0.12,
)

m = pyo.ConcreteModel()
m.open = pyo.Var(list(sites), within=pyo.Binary)
m.serves = pyo.Var(list(sites), list(towns), within=pyo.Binary)
pooled = {site: sum(demands[town] * m.serves[site, town] for town in towns) for site in sites}
m.depot = tc.block(dict.fromkeys(sites, goods), active=m.open, demand=pooled)
m.served = pyo.Constraint(list(towns), rule=lambda m, town: sum(m.serves[:, town]) == 1)
m.only_if_open = pyo.Constraint(list(sites), list(towns), rule=lambda m, s, t: m.serves[s, t] <= m.open[s])
freight = sum(FREIGHT * demands[t] * math.dist(sites[s], towns[t]) * m.serves[s, t] for s, t in m.serves)
m.total = pyo.Objective(expr=freight + sum(m.depot[site].cost + FEE * m.open[site] for site in sites))

solution = tc.solve_model(m)
print(f"{solution.objective:,.0f} a year ({solution.guarantee})")
for site in sites:
    print(f"{site}: {', '.join(town for town in towns if m.serves[site, town].value) or 'closed'}")
