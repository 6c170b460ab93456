"""Sweeps, comparisons, the generator, the reproduction and the plots."""

import io

import numpy as np
import pandas as pd
import pytest
from brute import drawn
from draws import ITEM, PRICED, each_model, frame_of
from matplotlib.figure import Figure

import tcpyomo as tc
from tcpyomo.formulation import pool


def test_a_grid_by_both_routes_builds_one_model(monkeypatch):
    grids = {"price": [50, 100, 150], "own_capacity": [100, 250], "supplier_credit": ["30 days", 0.01, 0.4]}
    fast, builds, real = tc.sweep(ITEM, **grids), [], pool.state_model
    monkeypatch.setattr(pool, "_idle", {})
    monkeypatch.setattr(pool, "state_model", lambda *given: builds.append(1) or real(*given))
    slow = tc.sweep(ITEM, method="enumerate", workers=1, **grids)
    assert len(builds) == 1
    assert list(fast.columns[:4]) == [*grids, "status"]
    assert list(fast["status"]) == list(slow["status"]) == ["optimal", "invalid", "optimal"] * 6
    assert list(slow["objective"]) == pytest.approx(list(fast["objective"]), nan_ok=True)
    assert set(slow["cross_check"].drop(range(1, 18, 3))) == {"agrees"}
    last = ITEM.replace(price=150, supplier_credit=0.4)
    assert fast["objective"].iloc[-1] == pytest.approx(tc.solve(last).objective)


def test_a_sweep_with_a_joint_decision():
    question = {"objective": "profit", "decide": {"price": (60, 250)}}
    table = tc.sweep(PRICED, demand_intercept=[4000, 9000], **question)
    for row in table.itertuples():
        expected = tc.solve(PRICED.replace(demand_intercept=row.demand_intercept), **question)
        assert (row.objective, row.price) == pytest.approx((expected.objective, expected.decisions["price"]))
    with pytest.raises(tc.InputError, match="also decided"):
        tc.sweep(PRICED, markup=[1, 2], **question)


@pytest.mark.parametrize("name", ["manju_priya_2017", "manju_priya_2017_markup"])
def test_one_at_a_time(name):
    instance = tc.load(name)
    table = tc.sweep(instance, one_at_a_time=["order_cost", "holding_cost"], percent=[-20, 50])
    assert list(table["value"]) == [800, 1500, 40, 75]
    base, changed = tc.solve(instance).objective, tc.solve(tc.load(name, order_cost=1500)).objective
    assert table["objective_change_percent"][1] == pytest.approx(100 * (changed - base) / abs(base), rel=1e-5)


@each_model
def test_generated_instances_cover_every_regime(model):
    items = [instance.item for instance in tc.generate(model, 20, seed=3)]
    assert items == [instance.item for instance in tc.generate(model, 20, seed=3)]
    assert items[0] != tc.generate(model, 1, seed=4)[0].item
    assert set(tc.solve_table(frame_of(items), model)["regime"]) == set(tc.build(items[0]).regimes)


@each_model
def test_coupled_instances_are_coupled(model):
    for size, seed in ((2, 0), (5, 1), (40, 2)):
        coupled = tc.generate_coupled(model, size, seed)
        portfolio = tc.solve_portfolio(coupled.items, coupled.model, **coupled.limits)
        assert (portfolio.status, len(portfolio.items)) == ("optimal", size)
        assert min(portfolio.shadow_prices.values()) > 0


def test_a_coupled_comparison():
    results = tc.compare([tc.generate_coupled("advance_sales", 3)], ["enumerate", "bigm", "loa"], workers=1)
    assert set(results["reference"]) == {"pricing"}
    assert results["error"].max() <= 1e-6


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    path, real, calls = tmp_path / "study.csv", tc.compare.__globals__["_execute"], []

    def interrupted(run):
        calls.append(run)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(run)

    monkeypatch.setitem(tc.compare.__globals__, "_execute", interrupted)
    study = {
        "methods": ["enumerate", "bigm"],
        "formulations": ["cycle_time", "order_frequency"],
        "output": path,
        "workers": 1,
    }
    with pytest.raises(KeyboardInterrupt):
        tc.compare({"shop": ITEM}, **study)
    assert len(pd.read_csv(path)) == 2
    path.write_text(path.read_text() + "shop,limited_sto")
    results = tc.compare({"shop": ITEM}, **study)
    assert (len(calls), len(pd.read_csv(path)), list(results["verdict"])) == (5, 4, ["correct"] * 4)
    assert list(tc.summarise_comparison(results, "method")["correct"]) == [2, 2]
    repaired = tc.summarise_comparison(results.assign(verdict="corrected"), "method")
    assert (list(repaired["correct"]), list(repaired["corrected"])) == ([0, 0], [2, 2])
    tc.compare({"shop": ITEM.replace(demand=10)}, **study)
    assert len(calls) == 9
    path.write_text("my,own\nfile,here\n")
    with pytest.raises(tc.InputError, match="not a comparison"):
        tc.compare([ITEM], **study)
    assert path.read_text() == "my,own\nfile,here\n"


def test_a_crash_or_a_time_out_is_a_row():
    results = tc.compare([ITEM], ["bigm", "enumerate"], minlp_solver="no_such_solver")
    assert list(results["status"]) == ["failed", "optimal"]
    assert "no_such_solver" in results["message"][0]
    assert list(tc.compare([ITEM], ["enumerate"], time_limit=1e-9)["status"]) == ["time_limit"]


def axes():
    return Figure().subplots()


def legend(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


@each_model
def test_objective_and_stock_plots(model):
    instance = tc.generate(model, 2)[1]
    solution = tc.solve(instance)
    curve, optimum = tc.plot_objective(instance, ax=axes()).lines
    best = np.nanmax if solution.objective_name == "profit" else np.nanmin
    assert best(curve.get_ydata()) == pytest.approx(optimum.get_ydata()[0], rel=1e-3)
    ax = tc.plot_stock(instance, solution, ax=axes())
    assert "M, supplier credit" in legend(ax)
    assert 0 < ax.lines[0].get_ydata().max() <= solution.order_quantity * (1 + 1e-9)


def test_plots_of_studies():
    assert len(tc.plot_sweep(tc.sweep(ITEM, price=[60, 90], own_capacity=[100, 250, 900])).lines) == 3
    changes = tc.sweep(ITEM, one_at_a_time=["demand", "price"])
    assert len(tc.plot_tornado(changes, ax=axes()).patches) == 4
    assert legend(tc.plot_sweep(changes, "cycle_time", ax=axes())) == "demand price"
    ax = tc.plot_regimes(
        ITEM, ax=axes(), order_cost=np.linspace(5, 400, 9), supplier_credit=np.linspace(0, 0.2, 9)
    )
    assert "rented space stock financed" in legend(ax)
    assert "invalid" in legend(ax)
    runs = pd.DataFrame(
        {"instance": list("aabb"), "method": list("xyxy"), "formulation": "cycle_time", "build_seconds": 0}
    )
    runs = runs.assign(solve_seconds=[1, 4, 1, 2], verdict=["correct", "correct", "wrong", "correct"])
    x, y = tc.plot_profile(runs, ax=axes()).lines
    assert (x.get_ydata()[-1], list(y.get_xdata()[1:3]), y.get_ydata()[-1]) == (0.5, [1, 4], 1)


def test_each_offer_is_drawn_over_its_own_range_and_by_name():
    names = ["_list", r"$\bulk$"]
    offers = [tc.Offer(names[0], max_quantity=500), tc.Offer(names[1], min_quantity=600, unit_cost=49)]
    ax = tc.plot_objective(tc.Instance(ITEM, offers=offers, name="$a_{$"), ax=axes())
    ax.figure.savefig(io.BytesIO())
    (bulk, listed, optimum), days = ax.lines, ax.lines[0].get_xdata()
    assert legend(ax).startswith(f"{names[1]} {names[0]} optimum")
    assert days[~np.isnan(bulk.get_ydata())].min() == pytest.approx(600 / 3000 * 365)
    assert days[~np.isnan(listed.get_ydata())].max() == pytest.approx(500 / 3000 * 365, abs=0.3)
    assert np.nanmin(bulk.get_ydata()) == pytest.approx(optimum.get_ydata()[0])
    assert (ax.get_title()[:5], ax.get_ylabel()) == ("$a_{$", "yearly cost with goods (money/year)")


@pytest.mark.parametrize("name", ["trade_credit_everything", "own"])
def test_plots_of_searched_models_have_titles_and_units(name):
    item = drawn(name, 1)[0]
    solution, costs = tc.solve(item), item.order_cost * np.array([0.5, 1, 2])
    pictures = [plot(item, solution, ax=axes()) for plot in (tc.plot_objective, tc.plot_stock)]
    pictures.append(tc.plot_sweep(tc.sweep(item, order_cost=costs), ax=axes()))
    pictures.append(tc.plot_regimes(item, ax=axes(), order_cost=costs, supplier_credit=[0.01, 0.5]))
    assert np.nanmin(pictures[0].lines[0].get_ydata()) == pytest.approx(solution.objective, rel=1e-4)
    assert all(ax.get_title() and ax.get_xlabel()[-1] == ax.get_ylabel()[-1] == ")" for ax in pictures)


class Crew(tc.Item):
    percent: float = tc.parameter("of an order's cost that is paid", default=100.0)
    workers: int = tc.parameter("who share the holding", default=1, low=1)
    max_orders: float = tc.parameter("that a contract allows", default=0.0)

    @staticmethod
    def costs(p, x):
        holding = p.demand * x.cycle_time / p.workers + p.workers + p.max_orders
        return {"all": p.order_cost * p.percent / 100 / x.cycle_time + holding}


def test_a_parameter_that_is_named_like_a_keyword():
    item = Crew(demand=100, order_cost=4)
    assert list(tc.sweep(item, percent=[25, 100])["objective"]) == pytest.approx([21, 41])
    assert list(tc.sweep(item, one_at_a_time=["percent"], percent=[-75])["objective"]) == pytest.approx([21])
    with pytest.warns(tc.TcpyomoWarning, match="workers is taken as a setting"):
        assert list(tc.sweep(item, demand=[100], workers=2)["objective"]) == pytest.approx([41])
    with pytest.warns(tc.TcpyomoWarning, match="workers is taken as a setting"):
        tc.solve_table(frame_of([item]), Crew, workers=1)
    for function in (tc.solve_portfolio, tc.build_portfolio):
        with pytest.warns(tc.TcpyomoWarning, match="max_orders is taken as a setting"):
            function(frame_of([item]), Crew, max_orders=3)


def test_the_reference_keeps_a_decided_parameter_whole():
    instance = tc.Instance(Crew(demand=100, order_cost=4), decide={"workers": (1, 20)})
    run = tc.compare([instance], ["enumerate"], workers=1).iloc[0]
    assert (run["verdict"], run["known_objective"]) == ("correct", pytest.approx(40 / 7**0.5 + 7))
