"""Sweeps, solver comparisons, the reproduction of the papers, and plots."""
