"""Short accounts of records and results, shared by the commands and the report."""

import pandas as pd

from bandstore.quantities import quantity
from decomp.checks import spell_duration
from decomp.statistics import spread

SWEEP_COLUMNS = [
    "fast_units",
    "bulk_units",
    "residual_std_mw",
    "spill_mwh",
    "backup_mwh",
    "generator_mwh",
    "cycle_life_years",
    "annual_cost",
]


def record_line(record: pd.DataFrame) -> str:
    index = record.index
    zone = f" ({index.tz})" if index.tz else ""
    return (
        f"{len(index):,} steps of {spell_duration(index[1] - index[0])}, "
        f"from {index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M}{zone}."
    )


def spread_table(record: pd.DataFrame) -> pd.DataFrame:
    """Extremes, mean and standard deviation of each series, over the valid steps."""
    valid = record[record["valid"]].drop(columns="valid").dropna(axis=1, how="all")
    return pd.DataFrame([{"series": name, **spread(valid[name].dropna())} for name in valid])


def sweep_view(rows: pd.DataFrame) -> pd.DataFrame:
    """The main columns of a sweep. A store that is absent has no life."""
    life = rows["cycle_life_years"].where(rows["fast_power_mw"] > 0)
    return rows.assign(cycle_life_years=life)[SWEEP_COLUMNS]


def upright(row: pd.Series, currency: str) -> pd.DataFrame:
    """One row as a table of two columns."""
    shown = {name: quantity(name, [value], currency) for name, value in row.items()}
    return pd.DataFrame(
        [{"quantity": q.label, "value": q.number(row[name])} for name, q in shown.items()]
    )
