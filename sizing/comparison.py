"""Every method on one design, beside the foresight bound."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from decomp.signal import SignalLike
from sizing.bound import foresight_bound
from sizing.control.feedback import Feedback
from sizing.control.methods import METHODS, Method, as_method
from sizing.study import Settings
from sizing.sweeps import listed, stack, sweep
from sizing.technology import Technology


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
    design = {"fast": fast, "fast_units": fast_units, "bulk": bulk, "bulk_units": bulk_units}

    def run(methods: list[Method]) -> pd.DataFrame:
        return sweep(error, method=methods, **design, **settings)  # type: ignore[arg-type]

    methods = [as_method(each) for each in listed(method, "method")]
    table = run(methods)
    table.insert(
        table.columns.get_loc("spill_mwh"), "residual_mwh", table["spill_mwh"] + table["backup_mwh"]
    )
    if not bound:
        return table

    feedback = next((each for each in methods if isinstance(each, Feedback)), Feedback())
    peers = run([as_method("haar"), feedback])
    ramp = feedback.generator_ramp_mw_per_min
    found = foresight_bound(
        error,
        generator_mwh=peers["generator_mwh"].max(),
        generator_ramp_mw_per_min=peers["generator_ramp_mw_per_min"].iloc[1]
        if ramp is None
        else ramp,
        **design,  # type: ignore[arg-type]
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
    row.attrs["notes"] = list(found.notes)
    return stack([table, row])
