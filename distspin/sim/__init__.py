"""The simulation of the control plane in SimPy: a process for each link, the control channels, faults and counters.

Start reading at `deployment.py`, which puts the other parts together.

Links that share a radio form a *cell*, and a cell has one agent. So in this package a link's number is the number of
its cell, unless a comment says "by link". In most networks every cell is a single link.
"""
