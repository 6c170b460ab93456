"""The commands `sweep`, `plot`, `compare` and `reproduce`."""

import itertools
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import tcpyomo as tc

from ..errors import InputError
from ..files.disk import check_output, replacing
from ..files.instances import bundled
from ..language.instance import Instance
from ..language.item import Item
from ..language.parameters import Parameter
from ..models import PAPERS
from ..studies.plots import new_axes
from ..studies.sweep import swept_parameter
from . import common, tables
from .own_model import file_of, load_model

_PICTURES = (".png", ".svg", ".pdf")
_MAX_STEPS = 1_000_000


def _sweep_settings(arguments: Namespace, instance: Instance) -> dict[str, Any]:
    settings = common.solver_choices(arguments) | common.given(arguments, "workers")
    for name, text in common.pairs("--grid", arguments.grid, "price=50,100,150").items():
        spec = swept_parameter(instance, name)
        settings[name] = _steps(name, text, spec) if ":" in text else text.split(",")
    if arguments.one_at_a_time is not None or arguments.percent:
        settings["one_at_a_time"] = common.split_list(arguments.one_at_a_time or []) or True
        settings["percent"] = arguments.percent and common.split_list(arguments.percent)
    if bool(arguments.grid) == ("one_at_a_time" in settings):
        raise InputError("Give either --grid NAME=VALUES or --one-at-a-time.")
    return settings


def _steps(name: str, text: str, spec: Parameter) -> np.ndarray:
    *ends, count = text.split(":")
    if len(ends) != 2 or not count.isdecimal() or int(count) > _MAX_STEPS or spec.choices:
        raise InputError(f"--grid {name}={text} is not a range. Write FROM:TO:COUNT, such as 50:150:11.")
    low, high = (float(spec.read(name, end)) for end in ends)
    return np.linspace(low, high, int(count))


def _text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, na_rep="", float_format="{:.7g}".format)


def sweep(arguments: Namespace) -> int:
    tables.check_output(arguments)
    instance = common.instance_of(arguments)
    with common.logs_to_stderr():
        table = tc.sweep(instance, **_sweep_settings(arguments, instance))
    shown = [
        *table.columns[: table.columns.get_loc("regime") + 1],
        *type(instance.item).decisions,
        *instance.decide,
        *["offer"] * ("offer" in table),
    ]
    tables.deliver(table, arguments, _text(table[[name for name in dict.fromkeys(shown) if name in table]]))
    table.index += 1
    return tables.exit_status(table)


def _new_axes(path: str, *inputs: Any) -> Any:
    if check_output(path, *inputs).suffix.lower() not in _PICTURES:
        raise InputError(f"The picture {path} has an unknown ending. Use .png, .svg or .pdf.")
    return new_axes(through_pyplot=False)


def _save(ax: Any, path: str) -> None:
    with replacing(path) as temporary:
        ax.figure.savefig(temporary, dpi=110)
    print(f"Wrote {path}.")


def plot(arguments: Namespace) -> int:
    ax, instance = _new_axes(arguments.output, *common.inputs(arguments)), common.instance_of(arguments)
    singly = arguments.one_at_a_time is not None or arguments.percent
    kind = arguments.kind or ("sweep" if arguments.grid else "tornado" if singly else "objective")
    if arguments.over and kind != "objective":
        raise InputError(f"--over applies to a plot of the objective, and this one is {kind}. Drop one.")
    if kind in ("objective", "stock"):
        solution = tc.solve(instance, **common.solver_choices(arguments))
        getattr(tc, f"plot_{kind}")(instance, solution, ax=ax, **common.given(arguments, "over"))
    elif kind == "regimes":
        tc.plot_regimes(instance, ax=ax, **_sweep_settings(arguments, instance))
    else:
        arguments.one_at_a_time = arguments.one_at_a_time or (None if arguments.grid else [])
        getattr(tc, f"plot_{kind}")(
            tc.sweep(instance, **_sweep_settings(arguments, instance)), arguments.y, ax=ax
        )
    _save(ax, arguments.output)
    return 0


def _named_instances(arguments: Namespace, models: list[type[Item]]) -> list[Any]:
    """Those of the files, read as the user's own models if there are any; or the one that --set gives."""
    own = [model for name, model in zip(arguments.model or (), models, strict=True) if file_of(name)]
    flag = "--model FILE.py:CLASS" if own else common.first_change(arguments)
    if not flag:
        return [each for name in arguments.files for each in common.certified(name) or [name]]
    ready_made = common.given(arguments, "generate", "joint", "family") or arguments.coupled
    if ready_made or arguments.bundled or any(map(common.certified, arguments.files)):
        raise InputError(
            f"{flag} does not apply to generated, bundled or certified sets. Name each instance."
        )
    readers: list[Any] = [*(own if arguments.files else models)] or [None]
    return [
        common.read_instance(file, model, arguments)
        for file in arguments.files or [None]
        for model in readers
    ]


def compare(arguments: Namespace) -> int:
    ax = arguments.profile and _new_axes(arguments.profile)
    models = [load_model(name) for name in arguments.model or ()]
    instances = _named_instances(arguments, models)
    sizes = arguments.coupled or [5] * bool(arguments.family)
    coupled = list(itertools.product(dict.fromkeys(arguments.family or ["limits"]), sizes))
    for model in models or PAPERS:
        for count, joint in ((arguments.generate, False), (arguments.joint, True)):
            instances += [] if count is None else tc.generate(model, count, arguments.seed, joint)
        instances += [tc.generate_coupled(model, size, arguments.seed, family) for family, size in coupled]
    if arguments.bundled or not instances:
        instances = [path for path in bundled().values() if path.suffix == ".toml"] + instances
    names = [each and common.split_list(each) for each in (arguments.methods, arguments.formulations)]
    settings = common.solver_choices(arguments) | common.given(arguments, "output", "workers")
    results = tc.compare(instances, *names, **settings)
    summary = tc.summarise_comparison(
        results, ["method", "formulation"] if arguments.formulations else "method"
    )
    print(summary.to_string(index=False, na_rep="", float_format="{:.2g}".format))
    troubled = results[~results["verdict"].isin(["correct", "corrected", "unchecked"])]
    refuted = troubled["verdict"] == "contradicts"  # these are never left out
    for row in pd.concat([troubled[refuted], troubled[~refuted].head(10)]).itertuples():
        print(f"{row.instance}, {row.method}: {row.verdict} ({row.status}). {row.message}")
    if ax:
        _save(tc.plot_profile(results, ax=ax), arguments.profile)
    return int(len(troubled) > 0)


def reproduce(arguments: Namespace) -> int:
    tables.check_output(arguments)
    table = tc.reproduce(arguments.paper, method=arguments.method)
    parts = [
        f"{paper}\n{_text(rows.drop(columns='paper').dropna(axis=1, how='all'))}"
        for paper, rows in table.groupby("paper", sort=False)
    ]
    counts = pd.crosstab(table["paper"], table["verdict"]).reindex(table["paper"].unique()).reset_index()
    tables.deliver(table, arguments, "\n\n".join([*parts, _text(counts.rename_axis(columns=None))]))
    return 0
