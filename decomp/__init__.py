"""The signal: its contract, filter banks, band statistics and a synthetic record."""

from decomp.bands import Dft, Haar, NoSplit, Trailing, split
from decomp.checks import InputError
from decomp.statistics import band_statistics
from decomp.synthetic import synthetic_record

__all__ = [
    "Dft",
    "Haar",
    "InputError",
    "NoSplit",
    "Trailing",
    "band_statistics",
    "split",
    "synthetic_record",
]
