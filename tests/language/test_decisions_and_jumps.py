"""Declared decisions, equations and jumps; and claims that must not outlive what they were about."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import random_models
from draws import draw_mix
from matplotlib import pyplot
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import tcpyomo as tc

ITEM = {"demand": 1000, "order_cost": 150, "holding_cost": 1}


def model_with(costs, **members):
    members = {name: staticmethod(each) if callable(each) else each for name, each in members.items()}
    return type("Own", (tc.Item,), {"costs": staticmethod(lambda p, x: {"all": costs(p, x)}), **members})


def classical(p, x):
    return p.order_cost / x.cycle_time + p.holding_cost * p.demand * x.cycle_time / 2


def by_each_route(item):
    parent = tc.build(item)
    row = tc.solve_table(pd.DataFrame([item.to_dict()]), type(item)).iloc[0]
    return [tc.solve(item).objective, row["objective"], tc.solve_model(parent).objective]


@pytest.mark.filterwarnings("ignore:No formula")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 7, 12, 62, 74])
def test_random_models_against_brute_force(seed):
    assert random_models.check(seed) == "global"


class Rented(tc.Item):
    free_times = ("rented_time",)

    @staticmethod
    def equations(p, x):
        return [(p.demand * (x.cycle_time - x.rented_time), 100)]

    @staticmethod
    def costs(p, x):
        return {"all": classical(p, x) + p.demand * x.rented_time**2 / x.cycle_time}


def test_an_equation_is_met_exactly_also_as_two_limits():
    def limits(p, x):
        return [pair for a, b in Rented.equations(p, x) for pair in ((a, b), (b, a))]

    twice = model_with(lambda p, x: Rented.costs(p, x)["all"], free_times=("rented_time",), limits=limits)
    costs = np.linspace(20, 400, 30)
    for model in (Rented, twice):
        table = tc.sweep(model(**ITEM), order_cost=costs)
        assert table["objective"].tolist() == pytest.approx(2 * np.sqrt((costs + 10) * 1500) - 200, rel=1e-10)
        assert (table["cycle_time"] - table["rented_time"]).tolist() == pytest.approx([0.1] * 30, rel=1e-10)


def test_evaluate_takes_decisions_and_fills_in_those_that_equations_fix():
    item = Rented(**ITEM)
    assert tc.evaluate(item, cycle_time=0.3).decisions == pytest.approx({"rented_time": 0.2})
    assert tc.evaluate(item, order_quantity=300).objective == pytest.approx(500 + 150 + 400 / 3)
    off = tc.evaluate(item, cycle_time=0.3, rented_time=0.1)
    assert (off.status, "must equal" in off.message) == ("infeasible", True)
    lots = model_with(
        lambda p, x: classical(p, x) * x.lots, lots=tc.decision("", bounds=(1, 9), integer=True)
    )(**ITEM)
    assert tc.evaluate(lots, cycle_time=0.3, lots=2).objective == pytest.approx(1300)
    for keywords, message in [({}, "lots is missing"), ({"lots": 2.5}, "whole number from 1 to 9")]:
        with pytest.raises(tc.InputError, match=message):
            tc.evaluate(lots, cycle_time=0.3, **keywords)


def test_rows_that_no_policy_suits_are_proved_infeasible():
    table = tc.solve_table(pd.DataFrame([ITEM, ITEM | {"demand": 5}]), Rented)
    assert table["status"].tolist() == ["optimal", "infeasible"]
    solution = tc.solve(Rented(**ITEM | {"demand": 5}))
    assert (solution.status, solution.guarantee) == ("infeasible", "global")


def test_a_block_that_is_off_is_free_of_its_equations():
    m = pyo.ConcreteModel()
    m.on = pyo.Var(within=pyo.Binary)
    m.shop = tc.block(Rented(**ITEM), active=m.on, max_cycle=0.05)
    m.goal = pyo.Objective(expr=m.shop.cost + 1e6 * (1 - m.on))
    assert tc.solve_model(m).objective == pytest.approx(1e6)


JUMPS = {
    "<=": lambda T: T <= 0.7,
    "<": lambda T: T < 0.7,
    ">=": lambda T: ~(T >= 0.7),
    ">": lambda T: ~(T - 0.7 > 0),
}


@pytest.mark.parametrize("relation", JUMPS)
def test_a_boundary_belongs_to_the_side_that_the_comparison_says(relation):
    item = model_with(lambda p, x: classical(p, x) + tc.where(JUMPS[relation](x.cycle_time), 100, 0))(**ITEM)
    is_attained, limit = relation in ("<", ">="), 150 / 0.7 + 350
    assert tc.evaluate(item, order_quantity=700).objective == pytest.approx(limit + 100 * (not is_attained))
    assert by_each_route(item) == pytest.approx([limit] * 3, rel=1e-7)
    solution = tc.solve(item)
    assert tc.evaluate(item, cycle_time=solution.cycle_time).objective == solution.objective
    for message in (solution.message, tc.sweep(item, order_cost=[150])["message"][0]):
        assert ("not attained" in message) != is_attained


def test_a_point_that_two_jumps_close_in_is_found():
    def costs(p, x):
        return classical(p, x) + tc.where(x.cycle_time < 0.7, 100, 0) + tc.where(x.cycle_time > 0.7, 100, 0)

    item = model_with(costs)(**ITEM)
    row = tc.sweep(item, order_cost=[150], method="global").iloc[0]
    found = [tc.solve(item).objective, tc.solve_model(tc.build(item)).objective, row["objective"]]
    assert found == pytest.approx([150 / 0.7 + 350] * 3)


@pytest.mark.parametrize("trucks", [2, 3])
def test_a_price_break_at_a_full_truck(trucks):
    def order(p, x):
        return p.demand * tc.growth(0.05, x.cycle_time)

    def costs(p, x):
        dearer = tc.where(order(p, x) >= 350 * trucks, 0, 5000)
        return classical(p, x) + dearer + 400 * x.trucks / x.cycle_time + 3000 * x.cycle_time

    item = model_with(
        costs,
        trucks=tc.decision("", bounds=(1, 9), integer=True),
        limits=lambda p, x: [(order(p, x), 350 * x.trucks)],
    )(**ITEM)
    cycle = math.log1p(0.05 * 0.35 * trucks) / 0.05
    assert by_each_route(item) == pytest.approx([(150 + 400 * trucks) / cycle + 3500 * cycle] * 3, rel=1e-8)
    best = tc.solve(item)
    assert tc.evaluate(item, cycle_time=best.cycle_time, **best.decisions).status == "evaluated"


@pytest.mark.parametrize("rate", [1004, 1200, 1e6])
def test_a_steep_equation_does_not_stall_the_search(rate):
    def equations(p, x):
        return [(rate * x.made, p.demand * x.cycle_time)]

    def costs(p, x):
        held = (rate - p.demand) * x.made**2 / 2 + p.demand * (x.cycle_time - x.made) ** 2 / 2
        spoiled = rate * x.made - p.demand * x.cycle_time
        return (p.order_cost + 20 * p.holding_cost * held + 500 * spoiled) / x.cycle_time

    item = model_with(costs, free_times=("made",), equations=equations)(**ITEM)
    row = tc.sweep(item, order_cost=[150]).iloc[0]
    assert row["cycle_time"] == pytest.approx(math.sqrt(0.015 / (1 - 1000 / rate)), rel=1e-6)


def test_demand_that_varies_under_decay_is_proved():
    def costs(p, x):
        stock = tc.stock_curve(lambda t, level: -600 - 400 * t - p.holding_cost * level, x.cycle_time, 0)
        return (200 + 3 * tc.integral(stock, 0, x.cycle_time)) / x.cycle_time

    def by_quadrature(T):
        return (200 + 30 * quad(lambda t: (600 + 400 * t) * math.expm1(0.1 * t), 0, T)[0]) / T

    solution = tc.solve(model_with(costs)(demand=600, holding_cost=0.1))
    least = minimize_scalar(by_quadrature, bounds=(0.01, 3)).fun
    assert (solution.objective, solution.guarantee) == (pytest.approx(least, rel=1e-9), "global")


def test_a_pole_at_the_start_does_not_mislead_the_solver():
    item = model_with(lambda p, x: classical(p, x) + 90 * tc.integral(lambda t: t**-0.7, 0, x.cycle_time))
    least = minimize_scalar(lambda T: 150 / T + 500 * T + 300 * T**0.3, bounds=(0.1, 2)).fun
    assert by_each_route(item(**ITEM)) == pytest.approx([least] * 3, rel=1e-8)


def test_a_pole_ends_the_proof_without_a_bound():
    item = model_with(lambda p, x: classical(p, x) + 90 * tc.integral(lambda t: t**-0.7, 0, x.cycle_time))
    solution = tc.solve(item(**ITEM), method="global")
    assert (solution.status, solution.guarantee, math.isnan(solution.bound)) == ("optimal", "local", True)


def test_a_curve_that_is_undefined_after_the_cycle_is_proved():
    def costs(p, x):
        T = x.cycle_time
        stock = tc.stock_curve(lambda t, level: -400 * level**0.1, T, 0)
        return (
            300 + tc.integral(lambda t: tc.where(t <= 0.2, 5, tc.where(t <= 0.4, 6, 7)) * stock(t), 0, T)
        ) / T

    def exact(T):  # each step of the holding cost applies to the stock that is left
        steps = [(5, T), (1, max(T - 0.2, 0)), (1, max(T - 0.4, 0))]
        return (300 + sum(rise * (360 * left) ** (19 / 9) / 760 for rise, left in steps)) / T

    solution = tc.solve(model_with(costs)(demand=400))
    least = minimize_scalar(exact, bounds=(0.1, 2), options={"xatol": 1e-8}).fun
    assert (solution.objective, solution.guarantee) == (pytest.approx(least, rel=1e-9), "global")
    assert solution.regime == "cycle_time_above_0_4"


def test_formulas_that_meet_are_not_called_a_jump():
    item = model_with(lambda p, x: tc.where(x.cycle_time >= 0.5, x.cycle_time, 1 - x.cycle_time))(demand=1)
    assert "attained" not in tc.solve(item).message + tc.sweep(item, demand=[1])["message"][0]


def test_a_limit_far_in_a_normal_tail_is_proved():
    def z(p, x):
        return (x.level - 1370 * (x.cycle_time + 0.035)) / (83 * tc.sqrt(x.cycle_time + 0.035))

    def costs(p, x):
        short = 300 * tc.sqrt(x.cycle_time + 0.035) * tc.normal_loss(z(p, x))
        return (272 + short) / x.cycle_time + 2.1 * (x.level - 685 * x.cycle_time)

    level = tc.decision("order-up-to level", bounds=(0, 5000))
    item = model_with(costs, level=level, limits=lambda p, x: [(0.9, tc.normal_cdf(z(p, x)))])(demand=1)
    solution = tc.solve(item)
    assert (solution.guarantee, solution.cross_check) == ("global", "agrees")


def test_a_stock_that_jumps_where_no_decision_moves_it_is_plotted():
    def stock(p, x, t):
        return tc.where(t <= x.made, 3000 * t, p.demand * (x.cycle_time - t))

    members = {"free_times": ("made",), "equations": lambda p, x: [(4 * x.made, x.cycle_time)]}
    ax = tc.plot_objective(model_with(classical, stock=stock, **members)(**ITEM))
    assert np.nanmin(ax.lines[0].get_ydata()) == pytest.approx(math.sqrt(3e5))
    pyplot.close(ax.figure)


def test_a_comparison_of_growth_is_solved():
    item = model_with(
        lambda p, x: classical(p, x) + 50 * tc.maximum(1000 * tc.growth(0.3, x.cycle_time) - 100, 0)
    )
    cycle = math.log(1.03) / 0.3
    assert tc.solve(item(**ITEM)).objective == pytest.approx(150 / cycle + 500 * cycle)


def test_an_integrand_that_every_point_of_a_rule_misses_is_found():
    def costs(p, x):
        short = tc.integral(lambda z: (z - 1.423) * tc.exp(-z * z / 2) / math.sqrt(2 * math.pi), 1.423, 1000)
        return (200 + 700 * short) / x.cycle_time + 6000 * x.cycle_time

    expected = 2 * math.sqrt(6000 * (200 + 700 * tc.normal_loss(1.423)))
    assert by_each_route(model_with(costs)(demand=1)) == pytest.approx([expected] * 3, rel=1e-8)


def test_a_cost_that_jumps_draws_no_warning_about_its_integral():
    def regimes(p, x):
        return [
            tc.Regime("small", "", [(x.cycle_time, 0.7)], costs={"fee": 100.0}),
            tc.Regime("large", "", [(0.7, x.cycle_time)]),
        ]

    item = model_with(
        lambda p, x: (150 + tc.integral(lambda t: 1000 * t, 0, x.cycle_time)) / x.cycle_time, regimes=regimes
    )
    assert tc.solve(item(demand=1000)).message == ""


def test_convexity_does_not_survive_a_mixin():
    class Rebate:
        @staticmethod
        def costs(p, x):
            return {
                "all": classical(p, x)
                - 3e4 * tc.maximum(0, tc.minimum(x.cycle_time - 2.9, 3.1 - x.cycle_time))
            }

    class Labelled:
        note = "no formulas"

    class Mixed(Rebate, tc.LimitedStorage):
        pass

    row = tc.sweep(Mixed(**ITEM), order_cost=[150]).iloc[0]
    assert (row["objective"], row["guarantee"]) == (pytest.approx(-1450), "local")
    assert type("Kept", (Labelled, tc.LimitedStorage), {}).convex


def test_a_whole_parameter_is_decided_in_whole_numbers():
    class Lots(tc.Item):
        lots: int = tc.parameter("lots in a run", default=1)

        @staticmethod
        def costs(p, x):
            return {"all": classical(p, x) + 1800 / p.lots + 100 * p.lots}

    solution = tc.solve(Lots(**ITEM), decide={"lots": (0.5, 200)})
    assert (solution.decisions, solution.guarantee) == ({"lots": 4}, "global")
    with pytest.raises(tc.InputError, match="none lies"):
        tc.solve(Lots(**ITEM), decide={"lots": (1.2, 1.8)})


def test_a_model_needs_the_parameters_that_it_reads_and_warns_of_others():
    plain = model_with(classical)
    assert by_each_route(plain(**ITEM)) == pytest.approx([math.sqrt(3e5)] * 3)
    with pytest.raises(tc.InputError, match="order_cost is missing"):
        plain(demand=1000, holding_cost=1)
    with pytest.raises(tc.InputError, match="price is missing"):
        tc.solve(plain(**ITEM, unit_cost=3), objective="profit")
    for use in (
        lambda: plain(**ITEM, interest_earned=0.1),
        lambda: tc.solve(plain(**ITEM), decide={"interest_earned": (0, 1)}),
        lambda: tc.solve(plain(**ITEM), offers=[tc.Offer("a", interest_earned=0.1)]),
        lambda: tc.solve_table(pd.DataFrame([ITEM | {"interest_earned": 0.1}]), plain),
    ):
        with pytest.warns(tc.TcpyomoWarning, match="No formula of Own reads interest_earned"):
            use()


def test_the_inherited_limit_on_credit_does_not_bind_in_silence():
    def costs(p, x):
        return classical(p, x) - 500 * p.customer_credit + p.supplier_credit

    question = {"decide": {"customer_credit": (0, 1)}}
    with pytest.warns(tc.TcpyomoWarning, match="default assumption"):
        tc.solve(model_with(costs)(**ITEM, supplier_credit=0.1), **question)
    free = model_with(costs, assumptions=lambda p: [])(**ITEM, supplier_credit=0.1)
    assert tc.solve(free, **question).decisions["customer_credit"] == 1


def test_the_order_and_the_peak_follow_the_stock_and_revenue_follows_sales():
    def made(p, x, t):
        return tc.minimum(1500 * t, p.demand * (x.cycle_time - t))

    def solved(p, x, t):
        return tc.stock_curve(lambda _, level: -p.demand - 0.2 * level, x.cycle_time, 0)(t)

    def typed(p, x, t):
        return p.demand * tc.growth(0.2, x.cycle_time - t)

    lot = 1000 * math.expm1(0.1) / 0.2
    remark = tc.evaluate(model_with(classical, stock=typed)(**ITEM), cycle_time=0.5).message
    assert "but stock falls by 525.855" in remark
    for stock, order, peak in [(solved, lot, lot), (typed, 500, lot), (made, 500, 300)]:
        m = tc.build(model_with(classical, stock=stock)(**ITEM), min_cycle=0.5, max_cycle=0.5)
        tc.solve_model(m)
        assert [m.order_quantity(), m.peak_stock()] == pytest.approx([order, peak])
    half = model_with(classical, sales=lambda p, x: p.demand / 2)(**ITEM, price=7, unit_cost=4)
    found = tc.evaluate(half, cycle_time=0.5, objective="profit")
    assert (found.order_quantity, found.breakdown["revenue"], found.breakdown["purchase"]) == (
        250,
        3500,
        -2000,
    )


def test_a_peak_between_kinks_draws_a_warning_where_peaks_count():
    def fattening(p, x, t):
        return p.demand * (x.cycle_time - t) * (1 + 9 * t / x.cycle_time)

    item = model_with(classical, stock=fattening)(**ITEM, unit_cost=1)
    with pytest.warns(tc.TcpyomoWarning, match="Give it a peak_stock"):
        tc.solve_model(tc.build(item))
    with pytest.warns(tc.TcpyomoWarning, match="Give it a peak_stock"):
        tc.solve_portfolio(pd.DataFrame([item.to_dict()]), type(item), max_stock_value=100)


def test_a_stock_that_is_not_given_is_called_a_straight_line():
    figure = tc.plot_stock(Rented(**ITEM)).figure
    assert any("straight line" in each.get_text() for each in figure.findobj(pyplot.Text))
    pyplot.close(figure)


def test_a_long_name_is_shortened_and_still_answers_to_its_released_form():
    features = ["rented_space", "shortages", "production"]
    solution = tc.solve(item := draw_mix(3, features))
    assert max(map(len, solution.regimes)) <= 80 < len(solution.regime.full)
    assert solution.regime == solution.regime.full
    assert solution.regimes[solution.regime.full].objective == pytest.approx(solution.objective)
    assert (tc.sweep(item, order_cost=[item.order_cost])["regime"] == solution.regime.full).all()


def test_a_block_says_when_its_params_have_changed_the_order_of_three_kinks():
    item, _ = random_models.nested_kinks(np.random.default_rng(0))
    m = tc.build(item)
    m.a = 2.0 if item.a < item.c else 0.001
    with pytest.raises(tc.InputError, match="Make the block again"):
        tc.solve_model(m)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tc.decision("n", bounds=(0, None)), "two finite numbers"),
        (lambda: tc.decision("n", bounds=(3, 1)), "the lower first"),
        (lambda: tc.decision("n", bounds=(1.2, 1.8), integer=True), "whole number"),
        (lambda: model_with(classical, cost=tc.decision("", bounds=(0, 1))), "taken"),
        (lambda: model_with(classical, price=tc.decision("", bounds=(0, 1))), "decide="),
        (
            lambda: tc.solve(model_with(classical, limits=lambda p, x: [x.cycle_time <= 1])(**ITEM)),
            "list of pairs",
        ),
        (lambda: tc.solve(model_with(lambda p, x: 5 * (x.cycle_time > 1))(demand=1)), "tc.where"),
        (lambda: tc.solve(model_with(lambda p, x: tc.where(x.cycle_time, 1, 0))(demand=1)), "no comparison"),
    ],
)
def test_a_slip_is_named(make, message):
    with pytest.raises(tc.InputError, match=message):
        make()


@pytest.mark.parametrize("method", ["bigm", "hull"])
def test_a_comparison_without_bounds_is_refused_with_a_remedy_that_works(method):
    def costs(p, x):
        lot = p.demand * x.cycle_time / (2 - x.cycle_time) ** 2
        return classical(p, x) + tc.where(lot >= 400, 0, 100)

    item = model_with(costs)(**ITEM)
    with pytest.raises(tc.InputError, match="max_cycle = 10 years. Lower that"):
        tc.solve(item, method=method)
    found = tc.solve(item, method=method, max_cycle=1.5)
    assert found.objective == pytest.approx(tc.solve(item, max_cycle=1.5).objective)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda p, x: p.lots, r"reads p.lots, which is a decision. Write x.lots"),
        (lambda p, x: x.demand, r"reads x.demand, which is a parameter. Write p.demand"),
        (lambda p, x: x.lot, "Did you mean .lots."),
        (lambda p, x: p.zzz, "Declare it with tc.parameter"),
        (lambda p, x: tc.where(x.lots == 1, 0, 9), r"with == or !=. For a whole number, write"),
    ],
)
def test_slips_with_a_decision_are_named(term, message):
    model = model_with(term, lots=tc.decision("", bounds=(1, 3), integer=True))
    with pytest.raises(tc.InputError, match=message):
        tc.solve(model(**ITEM))


def test_no_decision_is_overwritten_or_shadowed():
    with pytest.raises(tc.InputError, match="'orders_per_year', which is taken"):
        model_with(classical, orders_per_year=tc.decision("", bounds=(1, 3)))
    with pytest.raises(tc.InputError, match="free_times = 'run' is no list"):
        model_with(classical, free_times="run")
    model = model_with(classical, reorder_point=tc.decision("", bounds=(1, 3)))
    with pytest.raises(tc.InputError, match="reorder_point is a decision of Own. To price"):
        model(**ITEM, reorder_point=2)
    with pytest.raises(tc.InputError, match="Rename the decision, or leave out lead_time"):
        tc.solve_table(pd.DataFrame([ITEM]), model, lead_time=0.1)
    m = pyo.ConcreteModel()
    m.on = pyo.Var(within=pyo.Binary)
    with pytest.raises(tc.InputError, match="'switch', which a Pyomo block uses"):
        m.shop = tc.block(model_with(classical, free_times=("switch",))(**ITEM), active=m.on)


def test_evaluate_allows_a_limit_to_be_missed_by_a_solvers_tolerance_only():
    item = model_with(classical, limits=lambda p, x: [(p.demand * x.cycle_time, 300)])(**ITEM)
    statuses = [tc.evaluate(item, cycle_time=0.3 * (1 + miss)).status for miss in (2e-8, 1e-6)]
    assert statuses == ["evaluated", "infeasible"]
