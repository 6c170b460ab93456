"""How a table's columns serve a model: what is read, what is missing, and an account of it for the user."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..errors import InputError, require_known, shown
from ..language.item import Item
from ..language.parameters import Parameter, describe_missing, missing, rivals
from ..units import listed, without_accents
from .headers import MANY_SYMBOLS, is_named, match_headers, stem_of, words
from .hints import absent_parameters, column_flag, guesses, quoted
from .measures import unit_of_flag
from .rows import Codes, code_place, is_blank, some_headers

_CREDIT = ("supplier_credit", "customer_credit", "interest_earned", "interest_charged")
ROLES = ("model", "code", "supplier", "date", "quantity", "returns")  # columns that are no parameters
_SUPPLIER = r"(supplier|vendor|lieferant|fournisseur|proveedor|fornitore|leverancier)"
_SUPPLIERS = (rf"^{_SUPPLIER}(_?name)?$", rf"^{_SUPPLIER}_?(id|code|no|nr|number)$", r"^offer(_name)?$")
_SAMPLE = 200  # rows that show what a column holds
LISTED = 30  # unused columns that an account names


@dataclass(frozen=True)
class Reading:
    """How the user wants tables to be read."""

    columns: Mapping[str, Any] = field(default_factory=dict)
    ignore: Sequence[Any] = ()
    units: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None

    @classmethod
    def of(cls, columns: Any = None, ignore: Any = None, units: Any = None, decimal: Any = None) -> "Reading":
        if not isinstance(columns or {}, Mapping):
            example = {"demand": "Annual usage"}
            raise InputError(f"columns = {shown(columns)} must map parameters to headers, as in {example}.")
        if not isinstance(units or {}, Mapping):
            example = {"demand": "month"}
            raise InputError(f"units = {shown(units)} must map parameters to units, as in {example}.")
        return cls(columns or {}, listed([] if ignore is None else ignore), units or {}, decimal)

    def require_headers(self, headers: Sequence[object]) -> None:
        for header in (*self.ignore, *self.columns.values()):
            if not places_of(headers, header):
                require_known("column", str(header), map(str, headers))


@dataclass(frozen=True)
class Naming:
    """What the user said of one table's headers: the place of some parameters, and the places to ignore."""

    headers: Sequence[object]
    chosen: Mapping[str, int]
    ignored: Collection[int]
    code: int | None  # the place of the items' codes

    @classmethod
    def of(cls, headers: Sequence[object], reading: Reading) -> "Naming":
        """Headers that this table lacks are passed over: they may be another's."""
        ignored = {at for header in reading.ignore for at in places_of(headers, header)}
        chosen = {}
        for name, header in reading.columns.items():
            places = places_of(headers, header)
            if len(places) > 1:
                raise InputError(f"Two columns are named {header!r}. Rename the one that gives {name}.")
            if ignored.intersection(places):
                raise InputError(f"The column {header!r} is both ignored and named for {name}. Drop one.")
            if places:
                chosen[name] = places[0]
        free = [header if at not in ignored else "" for at, header in enumerate(headers)]
        return cls(headers, chosen, ignored, chosen.get("code", code_place(free)))

    def find(self, role: str, *patterns: str, taken: Collection[int | None] = ()) -> list[int]:
        """The column named for a role; or else those whose words fit the first pattern that any fits."""
        if role in self.chosen:
            return [self.chosen[role]]
        used = {*self.ignored, *self.chosen.values(), *taken}
        free = {
            at: without_accents(words(header)) for at, header in enumerate(self.headers) if at not in used
        }
        fitting = ([at for at, text in free.items() if re.search(each, text)] for each in patterns)
        return next(filter(None, fitting), [])

    def model_place(self) -> int | None:
        """The column that names each row's model."""
        return next(iter(self.find("model", "^model$")), None)

    def supplier_place(self) -> int | None:
        return next(iter(self.find("supplier", *_SUPPLIERS)), None)


def places_of(headers: Sequence[object], header: object) -> list[int]:
    """The columns with this header, or failing that, with the same words in another case or spacing."""
    for same in (str, lambda text: " ".join(str(text).lower().split()), words):
        places = [at for at, each in enumerate(headers) if same(each) == same(header)]
        if places:
            return places
    return []


def code_of(frame: pd.DataFrame, naming: Naming, known: Codes | None = None) -> int | None:
    """The column of codes: as named; or the one that holds `known` codes; or by its header; or the first."""
    if "code" in naming.chosen:
        return naming.chosen["code"]
    top, free = frame.head(_SAMPLE), naming.find("", "")
    if known and not (naming.code is not None and _share_known(top.iloc[:, naming.code], known)):
        is_numbered = all(name.isdecimal() for name in known.names)  # and so like any column of quantities
        shares = {at: _share_known(top.iloc[:, at], known) for at in (free[:1] if is_numbered else free[:30])}
        if max(shares.values(), default=0) >= 0.5 and not (is_numbered and naming.code is not None):
            return max(shares, key=shares.__getitem__)
    if naming.code is not None or not free:
        return naming.code
    cells = [cell for cell in top.iloc[:, free[0]] if not is_blank(cell)]
    return (
        free[0] if cells and isinstance(cells[0], str) and re.match(r"\s*([^\W\d]|0\d+$)", cells[0]) else None
    )


def with_common_code(items: pd.DataFrame, other: pd.DataFrame, reading: Reading) -> Reading:
    """Where no header is known for a code, the item list's first is it if the other table has that too."""
    first = items.columns[:1].tolist()
    if (
        Naming.of(list(items.columns), reading).code is None
        and first
        and places_of(list(other.columns), first[0])
    ):
        return replace(reading, columns={**reading.columns, "code": first[0]})
    return reading


def _share_known(column: pd.Series, known: Codes) -> float:
    places = Codes(column).places_in(known)
    return float((places >= 0).mean()) if len(places) else 0.0


class Layout:
    """`columns` by parameter. `specs` holds the model's parameters, and the `extras` that it lacks."""

    def __init__(
        self,
        naming: Naming,
        model: type[Item],
        extras: Mapping[str, Parameter],
        shared: Collection[str],
        free: Collection[str],
        units: Mapping[str, Any],
    ) -> None:
        self.naming, self.model = naming, model
        self.specs = dict(model.parameters) | {n: s for n, s in extras.items() if n not in model.parameters}
        chosen = {name: place for name, place in naming.chosen.items() if name in self.specs}
        taken = {*naming.ignored, *naming.chosen.values()}
        self.flags = {n: unit_of_flag(n, text, self.specs[n]) for n, text in units.items() if n in self.specs}
        found = match_headers(
            naming.headers, self.specs, model.symbols, chosen, taken, shared, units=self.flags
        )
        shared = [name for name in shared if name in self.specs]
        self.decided = {n: c for n, c in found.items() if {n, *rivals(n)} & set(free)}
        self.columns = {name: column for name, column in found.items() if name not in self.decided}
        self.given = [*self.columns, *shared, *free]
        # A few symbols among names are as likely sizes or flags.
        symbols = [name for name, column in self.columns.items() if column.by_symbol]
        self.lone_symbols = symbols if len(symbols) < max(MANY_SYMBOLS, len(self.columns) / 2) else []
        for name in shared:
            for other in {name, *rivals(name)} & self.columns.keys():
                header = self.columns[other].header
                raise InputError(
                    f"{name} is given for all rows and by the column {header!r}. "
                    f"Keep one: --ignore {quoted(header)} leaves the column out."
                )

    def guesses(self, unused: Iterable[object]) -> dict[str, str]:
        stems = {str(header): words(stem_of(header)) for header in unused}
        given = [name for name in self.given if name not in self.lone_symbols]
        return guesses(stems, absent_parameters(self.specs, given), self.model.symbols)

    def refuse_missing(self, unused: Sequence[object], spared: Collection[str] = (), why: str = "") -> None:
        """Refuse with all that is missing, unless it is all `spared`, and with the flags that mend it."""
        absent = missing(self.specs, self.given)
        if set(absent) <= set(spared):
            return
        guessed = self.guesses(unused)
        absent = [name for name in absent if name not in spared or name in guessed or self._earns()]
        unguessed = [name for name in missing(self.specs, [*self.given, *guessed]) if name in absent]
        renamed = {n: c.header for n, c in self.columns.items() if not is_named(c.header, n)}
        renamed = {
            n: h for n, h in renamed.items() if n in self.naming.chosen or not self.columns[n].by_symbol
        }
        seen = f" The columns not used are {some_headers(unused, LISTED)}." if unused else ""
        lines = [f"In this table, {describe_missing(self.specs, absent)}{seen} {why}".strip()]
        if guessed:
            flags = " ".join(column_flag(*pair) for pair in (renamed | guessed).items())
            lines += ["If these guesses are right, add:", f"  {flags}"]
            lines += [f"In Python, that is columns={renamed | guessed}."]
        if unguessed:
            lines += ["Name a column as PARAMETER=HEADER with --column, or give one value for all rows:"]
            lines += ["  " + " ".join(f"--set {name}=VALUE" for name in unguessed)]
        if "demand" in unguessed and unused:
            lines += ["If the table holds sales by date or period, --history sums them into demand."]
        raise InputError("\n".join(lines))

    def _earns(self) -> bool:
        """Whether a price is likely to matter, before the rows can tell."""
        return "interest_earned" in self.given or "cost" not in self.model.objectives

    def untaken(self) -> list[str]:
        """An account of the columns that a decision replaces, and of the credit that is taken as 0."""
        lines = [f"The column {c.header!r} is not used: {n} is decided." for n, c in self.decided.items()]
        absent = [name for name in _CREDIT if name not in self.given]
        zero = [name for name in absent if getattr(self.specs.get(name), "default", 1) == 0]
        if zero:
            lines.append(f"Not given, and so taken as 0: {', '.join(zero)}.")
        return lines


def lookalikes(layouts: Collection[Layout], unused: Sequence[object]) -> list[str]:
    """A hint for each unused column that resembles a parameter that is not given."""
    guessed = {name: header for each in layouts for name, header in each.guesses(unused).items()}
    return [
        f"The column {header!r} is not used. If it means {name}, add {column_flag(name, header)}."
        for name, header in guessed.items()
    ]
