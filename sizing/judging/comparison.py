"""Every method on one design, beside the foresight bound."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import pandas as pd

from decomp.checks import InputError, listed
from decomp.signal import SignalLike
from sizing.control.feedback import Feedback
from sizing.control.methods import METHODS, Method, as_method
from sizing.designs import rate
from sizing.equipment.technology import Technology
from sizing.judging.bound import foresight_bound
from sizing.study import Settings, Study, as_study
from sizing.sweeps import evaluate, stack


def compare(
    error: SignalLike,
    *,
    fast: str | Technology = "nas",
    fast_units: float = 1,
    bulk: str | Technology = "caes",
    bulk_units: float = 1,
    method: str | Method | Sequence[str | Method] = tuple(METHODS),
    bound: bool = True,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """A sweep's row for each method, with `residual_mwh`: spill plus back-up.

    The last row, `bound`, is `foresight_bound` with its solver's `status`. Its generators have
    feedback's ramp, and the energy of Haar's slow band or of feedback, whichever is more. It
    takes minutes on a year of 5-minute steps: `bound=False` leaves it out.
    """
    methods = [as_method(each) for each in listed(method, "method")]
    study = as_study(error, fast, bulk, methods[0], **settings)
    design = rate([{"fast_units": fast_units, "bulk_units": bulk_units}], study.fast, study.bulk)
    table = _rows(study, design, methods)
    if not bound:
        return table

    feedback = next((each for each in methods if isinstance(each, Feedback)), Feedback())
    peers = _rows(study, design, [as_method("haar"), feedback])
    ramp = feedback.generator_ramp_mw_per_min
    found = foresight_bound(
        error,
        fast=fast,
        fast_units=fast_units,
        bulk=bulk,
        bulk_units=bulk_units,
        generator_mwh=peers["generator_mwh"].max(),
        generator_ramp_mw_per_min=peers["generator_ramp_mw_per_min"][1] if ramp is None else ramp,
        **settings,
    )
    row = table.loc[[0], :"bulk_energy_mwh"].assign(
        method="bound",
        foresight=True,
        residual_mwh=found.residual_mwh,
        generator_mwh=found.generator_mwh,
        generator_ramp_mw_per_min=found.generator_ramp_mw_per_min,
        status=found.status,
    )
    row.attrs["notes"] = [
        *found.notes,
        "Its generators have feedback's ramp, so it is no bound on a method that ramps faster.",
    ]
    return stack([table, row])


def compare_design(study: Study, design: pd.DataFrame) -> pd.DataFrame:
    """One rated design under every method that the record is long enough for."""
    tables = []
    for kind in METHODS.values():
        with suppress(InputError):
            tables.append(
                _rows(study, design, [study.method if type(study.method) is kind else kind()])
            )
    return stack(tables)


def _rows(study: Study, design: pd.DataFrame, methods: list[Method]) -> pd.DataFrame:
    table = stack([evaluate(replace(study, method=method), design) for method in methods])
    return table.assign(residual_mwh=table["spill_mwh"] + table["backup_mwh"])
