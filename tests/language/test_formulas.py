"""Formulas that find their own cases: maximum, minimum and integral."""

import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from draws import SHOP, draw, frame_of
from pyomo import gdp
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import tcpyomo as tc

PLAIN = {name: value for name, value in SHOP.items() if name in tc.Item.parameters}
pytestmark = pytest.mark.filterwarnings("ignore:No formula of")  # these models read few of those


def with_term(term, **members):
    """The classical model with one more yearly term."""

    def costs(p, x):
        T = x.cycle_time
        return {"ordering": p.order_cost / T, "holding": p.holding_cost * p.demand * T / 2, "own": term(p, T)}

    rate = {"__annotations__": {"rate": float}, "rate": tc.parameter("a rate", "per year", default=0.0)}
    return type("Own", (tc.Item,), {"costs": staticmethod(costs), **rate, **members})


def least(term, low=1e-3, high=10):
    """The least cost of `with_term` on PLAIN, for a term in plain Python."""

    def cost(T):
        return 150 / T + 4500 * T + term(T)

    grid = np.geomspace(low, high, 4000)
    best = int(np.argmin([cost(T) for T in grid]))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return minimize_scalar(cost, bounds=ends, options={"xatol": 1e-13}).fun


class Storage(tc.Item):
    """limited_storage, with no regimes."""

    own_capacity: float = tc.parameter("", default=math.inf)
    rented_holding_cost: float = tc.parameter("")

    @staticmethod
    def costs(p, x):
        T, D, M, N = x.cycle_time, p.demand, p.supplier_credit, p.customer_credit
        rented = (
            tc.maximum(D * T - p.own_capacity, 0) ** 2 / (2 * D * T) if p.own_capacity is not np.inf else 0
        )

        def deposits(date):
            return D * tc.minimum(T, date) * (date - tc.minimum(T, date) / 2)

        return {
            "ordering": p.order_cost / T,
            "holding": p.holding_cost * (D * T / 2 - rented),
            "rented_holding": p.rented_holding_cost * rented,
            "interest_charged": p.unit_cost * p.interest_charged * D * tc.maximum(T - M, 0) ** 2 / (2 * T),
            "interest_earned": -p.price * p.interest_earned * (deposits(M) - deposits(N)) / T,
        }


def test_limited_storage_without_regimes_finds_the_same_optima():
    papers = [draw(tc.LimitedStorage, seed) for seed in range(40)]
    items = [Storage(**paper.to_dict()) for paper in papers]
    table = tc.solve_table(frame_of(items), Storage)
    for paper, item, row in zip(papers, items, table.itertuples(), strict=True):
        theirs, ours = tc.solve(paper), tc.solve(item)
        size = sum(map(abs, theirs.breakdown.values()))
        for found in (ours, row):
            assert found.objective == pytest.approx(theirs.objective, abs=1e-9 * size)
            assert found.cycle_time == pytest.approx(theirs.cycle_time, rel=1e-5)
        assert (ours.status, ours.cross_check, ours.regime) == (theirs.status, "agrees", row.regime)


def test_each_regime_is_solved_and_put_in_words():
    ours, theirs = tc.solve(Storage(**SHOP)), tc.solve(tc.LimitedStorage(**SHOP))
    feasible = sorted(each.objective for each in theirs.regimes.values() if each.status == "optimal")
    assert sorted(each.objective for each in ours.regimes.values()) == pytest.approx(feasible)
    assert ours.regimes[ours.regime].objective == pytest.approx(ours.objective)
    assert ours.regime_meaning == (
        "demand * cycle_time is at least own_capacity; "
        "cycle_time is at most supplier_credit, and at least customer_credit"
    )


def test_a_thin_regime_is_reported():
    assert len(tc.solve(Storage(**SHOP | {"customer_credit": 0.099999})).regimes) == 4


def test_one_comparison_is_one_disjunction_however_it_is_written():
    def term(p, T):
        M = p.supplier_credit
        same = tc.maximum(T, M) + tc.minimum(M, T) + tc.maximum(2 * M - 2 * T, 0) + tc.minimum(T - M, 0)
        return same + tc.maximum(M, p.customer_credit) + tc.maximum(T, T + 1) + tc.minimum(T, math.inf)

    item = with_term(term)(**PLAIN)
    assert list(tc.build(item).comparisons) == ["cycle_time_against_supplier_credit"]
    assert len(tc.build(item, decide={"customer_credit": (0, 0.1)}).comparisons) == 2
    expected = least(lambda T: 3 * T + 0.1 + max(0.2 - 2 * T, 0) + min(T - 0.1, 0) + 0.1 + 1)
    assert tc.solve(item).objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("formulation", ["cycle_time", "order_frequency"])
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_pyomos_own_transformations_solve_it(transformation, formulation):
    model = pickle.loads(pickle.dumps(tc.build(Storage(**SHOP), formulation=formulation, min_cycle=0.01)))
    model.supplier_credit = 0.07
    assert sum(len(each.disjuncts) == 2 for each in model.component_data_objects(gdp.Disjunction)) == 3
    pyo.TransformationFactory(transformation).apply_to(model)
    tc.solve_model(model, method="global")
    expected = tc.solve(tc.LimitedStorage(**SHOP | {"supplier_credit": 0.07}))
    assert pyo.value(model.cost) == pytest.approx(expected.objective, rel=1e-5)


def test_a_boundary_moves_with_a_decision():
    fee = with_term(lambda p, T: 9000 * tc.maximum(T - p.supplier_credit, 0) + 2000 * p.supplier_credit)
    solution = tc.solve(fee(**PLAIN), decide={"supplier_credit": (0.05, 0.5)})
    assert solution.cycle_time == pytest.approx(math.sqrt(150 / 6500), rel=1e-5)
    assert solution.decisions["supplier_credit"] == pytest.approx(solution.cycle_time, rel=1e-6)


def test_a_comparison_of_params_follows_them():
    model = tc.build(with_term(lambda p, T: T * 1e4 * tc.minimum(p.rate, p.supplier_credit, 1e25))(**PLAIN))
    for rate in (0.04, 0.1, 1e20):
        model.rate = rate
        expected = 2 * math.sqrt(150 * (4500 + 1e4 * min(rate, 0.1)))
        assert tc.solve_model(model).objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_kinks_of_both_kinds_against_a_scan(seed):
    random = np.random.default_rng(seed)
    count = [2, 5, 11, 30][seed % 4]
    kinks = list(
        zip(random.uniform(0.03, 0.6, count).tolist(), random.normal(0, 900, count).tolist(), strict=True)
    )
    model = with_term(lambda p, T: sum(slope * tc.maximum(tc.minimum(T, 0.7), at) for at, slope in kinks))
    solution, row = tc.solve(model(**PLAIN)), tc.solve_table(pd.DataFrame([PLAIN]), model).iloc[0]
    expected = least(lambda T: sum(slope * max(min(T, 0.7), at) for at, slope in kinks))
    assert [solution.objective, row["objective"]] == pytest.approx([expected] * 2, abs=1e-4)
    assert solution.cross_check == "agrees"
    assert len(solution.regimes) == count + 2 if count <= 10 else len(solution.regimes) <= 12


def test_stated_regimes_and_comparisons_mix():
    def regimes(p, x):
        return [
            tc.Regime("small", "the order is small", [(x.cycle_time, 0.3)], costs={"freight": 500.0}),
            tc.Regime("large", "freight is free", [(0.3, x.cycle_time)]),
        ]

    model = with_term(lambda p, T: 100 * tc.maximum(T - 0.2, 0), regimes=staticmethod(regimes))
    solution = tc.solve(model(**PLAIN))
    assert (solution.regime, solution.cross_check) == ("large_and_cycle_time_above_0_2", "agrees")
    assert solution.objective == pytest.approx(500 + 1350 + 10)
    assert len(solution.regimes) == 3


INTEGRANDS = {
    "steep": lambda m, t: 300 * m.exp(-90 * t),
    "root": lambda m, t: 4000 * t**0.3,
    "peak": lambda m, t: 2 / (0.002 + (t - 0.08) ** 2),
    "constant": lambda m, t: 700,
}


@pytest.mark.parametrize("name", INTEGRANDS)
def test_an_integral_is_refined_until_it_is_accurate(name):
    model = with_term(lambda p, T: tc.integral(lambda t: INTEGRANDS[name](tc, t), 0, T) / T)
    item = model(**PLAIN)
    for found in (tc.solve(item), tc.solve_table(frame_of([item]), model).iloc[0]):
        T = found.cycle_time

        def cost(T):
            return 150 / T + 4500 * T + quad(lambda t: INTEGRANDS[name](math, t), 0, T, epsrel=1e-12)[0] / T

        assert found.objective == pytest.approx(cost(T), rel=1e-8)
        assert cost(T) < min(cost(T * 1.0002), cost(T * 0.9998))


def test_nested_integrals_and_one_that_is_reused_inside_another():
    def term(p, T):
        whole = tc.integral(lambda t: t * p.demand, 0, T)
        inner = tc.integral(lambda t: tc.integral(lambda s: p.demand * s * t, 0, 1) + t * whole, 0, T)
        return inner + tc.integral(lambda t: tc.maximum(T, 0.1), 0, 1)

    expected = least(lambda T: 750 * T**2 + 750 * T**4 + max(T, 0.1))
    assert tc.solve(with_term(term)(**PLAIN)).objective == pytest.approx(expected, rel=1e-10)


def test_an_integral_that_cannot_be_refined_warns_on_every_route():
    model = with_term(lambda p, T: 100 * tc.integral(lambda t: t**-0.9, 0, T))
    item = model(**PLAIN)
    routes = [
        lambda: tc.solve(item),
        lambda: tc.evaluate(item, cycle_time=0.1),
        lambda: tc.solve_table(frame_of([item]), model),
        lambda: tc.solve_model(tc.build(item)),
    ]
    for route in routes:
        with pytest.warns(tc.TcpyomoWarning) as caught:
            route()
        assert any("integral is accurate only to" in str(each.message) for each in caught)
    with pytest.warns(tc.TcpyomoWarning, match="8 digits"):
        tc.integral(lambda t: abs(t - 0.3), 0, 1)


def test_the_functions_work_on_arrays():
    rates = np.array([-2, -1e-9, 0, 1e-12, 0.3])
    expected = [quad(lambda t, rate=rate: math.exp(rate * t), 0, 2)[0] for rate in rates]
    assert tc.growth(rates, 2) == pytest.approx(expected, rel=1e-13)
    assert tc.integral(lambda t: tc.exp(rates * t), 0, 2) == pytest.approx(expected, rel=1e-11)
    assert tc.maximum(rates, 0, 0.1).tolist() == [0.1] * 4 + [0.3]


REFUSED = {
    "if": (lambda p, T: T if p.supplier_credit < T else 0, "branches on .*tc.maximum"),
    "max": (lambda p, T: max(T - p.supplier_credit, 0), "tc.maximum"),
    "abs": (lambda p, T: abs(T - 1), "tc.maximum"),
    "where": (lambda p, T: np.where(T > 1, T, 0), "tc.maximum"),
    "math": (lambda p, T: math.exp(T), "tc.exp"),
    "ceil": (lambda p, T: math.ceil(T), "integer=True"),
    "numpy": (lambda p, T: np.maximum(T, 1), "tc.maximum"),
    "pyomo": (lambda p, T: pyo.log(T), "tc.log"),
    "zero": (lambda p, T: (tc.exp(p.rate * T) - 1) / p.rate, "divides by rate, which is 0.*tc.growth"),
    "squared": (lambda p, T: (tc.exp(p.rate * T) - 1) / (T * p.rate**2), "divides by rate"),
    "kink": (lambda p, T: tc.integral(lambda t: tc.maximum(t, tc.exp(-t)), 0, T), "cannot be solved for"),
    "no function": (lambda p, T: tc.integral(T, 0, T), "needs a function"),
}


@pytest.mark.parametrize("name", REFUSED)
@pytest.mark.parametrize("route", [tc.solve, tc.build, lambda item: tc.evaluate(item, cycle_time=0.1)])
def test_what_cannot_be_written_is_refused_with_the_remedy(name, route):
    term, message = REFUSED[name]
    with pytest.raises(tc.InputError, match=message):
        route(with_term(term)(**PLAIN))


def test_a_formula_that_needs_only_a_parameters_value_still_solves():
    model = with_term(lambda p, T: math.sqrt(p.demand) * T if p.price > p.unit_cost else 0)
    assert tc.solve(model(**PLAIN)).objective == pytest.approx(2 * math.sqrt(150 * (4500 + math.sqrt(3000))))
    with pytest.raises(tc.InputError, match="branches on"):
        tc.build(model(**PLAIN))
    for route in (tc.solve, lambda item, decide: tc.sweep(item, order_cost=[150], decide=decide)):
        with pytest.raises(tc.InputError, match="tc.where"):
            route(model(**PLAIN), decide={"holding_cost": (1, 2)})


def test_a_subclass_with_new_formulas_loses_its_parents_proof():
    class Dearer(tc.TradeCredit):
        @staticmethod
        def costs(p, x):
            return tc.TradeCredit.costs(p, x) | {"fee": 100 * tc.minimum(x.cycle_time, 0.2)}

    assert tc.sweep(Dearer(**SHOP), order_cost=[150])["guarantee"].tolist() == ["local"]


def test_a_formula_may_loop_for_long():
    def term(p, T):
        total = 0
        for _ in range(1500):
            total = 1.0 * total + T
        return total

    assert tc.solve(with_term(term)(**PLAIN)).objective == pytest.approx(2 * math.sqrt(150 * 6000))


@pytest.mark.parametrize("seed", [0, 1, 2, 33, 47])
def test_kinks_across_a_free_time_against_a_scan(seed):
    random = np.random.default_rng(seed)
    kinks = [
        (int(random.integers(3)), random.uniform(0.03, 0.5), random.normal(300, 900))
        for _ in range(2 << seed % 4)
    ]

    def cost(T, t1, larger, smaller):
        times = T, t1, T - t1
        fees = sum(slope * larger(smaller(times[which], 0.8) - at, 0) for which, at, slope in kinks)
        return (150 + 4500 * t1**2 + 9000 * (T - t1) ** 2) / T + fees

    class Kinked(tc.Item):
        free_times = ("stock_time",)

        @staticmethod
        def costs(p, x):
            return {"all": cost(x.cycle_time, x.stock_time, tc.maximum, tc.minimum)}

    cycles = np.geomspace(0.05, 2, 600)[:, None]
    scan = cost(cycles, cycles * np.linspace(0, 1, 300), np.maximum, np.minimum).min()
    solution = tc.solve(Kinked(**PLAIN))
    assert (solution.cross_check, solution.objective) == ("agrees", pytest.approx(scan - 0.5, abs=0.5))


def test_a_table_finds_a_jump_in_a_narrow_regime():
    def regimes(p, x):
        T, start, end = x.cycle_time, p.supplier_credit, 1.002 * p.supplier_credit
        return [
            tc.Regime("short", "", [(T, start)], costs={"freight": 900.0}),
            tc.Regime("full_truck", "", [(start, T), (T, end)]),
            tc.Regime("long", "", [(end, T)], costs={"freight": 900.0}),
        ]

    item = with_term(lambda p, T: 0, regimes=staticmethod(regimes))(**PLAIN | {"customer_credit": 0})
    starts = np.linspace(0.05, 0.7, 30)
    inside = np.clip(math.sqrt(1 / 30), starts, 1.002 * starts)
    expected = np.minimum(150 / inside + 4500 * inside, 900 + 2 * math.sqrt(150 * 4500))
    assert tc.sweep(item, supplier_credit=starts)["objective"].tolist() == pytest.approx(expected, rel=1e-7)


def test_augmented_assignment_neither_fails_on_arrays_nor_alters_a_parameter():
    def term(p, T):
        total = p.order_cost
        total += p.demand * T
        total /= T
        return total

    table = tc.sweep(with_term(term)(**PLAIN), order_cost=[150, 600], demand=[3000])
    assert table["objective"].tolist() == pytest.approx(
        [3000 + 2 * math.sqrt(2 * A * 4500) for A in (150, 600)]
    )


@pytest.mark.parametrize(("ceiling", "is_hidden"), [(1000, False), (100, True)])
def test_a_longer_cycle_is_called_better_only_if_its_integrals_say_so(ceiling, is_hidden):
    class Saturating(tc.Item):
        @staticmethod
        def costs(p, x):
            T = x.cycle_time
            worn = ceiling * tc.integral(lambda t: tc.exp(-t), 0, T)
            return {"ordering": p.order_cost / T, "wear": worn, "bump": 300 * T**2 * tc.exp(-T / 4)}

    solution = tc.solve(Saturating(demand=1000, order_cost=100))
    assert solution.cycle_time < 1
    assert ("hides a better value" in solution.message) == is_hidden
