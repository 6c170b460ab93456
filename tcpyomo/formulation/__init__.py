"""Any model as a Pyomo block. Knows no paper.

May import: gdp.program, language.
"""
