"""Solving one item through Pyomo."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import pyomo.environ as pyo

from ..errors import require_known, warn
from ..formulation.blocks import state_model
from ..formulation.statement import Statement
from ..formulation.times import FORMULATIONS
from ..gdp.engines.choices import SolverChoices
from ..gdp.engines.settings import Settings
from ..gdp.methods.methods import search
from ..gdp.methods.walking import nearest_assignment, walk
from ..gdp.program.program import Search
from ..gdp.program.reader import Translation
from ..language.evaluation import Evaluation, evaluate, regime_cost_names
from ..language.instance import Instance, Offer, as_instance
from ..language.item import Item, Values
from ..language.parameters import merged
from ..units import RATE
from . import remarks
from .cross_check import cross_check, cycle_range
from .offers import best_offer, revenues_differ
from .solution import Solution, sentences
from .summary import NEED_CONVEXITY, summarise


def solve(
    item: Item | Instance,
    *,
    objective: str | None = None,
    decide: Mapping[str, Any] | None = None,
    offers: Iterable[Offer] | None = None,
    formulation: str | None = None,
    min_cycle: float | str | None = None,
    max_cycle: float | str | None = None,
    **solver: Unpack[SolverChoices],
) -> Solution:
    """The best policy, found by a GDP method and cross-checked by the paper's own procedure.

    `decide` maps parameters to the bounds within which to choose them. Exactly one of `offers` is taken.
    `method` is "enumerate" (the default), "bigm", "hull", "loa" or "global"; `time_limit` is in seconds.
    """
    instance = as_instance(
        item, objective=objective, decide=decide, offers=offers, min_cycle=min_cycle, max_cycle=max_cycle
    )
    session = Session(Settings.of(**solver), formulation)
    solution = session.solve(instance)
    for alarm in dict.fromkeys(session.alarms):
        warn(alarm)
    return solution


def default_formulation(convex: bool, method: str) -> str:
    return "order_frequency" if convex and method in NEED_CONVEXITY else "cycle_time"


class Session:
    """Solves instances in turn. With `reuse`, those that differ only in their numbers share one Pyomo model.

    With `walk`, the enumeration of a convex model stops at the first optimum that it can prove.
    `alarms` collects the messages that deserve a Python warning.
    """

    def __init__(
        self, settings: Settings, formulation: str | None = None, reuse: bool = False, walk: bool = False
    ) -> None:
        if formulation is not None:
            require_known("formulation", formulation, FORMULATIONS)
        self.settings, self.formulation, self.reuse, self.walk = settings, formulation, reuse, walk
        self.alarms: list[str] = []
        self._statements: dict[Any, Statement] = {}

    def solve(self, instance: Instance) -> Solution:
        self.settings.start_clock()
        if not instance.offers:
            return self._solve(instance, instance.measure)
        solutions = {}
        for offer in instance.offers:
            limits = Offer(offer.name, min_quantity=offer.min_quantity, max_quantity=offer.max_quantity)
            alone = replace(instance, item=instance.item_under(offer), offers=[limits])
            solutions[offer.name] = replace(self._solve(alone, instance.measure), offer=offer.name)
        solution = best_offer(solutions, instance.measure)
        if instance.measure != "profit" and revenues_differ(instance):
            self.alarms.append(remarks.cost_alone("offer"))
            return replace(solution, message=sentences(solution.message, self.alarms[-1]))
        return solution

    def _solve(self, instance: Instance, measure: str) -> Solution:
        began, method = time.perf_counter(), self.settings.method
        convex = type(instance.item).convex and not instance.decide
        needs_convexity = method in NEED_CONVEXITY
        formulation = self.formulation or default_formulation(convex, method)
        statement = self._statement(instance, formulation, measure)
        translation = Translation(statement.block)
        built = time.perf_counter()
        found = self._search(translation, convex and statement.model.smooth, convex)
        convex_form = formulation == "order_frequency" and not regime_cost_names(statement.regimes)
        proof = convex and (method == "enumerate" or (needs_convexity and convex_form))
        solution = summarise(found, translation, method, proof, (began, built))
        if not found.complete and found.notes:
            self.alarms.append(sentences(*found.notes))
        solution = replace(solution, model=instance.item.model, objective_name=measure)
        if found.best.point is None:
            return replace(
                solution, message=sentences(solution.message, _why_unsolved(instance, solution.status))
            )
        solution = replace(solution, regimes=_regime_bests(statement, translation, found))
        translation.load(found.best.point)
        return self._policy(solution, instance, statement)

    def _statement(self, instance: Instance, formulation: str, measure: str) -> Statement:
        numbers = merged(
            instance.item.to_dict(), {name: sum(ends) / 2 for name, ends in instance.decide.items()}
        )
        shape = {name: v if isinstance(v, str) or math.isinf(v) else None for name, v in numbers.items()}
        question = instance.decide, instance.offers, instance.min_cycle, instance.max_cycle, measure
        key = type(instance.item), repr((shape, question))
        if statement := self._statements.get(key):
            for name in [name for name, fixed in shape.items() if fixed is None]:
                statement.block.component(name).set_value(numbers[name])
            statement.start_from(numbers)
            return statement
        # A rate that is a Param gets formulas that keep their digits; a global solver needs the plain ones.
        rates = [name for name, spec in instance.item.parameters.items() if spec.unit == RATE]
        mutable = () if self.settings.method == "global" else None if self.reuse else rates
        statement = state_model(instance, formulation, measure, mutable)
        if mutable is None and statement.follows_parameters:
            self._statements[key] = statement
        return statement

    def _search(self, translation: Translation, smooth: bool, convex: bool) -> Search:
        program = translation.program
        if self.walk and smooth and self.settings.method == "enumerate" and len(program.disjunctions) == 1:
            found = walk(program, nearest_assignment(program, program.start), program.start, self.settings)
            if found.complete and found.best.status == "optimal":
                return replace(found, solver=f"walk: {found.solver}")
        return search(program, self.settings, convex)

    def _policy(self, solution: Solution, instance: Instance, statement: Statement) -> Solution:
        """Recompute everything from the model's formulas at the point now in the block."""
        model, block, measure = statement.model, statement.block, solution.objective_name
        decided = {name: float(block.component(name).value) for name in instance.decide}
        values = merged(instance.item.to_dict(), decided)
        times = {name: float(pyo.value(block.component(name))) for name in ("cycle_time", *model.free_times)}
        times = {name: min(value, times["cycle_time"]) for name, value in times.items()}
        p = model.resolve(values)
        # On a boundary between smooth pieces, the regime is named as a table names it.
        found = evaluate(model, p, times, measure, None if model.smooth else _chosen(block))
        check = cross_check(instance, measure, values, found)
        status, limit_remarks = _limits(solution.status, instance, p, found, measure)
        alarms = [check.message, remarks.revenue_remark(instance, measure, values)]
        self.alarms += filter(None, alarms)
        held_back = remarks.decision_remarks(instance, values) if decided else []
        regime = found.regimes[int(found.regime)]
        return replace(
            solution,
            status=status,
            objective=float(found.objective),
            cycle_time=times["cycle_time"],
            order_quantity=float(model.order_quantity(p, found.x)),
            regime=regime.name,
            regime_meaning=regime.meaning,
            decisions={name: float(value) for name, value in found.decisions.items()} | decided,
            breakdown={name: float(term) + 0.0 for name, term in found.breakdown.items()},
            guarantee="local" if check.verdict == "disagrees" else solution.guarantee,
            cross_check=check.verdict,
            theorem_case=check.case,
            thresholds=check.thresholds,
            message=sentences(*alarms, solution.message, *limit_remarks, *held_back, *instance.item.doubts()),
        )


def _chosen(block: Any) -> str:
    return next(name for name, disjunct in block.regimes.items() if disjunct.indicator_var.value)


def _limits(
    status: str, instance: Instance, p: Values, found: Evaluation, measure: str
) -> tuple[str, list[str]]:
    model, low, high = type(instance.item), instance.min_cycle, instance.max_cycle
    lower, upper = remarks.on_limit(found.x.cycle_time, low, high)
    if status == "optimal" and (lower or upper):
        return "at_limit", [remarks.limit_remark(upper, low, high)]
    if model.convex or low == high or cycle_range(instance, p)[1] < high:
        return status, []
    beyond = float(remarks.better_beyond(model, p, found.objective, measure, high))
    return status, [remarks.beyond_remark(beyond, high)] if beyond else []


def _regime_bests(statement: Statement, translation: Translation, found: Search) -> dict[str, Solution]:
    names = {
        d.indicator: name
        for d, name in zip(
            translation.program.disjunctions[0].disjuncts, statement.block.regimes, strict=True
        )
    }
    bests = {}
    for assignment, outcome in found.tried:
        name = next(name for index, name in names.items() if assignment[index])
        bests[name] = Solution(
            status="failed" if outcome.status == "unbounded" else outcome.status, regime=name
        )
        if outcome.point is not None:
            translation.load(outcome.point)
            cycle = float(pyo.value(statement.block.cycle_time))
            bests[name] = replace(
                bests[name], objective=translation.sense * outcome.objective, cycle_time=cycle
            )
    return bests


def _why_unsolved(instance: Instance, status: str) -> str:
    if status != "infeasible":
        return ""
    demands = [f"an order of {o.min_quantity:g} to {o.max_quantity:g} units" for o in instance.offers]
    demands += [f"{name} from {low:g} to {high:g}" for name, (low, high) in instance.decide.items()]
    return remarks.no_policy(instance.min_cycle, instance.max_cycle, *demands)
