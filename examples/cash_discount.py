"""Taking or leaving "2/10 net 30": 2% off for paying in 10 days, or the full price in 30."""

import tcpyomo as tc

offers = [
    tc.Offer("2/10", unit_cost=49, supplier_credit="10 days"),
    tc.Offer("net 30", unit_cost=50, supplier_credit="30 days"),
]
item = tc.LimitedStorage(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100)

choices = {}
for rate in (0.05, 0.15, 0.30):
    solution = tc.solve(item.replace(interest_earned=rate, interest_charged=rate + 0.03), offers=offers)
    best, other = solution.offers.values()
    choices[rate] = solution.offer
    saving = other.objective - best.objective
    print(f"money at {rate:.0%}: take {solution.offer}, which saves {saving:,.0f} a year")
