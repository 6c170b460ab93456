"""A model as mathematics: its cases in SymPy, and the report that prints them. Only this folder loads SymPy.

May import: expressions, gdp, language, search, theorems, solving, files, studies.
"""
