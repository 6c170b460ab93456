"""The certified test set: fixed problems for solver studies, each with its best known value and a bound.

The problems are made from seeds by plain formulas, with no solver, and rounded to four digits. So they are
the same on every machine, and a fingerprint shows that they are the ones that were certified.
"""

import csv
import fnmatch
import hashlib
import json
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..files.disk import PathLike, as_path, replacing
from ..files.export import export
from ..files.instances import bundled
from ..guarantee import closes
from ..language.evaluation import sign
from ..language.instance import Instance
from ..models import MODELS
from .coupled import Coupled
from .families import FAMILIES, Choices
from .generator import draw_parameters, with_price_decided

VERSION = 1
Problem = Instance | Coupled | Choices
# The feature of `trade_credit` that a family of single items switches on, at the loss of convexity.
_FEATURES = {"produced": "production_rate", "discounted": "discount_rate"}


class Certificate(NamedTuple):
    name: str  # FAMILY-MODEL-SIZE-SEED
    objective: str  # cost or profit
    best_known: float
    bound: float
    fingerprint: str

    @property
    def is_closed(self) -> bool:
        return bool(closes(sign(self.objective) * self.best_known, sign(self.objective) * self.bound))


def listing() -> Path:
    return next(iter(bundled().values())).parent / "certified" / f"version_{VERSION}.csv"


@cache
def certificates() -> dict[str, Certificate]:
    found = {}
    for row in csv.DictReader(listing().read_text("utf-8").splitlines()):
        values = float(row["best_known"]), float(row["bound"])
        found[row["name"]] = Certificate(row["name"], row["objective"], *values, row["fingerprint"])
    return found


def certificate_of(problem: Problem) -> Certificate | None:
    """None for any other problem, even one that has the name of a certified one."""
    found = certificates().get(problem.name or "")
    return found if found and found.fingerprint == fingerprint(problem) else None


def certified_set(*patterns: str) -> list[Problem]:
    """The problems of the certified test set, for `compare` or `export`.

    Parameters
    ----------
    *patterns : str
        Names of the form FAMILY-MODEL-SIZE-SEED, in which * stands for anything. By default, all.

    Returns
    -------
    list
        An `Instance` for each single item, and a problem with `build()` for each set of coupled items.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> runs = tc.compare(tc.certified_set("item-backorders-*"), methods=["enumerate"])
    >>> len(runs), set(runs["reference"]), set(runs["verdict"])
    (4, {'certificate'}, {'correct'})
    """
    names = list(certificates())
    chosen = set() if patterns else set(names)
    for pattern in patterns:
        matches = fnmatch.filter(names, pattern) if isinstance(pattern, str) else []
        if not matches:
            raise InputError(
                f"No certified problem is named like {shown(pattern)}. Give a pattern such as 'sourcing-*'."
            )
        chosen.update(matches)
    problems = [make(name) for name in names if name in chosen]
    for problem in problems:
        if certificate_of(problem) is None:
            raise InputError(f"{problem.name} is not as it was certified. Install tcpyomo again.")
    return problems


def export_set(problems: list[Problem], folder: PathLike, ending: str = ".nl", **form: Any) -> Path:
    """Write each problem, and a solution file in MINLPLib's convention. Returns that file."""
    home = as_path(folder)
    try:
        home.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {home} cannot be made: {error.strerror}. Give another name.") from None
    lines = []
    for problem in problems:
        export(problem, home / f"{problem.name}{ending}", **form)
        known = certificates()[str(problem.name)]
        values = {"=best=": known.best_known, "=bestdual=": known.bound}
        for tag, value in ({"=opt=": known.best_known} if known.is_closed else values).items():
            if math.isfinite(value):
                lines.append(f"{tag:<11}{known.name:<40} {value!r}\n")
    solutions = home / f"tcpyomo_{VERSION}.solu"
    with replacing(solutions) as temporary:
        temporary.write_text("".join(lines), encoding="utf-8")
    return solutions


def make(name: str) -> Problem:
    family, model, size, seed = name.split("-")
    kind = MODELS[model]
    random: Any = np.random.RandomState(int(seed))  # NumPy promises that this stream never changes
    drawn = draw_parameters(random, int(size), similar=int(size) > 1)
    # Nobody gives a year of credit, and the package would warn of it.
    shortening = np.minimum(0.4 / drawn["supplier_credit"], 1.0)
    for key in ("supplier_credit", "customer_credit", "prepayment_time"):
        drawn[key] = drawn[key] * shortening
    idle = set(_FEATURES.values()) - {_FEATURES.get(family)} if model == "trade_credit" else set()
    items = pd.DataFrame(
        {key: _rounded(drawn[key].tolist()) for key in drawn if key in kind.parameters and key not in idle}
    )
    if family in FAMILIES:
        return Choices(
            name, kind, items, family, _rounded(FAMILIES[family].draw(random, _rough_optima(items)))
        )
    if family == "limits":
        rough = _rough_optima(items)
        value, orders = (rough["unit_cost"] * rough["lean_stock"]).sum(), (1.2 / rough["cycle_time"]).sum()
        return Coupled(name, kind, items, _rounded({"max_stock_value": 1.1 * value, "max_orders": orders}))
    row = items.to_dict("records")[0]
    return with_price_decided(kind, row, name) if family == "price" else Instance(kind(**row), name=name)


def _rough_optima(items: pd.DataFrame) -> pd.DataFrame:
    """The economic order quantity, with interest at 15%, is near enough to size fees and limits."""
    holding = items["holding_cost"] + 0.15 * items["unit_cost"]
    cycle = np.sqrt(2 * items["order_cost"] / (holding * items["demand"]))
    quantity = items["demand"] * cycle
    margin = (items["price"] - items["unit_cost"]) * items["demand"]
    return items.assign(
        cycle_time=cycle,
        order_quantity=quantity,
        peak_stock=quantity,
        lean_stock=0.7 * quantity,
        profit=margin - 2 * items["order_cost"] / cycle,
    )


def _rounded(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _rounded(each) for key, each in data.items()}
    return [_rounded(each) for each in data] if isinstance(data, list) else float(f"{data:.4g}")


def fingerprint(problem: Problem) -> str:
    if isinstance(problem, Instance):
        defaults = {name: spec.default for name, spec in problem.item.parameters.items()}
        # A parameter that a later version adds does not change the problem.
        given = {name: value for name, value in problem.item.to_dict().items() if value != defaults[name]}
        question = problem.measure, dict(problem.decide), problem.min_cycle, problem.max_cycle
        content = [problem.item.model, given, question, bool(problem.offers)]
    else:
        shared = problem.limits if isinstance(problem, Coupled) else [problem.family, problem.data]
        content = [problem.model.model, problem.items.to_dict("list"), shared]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
