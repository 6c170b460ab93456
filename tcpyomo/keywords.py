"""Calls that take a model's parameters beside keywords of their own."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .errors import InputError


def keywords_given(function: Callable[..., Any], arguments: Mapping[str, Any]) -> list[str]:
    """The function's own keywords that are not at their defaults. `arguments` are its `locals()`."""
    defaults = function.__kwdefaults__ or {}
    return [name for name, default in defaults.items() if arguments[name] is not default]


def refuse_clashes(keywords: Iterable[str], model: object) -> None:
    """A model that is given by its name is one of the package's, whose parameters clash with nothing."""
    for name in keywords:
        if name in getattr(model, "parameters", ()):
            raise InputError(
                f"{name} is a parameter of the model and also a setting of this call, so it could mean "
                "either. Rename the parameter."
            )
