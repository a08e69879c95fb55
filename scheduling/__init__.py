"""Running a system that has storage: risk-limiting dispatch, and control for reliability."""

from scheduling.markets.costs import Dispatch, dispatch, integration_costs
from scheduling.markets.market import Market
from scheduling.reserve.study import reliability, reliability_trace

__all__ = [
    "Dispatch",
    "Market",
    "dispatch",
    "integration_costs",
    "reliability",
    "reliability_trace",
]
