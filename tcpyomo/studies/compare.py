"""Running methods against instances, and judging each answer against the known optimum."""

import hashlib
import importlib.metadata
import math
import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import pandas as pd

from ..errors import InputError, require_known
from ..files.disk import PathLike
from ..files.instances import load
from ..formulation.times import FORMULATIONS
from ..gdp.engines.choices import METHODS, ROLES, SolverChoices, is_portable
from ..gdp.engines.settings import Settings
from ..guarantee import GAP, gap_between
from ..language.evaluation import is_convex, sign
from ..language.instance import Instance, as_instance
from ..language.item import Item
from ..language.record import symbols_in, traced
from ..models import MODELS
from ..solving.parent import solve_quietly
from ..solving.single import Session, default_formulation
from ..solving.solution import SOLVED, Solution, relative_gap, sentences
from ..tables.parallel import Runner, crash_message
from ..units import listed
from ..version import __version__
from .certified import Certificate, certificate_of
from .coupled import Coupled
from .families import Choices
from .journal import COLUMNS, Journal
from .known_optimum import known_optimum

RIGHT = ("correct", "corrected")
Parent = Coupled | Choices
Subject = Instance | Parent


def compare(
    instances: Iterable[Any] | Mapping[str, Any],
    methods: Iterable[str] | None = None,
    formulations: Iterable[str] | None = None,
    *,
    output: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **solver: Unpack[SolverChoices],
) -> pd.DataFrame:
    """Run methods on instances, and judge each answer against what is known of the optimum.

    Parameters
    ----------
    instances : iterable or mapping
        Items, Instances, files, bundled names, or problems from `generate_coupled` or `certified_set`.
        A mapping's keys become their names.
    methods : iterable of str, optional
        By default, all five.
    formulations : iterable of str, optional
        "cycle_time", "order_frequency" or both. By default, each method's own.
    output : str or Path, optional
        A CSV file. Rows are added as they finish, and those already in it are not run again.
    executor, workers, progress
        As for `solve_table`.
    **solver
        The solvers, their options and the `time_limit` of each run, as for `solve`.

    Returns
    -------
    DataFrame
        A row for each instance, method and formulation, with its status, objective, bound, seconds and
        `verdict`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> runs = tc.compare(["huang_2006"], methods=["enumerate", "bigm"])
    >>> list(runs["verdict"])
    ['correct', 'correct']
    """
    methods = _names("method", METHODS if methods is None else methods, METHODS)
    forms = [None] if formulations is None else _names("formulation", formulations, FORMULATIONS)
    for name in solver:  # refuse bad ones early
        require_known("solver setting", name, [n for n in SolverChoices.__annotations__ if n != "method"])
    Settings.of(**{name: value for name, value in solver.items() if name not in ROLES})
    runs = [
        Run(subject, method, form or default_formulation(is_convex_problem(subject), method), dict(solver))
        for subject in _subjects(instances)
        for method in methods
        for form in forms
    ]
    runner, journal = Runner(executor, workers, progress), Journal(output)
    pending = [run for run in runs if run.key not in journal.rows]
    for place, result in runner.run(_execute, pending, is_portable(solver)):
        if isinstance(result, BaseException):
            result = pending[place].row(Solution(status="failed", message=crash_message(result)))
        journal.add(result)
    _judge_by_best_found([journal.rows[run.key] for run in runs])
    journal.rewrite()
    return journal.frame([run.key for run in runs])


def _names(kind: str, chosen: Iterable[str], known: Iterable[str]) -> list[Any]:
    names = listed(chosen)
    for name in names:
        require_known(kind, name, known)
    return list(dict.fromkeys(names))


def _subjects(instances: Any) -> list[Subject]:
    if isinstance(instances, str | Parent) or not isinstance(instances, Iterable):
        instances = [instances]
    pairs = instances.items() if isinstance(instances, Mapping) else [("", each) for each in instances]
    subjects: dict[str, Subject] = {}
    for place, (label, each) in enumerate(pairs):
        subject = _subject(each)
        name = str(label) or subject.name or f"{_model(subject).model}-{place}"
        name += f"-{place}" * (name in subjects)
        rename = subject._replace if isinstance(subject, Parent) else partial(replace, subject)
        subjects[name] = rename(name=name)
    if not subjects:
        raise InputError("There are no instances to compare. Give some, or make them with tc.generate().")
    return list(subjects.values())


def _subject(given: Any) -> Subject:
    if isinstance(given, Parent):
        return given
    return as_instance(load(given) if isinstance(given, str | os.PathLike) else given)


def _model(subject: Subject) -> type[Item]:
    return subject.model if isinstance(subject, Parent) else type(subject.item)


def is_convex_problem(subject: Subject) -> bool:
    """Whether the Pyomo model is convex in order frequency, apart from its disjunctions."""
    model = _model(subject)
    if isinstance(subject, Instance):
        return not subject.decide and is_convex(model, model.resolve(subject.item.to_dict()))
    # A switch times a cost is not convex, nor is a limit on stock that is itself a decision.
    return isinstance(subject, Coupled) and model.convex and not model.free_times


def _own_formulas(subject: Subject) -> list[object]:
    """What a user's model says today: it may be edited between two runs, and keep its name."""
    model = _model(subject)
    if not isinstance(subject, Instance) or model in MODELS.values():
        return []
    record = traced(model, model.resolve(subject.item.to_dict()))
    places = {symbol: f"#{place}" for place, symbol in enumerate(record.symbols)}
    steps = [
        (
            each.function and each.function.name,
            [places.get(argument, argument) for argument in each.arguments],
        )
        for each in record.symbols
    ]
    return [record.decisions, steps, [places.get(each, each) for each in symbols_in(record.formulas)]]


@dataclass
class Run:
    subject: Subject
    method: str
    formulation: str
    solver: dict[str, Any]

    def __post_init__(self) -> None:
        """The key covers the instance and the settings, so a changed study never reuses a row."""
        subject = self.subject
        content = subject._replace(items=subject.items.to_csv()) if isinstance(subject, Parent) else subject
        choices = {
            n: getattr(v, "name", v) for n, v in sorted(self.solver.items()) if v is not None and n != "tee"
        }
        study = content, self.method, self.formulation, choices, *_own_formulas(subject)
        self.key = hashlib.sha256(repr(study).encode()).hexdigest()[:16]

    def solve(self) -> Solution:
        settings, subject = Settings.of(method=self.method, **self.solver), self.subject
        if isinstance(subject, Instance):
            return Session(settings, self.formulation).solve(subject)
        began = time.perf_counter()
        model = subject.build(self.formulation)
        built = time.perf_counter() - began
        is_convex_form = is_convex_problem(subject) and self.formulation == "order_frequency"
        solution, _ = solve_quietly(model, settings, is_convex_form)
        built += solution.statistics["build_seconds"]
        return replace(solution, statistics={**solution.statistics, "build_seconds": built})

    def row(self, solution: Solution, known: float = math.nan, reference: str = "") -> dict[str, Any]:
        model = _model(self.subject)
        row: dict[str, Any] = {name: getattr(solution, name, math.nan) for name in COLUMNS}
        row |= {name: value for name, value in solution.statistics.items() if name in COLUMNS}
        row |= {"instance": self.subject.name, "model": model.model}
        row |= {"method": self.method, "formulation": self.formulation}
        row |= {"sense": sign(getattr(self.subject, "objective", model.objectives[0])), "run": self.key}
        row |= {"versions": f"tcpyomo {__version__}, Pyomo {importlib.metadata.version('pyomo')}"}
        return row | {"message": " ".join(solution.message.split())} | _judgement(row, known, reference)


def _execute(run: Run) -> dict[str, Any]:
    solution, certificate = run.solve(), certificate_of(run.subject)
    if certificate is None:
        return run.row(solution, *known_optimum(run.subject))
    row = run.row(solution, certificate.best_known, "certificate")
    reason = _contradiction(solution, certificate)
    if reason:
        row |= {"verdict": "contradicts", "message": sentences(reason, row["message"])}
    return row


def _contradiction(solution: Solution, certificate: Certificate) -> str:
    """The solution's claim that cannot be true if the certificate is, if it makes one."""

    def beats(first: float, second: float) -> bool:
        sense = sign(certificate.objective)
        return bool(gap_between(sense * second, sense * first) > GAP)

    best, bound = certificate.best_known, certificate.bound
    if solution.status == "infeasible":
        return f"It is called infeasible, but {best:.10g} is reached."
    if beats(solution.objective, bound):
        return f"The objective is beyond the proved bound {bound:.10g}."
    if beats(best, solution.bound):
        return f"The bound excludes {best:.10g}, which is reached."
    if solution.guarantee == "global" and beats(best, solution.objective):
        return f"It is called global, but {best:.10g} is reached."
    return ""


def _judgement(row: Mapping[str, Any], known: float, reference: str) -> dict[str, Any]:
    error = relative_gap(known, row["objective"])
    if row["status"] not in SOLVED:
        verdict = "unsolved"
    elif math.isnan(known):
        verdict = "unchecked"
    elif error <= GAP:
        verdict = "corrected" if relative_gap(known, row["solver_objective"]) > GAP else "correct"
    elif row["sense"] * row["objective"] < row["sense"] * known:
        verdict = "beats_reference"
    else:
        verdict = "wrong_global" if row["guarantee"] == "global" else "wrong"
    return {"known_objective": known, "reference": reference, "error": error, "verdict": verdict}


def _judge_by_best_found(rows: list[dict[str, Any]]) -> None:
    """Where no optimum is known, the methods still check one another: every point was verified."""
    unknown: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row["reference"] in ("", "best_found") and not math.isnan(row["objective"]):
            unknown.setdefault(row["instance"], []).append(row)
    for rivals in [each for each in unknown.values() if len(each) > 1]:
        best = min(rivals, key=lambda row: row["sense"] * row["objective"])["objective"]
        for row in rivals:
            row |= _judgement(row, best, "best_found")


def summarise_comparison(
    results: pd.DataFrame, by: str | Iterable[str] = ("method", "formulation")
) -> pd.DataFrame:
    """For each group of a comparison's rows: how many ended how, the worst error, and the median time.

    Parameters
    ----------
    results : DataFrame
        The rows that `compare` returns.
    by : str or iterable of str
        The columns to group by.

    Returns
    -------
    DataFrame
        A row for each group. `contradictions` counts the claims that a certificate refutes.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> runs = tc.compare(tc.generate("backorders", count=2), methods=["enumerate"])
    >>> tc.summarise_comparison(runs, by="method")[["runs", "correct", "proved"]].to_numpy().tolist()
    [[2, 2, 2]]
    """
    keys = listed(by)
    for name in [*keys, "verdict"]:
        require_known("column of a comparison", name, results.columns)
    verdict = results["verdict"]
    marks = results[keys].assign(
        runs=1,
        correct=verdict == "correct",
        corrected=verdict == "corrected",
        wrong=verdict.isin(["wrong", "wrong_global"]),
        unsolved=verdict == "unsolved",
        contradictions=verdict == "contradicts",
        proved=results["guarantee"] == "global",
        worst_error=results["error"].where(verdict != "unsolved"),
        median_seconds=results["build_seconds"] + results["solve_seconds"],
    )
    totals = dict.fromkeys(marks.columns[len(keys) :], "sum") | {
        "worst_error": "max",
        "median_seconds": "median",
    }
    return marks.groupby(keys, sort=False).agg(totals).reset_index()
