"""Seeded instances for solver comparisons: single items in every regime, and coupled items."""

import itertools
import numbers
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_known, shown
from ..language.evaluation import evaluate
from ..language.instance import MAX_CYCLE, MIN_CYCLE, Instance
from ..language.item import Item
from ..models import MODELS, PAPERS, TradeCredit, find_model
from ..portfolios.items import Items
from ..search.rows import solve_rows
from ..tables.catalogue import Catalogue
from ..theorems.common import Scope
from .coupled import Coupled
from .families import FAMILIES, Choices

_POOL = 600  # draws from which each regime takes its turn


def generate(
    model: str | type[Item] | None = None, count: int = 20, seed: int = 0, joint: bool = False
) -> list[Instance]:
    """Seeded items whose optima take the regimes in turn.

    Parameters
    ----------
    model : str or type, optional
        One of the package's models. By default, each of the five papers'.
    count : int
        The number of instances of each model.
    seed : int
        The same seed gives the same instances.
    joint : bool
        Whether each item also decides its price against a linear demand curve, for profit.

    Returns
    -------
    list of Instance
        For `solve` or `compare`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> len({tc.solve(instance).regime for instance in tc.generate("backorders", count=3)})
    3
    """
    if model is None:
        return [instance for each in PAPERS for instance in generate(each, count, seed, joint)]
    kind, rows = find_model(model), _draw_by_regime(model, count, seed).to_dict("records")
    if not joint:
        return [Instance(kind(**row), name=f"{kind.model}-{seed}-{i}") for i, row in enumerate(rows)]
    if "price" not in kind.parameters:
        raise InputError(f"{kind.model} has no price to decide. Generate joint instances of another model.")
    return [with_price_decided(kind, row, f"{kind.model}-joint-{seed}-{i}") for i, row in enumerate(rows)]


def generate_coupled(
    model: str | type[Item] = "limited_storage", size: int = 5, seed: int = 0, family: str = "limits"
) -> Coupled | Choices:
    """A seeded problem in which items depend on one another.

    Parameters
    ----------
    model : str or type
        One of the package's models.
    size : int
        The number of items.
    seed : int
        The same seed gives the same problem.
    family : {"limits", "assortment", "sourcing", "location"}
        "limits" has limits on stock value and on orders a year that both bind. "assortment" lists products
        under a limit on space, "sourcing" picks among three suppliers, and "location" opens depots for four
        times as many customers.

    Returns
    -------
    problem
        For `compare` or `export`. Its `build()` states it in Pyomo.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> problem = tc.generate_coupled("limited_storage", size=10, family="assortment")
    >>> tc.solve_model(problem.build()).guarantee
    'global'
    """
    require_known("family", family, ["limits", *FAMILIES])
    kind, items = find_model(model), _draw_by_regime(model, size, seed, similar=True)
    if family in FAMILIES:
        p, times = _optimum(kind, items)
        best = evaluate(kind, p, times, "profit")
        solved = items.assign(profit=best.objective, cycle_time=best.x.cycle_time)
        solved = solved.assign(**{name: best.formula(name) for name in ("order_quantity", "peak_stock")})
        dear = solve_rows(kind, p, Scope("profit", MIN_CYCLE, MAX_CYCLE, 0.1 * p.unit_cost)).times
        solved["lean_stock"] = evaluate(kind, p, dear, "profit").formula("peak_stock")
        data = FAMILIES[family].draw(np.random.default_rng([seed, size]), solved)
        return Choices(f"{kind.model}-{family}{size}-{seed}", kind, items, family, data)
    # What the items use when stock and orders have a price: as limits, both then bind.
    priced = Items(Catalogue(items, kind, {}), kind.objectives[0], np.zeros(size))
    prices = {"max_stock_value": 0.2, "max_orders": float(items["order_cost"].median())}
    policies = priced.best_at(prices)
    limits = {name: 1.001 * float(priced.use(name, policies).sum()) for name in prices}
    return Coupled(f"{kind.model}-coupled{size}-{seed}", kind, items, limits)


def _optimum(model: type[Item], items: pd.DataFrame) -> tuple[Any, dict[str, np.ndarray]]:
    p = model.resolve(model.complete({name: items[name].to_numpy() for name in items}))
    return p, solve_rows(model, p, Scope(model.objectives[0], MIN_CYCLE, MAX_CYCLE)).times


def _draw_by_regime(model: str | type[Item], count: int, seed: int, similar: bool = False) -> pd.DataFrame:
    kind = find_model(model)
    for name, value, least in (("count", count, 1), ("seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or value < least:
            raise InputError(
                f"{name} = {shown(value)} cannot be used. Give a whole number of at least {least}."
            )
    if kind not in MODELS.values():
        raise InputError(
            f"Instances of {kind.model} cannot be generated. Choose one of the package's models."
        )
    drawn = draw_parameters(np.random.default_rng(seed), max(_POOL, 2 * count), similar)
    if kind is TradeCredit:  # the richest mix that is convex, with customers who may pay after the due date
        del drawn["production_rate"], drawn["discount_rate"]
        drawn["customer_credit"] *= 2
    pool = pd.DataFrame({name: values for name, values in drawn.items() if name in kind.parameters})
    p, times = _optimum(kind, pool)
    regime = evaluate(kind, p, times, kind.objectives[0]).regime
    inside = np.flatnonzero(times["cycle_time"] < MAX_CYCLE / 2)
    queues = [inside[regime[inside] == each] for each in np.unique(regime[inside])]
    turns = [row for turn in itertools.zip_longest(*queues) for row in turn if row is not None]
    return pool.iloc[turns[:count]].reset_index(drop=True)


def draw_parameters(random: np.random.Generator, size: int, similar: bool) -> dict[str, np.ndarray]:
    """Values for the parameters of every model. Each threshold lies near a typical cycle, on either side.

    The certified set is drawn from this, so it must not change.
    """

    def spread(low: float, high: float) -> np.ndarray:
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    def between(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, size)

    demand, cost = (spread(1e3, 1e4), spread(5, 50)) if similar else (spread(1e2, 1e6), spread(0.1, 1e3))
    cycle, holding = spread(0.02, 0.6), cost * between(0.05, 0.4)
    due, rate = cycle * spread(0.25, 4), demand * between(1.3, 4)
    order_cost = (holding + 0.15 * cost) * demand * cycle**2 / 2
    return {
        "demand": demand,
        "order_cost": order_cost,
        "holding_cost": holding,
        "unit_cost": cost,
        "price": cost * between(1.1, 2),
        "supplier_credit": due,
        "customer_credit": due * between(0.05, 0.9),
        "interest_earned": between(0.02, 0.15),
        "interest_charged": between(0.05, 0.25),
        "own_capacity": demand * cycle * spread(0.3, 3),
        "rented_holding_cost": holding * between(1.1, 3),
        "shortage_cost": holding * between(1, 8),
        "upfront_fraction": between(0, 1),
        "rival_demand": demand * between(0.2, 2),
        "discount": between(0.02, 0.3),
        "cancellation_rate": between(0, 0.3),
        "own_response": between(0.2, 1),
        "rival_response": between(0.1, 0.6),
        "production_rate": rate,
        "stock_sensitivity": between(0.02, 0.15),
        "deterioration_rate": between(0.02, 0.2),
        "setup_cost": order_cost * between(0, 0.3),
        "labour_cost": cost * rate * between(0, 0.05),
        "wear_cost": cost / rate * between(0, 0.03),
        "environmental_cost": cost / np.sqrt(rate) * between(0, 0.02),
        "part_payment": order_cost * between(0, 1),
        "loan_interest": between(0.05, 0.2),
        "discount_rate": between(0.03, 0.2),
        "prepaid_fraction": between(0, 0.5),
        "prepayment_time": due * between(0, 1),
    }


def with_price_decided(model: type[Item], row: dict[str, Any], name: str) -> Instance:
    """The row's demand and price become the best point of a linear curve, inventory costs aside."""
    demand, price, cost = row.pop("demand"), row["price"], row["unit_cost"]
    slope = demand / (price - cost)
    item = model(**row, demand_intercept=demand + slope * price, demand_slope=slope)
    bounds = price - 0.25 * (price - cost), price + 0.8 * (price - cost)
    return Instance(item, objective="profit", decide={"price": bounds}, name=name)
