"""`build` and `block`: an item as a Pyomo model, or as a part of one."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError
from ..language.evaluation import sign
from ..language.instance import Instance, Offer, as_instance
from ..language.item import Item
from .statement import Statement


def build(
    item: Item | Instance,
    *,
    objective: str | None = None,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | None = None,
    formulation: str = "cycle_time",
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
) -> pyo.ConcreteModel:
    """The item as an untransformed GDP: the components of `block`, and `objective`."""
    instance = as_instance(
        item, objective=objective, decide=decide, offers=offers, min_cycle=min_cycle, max_cycle=max_cycle
    )
    return state_model(instance, formulation, instance.measure).block


def state_model(
    instance: Instance, formulation: str, measure: str, mutable: Collection[str] | None = None
) -> Statement:
    model = pyo.ConcreteModel(name=instance.name or instance.item.model)
    statement = Statement(model, instance, formulation, mutable=mutable)
    model.objective = pyo.Objective(expr=statement.objective(measure), sense=sign(measure))
    return statement


def block(
    item: Item | Instance | Mapping[Any, Item | Instance],
    *,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | None = None,
    formulation: str = "cycle_time",
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    **parameters: Any,
) -> pyo.Block:
    """The item as a Pyomo block with no objective. Any parameter may be a Var, a Param or an expression.

    The block has `cycle_time`, `order_frequency`, `order_quantity`, `peak_stock`, `cost`, `profit`,
    `breakdown[term]`, the Disjunction `regime` over `regimes[name]`, and each parameter by its name.
    A mapping of items gives an indexed block; a parameter may then be indexed by the same keys.
    """
    settings = {"decide": decide, "offers": offers, "min_cycle": min_cycle, "max_cycle": max_cycle}
    if not isinstance(item, Mapping):
        single = pyo.Block(concrete=True)
        Statement(single, as_instance(item, **settings), formulation, parameters)
        return single
    indexed = pyo.Block(list(item), concrete=True)
    for key, member in item.items():
        own = {name: _member(name, value, key) for name, value in parameters.items()}
        Statement(indexed[key], as_instance(member, **settings), formulation, own)
    return indexed


def _member(name: str, value: Any, key: Any) -> Any:
    if not (isinstance(value, Mapping) or (hasattr(value, "is_indexed") and value.is_indexed())):
        return value
    try:
        return value[key]
    except KeyError:
        raise InputError(f"{name} has no entry for the item {key!r}. Index it by the items' keys.") from None
