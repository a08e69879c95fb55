"""The metrics of a run, gathered a stretch at a time so that no trace has to be kept."""

import numpy as np

from decomp.jit import kernel
from decomp.signal import Floats, Signal
from lifecycle.counter import Wear
from lifecycle.life import cycle_life_years
from sizing.control.plant import Plant, Site, Sizes, Trace
from sizing.control.store import Lanes, clip, lanes
from sizing.technology import Technology


class Meters:
    """Every meter of one plant. Stretches that are not valid pass through uncounted."""

    def __init__(self, plant: Plant, site: Site, dead_band_mw: float, within_mw: float) -> None:
        self._plant = plant
        self._limits = (float(dead_band_mw), float(within_mw))
        self._fast = StoreMeter(site.fast, len(plant.bulk_lane))
        self._bulk = StoreMeter(site.bulk, plant.bulk_lane.max() + 1)
        self._residual = lanes(origin=np.nan, total=0, squares=0, spill=0, backup=0, within=0)
        self._generator = lanes(previous=np.nan, magnitude=0, change=0)

    def add(self, trace: Trace, valid: bool) -> None:
        self._fast.add(trace.fast_mw, trace.fast_soc, valid)
        self._bulk.add(trace.bulk_mw, trace.bulk_soc, valid)
        if valid:
            _meter_residual(trace.residual_mw, *self._limits, self._residual)
            _meter_generator(trace.generator_mw, self._generator)
        else:
            self._generator["previous"] = np.nan

    def read(self, sizes: Sizes, signal: Signal) -> dict[str, Floats]:
        """The metrics of each design, once the record has ended."""
        hours, steps = signal.step_hours, signal.valid.sum()
        designs = np.arange(len(self._plant.bulk_lane))
        residual = _select(self._residual, designs)
        generator = _select(self._generator, self._plant.generator_lane)
        fast = self._fast.read(designs, sizes.fast_energy_mwh, signal)
        bulk = self._bulk.read(self._plant.bulk_lane, sizes.bulk_energy_mwh, signal)
        variance = residual["squares"] / steps - (residual["total"] / steps) ** 2
        return {
            "residual_std_mw": np.sqrt(np.maximum(variance, 0)),
            "spill_mwh": residual["spill"] * hours,
            "backup_mwh": residual["backup"] * hours,
            "share_within": residual["within"] / steps,
            "generator_mwh": generator["magnitude"] * hours,
            "generator_ramp_mw_per_min": generator["change"] / signal.step_minutes,
            "loss_mwh": fast["loss_mwh"] + bulk["loss_mwh"],
            "fast_delivered_mwh": fast["delivered_mwh"],
            "bulk_delivered_mwh": bulk["delivered_mwh"],
            "bulk_reversals": bulk["reversals"].astype(int),
            "cycle_life_years": fast["cycle_life_years"],
            "service_life_years": fast["service_life_years"],
            "extrapolated_share": fast["extrapolated_share"],
            "bulk_service_life_years": bulk["service_life_years"],
        }


class StoreMeter:
    """Energy, reversals and wear of the stores in one place."""

    def __init__(self, technology: Technology, count: int) -> None:
        self._technology, self._count = technology, count
        self._wear = technology.cycle_curve and Wear(technology.cycle_curve, count)
        self._sums = lanes(charged=0, delivered=0, reversals=0, direction=0)
        self._soc = np.full(count, technology.initial_soc)
        self._soc_gained = np.zeros(count)

    def add(self, power_mw: Floats, soc: Floats, valid: bool) -> None:
        if valid:
            _meter_store(power_mw, self._sums)
            self._soc_gained += soc[-1] - self._soc
            if self._wear:
                self._wear.feed(soc)
        self._soc[:] = soc[-1]

    def read(self, lane: np.ndarray, energy_mwh: Floats, signal: Signal) -> dict[str, Floats]:
        sums = _select(self._sums, lane)
        damage, extrapolated = self._wear.finish() if self._wear else np.zeros((2, self._count))
        cycle_life = cycle_life_years(damage[lane], signal.years)
        taken_in_mwh = (sums["charged"] - sums["delivered"]) * signal.step_hours
        return {
            "delivered_mwh": sums["delivered"] * signal.step_hours,
            "loss_mwh": np.maximum(taken_in_mwh - self._soc_gained[lane] * energy_mwh, 0),
            "reversals": sums["reversals"],
            "cycle_life_years": cycle_life,
            "service_life_years": np.minimum(cycle_life, self._technology.calendar_life_years),
            "extrapolated_share": extrapolated[lane],
        }


def _select(record: Lanes, lane: np.ndarray) -> dict[str, Floats]:
    return {name: record[name][lane] for name in record.dtype.names}


@kernel
def _meter_residual(
    residual_mw: Floats, dead_band_mw: float, within_mw: float, sums: Lanes
) -> None:
    for t in range(len(residual_mw)):
        for lane in range(residual_mw.shape[1]):
            raw = residual_mw[t, lane]
            residual = raw - clip(raw, -dead_band_mw, dead_band_mw)
            # Moments about the first value keep their digits when the mean dwarfs the spread.
            origin = residual if np.isnan(sums.origin[lane]) else sums.origin[lane]
            sums.origin[lane] = origin
            sums.total[lane] += residual - origin
            sums.squares[lane] += (residual - origin) ** 2
            sums.spill[lane] += residual if residual > 0 else 0.0
            sums.backup[lane] -= residual if residual < 0 else 0.0
            sums.within[lane] += 1.0 if abs(residual) <= within_mw + 1e-9 else 0.0


@kernel
def _meter_generator(generator_mw: Floats, sums: Lanes) -> None:
    for t in range(len(generator_mw)):
        for lane in range(generator_mw.shape[1]):
            power = generator_mw[t, lane]
            change = abs(power - sums.previous[lane])  # NaN at the start, which compares false
            sums.change[lane] = change if change > sums.change[lane] else sums.change[lane]
            sums.magnitude[lane] += abs(power)
            sums.previous[lane] = power


@kernel
def _meter_store(power_mw: Floats, sums: Lanes) -> None:
    for t in range(len(power_mw)):
        for lane in range(power_mw.shape[1]):
            power, direction = power_mw[t, lane], sums.direction[lane]
            sums.charged[lane] += power if power > 0 else 0.0
            sums.delivered[lane] -= power if power < 0 else 0.0
            sums.reversals[lane] += 1.0 if power * direction < 0 else 0.0
            sums.direction[lane] = power if power != 0 else direction
