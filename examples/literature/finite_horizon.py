"""A finite horizon under inflation, filled by a whole number of equal cycles.

It shows a whole decision that an equation ties to the cycle. A paper of this kind: Taleizadeh and
Nematollahi (2014), "An inventory control problem for deteriorating items with back-ordering and financial
considerations", Applied Mathematical Modelling 38, 93-109.
"""

import tcpyomo as tc


class FiniteHorizon(tc.Item):
    """Its cost is the present value of the whole plan, goods included, and not a yearly amount."""

    horizon: float = tc.parameter("time that the plan covers", "years", positive=True)
    net_discount: float = tc.parameter("the discount rate, net of inflation", "per year")
    decay: float = tc.parameter("share of stock that spoils", "per year")
    orders = tc.decision("number of cycles", bounds=(1, 200), integer=True)
    objectives = ("cost",)

    @staticmethod
    def equations(p, x):
        return [(x.orders * x.cycle_time, p.horizon)]

    @staticmethod
    def stock(p, x, time):
        return tc.stock_curve(lambda t, level: -p.demand - p.decay * level, x.cycle_time, 0)(time)

    @staticmethod
    def purchase(p, x):
        return None  # it is among the costs

    @classmethod
    def costs(cls, p, x):
        T, M, r = x.cycle_time, p.supplier_credit, p.net_discount
        due = tc.minimum(M, T)
        repeats = tc.growth(-r, p.horizon) / tc.growth(-r, T)  # today's worth of 1 at the start of each cycle

        def present(flow, start, end):
            return repeats * tc.integral(lambda t: flow(t) * tc.exp(-r * t), start, end)

        def stock(t):
            return cls.stock(p, x, t)

        return {
            "ordering": repeats * p.order_cost,
            "goods": repeats * p.unit_cost * stock(0),
            "holding": p.holding_cost * present(stock, 0, T),
            "interest_charged": p.unit_cost * p.interest_charged * present(stock, due, T),
            "interest_earned": -p.price * p.interest_earned * present(lambda t: p.demand * (M - t), 0, due),
        }


item = FiniteHorizon(
    demand=1200, order_cost=200, holding_cost=2.5, unit_cost=20, price=32,
    supplier_credit=0.12, interest_earned=0.08, interest_charged=0.14,
    horizon=3, net_discount=0.06, decay=0.15,
)  # fmt: skip

if __name__ == "__main__":
    print(tc.solve(item))
