"""Stock equations with kinks are proved by default, at the optimum that numerical integration finds."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import tcpyomo as tc


class Spoiling(tc.Item):
    first: float = tc.parameter("when the rise of demand ends, or spoilage starts", "years")
    second: float = tc.parameter("when demand starts to fall", "years", default=0.0)
    decay: float = tc.parameter("scale of the spoilage")

    @classmethod
    def stock(cls, p, x, time):
        return tc.stock_curve(lambda t, level: cls.change(p, t, level), x.cycle_time, 0)(time)

    @classmethod
    def costs(cls, p, x):
        T = x.cycle_time
        held = tc.integral(lambda t: cls.stock(p, x, t), 0, T)
        financed = tc.integral(lambda t: cls.stock(p, x, t), tc.minimum(p.supplier_credit, T), T)
        return {"ordering": p.order_cost / T, "holding": p.holding_cost * held / T, "interest": financed / T}


class Trapezoid(Spoiling):
    @staticmethod
    def change(p, t, level):
        share = tc.minimum(0.5 + 0.5 * t / p.first, 1, tc.maximum(1 + p.second - t, 0.6))
        return -p.demand * share - p.decay * level


class LateWeibull(Spoiling):
    @staticmethod
    def change(p, t, level):
        return -p.demand - tc.where(t > p.first, p.decay * (t - p.first) ** 0.5, 0) * level


def by_integration(item, cycle):
    def slopes(t, state):
        change = float(np.real(item.change(item, t, state[0])))
        return [change, -state[0], -state[0] * (t > item.supplier_credit)]

    run = solve_ivp(slopes, (cycle, 0), [0, 0, 0], "DOP853", rtol=1e-11, atol=1e-10)
    return (item.order_cost + item.holding_cost * run.y[1, -1] + run.y[2, -1]) / cycle


SHOP = {"demand": 1000, "order_cost": 200, "holding_cost": 2, "supplier_credit": 0.15, "decay": 0.5}


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")  # the branch that does not hold
@pytest.mark.parametrize(
    "item",
    [
        Trapezoid(**SHOP, first=0.1, second=0.25),
        Trapezoid(**SHOP, first=0.3, second=0.2),
        LateWeibull(**SHOP, first=0.05),
    ],
    ids=["trapezoid", "triangle", "late Weibull"],
)
def test_it_is_proved_and_its_regimes_can_be_read(item):
    solution = tc.solve(item)
    best = minimize_scalar(lambda cycle: by_integration(item, cycle), bounds=(0.05, 2))
    assert (solution.guarantee, solution.cross_check) == ("global", "agrees")
    assert solution.objective == pytest.approx(best.fun, rel=1e-7)
    assert solution.bound <= best.fun
    assert not [name for name in solution.regimes if "minimum" in name or "case" in name]


class Phases(tc.Item):
    free_times = ("made", "sold")

    @staticmethod
    def stock(p, x, time):
        rising, falling = 2 * p.demand * time, p.demand * (x.sold - time)
        return tc.where(time <= x.made, rising, tc.where(time <= x.sold, falling, 0))

    @staticmethod
    def equations(p, x):
        return [(3 * x.made, x.sold)]

    @classmethod
    def costs(cls, p, x):
        held = tc.integral(lambda t: cls.stock(p, x, t), tc.minimum(p.supplier_credit, x.sold), x.sold)
        return {"ordering": p.order_cost / x.cycle_time, "holding": held / x.cycle_time}


def test_a_name_leaves_out_what_is_implied_and_what_only_finds_the_peak():
    policy = tc.evaluate(Phases(demand=1000, order_cost=200, supplier_credit=0.05), cycle_time=0.4, sold=0.3)
    assert policy.regime == "made_below_sold_and_above_supplier_credit"


def test_a_curve_that_also_rises_is_not_taken_for_the_order_in_silence():
    class OnSafetyStock(tc.Item):
        @staticmethod
        def stock(p, x, time):
            up = tc.stock_curve(lambda t, level: p.demand, 0, 50)
            down = tc.stock_curve(lambda t, level: -p.demand, x.cycle_time, 50)
            return tc.where(time <= x.cycle_time / 2, up(time), down(time))

        @staticmethod
        def costs(p, x):
            return {"all": p.order_cost / x.cycle_time + p.demand * x.cycle_time}

    with pytest.warns(tc.TcpyomoWarning, match="also rises, so its fall is not the order"):
        tc.solve(OnSafetyStock(demand=1000, order_cost=50))
