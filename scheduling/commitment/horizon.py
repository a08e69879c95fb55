"""One stretch of time to schedule, and the tools that its constraints share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decomp.checks import InputError
from decomp.signal import Floats


class Handover(NamedTuple):
    """A store as the day before left it. `direction` is that of its last run: 1, -1 or 0."""

    soc: float
    output_mw: float
    direction: float
    rested_steps: float


@dataclass(frozen=True, eq=False)
class Horizon:
    """Load and wind at each step, and the peak load that thermal capacities are shares of.

    Attributes
    ----------
    handovers
        For the stores that carry on from before. They then aim to end half full, but need not.
    """

    index: pd.Index
    load_mw: Floats
    wind_mw: Floats
    step_hours: float
    peak_mw: float
    handovers: dict[str, Handover] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.load_mw)

    @property
    def steps_a_day(self) -> int:
        return max(1, round(24 / self.step_hours))


def check_record(record: object) -> pd.DataFrame:
    """A record that can be scheduled has times, wind and load."""
    if not isinstance(record, pd.DataFrame) or not isinstance(record.index, pd.DatetimeIndex):
        raise InputError("Scheduling needs a whole record with times, as bandstore.read gives.")
    for column, flags in (("actual", "--actual"), ("load", "--load or --load-file")):
        if column not in record:
            raise InputError(
                f"Scheduling needs the {column}, and the record has none: give {flags}."
            )
    return record


def window(values: Any, steps: int) -> Any:
    """At each step, the sum of the values over it and the `steps - 1` before."""
    from scipy import sparse

    count = values.shape[0]
    offsets = -np.arange(min(max(steps, 1), count))
    return sparse.diags(np.ones(len(offsets)), offsets, (count, count)) @ values
