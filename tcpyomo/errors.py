"""The package's exception and warning, and the wording that they share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable

_ON_THE_WAY = __package__, "numpy", "contextlib", "functools"  # their wrappers stand between our own calls


class InputError(ValueError):
    """Bad input. The message names the parameter, its value and the fix. It is a kind of ValueError.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> try:
    ...     tc.load("huang_2006", demand=-5)
    ... except tc.InputError as error:
    ...     print(error)
    demand = -5 is too low. Give a value above 0.
    """


class TcpyomoWarning(UserWarning):
    """Input that looks like a slip, or a result that must not be trusted as it stands.

    The work goes on. To stop at each, use `warnings.simplefilter("error", tc.TcpyomoWarning)`.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     instance = tc.load("huang_2006", interest_earned=12)
    >>> print(caught[0].message)
    interest_earned = 12 means 1200% a year. For a percentage, write 0.12 or "12%".
    """


def warn(message: str) -> None:
    """Issue a warning that points at the caller's own line, outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _ON_THE_WAY:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TcpyomoWarning, stacklevel=level)


def own_line(error: BaseException) -> str:
    """The line of the user's own code that led to an error, as "mine.py, line 3, `code`"; or nothing."""
    import traceback  # slow to import, and --help does without it

    places = [(each.filename, each.lineno, each.line) for each in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno, error.text))
    libraries = tuple(os.path.dirname(each) + os.sep for each in (__file__, os.__file__))
    for file, number, code in reversed(places):
        is_library = file.startswith(libraries) or f"-packages{os.sep}" in file
        if os.path.isfile(file) and not is_library:
            return f"{os.path.basename(file)}, line {number}, `{(code or '').strip()[:120]}`"
    return ""


def describe_fault(error: BaseException) -> str:
    """An error in the user's own code, with its line. It is empty for any other error."""
    line = own_line(error)
    if not line:
        return ""
    text = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split()).rstrip(".")
    return (
        f"In {line}: {text}."
        if isinstance(error, InputError)
        else f"In {line}: {type(error).__name__}: {text}."
    )


def nearest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    names = {str(each).lower(): each for each in known}
    matches = difflib.get_close_matches(str(name).lower(), list(names), n=1, cutoff=cutoff)
    return names[matches[0]] if matches else None


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among the known ones, suggesting the nearest."""
    names = list(known)
    if not isinstance(name, str) or name not in names:
        match = nearest(name, names)
        fix = f"Did you mean {match!r}?" if match else f"Choose from: {', '.join(names)}."
        raise InputError(f"Unknown {kind} {shown(name)}. {fix}")


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    text = f"{value:.10g}" if isinstance(value, float) else " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def install_command(extra: str) -> str:
    return f'pip install ".[{extra}]" (in a clone of tcpyomo)'
