"""Sensitivity studies: grids over parameters, and changes of one parameter at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_known, shown, warn
from ..games.game import require_profit
from ..keywords import doubt_clashes, keywords_given
from ..language.instance import Instance, Offer, with_game
from ..language.item import Item, decision_names
from ..language.parameters import Parameter, merged, refuse_rivals, rivals
from ..language.record import unread_remarks
from ..reading.headers import QUANTITIES
from ..tables.catalogue import Catalogue
from ..tables.parallel import Runner
from ..tables.table import Question, solve_catalogue
from ..units import listed, lone_number
from .games import play_each

PERCENT = (-50, -25, 0, 25, 50)
_LIMITS = ("min_quantity", "max_quantity")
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
    """Solve an item for each combination of some values, or with one parameter changed at a time.

    Parameters
    ----------
    item : Item or Instance
        Its values hold wherever nothing is swept. If it holds a `game`, each row plays that.
    one_at_a_time : bool or list of str
        Names to change singly, or True for all of the item's parameters. The table then also has the change
        in the objective, the cycle and the quantity.
    percent : list of float, optional
        The changes of `one_at_a_time`; by default -50, -25, 0, 25 and 50. Without `one_at_a_time`, a model's
        own parameter of this name is swept.
    objective, decide, offers, formulation, min_cycle, max_cycle, executor, workers, progress
        As in `solve_table`.
    **grids
        Values of parameters, as in `price=[50, 100]`, and the solver choices of `solve`. An offer's term is
        named after its offer, as in `**{"bulk.unit_cost": [48, 49]}`.

    Returns
    -------
    pandas.DataFrame
        What was swept, and the result columns of `solve_table`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...     supplier_credit="30 days", interest_earned=0.12, interest_charged=0.15)
    >>> table = tc.sweep(item, deterioration_rate=[0, 0.5], customer_credit=[0, "60 days"])
    >>> table["order_quantity"].round().tolist()
    [245.0, 293.0, 151.0, 160.0]
    >>> tc.sweep(item, one_at_a_time=["demand"], percent=[20])["cycle_time_change_percent"].round(1).tolist()
    [-8.7]
    """
    keywords = keywords_given(sweep, locals())
    instance = with_game(
        item, objective=objective, decide=decide, offers=offers, min_cycle=min_cycle, max_cycle=max_cycle
    )
    model, cycles = type(instance.item), (instance.min_cycle, instance.max_cycle)
    if "percent" in model.parameters and percent is not None and one_at_a_time is False:
        grids, percent = grids | {"percent": percent}, None
    question = Question.of(
        model, instance.objective, instance.decide, instance.offers, formulation, *cycles, grids
    )
    doubt_clashes({*keywords, *question.solver} - {"percent"}, model)
    singly = one_at_a_time is not False or percent is not None
    if singly == bool(question.shared):
        raise InputError("Give either values for parameters, such as price=[50, 100], or one_at_a_time=True.")
    if singly:
        labels, points = _single_changes(instance, one_at_a_time, PERCENT if percent is None else percent)
        shared, swept = {}, list(labels["parameter"].unique()[1:])
    else:
        labels = points = _grid(instance, question.shared)
        swept = list(points)
        shared = merged(instance.item.to_dict(), dict.fromkeys([*points, *instance.decide]))
    shared = {name: value for name, value in shared.items() if value is not None}
    terms = [name for name in swept if "." in name]
    question = replace(question, walk=True, swept_terms=_by_offer(points[terms]))
    runner = Runner(executor, workers, progress)
    if instance.game:
        require_profit(objective)
        table = play_each(instance, question, labels, runner)
    else:
        catalogue = Catalogue(points.drop(columns=terms), model, shared, instance.decide)
        for remark in _idle_remarks(instance, swept, catalogue):
            warn(remark)
        table = solve_catalogue(catalogue, question, runner).beside(labels)
    table.attrs["units"] |= {name: each.unit for name, each in model.decisions.items()}
    table.attrs["units"] |= {name: swept_parameter(instance, name).unit for name in terms}
    return _with_changes(table) if singly else table


def swept_parameter(instance: Instance, name: str) -> Parameter:
    """What a name in a sweep stands for: a parameter, or an offer's term as in "bulk.unit_cost"."""
    model = type(instance.item)
    offer, dot, term = str(name).rpartition(".")
    specs = model.parameters
    if dot:
        if not instance.offers:
            raise InputError(f"{name} is the term of an offer, and there are no offers. Give some.")
        require_known("offer", offer, [each.name for each in instance.offers])
        specs = specs | {limit: QUANTITIES[limit] for limit in _LIMITS}
    if term in decision_names(model):
        raise InputError(f"{term} is always decided, so it cannot be swept. For its effect, use tc.evaluate.")
    require_known("term of an offer" if dot else f"{model.model} parameter", term, specs)
    if {term, *rivals(term)} & instance.decide.keys():
        raise InputError(f"{name} is swept, and is also decided. Drop one.")
    return specs[term]


def _by_offer(points: pd.DataFrame) -> dict[str, dict[str, list[Any]]]:
    """Each offer's swept terms, with None in the rows that leave one as it is."""
    offers: dict[str, dict[str, list[Any]]] = {}
    for name, values in points.items():
        offer, _, term = name.rpartition(".")
        offers.setdefault(offer, {})[term] = [None if pd.isna(each) else each for each in values]
    return offers


def _idle_remarks(instance: Instance, swept: Sequence[str], catalogue: Catalogue) -> Iterator[str]:
    """Warnings about what is swept in vain, as no formula reads it or an offer overrides it."""
    model = type(instance.item)
    for name in swept:
        owner, _, term = name.rpartition(".")
        if term not in model.parameters:
            continue
        # An offer may switch on the formulas that read it.
        offered = [model.read(offer.terms) for offer in instance.offers] or [{}]
        cases = [merged(group.values, terms) for group in catalogue.groups for terms in offered]
        remarks = [unread_remarks(model, values, [term]) if term in values else [] for values in cases]
        if remarks and all(remarks):
            yield from remarks[0]
        setters = [each.name for each in instance.offers if {term, *rivals(term)} & each.terms.keys()]
        if setters and not owner:
            is_idle = len(setters) == len(offered)
            effect = "changes nothing" if is_idle else f"does not reach {' or '.join(map(repr, setters))}"
            yield (
                f"{'Every' if is_idle else 'An'} offer sets its own {term}, so the sweep of {term} {effect}. "
                f"To vary an offer's, sweep {f'{setters[0]}.{term}'!r}."
            )


def _grid(instance: Instance, grids: Mapping[str, Any]) -> pd.DataFrame:
    refuse_rivals(grids)
    axes = {}
    for name, values in grids.items():
        spec = swept_parameter(instance, name)
        axes[name] = [spec.read(name, value) for value in listed(values)]
        if not axes[name] or pd.isna(axes[name]).any():
            raise InputError(
                f"{name} = {shown(values)} cannot be swept. Give at least one value, and no NaN."
            )
    count = math.prod(map(len, axes.values()))
    if count > _MAX_POINTS:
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
    known = dict(vars(instance.item.resolve(base)))
    for offer in instance.offers:
        values = vars(instance.item.resolve(instance.item_under(offer).to_dict()))
        values |= {limit: getattr(offer, limit) for limit in _LIMITS}
        known |= {f"{offer.name}.{term}": value for term, value in values.items()}
    terms = list(instance.game["terms"]) if instance.game else []
    if isinstance(chosen, bool):
        decided = {other for name in (*instance.decide, *terms) for other in (name, *rivals(name))}
        chosen = [
            n for n, v in base.items() if isinstance(v, int | float) and 0 < v < math.inf and n not in decided
        ]
    bare = [step.removesuffix("%") if isinstance(step, str) else step for step in listed(percent)]
    steps = [lone_number("percent", step) for step in bare]
    if not steps or not np.isfinite(steps).all():
        raise InputError(f"percent = {shown(steps)} cannot be used. Give changes such as [-20, 20].")
    labels, points = [("", 0.0, math.nan)], [base]
    for name in listed(chosen):
        swept_parameter(instance, name)
        if name in terms:
            raise InputError(f"The supplier sets {name}, so it has no value to change. Sweep a grid of it.")
        if not isinstance(known.get(name), int | float) or not math.isfinite(known[name]):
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
