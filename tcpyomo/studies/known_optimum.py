"""An instance's optimum by a route that uses no Pyomo solver: a comparison's yardstick."""

import math
from dataclasses import replace

from ..language.evaluation import evaluate, loss, sign
from ..language.instance import Instance
from ..language.parameters import merged
from ..portfolios.portfolio import solve_portfolio
from ..search.rows import search_rows, solve_rows
from ..solving.cross_check import scope_of
from ..theorems import has_procedure
from .coupled import Coupled
from .families import Choices


def known_optimum(subject: Instance | Coupled | Choices) -> tuple[float, str]:
    """The optimum and where it comes from; NaN if there is no such route."""
    if isinstance(subject, Coupled):
        portfolio = solve_portfolio(subject.items, subject.model, **subject.limits)
        return (portfolio.objective, "pricing") if portfolio.gap <= 1e-8 else (math.nan, "")
    if isinstance(subject, Choices) or len(subject.decide) > (0 if subject.offers else 1):
        return math.nan, ""
    alone = [replace(subject, item=subject.item_under(offer), offers=[offer]) for offer in subject.offers]
    least = min(_least(each, subject.measure) for each in alone or [subject])
    source = "scan" if subject.decide else "theorem" if has_procedure(type(subject.item)) else "search"
    return (sign(subject.measure) * least, source) if math.isfinite(least) else (math.nan, "")


def _least(instance: Instance, measure: str) -> float:
    model, scope = type(instance.item), replace(scope_of(instance, measure), bounds=instance.decide)
    values = merged(instance.item.to_dict(), {name: high for name, (_, high) in instance.decide.items()})
    p = model.resolve(values)
    answer = search_rows(model, p, scope, given=values) if instance.decide else solve_rows(model, p, scope)
    p = model.resolve(values | {name: answer.times[name] for name in instance.decide})
    found = evaluate(model, p, answer.times, measure)
    quantity = found.formula("order_quantity")[0]
    fits = scope.min_quantity * (1 - 1e-9) <= quantity <= scope.max_quantity * (1 + 1e-9)
    return float(loss(found, measure)[0]) if fits else math.inf
