"""The supplier charges one rate after the due date, and a higher one after a second date."""

import tcpyomo as tc


class SteppedInterest(tc.Item):
    second_date: float = tc.parameter("time until the higher rate applies", "years")
    second_rate: float = tc.parameter("interest after the second date", "per year")

    @staticmethod
    def assumptions(p):
        fix = "The higher rate cannot start before the first."
        return [tc.Assumption("supplier_credit", p.supplier_credit, "second_date", p.second_date, fix)]

    @staticmethod
    def costs(p, x):
        T, M = x.cycle_time, p.supplier_credit
        due, step = tc.minimum(M, T), tc.minimum(p.second_date, T)

        def stock(t):
            return p.demand * (T - t)

        first = p.interest_charged * tc.integral(stock, due, step)
        second = p.second_rate * tc.integral(stock, step, T)
        deposits = tc.integral(lambda t: p.demand * (M - t), 0, due)
        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * p.demand * T / 2,
            "interest_charged": p.unit_cost * (first + second) / T,
            "interest_earned": -p.price * p.interest_earned * deposits / T,
        }


item = SteppedInterest(
    demand=1000, order_cost=120, holding_cost=2, unit_cost=20, price=30, supplier_credit="30 days",
    interest_earned=0.06, interest_charged=0.1, second_date="60 days", second_rate=0.25,
)  # fmt: skip
solution = tc.solve(item)
print(solution)
