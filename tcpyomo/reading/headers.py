"""Which column of a table holds which parameter, and in what unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..language.parameters import Parameter, rivals
from ..units import DEVIATION, FRACTION, YEARS
from .hints import Namer, column_flag
from .measures import PLAIN, TIME_WORDS, Unit, split_note, unit_of_header

# Columns that any model's table may have, besides the model's parameters.
QUANTITIES = {
    "min_quantity": Parameter("the least that can be ordered", "units", required=False),
    "max_quantity": Parameter(
        "the most that can be ordered", "units", default=float("inf"), required=False, positive=True
    ),
    "pack_size": Parameter("an order is a whole number of these", "units", required=False, positive=True),
    "current_quantity": Parameter("what is ordered today, to compare with", "units", required=False),
}
# With all three, an item has safety stock.
TIMING = {
    "lead_time": Parameter("time from an order until its delivery", YEARS, required=False),
    "demand_deviation": Parameter("standard deviation of a year's demand", DEVIATION, required=False),
    "service_level": Parameter(
        "share of cycles with no stockout", FRACTION, required=False, low=0.01, high=0.999999
    ),
}
EXTRAS = QUANTITIES | TIMING
SPACE = {"space": Parameter("one unit's space, which max_space needs: a column named space")}

MANY_SYMBOLS = 3  # a table with this many is written in symbols, whatever their case


class Column(NamedTuple):
    place: int
    header: str
    unit: Unit = PLAIN  # what the header says of the numbers under it
    by_symbol: bool = False


def words(header: object) -> str:
    """A header in the style of a parameter's name: "Unit Cost" and "unitCost" become "unit_cost"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", unicodedata.normalize("NFKC", str(header)))
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def stem_of(header: object) -> str:
    """A header without its unit."""
    return split_note(header)[0]


def _letters(header: object) -> str:
    return words(header).replace("_", "")


def is_named(header: object, name: str) -> bool:
    """Whether a header, but for its unit and its style, is the parameter's own name."""
    return header == name or words(stem_of(header)) == words(name)


def without_period(header: object) -> str:
    """A header's words, less those for a period: "Monthly demand" becomes "demand"."""
    parts = words(stem_of(header)).split("_")
    kept = [part for part in parts if part not in TIME_WORDS and part not in ("per", "a", "units")]
    return "_".join(kept if any(part in TIME_WORDS for part in parts) else parts)


def match_headers(
    headers: Sequence[object],
    specs: Mapping[str, Parameter],
    symbols: Mapping[str, str],
    chosen: Mapping[str, int] | None = None,
    ignored: Collection[int] = (),
    shared: Collection[str] = (),
    naming: Namer = column_flag,
    units: Mapping[str, Unit] | None = None,
) -> dict[str, Column]:
    """The column of each parameter that has one.

    `chosen` holds the places that the user named. They outrank any other column for the same parameter.
    `units` are those that the user stated, and outrank what a header says.
    """
    chosen, stated = chosen or {}, units or {}

    def column(name: str, place: int, by_symbol: bool = False) -> Column:
        spellings = None if name in chosen else symbols.get(name, "")
        header = str(headers[place])
        unit = unit_of_header(header, name, specs[name], spellings, naming, stated.get(name))
        return Column(place, header, unit, by_symbol)

    found = {name: column(name, place) for name, place in chosen.items()}
    settled = {other for name in chosen for other in (name, *rivals(name))}
    left = {at: h for at, h in enumerate(headers) if at not in ignored and at not in chosen.values()}
    exact, loose = _readings(left, specs, symbols)
    # An exact match claims its parameter first.
    for readings in (exact, loose):
        for place, (name, by_symbol) in readings.items():
            if name in settled:
                continue
            if name in found:
                raise InputError(
                    f"The columns {found[name].header!r} and {str(left[place])!r} both give {name}. "
                    f"Keep one, as with {naming(name, found[name].header)}."
                )
            try:
                found[name] = column(name, place, by_symbol)
            except InputError:
                if specs[name] not in TIMING.values():  # a plan can do without these: they get a hint
                    raise
        settled |= {other for name in (*found, *shared) for other in (name, *rivals(name))}
    return found


Readings = dict[int, tuple[str, bool]]  # by place: the parameter, and whether the header is its symbol


def _readings(
    headers: Mapping[int, object], specs: Mapping[str, Parameter], symbols: Mapping[str, str]
) -> tuple[Readings, Readings]:
    """Exact readings, and loose ones: a symbol in another case, or a yearly count with its period."""
    spellings = {each: name for name, text in symbols.items() if name in specs for each in text.split()}
    alike = Counter(map(_letters, specs))  # a model of one's own may have both R and r
    by_name = {_letters(name): name for name in specs if alike[_letters(name)] == 1}
    stems = {place: stem_of(header).replace("_", "") for place, header in headers.items()}
    folded = {
        place: [name for spelling, name in spellings.items() if spelling.lower() == stem.lower()]
        for place, stem in stems.items()
    }
    in_symbols = sum(map(bool, folded.values())) >= MANY_SYMBOLS
    exact: Readings = {}
    loose: Readings = {}
    for place, stem in stems.items():
        counted = without_period(headers[place])
        as_typed = [each for each in (headers[place], stem_of(headers[place])) if each in specs]
        name = str(as_typed[0]) if as_typed else by_name.get(_letters(stem))
        if name:
            exact[place] = name, False
        elif stem in spellings and (in_symbols or stem != "Id"):  # next to names, "Id" is an item's code
            exact[place] = spellings[stem], True
        elif in_symbols and len(folded[place]) == 1:
            loose[place] = folded[place][0], True
        elif counted in specs and specs[counted].unit in ("units/year", DEVIATION):
            loose[place] = counted, False
    return exact, loose
