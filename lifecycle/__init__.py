"""Battery wear: state of charge to cycles, cycles to damage, damage to years."""

from lifecycle.curve import CycleCurve
from lifecycle.life import Life

__all__ = ["CycleCurve", "Life"]
