"""Each function of the language means the same on arrays, in Pyomo, on intervals and as a derivative."""

import math
import operator
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import special, stats
from scipy.integrate import quad, solve_ivp

import tcpyomo as tc
from tcpyomo.expressions.calculus import collected, derivative, with_factors_outside
from tcpyomo.expressions.code import Code, IntervalCode
from tcpyomo.expressions.intervals import Interval
from tcpyomo.expressions.quadrature import Rule
from tcpyomo.expressions.symbols import Table, depends
from tcpyomo.language.integrals import on_symbols
from tcpyomo.language.maths import GROWTH, decay_time

SMOOTH = {
    "arithmetic": lambda a, b: (a - 2 * b) * a / (3 + b) - a**3 + (4 + a) ** -2,
    "powers": lambda a, b: (2 + a) ** b + 2**a + tc.sqrt(2 + b),
    "exp and log": lambda a, b: tc.exp(a * b) * tc.log(2 + a),
    "growth": lambda a, b: (
        tc.growth(a, 3 * b) + tc.growth(b, a, 2) + tc.growth(2 * a, b, 3) + tc.growth(a, 2 + b, 6)
    ),
    "decay_time": lambda a, b: decay_time(a / 2, b),
    "normal": lambda a, b: tc.normal_cdf(4 * a) + tc.normal_loss(5 * b),
}
FORMULAS = SMOOTH | {
    "kinks": lambda a, b: tc.maximum(a, b * b) * tc.minimum(a, 0.2),
    "jumps": lambda a, b: tc.where((a < b) & (a >= -0.3) | (b > 0.7), a * b, 2 - a),
    "integral": lambda a, b: tc.integral(lambda t: tc.exp(a * t * t), b, 1 + a),
    "polynomial": lambda a, b: tc.integral(lambda t: (a - t) ** 3 * (t + b) * -t / (2 + b), a, b),
    "factors": lambda a, b: tc.integral(lambda t: a * (b - tc.exp(t) / (2 + b)), a, b),
    "root at an end": lambda a, b: tc.integral(lambda t: t**1.5 * a, 0, 1 + b),
    "nest": lambda a, b: tc.integral(lambda t: tc.integral(lambda s: tc.exp(a * s * t), t, b), 0, a),
    "kink inside": lambda a, b: tc.integral(
        lambda t: tc.maximum(t - b, 0) * tc.where(t < 0.3, a, 2), -0.5, 1 + a
    ),
}


def traced(name):
    table = Table()
    leaves = [table.leaf("x", each) for each in "ab"]
    with on_symbols(table):
        return FORMULAS[name](*leaves), leaves


def on_arrays(formula, values):
    code = Code([formula])
    return code([values["ab".index(each.name)] for each in code.inputs], Rule(40, 2))[0]


@pytest.mark.parametrize("gauss_points", [1, 2])
@pytest.mark.parametrize("name", FORMULAS)
def test_an_interval_holds_every_value_in_its_box(name, gauss_points):
    (formula, leaves), random = traced(name), np.random.default_rng(0)
    low = random.uniform(-1, 0.9, (2, 200))
    high = np.minimum(low + 10 ** random.uniform(-7, 0.3, (2, 200)), 0.99)
    points = low[:, None] + np.clip(random.uniform(-0.2, 1.2, (2, 10, 200)), 0, 1) * (high - low)[:, None]
    for each in [formula, *[derivative(formula, leaf) for leaf in leaves]]:
        code = IntervalCode([each], points=gauss_points)
        boxes = [Interval(low, high)["ab".index(leaf.name)] for leaf in code.inputs]
        with np.errstate(all="ignore"):
            (found,), values = code.enclose(boxes, lambda _: np.linspace(0, 1, 9)), on_arrays(each, points)
        assert ((found.low - 1e-11 <= values) & (values <= found.high + 1e-11)).all()
        assert np.median(found.width[(high - low).max(axis=0) < 1e-5]) < 1e-2


@pytest.mark.parametrize(("gauss_points", "width"), [(1, 1e-1), (2, 1e-3)])
@pytest.mark.parametrize("name", ["integral", "polynomial", "nest"])
def test_the_error_of_few_panels_is_enclosed_tightly(name, gauss_points, width):
    (formula, _), points = traced(name), np.random.default_rng(0).uniform(-0.9, 0.3, (2, 200))
    code = IntervalCode([formula], points=gauss_points)
    values = [points["ab".index(leaf.name)] for leaf in code.inputs]
    with np.errstate(all="ignore"):
        (found,), exact = code.enclose(values, lambda _: np.linspace(0, 1, 7)), on_arrays(formula, points)
    assert ((found.low - 1e-15 <= exact) & (exact <= found.high + 1e-15)).all()
    assert found.width.max() < width


@pytest.mark.parametrize("exponent", [1.0, 2.0, 3.0])
def test_a_whole_power_of_a_negative_base_is_enclosed(exponent):
    low, high = np.sort(np.random.default_rng(0).uniform(-2, 2, (2, 100)), axis=0)
    found, values = Interval(low, high) ** Interval.of(exponent), np.linspace(low, high, 50) ** exponent
    assert ((found.low <= values) & (values <= found.high) & (found.width <= 16)).all()


@pytest.mark.parametrize("name", FORMULAS)
def test_a_derivative_matches_differences_and_collecting_terms_changes_nothing(name):
    (formula, leaves), points = traced(name), np.random.default_rng(1).uniform(-0.9, 0.9, (2, 50))
    points[0, :2] = 1e-9, -1e-3  # where quotients by a rate turn into series
    for leaf, step in zip(leaves, 1e-6 * np.eye(2)[:, :, None], strict=True):
        rise = on_arrays(formula, points + step) - on_arrays(formula, points - step)
        assert on_arrays(derivative(formula, leaf), points) == pytest.approx(rise / 2e-6, abs=1e-6)
    constant, rest = collected(formula, lambda value: depends(value, leaves[0]))
    assert not depends(constant, leaves[0])
    assert on_arrays(constant + rest, points) == pytest.approx(on_arrays(formula, points))
    assert on_arrays(with_factors_outside(formula), points) == pytest.approx(on_arrays(formula, points))


@pytest.mark.parametrize("name", SMOOTH)
def test_pyomo_agrees_with_arrays(name):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(-1, 1)), pyo.Var(bounds=(-1, 1))
    expression = SMOOTH[name](m.a, m.b)
    for a, b in np.random.default_rng(2).uniform(-0.9, 0.9, (30, 2)).tolist():
        m.a, m.b = a, b
        assert pyo.value(expression) == pytest.approx(SMOOTH[name](a, b), rel=1e-6)


@pytest.mark.parametrize("z", [-200, -37, -9, -3, -0.2, 0, 1e-9, 1.3, 5, 8.5, 30, 200])
def test_the_normal_functions_keep_their_digits_in_both_tails(z):
    size = abs(z)
    beyond = quad(lambda s: s * math.exp(-s * size - s * s / 2), 0, 40 / (1 + size), epsabs=0, epsrel=1e-13)[
        0
    ]
    expected = [stats.norm.cdf(z), stats.norm.pdf(size) * beyond + max(-z, 0)]
    assert [tc.normal_cdf(z), tc.normal_loss(z)] == pytest.approx(expected, rel=1e-11, abs=0)
    m = pyo.ConcreteModel()
    m.z = pyo.Var(initialize=z)
    in_pyomo = [pyo.value(tc.normal_cdf(m.z)), pyo.value(tc.normal_loss(m.z))]
    assert in_pyomo == pytest.approx(expected, rel=1e-11, abs=1e-70)


KINKED = {
    "line": (lambda t: tc.maximum(0.7 - 2 * t, 0.1), [0.3]),
    "both sides move": (lambda t: tc.minimum(3 * t, 1 - t), [0.25]),
    "exponential": (lambda t: tc.minimum(tc.exp(-2 * t), 0.5), [math.log(2) / 2]),
    "never reached": (lambda t: tc.maximum(tc.exp(t), -1), None),
    "quotient": (lambda t: tc.maximum(1 / (1 + 4 * t), 0.4), [0.375]),
    "power": (lambda t: tc.where(t**1.5 > 0.125, 2, t), [0.25]),
    "nested": (
        lambda t: tc.maximum(tc.minimum(t, 0.6) - 0.2, 0) + tc.where(tc.minimum(t, 0.5) >= 0.4, 1, 0),
        [0.2, 0.4, 0.6],
    ),
    "window": (lambda t: tc.where((t > 0.2) & (t <= 0.45), 3, t), [0.2, 0.45]),
}


@pytest.mark.parametrize("name", KINKED)
@pytest.mark.parametrize("ends", [(0, 1), (0.9, 0.22), (0.7, 0.8)])
def test_an_integral_is_cut_at_its_kinks(name, ends):
    function, kinks = KINKED[name]
    assert tc.integral(function, *ends) == pytest.approx(quad(function, *ends, points=kinks)[0], rel=1e-10)


@pytest.mark.parametrize("power", range(12))
def test_a_polynomial_is_integrated_exactly(power):
    found = tc.integral(lambda t: 3 * t * (2 - t) ** power / 7, 0, 2)
    assert found == pytest.approx(3 / 7 * 2 ** (power + 2) / (power + 1) / (power + 2), rel=1e-14)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("times", [(0, 3), (-3, 0), (-3, 3)])
def test_growth_is_enclosed_at_any_signs(order, times):
    random = np.random.default_rng(0)
    rate, time = (np.sort(random.uniform(*ends, (2, 200)), axis=0) for ends in ((-4, 4), times))
    found = GROWTH.intervals(Interval(*rate), Interval(*time), order)
    shares = np.clip(random.uniform(-0.3, 1.3, (2, 50, 200)), 0, 1)
    inside = [
        (1 - share) * low + share * high for (low, high), share in zip((rate, time), shares, strict=True)
    ]
    values = tc.growth(*inside, order)
    assert ((found.low <= values) & (values <= found.high)).all()


@pytest.mark.parametrize(("middle", "width"), [(3, 1), (400, 0.5), (999, 0.01)])
def test_a_narrow_peak_is_not_missed(middle, width):
    area = tc.integral(lambda t: 1e-3 + tc.exp(-(((t - middle) / width) ** 2) / 2), -20, 1000)
    assert area == pytest.approx(1.02 + width * math.sqrt(2 * math.pi), rel=1e-8)


def abs_root(value):
    return abs(value) ** 0.5 if isinstance(value, float) else value**0.5


EQUATIONS = {
    "constant rates": lambda t, level: -900 - 0.4 * level,
    "no spoilage": lambda t, level: -900 * (1 + t),
    "nothing sold": lambda t, level: -level / 3,
    "Weibull": lambda t, level: -900 * tc.exp(t) - 0.6 * t**0.5 * level,
    "linear demand": lambda t, level: -900 * (1 + 2 * t) - 0.4 * level,
    "quadratic demand": lambda t, level: -(900 - 50 * t + 700 * t**2) * tc.exp(t / 3) - 1e-7 * level,
    "late Weibull": lambda t, level: -900 - tc.where(t > 0.1, 0.6 * abs_root(t - 0.1), 0) * level,
    "expiry": lambda t, level: -900 - level / (1.5 - t),
    "a rate with no closed form": lambda t, level: -900 - tc.exp(-t * t) * level,
    "kinks": lambda t, level: -900 * tc.minimum(0.3 + 2 * t, 1) - tc.where(t <= 0.2, 0, 0.8) * level,
    "production stops": lambda t, level: tc.where(t < 0.3, 2000, 0) - 900 - 0.5 * level,
    "a power of the stock": lambda t, level: -40 * level**0.3 - 0.2 * level,
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_stock_curve_matches_numerical_integration(name):
    curve = tc.stock_curve(EQUATIONS[name], 0.5, 250)
    for time in (0.0, 0.25, 0.7):
        run = solve_ivp(
            lambda t, y: [EQUATIONS[name](abs(t), y[0])], (0.5, time), [250], "DOP853", rtol=1e-12, atol=1e-9
        )
        assert curve(time) == pytest.approx(run.y[0, -1], rel=1e-8)
    assert curve(np.array([0.5, 0.7])) == pytest.approx([250, run.y[0, -1]], rel=1e-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t, level: -900 - level * level, "not linear in the level"),
        (lambda t, level: -900 - level**0.5, "not linear in the level"),
        (lambda t, level: -900 - tc.maximum(level - 100, 0), "compares the level"),
        (900, "needs a function"),
    ],
)
def test_other_stock_equations_are_refused_by_cause(change, cause):
    with pytest.raises(tc.InputError, match=cause):
        tc.stock_curve(change, 0.5, 0)(0.1)


@pytest.mark.parametrize("shape", [0.15, 0.3, 0.5, 0.8])
def test_a_pole_at_the_start_of_an_integral(shape):
    found = tc.integral(lambda t: t ** (shape - 1) * tc.exp(-t), 0, 2)
    assert found == pytest.approx(special.gamma(shape) * special.gammainc(shape, 2), rel=1e-9)


def test_a_curve_with_a_pole_at_the_start_keeps_its_digits():
    curve = tc.stock_curve(lambda t, level: -(t**-0.5) + level, 2, 0)
    assert curve(0) == pytest.approx(special.gamma(0.5) * special.gammainc(0.5, 2), rel=1e-9)


@pytest.mark.parametrize("first", [(0, 3), (-3, 0), (-3, 3)])
@pytest.mark.parametrize("second", [(0.1, 7), (-7, -0.1), (-7, 7)])
def test_arithmetic_of_any_signs_rounds_outwards(first, second):
    random = np.random.default_rng(0)
    a, b = (np.sort(random.uniform(*ends, (2, 200)), axis=0) for ends in (first, second))
    left, right = Interval(*a), Interval(*b)  # which keep their signs once a product has found them
    for operation in (operator.mul, operator.truediv, operator.add, operator.sub):
        found = operation(left, right)
        for low, high, ours, theirs in zip(found.low, found.high, a.T, b.T, strict=True):
            exact = [operation(Fraction(one), Fraction(other)) for one in ours for other in theirs]
            assert float(low) <= min(exact) <= max(exact) <= float(high)
            if theirs.prod() > 0:
                assert (low, high) == pytest.approx((min(exact), max(exact)), rel=1e-14)
