"""Many items at once.

May import: gdp, language, models, theorems, formulation, solving.
"""
