"""TradeCredit, and models that are written with maximum, minimum and integral."""

import contextlib
import io
import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from timing import benchmark, report, seconds

import tcpyomo as tc

PAPER = tc.load("huang_2006", own_capacity=250, rented_holding_cost=10).item
SAME = tc.TradeCredit(**PAPER.to_dict(), credit_starts="cycle")
EVERYTHING = SAME.replace(
    credit_starts="sale", upfront_fraction=0.3, prepaid_fraction=0.2, prepayment_time=0.05,
    shortage_cost=20, backlog_fraction=0.99, lost_sale_cost=5, production_rate=9000, discount_rate=0.1,
    deterioration_rate=0.2, credit_sensitivity=0.5, default_risk=0.1,
)  # fmt: skip
# The time depends on how many regimes there are: twelve are each solved, and more than that are walked.
LATE = EVERYTHING.replace(customer_credit=0.15, credit_starts="cycle")


def example(name):
    with contextlib.redirect_stdout(io.StringIO()):
        return runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))["item"]


@benchmark
def trade_credit():
    assert math.isclose(tc.solve(SAME).objective, tc.solve(PAPER).objective, rel_tol=1e-8)
    items = {"the same features": SAME, "every feature": EVERYTHING, "every feature and N > M": LATE}
    items["every feature, N > M and credit from the sale"] = LATE.replace(credit_starts="sale")
    for label, item in items.items():
        times = seconds(lambda item=item: tc.solve(item), lambda: tc.solve(PAPER), repeats=15)
        regimes = len(tc.solve(item).regimes)
        report(f"`TradeCredit` with {label} ({regimes} solved regimes)", *times, "a `limited_storage` solve")


@benchmark
def array_search():
    items = {"`TradeCredit` with rented space": SAME, "`TradeCredit` with every feature": EVERYTHING}
    for name in ("expiry", "weibull", "stepped_interest", "incremental_discounts"):
        items[f"`examples/{name}.py`"] = example(name)
    for label, item in items.items():
        size, random = 5000, np.random.default_rng(0)
        frame = pd.DataFrame([item.to_dict()] * size)
        frame["demand"] *= random.uniform(0.5, 1.5, size)
        frame["order_cost"] *= random.uniform(0.3, 3, size)
        table, single = seconds(
            lambda item=item, frame=frame: tc.solve_table(frame, type(item)),
            lambda item=item: tc.solve(item),
            repeats=3,
        )
        report(f"a row of {label}, in a table of {size:,}", table / size, single, "`tc.solve`")
