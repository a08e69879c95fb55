"""Technologies, the control of two stores, sweeps, cost and the optimum."""

from sizing.catalog import Catalog, load_catalog
from sizing.economics import Economics
from sizing.parallel import cluster
from sizing.simulation import Run, simulate
from sizing.sweeps import sweep
from sizing.technology import Prices, Technology
from sizing.wear import battery_life

__all__ = [
    "Catalog",
    "Economics",
    "Prices",
    "Run",
    "Technology",
    "battery_life",
    "cluster",
    "load_catalog",
    "simulate",
    "sweep",
]
