"""A block's own variables at a given policy, as a start for a solver."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..language.comparisons import Comparison
from ..language.evaluation import Evaluation

Levels = Iterator[tuple[Any, float]]


def variables_at(block: Any, found: Evaluation, comparisons: Iterable[Comparison]) -> Levels:
    """With the indicators that are 1: those of the regime, and of the sides of these comparisons."""
    yield block.regimes[found.stated[int(found.stated_regime)].name].binary_indicator_var, 1.0
    for side in [each.side(bool(found.is_above(each))) for each in comparisons]:
        if side in getattr(block, "sides", ()):
            yield block.sides[side].binary_indicator_var, 1.0
    cycle = found.x.cycle_time
    levels = {"frequency_in_use": 1 / cycle, "order_frequency": 1 / cycle}
    levels |= {f"{name}_in_use": value for name, value in vars(found.p).items()}
    for name, value in vars(found.with_spans).items():
        levels |= {name: value, f"{name}_share": value / cycle}
    yield from _named(block, levels)


def variables_while_off(block: Any, cycle: float, decisions: Mapping[str, float]) -> Levels:
    levels = {"cycle_time": cycle, "frequency_in_use": 1 / cycle, "order_frequency": 0.0}
    return _named(block, {**levels, **decisions})


def _named(block: Any, levels: Mapping[str, Any]) -> Levels:
    for name, value in levels.items():
        variable = block.component(name)
        if variable is not None and variable.is_variable_type():
            yield variable, float(value)
