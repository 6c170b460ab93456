"""Numbers as people type them: "30 days", "12%", "100 a month", "$1,200.50", "1.200,50 €"."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from .errors import InputError, shown
from .terms import days_of, why_unreadable

DAYS_PER_YEAR = 365
YEARS, RATE, FRACTION = "years", "per year", "fraction"
DEVIATION = "units/sqrt(year)"  # a standard deviation grows with the root of the time

Factor = tuple[int, int]  # a numerator and a denominator, so that "51 days" is exactly 51 / 365
TIMES: dict[str, Factor] = {
    **dict.fromkeys(["d", "day", "days"], (1, DAYS_PER_YEAR)),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], (7, DAYS_PER_YEAR)),
    **dict.fromkeys(["mo", "mth", "month", "months"], (1, 12)),
    **dict.fromkeys(["qtr", "quarter", "quarters"], (1, 4)),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], (1, 1)),
}
PERIODS = {"daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter"}
PERIODS |= dict.fromkeys(["yearly", "annual", "annually", "annum", "pa", "p.a", "p.a."], "year")
PERCENT = ("%", "percent", "pct")
CENTS = ("cents", "cent", "ct", "pence", "p", "c")
# Short forms, and other languages without their accents.
_OTHER_WORDS = {
    "day": "tag jour dia giorno dag dzien",
    "days": "tage tagen jours dias giorni gg dagen dagar dage dni",
    "week": "woche semaine semana settimana vecka uge tydzien",
    "weeks": "wochen semaines semanas settimane weken veckor",
    "month": "mnth monat mois mes mese maand manad maned miesiac",
    "months": "mos mths monate monaten meses mesi maanden",
    "quarter": "quartal trimestre kwartaal kvartal",
    "year": "jahr annee ano anno jaar rok",
    "years": "jahre ans annees anos anni jaren",
    "per": "pro je par por",
    "percent": "prozent pourcent procent",
}
ENGLISH = {word: english for english, others in _OTHER_WORDS.items() for word in others.split()}
_PERIOD = re.compile(
    rf"\s*(?:(?:\bper |\ba |/\s*)({'|'.join(TIMES)})|(?:per )?({'|'.join(map(re.escape, PERIODS))}))$"
)
_COUNTED = ("units", "unit", "pcs", "pc", "pieces", "ea", "each")
# Each sign or code, and the currencies that it may stand for.
_CURRENCIES = {
    "$": "usd cad aud nzd hkd twd brl", "us$": "usd", "c$": "cad", "a$": "aud", "nz$": "nzd", "hk$": "hkd",
    "nt$": "twd", "r$": "brl", "€": "eur", "£": "gbp", "¥": "jpy cny", "₹": "inr", "rs": "inr",
    "kr": "sek nok dkk", "zł": "pln", "kč": "czk",
}  # fmt: skip
ONE_CURRENCY = "Convert them to one currency."
_CODES = sorted({"chf", *" ".join(_CURRENCIES.values()).split()})
_CURRENCY = re.compile(
    rf"((?:us|[acr]|hk|nz|nt)?[$£¤¥\u20a0-\u20c0])|(?<![a-z])({'|'.join(_CODES)}|rs|kr|zł|kč)(?![a-z])\.?"
)
_NUMBER = re.compile(r"([+-]?)\s*([.,]?\d(?:[\d.,' ]*\d)?\.?)(e[+-]?\d+)?\s*(.*)", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(\d{3}\1|\d{2}\1)*\d{3}")


class Stated(float):
    """A large number that came with its unit, as in "18 months", and so is no slip."""


class Percentage(float):
    """A number that a workbook shows as a percentage: 0.12 is shown as 12%."""

    __slots__ = ()

    @property
    def text(self) -> str:
        return f"{100 * self:.15g}%"


class Measure(NamedTuple):
    """What a cell or a header says of a number: a `scale` such as days or %, and a `period` to count over."""

    scale: Factor | None = None
    period: Factor | None = None

    def under(self, header: "Measure") -> "Measure":
        """What a cell says takes the place of what its header says."""
        return Measure(self.scale or header.scale, self.period or header.period)

    def applied(self, number: Any, unit: str) -> Any:
        """A number or an array in this measure, as it is in `unit`."""
        (times, over), (length, parts) = self.scale or (1, 1), self.period or (1, 1)
        if unit == DEVIATION:
            return number * times / over * math.sqrt(parts / length)
        return number if times * parts == over * length else number * (times * parts) / (over * length)


BARE = Measure()


def to_number(
    name: str, value: object, unit: str = "", decimal: str | None = ".", header: Measure = BARE
) -> float:
    """Read one value of a parameter that is measured in `unit`.

    `decimal` settles "1.234" and "1,234". With None both are refused.
    """
    if isinstance(value, Stated):
        return value
    number, measure = _read_value(name, value, unit, decimal)
    measure = measure.under(header)
    number = measure.applied(number, unit)
    return Stated(number) if measure.scale and number >= 1 else number


def own_measure(value: object, unit: str, decimal: str | None) -> Measure:
    """What a value that can be read says of its own unit."""
    return _read_value("", value, unit, decimal)[1]


def _read_value(name: str, value: object, unit: str, decimal: str | None) -> tuple[float, Measure]:
    if isinstance(value, Percentage) and unit in (RATE, FRACTION, ""):
        return float(value), Measure(scale=(1, 1))
    if isinstance(value, timedelta) and unit == YEARS:
        return value / timedelta(days=1), Measure(TIMES["days"])
    value = value.text if isinstance(value, Percentage) else value
    if isinstance(value, str):
        try:
            return _read(name, value, unit, decimal)
        except ValueError as error:
            raise InputError(f"{name} = {shown(value)} {error}") from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{name} = {shown(value)} is not a number. {_example(unit)}")
    try:
        return float(value), BARE
    except OverflowError:
        raise InputError(f"{name} is too large to compute with. {_example(unit)}") from None


def lone_number(name: str, value: object, unit: str = "") -> float:
    """Read a value that has no neighbours to show whether "1,234" has a decimal comma."""
    return to_number(name, value, unit, None if isinstance(value, str) and "," in value else ".")


def listed(values: object) -> list[Any]:
    """One value or several as a list. Text is one value."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these texts prove to be in use."""
    marks = set()
    for text in texts:
        match = _NUMBER.fullmatch(
            text if text.isascii() and text.replace(".", "").isdecimal() else without_currency(text)
        )
        if match and not _EITHER_WAY.fullmatch(match[2]):
            marks.add(_decimal_mark(match[2]))
    return marks - {""}


def is_yearly(unit: str) -> bool:
    """Whether a value in this unit may also be given by the month, the week or the day."""
    return "year" in unit and unit != YEARS


def measure_of(suffix: str, unit: str) -> Measure | None:
    """What a suffix such as "days", "%" or "a month" says; None if it does not fit the unit."""
    suffix, period = _in_english(without_currency(suffix)), None
    if is_yearly(unit) and (match := _PERIOD.search(suffix)):
        suffix, period = suffix[: match.start()], TIMES[match[1] or PERIODS[match[2]]]
    if not suffix or ("unit" in unit and suffix.removeprefix("per").strip("/ .") in _COUNTED):
        return Measure(None, period)
    if (unit in (RATE, FRACTION) and suffix in PERCENT) or (unit.startswith("money") and suffix in CENTS):
        return Measure((1, 100), period)
    return Measure(TIMES[suffix]) if unit == YEARS and suffix in TIMES else None


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    return "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))


def _in_english(text: str) -> str:
    return re.sub(r"[a-z]+", lambda word: ENGLISH.get(word[0], word[0]), without_accents(text))


def _plain_text(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("¢", " cents")
    return text.translate({0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None, 0xFEFF: None, 0x200E: None})


def without_currency(text: str) -> str:
    """The text in lower case and plain characters, with no currency sign or code."""
    # A leading apostrophe is how a spreadsheet user marks a cell as text.
    return _CURRENCY.sub("", _plain_text(text)).strip().removeprefix("'")


def currency_of(value: object) -> str:
    """The currency that a text names, by its code if it has both a code and a sign; empty for none."""
    found = _CURRENCY.findall(_plain_text(value)) if isinstance(value, str) else []
    return next((each for each in [*(code for _, code in found), *(sign for sign, _ in found)] if each), "")


def clashing(currencies: Iterable[str]) -> str:
    """These signs and codes in words, if they cannot all be one currency; otherwise empty."""
    named = [each for each in dict.fromkeys(currencies) if each]
    meanings = [set(_CURRENCIES.get(each, each).split()) for each in named]
    return " and ".join(each.upper() for each in named) if named and not set.intersection(*meanings) else ""


def refuse_two_currencies(values: Iterable[object], where: str) -> None:
    clash = clashing(map(currency_of, values))
    if clash:
        raise InputError(f"{where} has amounts in different currencies, {clash}. {ONE_CURRENCY}")


def percentage_advice(name: str) -> str:
    """What to do instead, for the parameters that people give in per cent and that are not."""
    return {
        "holding_cost": "holding_cost is money a unit a year. Give a share of unit_cost as holding_rate.",
        "markup": "markup is price / unit_cost. For 30% on top of cost, write 1.3.",
    }.get(name, "")


def _read(name: str, text: str, unit: str, decimal: str | None) -> tuple[float, Measure]:
    text = without_currency(text)
    if text in ("inf", "infinity", "unlimited", "∞"):
        return math.inf, BARE
    match = _NUMBER.fullmatch(text)
    if match and (measure := measure_of(match[4], unit)) is not None:
        return float(match[1] + _plain_digits(match[2], decimal) + (match[3] or "")), measure
    if unit == YEARS and (days := days_of(text)) is not None:
        return days, Measure(TIMES["days"])
    if unit == YEARS and (why := why_unreadable(text)):
        raise ValueError(why)
    if match and match[4].startswith(PERCENT) and percentage_advice(name):
        raise ValueError(f"is a percentage, but {percentage_advice(name)}")
    if match and match[4].isalpha():
        raise ValueError(f"is in {match[4]!r}, which is not a known unit for it. {_example(unit)}")
    raise ValueError(f"is not a number{f' ({unit})' if unit else ''}. {_example(unit)}")


def _decimal_mark(digits: str) -> str:
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return ""
    if marks.count(marks[-1]) > 1:  # a repeated mark separates thousands
        return "." if marks[-1] == "," else ","
    return marks[-1]


def _plain_digits(digits: str, decimal: str | None) -> str:
    mark = decimal if _EITHER_WAY.fullmatch(digits) else _decimal_mark(digits) or "."
    if mark is None:
        whole = re.sub(r"\D", "", digits)
        raise ValueError(
            f"could mean {whole} or {digits.replace(',', '.')}. "
            "Write it without a thousands separator, or name the decimal mark (--decimal)."
        )
    whole, _, fraction = digits.partition(mark)
    if not re.fullmatch(r"\d*", fraction) or not (re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)):
        raise ValueError("has separators in odd places. Write it as 1234.5.")
    return re.sub(r"\D", "", whole) + "." + fraction


def _example(unit: str) -> str:
    examples = {YEARS: '0.1, "30 days" or "Net 30"', RATE: '0.12 or "12%"', FRACTION: '0.5 or "50%"'}
    return f"Write it like {examples.get(unit, '1200.5')}."
