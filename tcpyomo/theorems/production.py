"""Majumder and Bera (2013) give no theorem, only the stationarity conditions (15)-(17).

This brackets the roots of dZ/dT = 0 in each regime, and compares them with the regimes' ends.
"""

import numpy as np

from ..language.evaluation import evaluate, loss, sign
from ..language.item import Values
from ..language.maths import Value, decay_time, growth
from ..models.production import Production, financed_stop, outflow_rate, unit_production_cost
from .common import Answer, Scope, root, rows

CASES = [
    "root of condition (17), T <= N",
    "root of condition (16), N <= T <= M",
    "root of condition (15), T >= M",
    "the end of a regime",
]
_STEPS_PER_DECADE = 6


def _marginal_cost(p: Values, x: Values, objective: str) -> Value:
    """The derivative in T of the cost of one cycle (net of revenue, under profit)."""
    T, D, M, N, g = x.cycle_time, p.demand, p.supplier_credit, p.customer_credit, outflow_rate(p)
    peak, stop = Production.peak_stock(p, x), financed_stop(p, x)
    after_N, after_M = (np.maximum(T - np.maximum(date, stop), 0) for date in (N, M))
    drawn = growth(g, T - stop) * np.maximum(M - np.maximum(N, stop), 0)
    drawn = drawn - growth(g, after_N, 2) + growth(g, after_M, 2)
    deposits = D * (np.maximum(M - np.maximum(N, T), 0) + p.stock_sensitivity * drawn)
    spoilage = 1.0 if p.variant == "published" else p.deterioration_rate
    marginal = (
        (p.holding_cost + p.unit_cost * spoilage) * peak
        + unit_production_cost(p) * (D + g * peak)
        + p.unit_cost * p.interest_charged * D * growth(g, after_M)
        + p.part_payment * p.loan_interest
        - p.price * p.interest_earned * deposits
    )
    return marginal - p.price * (D + p.stock_sensitivity * peak) if objective == "profit" else marginal


def _loss_and_slope(p: Values, cycle: Value, objective: str) -> tuple[Value, Value]:
    """Z, and T × dZ/dT. Both include the charge on peak stock."""
    at = evaluate(Production, p, {"cycle_time": cycle}, objective)
    g, peak = outflow_rate(p), Production.peak_stock(p, at.x)
    peak_slope = (p.demand + g * peak) * (1 - (p.demand + g * peak) / p.production_rate)
    slope = _marginal_cost(p, at.x, objective) - sign(objective) * at.objective
    return loss(at, objective) + p.stock_price * peak, slope + p.stock_price * cycle * peak_slope


def _cycle_that_stops_at(p: Values, time: Value) -> Value:
    g = outflow_rate(p)
    return time + decay_time(-g, (p.production_rate / p.demand - 1) * growth(-g, time))


def solve(p: Values, scope: Scope) -> Answer:
    p = Values(**vars(p), stock_price=scope.stock_price)
    M, N = p.supplier_credit, p.customer_credit
    low, high = (np.broadcast_to(end, np.shape(p.demand)) for end in (scope.low, scope.high))
    thresholds = {"cycle_producing_until_N": _cycle_that_stops_at(p, N)}
    thresholds["cycle_producing_until_M"] = _cycle_that_stops_at(p, M)
    ends = np.clip(np.broadcast_arrays(low, high, N, M, *thresholds.values()), low, high)
    steps = int(_STEPS_PER_DECADE * np.log10(np.max(high / low))) + 2
    grid = np.sort(np.vstack([ends, np.geomspace(low, high, steps)[1:-1]]), axis=0)
    losses, slopes = _loss_and_slope(p, grid, scope.objective)

    step, row = np.nonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
    turning = rows(p, row)
    roots = root(
        lambda cycle, index: _loss_and_slope(rows(turning, index), cycle, scope.objective)[1],
        grid[step, row],
        grid[step + 1, row],
    )
    # Each root takes the place of the point that opens its bracket, where Z is still falling.
    grid[step, row], losses[step, row] = roots, _loss_and_slope(turning, roots, scope.objective)[0]
    is_root = np.zeros(grid.shape, dtype=bool)
    is_root[step, row] = True
    best = losses.argmin(axis=0), np.arange(grid.shape[1])
    cycle = grid[best]
    case = np.where(is_root[best], (cycle > N).astype(int) + (cycle > M), 3)
    return Answer({"cycle_time": cycle}, case, CASES, thresholds)
