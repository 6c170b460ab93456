"""Contours of the objective over two decisions, with the others held at an optimum."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, require_known, shown
from ..language.evaluation import Evaluation, evaluate, sign
from ..language.instance import Instance, record_of
from ..language.maths import Value
from ..language.parameters import FREE_TIME, Decision
from ..language.record import SLACK
from ..units import DAYS_PER_YEAR, YEARS
from .drawing import INK, Legend, Optimum, label, shade

_STEPS, _FEWER_STEPS = 201, 81  # the second where every point takes integrals


def decisions_of(instance: Instance) -> dict[str, Decision]:
    """The cycle, the other open decisions, and the decided parameters."""
    found = dict(record_of(instance).decisions)
    for name, (low, high) in instance.decide.items():
        spec = instance.item.parameters[name]
        found[name] = Decision(spec.meaning, spec.unit, low, high, spec.integer)
    return found


def read_pair(instance: Instance, over: object) -> list[str]:
    names, known = list(over) if isinstance(over, list | tuple) else [], decisions_of(instance)
    if len(known) < 2:
        raise InputError(
            f"over = {shown(over)} needs two decisions, and the cycle is the only one. Decide another."
        )
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"over = {shown(over)} must name two decisions, of {', '.join(known)}.")
    for name in names:
        require_known("decision", name, known)
    return names


@np.errstate(all="ignore")
def _evaluated(at: Optimum, best: dict[str, float], grid: dict[str, np.ndarray]) -> tuple[Evaluation, Value]:
    """The policies of a grid, and which are allowed but for the equations, which hold only along a curve."""
    policy = {name: np.full_like(next(iter(grid.values())), value) for name, value in best.items()} | grid
    p = at.model.resolve(at.values | {name: grid[name] for name in at.instance.decide if name in grid})
    rules = []
    for name in [name for name, each in decisions_of(at.instance).items() if each is FREE_TIME]:
        # A free time that is held keeps its share of the cycle.
        policy[name] = grid.get(name, best[name] / best["cycle_time"] * policy["cycle_time"])
        rules.append(policy[name] <= policy["cycle_time"] * (1 + SLACK))
    found = evaluate(at.model, p, policy, at.measure)
    rules += [miss <= SLACK for miss in found.misses("limits")]
    rules += [rule.left <= rule.right + SLACK * abs(rule.right) for rule in at.model.assumptions(p)]
    rules += [np.logical_not(p.demand <= 0), np.any(np.broadcast_arrays(*found.holds), axis=0)]
    if at.offer:
        order = found.formula("order_quantity")
        rules += [order >= at.offer.min_quantity, order <= at.offer.max_quantity]
    return found, np.all(np.broadcast_arrays(*rules, np.isfinite(found.objective)), axis=0)


def _levels(values: np.ndarray, at: Optimum) -> list[float]:
    """Round values for contours, which lie closer together near the optimum."""
    shares, levels = np.array([0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]), set()
    for level in np.quantile(values, shares if sign(at.measure) > 0 else 1 - shares).tolist():
        gap = abs(level - at.solution.objective)
        if gap:
            levels.add(round(level, -math.floor(math.log10(gap / 3))))
    return sorted(levels)


def _line(
    instance: Instance, name: str, decision: Decision, best: dict[str, float], steps: int
) -> np.ndarray:
    cycle = best["cycle_time"]
    longest = min(2.5 * cycle, instance.max_cycle)
    if name == "cycle_time":
        low, high = max(cycle / 3, instance.min_cycle), longest
    elif decision.within_cycle:
        low, high = 0.0, min(longest, max(2.5 * best[name], cycle / 2))
    else:
        low, high = decision.low, decision.high
    if not low < high:
        raise InputError(f"{name} is fixed at {low:g}, so it cannot be plotted. Widen its bounds.")
    if decision.integer:  # near the optimum, where single steps can be seen
        reach = max(abs(best[name]), 5)
        low, high = max(np.ceil(low), best[name] - reach), min(np.floor(high), best[name] + 2 * reach)
        return np.unique(np.linspace(low, high, steps).round())
    return np.linspace(low, high, steps)


def draw_surface(ax: Any, at: Optimum, names: Sequence[str]) -> tuple[Legend, list[str]]:
    """The legend, and the labels of the two axes."""
    solution, decisions = at.solution, decisions_of(at.instance)
    best = {name: solution.decisions.get(name, solution.cycle_time) for name in decisions}
    steps = _FEWER_STEPS if at.record.integrals.nesting else _STEPS
    mesh = np.meshgrid(*[_line(at.instance, name, decisions[name], best, steps) for name in names])
    found, allowed = _evaluated(at, best, {n: each.ravel() for n, each in zip(names, mesh, strict=True)})

    def where_allowed(values: Value) -> np.ma.MaskedArray:
        return np.ma.array(np.broadcast_to(values, allowed.shape), mask=~allowed).reshape(mesh[0].shape)

    units = ["days" if decisions[name].unit == YEARS else decisions[name].unit for name in names]
    scales = np.array([DAYS_PER_YEAR if decisions[name].unit == YEARS else 1 for name in names])
    x, y = scales[0] * mesh[0], scales[1] * mesh[1]
    (point,) = ax.plot(
        *scales * [best[name] for name in names], "o", color="crimson", zorder=3, clip_on=False
    )
    legend = [(point, f"optimum: {solution.objective:,.2f}")]
    legend += _shade_regimes(ax, x, y, where_allowed(found.regime), found)
    objective = where_allowed(found.objective)
    levels = _levels(objective.compressed(), at) if allowed.any() else []
    if levels:
        lines = ax.contour(x, y, objective, levels, colors=INK, linewidths=0.7, linestyles="-")
        ax.clabel(lines, fmt="{:,.10g}".format, fontsize="x-small")
    for miss in found.misses("equations"):
        ax.contour(x, y, where_allowed(miss), [0], colors="crimson", linestyles="--")
        legend.append((ax.plot([], [], "--", color="crimson")[0], "where an equation holds"))
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.get_major_locator().set_params(integer=decisions[name].integer)
    return legend, list(map(label, names, units))


def _shade_regimes(ax: Any, x: np.ndarray, y: np.ndarray, regimes: Any, found: Evaluation) -> Legend:
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    present = np.unique(regimes.compressed())
    # Paler, so that the contours stand out.
    colours = 0.4 + 0.6 * to_rgba_array([*map(shade, range(len(present))), "white"])
    places = np.where(regimes.mask, -1, np.searchsorted(present, regimes.data))
    ax.pcolormesh(x, y, colours[places], shading="nearest", rasterized=True)
    names = [label(found.regimes[index].name) for index in present]
    return [(Patch(facecolor=colour), name) for colour, name in zip(colours, names, strict=False)]
