"""What a model's formulas read besides `p` and `x`: globals, closures and attributes of the class.

A record holds these as they were. When one has changed, the formulas must run again.
"""

import dis
import functools
import itertools
import sys
import zlib
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEPTH, _MOST_ENTRIES = 8, 200  # of what is followed, and of one container
_PLAIN = int, float, str, np.generic
_LIBRARIES = {"tcpyomo", "numpy", "scipy", "pandas", "pyomo", "sympy", *sys.stdlib_module_names}
_LIBRARIES -= {"__main__", "abc", "builtins", "types"}  # a user's own objects can seem to live there
State = dict[tuple[str, ...], Any]  # plain data, since a block holds one and may be pickled


def state_of(model: type) -> State:
    """Each value that the formulas can reach, by the path to it. It is empty for our own models."""
    state: State = {}
    seen: set[int] = set()

    def visit(path: tuple[str, ...], value: Any, names: tuple[str, ...]) -> None:
        state[path] = _mark(value)
        if not isinstance(value, _PLAIN) and id(value) not in seen and len(path) < _DEPTH:
            seen.update([] if isinstance(value, ModuleType) else [id(value)])
            names = _names_in(value.__code__)[1] if isinstance(value, FunctionType) else names
            for key, part in itertools.islice(_parts(value, names), _MOST_ENTRIES):
                visit((*path, str(key)), part, names)

    if not _is_library(model.__module__):
        visit((), model, ())
    return state


def has_changed(model: type, then: State) -> bool:
    return bool(then) and not then.items() <= state_of(model).items()


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _mark(value: Any) -> Any:
    """Something that differs once the value itself does. Its parts have marks of their own."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if hasattr(value, "is_potentially_variable") and not isinstance(value, type):  # a Pyomo Param
        return repr(getattr(value, "value", None))
    if isinstance(value, np.ndarray) or type(value).__name__ in ("Series", "DataFrame"):
        array = np.asarray(value)  # the bytes of one that holds objects are only their addresses
        return repr(array.tolist()) if array.dtype.hasobject else zlib.crc32(array.tobytes())
    if isinstance(value, Mapping | list | tuple | set):
        return len(value)
    return _text_of(value.__code__) if isinstance(value, FunctionType) else type(value).__name__


def _parts(value: Any, names: tuple[str, ...]) -> Iterator[tuple[Any, Any]]:
    """`names` are those that the enclosing function spells out. A module's other members cannot matter."""
    if isinstance(value, staticmethod | classmethod | MethodType):
        yield from enumerate([value.__func__, getattr(value, "__self__", None)])
    elif isinstance(value, functools.partial):
        yield from enumerate([value.func, value.args, value.keywords])
    elif isinstance(value, FunctionType):
        yield from () if _is_library(value.__module__) else _read_by(value)
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple):
        yield from enumerate(value)
    elif isinstance(value, ModuleType):
        own = {} if _is_library(value.__name__) else vars(value)
        yield from ((name, own[name]) for name in names if name in own)
    elif isinstance(value, type):
        for base in [each for each in value.__mro__[:-1] if not _is_library(each.__module__)]:
            yield from (
                (f"{base.__name__}.{name}", each) for name, each in vars(base).items() if name[:2] != "__"
            )
    elif not _is_library(type(value).__module__):
        yield from getattr(value, "__dict__", {}).items()


def _read_by(function: FunctionType) -> Iterator[tuple[Any, Any]]:
    scope = function.__globals__
    yield from ((name, scope[name]) for name in _names_in(function.__code__)[0] if name in scope)
    yield "defaults", function.__defaults__
    for place, cell in enumerate(function.__closure__ or ()):
        try:
            yield place, cell.cell_contents
        except ValueError:  # not yet assigned
            continue


@functools.lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that some code reads, and all its names, with those of the functions inside it."""
    inner = [_names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    own = tuple(each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    return sum((each[0] for each in inner), own), sum((each[1] for each in inner), code.co_names)


def _text_of(code: CodeType) -> tuple[Any, ...]:
    constants = [_text_of(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return code.co_code, code.co_names, *constants
