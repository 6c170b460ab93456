"""Sensitivity studies: grids over parameters, and changes of one parameter at a time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_known, shown
from ..language.instance import Instance, Offer, as_instance
from ..language.item import Item
from ..language.parameters import merged, refuse_rivals, rivals
from ..tables.catalogue import Catalogue
from ..tables.parallel import Runner
from ..tables.table import Question, solve_catalogue
from ..units import listed, lone_number

PERCENT = (-50, -25, 0, 25, 50)
_MAX_POINTS = 10_000_000


def sweep(
    item: Item | Instance,
    *,
    one_at_a_time: bool | Iterable[str] = False,
    percent: Iterable[float] | None = None,
    objective: str | None = None,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | None = None,
    formulation: str | None = None,
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **grids: Any,
) -> pd.DataFrame:
    """A result table with a row for each combination of the values given, as in `price=[50, 100]`.

    Or pass `one_at_a_time`: names of parameters (True for all) to change singly, by each of `percent`.
    The table then also has the change in the objective, the cycle and the quantity. The other keywords, the
    routes and the result columns are those of `solve_table`.

    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...     supplier_credit="30 days", interest_earned=0.12, interest_charged=0.15)
    >>> table = tc.sweep(item, deterioration_rate=[0, 0.5], customer_credit=[0, "60 days"])
    >>> table["order_quantity"].round().tolist()
    [245.0, 293.0, 151.0, 160.0]
    >>> tc.sweep(item, one_at_a_time=["demand"], percent=[20])["cycle_time_change_percent"].round(1).tolist()
    [-8.7]
    """
    instance = as_instance(
        item, objective=objective, decide=decide, offers=offers, min_cycle=min_cycle, max_cycle=max_cycle
    )
    settings = (
        instance.objective,
        instance.decide,
        instance.offers,
        formulation,
        instance.min_cycle,
        instance.max_cycle,
    )
    question = replace(Question.of(type(instance.item), *settings, grids), walk=True)
    singly = one_at_a_time is not False or percent is not None
    if singly == bool(question.shared):
        raise InputError("Give either values for parameters, such as price=[50, 100], or one_at_a_time=True.")
    if singly:
        labels, points = _single_changes(instance, one_at_a_time, PERCENT if percent is None else percent)
        shared = {}
    else:
        labels = points = _grid(instance, question.shared)
        shared = merged(instance.item.to_dict(), dict.fromkeys([*points, *instance.decide]))
    shared = {name: value for name, value in shared.items() if value is not None}
    catalogue = Catalogue(points, type(instance.item), shared, instance.decide)
    table = solve_catalogue(catalogue, question, Runner(executor, workers, progress)).beside(labels)
    return _with_changes(table) if singly else table


def _require_free(instance: Instance, name: str) -> None:
    require_known(f"{instance.item.model} parameter", name, instance.item.parameters)
    if {name, *rivals(name)} & instance.decide.keys():
        raise InputError(f"{name} is swept, and is also decided. Drop one.")


def _grid(instance: Instance, grids: Mapping[str, Any]) -> pd.DataFrame:
    refuse_rivals(grids)
    axes = {}
    for name, values in grids.items():
        _require_free(instance, name)
        axes[name] = [instance.item.parameters[name].read(name, value) for value in listed(values)]
        if not axes[name] or pd.isna(axes[name]).any():
            raise InputError(
                f"{name} = {shown(values)} cannot be swept. Give at least one value, and no NaN."
            )
    if (count := math.prod(map(len, axes.values()))) > _MAX_POINTS:
        raise InputError(
            f"The grid has {count:,} points, and the limit is {_MAX_POINTS:,}. Give fewer values."
        )
    places = np.indices([len(values) for values in axes.values()]).reshape(len(axes), -1)
    return pd.DataFrame(
        {name: np.array(values)[index] for (name, values), index in zip(axes.items(), places, strict=True)}
    )


def _single_changes(
    instance: Instance, chosen: bool | Iterable[str], percent: Iterable[float]
) -> Sequence[pd.DataFrame]:
    """Labels and parameters for each row. The first row is the unchanged item."""
    base = instance.item.to_dict()
    known = vars(instance.item.resolve(base))
    if isinstance(chosen, bool):
        decided = {other for name in instance.decide for other in (name, *rivals(name))}
        chosen = [
            n for n, v in base.items() if isinstance(v, float) and 0 < v < math.inf and n not in decided
        ]
    steps = [
        lone_number("percent", step.removesuffix("%") if isinstance(step, str) else step)
        for step in listed(percent)
    ]
    if not steps or not np.isfinite(steps).all():
        raise InputError(f"percent = {shown(steps)} cannot be used. Give changes such as [-20, 20].")
    labels, points = [("", 0.0, math.nan)], [base]
    for name in listed(chosen):
        _require_free(instance, name)
        if not isinstance(known.get(name), float) or math.isinf(known[name]):
            raise InputError(f"{name} has no finite value in this item to take a percentage of. Give it one.")
        for step in steps:
            labels.append((name, step, known[name] * (1 + step / 100)))
            points.append(merged(base, {name: labels[-1][2]}))
    return pd.DataFrame(labels, columns=["parameter", "change_percent", "value"]), pd.DataFrame(points)


def _with_changes(table: pd.DataFrame) -> pd.DataFrame:
    base, changed = table.iloc[0], table.iloc[1:].reset_index(drop=True)
    for name in ("order_quantity", "cycle_time", "objective"):
        change = 100 * (changed[name] - base[name]) / abs(base[name])
        changed.insert(changed.columns.get_loc("regime"), f"{name}_change_percent", change)
    return changed
