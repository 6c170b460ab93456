"""The cases against `tc.evaluate`, `tc.solve` and Huang's own formulas."""

import runpy
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import sympy
from draws import ITEM, MODELS, PRICED, SHOP, draw, draw_mix

import tcpyomo as tc
from tcpyomo.writeup import algebra
from tcpyomo.writeup.functions import decay_time, growth, normal_cdf, normal_loss
from tcpyomo.writeup.integrals import integral

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAIN = {name: SHOP[name] for name in tc.Teng2002.parameters if name in SHOP}


def at(formula, values):
    """As a user would: by each symbol's name."""
    return formula.xreplace({each: sympy.Float(values[each.name]) for each in formula.free_symbols})


def value_at(formula, values):
    return float(at(formula, values))


def holding(cases, values):
    return [case for case in cases if all(at(each, values) for each in case.conditions)]


def random_policy(instance, random, cycle):
    item = instance.item
    policy = {"cycle_time": cycle * np.exp(random.uniform(-2.5, 1.5))}
    open_times = item.free_times_for(item.resolve(item.to_dict()))
    policy |= {name: policy["cycle_time"] * (1 - random.random() ** 3) for name in open_times}
    for name, each in item.decisions.items():
        value = random.uniform(each.low, each.high)
        policy[name] = round(value) if each.integer else value
    return policy


def check_at_random_policies(instance, cycle, count, fixed=()):
    """`fixed` are the decisions that the model's equations give. Returns the names of the cases met."""
    cases, random, met = tc.cases(instance), np.random.default_rng(1), []
    assert len({case.name for case in cases}) == len(cases)
    for _ in range(100 * count):
        decided = {name: random.uniform(*bounds) for name, bounds in instance.decide.items()}
        item, policy = instance.item.replace(**decided), random_policy(instance, random, cycle)
        policy = {name: value for name, value in policy.items() if name not in fixed}
        true = tc.evaluate(item, objective=instance.objective, **policy)
        if true.status == "evaluated":
            values = item.to_dict() | dict(true.decisions) | {"cycle_time": true.cycle_time}
            (case,) = holding(cases, values)
            assert value_at(case.objective, values) == pytest.approx(true.objective, rel=1e-7)
            assert value_at(case.order_quantity, values) == pytest.approx(true.order_quantity, rel=1e-7)
            assert instance.decide or case.name == true.regime
            met.append(case.name)
        if len(met) == count:
            break
    assert len(met) == count
    return set(met)


def usual_cycle(item):
    return (2 * item.order_cost / item.holding_cost / item.demand) ** 0.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model)
def test_one_case_holds_in_each_paper(model, seed):
    item = draw(model, seed)
    objective = model.objectives[seed % len(model.objectives)]
    check_at_random_policies(tc.Instance(item, objective=objective), usual_cycle(item), 8)


@pytest.mark.parametrize("seed", range(8))
def test_one_case_holds_in_any_mix_of_features(seed):
    item = draw_mix(seed)
    check_at_random_policies(tc.Instance(item), usual_cycle(item), 6)


@pytest.mark.parametrize("model", [tc.Goyal1985, tc.Teng2002, tc.Huang2003])
def test_one_case_holds_in_the_earlier_papers(model):
    item = model(**{name: SHOP[name] for name in model.parameters if name in SHOP})
    assert len(check_at_random_policies(tc.Instance(item), 0.1, 20)) == len(tc.cases(item))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("literature/*.py")), ids=lambda path: path.stem)
def test_one_case_holds_in_the_literatures_models(path):
    names = runpy.run_path(str(path))
    instance = names.get("question") or tc.Instance(names["item"])
    fixed = {"two_warehouses": ["rented_time"], "finite_horizon": ["cycle_time"]}.get(path.stem, [])
    assert len(check_at_random_policies(instance, 0.2, 10, fixed)) > 1


def test_decided_parameters_are_symbols_that_split_cases():
    item = tc.TradeCredit(**PRICED.replace(customer_credit=0).to_dict())
    decide = {"price": (60, 190), "customer_credit": (0, 0.2)}
    met = check_at_random_policies(tc.Instance(item, objective="profit", decide=decide), 0.1, 30)
    assert any(
        "customer_credit_above_supplier_credit" in name or "credit_below_customer" in name for name in met
    )


class FreeFreight(tc.Item):
    @staticmethod
    def costs(p, x):
        T = x.cycle_time
        freight = tc.where(p.demand * T >= 750, 0, 80) + tc.where(p.supplier_credit < T, 30, 0)
        return {"ordering": (p.order_cost + freight) / T, "holding": p.holding_cost * p.demand * T / 2}


@pytest.mark.parametrize("cycle", [0.125, 0.25])
def test_a_jump_belongs_to_the_side_that_its_comparison_says(cycle):
    item = FreeFreight(demand=3000, order_cost=150, holding_cost=3, supplier_credit=0.125)
    values = item.to_dict() | {"cycle_time": cycle}
    (case,) = holding(tc.cases(item), values)
    assert value_at(case.objective, values) == pytest.approx(tc.evaluate(item, cycle_time=cycle).objective)


def test_a_boundary_belongs_to_one_case():
    cases = tc.cases(ITEM)
    for cycle in (ITEM.customer_credit, ITEM.supplier_credit):
        (case,) = holding(cases, SHOP | {"cycle_time": cycle})
        assert case.name == tc.evaluate(ITEM, cycle_time=cycle).regime


def test_best_cycles_and_thresholds_are_huangs():
    names = "order_cost demand own_capacity supplier_credit customer_credit holding_cost rented_holding_cost"
    A, D, W, M, N, h, k = sympy.symbols(names)
    c, s, Ie, Ip = sympy.symbols("unit_cost price interest_earned interest_charged")
    rent, lag, late = W**2 / D * (k - h), D * N**2 * s * Ie, D * M**2 * (c * Ip - s * Ie)
    delta = {
        1: -2 * A - rent + D * M**2 * (k + s * Ie) - lag,
        2: -2 * A - rent + D * N**2 * k,
        3: -2 * A + W**2 / D * h,
        4: -2 * A + W**2 / D * (h + s * Ie) - lag,
        5: -2 * A + D * N**2 * h,
        6: -2 * A + W**2 / D * (h + c * Ip) - late - lag,
        7: -2 * A + D * M**2 * (h + s * Ie) - lag,
    }
    huang = [  # T4*, T5*, T6*, T3*, T2* and T1*, squared, and the thresholds at their boundaries
        (2 * A / (D * h), {W / D: 3, N: 5}),
        ((2 * A + lag) / (D * (h + s * Ie)), {W / D: 4, N: 5, M: 7}),
        ((2 * A + late + lag) / (D * (h + c * Ip)), {W / D: 6, M: 7}),
        ((2 * A + rent) / (D * k), {W / D: 3, N: 2}),
        ((2 * A + rent + lag) / (D * (k + s * Ie)), {W / D: 4, N: 2, M: 1}),
        ((2 * A + rent + late + lag) / (D * (k + c * Ip)), {W / D: 6, M: 1}),
    ]
    for case, (square, thresholds) in zip(tc.cases(ITEM), huang, strict=True):
        assert sympy.cancel(case.best_cycle**2 - square) == 0
        assert case.thresholds.keys() == thresholds.keys()
        assert all(sympy.expand(case.thresholds[end] - delta[i]) == 0 for end, i in thresholds.items())


@pytest.mark.parametrize(
    "name", ["huang_2006", "manju_priya_2017", "thangam_2015_example_1", "tripathi_2015_example_1",
             "majumder_2013_example_1"]
)  # fmt: skip
def test_the_solvers_optimum_is_stationary_in_its_case(name):
    instance = tc.load(name, **{"customer_credit": 0.05} if "tripathi" in name else {})  # else T = N
    best, item = tc.solve(instance), instance.item
    values = item.to_dict() | dict(best.decisions) | {"cycle_time": best.cycle_time}
    (case,) = holding(tc.cases(instance), values)
    for equation in case.first_order.values():
        assert abs(value_at(equation.lhs, values)) * best.cycle_time < 1e-6 * abs(best.objective)
    assert (case.best_cycle is None) == (item.model in ("production", "discounted_cash_flow"))
    if case.best_cycle is not None:
        assert value_at(case.best_cycle, item.to_dict()) == pytest.approx(best.cycle_time, rel=1e-6)
    step, times = 1e-3 * best.cycle_time, {name: values[name] for name in item.free_times}
    low, high = (tc.evaluate(item, cycle_time=best.cycle_time + d, **times).objective for d in (-step, step))
    bend = (low + high - 2 * best.objective) / step**2
    assert value_at(case.second_derivative, values) == pytest.approx(bend, rel=1e-4)


@pytest.mark.parametrize("name", ["manju_priya_2017", "tripathi_2015_example_1", "majumder_2013_example_1"])
def test_a_threshold_is_the_slope_of_the_best_objective_at_its_boundary(name):
    instance, checked = tc.load(name), 0
    values = instance.item.to_dict()
    for case in tc.cases(instance):
        for boundary, threshold in case.thresholds.items():
            T = value_at(boundary, values)
            best = [tc.solve(instance, min_cycle=T * k, max_cycle=T * k) for k in (1 - 1e-5, 1 + 1e-5)]
            if case.name in (each.regime for each in best):
                slope = (best[1].objective - best[0].objective) / (2e-5 * T)
                assert value_at(threshold, values) == pytest.approx(2 * T**2 * slope, rel=1e-3)
                checked += 1
    assert checked >= 2


def test_features_that_are_off_do_not_appear():
    cases = tc.cases(tc.TradeCredit(**PLAIN))
    assert len(cases) == 2
    assert {each.name for case in cases for each in case.objective.free_symbols} == {*PLAIN, "cycle_time"}
    assert len(tc.cases(tc.LimitedStorage(**PLAIN))) == 2
    assert len(tc.cases(tc.Backorders(**PLAIN, shortage_cost=8))) == 2
    assert sympy.Symbol("holding_cost") in tc.cases(ITEM.replace(holding_cost=1))[0].objective.free_symbols


t, a, b, r = sympy.symbols("t a b r")


@pytest.mark.parametrize(
    "body",
    [
        t**2 * sympy.exp(r * t), t * growth(r, b - t, 2), growth(r, t - b, 1) * sympy.exp(r * (b - t)),
        growth(r, t, 1) * sympy.exp(-a * t), (b - t) / (1 + r * (b - t)), t / (t - 3),
        sympy.sqrt(t) * (1 - t), (3 - t) * sympy.log(3 - t), sympy.exp(r * t) * sympy.exp(-r * t),
        decay_time(r, t) * t,
    ],
    ids=str,
)  # fmt: skip
def test_a_closed_integral_equals_quadrature(body):
    closed, values = integral(body, t, a, b, lambda rate: True), {a: 0.2, b: 1.1, r: 0.7}
    assert not closed.has(sympy.Integral)
    true = sympy.Integral(body.doit(), (t, a, b)).subs(values).evalf()
    assert float(closed.subs(values)) == pytest.approx(float(true), rel=1e-12)


@pytest.mark.parametrize(
    "formula",
    [growth(a, b, 1), growth(a, b, 3), decay_time(a, b), normal_cdf(a * b), normal_loss(a - b)],
    ids=str,
)
def test_a_special_function_is_its_written_out_form(formula):
    for values in ({a: sympy.Rational(3, 10), b: 2}, {a: sympy.Rational(1, 10**9), b: 2}):
        floats = {key: float(value) for key, value in values.items()}
        for own, plain in [
            (formula, formula.doit()),
            *[(formula.diff(x), formula.doit().diff(x)) for x in (a, b)],
        ]:
            true = pytest.approx(float(plain.subs(values).evalf(30, maxn=300)), rel=1e-10)
            assert float(own.subs(floats)) == true
            assert sympy.lambdify([a, b], own)(*floats.values()) == true


def test_floats_in_a_special_function_give_a_float():
    assert growth(a, decay_time(a, growth(a, b, 1)), 2).subs({a: 0.3, b: 0.5}).is_Float


def test_a_shared_exponential_is_taken_out_of_a_sum():
    shared = sympy.exp(a * t - b * t)
    assert algebra.tidied(a * shared + r * shared) == (a + r) * shared


def test_sympy_is_stopped_at_the_limit(monkeypatch):
    monkeypatch.setattr(algebra, "SECONDS", 0.05)
    with pytest.raises(tc.InputError, match="too large to write out"):
        algebra.limited(lambda: [time.sleep(0.01) for _ in range(3000)])()


def test_a_notebook_shows_the_papers_symbols():
    cases = tc.cases(ITEM)
    assert r"\sqrt{\frac{2 A}{h D}}" in cases[0]._repr_markdown_()
    assert cases._repr_markdown_().count("### Case") == 6


def test_solving_does_not_load_sympy():
    script = "import sys, tcpyomo as tc; tc.solve(tc.load('huang_2006')); print('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


def test_lines_that_meet_in_one_point_leave_no_case_between_them():
    class Crashing(tc.Item):
        weeks = tc.decision("lead time", bounds=(3, 8))

        @staticmethod
        def costs(p, x):
            weeks = x.weeks
            crash = tc.maximum(2.8 * (8 - weeks), 5.6 + 8.4 * (6 - weeks), 22.4 + 35 * (4 - weeks))
            return {"all": (p.order_cost + crash) / x.cycle_time + p.demand * x.cycle_time + 30 * weeks}

    cases = tc.cases(Crashing(demand=600, order_cost=200))
    assert len(cases) == 3
    for weeks in (3, 4, 5, 6, 7):
        assert sum(all(at(each, {"weeks": weeks}) for each in case.conditions) for case in cases) == 1
