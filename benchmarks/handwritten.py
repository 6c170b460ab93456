"""limited_storage as one would write it by hand: the paper's six formulas, each in its own disjunct."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunction


def solve_by_hand(item):
    D, A, h, k = item.demand, item.order_cost, item.holding_cost, item.rented_holding_cost
    M, N, W = item.supplier_credit, item.customer_credit, item.own_capacity
    earned, charged = item.price * item.interest_earned * D, item.unit_cost * item.interest_charged * D
    m = pyo.ConcreteModel()
    T = m.T = pyo.Var(bounds=(1e-4, 10), initialize=0.1)
    m.cost = pyo.Var(bounds=(-1e7, 1e7))
    spaces = [
        (0, W / D, h * D * T / 2),
        (W / D, 10, (k * (D * T - W) ** 2 + h * (2 * D * T - W) * W) / (2 * D * T)),
    ]
    phases = [
        (0, N, -earned * (M - N)),
        (N, M, -earned * (2 * M * T - N**2 - T**2) / (2 * T)),
        (M, 10, (charged * (T - M) ** 2 - earned * (M**2 - N**2)) / (2 * T)),
    ]
    # Only the regimes that these parameters allow, which is the fastest that a modeller could make it.
    m.regime = Disjunction(
        expr=[
            [max(a, c) <= T, min(b, d) >= T, m.cost == A / T + holding + interest]
            for a, b, holding in spaces
            for c, d, interest in phases
            if max(a, c) < min(b, d)
        ]
    )
    m.objective = pyo.Objective(expr=m.cost)
    pyo.SolverFactory("gdpopt.enumerate").solve(m, nlp_solver="tcpyomo.ipopt")
    return m.cost.value
