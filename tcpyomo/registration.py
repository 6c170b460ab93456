"""Registering the embedded solvers with Pyomo, without importing Pyomo before it is needed."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"


def _register(module: ModuleType) -> None:
    def ipopt(**settings: Any) -> Any:
        return importlib.import_module("tcpyomo.solvers.plugin").EmbeddedIpopt(**settings)

    def bonmin(**settings: Any) -> Any:
        return importlib.import_module("tcpyomo.solvers.plugin").EmbeddedBonmin(**settings)

    module.SolverFactory.register("tcpyomo.ipopt", doc="Ipopt from the casadi wheel")(ipopt)
    module.SolverFactory.register("tcpyomo.bonmin", doc="Bonmin from the casadi wheel")(bonmin)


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
