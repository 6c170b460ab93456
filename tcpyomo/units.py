"""Numbers as people type them: "30 days", "12%", "$1,200.50", "1.200,50 €"."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from .errors import InputError, shown

DAYS_PER_YEAR = 365
YEARS, RATE, FRACTION = "years", "per year", "fraction"

# Each unit as a numerator and a denominator, so that "51 days" is exactly 51 / 365.
_TIME_UNITS = {
    **dict.fromkeys(["d", "day", "days"], (1, DAYS_PER_YEAR)),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], (7, DAYS_PER_YEAR)),
    **dict.fromkeys(["mo", "month", "months"], (1, 12)),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], (1, 1)),
}
_PER_YEAR = re.compile(r"\s*(per (year|annum)|a year|/\s*(year|yr|y)|p\.?a\.?)$")
_CURRENCY = re.compile(
    r"(us|[acr]|hk|nz|nt)?[$¢£¤¥\u20a0-\u20c0]|(?<![a-z])"
    r"(usd|eur|gbp|inr|jpy|cny|chf|cad|aud|sek|nok|dkk|pln|brl|rs|kr|zł|kč)(?![a-z])\.?"
)
_NUMBER = re.compile(r"([+-]?)\s*([.,]?\d(?:[\d.,' ]*\d)?\.?)(e[+-]?\d+)?\s*(.*)", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(\d{3}\1|\d{2}\1)*\d{3}")


def to_number(name: str, value: object, unit: str = "", decimal: str | None = ".") -> float:
    """Read one value of a parameter that is measured in `unit`.

    `decimal` settles "1.234" and "1,234". With None both are refused.
    """
    if isinstance(value, str):
        try:
            return _read(value, unit, decimal)
        except ValueError as error:
            raise InputError(f"{name} = {shown(value)} {error}") from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{name} = {shown(value)} is not a number. {_example(unit)}")
    try:
        return float(value)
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
        match = _NUMBER.fullmatch(without_currency(text))
        if match and not _EITHER_WAY.fullmatch(match[2]):
            marks.add(_decimal_mark(match[2]))
    return marks - {""}


def unit_factor(suffix: str, unit: str) -> tuple[int, int] | None:
    """What a suffix such as "days" or "%" multiplies and divides by; None if it does not fit the unit."""
    suffix = without_currency(suffix)
    if "year" in unit and unit != YEARS:
        suffix = _PER_YEAR.sub("", suffix)
    if not suffix or (suffix in ("units", "unit", "pcs") and unit.startswith("units")):
        return 1, 1
    if unit in (RATE, FRACTION) and suffix in ("%", "percent", "pct"):
        return 1, 100
    return _TIME_UNITS.get(suffix) if unit == YEARS else None


def without_currency(text: str) -> str:
    """The text in lower case and plain characters, with no currency sign or code."""
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.translate({0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None, 0xFEFF: None, 0x200E: None})
    # A leading apostrophe is how a spreadsheet user marks a cell as text.
    return _CURRENCY.sub("", text).strip().removeprefix("'")


def _read(text: str, unit: str, decimal: str | None) -> float:
    text = without_currency(text)
    if text in ("inf", "infinity", "unlimited", "∞"):
        return math.inf
    match = _NUMBER.fullmatch(text)
    factor = unit_factor(match[4], unit) if match else None
    if not match or not factor:
        raise ValueError(f"is not a number{f' ({unit})' if unit else ''}. {_example(unit)}")
    return float(match[1] + _plain_digits(match[2], decimal) + (match[3] or "")) * factor[0] / factor[1]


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
    examples = {YEARS: '0.1 or "30 days"', RATE: '0.12 or "12%"', FRACTION: '0.5 or "50%"'}
    return f"Write it like {examples.get(unit, '1200.5')}."
