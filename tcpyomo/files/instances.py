"""Instance files, in TOML or JSON, and the ones that come with the package."""

import contextlib
import itertools
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, nearest, require_known, shown
from ..language.instance import MAX_CYCLE, MIN_CYCLE, Instance, Offer, read_decisions
from ..language.item import Item
from ..language.parameters import NEVER_BLANK, merged, rivals
from ..models import find_model
from ..tables.headers import Column, match_headers, words
from ..units import decimal_marks
from .disk import PathLike, as_path, decode, read_bytes

_MEGABYTES = 1
_KEYS = (
    "model",
    "parameters",
    "objective",
    "decide",
    "offers",
    "min_cycle",
    "max_cycle",
    "name",
    "description",
)
_OFFER_KEYS = ("name", "min_quantity", "max_quantity")


def bundled() -> dict[str, Path]:
    """The bundled files by name. They lie inside an installed package, and beside it in a clone."""
    package = Path(__file__).parents[1]
    folder = package / "instances" if (package / "instances").is_dir() else package.parent / "instances"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".csv")}


def locate(source: PathLike) -> Path:
    """A file's path, from that path or from a bundled file's name."""
    path, known = as_path(source), bundled()
    if os.path.exists(path):
        return path
    if (
        path.parent in (Path(), Path("instances"))
        and path.stem in known
        and path.suffix in ("", known[path.stem].suffix)
    ):
        return known[path.stem]
    match = nearest(path.stem, known, 0.75)
    fix = f"Did you mean {match!r}?" if match else "`tcpyomo instances` lists the bundled ones."
    raise InputError(f"There is no file or bundled instance {shown(str(source))}. {fix}")


def load(source: PathLike, *, encoding: str | None = None, **changes: Any) -> Instance:
    """Read an instance file, or a bundled instance by its name. Further keywords change parameters."""
    path = locate(source)
    return instance_from(read_document(path, encoding), changes, path.stem)


def read_document(path: Path, encoding: str | None = None) -> dict[str, Any]:
    text = decode(read_bytes(path, _MEGABYTES), path, encoding).replace("\xa0", " ")
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        problem = f"{path} is not valid {'JSON' if is_json else 'TOML'}: {str(error)[:200]}."
        if place := re.search(r"line (\d+)", str(error)):
            line = "".join(text.split("\n")[int(place[1]) - 1 :][:1]).strip()
            problem += f' Correct {shown(line)}; a value such as "30 days" needs straight quotes.'
        raise InputError(problem) from None
    return _without_repeats([(words(key), value) for key, value in _table(str(path), document).items()])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"{shown(key)} is given twice")
        table[key] = value
    return table


def _table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of names and values, not {shown(value)}.")
    return {key: each for key, each in value.items() if each is not None or key in NEVER_BLANK}


def instance_from(document: Mapping[str, Any], changes: Mapping[str, Any], name: str = "") -> Instance:
    if "model" not in document:
        raise InputError('model is missing. Start the file with a line such as model = "limited_storage".')
    model = find_model(document["model"])
    for key in document:
        if key in model.parameters:
            raise InputError(f"{key} stands outside the table of parameters. Move it under [parameters].")
        require_known("key", key, _KEYS)
    stored = _values(model, _table("parameters", document.get("parameters", {})))
    changed = _values(model, changes)
    decide = _renamed(model, _table("decide", document.get("decide", {})))
    # A parameter that the caller sets is no longer decided, and a decided one needs no value.
    fixed = {other for key in changed for other in (key, *rivals(key))}
    decide = read_decisions(model, {key: bounds for key, bounds in decide.items() if key not in fixed})
    offers = document.get("offers", [])
    if not isinstance(offers, list):
        raise InputError("offers must be a list. Start each offer with [[offers]], in double brackets.")
    return Instance(
        _item(model, merged(stored, changed), decide),
        objective=words(document.get("objective", "")),
        decide=decide,
        offers=[_offer(model, _table("An offer", offer)) for offer in offers],
        min_cycle=document.get("min_cycle", MIN_CYCLE),
        max_cycle=document.get("max_cycle", MAX_CYCLE),
        name=str(document.get("name", name)),
    )


def _item(model: type[Item], values: dict[str, Any], decide: Mapping[str, tuple[float, float]]) -> Item:
    """A decided parameter that has no value takes one within its bounds that the model accepts."""
    unset = {name: ends for name, ends in decide.items() if not {name, *rivals(name)} & values.keys()}
    for shares in itertools.product((0.5, 0.0, 1.0), repeat=len(unset)) if 0 < len(unset) <= 6 else ():
        trial = {
            name: low + s * (high - low) for s, (name, (low, high)) in zip(shares, unset.items(), strict=True)
        }
        with contextlib.suppress(InputError):
            return model(**values, **trial)
    return model(**values, **{name: sum(ends) / 2 for name, ends in unset.items()})


def _renamed(model: type[Item], table: Mapping[str, Any]) -> dict[str, Any]:
    """The table under the parameters' own names, with its values (or pairs of bounds) as numbers."""
    cells = [cell for value in table.values() for cell in (value if isinstance(value, list) else [value])]
    marks = decimal_marks(str(cell) for cell in cells if isinstance(cell, str | float))

    def read(name: str, column: Column, cell: Any) -> Any:
        spec = model.parameters[name]
        mark = next(iter(marks)) if len(marks) == 1 else None if marks or "," in str(cell) else "."
        return cell if spec.choices else column.number(name, cell, spec.unit, mark)

    renamed = dict(table)
    for name, column in match_headers(list(table), model.parameters, model.symbols).items():
        value = renamed.pop(column.header)
        renamed[name] = (
            [read(name, column, each) for each in value]
            if isinstance(value, list)
            else read(name, column, value)
        )
    return renamed


def _values(model: type[Item], table: Mapping[str, Any]) -> dict[str, Any]:
    return model.read(_renamed(model, table))


def _offer(model: type[Item], table: dict[str, Any]) -> Offer:
    own = {words(key): table.pop(key) for key in list(table) if words(key) in _OFFER_KEYS}
    if "name" not in own:
        raise InputError(f'The offer {shown(table)} has no name. Add one, such as name = "net 30".')
    terms = _renamed(model, table)
    for key in terms:
        require_known("term of an offer", key, [*model.parameters, *_OFFER_KEYS])
    return Offer(**own, **terms)
