"""This checkout against release 6da18b4, each in a process of its own. They take turns, on processor time."""

import io
import json
import os
import runpy
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import speed_of_files
import speed_of_gdp
import speed_of_parents
from timing import benchmark, catalogue, report

import tcpyomo as tc

RELEASE, ROOT = "6da18b4", Path(__file__).parents[1]
PAPER = tc.load("huang_2006", own_capacity=250, rented_holding_cost=10).item
PLAIN = tc.TradeCredit(**{n: v for n, v in PAPER.to_dict().items() if "own" not in n and "rented" not in n})
EVERYTHING = PLAIN.replace(
    own_capacity=250, rented_holding_cost=10, upfront_fraction=0.3, prepaid_fraction=0.2,
    prepayment_time=0.05, shortage_cost=20, backlog_fraction=0.99, lost_sale_cost=5, production_rate=9000,
    discount_rate=0.1, deterioration_rate=0.2, credit_sensitivity=0.5, default_risk=0.1,
)  # fmt: skip


def table_of(item, size):
    random, frame = np.random.default_rng(0), pd.DataFrame([item.to_dict()] * size)
    frame["demand"] *= random.uniform(0.5, 1.5, size)
    frame["order_cost"] *= random.uniform(0.3, 3, size)
    return partial(tc.solve_table, frame, type(item))


def example(name):
    with redirect_stdout(io.StringIO()):
        return runpy.run_path(str(Path(os.environ["EXAMPLES"]) / f"{name}.py"))["item"]


def solve_of(item):
    return partial(tc.solve, tc.load(item) if isinstance(item, str) else item)


def parent(write, size):
    return partial(speed_of_parents.together, write, *speed_of_parents.reference(write, size))


def item_list():
    folder = tempfile.TemporaryDirectory()
    source, plan = Path(folder.name, "items.csv"), Path(folder.name, "plan.csv")
    tc.write_table(speed_of_files.item_list(10**6), source)
    return lambda _=folder: tc.write_table(tc.solve_table(tc.read_table(source), "limited_storage"), plan)


def blocks():
    items = tc.generate_coupled("limited_storage", 20).items
    limit = 0.7 * (1 / tc.solve_table(items, "limited_storage")["cycle_time"]).sum()
    return lambda: tc.solve_model(tc.build_portfolio(items, "limited_storage", max_orders=limit))


def calendars():
    """Several, since the time of one MILP turns on the last digits of its numbers."""
    coupled = tc.generate_coupled("limited_storage", 2000)
    cycles = [f"{weeks} weeks" for weeks in (1, 2, 3, 4, 6, 8, 13, 26)]
    limits = [{name: share * each for name, each in coupled.limits.items()} for share in (1.1, 1.15, 1.2)]
    return lambda: [
        tc.solve_portfolio(coupled.items, coupled.model, cycles=cycles, **each) for each in limits
    ]


WORK = {
    "`tc.solve` on `huang_2006`": lambda: solve_of("huang_2006"),
    "`tc.solve` on `manju_priya_2017`": lambda: solve_of("manju_priya_2017"),
    "`tc.solve` on `production`, now proved": lambda: solve_of("majumder_2013_example_1"),
    "`tc.solve` on `trade_credit`, plain": lambda: solve_of(PLAIN),
    "`tc.solve` on `trade_credit` with every feature, now proved": lambda: solve_of(EVERYTHING),
    "100,000 `trade_credit` rows, plain": lambda: table_of(PLAIN, 100_000),
    "100,000 `trade_credit` rows with spoilage": lambda: table_of(
        PLAIN.replace(deterioration_rate=0.2), 100_000
    ),
    "10,000 `trade_credit` rows with production": lambda: table_of(
        PLAIN.replace(production_rate=9000, deterioration_rate=0.2), 10_000
    ),
    "2,000 `trade_credit` rows with every feature": lambda: table_of(EVERYTHING, 2000),
    "1,000,000 `limited_storage` rows": lambda: partial(
        tc.solve_table, catalogue("limited_storage", 10**6), "limited_storage"
    ),
    "5,000 `production` rows": lambda: partial(tc.solve_table, catalogue("production", 5000), "production"),
    "100,000 items under two limits": lambda: partial(
        tc.solve_portfolio,
        catalogue("limited_storage", 10**5),
        "limited_storage",
        max_orders=5e5,
        max_stock_value=3e9,
    ),
    "5,000 rows of `examples/expiry.py`": lambda: table_of(example("expiry"), 5000),
    "500 rows of `examples/weibull.py`": lambda: table_of(example("weibull"), 500),
    "5,000 rows of `examples/stepped_interest.py`": lambda: table_of(example("stepped_interest"), 5000),
    "5,000 rows of `examples/incremental_discounts.py`": lambda: table_of(
        example("incremental_discounts"), 5000
    ),
    "an item list of 1,000,000 rows, from CSV to CSV": item_list,
    "an Ipopt sweep of 100 points": lambda: partial(
        tc.sweep, PAPER, order_cost=np.linspace(20, 400, 100), method="enumerate", workers=1
    ),
    "20 blocks under one limit": blocks,
    "three calendars of 2,000 items": calendars,
    "a job shop of 60 disjunctions": lambda: lambda: tc.solve_model(speed_of_gdp.job_shop()),
    "assortment of 200 items, proved": lambda: parent(speed_of_parents.assortment, 200),
    "sourcing of 200 items, proved": lambda: parent(speed_of_parents.sourcing, 200),
}


def serve():
    """Answer each label on standard input with the seconds of one run; or, after a `?`, its peak memory."""
    label, work = None, None
    for line in sys.stdin:
        if (wanted := line.strip().removeprefix("?")) != label:
            label, work = wanted, WORK[wanted]()
        if line.startswith("?"):
            tracemalloc.start()
        began = time.process_time()
        work()
        answer = tracemalloc.get_traced_memory()[1] if line.startswith("?") else time.process_time() - began
        tracemalloc.stop()
        print(json.dumps(answer), flush=True)


def ask(server, line):
    print(line, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


@benchmark
def against_release(labels=tuple(WORK)):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as released:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(released, filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        settings = os.environ | {"EXAMPLES": f"{released}/examples", "OPENBLAS_NUM_THREADS": "1"}
        servers = [
            subprocess.Popen([sys.executable, __file__], env=settings | {"PYTHONPATH": str(root)}, **pipes)
            for root in (ROOT, released)
        ]
        for label in labels:
            turns = [[ask(each, label) for each in servers] for _ in range(16 if "tc.solve" in label else 4)]
            ours, theirs = (statistics.median(times[1:]) for times in zip(*turns, strict=True))
            memory, their_memory = (ask(each, f"?{label}") / 1e6 for each in servers)
            report(f"{label} ({memory:.1f} MB)", ours, theirs, f"{RELEASE} ({their_memory:.1f} MB)")
        for each in servers:
            each.communicate()


if __name__ == "__main__":
    serve()
