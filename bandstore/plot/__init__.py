"""Figures. Each function draws in `ax`, or in a new figure, and returns the axes.

One that needs several panels divides the space of `ax` among them, and returns the first.
"""

from bandstore.plot.choices import comparison, front, tornado
from bandstore.plot.designs import surface, sweep
from bandstore.plot.runs import cycles, run
from bandstore.plot.signals import bands, error

__all__ = ["bands", "comparison", "cycles", "error", "front", "run", "surface", "sweep", "tornado"]
