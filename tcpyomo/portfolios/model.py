"""A portfolio as one Pyomo model made of blocks."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ..errors import InputError, warn
from ..formulation.blocks import block
from ..keywords import doubt_clashes, keywords_given
from ..language.evaluation import sign
from ..language.item import Item
from ..reading.layout import Reading
from ..reading.rows import row_names
from ..tables.catalogue import Catalogue
from ..tables.groups import Group
from ..tables.lots import Lots
from ..tables.orders import safety_costs
from .inputs import read_portfolio


def build_portfolio(
    frame: pd.DataFrame,
    model: str | type[Item] | None,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] | None = None,
    units: Mapping[str, str] | None = None,
    history: pd.DataFrame | None = None,
    max_stock_value: float | None = None,
    max_space: float | None = None,
    max_orders: float | None = None,
    cycles: Iterable[float | str] | None = None,
    objective: str | None = None,
    formulation: str = "cycle_time",
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    decimal: str | None = None,
    **shared: Any,
) -> pyo.ConcreteModel:
    """The problem of `solve_portfolio` as a Pyomo GDP model, to which you can add constraints of your own.

    Parameters
    ----------
    frame, model, columns, ignore, units, history, decimal
        As in `solve_table`.
    max_stock_value, max_space, max_orders, cycles, objective, min_cycle, max_cycle
        As in `solve_portfolio`.
    formulation : {"cycle_time", "order_frequency"}
        The variable that each block is stated in.
    **shared
        Values that all rows share.

    Returns
    -------
    pyomo.environ.ConcreteModel
        It has a block `item[i]` for the row at each position i that has demand, the expressions `use[name]`,
        the constraints `limits[name]`, and `objective`. A block with a `pack_size` has the whole number
        `packs`. Safety stock is a constant in `use` and in `objective`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> import pyomo.environ as pyo
    >>> m = tc.build_portfolio(tc.read_table("synthetic_catalogue").head(3), "limited_storage", max_orders=20)
    >>> m.one_truck = pyo.Constraint(expr=m.item[0].cycle_time == m.item[1].cycle_time)
    >>> tc.solve_model(m).status
    'optimal'
    """
    doubt_clashes(keywords_given(build_portfolio, locals()), model)
    limits = {"max_stock_value": max_stock_value, "max_space": max_space, "max_orders": max_orders}
    reading = Reading.of(columns, ignore, units, decimal)
    given = read_portfolio(frame, model, limits, cycles, objective, shared, reading, history)
    if given.cycles:
        min_cycle, max_cycle = given.cycles[0] / 2, 2 * given.cycles[-1]
    built = pyo.ConcreteModel(name=f"{given.catalogue.models[0].model}_portfolio")
    rows, measure = _singles(given.catalogue), given.objective
    items = {row: one.item() for row, one in rows.items()}
    built.item = block(items, formulation=formulation, min_cycle=min_cycle, max_cycle=max_cycle)
    for row, one in rows.items():
        _limit_quantity(built.item[row], one.lots)
    blocks = list(built.item.values())
    safety = given.safety.tolist()
    peaks = {row: built.item[row].peak_stock + safety[row] for row in rows}
    values = {row: getattr(built.item[row], "unit_cost", 0) for row in rows}
    uses = {
        "max_stock_value": sum(values[row] * peak for row, peak in peaks.items()),
        "max_space": sum(float(given.space[row]) * peak for row, peak in peaks.items()),
        "max_orders": sum(each.order_frequency for each in blocks),
    }
    built.use = pyo.Expression(list(given.limits), rule=lambda _, name: uses[name])
    built.limits = pyo.Constraint(
        list(given.limits), rule=lambda _, name: built.use[name] <= given.limits[name]
    )
    for each in blocks if given.cycles else ():
        each.choose = pyo.Var(given.cycles, within=pyo.Binary)
        each.one_cycle = pyo.Constraint(expr=sum(each.choose.values()) == 1)
        lead, power = (each.cycle_time, 1) if formulation == "cycle_time" else (each.order_frequency, -1)
        each.on_calendar = pyo.Constraint(
            expr=lead == sum(cycle**power * each.choose[cycle] for cycle in given.cycles)
        )
    buffers = sum(float(sum(safety_costs(one.p, safety[row]).values())) for row, one in rows.items())
    total = sum(each.component(measure) for each in blocks) + sign(measure) * buffers
    built.objective = pyo.Objective(expr=total, sense=sign(measure))
    return built


def _singles(catalogue: Catalogue) -> dict[int, Group]:
    if not catalogue.groups:
        raise InputError("No row has any demand, so there is nothing to model.")
    for group in catalogue.groups:
        if group.discounts:
            raise InputError(
                f"In {row_names(catalogue.frame, group.rows[:1])[0]}, supplier_credit has a cash discount, "
                "which build_portfolio does not state. Use solve_portfolio, or give one way to pay."
            )
    if not all(group.has_price for group in catalogue.groups):
        warn(
            "Rows without a price take unit_cost for it. That leaves their cost right, but not their profit."
        )
    singles = {int(one.rows): one for group in catalogue.groups for one in group.singles()}
    return dict(sorted(singles.items()))


def _limit_quantity(item: Any, lots: Lots) -> None:
    least, most, pack = float(lots.least), float(lots.most), float(lots.pack)

    def add(name: str, component: Any) -> Any:
        # A model of one's own may have a parameter of that name.
        item.add_component(unique_component_name(item, name), component)
        return component

    if least:
        add("least_order", pyo.Constraint(expr=item.order_quantity >= least))
    if most < np.inf:
        add("largest_order", pyo.Constraint(expr=item.order_quantity <= most))
    if pack:
        packs = add("packs", pyo.Var(within=pyo.PositiveIntegers, initialize=round(least / pack)))
        add("whole_packs", pyo.Constraint(expr=item.order_quantity == pack * packs))
