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
    """With the stored energy taken as a reflected Brownian motion (Eq. 7b). It needs storage."""
    width = market.inside_sigma**2 / (2 * market.storage_mwh)
    return _margins(market, lambda x: -market.lost_load_price * h_slope(x / width), 50 * width)


def approximate_terminal_cost(market: Market, margin: ArrayLike) -> Floats:
    """The cost of lost load at a margin (Eq. 7a). It depends only on variance over storage."""
    width = market.inside_sigma**2 / (2 * market.storage_mwh)
    return market.lost_load_price * width * h(np.divide(margin, width))


def h(x: ArrayLike) -> Floats:
    """x / (exp(x) - 1), which is 1 at 0."""
    from scipy.special import exprel

    return 1 / exprel(x)


def h_slope(x: ArrayLike) -> Floats:
    """The derivative of `h`. Near 0 its formula cancels, so a series stands in."""
    size = np.maximum(np.abs(x), 1e-3)
    right = np.exp(-size) * (-np.expm1(-size) - size) / np.expm1(-size) ** 2
    return np.where(
        np.abs(x) < 1e-3, np.divide(x, 6) - 0.5, np.where(np.greater(x, 0), right, -1 - right)
    )


def _margins(market: Market, worth_at_delivery: Callable[[Floats], Floats], reach: float) -> Floats:
    """Go back from delivery: a stage trades until one more MWh is worth just its price."""
    grid = _graded(market.inside_sigma, reach + 8 * market.sigmas[0], GRID)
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
