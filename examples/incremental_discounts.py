"""Incremental quantity discounts: only the units beyond a break get its lower price."""

import tcpyomo as tc


class Incremental(tc.Item):
    first_break: float = tc.parameter("order size from which the second price applies", "units")
    second_cost: float = tc.parameter("cost of a unit beyond the first break", "money/unit")
    second_break: float = tc.parameter("order size from which the third price applies", "units")
    third_cost: float = tc.parameter("cost of a unit beyond the second break", "money/unit")

    @staticmethod
    def costs(p, x):
        T = x.cycle_time
        quantity = p.demand * T
        saved = (p.unit_cost - p.second_cost) * tc.maximum(quantity - p.first_break, 0)
        saved += (p.second_cost - p.third_cost) * tc.maximum(quantity - p.second_break, 0)
        # Stock is valued at what it cost, so the discount lowers the holding cost too.
        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * (quantity - saved / p.unit_cost) / 2,
            "discounts": -saved / T,
        }


item = Incremental(
    demand=2400, order_cost=150, holding_rate=0.25, unit_cost=100, price=140,
    first_break=300, second_cost=90, second_break=600, third_cost=80,
)  # fmt: skip
solution = tc.solve(item)
print(solution)
