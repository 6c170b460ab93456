"""Solving items, Pyomo models, tables and portfolios."""
