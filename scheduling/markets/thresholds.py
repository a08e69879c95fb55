"""The margin over the forecast to hold at each stage (Theorem 4.3)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from decomp.signal import Floats
from scheduling.markets.delivery import inside_errors, lost_load, normal_quantiles
from scheduling.markets.market import Market

PATHS, MARGINS = 4000, 192
"""Of the simulation that values a margin in the delivery interval."""
GRID, QUANTILES = 2001, 1000
"""Of the quadrature over the revisions of the forecast."""


def optimal_margins(market: Market, random: np.random.Generator) -> Floats:
    """With the worth of a margin at delivery found by simulation."""
    reach = 6 * market.inside_sigma * np.sqrt(market.steps)
    margins = _graded(market.inside_sigma, reach, MARGINS)
    lost = lost_load(market, inside_errors(market, PATHS, random), margins).mean(axis=0)
    worth = -market.lost_load_price * np.diff(lost) / np.diff(margins)
    return _margins(market, lambda x: np.interp(x, (margins[1:] + margins[:-1]) / 2, worth), reach)


def approximate_margins(market: Market) -> Floats:
    """With the stored energy taken as a reflected Brownian motion (Eq. 7). It needs storage."""
    return _margins(market, lambda x: approximate_worth(market, x), 50 * _width(market))


def approximate_worth(market: Market, margin: ArrayLike) -> Floats:
    """What one more MWh saves at delivery: the slope of Eq. 7a, which is Eq. 7b."""
    return -market.lost_load_price * h_slope(np.divide(margin, _width(market)))


def _width(market: Market) -> float:
    return market.inside_sigma**2 / (2 * market.storage_mwh)


def h_slope(x: ArrayLike) -> Floats:
    """The derivative of h(x) = x / (exp(x) - 1). Near 0, a series keeps its digits."""
    size = np.maximum(np.abs(x), 1e-3)
    right = np.exp(-size) * (-np.expm1(-size) - size) / np.expm1(-size) ** 2
    return np.where(
        np.abs(x) < 1e-3, np.divide(x, 6) - 0.5, np.where(np.greater(x, 0), right, -1 - right)
    )


def _margins(market: Market, worth_at_delivery: Callable[[Floats], Floats], reach: float) -> Floats:
    """Go back from delivery: a stage trades until one more MWh is worth just its price."""
    grid = _graded(market.inside_sigma, reach + 8 * market.sigmas_mwh[0], GRID)
    worth, found, quantiles = worth_at_delivery(grid), [], normal_quantiles(QUANTILES)
    for stage in reversed(range(len(market.prices))):
        price, revision = market.prices[stage], market.revisions[stage]
        worth = np.interp(grid[:, None] - revision * quantiles, grid, worth).mean(axis=1)
        found.append(np.interp(-price, np.maximum.accumulate(-worth), grid))
        worth = (np.minimum if market.sides[stage] == "buy" else np.maximum)(worth, price)
    return np.array(found[::-1])


def _graded(scale: float, reach: float, count: int) -> Floats:
    """Points out to `reach` either way, closest together within `scale` of zero."""
    return scale * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(reach / scale))
