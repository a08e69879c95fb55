"""A finished week as text, under a key that stands for all its inputs."""

import hashlib
import json
from dataclasses import replace

import pandas as pd

from scheduling.commitment.horizon import Horizon
from scheduling.commitment.solver import Solver
from scheduling.commitment.solving import Outcome
from scheduling.commitment.system import PowerSystem

FORMAT_VERSION = 1


def key_of(system: PowerSystem, horizon: Horizon, solver: Solver) -> str:
    inputs = repr((system, solver, horizon.step_hours, float(horizon.peak_mw))).encode()
    digest = hashlib.sha256(inputs + horizon.load_mw.tobytes() + horizon.wind_mw.tobytes())
    return f"{horizon.index[0]:%Y-%m-%d}-{digest.hexdigest()[:16]}"


def as_text(outcome: Outcome) -> str:
    assert outcome.table is not None
    return json.dumps(
        {**vars(outcome), "table": outcome.table.to_dict("list"), "format_version": FORMAT_VERSION}
    )


def restored(text: str | None, horizon: Horizon, start: pd.DataFrame | None) -> Outcome | None:
    """A kept week, unless it cannot be read or spills more than the start."""
    try:
        fields = json.loads(text or "")
        if fields.pop("format_version") != FORMAT_VERSION:
            return None
        outcome = Outcome(**fields)
        table = pd.DataFrame(fields["table"], horizon.index)
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    worse = start is not None and table["spill_mw"].sum() > start["spill_mw"].sum() + 1e-6
    return None if worse else replace(outcome, table=table)
