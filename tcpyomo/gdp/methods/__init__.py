"""Searching the discrete choices, and proving.

May import: gdp.program, gdp.engines.
"""
