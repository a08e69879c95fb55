"""Running a system that has storage: unit commitment, risk-limiting dispatch, reliability."""

from scheduling.commitment.solver import Solver
from scheduling.commitment.system import DemandResponse, PowerSystem, Store, ThermalUnit
from scheduling.commitment.updating import Stages, stages
from scheduling.commitment.weeks import Schedule, schedule
from scheduling.markets.costs import Dispatch, dispatch, integration_costs
from scheduling.markets.market import Market
from scheduling.reserve.study import reliability, reliability_trace

__all__ = [
    "DemandResponse",
    "Dispatch",
    "Market",
    "PowerSystem",
    "Schedule",
    "Solver",
    "Stages",
    "Store",
    "ThermalUnit",
    "dispatch",
    "integration_costs",
    "reliability",
    "reliability_trace",
    "schedule",
    "stages",
]
