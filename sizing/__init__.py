"""Technologies, the control of two stores, sweeps, cost and the optimum."""

from sizing import theory
from sizing.bound import Bound, foresight_bound
from sizing.catalog import Catalog, load_catalog
from sizing.comparison import compare
from sizing.control.feedback import Feedback
from sizing.control.live import Controller
from sizing.decision.optimum import Optimum, optimize
from sizing.decision.sensitivity import sensitivity
from sizing.decision.targets import Targets
from sizing.decision.uncertainty import bootstrap, cross_validate
from sizing.economics import Economics
from sizing.parallel import cluster
from sizing.simulation import Run, simulate
from sizing.sweeps import sweep
from sizing.technology import Prices, Technology
from sizing.tuning import Tuning, tune
from sizing.wear import battery_life

__all__ = [
    "Bound",
    "Catalog",
    "Controller",
    "Economics",
    "Feedback",
    "Optimum",
    "Prices",
    "Run",
    "Targets",
    "Technology",
    "Tuning",
    "battery_life",
    "bootstrap",
    "cluster",
    "compare",
    "cross_validate",
    "foresight_bound",
    "load_catalog",
    "optimize",
    "sensitivity",
    "simulate",
    "sweep",
    "theory",
    "tune",
]
