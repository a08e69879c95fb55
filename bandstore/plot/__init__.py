"""Figures. Each function draws in `ax`, or in a new figure, and returns the axes.

One that needs several panels divides the space of `ax` among them, and returns the first.
"""

from bandstore.plot.designs import surface, sweep
from bandstore.plot.runs import cycles, run
from bandstore.plot.signals import bands, error

__all__ = ["bands", "cycles", "error", "run", "surface", "sweep"]
