"""Schedule a record week by week (chapter 3)."""

from collections.abc import Iterable, MutableMapping
from dataclasses import replace

import numpy as np
import pandas as pd

from decomp.checks import InputError, check_count, check_number, listed
from decomp.signal import as_signal
from decomp.spelling import spell_duration
from scheduling.commitment.checkpoints import as_text, key_of, restored
from scheduling.commitment.horizon import Horizon, check_record
from scheduling.commitment.schedules import Schedule, describe, gathered
from scheduling.commitment.solver import Solver, check_installed
from scheduling.commitment.solving import Outcome, solve
from scheduling.commitment.system import PowerSystem
from sizing.parallel import Workers, run_parts

STEP = pd.Timedelta("15min")


def schedule(
    record: pd.DataFrame,
    system: PowerSystem | None = None,
    *,
    scale: float = 1.0,
    weeks: int | Iterable[int] | None = None,
    solver: Solver | None = None,
    start_from: Schedule | None = None,
    checkpoints: MutableMapping[str, str] | None = None,
    workers: Workers = None,
) -> Schedule:
    """The least wind spill in each week, with foresight of wind and load.

    Parameters
    ----------
    record
        Its `actual` is the wind. Finer steps are averaged to 15 minutes.
    scale
        On both wind and load. Thermal capacities are shares of the whole record's scaled peak.
    weeks
        Counted from 1, from the record's start. By default every whole week.
    start_from
        The schedule of a poorer system. No week then spills more than it does there, if its
        schedule suits this system with the added stores at rest. By default the stores and demand
        response are added one at a time, each starting from the schedule before.
    checkpoints
        Such as a dictionary or a `shelve`. Finished weeks are put here as text, under keys that
        stand for all their inputs, and are not solved again.
    """
    system, solver = system or PowerSystem(), solver or Solver()
    check_installed(solver)
    horizons = _horizons(check_record(record), check_number("scale", scale, above=0), weeks)
    kept, synthetic = (
        {} if checkpoints is None else checkpoints,
        bool(record.attrs.get("synthetic")),
    )

    def extend(poorer: Schedule | None, richer: PowerSystem) -> Schedule:
        outcomes = _solve_weeks(richer, horizons, solver, poorer, kept, workers)
        return gathered(richer, horizons, outcomes, poorer, synthetic)

    for poorer in _poorer_systems(system) if start_from is None else ():
        start_from = extend(start_from, poorer)
    return extend(start_from, system)


def _poorer_systems(system: PowerSystem) -> list[PowerSystem]:
    """From thermal units alone, up to the system less its last part."""
    parts = len(system.storage) + bool(system.demand_response)
    return [PowerSystem(thermal=system.thermal, storage=system.storage[:n]) for n in range(parts)]


def _solve_weeks(
    system: PowerSystem,
    horizons: dict[int, Horizon],
    solver: Solver,
    poorer: Schedule | None,
    kept: MutableMapping[str, str],
    workers: Workers,
) -> dict[int, Outcome]:
    outcomes, unsolved, parts = {}, [], []
    for week, horizon in horizons.items():
        key, start = key_of(system, horizon, solver), _start(poorer, week, system, horizon)
        if outcome := restored(kept.get(key), horizon, start):
            outcomes[week] = outcome
        else:
            unsolved.append((week, key))
            parts.append((horizon, start))

    def keep(position: int, outcome: Outcome) -> None:
        week, key = unsolved[position]
        outcomes[week] = outcome
        if outcome.table is not None:
            kept[key] = as_text(outcome)

    run_parts(_solve_week, (system, solver), parts, workers, f"Weeks: {describe(system)}", keep)
    return {week: outcomes[week] for week in horizons}


def _horizons(
    record: pd.DataFrame, scale: float, weeks: int | Iterable[int] | None
) -> dict[int, Horizon]:
    whole = _averaged(record, scale)
    a_week = 7 * whole.steps_a_day
    if not (count := len(whole) // a_week):
        raise InputError("The record is shorter than a week.")
    found = {}
    for given in range(1, count + 1) if weeks is None else listed(weeks, "weeks"):
        if (week := check_count("A week", given)) > count:
            raise InputError(f"There is no week {week}: the record has {count} whole ones.")
        rows = slice((week - 1) * a_week, week * a_week)
        load, wind = whole.load_mw[rows], whole.wind_mw[rows]
        if not (np.isfinite(wind) & (load > 0)).all():
            raise InputError(
                f"Week {week} has a long gap, or a load that is not positive. Choose others "
                "with --weeks."
            )
        found[week] = replace(whole, index=whole.index[rows], load_mw=load, wind_mw=wind)
    return found


def _averaged(record: pd.DataFrame, scale: float) -> Horizon:
    """The whole record, at 15 minutes if its own step divides that. It is NaN in long gaps."""
    step = as_signal(pd.Series(0.0, record.index)).step
    together = STEP // step if not STEP % step else 1
    step, count = step * together, len(record) // together
    if pd.Timedelta(days=1) % step:
        raise InputError(f"A day must be whole steps, and these are {spell_duration(step)}.")
    valid = record.get("valid", pd.Series(True, record.index))
    powers = scale * record[["load", "actual"]].where(valid, axis=0).to_numpy(dtype=float)
    load, wind = powers[: count * together].reshape(count, together, 2).mean(axis=1).T
    peak_mw = np.nanmax(load, initial=0)
    return Horizon(record.index[::together][:count], load, wind, step / pd.Timedelta("1h"), peak_mw)


def _solve_week(
    shared: tuple[PowerSystem, Solver], part: tuple[Horizon, pd.DataFrame | None]
) -> Outcome:
    return solve(shared[0], part[0], shared[1], part[1])


def _start(
    poorer: Schedule | None, week: int, system: PowerSystem, horizon: Horizon
) -> pd.DataFrame | None:
    """A poorer system's week, as a schedule of this one. The audit decides whether it is."""
    if poorer is None:
        return None
    table = poorer.dispatch[poorer.dispatch["week"] == week]
    # To pandas 2, `equals` is false for the same times in two units.
    if table.index.tolist() != horizon.index.tolist():
        return None
    powers = ["load", "wind", "spill", *(unit.name for unit in system.thermal)]
    start = table.reindex(columns=[f"{name}_mw" for name in powers], fill_value=0.0)
    units = {store.name: store.units for store in poorer.system.storage}
    for store in system.storage:
        half, name = store.technology.initial_soc, store.name
        start[f"{name}_mw"] = table.get(f"{name}_mw", 0.0)
        start[f"{name}_soc"] = (
            half + (table.get(f"{name}_soc", half) - half) * units.get(name, 0) / store.units
        )
    for name in ("reduction_mw", "rebound_mw") if system.demand_response else ():
        start[name] = table.get(name, 0.0)
    return start
