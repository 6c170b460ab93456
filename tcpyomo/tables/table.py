"""Solving one item per row of a table."""

import numbers
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown, warn
from ..gdp.engines.choices import SolverChoices
from ..language.evaluation import evaluate, is_convex
from ..language.instance import (
    Bounds,
    Instance,
    Offer,
    read_cycle_limits,
    read_decisions,
    read_objective,
    read_offers,
)
from ..language.item import Item
from ..models import find_model
from ..solving import remarks
from ..solving.arrays import has_array_route, route_label, solve_rows
from ..solving.cross_check import disagreement, same_policy
from ..solving.solution import Solution
from ..theorems.common import Scope
from .catalogue import Catalogue, Group
from .parallel import Runner
from .results import Results


def solve_table(
    frame: pd.DataFrame,
    model: str | type[Item],
    *,
    objective: str | None = None,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | None = None,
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
    """The frame with each row's solution beside it. A bad row gets the status "invalid" and a message.

    Further keywords are parameters that all rows share, and the solver choices of `solve`. The papers'
    procedures solve the rows at once, and `cross_check` of them are then checked through Pyomo. With
    `method`, `decide` or `offers`, every row goes through Pyomo.
    """
    kind = find_model(model)
    question = Question.of(kind, objective, decide, offers, formulation, min_cycle, max_cycle, shared)
    catalogue = Catalogue(frame, kind, question.shared, question.decide, decimal)
    return solve_catalogue(catalogue, question, Runner(executor, workers, progress), cross_check).beside(
        frame
    )


@dataclass
class Question:
    """What is asked of every row."""

    objective: str
    decide: Bounds
    offers: tuple[Offer, ...]
    formulation: str | None
    cycles: tuple[float, float]
    solver: dict[str, Any]
    shared: dict[str, Any]
    walk: bool = False

    @classmethod
    def of(
        cls,
        model: type[Item],
        objective: str | None,
        decide: Mapping[str, Any] | None,
        offers: Iterable[Offer] | None,
        formulation: str | None,
        min_cycle: object,
        max_cycle: object,
        keywords: Mapping[str, Any],
    ) -> "Question":
        given = {name: value for name, value in keywords.items() if value is not None}
        solver = {name: given.pop(name) for name in SolverChoices.__annotations__ if name in given}
        bounds, cycles = read_decisions(model, decide or {}), read_cycle_limits(min_cycle, max_cycle)
        return cls(
            read_objective(model, objective),
            bounds,
            read_offers(model, offers),
            formulation,
            cycles,
            solver,
            given,
        )

    def about(self, item: Item) -> Instance:
        low, high = self.cycles
        return Instance(
            item,
            objective=self.objective,
            decide=self.decide,
            offers=self.offers,
            min_cycle=low,
            max_cycle=high,
        )


def solve_catalogue(catalogue: Catalogue, question: Question, runner: Runner, sample: int = 0) -> Results:
    if not (isinstance(sample, numbers.Integral) and sample >= 0):
        raise InputError(f"cross_check = {shown(sample)} is not a number of rows. Give 0 or more.")
    results = Results(catalogue)
    wants_solver = question.solver.get("method") or (not sample and (question.formulation or question.solver))
    if wants_solver or question.decide or question.offers or not has_array_route(catalogue.model):
        for row, solution in _through_pyomo(catalogue.items(), question, runner, results):
            results.put_solution(row, solution)
        return results
    for group in catalogue.groups:
        _by_procedure(catalogue.model, group, question, results)
    if sample:
        _check_sample(catalogue, question, runner, results, sample)
    return results


@np.errstate(all="ignore")
def _by_procedure(model: type[Item], group: Group, question: Question, results: Results) -> None:
    rows, p, (low, high) = group.rows, model.resolve(group.values), question.cycles
    answer = solve_rows(model, p, Scope(question.objective, low, high))
    found = evaluate(model, p, answer.times, question.objective)
    results.put_policies(rows, model, p, found)
    results.label("theorem_case", rows, answer.cases, answer.case)
    results.label("solver", rows, [route_label(model)])
    results.label("guarantee", rows, ["global" if is_convex(model, p) else "local"])
    allowed = np.broadcast_to(found.allowed, len(rows))
    cycles = np.where(allowed, found.x.cycle_time, np.nan)
    results.mark_limits(rows, cycles, low, high)
    beyond = np.broadcast_to(
        remarks.better_beyond(model, p, found.objective, question.objective, high), len(rows)
    )
    for place in np.flatnonzero((beyond > 0) & (cycles < high) & (low < high)):
        results.note(int(rows[place]), remarks.beyond_remark(beyond[place], high))
    if not (sound := allowed & np.isfinite(found.objective)).all():
        results.withdraw(rows[~allowed], "infeasible", remarks.no_policy(low, high))
        results.withdraw(
            rows[allowed & ~sound], "failed", "The formulas overflow at these values. Check their units."
        )


def _through_pyomo(
    items: Iterable[tuple[int, Item]], question: Question, runner: Runner, results: Results
) -> Iterable[tuple[int, Solution]]:
    from .batch import Job, solve_all  # only this route pays for importing Pyomo

    rows, instances = [], []
    for row, item in items:
        try:
            instances.append(question.about(item))
            rows.append(row)
        except InputError as error:  # an offer that does not suit this row
            results.note(row, str(error))
    for place, solution in solve_all(
        instances, Job(question.solver, question.formulation, question.walk), runner
    ):
        yield rows[place], solution


def _check_sample(
    catalogue: Catalogue, question: Question, runner: Runner, results: Results, count: int
) -> None:
    solved = np.flatnonzero(~np.isnan(results.numbers["objective"]))
    sample = np.random.default_rng(0).choice(solved, min(count, len(solved)), replace=False)
    for row, solution in _through_pyomo(catalogue.items(sample), question, runner, results):
        table = results.numbers["objective"][row], results.numbers["cycle_time"][row]
        policy = solution.objective, solution.cycle_time
        agrees = same_policy(*policy, *table, sum(map(abs, solution.breakdown.values())))
        results.label("cross_check", row, ["agrees" if agrees else "disagrees"])
        if not agrees:
            results.label("guarantee", row, ["local"])
            results.note(row, disagreement(*policy, *table))
            if solution.cross_check != "disagrees":
                warn(f"Row {row}: {disagreement(*policy, *table)}")
