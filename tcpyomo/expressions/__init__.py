"""Formulas as a graph of symbols, and the passes over it: code for arrays, intervals, and derivatives.

May import: no other folder.
"""
