"""The general solver route: a nonconvex item, and a linear GDP that has no blocks of ours."""

import itertools
import math

import pyomo.environ as pyo
from pyomo import gdp
from timing import benchmark, report, seconds

import tcpyomo as tc


@benchmark
def production():
    def solver_of(model):
        items = [each.item for each in tc.generate(model, 12)]
        return lambda: [tc.solve(item) for item in items]

    times = seconds(solver_of("production"), solver_of("limited_storage"))
    report("a `production` solve", *[each / 12 for each in times], "a `limited_storage` solve")


def job_shop(jobs=6, machines=4):
    def length(job, machine):
        return 1 + (3 * job + 5 * machine + job * machine) % 7

    m = pyo.ConcreteModel()
    m.start, m.end = pyo.Var(range(jobs), range(machines), bounds=(0, 150)), pyo.Var(bounds=(0, 150))
    m.steps = pyo.ConstraintList()
    for job in range(jobs):
        route = [(job + step) % machines for step in range(machines)]
        for machine, then in zip(route, [*[m.start[job, k] for k in route[1:]], m.end], strict=True):
            m.steps.add(m.start[job, machine] + length(job, machine) <= then)

    def in_turn(_, a, b, k):
        return [[m.start[i, k] + length(i, k) <= m.start[j, k]] for i, j in ((a, b), (b, a))]

    m.turns = gdp.Disjunction(list(itertools.combinations(range(jobs), 2)), range(machines), rule=in_turn)
    m.goal = pyo.Objective(expr=m.end)
    return m


@benchmark
def linear_gdp():
    def by_pyomo():
        pyo.TransformationFactory("gdp.bigm").apply_to(m := job_shop())
        pyo.SolverFactory("highs").solve(m)
        return m.end.value

    assert math.isclose(tc.solve_model(job_shop()).objective, by_pyomo(), rel_tol=1e-6)
    times = seconds(lambda: tc.solve_model(job_shop()), by_pyomo)
    report("a job shop of 60 disjunctions in `tc.solve_model`", *times, "`gdp.bigm` and HiGHS")
