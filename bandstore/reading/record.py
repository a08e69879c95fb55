"""Run the stages, from sources to a record."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from bandstore.reading import clock, grid, numbers, pieces, roles, timeline, units
from bandstore.reading.grid import Grid, Series
from bandstore.reading.inputs import Input, gather
from bandstore.reading.options import Moment, Names, Options, Where, as_options
from bandstore.reading.sources import Source
from bandstore.reading.stamps import DAY, HOUR, INVALID, Ints
from decomp.checks import Duration, InputError, spell_count
from decomp.signal import SYNTHETIC_NOTE, Floats, forecast_error, surplus_sign

UNTIMED_START = 10_957 * DAY  # 1 January 2000


def read(
    *sources: Source,
    forecast_file: "Source | Sequence[Source] | None" = None,
    load_file: "Source | Sequence[Source] | None" = None,
    day_ahead_file: "Source | Sequence[Source] | None" = None,
    time: Names = None,
    actual: Names = None,
    forecast: Names = None,
    error: Names = None,
    load: Names = None,
    day_ahead: Names = None,
    needs_forecast: bool = True,
    where: Where = None,
    kind: str = "generation",
    timezone: str | tzinfo | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    step: Duration | None = None,
    max_gap: Duration = "6h",
    start: Moment = None,
    end: Moment = None,
) -> pd.DataFrame:
    """Read an operator's files, as they are, into a record.

    Parameters
    ----------
    *sources
        CSV, TSV, xls, xlsx or Parquet files, packed or not, or DataFrames, in any order.
    forecast_file, load_file, day_ahead_file
        Sources of their own for these series. A coarser one is held over its interval.
    time, actual, forecast, error, load, day_ahead
        Columns, where their names leave doubt: a name, or a part that fits just one, in any
        letter case. Several values add up; several time columns combine.
    needs_forecast
        If false, an actual that has no forecast is taken without being named.
    where
        The rows to take from a long table, as `{"hub": "SP15"}`. Several values add up.
    kind
        `generation`, or `load` to turn the error's sign so that positive is still surplus.
    timezone
        The zone of times that have no offset, and of the record's index.
    day_first
        For dates that read as well either way.
    decimal
        "." or ",", for numbers such as 12.899 that read as well either way.
    unit
        W, kW, MW, GW, or the energy in each interval (such as MWh). It overrules the header.
    step
        The spacing of rows that have no times. Rows that have are averaged to it.
    max_gap
        Gaps up to this long are filled by straight lines.
    start, end
        The stretch to keep, on the record's index. `end` is exclusive.

    Returns
    -------
    record
        `error`, and `actual`, `forecast` and `load` if known, in MW on a regular index. `valid`
        is false in longer gaps, where the error is zero. `attrs["notes"]` lists every repair and
        assumption. An `actual` that is named, and has no forecast, gives a record with no error.

    Examples
    --------
    >>> import io
    >>> text = "Zeit;Ist;Prognose\\n31.01.2024 00:00;10,5;8\\n31.01.2024 00:15;9;9,5"
    >>> read(io.StringIO(text))["error"].tolist()
    [2.5, -0.5]
    """
    sign = surplus_sign(kind)
    named = {
        "actual": actual,
        "forecast": forecast,
        "error": error,
        "load": load,
        "day_ahead": day_ahead,
    }
    options = as_options(
        named, time, where, timezone, day_first, decimal, step, max_gap, start, end, unit
    )
    notes: list[str] = []
    files = _flat(sources)
    if not files:
        raise InputError("Give at least one file to read, or use synthetic_record.")
    apart = {"forecast": forecast_file, "load": load_file, "day_ahead": day_ahead_file}
    inputs = gather(
        files, {role: _flat([x]) for role, x in apart.items()}, options, notes, needs_forecast
    )
    laid = read_grid(inputs, options, notes)

    values = dict(laid.values)
    if "forecast" in values:
        values["error"] = forecast_error(values["actual"], values["forecast"], kind)
    elif "error" in values:
        values["error"] = sign * values["error"]
    elif needs_forecast:
        notes.append("There is no forecast, so the record has no error.")
    if "error" in values:
        values["error"] = np.where(laid.valid, values["error"], 0.0)
    notes += _sign_notes(inputs, kind)

    columns: dict[str, Any] = {
        role: values[role]
        for role in ("error", "actual", "forecast", "day_ahead", "load")
        if role in values
    }
    record = pd.DataFrame({**columns, "valid": laid.valid}, index=laid.index)
    record.attrs = labels(laid, files, inputs, notes)
    return record


def labels(
    laid: Grid, files: list[Source], inputs: list[Input], notes: list[str]
) -> dict[str, Any]:
    """A record's `attrs`. Synthetic data stays so when it is saved and read again."""
    synthetic = any(getattr(file, "attrs", {}).get("synthetic") for file in files) or any(
        set(each.table.sample.get("synthetic", [])) == {"True"} for each in inputs
    )
    notes = [SYNTHETIC_NOTE] * synthetic + list(dict.fromkeys(notes))
    return {"notes": notes, "synthetic": synthetic, "filled_steps": laid.filled_steps}


def read_grid(inputs: list[Input], options: Options, notes: list[str]) -> Grid:
    """The chosen columns on a regular grid."""
    values = [_values(each, options, notes) for each in inputs]
    scales = {unit.scale for columns in values for _, unit in columns.values()}
    if len(scales) > 1 and units.NO_UNIT in notes:
        raise InputError("One file states no unit, and another is not in MW. Give --unit.")
    times, zone = _times(inputs, values, options, notes)
    fallback = max(map(pieces.usual_step, times)) or _milliseconds(options.step)
    if not fallback:
        raise InputError(f"{inputs[0].table.source} is too short: it has only one time.")
    series: Series = {}
    for each, columns, moments in zip(inputs, values, times, strict=True):
        for key, name in each.gives.items():
            found = _pieces(each, key.role, moments, *columns[name], fallback)
            series.setdefault(key, []).extend(found)
    series = {key: pieces.merge(found, key.role, notes) for key, found in series.items()}
    laid = grid.lay(series, zone, options, notes)
    if options.start is None and options.end is None:
        notes += _trim_notes(laid, times)
    return laid


def _flat(sources: Sequence[Any]) -> list[Source]:
    groups = (s if isinstance(s, list | tuple) or hasattr(s, "send") else [s] for s in sources)
    return [source for group in groups for source in group if source is not None]


def _milliseconds(step: pd.Timedelta | None) -> int:
    return 0 if step is None else int(step // timedelta(milliseconds=1))


def _values(
    each: Input, options: Options, notes: list[str]
) -> dict[str, tuple[Floats, units.Unit]]:
    table, names = each.table, list(dict.fromkeys(each.gives.values()))
    if any(key.role == "soc" for key in each.gives):
        found = dict.fromkeys(names, units.MW)
    else:
        found = units.units_of(table, names, options.unit, notes)
    values = {name: numbers.parse(table, name, options.decimal, notes) for name in names}
    if "valid" in table.names:  # a saved record holds zeros in its long gaps
        invalid = np.isin(table.text("valid"), ("False", "FALSE", "false"))
        for column in values.values():
            column[invalid] = np.nan
    return {name: (values[name], found[name]) for name in names}


def _times(
    inputs: list[Input],
    values: list[dict[str, tuple[Floats, units.Unit]]],
    options: Options,
    notes: list[str],
) -> tuple[list[Ints], tzinfo | None]:
    if any(each.time is None for each in inputs):
        return _counted_times(inputs, _milliseconds(options.step), notes), options.zone
    lines = [timeline.timeline(each.table, each.time, options) for each in inputs if each.time]
    timeline.settle_order(lines, notes)
    tables = [
        clock.Rows(
            line,
            ~np.all([np.isnan(v) for v, _ in columns.values()], axis=0),
            pieces.usual_step(line.times),
        )
        for line, columns in zip(lines, values, strict=True)
    ]
    zone = clock.settle_clock(tables, options.zone, notes)
    for rows in tables:
        if rows.line.columns.marks_end:
            notes.append("The times mark the ends of intervals. The record gives their starts.")
            real = rows.line.times != INVALID
            rows.line.times[real] -= pieces.steps_before(rows.line.times[real])
    return [line.times for line in lines], zone


def _counted_times(inputs: list[Input], step: int, notes: list[str]) -> list[Ints]:
    """Files that give the same series follow one another."""
    if timed := [each for each in inputs if each.time]:
        raise InputError(f"{timed[0].table.source} has times and another file has none.")
    notes.append("There is no time column: the rows are taken in order, from 1 January 2000.")
    times, counted = [], Counter[pieces.Key]()
    for each in inputs:
        key = min(each.gives)
        times.append(UNTIMED_START + step * (counted[key] + np.arange(len(each.table))))
        counted[key] += len(each.table)
    return times


def _pieces(
    each: Input, role: str, times: Ints, values: Floats, unit: units.Unit, step: int
) -> list[pieces.Piece]:
    kept = times != INVALID
    filled = kept & ~np.isnan(values)
    if role in ("forecast", *grid.OPTIONAL) and 1 < filled.sum() <= (kept.sum() + 1) // 2:
        # An hourly forecast in a finer table leaves the rows between empty.
        spacings = np.diff(np.sort(times[filled]))
        if (spacings == pieces.usual_step(times[filled])).mean() > 0.9:
            kept = filled
    return [
        replace(
            piece, values=piece.values * (unit.scale * (HOUR / piece.step if unit.energy else 1))
        )
        for piece in pieces.cut(each.table, times, values, kept, step)
    ]


def _trim_notes(laid: Grid, times: list[Ints]) -> list[str]:
    first, second, last = laid.index[[0, 1, -1]].as_unit("ms").asi8
    outside = sum(
        int(((t != INVALID) & ((t < first) | (t >= last + second - first))).sum()) for t in times
    )
    return [f"Trimmed {spell_count(outside, 'row')} at the ends, where a value is missing."] * bool(
        outside
    )


def _sign_notes(inputs: list[Input], kind: str) -> list[str]:
    if kind == "load":
        return ["This is a load, so the error's sign is turned: positive is surplus."]
    names = (name for each in inputs for key, name in each.gives.items() if key.role == "actual")
    if any(roles.subjects(name) == {"load"} for name in names):
        return [
            "The actual looks like a load. If so, give --kind load, or surplus and deficit swap."
        ]
    return []
