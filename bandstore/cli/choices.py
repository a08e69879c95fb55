"""The options that choose methods, storage and workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bandstore.cli.terminal import say
from decomp import InputError
from decomp.checks import unknown
from sizing import Economics, Feedback, cluster, load_catalog
from sizing.control.methods import Method, as_method
from sizing.equipment.technology import Technology
from sizing.parallel import Workers

METHOD_NAMES = "haar, dft, trailing, none or feedback"

OneMethod = Annotated[str, Option(metavar="NAME", help=f"{METHOD_NAMES}.")]
Methods = Annotated[str, Option(metavar="NAMES", help=f"A list of {METHOD_NAMES}.")]
FastUnits = Annotated[float, Option(metavar="N", help="Units of the fast store.")]
BulkUnits = Annotated[float, Option(metavar="N", help="Units of the bulk store.")]
CatalogOption = Annotated[
    Path | None, Option(metavar="FILE.toml", help="Adds to or overrides the built-in catalogue.")
]
DepthBinOption = Annotated[
    float | None,
    Option(metavar="SHARE", help="Round the depth of cycles up to bins, such as 0.05."),
]


def _assumed(metavar: str, name: str, what: str) -> Any:
    return Option(metavar=metavar, help=f"{what}. [assumed: {getattr(Economics, name):g}]")


@dataclass(frozen=True)
class BandOptions:
    """Settings of the methods. Each method takes those that it has."""

    intra_hour_minutes: Annotated[
        float | None, Option(metavar="MINUTES", help="Edge of the intra-hour band. [60; dft: 80]")
    ] = None
    intra_day_hours: Annotated[
        float | None, Option(metavar="HOURS", help="Edge of the intra-day band. [24; dft: 21.33]")
    ] = None
    wavelet: Annotated[
        str | None, Option(metavar="NAME", help="Another wavelet for haar, such as db4.")
    ] = None

    def settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(BandOptions)}

    def methods(self, names: str) -> list[Method]:
        given = {name: value for name, value in self.settings().items() if value is not None}
        methods: list[Any] = [
            as_method(name) for name in dict.fromkeys(names.lower().replace(" ", "").split(","))
        ]
        for name in given:
            if not any(hasattr(method, name) for method in methods):
                say(f"Note: {name} is ignored, since it is no setting of {names}.")
        return [
            replace(method, **{k: v for k, v in given.items() if hasattr(method, k)})
            for method in methods
        ]

    def method(self, name: str) -> Method:
        if "," in name:
            raise InputError(f'This command takes one --method, not "{name}".')
        return self.methods(name)[0]


@dataclass(frozen=True)
class StorageOptions(BandOptions):
    """The two technologies, and how their result is measured."""

    fast: Annotated[str, Option(metavar="NAME", help="The fast store's technology.")] = "nas"
    bulk: Annotated[str, Option(metavar="NAME", help="The bulk store's technology.")] = "caes"
    catalog: CatalogOption = None
    dead_band: Annotated[
        float, Option(metavar="MW", help="Residual that the system absorbs by itself.")
    ] = 0.0
    within: Annotated[
        float, Option(metavar="MW", help="The band for the share of steps within it.")
    ] = 0.0
    depth_bin: DepthBinOption = None
    generator_ramp: Annotated[
        float | None, Option(metavar="MW/MIN", help="Limit on the generators' ramp, for feedback.")
    ] = None
    feedback: Annotated[
        str | None,
        Option(metavar="NAME=X,...", help="Other settings of feedback, as tune gives them."),
    ] = None
    discount_rate: Annotated[float | None, _assumed("SHARE", "discount_rate", "Real rate")] = None
    spill_price: Annotated[float | None, _assumed("PRICE", "spill_price", "For each MWh")] = None
    backup_price: Annotated[float | None, _assumed("PRICE", "backup_price", "For each MWh")] = None
    generator_price: Annotated[
        float | None, _assumed("PRICE", "generator_price", "For each MWh")
    ] = None

    @property
    def paths(self) -> list[Path]:
        return [self.catalog] if self.catalog else []

    def settings(self) -> dict[str, Any]:
        known, tuned = [field.name for field in fields(Feedback)], {}
        for pair in self.feedback.split(",") if self.feedback else ():
            name, _, value = (part.strip() for part in pair.partition("="))
            if name not in known:
                raise unknown("setting of feedback", name, known)
            try:
                tuned[name] = float(value)
            except ValueError:
                raise InputError(f'--feedback takes NAME=NUMBER, not "{pair}".') from None
        return {**super().settings(), "generator_ramp_mw_per_min": self.generator_ramp, **tuned}

    def keywords(self, several: bool = False) -> dict[str, Any]:
        """The keywords of a sizing call, but for the method and the sizes."""
        catalog = load_catalog(self.catalog)

        def technologies(names: str) -> Technology | list[Technology]:
            found = [
                binned(catalog[name], self.depth_bin)
                for name in (names.split(",") if several else [names])
            ]
            return found if several else found[0]

        money = ("discount_rate", "spill_price", "backup_price", "generator_price")
        given = {name: getattr(self, name) for name in money if getattr(self, name) is not None}
        return {
            "fast": technologies(self.fast),
            "bulk": technologies(self.bulk),
            "economics": replace(catalog.economics, **given),
            "dead_band_mw": self.dead_band,
            "within_mw": self.within,
        }


@dataclass(frozen=True)
class WorkerOptions:
    """Where the work runs."""

    workers: Annotated[
        int | None, Option(metavar="N", help="Threads to use. [one for each core]")
    ] = None
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
    ] = None

    @contextmanager
    def open(self) -> Iterator[Workers]:
        if self.cluster is None:
            yield self.workers
        elif self.workers is not None:
            raise InputError("Give either --workers or --cluster, but not both.")
        else:
            with cluster(self.cluster) as executor:
                yield executor


def binned(technology: Technology, width: float | None) -> Technology:
    if width is None or technology.cycle_curve is None:
        return technology
    return replace(technology, cycle_curve=replace(technology.cycle_curve, depth_bin=width))
