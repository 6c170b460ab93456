"""Ipopt's options in the spellings that Pyomo users write, for the embedded Ipopt and for outside ones."""

import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError

_FILE = "ipopt.opt"
PROGRAM_ONLY = ("halt_on_ampl_error", "wantsol")  # options of the Ipopt program, unknown to its library
_ALIASES = {"outlev": "print_level", "maxit": "max_iter"}  # the program's other names for them
_REJECTED = re.compile(
    r"""(?:Option|Unknown keyword):? +["']([\w.]+)|setting for Option: (\w+)|### (\w+) \("""
)


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Names without the prefixes that route them to a file or to Bonmin, and numbers as numbers."""
    names = (str(name).removeprefix("OF_").removeprefix("bonmin.").removeprefix("ipopt.") for name in options)
    return {
        _ALIASES.get(name, name): _value(name, value)
        for name, value in zip(names, options.values(), strict=True)
    }


def _value(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Path) or name.endswith(("_file", "_file_name")):
        return str(value)
    spelled = value.lower().replace("d", "e") if isinstance(value, str) else value  # Fortran's 1d-8 too
    try:
        number = float(spelled)
    except (TypeError, ValueError):
        return value
    return int(number) if number.is_integer() and abs(number) < 2**31 else number


def from_text(text: str) -> dict[str, Any]:
    """Options as Pyomo's `options_string` has them: name=value, with blanks between."""
    options = {}
    for word in shlex.split(text):
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"The option {word!r} has no value. Write it as {word}=VALUE.")
        options[name] = _value(name, value)
    return options


def file_text(options: Mapping[str, Any]) -> str:
    """What is now in the options file that Ipopt would read."""
    try:
        return Path(options.get("option_file_name", _FILE)).read_text(errors="replace")
    except OSError:
        return ""


def in_file(text: str) -> dict[str, str]:
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', re.sub(r"#.*", "", text))]
    return dict(reversed(list(zip(words[::2], words[1::2], strict=False))))  # the first setting stands


def for_program(options: Mapping[str, Any], version: tuple[int, ...]) -> dict[str, Any]:
    """The options for Pyomo's interface to an Ipopt program, whose command line takes only some of them.

    Pyomo writes those that start with OF_ to a file, which replaces the user's. So that one is merged in.
    """
    chosen = plain(options)
    chosen |= in_file(file_text(chosen))
    chosen.pop("option_file_name", None)
    if version[:1] == (3,) and version < (3, 14) and "max_wall_time" in chosen:
        chosen["max_cpu_time"] = chosen.pop("max_wall_time")
    return {
        name if name in PROGRAM_ONLY else f"OF_{name}": f'"{value}"' if " " in str(value) else value
        for name, value in chosen.items()
    }


def raise_if_rejected(log: str, options: Mapping[str, Any], solver: str) -> None:
    match = _REJECTED.search(log)
    if match:
        name = match[match.lastindex or 0]
    elif re.search("OPTION_INVALID|DYNAMIC_LIBRARY_FAILURE", log) and "linear_solver" in plain(options):
        name = "linear_solver"  # one that this build lacks
    else:
        return
    raise refusal(solver, name, {**plain(options), **options}.get(name))


def refusal(solver: str, name: str, value: Any) -> InputError:
    setting = name if value is None else f"{name} = {value!r}"
    return InputError(f"{solver} refused the option {setting}. See its list of options.")
