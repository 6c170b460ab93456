"""Ipopt's options in the spellings that Pyomo users write, for the embedded Ipopt and for outside ones."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError

_FILE = "ipopt.opt"
# Set in an options file, these come too late to silence the banner or to name that file.
_ON_COMMAND_LINE = ("print_level", "halt_on_ampl_error", "wantsol", "outlev", "maxit")
_REJECTED = re.compile(
    r"""(?:Read Option|Tried to set Option|Unknown keyword|Bad value for option):? +["']?([\w.]+)"""
    r"""|is not a valid setting for Option: (\w+)"""
)


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Names without the prefixes that route them to a file or to Bonmin, and numbers as numbers."""
    names = (str(name).removeprefix("OF_").removeprefix("bonmin.").removeprefix("ipopt.") for name in options)
    return {name: _value(name, value) for name, value in zip(names, options.values(), strict=True)}


def _value(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path) or name.endswith(("_file", "_file_name")):
        return str(value)
    if isinstance(value, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value.lower().replace("d", "e"))  # Ipopt reads Fortran's 1d-8 too
    return value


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
    return {name if name in _ON_COMMAND_LINE else f"OF_{name}": value for name, value in chosen.items()}


def raise_if_rejected(log: str, options: Mapping[str, Any], solver: str) -> None:
    if match := _REJECTED.search(log):
        name = (match[1] or match[2]).rstrip(".")
        raise refusal(solver, name, plain(options).get(name))


def refusal(solver: str, name: str, value: Any) -> InputError:
    setting = name if value is None else f"{name} = {value!r}"
    return InputError(f"{solver} refused the option {setting}. See its list of options.")
