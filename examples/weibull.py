"""Weibull spoilage, with demand that grows during the cycle. Stock has no closed form, and needs none."""

import tcpyomo as tc


def demand(p, t):
    return p.demand * (1 + p.trend * t)


def stock(p, x, t):
    """What is needed at t to meet all later demand: of a unit, exp(-scale * t^shape) is left at t."""
    needed = tc.integral(lambda s: demand(p, s) * tc.exp(p.scale * s**p.shape), t, x.cycle_time)
    return needed * tc.exp(-p.scale * t**p.shape)


class Weibull(tc.Item):
    scale: float = tc.parameter("scale of the spoilage")
    shape: float = tc.parameter("above 1, older goods spoil faster", positive=True)
    trend: float = tc.parameter("growth of demand, as a share of its first value", "per year", default=0.0)

    @staticmethod
    def order_quantity(p, x):
        return tc.integral(lambda t: demand(p, t) * tc.exp(p.scale * t**p.shape), 0, x.cycle_time)

    @staticmethod
    def costs(p, x):
        T, M = x.cycle_time, p.supplier_credit
        spoiled = Weibull.order_quantity(p, x) - tc.integral(lambda t: demand(p, t), 0, T)
        held = tc.integral(lambda t: stock(p, x, t), 0, T)
        financed = tc.integral(lambda t: stock(p, x, t), tc.minimum(M, T), T)
        deposits = tc.integral(lambda t: demand(p, t) * (M - t), 0, tc.minimum(M, T))
        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * held / T,
            "spoilage": p.unit_cost * spoiled / T,
            "interest_charged": p.unit_cost * p.interest_charged * financed / T,
            "interest_earned": -p.price * p.interest_earned * deposits / T,
        }


item = Weibull(
    demand=1000, order_cost=200, holding_cost=2, unit_cost=10, price=16, supplier_credit="30 days",
    interest_earned=0.08, interest_charged=0.14, scale=0.4, shape=1.5, trend=0.5,
)  # fmt: skip
solution = tc.solve(item)
print(solution)
