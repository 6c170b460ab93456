"""Pictures of items and of studies. Each function draws on `ax`, or on a new figure, and returns the axes."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, install_command, require_known
from ..language.evaluation import evaluate, profile
from ..language.instance import Instance, as_instance
from ..language.item import Item, Values
from ..language.parameters import merged
from ..solving.solution import Solution
from ..units import DAYS_PER_YEAR
from .sweep import sweep

_SHADES = ("#a6cee3", "#fdbf6f", "#b2df8a", "#fb9a99", "#cab2d6", "#ffed6f", "#8dd3c7", "#d9d9d9")
_INK = "#1f3552"
_BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.01, 1),
    "frameon": False,
    "fontsize": "small",
}


def new_axes(through_pyplot: bool) -> Any:
    """A figure that is only saved does without pyplot, and so without a display."""
    try:
        if through_pyplot:
            from matplotlib.pyplot import figure
        else:
            from matplotlib.figure import Figure as figure  # type: ignore[assignment]
    except ImportError:
        raise InputError(f"Plots need matplotlib. Install it: {install_command('plot')}") from None
    return figure(figsize=(9, 4.5), layout="constrained").subplots()


def _axes(ax: Any) -> Any:
    return new_axes(through_pyplot=True) if ax is None else ax


def _label(name: object) -> str:
    return str(name).replace("_", " ")


def _solved(item: Item | Instance, solution: Solution | None) -> tuple[Instance, Values, Solution]:
    """The parameters under the chosen offer and the decided values."""
    instance = as_instance(item)
    if solution is None:
        from ..solving.single import solve

        solution = solve(instance)
    if math.isnan(solution.cycle_time):
        raise InputError(f"There is no policy to plot: the status is {solution.status}. {solution.message}")
    chosen = next(
        (instance.item_under(each) for each in instance.offers if each.name == solution.offer), instance.item
    )
    decided = {name: value for name, value in solution.decisions.items() if name in chosen.parameters}
    return instance, chosen.resolve(merged(chosen.to_dict(), decided)), solution


def plot_objective(item: Item | Instance, solution: Solution | None = None, *, ax: Any = None) -> Any:
    """The objective against the cycle time, with the regimes shaded and the optimum marked."""
    instance, p, solution = _solved(item, solution)
    ax, best = _axes(ax), solution.cycle_time
    cycles = np.linspace(best / 3, min(2.5 * best, max(instance.max_cycle, best)), 600)
    curve = profile(type(instance.item), p, cycles, solution.objective_name, 401)
    days, regimes = (
        cycles * DAYS_PER_YEAR,
        np.where(curve.allowed, curve.regime, -1) + np.zeros(len(cycles), int),
    )
    for index in dict.fromkeys(regimes[regimes >= 0].tolist()):
        inside = (regimes == index) | np.append(False, regimes[:-1] == index)
        style = {
            "color": _SHADES[index % len(_SHADES)],
            "alpha": 0.6,
            "linewidth": 0,
            "label": _label(curve.regimes[index].name),
        }
        ax.fill_between(days, 0, 1, where=inside, transform=ax.get_xaxis_transform(), **style)
    ax.plot(days, np.where(curve.allowed, curve.objective, np.nan), color=_INK)
    label = f"optimum: {solution.objective:,.2f} at {best * DAYS_PER_YEAR:.1f} days"
    ax.plot([best * DAYS_PER_YEAR], [solution.objective], "o", color="crimson", label=label)
    ax.set(xlabel="cycle time (days)", ylabel=f"yearly {_label(solution.objective_name)}", xlim=days[[0, -1]])
    ax.legend(**_BESIDE)
    return ax


def plot_stock(item: Item | Instance, solution: Solution | None = None, *, ax: Any = None) -> Any:
    """Stock over one optimal cycle, with the two payment dates marked."""
    instance, p, solution = _solved(item, solution)
    ax, model = _axes(ax), type(instance.item)
    policy = {"cycle_time": solution.cycle_time} | {
        name: solution.decisions[name] for name in model.free_times
    }
    times = np.linspace(0, solution.cycle_time, 400)
    stock = model.stock(p, evaluate(model, p, policy, solution.objective_name).x, times)
    ax.plot(times * DAYS_PER_YEAR, stock, color=_INK, label="stock")
    ax.fill_between(times * DAYS_PER_YEAR, stock, color=_SHADES[0], alpha=0.6, linewidth=0)
    dates = [
        ("N, customer credit", p.customer_credit, "darkorange", "--"),
        ("M, supplier credit", p.supplier_credit, "crimson", ":"),
    ]
    for name, date, colour, line in dates:
        ax.axvline(
            date * DAYS_PER_YEAR,
            color=colour,
            linestyle=line,
            label=f"{name}: {date * DAYS_PER_YEAR:.1f} days",
        )
    if getattr(p, "own_capacity", math.inf) < 2 * stock.max():
        ax.axhline(p.own_capacity, color="seagreen", linestyle="-.", label="own capacity")
    ax.axhline(0, color="grey", linewidth=0.6)
    ax.set(xlabel="time in the cycle (days)", ylabel="units in stock")
    ax.legend(**_BESIDE)
    return ax


def plot_sweep(table: pd.DataFrame, y: str = "objective", *, ax: Any = None) -> Any:
    """A result of `sweep` as lines: along the first parameter, a line for each value of the others."""
    for name in ("status", y):
        require_known("column of the sweep", name, table.columns)
    swept = list(table.columns[: table.columns.get_loc("status")])
    x, *others = ["change_percent", "parameter"] if "change_percent" in swept else swept
    ax = _axes(ax)
    for values, line in table.groupby(others, sort=False) if others else [((), table)]:
        label = ", ".join(
            _label(v) if isinstance(v, str) else f"{_label(n)} = {v:g}"
            for n, v in zip(others, values, strict=True)
        )
        ax.plot(
            x, y, data=line.sort_values(x), marker="o" if len(line) < 30 else None, markersize=4, label=label
        )
    ax.set(xlabel=_label(x), ylabel=_label(y))
    if others:
        ax.legend(**_BESIDE)
    return ax


def plot_tornado(table: pd.DataFrame, y: str = "objective", *, ax: Any = None) -> Any:
    """A one-at-a-time sweep as bars: the effect of each parameter's largest valid fall and rise."""
    if "change_percent" not in table:
        raise InputError("A tornado chart needs the result of tc.sweep(item, one_at_a_time=True).")
    require_known("quantity", y, ("objective", "cycle_time", "order_quantity"))
    effect, ax = f"{y}_change_percent", _axes(ax)
    solved = table.dropna(subset=effect).sort_values("change_percent")
    names = list(solved[effect].abs().groupby(solved["parameter"]).max().sort_values().index)
    sides = [
        ("lowered", solved[solved["change_percent"] < 0], "first"),
        ("raised", solved[solved["change_percent"] > 0], "last"),
    ]
    for shift, (label, side, end) in zip((-0.2, 0.2), sides, strict=True):
        ends = side.drop_duplicates("parameter", keep=end)
        places = [names.index(name) + shift for name in ends["parameter"]]
        bars = ax.barh(places, ends[effect], height=0.4, color=_SHADES[shift > 0], label=f"parameter {label}")
        ax.bar_label(
            bars, [f"{change:+g}%" for change in ends["change_percent"]], fontsize="x-small", padding=2
        )
    ax.axvline(0, color=_INK, linewidth=0.8)
    ax.set(yticks=range(len(names)), yticklabels=map(_label, names), xlabel=f"change in {_label(y)} (%)")
    ax.margins(x=0.08)
    ax.legend(**_BESIDE)
    return ax


def plot_regimes(item: Item | Instance, *, ax: Any = None, **grids: Any) -> Any:
    """A map of the winning regime over grids for two parameters. Further keywords are those of `sweep`."""
    instance = as_instance(item)
    swept = [name for name in grids if name in instance.item.parameters and name != "variant"]
    table = sweep(instance, **grids)
    if len(swept) != 2:
        raise InputError(f"A map of regimes needs values for two parameters, not {len(swept)}.")
    ax = _axes(ax)
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    codes, names = pd.factorize(table["regime"].fillna(table["status"]))
    colours = [
        "white" if name not in set(table["regime"]) else _SHADES[i % len(_SHADES)]
        for i, name in enumerate(names)
    ]
    cells = table.assign(code=codes).pivot_table(
        values="code", index=swept[1], columns=swept[0], aggfunc="first"
    )
    ax.pcolormesh(
        cells.columns, cells.index, cells, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(names) - 0.5
    )
    ax.set(xlabel=_label(swept[0]), ylabel=_label(swept[1]))
    ax.legend(
        handles=[
            Patch(facecolor=c, edgecolor="grey", label=_label(n)) for n, c in zip(names, colours, strict=True)
        ],
        **_BESIDE,
    )
    return ax


def plot_profile(results: pd.DataFrame, *, ax: Any = None) -> Any:
    """A comparison's performance profile (Dolan and Moré 2002). Only a right answer counts as solved."""
    from .compare import RIGHT

    require_known("column of a comparison", "verdict", results.columns)
    several = results.duplicated(["instance", "method"]).any()
    route = results["method"] + (", " + results["formulation"].map(_label) if several else "")
    seconds = (results["build_seconds"] + results["solve_seconds"]).where(results["verdict"].isin(RIGHT))
    ratios = seconds / seconds.groupby(results["instance"]).transform("min")
    ax, end = _axes(ax), 1.3 * max(2.0, ratios.max())
    for name, own in ratios.groupby(route, sort=False):
        steps = np.array([1.0, *np.sort(own.dropna()), end])
        ax.step(steps, [(own <= step).mean() for step in steps], where="post", label=name)
    ax.set_xscale("log", base=2)
    ax.set(
        xlabel="time as a multiple of the fastest",
        ylabel="share of instances solved",
        ylim=(0, 1.03),
        xlim=(1, end),
    )
    ax.legend(**_BESIDE)
    return ax
