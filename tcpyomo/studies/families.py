"""Parents whose blocks switch on and off: the hard cases of a solver comparison."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..formulation.blocks import block
from ..language.evaluation import sign
from ..language.instance import Offer
from ..language.item import Item

_SUPPLIERS, _CUSTOMERS_PER_DEPOT = 3, 4


class Choices(NamedTuple):
    """An assortment, sourcing or location problem. `build()` states it in Pyomo."""

    name: str
    model: type[Item]
    items: pd.DataFrame
    family: str
    data: dict[str, Any]

    @property
    def objective(self) -> str:
        return "profit" if self.family == "assortment" else "cost"

    def build(self, formulation: str = "cycle_time") -> pyo.ConcreteModel:
        built = pyo.ConcreteModel(name=self.name)
        items = {place: self.model(**row) for place, row in enumerate(self.items.to_dict("records"))}
        total = FAMILIES[self.family].state(built, items, formulation, **self.data)
        built.objective = pyo.Objective(expr=total, sense=sign(self.objective))
        return built


def _draw_assortment(random: np.random.Generator, solved: pd.DataFrame) -> dict[str, Any]:
    """Fees take most of each profit, and space holds well under half of the products."""
    fees = solved["profit"].abs() * random.uniform(0.8, 1.05, len(solved))
    return {"fees": fees.tolist(), "space": 0.4 * float(solved["peak_stock"].sum())}


def _assortment(m: Any, items: Mapping[int, Item], formulation: str, fees: list[float], space: float) -> Any:
    m.listed = pyo.Var(list(items), within=pyo.Binary)
    m.item = block(items, active=m.listed, formulation=formulation)
    m.space = pyo.Constraint(expr=sum(each.peak_stock for each in m.item.values()) <= space)
    return sum(m.item[i].profit - fees[i] * m.listed[i] for i in items)


def _draw_sourcing(random: np.random.Generator, solved: pd.DataFrame) -> dict[str, Any]:
    """The last supplier is the cheapest, and asks for orders of about the usual size or more.

    The space is what the items would take if stock had a price, so it binds and can be met.
    """
    offers = [
        [
            {
                "unit_cost": row["unit_cost"] * random.uniform(0.99, 1.01) * (1 - 0.003 * supplier),
                "supplier_credit": row.get("customer_credit", 0)
                + row["supplier_credit"] * random.uniform(0.3, 1.3),
                "min_quantity": row["order_quantity"]
                * random.uniform(0.8, 1.5)
                * (supplier == _SUPPLIERS - 1),
            }
            for supplier in range(_SUPPLIERS)
        ]
        for row in solved.to_dict("records")
    ]
    spending = float((solved["unit_cost"] * solved["demand"]).sum())
    fees = (spending * random.uniform(0.001, 0.004, _SUPPLIERS)).tolist()
    return {"offers": offers, "fees": fees, "space": 1.001 * float(solved["lean_stock"].sum())}


def _sourcing(
    m: Any, items: Mapping[int, Item], formulation: str, offers: list[Any], fees: list[float], space: float
) -> Any:
    suppliers = range(len(fees))
    terms = {i: [Offer(f"supplier {s}", **offers[i][s]) for s in suppliers] for i in items}
    m.used = pyo.Var(suppliers, within=pyo.Binary)
    m.item = pyo.Block(
        list(items), rule=lambda _, i: block(items[i], offers=terms[i], formulation=formulation)
    )
    m.supplied = pyo.Constraint(
        list(items),
        suppliers,
        rule=lambda _, i, s: m.item[i].offers[f"supplier {s}"].binary_indicator_var <= m.used[s],
    )
    m.space = pyo.Constraint(expr=sum(each.peak_stock for each in m.item.values()) <= space)
    return sum(_spending(each, items[i]) for i, each in m.item.items()) + sum(
        fees[s] * m.used[s] for s in suppliers
    )


def _spending(shop: Any, item: Item) -> Any:
    """Cost with the goods, as what the profit falls short of the list price of all demand."""
    return item.resolve(item.to_dict()).price * shop.demand - shop.profit


def _draw_location(random: np.random.Generator, solved: pd.DataFrame) -> dict[str, Any]:
    """Depots and customers lie in a square. Fees and freight weigh about as much as pooling saves."""
    count, money = len(solved), float((solved["order_cost"] / solved["cycle_time"]).mean())
    demands = solved["demand"].min() * random.uniform(0.1, 0.3, _CUSTOMERS_PER_DEPOT * count)
    depots, customers = random.random((count, 1, 2)), random.random((len(demands), 2))
    freight = 2 * money * np.linalg.norm(depots - customers, axis=2) * demands / demands.mean()
    fees = money * random.uniform(0.3, 1, count)
    return {"demands": demands.tolist(), "fees": fees.tolist(), "freight": freight.tolist()}


def _location(
    m: Any,
    items: Mapping[int, Item],
    formulation: str,
    demands: list[float],
    fees: list[float],
    freight: list[Any],
) -> Any:
    depots, customers = list(items), range(len(demands))
    m.open, m.serves = pyo.Var(depots, within=pyo.Binary), pyo.Var(depots, customers, within=pyo.Binary)
    pooled = {i: sum(demands[j] * m.serves[i, j] for j in customers) for i in depots}
    m.item = block(items, active=m.open, demand=pooled, formulation=formulation)
    m.served = pyo.Constraint(customers, rule=lambda _, j: sum(m.serves[i, j] for i in depots) == 1)
    m.opened = pyo.Constraint(depots, customers, rule=lambda _, i, j: m.serves[i, j] <= m.open[i])
    carried = sum(freight[i][j] * m.serves[i, j] for i, j in m.serves)
    costs = [
        m.item[i].cost if "cost" in items[i].objectives else _spending(m.item[i], items[i]) for i in depots
    ]
    return carried + sum(costs[i] + fees[i] * m.open[i] for i in depots)


class Family(NamedTuple):
    draw: Callable[[np.random.Generator, pd.DataFrame], dict[str, Any]]  # given each item's optimum
    state: Callable[..., Any]  # fills a model, and returns its objective


FAMILIES = {
    "assortment": Family(_draw_assortment, _assortment),
    "sourcing": Family(_draw_sourcing, _sourcing),
    "location": Family(_draw_location, _location),
}
