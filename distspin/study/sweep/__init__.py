"""Sweeps, which run several methods on many random networks at each point of a parameter grid.

A *study* says what to run, and a *sweep* is the running of it, with its results. A *point* is one combination of
the grid's values. A *drop* is one random network at a point, drawn from a seed of its own.
"""
