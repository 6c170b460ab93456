"""Calls that take a model's parameters beside keywords of their own."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .errors import warn


def keywords_given(function: Callable[..., Any], arguments: Mapping[str, Any]) -> list[str]:
    """The function's own keywords that are not at their defaults. `arguments` are its `locals()`."""
    defaults = function.__kwdefaults__ or {}
    return [name for name, default in defaults.items() if arguments[name] is not default]


def doubt_clashes(keywords: Iterable[str], model: object) -> None:
    """A model that is given by its name is one of the package's, whose parameters clash with nothing."""
    for name in keywords:
        if name in getattr(model, "parameters", ()):
            warn(
                f"{name} is taken as a setting of this call, and not as the model's parameter of that name. "
                "If you meant the parameter, rename it."
            )
