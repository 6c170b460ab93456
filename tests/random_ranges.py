"""Seeded models whose decision has bounds far wider than its optimum needs, as when an author types 1e6.

python tests/random_ranges.py 0 500    # prints what is wrong
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize_scalar

import tcpyomo as tc

ORDER, HOLDING = 50.0, 2000.0  # the cost is ORDER / T + HOLDING × T, before the decision changes it
# Of the decision over its natural size. Each is least near 1.
TERMS = {
    "root": lambda u, f: u - 2 * f.sqrt(u),
    "pole": lambda u, f: u + 1 / u,
    "log": lambda u, f: u - f.log(u),
    "power": lambda u, f: u - 5 * u**0.2,
    "square": lambda u, f: (u - 1) ** 2,
    "bell": lambda u, f: 0.1 * f.sqrt(1 + u**2) - 3 / (1 + (u - 1) ** 2),
}
KINDS = [*TERMS, "cap", "equation", "circle"]


def share_left(u, f):
    return 0.3 + 0.7 * f.exp(-u)


class Case:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.size, self.weight = 10 ** random.uniform(-2, 7), 10 ** random.uniform(1, 2.3)
        self.high = max(10 ** random.uniform(2, 10), 20 * self.size)
        self.low = -self.high if self.kind in ("square", "bell", "circle") and seed % 2 else 0.0
        self.cap = random.uniform(0.02, 0.1)

    def item(self):
        kind, size = self.kind, self.size

        class Wide(tc.Item):
            spend = tc.decision("with bounds that are far too wide", bounds=(self.low, self.high))
            if kind == "equation":
                setup = tc.decision("cost of an order", bounds=(0, self.high))

            @staticmethod
            def costs(p, x):
                u, T = x.spend / size, x.cycle_time
                term = TERMS[kind](u, tc) if kind in TERMS else -u if kind == "circle" else u
                ordering = x.setup if kind == "equation" else p.order_cost
                return {"cycle": ordering / T + HOLDING * T, "spending": self.weight * term}

            @staticmethod
            def limits(p, x):
                u, T = x.spend / size, x.cycle_time
                limits = {"cap": [(T * share_left(u, tc), self.cap)], "circle": [(u**2 + 20 * T, 4)]}
                return limits.get(kind, [])

            @staticmethod
            def equations(p, x):
                return (
                    [(x.setup, p.order_cost * share_left(x.spend / size, tc))] if kind == "equation" else []
                )

        return Wide(demand=1000, order_cost=ORDER)

    def best_at(self, u):
        """With the best cycle, in closed form."""
        order = ORDER * share_left(u, np) if self.kind == "equation" else ORDER
        longest = {"cap": self.cap / share_left(u, np), "circle": (4 - u**2) / 20}.get(self.kind, 10)
        cycle = np.minimum(np.sqrt(order / HOLDING), longest)
        term = TERMS[self.kind](u, np) if self.kind in TERMS else -u if self.kind == "circle" else u
        return np.where(cycle > 0, order / cycle + HOLDING * cycle + self.weight * term, np.inf)

    def optimum(self):
        grid = np.linspace(1e-12, 20, 20_001)
        place = self.best_at(grid).argmin()
        ends = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
        found = minimize_scalar(self.best_at, bounds=ends, options={"xatol": 1e-12})
        return min(float(found.fun), float(self.best_at(grid[place])))


def faults(seed):
    """The routes that miss the optimum, or claim to beat it."""
    case = Case(seed)
    item, best = case.item(), case.optimum()
    parent = pyo.ConcreteModel()
    parent.shop = tc.block(item)
    parent.goal = pyo.Objective(expr=parent.shop.cost)
    solved, as_block = tc.solve(item), tc.solve_model(parent, time_limit=10)
    row = tc.solve_table(pd.DataFrame([item.to_dict()]), type(item)).iloc[0]
    found = {"solve": solved, "block": as_block, "table": row}
    return [
        f"{route}: {each.status} {each.objective}, not {best}"
        for route, each in found.items()
        if each.status != "optimal" or not abs(each.objective - best) <= 1e-6 * (abs(best) + 100)
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        for fault in faults(seed):
            counts[fault.partition(":")[0]] += 1
            print(seed, vars(Case(seed)), fault, flush=True)
    print(dict(counts))
