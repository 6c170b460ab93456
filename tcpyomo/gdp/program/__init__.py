"""A Pyomo model as a plain program, and back.

May import: no other folder.
"""
