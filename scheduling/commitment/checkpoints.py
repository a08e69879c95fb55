"""A finished week as text, under a key that stands for all its inputs."""

import hashlib
import json
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scheduling.commitment.horizon import Horizon
from scheduling.commitment.solver import Solver
from scheduling.commitment.solving import Outcome
from scheduling.commitment.system import PowerSystem

FORMAT_VERSION = 1
_UNUSED = ("source", "prices", "cycle_curve", "calendar_life_years")


def key_of(system: PowerSystem, horizon: Horizon, solver: Solver) -> str:
    settings = json.dumps(
        _plain([system, solver, horizon.step_hours, horizon.peak_mw]), sort_keys=True
    )
    powers = np.concatenate((horizon.load_mw, horizon.wind_mw)).astype("<f8")
    digest = hashlib.sha256(settings.encode() + powers.tobytes())
    return f"{horizon.index[0]:%Y-%m-%d}-{digest.hexdigest()[:16]}"


def _plain(value: Any) -> Any:
    """Settings less their defaults, so that a field which a later version adds changes no key."""
    if is_dataclass(value):
        return {
            field.name: _plain(getattr(value, field.name))
            for field in fields(value)
            if field.name not in _UNUSED and getattr(value, field.name) != field.default
        }
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str) else float(value)


def as_text(outcome: Outcome) -> str:
    assert outcome.table is not None
    return json.dumps(
        {**vars(outcome), "table": outcome.table.to_dict("list"), "format_version": FORMAT_VERSION}
    )


def restored(text: str | None, horizon: Horizon, start: pd.DataFrame | None) -> Outcome | None:
    """A kept week, unless it cannot be read or spills more than the start."""
    try:
        stored = json.loads(text or "")
        if stored.pop("format_version") != FORMAT_VERSION:
            return None
        outcome = Outcome(**stored)
        table = pd.DataFrame(stored["table"], horizon.index)
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    worse = start is not None and table["spill_mw"].sum() > start["spill_mw"].sum() + 1e-6
    return None if worse else replace(outcome, table=table)
