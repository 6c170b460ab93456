"""Registering the embedded solvers with Pyomo, without importing Pyomo before it is needed."""

import functools
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"


def _make(class_name: str, **settings: Any) -> Any:
    return getattr(importlib.import_module("tcpyomo.gdp.engines.plugin"), class_name)(**settings)


def _register(module: ModuleType) -> None:
    from pyomo.common.numeric_types import RegisterNumericType

    from .units import Stated

    RegisterNumericType(Stated)  # or Pyomo does so itself when it first meets one, and prints a warning
    for name in ("Ipopt", "Bonmin", "HiGHS"):
        make = functools.partial(_make, f"Embedded{name.title()}")
        module.SolverFactory.register(f"tcpyomo.{name.lower()}", doc=f"{name}, as tcpyomo installs it")(make)


class _AwaitPyomo:
    """An import hook that registers the solvers as Pyomo's factory loads, and then removes itself."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != _FACTORY_MODULE:
            return None
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
        spec = importlib.util.find_spec(name)
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                _register(module)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec


def register_solvers() -> None:
    if _FACTORY_MODULE in sys.modules:
        _register(sys.modules[_FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _AwaitPyomo())
