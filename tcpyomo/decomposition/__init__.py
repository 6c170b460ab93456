"""Solving a parent that is linear in its blocks' outputs: each block on arrays, and the choices by a MILP.

May import: gdp, language, formulation.
"""
