"""`solve_model` on other people's models: what they mean, and what may be claimed of them."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pyomo.opt import SolverResults, TerminationCondition
from random_gdps import Linear, Nonlinear, verdict

import tcpyomo as tc

lenient = pytest.mark.filterwarnings("ignore::tcpyomo.TcpyomoWarning")
KNOWN = {}


def optimum(value):
    def note(fill):
        KNOWN[fill.__name__] = fill, value
        return fill

    return note


def choose(block, name, *cases):
    block.add_component(name, disjunction := gdp.Disjunction(expr=[list(case) for case in cases]))
    return disjunction.disjuncts


def built(fill):
    fill(model := pyo.ConcreteModel())
    return model


@optimum(2)
def cases_as_lists(m):
    m.x = pyo.Var(bounds=(0, 10))
    choose(m, "side", [m.x >= 2], [m.x >= 7])
    m.goal = pyo.Objective(expr=m.x)


@optimum(4)
def inner_indicators_are_free_under_a_false_parent(m):
    m.x = pyo.Var(bounds=(0, 20))
    first, second = choose(m, "outer", [], [])
    left, right = (
        choose(first, "inner", [m.x >= 7], [m.x >= 5]),
        choose(second, "inner", [m.x >= 6], [m.x >= 4]),
    )
    m.tie = pyo.Constraint(expr=left[1].binary_indicator_var == right[1].binary_indicator_var)
    m.goal = pyo.Objective(expr=m.x)


@optimum(1)
def a_fixed_inner_indicator_does_not_choose_its_parent(m):
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    _, far = choose(m, "outer", [m.x >= 1], [m.x >= 5])
    choose(far, "inner", [m.y >= 1], [m.y >= 2])[1].indicator_var.fix(True)
    m.goal = pyo.Objective(expr=m.x + m.y**2)


@optimum(7)
def a_root_defined_in_its_disjunct_only(m):
    m.x, m.y = pyo.Var(range(7), bounds=(0, 9), initialize=5), pyo.Var(range(7), bounds=(0, 60))
    for i in range(7):
        x, y = m.x[i], m.y[i]
        choose(m, f"unit{i}", [x <= 2, y >= 1 + x], [x >= 4, y >= 2 + pyo.sqrt(x - 3)])
    m.goal = pyo.Objective(expr=pyo.summation(m.y))


@optimum(1)
def a_logarithm_defined_in_its_disjunct_only(m):
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(-9, 30))
    choose(m, "side", [m.x >= 3.5, m.y >= m.x - 3 - pyo.log(m.x - 3)], [m.x <= 2, m.y >= 5 - m.x])
    m.goal = pyo.Objective(expr=m.y)


@optimum(3)
def a_disjunct_undefined_at_a_fixed_value(m):
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(0, 9))
    m.x.fix(1)
    choose(m, "side", [m.y >= pyo.sqrt(m.x - 3)], [m.y >= 3])
    m.goal = pyo.Objective(expr=m.y)


@optimum(0)
def a_whole_power_of_a_negative_number(m):
    m.x = pyo.Var(bounds=(-3, 3), initialize=1)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(2, 3), initialize=2)
    m.goal = pyo.Objective(expr=(m.x**m.n + 8) ** 2)


@optimum(28.88347)
def logic_among_units(m):
    m.x, m.cost = pyo.Var(range(5), bounds=(0, 4)), pyo.Var(range(5), bounds=(0, 80))
    cases = [([m.cost[i] >= 3 + i + pyo.exp(m.x[i])], [m.x[i] == 0]) for i in range(5)]
    on = [choose(m, f"unit{i}", *cases[i])[0].indicator_var for i in range(5)]
    m.need = pyo.Constraint(expr=pyo.summation(m.x) >= 5)
    m.rules = pyo.LogicalConstraintList()
    m.rules.add(pyo.exactly(3, on))
    for trio in itertools.combinations(range(5), 3):
        if sum(trio) % 2:
            m.rules.add(~pyo.land(*[on[i] for i in trio]))
    m.goal = pyo.Objective(expr=pyo.summation(m.cost))


@optimum(-2.090355)
def units_that_may_all_be_off(m):
    m.feed = pyo.Var(range(7), bounds=(0, 20), initialize=2)
    m.out, m.fee = pyo.Var(range(7), bounds=(0, 10), initialize=1.5), pyo.Var(range(7), bounds=(0, 9))
    for i in range(7):
        feed, out, fee = m.feed[i], m.out[i], m.fee[i]
        choose(m, f"unit{i}", [pyo.exp(out) - 1 == feed, fee == 1 + i], [feed == 0, out == 0, fee == 0])
    m.goal = pyo.Objective(expr=pyo.summation(m.fee) + pyo.summation(m.feed) - 4 * pyo.summation(m.out))


def pack(m, sizes, width, reach):
    m.x = pyo.Var(range(len(sizes)), bounds=(0, reach))
    m.y = pyo.Var(range(len(sizes)), bounds=lambda _, i: (0, width - sizes[i][1]))
    m.end = pyo.Var(bounds=(0, reach))
    m.fits = pyo.Constraint(range(len(sizes)), rule=lambda _, i: m.x[i] + sizes[i][0] <= m.end)
    for pair in itertools.combinations(range(len(sizes)), 2):
        axes = itertools.product(enumerate([m.x, m.y]), [pair, pair[::-1]])
        choose(m, f"apart{pair}", *[[at[a] + sizes[a][k] <= at[b]] for (k, at), (a, b) in axes])
    m.goal = pyo.Objective(expr=m.end)


@optimum(11)
def rectangles_in_a_strip(m):
    pack(m, [(5, 3), (4, 5), (4, 2), (3, 4), (3, 3), (2, 6), (6, 2)], 9, 27)


@optimum(-1)
def a_binary_and_no_disjunction(m):
    m.x, m.on = pyo.Var(bounds=(0, 5)), pyo.Var(domain=pyo.Binary)
    m.floor = pyo.Constraint(expr=m.x >= 2 * m.on)
    m.goal = pyo.Objective(expr=m.x**2 - 5 * m.on)


@optimum(0.5)
def more_equalities_than_variables(m):
    m.x = pyo.Var(bounds=(0, 1))
    m.both = pyo.ConstraintList(rule=[m.x**2 == 0.25, m.x**3 == 0.125])
    m.goal = pyo.Objective(expr=m.x)


@optimum(-math.sqrt(2))
def as_many_equalities_as_variables_but_one_redundant(m):
    m.x, m.y = pyo.Var(bounds=(-2, 2), initialize=1), pyo.Var(bounds=(-2, 2))
    m.both = pyo.ConstraintList(rule=[m.x**2 + m.y**2 == 1, (m.x**2 + m.y**2) ** 2 == 1])
    m.goal = pyo.Objective(expr=m.x + m.y)


@optimum(math.log(2))
def a_range_so_wide_that_rounding_hides_its_lower_end(m):
    m.x, m.y = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 50))
    m.both = pyo.ConstraintList(rule=[pyo.exp(m.x) - m.y <= 1, pyo.exp(m.x) >= 2])
    m.goal = pyo.Objective(expr=m.x)


@optimum(3e-9)
def tiny_numbers(m):
    m.x = pyo.Var(bounds=(0, 10))
    choose(m, "side", [1e-9 * m.x >= 7e-9], [1e-9 * m.x >= 3e-9], [1e-9 * m.x >= 5e-9])
    m.goal = pyo.Objective(expr=1e-9 * m.x)


@optimum(-100)
def a_big_m_that_is_too_small(m):
    m.x = pyo.Var(bounds=(0, 100))
    choose(m, "side", [m.x <= 1], [m.x >= 50])
    m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.BigM[None] = 60
    m.goal = pyo.Objective(expr=-m.x)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", [None, "global"])
def test_known_optima(name, method, capfd):
    fill, value = KNOWN[name]
    solution = tc.solve_model(m := built(fill), method=method)
    expected = pytest.approx(value, rel=1e-6, abs=0 if value else 1e-8)
    assert (solution.status, solution.objective, pyo.value(m.goal)) == ("optimal", expected, expected)
    if method or next(m.component_objects(gdp.Disjunction), None) is not None:
        assert solution.guarantee == "global"
        assert solution.bound <= solution.objective
    assert capfd.readouterr() == ("", "")


@lenient
@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", ["bigm", "hull", "loa"])
def test_the_other_methods_claim_only_what_is_so(name, method):
    fill, value = KNOWN[name]
    solution = tc.solve_model(built(fill), method=method, time_limit=1)
    assert solution.status != "infeasible"
    assert not solution.objective < value - 1e-6 * max(abs(value), 1e-2)
    if solution.guarantee == "global":
        assert solution.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_random_linear_models_against_pyomo(seed):
    assert verdict(Linear, seed) == "proved"


@pytest.mark.parametrize("seed", [*range(20), 44, 77, 82, 138, 603])  # the last have poles that mislead SCIP
def test_random_nonlinear_models_against_brute_force(seed):
    assert verdict(Nonlinear, seed) == "proved"


@pytest.mark.parametrize("method", [None, "global"])
@pytest.mark.parametrize(
    ("most", "row", "cost", "value"),
    [
        (1e-10, lambda x: pyo.log(x) >= -25, lambda x: 1e10 * x, 1e10 * math.exp(-25)),
        (1, lambda x: x <= 1, pyo.log, math.log(1e-12)),
        (1, lambda x: x <= 1, lambda x: -1e-11 / x, -10),
        (1, lambda x: -pyo.log10(x) >= 11, lambda x: -pyo.log10(x), 11),
    ],
)
def test_an_optimum_beside_a_pole_is_found(most, row, cost, value, method):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1e-12, most)), pyo.Var(bounds=(0, 10))
    choose(m, "side", [m.y >= 1], [m.y >= 2])
    m.row, m.goal = pyo.Constraint(expr=row(m.x)), pyo.Objective(expr=m.y + cost(m.x))
    solution = tc.solve_model(m, method=method)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1 + value, rel=1e-6))


@pytest.mark.parametrize("method", ["bigm", "hull", "loa", "global"])
def test_random_models_under_the_other_methods(method):
    said = [verdict(Linear, seed, method) for seed in range(100, 112)]
    said += [verdict(Nonlinear, seed, method, 1) for seed in range(100, 103)]
    assert "proved" in said
    assert set(said) <= {"proved", "local", "unfinished", "refused"}


def test_logic_sets_booleans_and_adds_nothing_to_the_model():
    m = built(cases_as_lists)
    m.far, m.wanted = pyo.BooleanVar(), pyo.BooleanVar()
    m.wanted.fix(True)
    m.rule = pyo.LogicalConstraint(
        expr=m.far.equivalent_to(m.side.disjuncts[1].indicator_var) & (m.far | ~m.wanted)
    )
    names = [each.name for each in m.component_objects()]
    assert tc.solve_model(m).objective == pytest.approx(7)
    assert (m.far.value, m.far.get_associated_binary()) == (True, None)
    assert [each.name for each in m.component_objects()] == names


def test_variables_without_bounds_in_disjuncts():
    m = pyo.ConcreteModel()
    pack(m, [(5, 3), (4, 5), (4, 2), (3, 4)], 7, None)
    solution = tc.solve_model(m)
    assert (solution.objective, solution.guarantee) == (pytest.approx(9), "global")
    with pytest.raises(tc.InputError, match="finite bounds"):
        tc.solve_model(m, method="bigm")


def with_arc(m):
    m.out, m.into = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    m.odd = Arc(source=m.out, destination=m.into)


def with_complementarity(m):
    m.odd = Complementarity(expr=complements(m.x >= 0, m.y >= 0))


def with_sos(m):
    m.odd = pyo.SOSConstraint(rule=lambda _: [m.x, m.y], sos=1)


def with_comparison_in_logic(m):
    m.odd = pyo.LogicalConstraint(expr=pyo.lor(m.x <= 1, m.y <= 1))


def with_loose_disjunct(m):
    m.odd = gdp.Disjunct()


@pytest.mark.parametrize(
    "add", [with_arc, with_complementarity, with_sos, with_comparison_in_logic, with_loose_disjunct]
)
def test_what_is_not_understood_is_refused_by_name(add):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(4, 10)), pyo.Var(bounds=(0, 10))
    m.goal = pyo.Objective(expr=m.x + m.y)
    add(m)
    for solve in [
        tc.solve_model,
        *[pyo.SolverFactory(f"tcpyomo.{n}").solve for n in ("ipopt", "bonmin", "highs")],
    ]:
        with pytest.raises(tc.InputError, match="odd"):
            solve(m)
    m.odd.deactivate()
    assert tc.solve_model(m).objective == pytest.approx(4)


def test_what_pyomo_refuses_in_a_disjunction():
    m = built(cases_as_lists)
    near, far = m.side.disjuncts
    m.again = gdp.Disjunction(expr=[near, far])
    with pytest.raises(tc.InputError, match="two disjunctions"):
        tc.solve_model(m)
    m.again.deactivate()
    near.aim = pyo.Objective(expr=m.x)
    with pytest.raises(tc.InputError, match="aim is inside a disjunct"):
        tc.solve_model(m)
    near.deactivate()
    near.indicator_var.unfix()
    with pytest.raises(tc.InputError, match="not fixed to False"):
        tc.solve_model(m)


@pytest.mark.parametrize(
    ("bounds", "domain", "cost"),
    [
        ((None, None), pyo.Integers, lambda x: x),
        ((None, None), pyo.Reals, lambda x: x**3),
        ((1, None), pyo.Reals, lambda x: -pyo.log(x)),
        ((0, 1), pyo.Reals, pyo.log),
    ],
)
@pytest.mark.parametrize("method", [None, "bigm", "global"])
def test_an_unbounded_model_is_never_optimal(bounds, domain, cost, method):
    m = built(cases_as_lists)
    m.free = pyo.Var(bounds=bounds, domain=domain)
    m.goal.expr += cost(m.free)
    with pytest.warns(tc.TcpyomoWarning):
        solution = tc.solve_model(m, method=method)
    assert (solution.status, solution.guarantee) == ("failed", "local")


@lenient
@pytest.mark.parametrize("method", [None, "bigm"])
def test_a_local_search_that_finds_nothing_proves_nothing(method):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 50))
    m.near = pyo.Constraint(expr=pyo.exp(-sum((x - 41) ** 2 for x in m.x.values())) >= math.exp(-3))
    m.goal = pyo.Objective(expr=pyo.summation(m.x))
    assert tc.solve_model(m, method=method, time_limit=4).objective == pytest.approx(120, rel=1e-5)
    m.near.set_value(pyo.sin(m.x[0]) + pyo.cos(m.x[0]) >= 1.5)
    assert tc.solve_model(m, method=method).status == "infeasible"


def test_a_point_that_fails_on_the_model_is_not_loaded():
    class Careless:
        def solve(self, model, **_):
            results = SolverResults()
            results.solver.termination_condition = TerminationCondition.optimal
            return results

    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.floor, m.goal = pyo.Constraint(expr=m.x >= 2), pyo.Objective(expr=m.x)
    with pytest.warns(tc.TcpyomoWarning, match="floor is off by 2"):
        assert tc.solve_model(m, mip_solver=Careless()).status == "failed"
    assert m.x.value is None


@pytest.mark.parametrize("curved", [False, True])
def test_a_search_that_is_cut_short_keeps_its_point_and_bound(curved):
    m = pyo.ConcreteModel()
    pack(m, [(2 + 5 * i % 7, 1 + 3 * i % 5) for i in range(14)], 9, 80)
    m.goal.expr = m.end**1.1 if curved else m.end
    solution = tc.solve_model(m, time_limit=3)
    assert (solution.status, solution.guarantee) == ("time_limit", "local")
    assert solution.bound < solution.objective == pytest.approx(pyo.value(m.goal))
