"""Pictures of items and of studies. Each function draws on `ax`, or on a new figure, and returns the axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_known
from ..language.evaluation import Evaluation, evaluate
from ..language.instance import Instance, as_instance
from ..language.item import Item, decision_names, gives
from ..language.record import FOR_COST, Record
from ..language.regimes import ShortName
from ..models import MODELS
from ..solving.solution import Solution
from ..tables.lots import Lots, best_policy
from ..theorems.common import Scope
from ..units import DAYS_PER_YEAR
from .drawing import INK, Legend, Optimum, finish, label, new_axes, objective_label, shade, title_of
from .surface import draw_surface, read_pair
from .sweep import sweep, swept_parameter

_STEEP = 5  # a step between two regimes that is this much steeper than its neighbours is a jump
_INKS = ("#d95f02", "#1b9e77", "#7570b3", "#e7298a", "#66a61e", "#a6761d")  # for offers that are not taken
_UNITS = {name: spec.unit for model in MODELS.values() for name, spec in model.parameters.items()}
_UNITS |= {"order_quantity": "units", "cycle_days": "days", "orders_per_year": "1/year"}


def _unit(name: str, units: Mapping[str, str]) -> str:
    if name in ("objective", "saving") or name.startswith("breakdown_"):
        return "money/year"
    by_ending = "%" if name.endswith("change_percent") else "years" * name.endswith("_time")
    return units.get(name) or _UNITS.get(name) or by_ending


def _with_unit(name: str, units: Mapping[str, str]) -> str:
    """An axis's label."""
    return label(name.removesuffix("_percent"), _unit(name, units))


def _solved(instance: Instance, solution: Solution | None) -> Optimum:
    if solution is None:
        from ..solving.single import solve

        solution = solve(instance)
    if math.isnan(solution.cycle_time):
        raise InputError(f"There is no policy to plot: the status is {solution.status}. {solution.message}")
    return Optimum(instance, solution)


def plot_objective(
    item: Item | Instance,
    solution: Solution | None = None,
    *,
    over: Sequence[str] | None = None,
    ax: Any = None,
) -> Any:
    """The yearly cost or profit against the cycle time, with the regimes shaded and the optimum marked.

    Each offer has its own curve, over the orders that it allows.

    Parameters
    ----------
    item : Item or Instance
    solution : Solution, optional
        By default the item is solved.
    over : pair of str, optional
        Two decisions, such as ("cycle_time", "price"), over which to draw contours instead. The others are
        held at the optimum, under the best offer; a free time keeps its share of the cycle.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import tcpyomo as tc
    >>> ax = tc.plot_objective(tc.load("huang_2006"))
    >>> ax.get_title()
    'huang_2006: yearly cost by cycle time'
    >>> ax.figure.savefig("objective.png")
    >>> tc.plot_objective(tc.load("manju_priya_2017"), over=("cycle_time", "stock_time")).get_ylabel()
    'stock time (days)'
    """
    instance = as_instance(item)
    names = None if over is None else read_pair(instance, over)
    best = _solved(instance, solution)
    ax, measure = ax or new_axes(), objective_label(best.measure)
    if names:
        legend, (x, y) = draw_surface(ax, best, names)
    else:
        legend, x, y = _draw_curves(ax, best), "cycle time (days)", label(measure, "money/year")
    by = " and ".join(map(label, names or ["cycle_time"]))
    return finish(ax, title_of(instance, f"{measure} by {by}"), x, y, legend)


def _draw_curves(ax: Any, best: Optimum) -> Legend:
    solution = best.solution
    others = [each for each in solution.offers.values() if each.offer != solution.offer]
    rivals = [Optimum(best.instance, each) for each in others if not math.isnan(each.cycle_time)]
    cycles = _cycles_around([best, *rivals])
    (curve, allowed), days = _curve(best, cycles), cycles * DAYS_PER_YEAR
    line = _draw(ax, days, curve, allowed, color=INK)
    legend = [(line, solution.offer)] if solution.offer else []
    for number, rival in enumerate(rivals):
        line = _draw(ax, days, *_curve(rival, cycles), color=_INKS[number % len(_INKS)], linestyle="--")
        legend.append((line, str(rival.solution.offer)))
    day = solution.cycle_time * DAYS_PER_YEAR
    (point,) = ax.plot([day], [solution.objective], "o", color="crimson")
    legend.append((point, f"optimum: {solution.objective:,.2f} at {day:.1f} days"))
    legend += _shade_regimes(ax, days, curve, allowed)
    if len(days) > 1:
        ax.set_xlim(days[[0, -1]])
    ax.ticklabel_format(axis="y", useOffset=False)
    return legend


def _cycles_around(optima: Sequence[Optimum]) -> np.ndarray:
    """A grid that holds each optimum. Where the model allows only some cycles, the best between each two."""
    bests = [each.solution.cycle_time for each in optima]
    longest = min(max(2.5 * bests[0], 1.3 * max(bests)), max(optima[0].instance.max_cycle, *bests))
    grid = np.union1d(np.linspace(min(bests[0] / 3, min(bests) / 1.5), longest, 600), bests)
    if not optima[0].record.allows_only_some_cycles:
        return grid
    for each in optima:
        scope = Scope(each.measure, grid[:-1], grid[1:])
        times = best_policy(each.model, each.p, scope, Lots(), len(grid) - 1).times
        bests.extend(times["cycle_time"][evaluate(each.model, each.p, times, each.measure).allowed])
    return np.unique(bests)


def _curve(at: Optimum, cycles: np.ndarray) -> tuple[Evaluation, np.ndarray]:
    """The best at each cycle under the optimum's offer, and where that offer and the model allow it."""
    lots = Lots(at.offer.min_quantity, at.offer.max_quantity) if at.offer else Lots()
    times = best_policy(at.model, at.p, Scope(at.measure, cycles, cycles), lots, len(cycles)).times
    fits = ~np.isnan(times["cycle_time"])
    times = {name: np.where(fits, each, cycles) for name, each in times.items()}
    curve = evaluate(at.model, at.p, times, at.measure)
    return curve, fits & curve.allowed


def _draw(ax: Any, days: np.ndarray, curve: Evaluation, allowed: np.ndarray, **style: Any) -> Any:
    """Dots where only some cycles are allowed; or else a line, which is broken at each jump."""
    values = np.where(allowed, curve.objective, np.nan)
    if curve.record.allows_only_some_cycles:
        style |= {"linestyle": "none", "marker": "o", "markersize": 3.5, "clip_on": False}
    elif allowed.sum() == 1:  # an offer of one fixed quantity
        style |= {"marker": "s"}
    elif curve.record.jumps:
        slopes = np.abs(np.diff(values) / np.diff(days))
        beside = np.fmax(np.append(slopes[1:], np.nan), np.append(np.nan, slopes[:-1]))
        is_boundary = np.diff(np.broadcast_to(curve.regime, len(days))) != 0
        breaks = np.flatnonzero((slopes > _STEEP * beside) & is_boundary) + 1
        days, values = np.insert(days, breaks, np.nan), np.insert(values, breaks, np.nan)
    return ax.plot(days, values, **style)[0]


def _shade_regimes(ax: Any, days: np.ndarray, curve: Evaluation, allowed: np.ndarray) -> Legend:
    regimes, legend = np.where(allowed, curve.regime, -1), []
    for index in dict.fromkeys(regimes[regimes >= 0].tolist()):
        inside = (regimes == index) | np.append(False, regimes[:-1] == index)
        style = {"color": shade(index), "alpha": 0.6, "linewidth": 0}
        band = ax.fill_between(days, 0, 1, where=inside, transform=ax.get_xaxis_transform(), **style)
        regime = curve.regimes[index]
        legend.append((band, label(regime.meaning if isinstance(regime.name, ShortName) else regime.name)))
    return legend


def knows_its_stock(record: Record) -> bool:
    """The default is a straight line over the whole cycle, which spoilage or a shortage would belie."""
    return gives(record.model, "stock") or not (record.has_curved_stock or record.free_times)


def plot_stock(item: Item | Instance, solution: Solution | None = None, *, ax: Any = None) -> Any:
    """Stock over one optimal cycle, with the two payment dates marked. A backlog shows below zero.

    Parameters
    ----------
    item : Item or Instance
    solution : Solution, optional
        The policy to draw. Without it the item is solved.
    ax : matplotlib axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> tc.plot_stock(tc.load("manju_priya_2017")).get_ylabel()
    'stock (units)'
    """
    best = _solved(as_instance(item), solution)
    ax, solution, p, record = ax or new_axes(), best.solution, best.p, best.record
    policy = {name: solution.decisions.get(name, solution.cycle_time) for name in decision_names(best.model)}
    times = np.linspace(0, solution.cycle_time, 400)
    stock = evaluate(best.model, p, policy, best.measure).stock(times)
    drawn = "stock" if knows_its_stock(record) else "a straight line: the model gives no stock"
    legend = [(ax.plot(times * DAYS_PER_YEAR, stock, color=INK)[0], drawn)]
    ax.fill_between(times * DAYS_PER_YEAR, stock, color=shade(0), alpha=0.6, linewidth=0)
    dates = [("N, customer credit", "customer_credit", "darkorange", "--")]
    dates += [("M, supplier credit", "supplier_credit", "crimson", ":")]
    for text, name, colour, line in dates:
        if name not in record.reads(FOR_COST) and not getattr(p, name, 0.0):
            continue
        day = getattr(p, name, 0.0) * DAYS_PER_YEAR
        legend.append((ax.axvline(day, color=colour, linestyle=line), f"{text}: {day:.1f} days"))
    if getattr(p, "own_capacity", math.inf) < 2 * stock.max():
        legend.append((ax.axhline(p.own_capacity, color="seagreen", linestyle="-."), "own capacity"))
    ax.axhline(0, color="grey", linewidth=0.6)
    title = title_of(best.instance, "stock over one cycle" + f", under {solution.offer}" * bool(best.offer))
    return finish(ax, title, "time in the cycle (days)", "stock (units)", legend)


def _result_name(table: pd.DataFrame, name: str) -> str:
    """What a column of results holds: the objective by its own name, where the table knows it."""
    return objective_label(table.attrs.get("objective")) if name == "objective" else label(name)


def plot_sweep(table: pd.DataFrame, y: str = "objective", *, ax: Any = None) -> Any:
    """A column of a sweep along its first parameter, with a line for each other value.

    Parameters
    ----------
    table : pandas.DataFrame
        A result of `sweep`.
    y : str
        The column to draw.
    ax : matplotlib axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> grid = tc.sweep(tc.load("huang_2006"), order_cost=[50, 100, 200], own_capacity=[100, 400])
    >>> tc.plot_sweep(grid, y="order_quantity").get_title()
    'Order quantity by order cost'
    """
    for name in ("status", y):
        require_known("column of the sweep", name, table.columns)
    swept = list(table.columns[: table.columns.get_loc("status")])
    x, *others = ["change_percent", "parameter"] if "change_percent" in swept else swept
    ax, legend, units = ax or new_axes(), [], table.attrs.get("units", {})
    for values, line in table.groupby(others, sort=False) if others else [((), table)]:
        pairs = zip(others, values, strict=True)
        text = ", ".join(label(v) if isinstance(v, str) else f"{label(n)} = {v:g}" for n, v in pairs)
        line = line.sort_values(x)
        (drawn,) = ax.plot(line[x], line[y], marker="o" if len(line) < 30 else None, markersize=4)
        legend.append((drawn, text))
    shown, by = _result_name(table, y), "change in each parameter" if x == "change_percent" else label(x)
    x_label, y_label = _with_unit(x, units), _with_unit(y, units).replace(label(y), shown)
    return finish(ax, f"{shown.capitalize()} by {by}", x_label, y_label, legend if others else None)


def plot_tornado(table: pd.DataFrame, y: str = "objective", *, ax: Any = None) -> Any:
    """A one-at-a-time sweep as bars: the effect of each parameter's largest valid fall and rise.

    Parameters
    ----------
    table : pandas.DataFrame
        A result of `sweep` with `one_at_a_time`.
    y : {"objective", "cycle_time", "order_quantity"}
        Whose change the bars show.
    ax : matplotlib axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> changes = tc.sweep(tc.load("huang_2006"), one_at_a_time=["demand", "order_cost"])
    >>> tc.plot_tornado(changes).get_xlabel()
    'change in yearly cost (%)'
    """
    if "change_percent" not in table:
        raise InputError("A tornado chart needs the result of tc.sweep(item, one_at_a_time=True).")
    require_known("quantity", y, ("objective", "cycle_time", "order_quantity"))
    effect, ax, legend = f"{y}_change_percent", ax or new_axes(), []
    solved = table.dropna(subset=effect).sort_values("change_percent")
    names = list(solved[effect].abs().groupby(solved["parameter"]).max().sort_values().index)
    sides = [
        ("lowered", solved[solved["change_percent"] < 0], "first"),
        ("raised", solved[solved["change_percent"] > 0], "last"),
    ]
    for shift, (change, side, end) in zip((-0.2, 0.2), sides, strict=True):
        ends = side.drop_duplicates("parameter", keep=end)
        places = [names.index(name) + shift for name in ends["parameter"]]
        bars = ax.barh(places, ends[effect], height=0.4, color=shade(shift > 0))
        ax.bar_label(bars, [f"{each:+g}%" for each in ends["change_percent"]], fontsize="x-small", padding=2)
        legend += [(bars, f"parameter {change}")] * bool(places)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set(yticks=range(len(names)), yticklabels=map(label, names))
    ax.margins(x=0.08)
    shown = _result_name(table, y)
    return finish(ax, f"What moves the {shown} most", f"change in {shown} (%)", "parameter", legend)


def plot_regimes(item: Item | Instance, *, ax: Any = None, **grids: Any) -> Any:
    """A map of the regime in which the optimum lies, over values for two parameters.

    Parameters
    ----------
    item : Item or Instance
    ax : matplotlib axes, optional
        Where to draw; by default on a new figure.
    **grids
        The values of each of the two parameters, and any further keywords of `sweep`.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> item = tc.load("huang_2006")
    >>> ax = tc.plot_regimes(item, order_cost=range(10, 400, 10), own_capacity=range(0, 600, 20))
    >>> ax.get_ylabel()
    'own capacity (units)'
    """
    instance = as_instance(item)
    table = sweep(instance, **grids)
    units = table.attrs["units"]
    swept = [name for name in grids if name in units and not swept_parameter(instance, name).choices]
    if len(swept) != 2:
        raise InputError(f"A map of regimes needs values for two parameters, not {len(swept)}.")
    ax = ax or new_axes()
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    codes, names = pd.factorize(table["regime"].fillna(table["status"].replace("optimal", "no_demand")))
    colours = [shade(place) if name in set(table["regime"]) else "white" for place, name in enumerate(names)]
    cells = table.assign(code=codes).pivot_table("code", swept[1], swept[0], aggfunc="first")
    palette = ListedColormap(colours)
    ax.pcolormesh(cells.columns, cells.index, cells, cmap=palette, vmin=-0.5, vmax=len(names) - 0.5)
    legend = [(Patch(facecolor=c, edgecolor="grey"), label(n)) for n, c in zip(names, colours, strict=True)]
    x, y = (_with_unit(name, units) for name in swept)
    return finish(ax, title_of(instance, "the regime of the optimum"), x, y, legend)


def plot_profile(results: pd.DataFrame, *, ax: Any = None) -> Any:
    """The performance profile (Dolan and Moré 2002) of a comparison.

    A method's line shows the share of instances that it solves within so many times the fastest method's
    time. Only a right answer counts as solved.

    Parameters
    ----------
    results : DataFrame
        The rows that `compare` returns.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import tcpyomo as tc
    >>> len(tc.plot_profile(tc.compare(["huang_2006"], ["enumerate", "bigm"])).lines)
    2
    """
    from .compare import RIGHT

    require_known("column of a comparison", "verdict", results.columns)
    several = results.duplicated(["instance", "method"]).any()
    route = results["method"] + (", " + results["formulation"].map(label) if several else "")
    seconds = (results["build_seconds"] + results["solve_seconds"]).where(results["verdict"].isin(RIGHT))
    ratios = seconds / seconds.groupby(results["instance"]).transform("min")
    ax, end, legend = ax or new_axes(), 1.3 * max(2.0, ratios.max()), []
    for name, own in ratios.groupby(route, sort=False):
        steps = np.array([1.0, *np.sort(own.dropna()), end])
        legend.append((ax.step(steps, [(own <= step).mean() for step in steps], where="post")[0], name))
    ax.set_xscale("log", base=2)
    ax.set(ylim=(0, 1.03), xlim=(1, end))
    title = f"Performance profile over {results['instance'].nunique()} instances"
    return finish(ax, title, "time (multiples of the fastest)", "instances solved (share)", legend)
