"""Solving any disjunctive Pyomo model. Knows no inventory.

May import: no other folder.
"""
