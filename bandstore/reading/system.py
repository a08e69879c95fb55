"""A system from a TOML file."""

import os
from typing import Any

from decomp.checks import InputError
from scheduling.commitment.system import DemandResponse, PowerSystem, Store, ThermalUnit
from sizing.equipment.catalog import Catalog, CatalogLike, load_catalog
from sizing.equipment.documents import as_table, build, check_keys, read_document


def load_system(path: str | os.PathLike[str], catalog: CatalogLike = None) -> PowerSystem:
    """The system in a TOML file, with its stores from `catalog`.

    A thermal unit named like one of the default system takes from it what the file leaves out. A
    file with no thermal units keeps the default ones.
    """
    known = load_catalog(catalog)
    return read_document(path, lambda document: _system(document, known))


def _system(document: dict[str, Any], catalog: Catalog) -> PowerSystem:
    check_keys(document, ("format_version", "thermal", "storage", "demand_response"))
    defaults = {unit.name: unit for unit in PowerSystem().thermal}
    thermal, stores = [], []
    for group in ("thermal", "storage"):
        for name, entry in as_table(document.get(group, {}), group).items():
            try:
                if group == "thermal":
                    thermal.append(
                        build(
                            ThermalUnit, defaults.get(name), {"name": name, **as_table(entry, name)}
                        )
                    )
                else:
                    stores.append(
                        build(Store, None, {**as_table(entry, name), "technology": catalog[name]})
                    )
            except InputError as cause:
                raise InputError(f"in [{group}.{name}]: {cause}") from None
    response = document.get("demand_response")
    if response is not None:
        response = build(DemandResponse, None, as_table(response, "demand_response"))
    return PowerSystem(
        thermal=thermal or list(defaults.values()), stores=stores, demand_response=response
    )
