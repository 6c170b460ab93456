"""A portfolio as one Pyomo model made of blocks."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from ..formulation.blocks import block
from ..language.evaluation import sign
from ..language.instance import read_objective
from ..language.item import Item
from ..models import find_model
from .inputs import read_portfolio


def build_portfolio(
    frame: pd.DataFrame,
    model: str | type[Item],
    *,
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
    """The problem of `solve_portfolio` as a GDP: a block `item[i]` for each row, and `limits[name]`."""
    kind = find_model(model)
    limits = {"max_stock_value": max_stock_value, "max_space": max_space, "max_orders": max_orders}
    given, measure = (
        read_portfolio(frame, kind, limits, cycles, shared, decimal),
        read_objective(kind, objective),
    )
    if given.cycles:
        min_cycle, max_cycle = given.cycles[0] / 2, 2 * given.cycles[-1]
    built = pyo.ConcreteModel(name=f"{kind.model}_portfolio")
    items = dict(sorted(given.catalogue.items()))
    built.item = block(items, formulation=formulation, min_cycle=min_cycle, max_cycle=max_cycle)
    blocks = list(built.item.values())
    uses = {
        "max_stock_value": sum(each.unit_cost * each.peak_stock for each in blocks),
        "max_space": sum(
            space * each.peak_stock for space, each in zip(given.space.tolist(), blocks, strict=True)
        ),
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
    built.objective = pyo.Objective(expr=sum(each.component(measure) for each in blocks), sense=sign(measure))
    return built
