"""What every way of running the two stores has in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decomp.signal import Floats
from sizing.control.store import aligned
from sizing.technology import Technology


class Sizes(NamedTuple):
    """Ratings of the two stores, with an entry for each design."""

    fast_power_mw: Floats
    fast_energy_mwh: Floats
    bulk_power_mw: Floats
    bulk_energy_mwh: Floats

    def take(self, designs: slice | NDArray[np.intp]) -> "Sizes":
        return Sizes(*(ratings[designs] for ratings in self))


class Trace(NamedTuple):
    """A stretch of a run: a row for each step, and a column for each lane."""

    generator_mw: Floats
    bulk_mw: Floats
    fast_mw: Floats
    residual_mw: Floats
    bulk_soc: Floats
    fast_soc: Floats


class Plant(ABC):
    """Generators and two stores under one method, for up to `LANES` designs at once.

    Designs that share a run of the generators or of the bulk store share its lane:
    `generator_lane` and `bulk_lane` give each design's.
    """

    generator_lane: NDArray[np.intp]
    bulk_lane: NDArray[np.intp]

    @abstractmethod
    def advance(self, inputs: Floats, trace: Trace) -> None:
        """Run a step for each row of `inputs`, and fill `trace` with it."""

    def blank_trace(self, steps: int) -> Trace:
        generators, bulk = self.generator_lane.max() + 1, self.bulk_lane.max() + 1
        fast = len(self.bulk_lane)
        return Trace(*(aligned(steps, n) for n in (generators, bulk, fast, fast, bulk, fast)))


class Site(NamedTuple):
    """What a plant is built of, and how often it acts."""

    fast: Technology
    bulk: Technology
    step_minutes: float
