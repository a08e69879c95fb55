"""Technologies, the control of two stores, sweeps, cost and the optimum."""

from sizing import theory
from sizing.clusters import cluster
from sizing.control.feedback import Feedback
from sizing.control.live import Controller
from sizing.decision.optimum import optimize
from sizing.decision.sensitivity import sensitivity
from sizing.decision.targets import Targets
from sizing.decision.uncertainty import bootstrap
from sizing.decision.years import cross_validate
from sizing.economics import Economics
from sizing.equipment.catalog import load_catalog
from sizing.equipment.technology import Prices, Technology
from sizing.judging.bound import foresight_bound
from sizing.judging.comparison import compare
from sizing.judging.tuning import tune
from sizing.simulation import simulate
from sizing.sweeps import sweep
from sizing.wear import battery_life

__all__ = [
    "Controller",
    "Economics",
    "Feedback",
    "Prices",
    "Targets",
    "Technology",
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
