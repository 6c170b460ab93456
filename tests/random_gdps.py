"""Seeded random GDPs, each with an authority that owes nothing to tcpyomo.

python tests/random_gdps.py 0 1000 [METHOD ...]    # checks that many of each kind, and prints what is wrong
"""

import math
import random
import sys
import warnings
from collections import Counter

import numpy as np
import pyomo.environ as pyo
from pyomo import gdp
from pyomo.contrib.solver.solvers.highs import Highs

import tcpyomo as tc

TOLERANCE = 1e-5


class Linear:
    """Nested, inclusive, fixed and deactivated disjuncts, logic, and tight, huge or absent bounds."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.model = m = pyo.ConcreteModel()
        reach = draw.choice([10, 10, 10, 1e6, 1e10, None])
        m.x = pyo.Var(range(3), bounds=(reach and -reach, reach))
        m.n, m.flag = pyo.Var(domain=pyo.Integers, bounds=(-1, 2)), pyo.BooleanVar(range(2))
        m.rows = pyo.ConstraintList()
        for other in (1, 2):  # no one of these bounds a variable
            m.rows.add((-12, m.x[0] + m.x[other], 12))
            m.rows.add((-12, m.x[0] - m.x[other], 12))
        self.disjuncts, self.count = [], 0
        for _ in range(draw.randint(1, 4)):
            self._disjunction(m, 0)
        for _ in range(draw.choice([0, 0, 1, 2])):
            home = draw.choice([m, m, *self.disjuncts[:3]])
            home.add_component(self._name(), pyo.LogicalConstraint(expr=self._proposition(2)))
        binaries = [each.binary_indicator_var for each in self.disjuncts]
        if draw.random() < 0.3:
            first, second = draw.sample(binaries, 2)
            m.rows.add(first == second)
        self._switch()
        fees = sum(draw.randint(-6, 6) * each for each in binaries if draw.random() < 0.3)
        m.goal = pyo.Objective(expr=self._sum() + fees, sense=draw.choice([pyo.minimize, pyo.maximize]))

    def _name(self):
        self.count += 1
        return f"part{self.count}"

    def _sum(self):
        chosen = self.random.sample([*self.model.x.values(), self.model.n], self.random.randint(1, 3))
        return sum(self.random.choice([-3, -2, -1, 0.5, 1, 2, 3]) * each for each in chosen)

    def _row(self):
        body, level = self._sum(), self.random.randint(-9, 9)
        return self.random.choice([body <= level, body >= level, body == level, (level, body, level + 4)])

    def _disjunction(self, block, depth):
        draw, exclusive = self.random, self.random.random() < 0.8
        if draw.random() < 0.25:
            cases = [[self._sum() <= draw.randint(-9, 9)] for _ in range(2)]
            block.add_component(self._name(), disjunction := gdp.Disjunction(expr=cases, xor=exclusive))
            self.disjuncts += disjunction.disjuncts
            return
        block.add_component(self._name(), cases := gdp.Disjunct(range(draw.randint(2, 3))))
        for case in cases.values():
            self.disjuncts.append(case)
            case.inner = pyo.Block()
            home = draw.choice([case, case.inner])
            home.rows = pyo.ConstraintList()
            for _ in range(draw.randint(0, 2)):
                row = home.rows.add(self._row())
                if draw.random() < 0.1:
                    row.deactivate()
            if depth < 2 and draw.random() < 0.2:
                self._disjunction(home, depth + 1)
        block.add_component(self._name(), gdp.Disjunction(expr=list(cases.values()), xor=exclusive))

    def _proposition(self, depth):
        draw = self.random
        if depth == 0 or (depth == 1 and draw.random() < 0.6):
            return draw.choice([*self.model.flag.values(), *[each.indicator_var for each in self.disjuncts]])
        a, b, c = (self._proposition(depth - 1) for _ in range(3))
        count = draw.choice([pyo.exactly, pyo.atleast, pyo.atmost])(draw.randint(1, 2), a, b, c)
        return draw.choice([~a, a | b, a & b, a ^ b, a.implies(b), a.equivalent_to(b), count])

    def _switch(self):
        draw = self.random
        for each in self.disjuncts:
            if (luck := draw.random()) < 0.06:
                each.deactivate()
            elif luck < 0.14:
                each.indicator_var.fix(luck < 0.1)
        if draw.random() < 0.1:
            self.model.flag[0].fix(draw.random() < 0.5)
        if draw.random() < 0.1:
            self.model.x[1].fix(draw.randint(-3, 3))

    def best(self):
        """By Pyomo's transformations and Pyomo's interface to HiGHS; None if there is no point."""
        m = self.model.clone()
        # One at a time: transformed together, they share negations between disjuncts.
        rules = m.component_data_objects(pyo.LogicalConstraint, True, descend_into=(pyo.Block, gdp.Disjunct))
        for rule in list(rules):
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(m, targets=[rule])
        pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=200)
        options = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9, "presolve": "off"}
        found = Highs().solve(
            m, load_solutions=False, raise_exception_on_nonoptimal_result=False, solver_options=options
        )
        return found.incumbent_objective

    def worth(self):
        """The objective at the model's values, which the authority must find feasible."""
        value = pyo.value(self.model.goal)
        for variable in (*self.model.x.values(), self.model.n):
            if variable.value is not None and not variable.fixed:
                variable.bounds = variable.value - 1e-7, variable.value + 1e-7
        return math.nan if self.best() is None else value


CURVES = [
    lambda f, u: f.sqrt(u),
    lambda f, u: f.log(u),
    lambda f, u: u**1.5 / 3,
    lambda f, u: 1 / u,
    lambda f, u: f.exp(u / 2) / 3,
    lambda f, u: u**2 / 3,
    lambda f, u: u**3 / 9,
    lambda f, u: f.sin(2 * u),
]


class Nonlinear:
    """Nonconvex rows, some defined only inside their disjunct, on a domain small enough for a fine grid."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.tree = [self._disjunction(0) for _ in range(draw.choice([1, 2, 2, 3, 7]))]
        self.numbers = [draw.uniform(-1, 1) for _ in range(5)]
        self.model = m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(-3, 3))
        m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
        fees = [self._state(m, f"part{place}", each) for place, each in enumerate(self.tree)]
        m.goal = pyo.Objective(expr=self._cost(m.x, m.y, m.n) + sum(fees))

    def _disjunction(self, depth):
        draw = self.random
        return [
            (
                draw.uniform(0, 2) * (depth == 0),
                [self._row() for _ in range(draw.randint(1, 2))],
                [self._disjunction(1)] if depth == 0 and draw.random() < 0.15 else [],
            )
            for _ in range(draw.randint(2, 3))
        ]

    def _row(self):
        """A function that must not be positive."""
        draw = self.random
        curve, shift, sign = draw.choice(CURVES), draw.randint(0, 5), draw.choice([-1, 1])
        a, b, c, d = draw.uniform(-2, 2), draw.uniform(-1, 1), draw.uniform(-0.5, 0.5), draw.uniform(-1, 2)
        if draw.random() < 0.3:
            return lambda f, x, y, n: sign * (x - shift - 0.3) + c * x * y
        return lambda f, x, y, n: a * curve(f, sign * (x - shift)) + b * y + c * n + d

    def _cost(self, x, y, n):
        a, b, c, d, e = self.numbers
        return a * x + b * y + c * (x - 3) * y / 3 + d * (y - 1) ** 2 / 3 + e * n

    def _state(self, block, name, cases):
        m, disjuncts = self.model, gdp.Disjunct(range(len(cases)))
        block.add_component(f"{name}_cases", disjuncts)
        for disjunct, (_, rows, inner) in zip(disjuncts.values(), cases, strict=True):
            disjunct.rows = pyo.ConstraintList(rule=[row(pyo, m.x, m.y, m.n) <= 0 for row in rows])
            for each in inner:
                self._state(disjunct, "inner", each)
        block.add_component(name, gdp.Disjunction(expr=list(disjuncts.values())))
        return sum(case[0] * disjuncts[place].binary_indicator_var for place, case in enumerate(cases))

    def _least(self, point, slack):
        def fee_of(cases):
            fees = [
                fee
                + sum(map(fee_of, inner))
                + sum(np.where(np.isfinite(v := row(np, *point)) & (v <= slack), 0, np.inf) for row in rows)
                for fee, rows, inner in cases
            ]
            return np.min(np.broadcast_arrays(*fees), axis=0)

        with np.errstate(all="ignore"):
            return float(np.min(self._cost(*point) + sum(map(fee_of, self.tree))))

    def best(self):
        """The best on a grid, so the optimum is no worse; None if the grid has no point."""
        least = self._least(np.ix_(np.linspace(0, 6, 241), np.linspace(-3, 3, 121), np.arange(3.0)), 0)
        return least if math.isfinite(least) else None

    def worth(self):
        m = self.model
        least = self._least(np.array([m.x.value, m.y.value, m.n.value], dtype=float), TOLERANCE)
        return pyo.value(m.goal) if least <= pyo.value(m.goal) + TOLERANCE else math.nan


def verdict(kind, seed, method=None, seconds=20):
    """One of proved, local, unfinished and refused; or else a sentence that says what is wrong."""
    case = kind(seed)
    best, sense = case.best(), int(case.model.goal.sense)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = tc.solve_model(case.model, method=method, time_limit=seconds)
    except tc.InputError:
        return "refused"

    def exceeds(value):
        return best is not None and sense * (value - best) > TOLERANCE * max(1, abs(best))

    if found.status == "infeasible":
        return "proved" if best is None else f"called infeasible, but {best} is reached"
    if exceeds(found.bound):
        return f"the bound {found.bound} excludes {best}"
    if not math.isnan(found.objective) and not abs(case.worth() - found.objective) <= TOLERANCE:
        return f"the point is not feasible, or not worth {found.objective}"
    if found.status != "optimal":
        return "unfinished"
    if found.guarantee != "global":
        return "local"
    return (
        f"{found.objective} is called global, but {best} is reached" if exceeds(found.objective) else "proved"
    )


if __name__ == "__main__":
    for method in sys.argv[3:] or ["enumerate"]:
        for kind in (Linear, Nonlinear):
            counts = Counter()
            for seed in range(int(sys.argv[1]), int(sys.argv[2])):
                counts[said := verdict(kind, seed, method)] += 1
                if " " in said or (said != "proved" and method in ("enumerate", "global")):
                    print(kind.__name__, seed, method, said, flush=True)
            print(kind.__name__, method, dict(counts), flush=True)
