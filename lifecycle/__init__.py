"""Battery wear: state of charge to cycles, cycles to damage, damage to years."""

from lifecycle.curve import CycleCurve

__all__ = [
    "CycleCurve",
]
