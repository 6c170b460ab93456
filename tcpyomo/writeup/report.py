"""The whole write-up of an instance, with its figures in files beside it."""

import dataclasses
import importlib.util
import math
import platform
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, TcpyomoWarning, install_command, warn
from ..files.disk import PathLike, check_output, replacing
from ..language.instance import Instance, record_of
from ..solving.single import solve
from ..solving.solution import Solution
from ..studies import plots
from ..studies.surface import decisions_of
from ..studies.sweep import sweep
from ..version import __version__
from . import results
from .algebra import limited
from .branches import Subject
from .derivation import derivations
from .document import Block, Command, Figure, Heading, Paragraph, as_markdown, as_tex, words
from .theory import Theory

_FORMATS = {".tex": (as_tex, ".pdf"), ".md": (as_markdown, ".png")}
_PERCENT = (-50, -25, 25, 50)
_LIBRARIES = ("Pyomo", "SymPy", "NumPy", "CasADi")
Drawing = tuple[str, str, Callable[..., Any]]  # a file's name, its caption, and what draws it


def check_report_output(path: PathLike, *inputs: PathLike) -> Path:
    output = check_output(path, *inputs)
    if output.suffix.lower() not in _FORMATS:
        raise InputError(f"The report {path} has an unknown ending. Use .tex or .md.")
    return output


def write_report(
    instance: Instance, path: Path, command: str, solver: Mapping[str, Any], changes: Mapping[str, Any]
) -> tuple[Solution, list[Path]]:
    """The solution, and the files written. `solver` and `changes` are keywords of `solve` and `sweep`."""
    if instance.game is not None:  # `solve` would take the retailer alone, and `sweep` would play the game
        raise InputError(
            "This instance holds a game, and a report covers one party only. Play it with `tcpyomo solve`. "
            "To write up the retailer, put the terms found under [parameters], and remove [supplier], "
            "[terms] and play."
        )
    render, ending = _FORMATS[path.suffix.lower()]
    solution = solve(instance, **solver)
    is_found = not math.isnan(solution.objective)
    table = _sensitivity(instance, {**solver, **changes}) if is_found else pd.DataFrame()
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem).strip("-") or "figure"  # a name that LaTeX can read
    drawings = {
        check_output(path.with_name(f"{stem}-{name}{ending}")): (caption, draw)
        for name, caption, draw in (_drawings(instance, solution, table) if is_found else [])
    }
    figures = [Figure(file.name, caption) for file, (caption, _) in drawings.items()]
    text = render([*_sections(instance, solution, table), *_ending(solution, figures, command)])
    axes = {file: draw(ax=plots.new_axes(through_pyplot=False)) for file, (_, draw) in drawings.items()}
    for file, ax in axes.items():
        ax.figure.set_size_inches(7.5, 3.7)
        ax.set_title("")  # the caption says it
        with replacing(file) as temporary:
            ax.figure.savefig(temporary, dpi=130)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
    return solution, [path, *axes]


def _sensitivity(instance: Instance, settings: Mapping[str, Any]) -> pd.DataFrame:
    with warnings.catch_warnings():  # nobody typed these values, so none is a slip
        warnings.filterwarnings("ignore", ".* rows? holds? a doubtful", TcpyomoWarning)
        return sweep(instance, **{"one_at_a_time": True, "percent": _PERCENT, **settings})


def _drawings(instance: Instance, solution: Solution, table: pd.DataFrame) -> Iterator[Drawing]:
    if importlib.util.find_spec("matplotlib") is None:
        warn(f"The report has no figures, which need matplotlib. Install it: {install_command('plot')}")
        return
    objective, plot = instance.objective, partial(plots.plot_objective, instance, solution)
    decisions = decisions_of(instance)
    others = [name for name, each in list(decisions.items())[1:] if each.low < each.high]
    if instance.min_cycle < instance.max_cycle:
        yield "objective", f"The {objective} against the cycle time, with each regime shaded.", plot
        if others:
            held = " The other decisions are held at the optimum." * (len(decisions) > 2)
            caption = f"The {objective} over the cycle time and the {words(others[-1])}.{held}"
            yield "surface", caption, partial(plot, over=("cycle_time", others[-1]))
    if plots.knows_its_stock(record_of(instance)):
        yield "stock", "The stock over one optimal cycle.", partial(plots.plot_stock, instance, solution)
    if len(table):
        caption = f"The effect of each parameter's largest valid fall and rise on the optimal {objective}."
        yield "sensitivity", caption, partial(plots.plot_tornado, table)


@limited
def _sections(instance: Instance, solution: Solution, table: pd.DataFrame) -> list[Block]:
    offer = next((each for each in instance.offers if each.name == solution.offer), None)
    item = instance.item_under(offer) if offer else instance.item
    subject = Subject(dataclasses.replace(instance, item=item, offers=()), instance.measure)
    found = derivations(subject)
    if not found:
        raise InputError(f"{item.model} allows no policy at all, so it has no cases. Check its limits.")
    theory, source = Theory(subject, found), f" ({item.paper})" * bool(item.paper)
    blocks: list[Block] = [Heading(f"The model {words(item.model)}{source}", 0), Heading("Notation")]
    if offer:
        blocks.append(Paragraph(f"The values and the cases are those under the best offer, {offer.name}."))
    blocks += [*theory.notation(), Heading("Assumptions"), *theory.assumptions(offer)]
    blocks += [Heading("Cases"), *results.case_names(theory), *theory.cases(), Heading("Numerical example")]
    blocks += results.offers(theory, solution) if solution.offers else []
    blocks += results.optimum(theory, solution)
    if not math.isnan(solution.objective):
        blocks += results.thresholds(theory, solution)
        blocks += [Heading("Second-order conditions", 2), *results.second_order(theory, solution)]
        blocks += [Heading("Guarantee and cross-check", 2), *results.evidence(solution)]
        blocks += [Heading("Sensitivity"), *results.sensitivity(theory, solution, table)]
    return blocks


def _ending(solution: Solution, figures: list[Figure], command: str) -> Iterator[Block]:
    if figures:
        yield Heading("Figures")
        yield from figures
    versions = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    yield Heading("Reproducing this document")
    yield Paragraph(
        f"It was written by tcpyomo {__version__} on Python {platform.python_version()}, with {versions}. "
        f"The solver was {solution.solver}. The command was"
    )
    yield Command(command)
