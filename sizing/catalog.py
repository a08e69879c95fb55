"""The catalogue: built-in technologies and economics, with a user's TOML file laid over them."""

import functools
import os
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from decomp.checks import InputError, unknown
from decomp.text import decode
from lifecycle.curve import CycleCurve
from sizing.economics import Economics
from sizing.technology import Prices, Technology

FORMAT_VERSION = 1
CatalogLike: TypeAlias = "Catalog | str | os.PathLike[str] | None"

_NESTED = {"cycle_curve": CycleCurve, "prices": Prices}


@dataclass(frozen=True)
class Catalog:
    """Technologies by name, and the economics to judge them by."""

    technologies: Mapping[str, Technology]
    economics: Economics

    def __getitem__(self, name: str | Technology) -> Technology:
        """The technology of that name, in any letter case."""
        if isinstance(name, Technology):
            return name
        key = _key(str(name))
        if key not in self.technologies:
            raise unknown("technology", name, self.technologies)
        return self.technologies[key]


def load_catalog(path: CatalogLike = None) -> Catalog:
    """The built-in catalogue, with the TOML file at `path` adding to it or overriding it.

    >>> load_catalog()["nas"].energy_mwh
    300
    """
    if isinstance(path, Catalog):
        return path
    if path is None:
        return Catalog(dict(_built_in().technologies), Economics())
    try:
        text, _ = decode(Path(path).read_bytes())
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        return _overlay(_built_in(), document, Path(path).name)
    except OSError as cause:
        raise InputError(f"Cannot open the catalogue {path}: {cause.strerror}.") from None
    except tomllib.TOMLDecodeError as cause:
        raise InputError(f"{path} is not valid TOML: {cause}.") from None
    except InputError as cause:
        raise InputError(f"{path}: {cause}") from None


@functools.cache
def _built_in() -> Catalog:
    text = resources.files("sizing").joinpath("catalog.toml").read_text(encoding="utf-8")
    return _overlay(Catalog({}, Economics()), tomllib.loads(text), "")


def _key(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def _overlay(base: Catalog, document: dict[str, Any], origin: str) -> Catalog:
    _check_keys(document, ("format_version", "technology", "economics"))
    _check_version(document.get("format_version"))

    settings = _table(document.get("economics", {}), "economics")
    rates = _table(settings.get("exchange_rates", {}), "exchange_rates")
    settings["exchange_rates"] = {**base.economics.exchange_rates, **rates}
    economics = _build(Economics, base.economics, settings, origin)

    technologies, seen = dict(base.technologies), set()
    for name, entry in _table(document.get("technology", {}), "technology").items():
        try:
            if _key(name) in seen:
                raise InputError("This technology is given twice.")
            seen.add(_key(name))
            entry = _table(entry, "A technology")
            parent = technologies.get(_key(name))
            if "based_on" in entry:
                parent = Catalog(technologies, economics)[entry.pop("based_on")]
            technology = _build(Technology, parent, {"name": name, **entry}, origin)
            if technology.prices:
                economics.worth(technology.prices.currency)
            technologies[_key(name)] = technology
        except InputError as cause:
            raise InputError(f"in [technology.{name}]: {cause}") from None
    return Catalog(technologies, economics)


def _build(kind: Any, parent: Any, entry: dict[str, Any], origin: str) -> Any:
    """A `kind` from a TOML table. What the table leaves out comes from `parent`."""
    _check_keys(entry, tuple(field.name for field in fields(kind)))
    for key in _NESTED.keys() & entry.keys():
        inherited = getattr(parent, key, None)
        entry[key] = _build(_NESTED[key], inherited, _table(entry[key], key), origin)
    if parent is None:
        required = (f.name for f in fields(kind) if f.default is f.default_factory is MISSING)
        if absent := [name for name in required if name not in entry]:
            raise InputError(f"A new entry needs {', '.join(absent)}.")
        return kind(**entry)
    if kind is Prices and entry.get("currency", parent.currency) != parent.currency:
        # Inherited amounts would be read in the wrong currency.
        return _build(kind, None, entry, origin)
    if hasattr(parent, "source") and entry.keys() - {"name", "prices"}:
        entry.setdefault("source", f"{parent.source}; changed by {origin}")
    return replace(parent, **entry)


def _table(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, not {value!r}.")
    return dict(value)


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)


def _check_version(version: object) -> None:
    if type(version) is not int:
        raise InputError(f"The first line must be: format_version = {FORMAT_VERSION}")
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version!r}, and this bandstore reads {FORMAT_VERSION}. "
            "A newer file needs a newer bandstore."
        )
