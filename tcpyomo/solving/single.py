"""Solving one item through Pyomo."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..errors import InputError, require_known, warn
from ..expressions.quadrature import ROUGH, RULES, Rule
from ..formulation.pool import stated
from ..formulation.statement import MOST_POINTS
from ..formulation.times import FORMULATIONS
from ..gdp.engines.choices import SolverChoices
from ..gdp.engines.settings import Settings
from ..gdp.forms.transformations import LacksBounds
from ..gdp.methods.methods import search
from ..gdp.methods.walking import nearest_assignment, walk
from ..gdp.program.program import Search
from ..gdp.program.reader import Translation
from ..language.evaluation import Evaluation, adequate_rule, is_convex, keeps_convex_with_least_order
from ..language.instance import Instance, Offer, as_instance, record_of
from ..language.item import Item
from ..language.parameters import merged
from ..language.record import unread_remarks
from ..search.routes import BRIEF_INTERVALS, CONVEXITY, INTERVALS, IPOPT, Ask, Route, route_for
from ..search.rows import cycles_within
from . import remarks
from .cross_check import cross_check, scope_of
from .offers import best_offer, revenues_differ
from .policy import with_policy
from .proving import proved
from .regimes import Regimes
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
    """The best policy for an item, as a `Solution`: found through Pyomo, and cross-checked by a second route.

    Parameters
    ----------
    item : Item or Instance
    objective : {"cost", "profit"}, optional
        For a year. The default is cost, where the model has one.
    decide : mapping, optional
        Parameters to choose as well, each with its bounds, as in {"price": (60, 200)}.
    offers : list of Offer, optional
        Exactly one is taken.
    formulation : {"cycle_time", "order_frequency"}, optional
        The variable of the Pyomo model.
    min_cycle, max_cycle : number or text, optional
        Limits on the cycle; by default 1e-6 and 10 years.
    **solver
        `method` is "enumerate" (the default: Ipopt in each regime, and a proof for up to two continuous
        decisions), "global" (a proof for any number), "bigm", "hull" or "loa". `time_limit` is in seconds.
        The other choices are those of `solve_model`.

    Returns
    -------
    Solution
        Bad input raises `InputError`. A result that must not be trusted as it stands draws a
        `TcpyomoWarning`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> item = tc.TradeCredit(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
    ...     supplier_credit="30 days", interest_earned=0.12, interest_charged=0.15)
    >>> solution = tc.solve(item)
    >>> round(solution.order_quantity), solution.status, solution.guarantee, solution.cross_check
    (245, 'optimal', 'global', 'agrees')
    >>> curve = item.replace(demand_intercept=6000, demand_slope=30)
    >>> round(tc.solve(curve, objective="profit", decide={"price": (60, 190)}).decisions["price"], 2)
    124.95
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

    def solve(self, instance: Instance) -> Solution:
        self.settings.start_clock()
        self.alarms += _idle_choices(instance)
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

    def _solve(self, instance: Instance, measure: str, rule: Rule = RULES[0]) -> Solution:
        began, method, model = time.perf_counter(), self.settings.method, type(instance.item)
        convex = not instance.decide and _is_convex(instance)
        names_a_solver = self.settings.global_solver is not None
        route = route_for(Ask(method, names_a_solver, is_convex=convex, freedom=_freedom(instance)))
        formulation = self.formulation or default_formulation(convex, method)
        least = (
            rule if route.finds == IPOPT or rule.points > ROUGH.points else ROUGH._replace(edges=rule.edges)
        )
        solver = "local" if route.finds == IPOPT else "global" if method == "global" else "branching"
        with stated(instance, formulation, measure, least, solver, self.reuse) as statement:
            regimes = Regimes(statement, Translation(statement.block), scope_of(instance, measure))
            built = time.perf_counter()
            found = self._search(regimes, route, convex)
            finer = _finer_rule(regimes, found)
            if not finer and route.proves in (INTERVALS, BRIEF_INTERVALS):
                found = proved(regimes, found, self.settings, is_brief=route.proves == BRIEF_INTERVALS)
                finer = _finer_rule(regimes, found)
            if finer:
                return self._solve(instance, measure, finer)
            is_convex_form = formulation == "order_frequency" and not statement.record.regime_costs
            is_exact = convex and (route.finds == IPOPT or (method in NEED_CONVEXITY and is_convex_form))
            solution = summarise(found, regimes.translation, method, is_exact, (began, built))
            return self._completed(
                replace(solution, model=model.model, objective_name=measure), regimes, found
            )

    def _completed(self, solution: Solution, regimes: Regimes, found: Search) -> Solution:
        """The solution with its policy and its regimes."""
        instance, statement = regimes.instance, regimes.statement
        self.alarms += [sentences(*found.notes)] if not found.complete and found.notes else []
        if found.best.point is None:
            return replace(
                solution, message=sentences(solution.message, _why_unsolved(instance, solution.status))
            )
        solution = replace(solution, regimes=regimes.bests(found))
        policy, exact = regimes.evaluated(found.best.point)
        solution = with_policy(solution, exact)
        if solution.regime not in solution.regimes and statement.formulas.spans:
            # On a boundary, the policy is named after the side that was solved.
            regime = regimes.under(regimes.translation.program.assignment(found.best.point))
            solution = replace(solution, regime=regime.name, regime_meaning=regime.meaning)
        return self._checked(solution, instance, regimes.values_at(policy), exact, statement.rule)

    def _search(self, regimes: Regimes, route: Route, convex: bool) -> Search:
        program, statement = regimes.translation.program, regimes.statement
        if route.finds != IPOPT:
            try:
                return search(program, self.settings, convex)
            except LacksBounds:  # whose advice is for the author of a Pyomo model
                raise InputError(remarks.unbounded_formula(self.settings.method, regimes.instance)) from None
        settings = self.settings.with_method("enumerate")
        has_more_choices = program.integer.sum() > len(program.all_disjuncts()) or statement.model.decisions
        if statement.formulas.spans or has_more_choices or statement.record.formulas["equations"]:
            found = regimes.search(settings, convex)
            # A sample proves nothing empty.
            is_empty = all(outcome.status == "infeasible" for _, outcome in found.tried)
            return (
                search(program, settings, convex) if is_empty and route.proves in (CONVEXITY, None) else found
            )
        if self.walk and convex and statement.model.smooth and len(program.disjunctions) == 1:
            found = walk(program, nearest_assignment(program, program.start), program.start, settings)
            if found.complete and found.best.status == "optimal":
                return replace(found, solver=f"walk: {found.solver}")
        return search(program, settings, convex)

    def _checked(
        self,
        solution: Solution,
        instance: Instance,
        values: Mapping[str, Any],
        found: Evaluation,
        rule: Rule | None,
    ) -> Solution:
        """The solution with its cross-check, and with all that its reader should know."""
        measure = solution.objective_name
        fault = remarks.undefined(found) if np.isnan(found.objective) else remarks.broken_by_solver(found)
        if fault:
            self.alarms.append(fault)
            message = sentences(fault, solution.message)
            return replace(solution, status="failed", guarantee="local", message=message)
        check = cross_check(instance, measure, values, found)
        status, limit_remarks = _limits(solution.status, instance, found, measure)
        inaccurate = remarks.inaccurate_integral(found, rule)
        alarms = [check.message, inaccurate, remarks.revenue_remark(instance, measure, values)]
        alarms += [remarks.inherited_limit(instance, values), remarks.hidden_order(found)]
        self.alarms += filter(None, alarms)
        held_back = remarks.decision_remarks(instance, values) if instance.decide else []
        declared = {
            name: (each.low, each.high)
            for name, each in type(instance.item).decisions.items()
            if not (each.integer and each.high == each.low + 1)  # a yes or a no is always on a bound
        }
        held_back += remarks.bound_remarks(declared, solution.decisions)
        held_back += [remark for applies, remark in remarks.unattained(found) if applies]
        held_back.append(remarks.order_remark(found))
        return replace(
            solution,
            status=status,
            decisions={**solution.decisions, **{name: values[name] for name in instance.decide}},
            guarantee="local" if check.verdict == "disagrees" or inaccurate else solution.guarantee,
            cross_check=check.verdict,
            theorem_case=check.case,
            thresholds=check.thresholds,
            message=sentences(*alarms, solution.message, *limit_remarks, *held_back, *instance.item.doubts()),
        )


def _is_convex(instance: Instance) -> bool:
    """Whether the cost is convex, and a least order leaves a convex set of policies."""
    model = type(instance.item)
    p = model.resolve(instance.item.to_dict())
    if not is_convex(model, p):
        return False
    return not any(offer.min_quantity for offer in instance.offers) or keeps_convex_with_least_order(model, p)


def _freedom(instance: Instance) -> int:
    """How many continuous decisions the equations leave."""
    model, record = type(instance.item), record_of(instance)
    own = sum(not each.integer and each.low < each.high for each in record.decisions.values())
    decided = sum(
        not model.parameters[name].integer and low < high for name, (low, high) in instance.decide.items()
    )
    return own + decided - (instance.min_cycle == instance.max_cycle) - len(record.formulas["equations"])


def _idle_choices(instance: Instance) -> list[str]:
    """A warning if a parameter is decided or offered that no formula reads."""
    names = [*instance.decide, *dict.fromkeys(name for offer in instance.offers for name in offer.terms)]
    if not names:
        return []
    changes = {name: high for name, (_, high) in instance.decide.items()}
    changes |= {
        name: value for offer in instance.offers for name, value in instance.item.read(offer.terms).items()
    }
    return unread_remarks(type(instance.item), merged(instance.item.to_dict(), changes), names)


def _finer_rule(regimes: Regimes, found: Search) -> Rule | None:
    """The rule that the integrals need at the answer, if that is not the one that found it."""
    rule = regimes.statement.rule
    if rule is None or found.best.point is None:
        return None
    finer = adequate_rule(regimes.evaluated(found.best.point)[1], MOST_POINTS, rule)
    return finer if finer.size > rule.size else None


def _limits(status: str, instance: Instance, found: Evaluation, measure: str) -> tuple[str, list[str]]:
    model, low, high = type(instance.item), instance.min_cycle, instance.max_cycle
    lower, upper = remarks.on_limit(found.x.cycle_time, low, high)
    if status == "optimal" and (lower or upper):
        return "at_limit", [remarks.limit_remark(upper, low, high)]
    if (
        is_convex(model, found.p)
        or low == high
        or cycles_within(model, found.p, scope_of(instance, measure))[1] < high
    ):
        return status, []
    beyond = float(remarks.better_beyond(model, found.p, found.objective, measure, high))
    return status, [remarks.beyond_remark(beyond, high)] if beyond else []


def _why_unsolved(instance: Instance, status: str) -> str:
    if status != "infeasible":
        return ""
    demands = [f"an order of {o.min_quantity:g} to {o.max_quantity:g} units" for o in instance.offers]
    demands += [f"{name} from {low:g} to {high:g}" for name, (low, high) in instance.decide.items()]
    return remarks.no_policy(instance.min_cycle, instance.max_cycle, *demands)
