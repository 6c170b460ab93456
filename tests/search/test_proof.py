"""The proof by intervals: what it claims is so, and it says when it has not finished."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import random_models
import random_proofs
from draws import draw, frame_of

import tcpyomo as tc
from tcpyomo.expressions.quadrature import Rule
from tcpyomo.expressions.symbols import AT_MOST
from tcpyomo.search import proof
from tcpyomo.search.landscape import Landscape
from tcpyomo.search.sampling import search
from tcpyomo.search.steps import restored
from tcpyomo.solving import proving
from tcpyomo.theorems.common import Scope


@pytest.mark.parametrize("seed", [*range(5), *range(6, 16)])
def test_random_items_are_proved_and_no_scan_beats_them(seed):
    assert random_proofs.check(seed).guarantee == "global"


@np.errstate(all="ignore")
def allowed_policies(land, best, random):
    """At every distance from the best point, with the sides of their jumps; and their losses."""
    many, (lower, upper) = land.only(np.zeros(400, int)), land.ends()
    points = best + random.normal(size=(len(best), 400)) * np.geomspace(1e-6, 3, 400)
    points[land.problem.size :] = np.round(points[land.problem.size :])
    points = restored(many, np.clip(points, lower, upper))
    is_jump = np.array([each.function is AT_MOST for each in land.problem.switches], bool)
    policies, losses = np.vstack([many.values(points), many.sides_at(points)[is_jump]]), many.loss(points)
    return policies[:, np.isfinite(losses)], losses[np.isfinite(losses)]


@pytest.mark.parametrize("seed", range(8))
def test_no_box_loses_an_allowed_policy_or_bounds_it_too_high(seed, monkeypatch):
    random = np.random.default_rng(seed)
    item, _ = random_models.KINDS[seed % len(random_models.KINDS)](random)
    land = Landscape.of(type(item), item.resolve(item.to_dict()), Scope("cost", 1e-6, 10))
    land = replace(land, rule=Rule(48, 2))
    best, bound, checked = search(land)[0], proof._Prover._bound, []
    policies, losses = allowed_policies(land, best, random)

    def holds(boxes, margin=0.0):
        is_above, is_below = (
            boxes.low[..., None] <= policies[:, None] + margin,
            policies[:, None] - margin <= boxes.high[..., None],
        )
        return (is_above & is_below).all(axis=0)

    def watched(prover, boxes, level):
        held, result = holds(boxes), bound(prover, boxes, level)
        assert holds(boxes, 1e-9)[held].all()
        assert (boxes.bound[:, None] <= losses + 1e-9 * abs(losses))[held].all()
        checked.append(held.sum())
        return result

    monkeypatch.setattr(proof._Prover, "_bound", watched)
    proof.prove(land, land.loss(best), best, work=20_000)
    assert sum(checked) > 100


class Planted(tc.Item):
    """A smooth valley, far too narrow for any grid."""

    place: float = tc.parameter("of the valley")
    width: float = tc.parameter("of the valley")
    effort = tc.decision("with a valley at 0.37", bounds=(0, 1))

    @staticmethod
    def costs(p, x):
        distance = ((x.cycle_time - p.place) / p.width) ** 2 + ((x.effort - 0.37) / 0.01) ** 2
        return {"all": 150 / x.cycle_time + 500 * x.cycle_time + 10 * x.effort - 5000 * tc.exp(-distance)}


@pytest.mark.parametrize(("place", "width"), [(0.05, 1e-5), (2.3456, 1e-3), (7.1, 1e-4)])
def test_a_planted_valley_is_found(place, width):
    item, floor = Planted(demand=1, place=place, width=width), 150 / place + 500 * place + 3.7 - 5000
    row = tc.solve_table(frame_of([item]), Planted, method="global").iloc[0]
    assert (row["objective"], row["guarantee"]) == (pytest.approx(floor, rel=1e-6), "global")
    solution = tc.solve(item)
    assert (solution.objective, solution.guarantee) == (pytest.approx(floor, rel=1e-6), "global")


def test_a_proof_that_runs_out_is_local_with_its_bound_and_always_the_same(monkeypatch):
    monkeypatch.setattr(proving, "DEFAULT_WORK", 100)
    first, second = (tc.solve(tc.load("majumder_2013_example_3")) for _ in range(2))
    assert (first.status, first.guarantee, first.bound) == ("optimal", "local", second.bound)
    assert first.gap == pytest.approx(1 - first.bound / first.objective)
    assert first.gap > 1e-6


def test_three_decisions_are_proved_only_when_asked():
    item = draw(tc.Backorders, 1)
    curve = item.replace(demand_intercept=3 * item.demand, demand_slope=2 * item.demand / item.price)
    question = {"objective": "profit", "decide": {"price": (item.unit_cost, 1.45 * item.price)}}
    plain, proved = tc.solve(curve, **question), tc.solve(curve, method="global", **question)
    assert (plain.guarantee, math.isnan(plain.bound), proved.guarantee) == ("local", True, "global")
    assert proved.objective == pytest.approx(plain.objective, rel=1e-9)


def test_a_table_is_proved_all_at_once():
    frame = frame_of([draw(tc.Production, seed) for seed in range(30)])
    plain, proved = tc.solve_table(frame, "production"), tc.solve_table(frame, "production", method="global")
    assert (set(plain["guarantee"]), set(proved["guarantee"])) == ({"local"}, {"global"})
    pd.testing.assert_series_equal(plain["objective"], proved["objective"], rtol=1e-9)
    assert proved["solver"].str.contains("vectorised").all()
