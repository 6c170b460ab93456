"""Inventory decisions under two-level trade credit, as Pyomo disjunctive programs.

>>> import tcpyomo as tc
>>> item = tc.LimitedStorage(demand=3000, order_cost=150, holding_cost=3, unit_cost=50, price=100,
...                          supplier_credit=0.1, customer_credit=0.05, interest_earned=0.12,
...                          interest_charged=0.15, own_capacity=100, rented_holding_cost=5)
>>> round(tc.solve(item).cycle_time, 5)  # Huang (2006), Table 1
0.08819
"""

import lazy_loader

from .registration import register_solvers
from .version import __version__ as __version__

# The public names are those in __init__.pyi. They load on first use, so that the command's help needs
# neither Pyomo nor pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register_solvers()
