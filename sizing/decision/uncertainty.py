"""How sure a choice is: a block bootstrap over days, and choosing on some years for another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from decomp.checks import InputError, check_count, check_number
from decomp.signal import Signal, SignalLike, as_signal
from sizing.control.methods import Method
from sizing.decision.targets import Targets, ranking
from sizing.designs import DesignsLike, rate
from sizing.parallel import Workers, run_parts
from sizing.study import Settings, Study, as_study
from sizing.sweeps import evaluate
from sizing.technology import Technology

METRICS = ["annual_cost", "residual_std_mw", "spill_mwh", "backup_mwh", "cycle_life_years"]
LEAST_DAYS = 8
LEAST_DAYS_OF_A_YEAR = 90


def bootstrap(
    error: SignalLike,
    designs: DesignsLike,
    *,
    fast: str | Technology = "nas",
    bulk: str | Technology = "caes",
    method: str | Method = "feedback",
    targets: Targets | None = None,
    resamples: int = 100,
    block_days: int | None = None,
    level: float = 0.9,
    seed: int = 0,
    workers: Workers = None,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """Intervals for each design's metrics, and how often each is the best.

    Errors are correlated over hours and days, so whole blocks of days are drawn. The intervals
    show how much another stretch of the same weather could differ; they know nothing of other
    years or of wrong prices.

    Parameters
    ----------
    designs
        As for `sweep`, such as some rows of one.
    block_days
        By default 7, or an eighth of a shorter record.
    level
        The share of resamples that an interval holds.

    Returns
    -------
    table
        The designs' sweep, with `_low` and `_high` for cost, residual, spill, back-up and cycle
        life; `win_share`, the share of resamples in which it is the cheapest that meets the
        targets; and `target_share`, the share in which it meets them.
    """
    study, targets = as_study(error, fast, bulk, method, **settings), targets or Targets()
    study.check_priced()
    rated = rate(designs, study.fast, study.bulk)
    tail = (1 - check_number("level", level, above=0, below=1)) / 2
    block = _block_days(study.signal, block_days)
    seeds = np.random.SeedSequence(check_count("seed", seed, at_least=0))
    parts = seeds.spawn(check_count("resamples", resamples, at_least=2))
    draws = np.array(
        run_parts(_resample, (study, rated, targets, block), parts, workers, "Resampling")
    )

    table = evaluate(study, rated, workers)
    # Interpolating between two infinite lives would give NaN.
    low, high = np.quantile(draws, [tail, 1 - tail], axis=0, method="inverted_cdf")
    for i, name in enumerate(METRICS):
        table[f"{name}_low"], table[f"{name}_high"] = low[:, i], high[:, i]
    table["target_share"], table["win_share"] = draws[:, :, -2:].mean(axis=0).T
    table.attrs |= {"level": level, "resamples": len(parts), "block_days": block}
    return table


def _days(signal: Signal) -> float:
    return len(signal) * signal.step_hours / 24


def _block_days(signal: Signal, block_days: int | None) -> int:
    days = _days(signal)
    if days < LEAST_DAYS:
        raise InputError(
            f"A bootstrap needs at least {LEAST_DAYS} days, and the record has {days:.3g}."
        )
    if block_days is None:
        return min(7, int(days // LEAST_DAYS))
    check_number("block_days", block_days, at_most=days / 2)
    return check_count("block_days", block_days)


def resampled(signal: Signal, block_days: int, random: np.random.Generator) -> Signal:
    """As much valid time as the signal has, in blocks of days that keep their time of day.

    The record is taken as a ring, so that every day is drawn equally often.
    """
    a_day, wanted = max(1, round(24 / signal.step_hours)), signal.valid.sum()
    days = len(signal) // a_day
    ring = np.arange(days * a_day).reshape(days, a_day)
    drawn = np.empty(0, dtype=np.intp)
    while len(drawn) < wanted:
        starts = random.integers(days, size=-(-days // block_days))
        steps = ring[(starts[:, None] + np.arange(block_days)) % days].ravel()
        drawn = np.append(drawn, steps[signal.valid[steps]])
        if not signal.valid[: ring.size].any():
            raise InputError("The record has no valid step within its whole days.")
    return signal.take(drawn[:wanted])


def _resample(
    shared: tuple[Study, pd.DataFrame, Targets, int], seed: np.random.SeedSequence
) -> np.ndarray:
    study, designs, targets, block_days = shared
    signal = resampled(study.signal, block_days, np.random.default_rng(seed))
    rows = evaluate(replace(study, signal=signal), designs, workers=1)
    shortfall = targets.shortfall(rows)
    wins = np.arange(len(rows)) == ranking(rows, shortfall)[0]
    return np.column_stack((rows[METRICS], shortfall == 0, wins & (shortfall == 0)))


def cross_validate(
    error: "SignalLike | Mapping[str, SignalLike]",
    designs: DesignsLike,
    *,
    fast: str | Technology = "nas",
    bulk: str | Technology = "caes",
    method: str | Method = "feedback",
    targets: Targets | None = None,
    workers: Workers = None,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """For each year: choose a design on the other years, and score it on this one.

    Parameters
    ----------
    error
        A record of several calendar years, of which those with 90 valid days count; or records
        by name. Targets on energy are totals over them all.

    Returns
    -------
    table
        For each year `held_out`, the chosen design's row on it; whether it `meets_targets` there;
        and its `regret_cost`, the annual cost beyond that of the best design in hindsight.
    """
    records = (
        error
        if isinstance(error, Mapping)
        else calendar_years(as_signal(error, settings.get("step")))
    )
    if len(records) < 2:
        raise InputError(
            f"This needs at least two years of {LEAST_DAYS_OF_A_YEAR} valid days each."
        )
    studies = [as_study(record, fast, bulk, method, **settings) for record in records.values()]
    studies[0].check_priced()
    rated, targets = rate(designs, studies[0].fast, studies[0].bulk), targets or Targets()
    tables = run_parts(_evaluate_record, rated, studies, workers, "Scoring years")
    years = np.array([study.signal.years for study in studies])
    costs = np.array([rows["annual_cost"] for rows in tables])
    misses = np.array(
        [targets.shortfall(t, y / years.sum()) for t, y in zip(tables, years, strict=True)]
    )

    found = []
    for i, (name, rows) in enumerate(zip(records, tables, strict=True)):
        others = np.arange(len(tables)) != i
        expected = rows.assign(annual_cost=np.average(costs[others], 0, years[others]))
        chosen, hindsight = (
            ranking(expected, misses[others].sum(axis=0))[0],
            ranking(rows, misses[i])[0],
        )
        regret = costs[i, chosen] - costs[i, hindsight]
        found.append(
            {
                "held_out": name,
                **rows.iloc[chosen],
                "meets_targets": misses[i, chosen] == 0,
                "regret_cost": regret,
            }
        )
    table = pd.DataFrame(found)
    table.attrs = {**tables[0].attrs, "years": float(years.sum())}
    return table


def calendar_years(signal: Signal) -> dict[str, Signal]:
    """The calendar years that have enough valid time to be judged on."""
    if not isinstance(signal.index, pd.DatetimeIndex):
        return {}
    year_of = signal.index.year
    years = {str(year): signal.take(np.flatnonzero(year_of == year)) for year in year_of.unique()}
    return {name: part for name, part in years.items() if 365 * part.years >= LEAST_DAYS_OF_A_YEAR}


def _evaluate_record(designs: pd.DataFrame, study: Study) -> pd.DataFrame:
    return evaluate(study, designs, workers=1)
