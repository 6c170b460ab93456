"""Solving one item per row of a table."""

import math
import numbers
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown, warn
from ..expressions.quadrature import TOLERANCE
from ..guarantee import GUARANTEES
from ..keywords import doubt_clashes, keywords_given
from ..language import checks
from ..language.evaluation import integral_remark, sign
from ..language.instance import Offer
from ..language.item import Item
from ..language.maths import Value
from ..language.record import traced, unread_remarks
from ..models import MODELS, find_model
from ..reading.headers import EXTRAS
from ..reading.layout import Reading
from ..reading.rows import row_names
from ..search.routes import ARRAYS, INTERVALS, Ask, route_for
from ..search.rows import route_label, search_rows
from ..solving import remarks
from ..solving.cross_check import disagreement, same_policy
from ..theorems.common import Scope
from .catalogue import Catalogue
from .groups import Group
from .lots import ANY_CYCLE, Best, Lots, taken, with_proofs
from .orders import put_orders
from .parallel import Runner
from .question import Question, split_keywords
from .results import Results
from .savings import put_savings, put_savings_over_offers


def solve_table(
    frame: pd.DataFrame,
    model: str | type[Item] | None,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] | None = None,
    units: Mapping[str, str] | None = None,
    history: pd.DataFrame | None = None,
    objective: str | None = None,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | pd.DataFrame | None = None,
    formulation: str | None = None,
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    cross_check: int = 0,
    decimal: str | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **shared: Any,
) -> pd.DataFrame:
    """Solve one item a row.

    A column is found by its parameter's name. Besides the model's parameters, a row may have `min_quantity`,
    `max_quantity` and `pack_size`; a `current_quantity`, against which its yearly `saving` is reckoned; and a
    `lead_time`, `demand_deviation` and `service_level`, which give its `reorder_point` and `safety_stock`.

    Parameters
    ----------
    frame : pandas.DataFrame
        The item list, as from `read_table`.
    model : str, subclass of Item, or None
        With None, the column `model` names each row's.
    columns : dict, optional
        The header of a parameter that goes by another name. It also takes the keys "code" and "supplier",
        and for a history "date", "quantity" and "returns".
    ignore : str or list of str, optional
        Headers to leave unread.
    units : dict, optional
        The unit of a parameter's column, such as {"demand": "month", "supplier_credit": "days"}.
    history : pandas.DataFrame, optional
        Dated sales by code, which give `demand` and `demand_deviation`. It may be `frame` itself.
    objective, decide, formulation, min_cycle, max_cycle
        As in `solve`, for every row.
    offers : pandas.DataFrame or list of Offer, optional
        Rows of a code and an offer's terms, which may be `frame` itself; or offers that hold for every row.
        Each item takes its best.
    cross_check : int
        So many rows are solved again through Pyomo.
    decimal : str, optional
        The decimal mark, where the cells do not show it. It is "." or ",".
    executor, workers, progress
        Where rows run that go through Pyomo, as all do with `method` or a list of `Offer`, and a built-in
        model with `decide`. Otherwise the rows are solved at once, on arrays.
    **shared
        Values that all rows share, and the solver choices of `solve`.

    Returns
    -------
    pandas.DataFrame
        The frame, with each row's solution beside it. A bad row has the status "invalid" and a `message`.
        `attrs["account"]` tells how the table was read.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> import pandas as pd
    >>> items = pd.DataFrame({"SKU": ["A", "B"], "Sold per month": [100, 50], "unit_cost": [10, 20],
    ...                       "pack_size": [48, 25], "current_quantity": [480, 100]})
    >>> plan = tc.solve_table(items, "limited_storage", columns={"demand": "Sold per month"},
    ...                       order_cost=50, holding_rate="20%", lead_time="1 month")
    >>> plan[["SKU", "order_quantity", "reorder_point", "saving"]].round(1)
      SKU  order_quantity  reorder_point  saving
    0   A           240.0          100.0   115.0
    1   B           125.0           50.0    10.0
    >>> print(plan.attrs["account"])
    reorder_point has no safety stock in it: that needs demand_deviation and service_level.
    The column 'Sold per month' is read as demand, per month: 100 a month, so 1,200 a year.
    Not given, and so taken as 0: supplier_credit, customer_credit, interest_earned, interest_charged.
    """
    keywords = keywords_given(solve_table, locals())
    kind, runner = None if model is None else find_model(model), Runner(executor, workers, progress)
    by_code = offers if isinstance(offers, pd.DataFrame) else None
    offers = None if by_code is not None else list(offers) if isinstance(offers, Iterable) else offers
    aim = None if decide or offers else objective or ""
    solver, given = split_keywords(shared)
    doubt_clashes([*keywords, *solver], model)
    reading = Reading.of(columns, ignore, units, decimal)
    catalogue = Catalogue(
        frame, kind, given, decide, reading, history=history, offers=by_code, objective=aim, extras=EXTRAS
    )
    if catalogue.mixed_currencies:
        catalogue.account.warn(catalogue.mixed_currencies)
    results = Results(catalogue)
    for each in catalogue.models:
        question = Question.of(each, objective, decide, offers, formulation, min_cycle, max_cycle, shared)
        _solve_model(catalogue, each, question, runner, cross_check, results)
        put_orders(
            catalogue,
            catalogue.groups_of(each),
            results,
            question.objective,
            question.offers,
            question.decide,
        )
        if not question.decide:
            put_savings_over_offers(catalogue, catalogue.groups_of(each), question.objective, results)
    catalogue.groups.clear()  # a long list's numbers make room for its results
    results.keep_best_offers()
    if len(results.measures) > 1:
        warn("The column objective holds cost in some rows and profit in others. Give --objective profit.")
    return results.beside(catalogue.frame)


def solve_catalogue(catalogue: Catalogue, question: Question, runner: Runner, sample: int = 0) -> Results:
    """For the points of a study of one item."""
    results = Results(catalogue, are_items=False)
    _solve_model(catalogue, catalogue.models[0], question, runner, sample, results)
    return results


def _solve_model(
    catalogue: Catalogue, model: type[Item], question: Question, runner: Runner, sample: int, results: Results
) -> None:
    if not (isinstance(sample, numbers.Integral) and sample >= 0):
        raise InputError(f"cross_check = {shown(sample)} is not a number of rows. Give 0 or more.")
    groups = catalogue.groups_of(model)
    remarks_on_reading = (each for group in groups for each in unread_remarks(model, group.values))
    for remark in dict.fromkeys(remarks_on_reading):
        warn(remark)
    choices = question.solver.keys() - {"method", "time_limit"}
    wants_solver = not sample and (question.formulation or question.solver)
    method = question.solver.get("method") or (
        "enumerate" if wants_solver or question.decide or question.offers else None
    )
    is_plain = not (question.decide or question.offers) and all(
        g.lots.are_free and not g.discounts for g in groups
    )
    route = route_for(Ask(method, bool(choices or question.formulation), is_table=True, is_plain=is_plain))
    # The package's own models keep to Ipopt, whose rows have a cross-check and may have a proof.
    if question.decide and not (question.offers or wants_solver or sample or model in MODELS.values()):
        left = [each for group in groups for each in _decide_on_arrays(group, question, results)]
        _by_solver(left, question, runner, results)
        return
    if route.finds != ARRAYS:
        _by_solver(groups, question, runner, results)
        return
    scope, seconds = Scope(question.objective, *question.cycles), None
    if route.proves == INTERVALS:
        from ..gdp.engines.settings import Settings  # only this route pays for importing Pyomo

        seconds = Settings.of(**question.solver).time_limit
    for group in groups:
        for way, best in group.choices(scope):
            _put_best(way, with_proofs(model, way.p, scope, way.lots, best, seconds), question, results)
        put_savings(group, question.objective, results)
    if sample and groups:
        _check_sample(catalogue, groups, question, runner, results, sample)


@np.errstate(all="ignore")
def _decide_on_arrays(group: Group, question: Question, results: Results) -> list[Group]:
    """Search the decided parameters along with the policy. Returns the rows that are left to Ipopt."""
    model, size = group.model, len(group.rows)
    is_plain = group.lots.are_free and not group.discounts and np.isnan(group.current).all()
    if not is_plain or traced(model, group.p).faults(group.p, question.objective):
        return [group]
    scope = Scope(question.objective, *question.cycles, bounds=question.decide)
    answer = search_rows(model, group.p, scope, given=group.values)
    times = {name: np.broadcast_to(each, size) for name, each in answer.times.items()}
    chosen = replace(group, values=group.values | {name: times.pop(name) for name in question.decide})
    found = chosen.evaluate(times, question.objective)
    is_sound = found.allowed & np.isfinite(found.objective)
    for broken, _ in checks.faults(model, chosen.values):
        is_sound = is_sound & np.logical_not(broken)
    sound = np.flatnonzero(is_sound)
    if len(sound):
        chosen = chosen.take(sound)
        _put_best(chosen, Best(times, np.nan, answer.case, answer.cases).take(sound), question, results)
        _put_decided(chosen, question, results)
    return [group.take(np.flatnonzero(~is_sound))] if len(sound) < size else []


def _put_decided(group: Group, question: Question, results: Results) -> None:
    """The decided values, with the remarks that a single solve would make of them."""
    results.label("guarantee", group.rows, ["local"])  # convexity in the cycle says nothing of these
    for name in question.decide:
        results.put(name, group.rows, group.values[name])
    singles = group.singles()
    instance = question.about(singles[0].item(), ())
    shared = unread_remarks(group.model, group.values, list(question.decide))
    shared.append(remarks.revenue_remark(instance, question.objective, singles[0].values))
    alarms = dict.fromkeys(shared)
    for one in singles:
        limit = remarks.inherited_limit(instance, one.values)
        alarms[limit] = None
        for remark in filter(None, [*shared, limit, *remarks.decision_remarks(instance, one.values)]):
            results.note(int(one.rows), remark)
    for alarm in filter(None, alarms):
        warn(alarm)


@np.errstate(all="ignore")
def _put_best(group: Group, best: Best, question: Question, results: Results) -> None:
    model, rows, p, (low, high) = group.model, group.rows, group.p, question.cycles
    found = results.put_policies(group, best, question.objective)
    results.label("theorem_case", rows, best.cases, best.case)
    results.label("solver", rows, [route_label(model)])
    results.label(
        "guarantee", rows, GUARANTEES, np.int8(1) * (group.is_proved(~np.isnan(best.lot)) | best.proved)
    )
    allowed = np.broadcast_to(found.allowed, len(rows))
    if not group.lots.are_free:
        allowed = allowed & ~np.isnan(found.x.cycle_time)
    cycles = np.where(allowed, found.x.cycle_time, np.nan)
    # Whole packs stop short of a limit on the cycle, and yet it may be what holds them back.
    held_back = np.logical_or(*remarks.on_limit(best.wanted, low, high))
    reach = np.where(held_back & allowed, best.wanted, cycles) if np.any(held_back) else cycles
    results.mark_limits(rows, reach, low, high)
    beyond = remarks.better_beyond(model, p, found.objective, question.objective, high)
    if np.any(beyond):
        beyond = np.broadcast_to(beyond, len(rows))
        for place in np.flatnonzero(
            (beyond > 0) & (cycles < high) & (low < high) & np.isinf(group.lots.most)
        ):
            results.note(int(rows[place]), remarks.beyond_remark(beyond[place], high))
    if np.any(found.error > TOLERANCE):
        errors = np.broadcast_to(found.error, len(rows))
        for place in np.flatnonzero(errors > TOLERANCE):
            results.note(int(rows[place]), integral_remark(errors[place]))
    for applies, remark in remarks.unattained(found):
        for row in rows[np.broadcast_to(applies, len(rows))].tolist():
            results.note(row, remark)
    sound = allowed & np.isfinite(found.objective)
    if not sound.all():
        _withdraw(group, ~sound, allowed, best.may_exist, question, results)


def _withdraw(
    group: Group,
    unsound: np.ndarray,
    allowed: np.ndarray,
    may_exist: Value,
    question: Question,
    results: Results,
) -> None:
    undefined = "The formulas overflow at these values, or have none. Check their units and limits."
    reasons = np.full(len(allowed), undefined, object)
    reasons[~allowed] = remarks.NOT_RULED_OUT
    broken = unsound & (allowed | may_exist)
    for by_zero, message in traced(group.model, group.p).faults(group.p, question.objective):
        reasons[unsound & by_zero], broken = message, broken | (unsound & by_zero)
    results.withdraw(group.rows[broken], "failed", reasons[broken].tolist())
    places = np.flatnonzero(unsound & ~broken)
    why = [taken(group.lots, place).why_no_policy(*question.cycles) for place in places]
    results.withdraw(group.rows[places], "infeasible", why)


def _singles(groups: Iterable[Group], only: np.ndarray | None = None) -> list[Group]:
    return [one for group in groups for one in group.singles(only)]


def _by_solver(groups: list[Group], question: Question, runner: Runner, results: Results) -> None:
    from .solver_route import through_pyomo  # only this route pays for importing Pyomo

    singles = _singles(groups)
    solutions = through_pyomo(singles, question, runner)
    for row, solution in solutions.items():
        results.put_solution(row, solution)
    if not (question.decide or question.offers):
        for group in groups:
            put_savings(group, question.objective, results)
        return
    today = [replace(one, lots=Lots(one.current, one.current)) for one in singles if one.current > 0]
    for row, solution in through_pyomo(today, replace(question, cycles=ANY_CYCLE), runner).items():
        # With every offer that sets a price out of reach, the two objectives would not measure the same.
        same = solution.objective_name == solutions[row].objective_name
        saving = sign(question.objective) * (solution.objective - solutions[row].objective)
        results.put("saving", row, saving if same else math.nan)


def _check_sample(
    catalogue: Catalogue,
    groups: list[Group],
    question: Question,
    runner: Runner,
    results: Results,
    count: int,
) -> None:
    from .solver_route import through_pyomo

    rows = np.sort(np.concatenate([group.rows for group in groups]))
    solved = rows[~np.isnan(results.numbers["objective"][rows])]
    sample = np.random.default_rng(0).choice(solved, min(count, len(solved)), replace=False)
    for row, solution in through_pyomo(_singles(groups, sample), question, runner).items():
        table = results.numbers["objective"][row], results.numbers["cycle_time"][row]
        policy = solution.objective, solution.cycle_time
        agrees = same_policy(*policy, *table, sum(map(abs, solution.breakdown.values())))
        results.label("cross_check", row, ["agrees" if agrees else "disagrees"])
        if not agrees:
            results.label("guarantee", row, ["local"])
            results.note(row, disagreement(*policy, *table))
            if solution.cross_check != "disagrees":
                warn(f"In {row_names(catalogue.frame, [row])[0]}: {disagreement(*policy, *table)}")
