"""What a reliability study holds fixed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from decomp.checks import Duration, InputError, check_number
from decomp.signal import Floats, Signal, SignalLike, as_signal
from sizing.equipment.catalog import CatalogLike, load_catalog
from sizing.equipment.technology import Technology

ONE_HOUR_STORE = Technology(
    name="one-hour store",
    power_mw=1,
    energy_mwh=1,
    charge_efficiency=0.95,
    discharge_efficiency=0.95,
)


@dataclass(frozen=True, eq=False)
class Grid:
    """An imbalance, the load behind the system's response, and the kind of store."""

    signal: Signal
    load_mw: Floats
    technology: Technology
    soc_band: tuple[float, float]
    soc_weight: float
    refill: bool


def as_grid(
    error: SignalLike,
    *,
    load_mw: "float | SignalLike | None" = None,
    technology: str | Technology = ONE_HOUR_STORE,
    soc_band: tuple[float, float] = (0.4, 0.8),
    soc_weight: float = 0.1,
    refill: bool = False,
    catalog: CatalogLike = None,
    step: Duration | None = None,
) -> Grid:
    """Check the keywords that `reliability` and `reliability_trace` share."""
    signal = as_signal(error, step)
    if np.shape(soc_band) != (2,):
        raise InputError(f"soc_band must be two shares, such as (0.4, 0.8), not {soc_band!r}.")
    low = check_number("The band's lower edge", soc_band[0], at_least=0)
    high = check_number("The band's upper edge", soc_band[1], at_least=low, at_most=1)
    weight = check_number("soc_weight", soc_weight, at_least=0)
    unit = load_catalog(catalog)[technology]
    return Grid(signal, _load(error, signal, load_mw), unit, (low, high), weight, refill)


def _load(error: SignalLike, signal: Signal, given: Any) -> Floats:
    if given is None:
        if not isinstance(error, pd.DataFrame) or "load" not in error:
            raise InputError(
                "Reliability is measured against the load, and the record has none. Name its "
                "column with --load, or give a constant one with --load-mw."
            )
        given = error["load"]
    if np.ndim(given) == 0:
        return np.full(len(signal), check_number("load_mw", given, above=0))
    if len(given) != len(signal):
        raise InputError(f"The load must have the error's {len(signal):,} steps.")
    table = pd.DataFrame({"load": np.asarray(given), "valid": signal.valid}, signal.index)
    load = as_signal(table, signal.step, "load").values
    if load.min() < 0 or not load.any():
        raise InputError(
            f"The load must be positive, but is {load.min():g} at {signal.index[load.argmin()]}."
        )
    return load
