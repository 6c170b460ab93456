"""Finding and calling solvers, and the Pyomo plug-ins.

May import: gdp.program.
"""
