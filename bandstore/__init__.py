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
from bandstore.report.page import write_report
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
    Bound,
    Catalog,
    Controller,
    Economics,
    Feedback,
    Optimum,
    Prices,
    Run,
    Targets,
    Technology,
    Tuning,
    battery_life,
    bootstrap,
    cluster,
    compare,
    cross_validate,
    foresight_bound,
    load_catalog,
    optimize,
    sensitivity,
    simulate,
    sweep,
    tune,
)

__all__ = [
    "Bound",
    "Catalog",
    "Controller",
    "CycleCurve",
    "Dft",
    "Economics",
    "Feedback",
    "Haar",
    "InputError",
    "Life",
    "NoSplit",
    "Optimum",
    "Prices",
    "Run",
    "Targets",
    "Technology",
    "Trailing",
    "Tuning",
    "__version__",
    "band_statistics",
    "battery_life",
    "bootstrap",
    "cluster",
    "compare",
    "cross_validate",
    "foresight_bound",
    "load_catalog",
    "optimize",
    "plot",
    "read",
    "sensitivity",
    "simulate",
    "split",
    "sweep",
    "synthetic_record",
    "tune",
    "write_report",
]
