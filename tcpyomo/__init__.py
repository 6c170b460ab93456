"""Inventory decisions under two-level trade credit, as Pyomo disjunctive programs.

>>> import tcpyomo as tc
>>> item = tc.LimitedStorage(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
...                          supplier_credit=0.1, customer_credit=0.05, interest_earned=0.12,
...                          interest_charged=0.15, own_capacity=100, rented_holding_cost=5)
>>> round(tc.solve(item).cycle_time, 5)  # Huang (2006), Table 1
0.08819
"""

import importlib
import typing

from .errors import InputError, TcpyomoWarning
from .registration import register_solvers

if typing.TYPE_CHECKING:
    from .files.export import export
    from .files.instances import load
    from .files.tables import read_table, write_table
    from .formulation import block, build
    from .models import (
        AdvanceSales,
        Backorders,
        DiscountedCashFlow,
        Goyal1985,
        Huang2003,
        LimitedStorage,
        Production,
        Teng2002,
    )
    from .models.checks import Assumption
    from .models.instance import Instance, Offer
    from .models.item import Item, Regime
    from .models.maths import exp, sqrt
    from .models.parameters import parameter
    from .solving.parent import solve_model
    from .solving.portfolio import Portfolio, solve_portfolio
    from .solving.portfolio_model import build_portfolio
    from .solving.single import solve
    from .solving.solution import Solution
    from .solving.table import solve_table
    from .studies.compare import compare, summarise_comparison
    from .studies.generator import generate, generate_coupled
    from .studies.plots import (
        plot_objective,
        plot_profile,
        plot_regimes,
        plot_stock,
        plot_sweep,
        plot_tornado,
    )
    from .studies.reproduce import reproduce
    from .studies.sweep import sweep

# Names load on first use, so that the command's help needs neither Pyomo nor pandas.
_HOMES = {
    "files.export": "export",
    "files.instances": "load",
    "files.tables": "read_table write_table",
    "formulation": "block build",
    "models": "AdvanceSales Backorders DiscountedCashFlow LimitedStorage Production",
    "models.limited_storage": "Goyal1985 Huang2003 Teng2002",
    "models.checks": "Assumption",
    "models.instance": "Instance Offer",
    "models.item": "Item Regime",
    "models.maths": "exp sqrt",
    "models.parameters": "parameter",
    "solving.parent": "solve_model",
    "solving.portfolio": "Portfolio solve_portfolio",
    "solving.portfolio_model": "build_portfolio",
    "solving.single": "solve",
    "solving.solution": "Solution",
    "solving.table": "solve_table",
    "studies.compare": "compare summarise_comparison",
    "studies.generator": "generate generate_coupled",
    "studies.plots": "plot_objective plot_profile plot_regimes plot_stock plot_sweep plot_tornado",
    "studies.reproduce": "reproduce",
    "studies.sweep": "sweep",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__version__ = "0.1.0"
__all__ = [
    "AdvanceSales", "Assumption", "Backorders", "DiscountedCashFlow", "Goyal1985", "Huang2003", "InputError",
    "Instance", "Item", "LimitedStorage", "Offer", "Portfolio", "Production", "Regime", "Solution",
    "TcpyomoWarning", "Teng2002", "block", "build", "build_portfolio", "compare", "exp", "export", "generate",
    "generate_coupled", "load", "parameter", "plot_objective", "plot_profile", "plot_regimes", "plot_stock",
    "plot_sweep", "plot_tornado", "read_table", "reproduce", "solve", "solve_model",
    "solve_portfolio", "solve_table", "sqrt", "summarise_comparison", "sweep", "write_table",
]  # fmt: skip

if not typing.TYPE_CHECKING:

    def __getattr__(name: str) -> typing.Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'tcpyomo' has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register_solvers()
