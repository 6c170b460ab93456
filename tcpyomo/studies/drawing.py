"""What all pictures share: the axes, the colours, the labels, and the optimum that an item's are drawn at."""

import textwrap
from typing import Any

from ..display import TITLES
from ..errors import InputError, install_command
from ..language.instance import Instance
from ..language.parameters import merged
from ..language.record import traced
from ..solving.solution import Solution

Legend = list[tuple[Any, str]]
INK = "#1f3552"
_SHADES = ("#a6cee3", "#fdbf6f", "#b2df8a", "#fb9a99", "#cab2d6", "#ffed6f", "#8dd3c7", "#d9d9d9")


class Optimum:
    """A solution with its instance: the offer that it takes, and the parameters under that and as decided."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self.instance, self.solution, self.measure = instance, solution, solution.objective_name
        self.offer = next((each for each in instance.offers if each.name == solution.offer), None)
        item = instance.item_under(self.offer) if self.offer else instance.item
        decided = {name: value for name, value in solution.decisions.items() if name in item.parameters}
        self.model, self.values = type(item), merged(item.to_dict(), decided)
        self.p = item.resolve(self.values)
        self.record = traced(self.model, self.p)


def shade(place: int) -> str:
    return _SHADES[place % len(_SHADES)]


def label(name: object, unit: str = "") -> str:
    return str(name).replace("_", " ") + f" ({unit})" * bool(unit)


def objective_label(measure: str) -> str:
    return TITLES.get(measure, "objective").lower()


def title_of(instance: Instance, subject: str) -> str:
    return f"{instance.name or label(instance.item.model)}: {subject}"


def new_axes(through_pyplot: bool = True) -> Any:
    """A figure that is only saved does without pyplot, and so without a display."""
    try:
        if through_pyplot:
            from matplotlib.pyplot import figure
        else:
            from matplotlib.figure import Figure as figure  # type: ignore[assignment]
    except ImportError:
        raise InputError(f"Plots need matplotlib. Install it: {install_command('plot')}") from None
    return figure(figsize=(9, 4.5), layout="constrained").subplots()


def finish(ax: Any, title: str, x: str, y: str, legend: Legend | None = None) -> Any:
    """Title, labels and legend. Names are the user's text, so a $ starts no formula and a _ hides nothing."""
    ax.set_title(textwrap.fill(title, 70), parse_math=False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    if legend:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False, "fontsize": "small"}
        for handle, text in legend:
            handle.set_label(text)
        made = ax.legend([handle for handle, _ in legend], ["entry"] * len(legend), **place)
        for entry, (_, text) in zip(made.get_texts(), legend, strict=True):
            entry.set(text=textwrap.fill(text, 44, break_on_hyphens=False), parse_math=False)
    return ax
