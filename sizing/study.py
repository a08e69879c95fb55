"""Everything about a sizing question but the sizes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

from decomp.bands import foresight_notes
from decomp.checks import Duration, InputError, check_number
from decomp.signal import SYNTHETIC_NOTE, Floats, Signal, SignalLike, as_signal
from decomp.spelling import spell_count
from sizing.control import methods
from sizing.control.methods import Method
from sizing.control.plant import Site
from sizing.economics import Economics
from sizing.equipment.catalog import CatalogLike, load_catalog
from sizing.equipment.technology import Technology


class Settings(TypedDict, total=False):
    """The keywords that every sizing call takes.

    Attributes
    ----------
    dead_band_mw
        The residual's magnitude shrinks by this much before it is measured. Default 0.
    within_mw
        `share_within` is the share of steps whose residual is then at most this. Default 0.
    catalog
        A TOML file, or a loaded catalogue, that adds to or overrides the built-in one.
    economics
        In place of the catalogue's.
    step
        The time step of an error that has no times, such as "5min".
    """

    dead_band_mw: float
    within_mw: float
    catalog: CatalogLike
    economics: Economics | None
    step: Duration | None


@dataclass(frozen=True, eq=False)
class Study:
    """A checked error, two technologies, a method, and how to measure and price the result."""

    signal: Signal
    fast: Technology
    bulk: Technology
    method: Method
    dead_band_mw: float
    within_mw: float
    economics: Economics

    def __post_init__(self) -> None:
        check_number("dead_band_mw", self.dead_band_mw, at_least=0)
        check_number("within_mw", self.within_mw, at_least=0)
        for technology in (self.fast, self.bulk):
            if technology.prices:
                self.economics.worth(technology.prices.currency)

    @cached_property
    def inputs(self) -> Floats:
        return methods.inputs(self.method, self.signal)

    @property
    def site(self) -> Site:
        return Site(self.fast, self.bulk, self.signal.step_minutes)

    def check_priced(self) -> None:
        for technology in (self.fast, self.bulk):
            if technology.prices is None:
                raise InputError(f"{technology.name} has no prices, so designs cannot be compared.")

    def notes(self) -> list[str]:
        """What a reader of the results should know."""
        notes = [SYNTHETIC_NOTE] if self.signal.synthetic else []
        notes += foresight_notes(self.method.name, self.method.foresight)
        notes += self.method.notes(self.signal)
        if left_out := int((~self.signal.valid).sum()):
            notes.append(f"The figures leave out {spell_count(left_out, 'step')} in long gaps.")
        for technology in (self.fast, self.bulk):
            if technology.min_charge_share or technology.min_discharge_share:
                notes.append(
                    f"{technology.name} may run here at any power up to its rating. A real one "
                    "has a least power, and follows less well."
                )
            if technology.prices is None:
                notes.append(f"{technology.name} has no prices, so designs with it have no cost.")
        return list(dict.fromkeys(notes))

    def attrs(self) -> dict[str, Any]:
        """The `attrs` of a table of results."""
        return {
            "notes": self.notes(),
            "synthetic": self.signal.synthetic,
            "years": self.signal.years,
            "currency": self.economics.currency,
        }


def as_study(
    error: SignalLike,
    fast: str | Technology,
    bulk: str | Technology,
    method: str | Method,
    *,
    dead_band_mw: float = 0.0,
    within_mw: float = 0.0,
    catalog: CatalogLike = None,
    economics: Economics | None = None,
    step: Duration | None = None,
) -> Study:
    """Check the arguments of a sizing call, and look up its names."""
    known = load_catalog(catalog)
    return Study(
        as_signal(error, step),
        known[fast],
        known[bulk],
        methods.as_method(method),
        dead_band_mw,
        within_mw,
        economics or known.economics,
    )
