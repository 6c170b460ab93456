"""One item or one parent model, and its solution.

May import: gdp, language, models, theorems, formulation, decomposition.
"""
