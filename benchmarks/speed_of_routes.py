"""Single solves, tables, sweeps and portfolios."""

import math
import tracemalloc

import numpy as np
from handwritten import solve_by_hand
from timing import benchmark, catalogue, report, seconds

import tcpyomo as tc

ITEM = tc.load("huang_2006", own_capacity=250, rented_holding_cost=10).item


@benchmark
def solve():
    assert math.isclose(tc.solve(ITEM).objective, solve_by_hand(ITEM), rel_tol=1e-6)
    times = seconds(lambda: tc.solve(ITEM), lambda: solve_by_hand(ITEM), repeats=40)
    report("`tc.solve`, with build and cross-check", *times, "hand-written GDP under `gdpopt.enumerate`")


@benchmark
def blocks():
    items = tc.generate_coupled("limited_storage", 20).items
    limit = 0.7 * (1 / tc.solve_table(items, "limited_storage")["cycle_time"]).sum()
    singles = [tc.LimitedStorage(**row) for row in items.to_dict("records")]

    def together():
        return tc.solve_model(tc.build_portfolio(items, "limited_storage", max_orders=limit))

    expected = tc.solve_portfolio(items, "limited_storage", max_orders=limit).objective
    assert math.isclose(together().objective, expected, rel_tol=1e-6)
    times = seconds(together, lambda: [tc.solve(item) for item in singles])
    report("20 blocks under one limit, built and solved", *times, "20 separate solves")


@benchmark
def table():
    from stockpyl.eoq import economic_order_quantity

    frame = catalogue("limited_storage", 1_000_000)
    rows, tenth = frame[["order_cost", "holding_cost", "demand"]].to_numpy().tolist(), frame.head(100_000)

    def loop():
        for order_cost, holding_cost, demand in rows:
            economic_order_quantity(order_cost, holding_cost, demand)

    large, baseline, small = seconds(
        lambda: tc.solve_table(frame, "limited_storage"),
        loop,
        lambda: tc.solve_table(tenth, "limited_storage"),
    )
    tracemalloc.start()
    tc.solve_table(frame, "limited_storage")
    peak = (tracemalloc.get_traced_memory()[1] + frame.memory_usage().sum()) / 2**20
    tracemalloc.stop()
    report(
        f"1,000,000 `limited_storage` rows ({peak:.0f} MB with the input)",
        large,
        baseline,
        "loop over stockpyl's EOQ",
    )
    report("the same", large, small, "100,000 rows")


@benchmark
def searches():
    for model in (tc.Production, tc.DiscountedCashFlow):
        frame = catalogue(model, 20_000)
        items = [model(**row) for row in frame.head(12).to_dict("records")]
        rows, singles = seconds(
            lambda frame=frame, model=model: tc.solve_table(frame, model),
            lambda items=items: [tc.solve(item) for item in items],
            repeats=3,
        )
        report(
            f"a `{model.model}` row in a table of 20,000",
            rows / len(frame),
            singles / len(items),
            "`tc.solve`",
        )


@benchmark
def sweep():
    costs = np.linspace(20, 400, 100)
    swept, separate = seconds(
        lambda: tc.sweep(ITEM, order_cost=costs, method="enumerate", workers=1),
        lambda: [tc.solve(ITEM.replace(order_cost=cost)) for cost in costs],
        repeats=3,
    )
    report("an Ipopt sweep of 100 points, one process", swept, separate, "separate solves")


@benchmark
def portfolio():
    coupled = tc.generate_coupled("limited_storage", 100_000)

    def limited():
        return tc.solve_portfolio(coupled.items, coupled.model, **coupled.limits)

    assert min(limited().shadow_prices.values()) > 0
    times = seconds(limited, lambda: tc.solve_table(coupled.items, coupled.model), repeats=3)
    report("100,000 items under two binding limits", *times, "the table without limits")


@benchmark
def calendar():
    coupled = tc.generate_coupled("limited_storage", 2000)
    cycles = [f"{weeks} weeks" for weeks in (1, 2, 3, 4, 6, 8, 13, 26)]
    limits = {name: 1.15 * limit for name, limit in coupled.limits.items()}

    def plan(cycles):
        return tc.solve_portfolio(coupled.items, coupled.model, cycles=cycles, **limits)

    found = plan(cycles)
    assert found.gap <= 1e-4
    assert min(found.shadow_prices.values()) > 0
    times = seconds(lambda: plan(cycles), lambda: plan(None), repeats=1)
    report(f"2,000 items × 8 cycles under two limits, to a gap of {found.gap:.4%}", *times, "free cycles")
