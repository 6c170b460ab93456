"""Goods that expire: they spoil at the rate 1 / (1 + shelf_life - t), which is 100% on their last day."""

import tcpyomo as tc


def stock(p, x, t):
    left = 1 + p.shelf_life
    return p.demand * (left - t) * tc.log((left - t) / (left - x.cycle_time))


class Expiring(tc.Item):
    shelf_life: float = tc.parameter("time until the goods expire", "years", positive=True)

    @staticmethod
    def limits(p, x):
        return [(x.cycle_time, p.shelf_life)]

    @staticmethod
    def order_quantity(p, x):
        return stock(p, x, 0)

    @staticmethod
    def costs(p, x):
        T, M = x.cycle_time, p.supplier_credit
        selling = tc.minimum(T, M)
        held = tc.integral(lambda t: stock(p, x, t), 0, T)
        financed = tc.integral(lambda t: stock(p, x, t), selling, T)
        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * held / T,
            "spoilage": p.unit_cost * (stock(p, x, 0) / T - p.demand),
            "interest_charged": p.unit_cost * p.interest_charged * financed / T,
            "interest_earned": -p.price * p.interest_earned * p.demand * selling * (M - selling / 2) / T,
        }


item = Expiring(
    demand=1000, order_cost=120, holding_cost=2, unit_cost=10, price=16, supplier_credit="30 days",
    interest_earned=0.08, interest_charged=0.14, shelf_life="6 months",
)  # fmt: skip
solution = tc.solve(item)
print(solution)
