"""Schedule a record week by week (chapter 3)."""

from collections.abc import Iterable, MutableMapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from decomp.checks import InputError, check_count, check_number
from decomp.signal import SYNTHETIC_NOTE, as_signal
from decomp.spelling import spell_count, spell_duration
from scheduling.commitment.checkpoints import as_text, key_of, restored
from scheduling.commitment.horizon import Horizon, check_record
from scheduling.commitment.solver import Solver
from scheduling.commitment.solving import Outcome, solve
from scheduling.commitment.system import PowerSystem
from sizing.display import as_html
from sizing.parallel import Workers, run_parts

STEP, WEEK = pd.Timedelta("15min"), pd.Timedelta(days=7)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The result of `schedule`.

    Attributes
    ----------
    weeks
        For each `week`: `spill_mwh`, `loss_mwh` in the stores, `thermal_mwh`, the `status`, the
        `gap`, and `bound_mwh`, below which no schedule spills. A week with no schedule has NaN.
    dispatch
        For each step: its `week`, `load_mw`, `wind_mw`, `spill_mw`, each unit's power, each store's
        power (positive when charging) and state of charge, and `reduction_mw` and `rebound_mw`.
    """

    system: PowerSystem
    weeks: pd.DataFrame
    dispatch: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def spill_mwh(self) -> float:
        """Over all weeks. NaN if one has no schedule: no result is not no spill."""
        return float(self.weeks["spill_mwh"].sum(skipna=False))

    def _repr_html_(self) -> str:
        return as_html(f"Spill: {self.spill_mwh:,.0f} MWh", self.weeks, self.notes)


def schedule(
    record: pd.DataFrame,
    system: PowerSystem | None = None,
    *,
    scale: float = 1.0,
    weeks: Iterable[int] | None = None,
    solver: Solver | None = None,
    start_from: Schedule | None = None,
    kept: MutableMapping[str, str] | None = None,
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
        schedule suits this system with the added stores at rest.
    kept
        Finished weeks are put here as text, under keys that stand for all their inputs, and are
        not solved again.
    """
    system, solver = system or PowerSystem(), solver or Solver()
    solver.check_installed()
    horizons = _horizons(check_record(record), check_number("scale", scale, above=0), weeks)
    kept = {} if kept is None else kept
    keys = {week: key_of(system, horizon, solver) for week, horizon in horizons.items()}
    starts = {week: _start(start_from, week, system, horizons[week]) for week in horizons}
    outcomes = {
        week: restored(kept.get(keys[week]), horizons[week], starts[week]) for week in horizons
    }
    unsolved = [week for week, outcome in outcomes.items() if outcome is None]

    def keep(position: int, outcome: Outcome) -> None:
        outcomes[unsolved[position]] = outcome
        if outcome.table is not None:
            kept[keys[unsolved[position]]] = as_text(outcome)

    parts = [(horizons[week], starts[week]) for week in unsolved]
    run_parts(_solve_week, (system, solver), parts, workers, "Scheduling weeks", keep)
    return _gathered(system, record, horizons, {w: x for w, x in outcomes.items() if x})


def _horizons(
    record: pd.DataFrame, scale: float, weeks: Iterable[int] | None
) -> dict[int, Horizon]:
    step = as_signal(pd.Series(0.0, record.index)).step
    powers = (
        record[["load", "actual"]].where(record.get("valid", pd.Series(True, record.index)), axis=0)
        * scale
    )
    together = STEP // step if not STEP % step else 1
    step *= together
    if pd.Timedelta(days=1) % step:
        raise InputError(f"A day must be whole steps, and these are {spell_duration(step)}.")
    count, a_week = len(powers) // together, WEEK // step
    load, wind = (
        powers.to_numpy(dtype=float)[: count * together].reshape(count, together, 2).mean(axis=1).T
    )
    if count < a_week:
        raise InputError("The record is shorter than a week.")
    found = {}
    for week in (
        range(1, count // a_week + 1)
        if weeks is None
        else np.atleast_1d(weeks if np.isscalar(weeks) else list(weeks)).tolist()
    ):
        if check_count("A week", week) > count // a_week:
            raise InputError(
                f"There is no week {week:g}: the record has {count // a_week} whole ones."
            )
        rows = slice(int(week - 1) * a_week, int(week) * a_week)
        if not (np.isfinite(wind[rows]) & (load[rows] > 0)).all():
            raise InputError(
                f"Week {week:g} has a long gap, or a load that is not positive. Choose others "
                "with --weeks."
            )
        index = record.index[::together][rows]
        found[int(week)] = Horizon(
            index, load[rows], wind[rows], step / pd.Timedelta("1h"), np.nanmax(load)
        )
    if not found:
        raise InputError("weeks is empty. Give at least one.")
    return found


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
    if not table.index.equals(horizon.index):
        return None
    powers = ["load", "wind", "spill", *(unit.name for unit in system.thermal)]
    start = table.reindex(columns=[f"{name}_mw" for name in powers], fill_value=0.0)
    units = {store.name: store.units for store in poorer.system.stores}
    for store in system.stores:
        half, name = store.technology.initial_soc, store.name
        start[f"{name}_mw"] = table.get(f"{name}_mw", 0.0)
        start[f"{name}_soc"] = (
            half + (table.get(f"{name}_soc", half) - half) * units.get(name, 0) / store.units
        )
    for name in ("reduction_mw", "rebound_mw") if system.demand_response else ():
        start[name] = table.get(name, 0.0)
    return start


def _gathered(
    system: PowerSystem,
    record: pd.DataFrame,
    horizons: dict[int, Horizon],
    outcomes: dict[int, Outcome],
) -> Schedule:
    synthetic = bool(record.attrs.get("synthetic"))
    rows, tables, notes = [], [pd.DataFrame({"week": []})], [SYNTHETIC_NOTE] * synthetic
    for week, outcome in outcomes.items():
        energies = dict.fromkeys(("spill_mwh", "loss_mwh", "thermal_mwh"), np.nan)
        if outcome.table is None:
            notes.append(f"Week {week} has no schedule. {outcome.note}")
        else:
            tables.append(outcome.table.assign(week=week))
            mwh = outcome.table.sum() * horizons[week].step_hours
            # A store ends as full as it began, so what it took in on balance was lost.
            energies = {
                "spill_mwh": mwh["spill_mw"],
                "loss_mwh": sum(mwh[f"{store.name}_mw"] for store in system.stores),
                "thermal_mwh": sum(mwh[f"{unit.name}_mw"] for unit in system.thermal),
            }
        rows.append(
            {
                "week": week,
                **energies,
                "status": outcome.status,
                "gap": outcome.gap,
                "bound_mwh": outcome.bound_mwh,
            }
        )
    weeks, dispatch = pd.DataFrame(rows), pd.concat(tables[1:] or tables)
    if late := int((weeks["status"] == "time_limit").sum()):
        notes.append(
            f"The time limit stopped {spell_count(late, 'week')} short of the gap: each is "
            "the best schedule found."
        )
    if system.stores:
        notes.append(
            "Least spill rewards a store's losses: read loss_mwh and thermal_mwh beside it."
        )
    weeks.attrs = dispatch.attrs = {"synthetic": synthetic}
    return Schedule(system, weeks, dispatch, tuple(notes))
