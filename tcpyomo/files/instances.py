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

from ..errors import InputError, nearest, require_known, shown, warn
from ..games.game import PLAYS, Game, require_profit, with_pinned
from ..games.supplier import UNITS, Supplier
from ..language import checks
from ..language.instance import MAX_CYCLE, MIN_CYCLE, Bounds, Instance, Offer, read_decisions
from ..language.item import Item
from ..language.parameters import NEVER_BLANK, merged, missing, rivals
from ..models import find_model
from ..reading.headers import Column, match_headers, words
from ..tables import needs
from ..terms import cash_discount
from ..units import YEARS, decimal_marks, lone_number, refuse_two_currencies, to_number
from .disk import PathLike, as_path, decode, read_bytes

TABLE_ENDINGS = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
_MEGABYTES = 1
_GAME_KEYS = ("supplier", "terms", "play")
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
    *_GAME_KEYS,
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
    """Read a TOML or JSON instance file, or a bundled instance by its name.

    Parameters
    ----------
    source : str or path
        The file, or one of the names that `tcpyomo instances` lists.
    encoding : str, optional
        The file's text encoding.
    **changes : number or text
        Parameters to change. Terms such as "2/10 net 30" become two offers.

    Returns
    -------
    Instance
        It holds the `item` and the question about it, and goes wherever an item goes.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> instance = tc.load("huang_2006", demand="250 a month", supplier_credit="Net 73")
    >>> instance.item.demand, instance.item.supplier_credit
    (3000.0, 0.2)
    """
    path = locate(source)
    return instance_from(read_document(path, encoding), changes, path.stem)


def read_document(path: Path, encoding: str | None = None) -> dict[str, Any]:
    try:
        return _read_document(path, encoding)
    except InputError:
        if path.suffix.lower() not in TABLE_ENDINGS:
            raise
        raise InputError(
            f"{path} is a table, and one instance is needed here. Give a TOML or JSON file, or a bundled "
            "instance. Tables go to `tcpyomo solve` and `tcpyomo portfolio`, or to tc.read_table."
        ) from None


def _read_document(path: Path, encoding: str | None) -> dict[str, Any]:
    text = decode(read_bytes(path, _MEGABYTES), path, encoding).replace("\xa0", " ")
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        problem = f"{path} is not valid {'JSON' if is_json else 'TOML'}: {str(error)[:200]}."
        place = re.search(r"line (\d+)", str(error))
        if place:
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


def instance_from(
    document: Mapping[str, Any], changes: Mapping[str, Any], name: str = "", is_final: bool = False
) -> Instance:
    """`is_final`: the instance will be solved as it stands, so a price that changes nothing may be absent."""
    if "model" not in document:
        raise InputError('model is missing. Start the file with a line such as model = "limited_storage".')
    model = find_model(document["model"])
    for key in document:
        if key in model.parameters:
            raise InputError(f"{key} stands outside the table of parameters. Move it under [parameters].")
        require_known("key", key, _KEYS)
    offers = document.get("offers", [])
    if not isinstance(offers, list):
        raise InputError("offers must be a list. Start each offer with [[offers]], in double brackets.")
    tables = [_table("parameters", document.get("parameters", {})), changes]
    tables += [_table("An offer", offer) for offer in offers]
    supplier = _table("supplier", document.get("supplier", {}))
    refuse_two_currencies(
        [each for table in (*tables, supplier) for pair in table.items() for each in pair], "The instance"
    )
    stored, changed = (_values(model, table) for table in tables[:2])
    decide = _renamed(model, _table("decide", document.get("decide", {})))
    # A parameter that the caller sets is no longer decided, and a decided one needs no value.
    fixed = {other for key in changed for other in (key, *rivals(key))}
    decide = read_decisions(model, {key: bounds for key, bounds in decide.items() if key not in fixed})
    game = _game(model, document, changed)
    chosen = {**decide, **game["terms"]} if game else decide
    values = merged(stored, changed)
    credit = values.get("supplier_credit")
    terms = cash_discount(credit)
    if terms:
        values["supplier_credit"] = f"{terms.net_days} days"
    unpriced = is_final and not chosen and missing(model.parameters, values) == ["price"]
    item = _item(model, needs.with_stand_in_price(values) if unpriced else values, chosen)
    listed = [_offer(model, dict(table)) for table in tables[2:]]
    instance = Instance(
        item,
        objective="profit" if game else words(document.get("objective", "")),
        decide=decide,
        offers=_by_way_to_pay(item, listed, None if "supplier_credit" in chosen else credit),
        min_cycle=document.get("min_cycle", MIN_CYCLE),
        max_cycle=document.get("max_cycle", MAX_CYCLE),
        name=str(document.get("name", name)),
        game=game,
    )
    if game:
        Game.of(instance, **game)  # a fault shows when the file is opened
    items = [instance.item_under(offer) for offer in instance.offers] or [item]
    if unpriced and any(needs.price_matters(model, each.to_dict(), instance.objective) for each in items):
        raise InputError(f"price is missing. {needs.PRICE_MATTERS}")
    _warn_of_slips(instance, stored | _typed(changes, changed), chosen)
    return instance


def _game(
    model: type[Item], document: Mapping[str, Any], changed: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The arguments of `solve_game`, if the file has a game. A term that the caller sets is pinned."""
    if not document.keys() & _GAME_KEYS:
        return None
    require_profit(words(document.get("objective", "")))
    pairs = _table("supplier", document.get("supplier", {})).items()
    supplier = _without_repeats([(words(key), value) for key, value in pairs])
    for key in supplier:
        require_known("key under [supplier]", key, UNITS)
    if "unit_cost" not in supplier:
        raise InputError("A game needs what a unit costs the supplier. Give unit_cost under [supplier].")
    terms = read_decisions(model, _renamed(model, _table("terms", document.get("terms", {}))))
    if not terms:
        raise InputError(
            "A game needs what the supplier sets. Add [terms], with supplier_credit = [0, 0.5], say."
        )
    if cash_discount(changed.get("supplier_credit")) and "supplier_credit" in terms:
        raise InputError("supplier_credit is one of the supplier's terms. Set it to one length of time.")
    play = words(document.get("play", PLAYS[0]))
    return {"supplier": Supplier(**supplier), "terms": with_pinned(terms, changed), "play": play}


def _typed(given: Mapping[str, Any], read: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that came as text; the others were computed."""
    return {name: value if isinstance(given.get(name, ""), str) else "" for name, value in read.items()}


def _warn_of_slips(instance: Instance, typed: Mapping[str, Any], chosen: Bounds) -> None:
    """An item doubts its own values less than a file's, and knows nothing of bounds and offers."""
    model, told = type(instance.item), instance.item.doubts()
    places = {
        "": typed,
        **{f"In the offer {each.name!r}, ": model.read(each.terms) for each in instance.offers},
    }
    for side, word in enumerate(("lower", "upper")):
        bounds = {name: ends[side] for name, ends in chosen.items() if name != "markup" or side}
        places[f"As the {word} bound, "] = bounds
    for where, values in places.items():
        for doubted, describe in checks.doubts(
            model, {n: v for n, v in values.items() if n in model.parameters}, True
        ):
            if doubted and describe(0) not in told:
                warn(where + describe(0))
    warn_of_cycle_limits(instance.min_cycle, instance.max_cycle)


def warn_of_cycle_limits(low: object, high: object) -> None:
    for name, value in (("min_cycle", low), ("max_cycle", high)):
        if value is not None and (time := lone_number(name, value, YEARS)) != MAX_CYCLE:
            checks.warn_if_doubtful(name, YEARS, time)


def _by_way_to_pay(item: Item, offers: list[Offer], credit: object) -> list[Offer]:
    """The offers, with each that has a cash discount split in two. `credit` is the item's own."""
    split = []
    for offer in offers or [Offer("list")] * bool(cash_discount(credit)):
        terms = cash_discount(offer.terms.get("supplier_credit", credit))
        if not terms:
            split.append(offer)
            continue
        full = merged(item.to_dict(), offer.terms)
        ways = {
            terms.early_name: (1 - terms.percent / 100, terms.early_days),
            terms.net_name: (1, terms.net_days),
        }
        for name, (share, days) in ways.items():
            own = {**offer.terms, "unit_cost": full["unit_cost"] * share, "supplier_credit": f"{days} days"}
            own |= {"markup": full["markup"] / share} if "markup" in full else {}  # the selling price stays
            name = f"{offer.name}, {name}" if offers else name
            split.append(Offer(name, min_quantity=offer.min_quantity, max_quantity=offer.max_quantity, **own))
    return split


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
        is_kept = spec.choices or (name == "supplier_credit" and cash_discount(cell))
        return cell if is_kept else to_number(name, cell, spec.unit, mark, column.unit.measure)

    renamed = dict(table)
    columns = match_headers(list(table), model.parameters, model.symbols, naming=lambda n, _: f"the key {n}")
    for name, column in columns.items():
        if column.unit.counted:
            warn(f"The key {column.header!r} looks like {column.unit.counted}, but is read as units.")
        value = renamed.pop(column.header)
        renamed[name] = (
            [read(name, column, each) for each in value]
            if isinstance(value, list)
            else read(name, column, value)
        )
    return renamed


def _values(model: type[Item], table: Mapping[str, Any]) -> dict[str, Any]:
    """The values as numbers, but for a cash discount."""
    values = _renamed(model, table)
    terms = {n: values.pop(n) for n in ["supplier_credit"] if cash_discount(values.get(n))}
    return model.read(values) | terms


def _offer(model: type[Item], table: dict[str, Any]) -> Offer:
    own = {words(key): table.pop(key) for key in list(table) if words(key) in _OFFER_KEYS}
    if "name" not in own:
        raise InputError(f'The offer {shown(table)} has no name. Add one, such as name = "net 30".')
    terms = _renamed(model, table)
    for key in terms:
        require_known("term of an offer", key, [*model.parameters, *_OFFER_KEYS])
    return Offer(**own, **terms)
