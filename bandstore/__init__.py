"""How much storage it takes to cover wind forecast error.

>>> import bandstore as bs
>>> record = bs.synthetic_record(days=30)
>>> len(bs.sweep(record, fast_units=range(5), bulk_units=range(5), method="haar"))
25
"""

from bandstore import shadowing as _  # noqa: F401 (must come before the packages that it checks)

# isort: split
from bandstore import plot
from bandstore.reading.record import read
from bandstore.version import __version__
from decomp import (
    Dft,
    Haar,
    InputError,
    NoSplit,
    Trailing,
    band_statistics,
    split,
    synthetic_record,
)
from lifecycle import CycleCurve, Life
from sizing import (
    Catalog,
    Economics,
    Prices,
    Run,
    Technology,
    battery_life,
    cluster,
    load_catalog,
    simulate,
    sweep,
)

__all__ = [
    "Catalog",
    "CycleCurve",
    "Dft",
    "Economics",
    "Haar",
    "InputError",
    "Life",
    "NoSplit",
    "Prices",
    "Run",
    "Technology",
    "Trailing",
    "__version__",
    "band_statistics",
    "battery_life",
    "cluster",
    "load_catalog",
    "plot",
    "read",
    "simulate",
    "split",
    "sweep",
    "synthetic_record",
]
