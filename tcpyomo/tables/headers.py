"""Which column of a table holds which parameter, and in what unit."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError, nearest
from ..language.parameters import Parameter, rivals
from ..units import to_number, unit_factor, without_currency

_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_TRAILING_UNIT = re.compile(
    r"(.*?)[\s_,]*(?:(?<=[\s_])in[\s_])?(%|(?<=[\s_])(?:days|weeks|months|years|pct|percent))"
)
_IDLE_WORDS = {
    "per",
    "a",
    "unit",
    "units",
    "pcs",
    "each",
    "order",
    "year",
    "yr",
    "annum",
    "annual",
    "yearly",
    "money",
}
_BARE = re.compile(r"[\d\s.,'+-]*(e[+-]?\d+)?")
_MANY_SYMBOLS = 3  # a table with this many is written in symbols, whatever their case


class Column(NamedTuple):
    place: int
    header: str
    factor: tuple[int, int]  # multiplies and divides a bare number

    def number(self, name: str, cell: object, unit: str, decimal: str | None) -> float:
        """A cell's value. A unit in the cell takes the place of the header's."""
        number = to_number(name, cell, unit, decimal)
        has_own_unit = isinstance(cell, str) and not _BARE.fullmatch(without_currency(cell))
        return number if has_own_unit else number * self.factor[0] / self.factor[1]


def words(header: object) -> str:
    """A header in the style of a parameter's name: "Unit Cost" and "unitCost" become "unit_cost"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", unicodedata.normalize("NFKC", str(header)))
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def _split(header: object) -> tuple[str, str]:
    text = " ".join(unicodedata.normalize("NFKC", str(header)).replace("\ufeff", "").split())
    match = _BRACKETS.fullmatch(text) or _TRAILING_UNIT.fullmatch(text.lower())
    return (text[: len(match[1])], match[2]) if match and match[1] else (text, "")


def stem_of(header: object) -> str:
    """A header without its unit."""
    return _split(header)[0]


def match_headers(
    headers: Sequence[object], specs: Mapping[str, Parameter], symbols: Mapping[str, str]
) -> dict[str, Column]:
    spellings = {
        spelling: name for name, text in symbols.items() if name in specs for spelling in text.split()
    }
    by_name = {name.replace("_", ""): name for name in specs}
    stems = [stem_of(header).replace("_", "") for header in headers]
    folded = [
        [name for spelling, name in spellings.items() if spelling.lower() == stem.lower()] for stem in stems
    ]
    in_symbols = sum(map(bool, folded)) >= _MANY_SYMBOLS
    found: dict[str, Column] = {}
    # An exact match claims its parameter first. Next to names, "Id" is an item's code and no interest rate.
    for exact in (True, False):
        claimed = set(found)
        for place, (header, stem) in enumerate(zip(headers, stems, strict=True)):
            name = by_name.get(words(stem).replace("_", ""))
            name = name or (spellings.get(stem) if in_symbols or stem != "Id" else None)
            if not exact:
                loose = (
                    not name and in_symbols and len(folded[place]) == 1 and folded[place][0] not in claimed
                )
                name = folded[place][0] if loose else None
            if name in found:
                raise InputError(
                    f"The columns {found[name].header!r} and {str(header)!r} both give {name}. Keep one."
                )
            if name:
                found[name] = Column(
                    place, str(header), _factor(header, name, specs[name], symbols.get(name, ""))
                )
    return found


def _factor(header: object, name: str, spec: Parameter, symbols: str) -> tuple[int, int]:
    note = _split(header)[1]
    if factor := unit_factor(note.lower().removeprefix("in "), spec.unit):
        return factor
    if note in symbols.split() or words(note) == name:
        return 1, 1
    if set(re.findall(r"[\w%]+", without_currency(note))) <= _IDLE_WORDS | {spec.unit}:
        return 1, 1
    raise InputError(
        f"The column {str(header)!r} gives {name} in {note!r}, which cannot be converted. "
        f"Give it in {spec.unit or 'plain numbers'}, under the header {name}."
    )


def lookalikes(
    headers: Sequence[object], used: Collection[int], absent: Collection[str], symbols: Mapping[str, str]
) -> dict[str, str]:
    """For parameters that are not given, an unused header that may have been meant for them."""
    guesses = {}
    for place, header in enumerate(headers):
        stem = words(stem_of(header))
        if place in used or stem == "id" or stem.startswith("breakdown_") or stem.endswith("_time"):
            continue
        within = [n for n in absent if f"_{n}_" in f"_{stem}_" or stem in symbols.get(n, "").lower().split()]
        reordered = [name for name in absent if sorted(name.split("_")) == sorted(stem.split("_"))]
        if name := next(iter(within + reordered), None) or nearest(stem, absent, 0.78):
            guesses[name] = str(header)
    return guesses


def absent_parameters(specs: Collection[str], given: Collection[str]) -> list[str]:
    return [name for name in specs if name not in given and not any(rival in given for rival in rivals(name))]
