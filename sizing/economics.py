"""What a design costs each year: its stores, and the error that they leave."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from decomp.checks import InputError, check_number, check_text
from decomp.signal import Floats
from sizing.equipment.technology import Prices, Technology

PRICES = ("spill_price", "backup_price", "generator_price")


@dataclass(frozen=True, kw_only=True)
class Economics:
    """The money side of a study. Every default is an assumption, for the user to replace.

    Parameters
    ----------
    currency
        Of the three prices here, and of every result.
    discount_rate
        Real, as a share (0.07 for 7 %).
    horizon_years
        Over which the net present value is taken.
    spill_price, backup_price
        For each MWh of surplus, and of deficit, that is left.
    generator_price
        For each MWh by which generators move from their schedule, either way.
    exchange_rates
        How much of each other currency one euro buys.
    """

    currency: str = "EUR"
    discount_rate: float = 0.07
    horizon_years: float = 30.0
    spill_price: float = 40.0
    backup_price: float = 150.0
    generator_price: float = 10.0
    exchange_rates: Mapping[str, float] = field(default_factory=lambda: {"USD": 1.18})

    def __post_init__(self) -> None:
        check_text("currency", self.currency)
        check_number(
            "discount_rate (a share: 0.07 for 7 %)", self.discount_rate, at_least=0, below=1
        )
        check_number("horizon_years", self.horizon_years, above=0)
        for name in PRICES:
            check_number(name, getattr(self, name), at_least=0)
        if not isinstance(self.exchange_rates, Mapping):
            raise InputError(f"exchange_rates must be a table, not {self.exchange_rates!r}.")
        for currency, rate in self.exchange_rates.items():
            check_number(f"The exchange rate of {currency}", rate, above=0)
        if self.exchange_rates.get("EUR", 1) != 1:
            raise InputError("Exchange rates are for one euro, so that of EUR must be 1.")
        self.worth(self.currency)

    def worth(self, currency: str) -> float:
        """What one unit of `currency` is worth in the study's."""
        rates = {**self.exchange_rates, "EUR": 1.0}
        if currency not in rates:
            raise InputError(
                f'The currency "{currency}" has no exchange rate. Give how much of it one euro '
                "buys, under [economics.exchange_rates] in a catalogue file."
            )
        return rates[self.currency] / rates[currency]


def unconverted_prices(economics: Economics) -> list[str]:
    """A note, if default prices stand in a currency that they were not meant for."""
    left = [name for name in PRICES if getattr(economics, name) == getattr(Economics, name)]
    note = (
        f"The defaults of {', '.join(left)} were assumed in {Economics.currency}, and count here "
        f"as {economics.currency}, unconverted. Give your own."
    )
    return [note] if left and economics.currency != Economics.currency else []


def warn_if_set_aside(of_catalog: Economics, given: object) -> None:
    """Economics that are made afresh undo what a catalogue has changed."""
    if isinstance(given, Economics):
        defaults = vars(Economics())
        lost = [
            name for name, x in vars(given).items() if x == defaults[name] != vars(of_catalog)[name]
        ]
        if lost:
            logging.getLogger("bandstore").warning(
                "economics= sets aside the catalogue's %s. To change only some values, give "
                "dataclasses.replace(load_catalog(path).economics, ...).",
                ", ".join(lost),
            )


def annuity(rate: float, years: ArrayLike) -> Floats:
    """Share of an investment to pay each year, to repay it over `years`, which need not be whole.

    >>> round(float(annuity(0.07, 15)), 4)
    0.1098
    """
    years = np.asarray(years, dtype=float)
    if rate == 0:
        return 1 / years
    return rate / -np.expm1(-years * math.log1p(rate))


STORAGE_PARTS = ("fast_capital_cost", "fast_upkeep_cost", "bulk_capital_cost", "bulk_upkeep_cost")
ERROR_PARTS = ("spill_cost", "backup_cost", "generator_cost")


def cost_parts(
    rows: pd.DataFrame, fast: Technology, bulk: Technology, economics: Economics, years: float
) -> pd.DataFrame:
    """The investment, and each part of the annual cost, for the rows of a sweep over `years`."""
    parts: dict[str, Any] = {}
    for place, technology, life in (
        ("fast", fast, rows["service_life_years"]),
        ("bulk", bulk, rows["bulk_service_life_years"]),
    ):
        power_mw, energy_mwh = rows[f"{place}_power_mw"], rows[f"{place}_energy_mwh"]
        if technology.prices is None:
            investment = upkeep = np.where(power_mw + energy_mwh > 0, np.nan, 0.0)
        else:
            prices, worth = technology.prices, economics.worth(technology.prices.currency)
            delivered_mwh = rows[f"{place}_delivered_mwh"] / years
            investment = worth * _investment(prices, power_mw, energy_mwh)
            upkeep = worth * _upkeep(prices, power_mw, energy_mwh, delivered_mwh)
        parts[f"{place}_investment"] = investment
        parts[f"{place}_capital_cost"] = investment * annuity(economics.discount_rate, life)
        parts[f"{place}_upkeep_cost"] = upkeep
    parts["spill_cost"] = economics.spill_price * rows["spill_mwh"] / years
    parts["backup_cost"] = economics.backup_price * rows["backup_mwh"] / years
    parts["generator_cost"] = economics.generator_price * rows["generator_mwh"] / years
    parts["annual_cost"] = np.sum([parts[name] for name in (*STORAGE_PARTS, *ERROR_PARTS)], axis=0)
    return pd.DataFrame(parts, index=rows.index)


def least_fixed_costs(technology: Technology, economics: Economics) -> tuple[float, float]:
    """What one MW, and one MWh, cost each year if they are never used."""
    prices = technology.prices
    assert prices is not None
    repaid = annuity(economics.discount_rate, technology.calendar_life_years)
    power, energy = np.eye(2)
    costs = repaid * _investment(prices, power, energy) + _upkeep(
        prices, power, energy, np.zeros(2)
    )
    per_mw, per_mwh = economics.worth(prices.currency) * costs
    return per_mw, per_mwh


def _investment(prices: Prices, power_mw: Floats, energy_mwh: Floats) -> Floats:
    return 1000 * (prices.per_kw * power_mw + prices.per_kwh * energy_mwh)


def _upkeep(prices: Prices, power_mw: Floats, energy_mwh: Floats, delivered_mwh: Floats) -> Floats:
    return (
        prices.upkeep_share * _investment(prices, power_mw, energy_mwh)
        + prices.upkeep_per_kw * 1000 * power_mw
        + prices.upkeep_per_mwh * delivered_mwh
    )
