"""Files that released versions wrote or read. They are never edited: a new format gets a folder."""

import json
import tomllib
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest

import bandstore as bs
from bandstore.files import Folder

FIRST = Path(__file__).parent / "stored" / "format-1"


def document(name):
    return tomllib.loads((FIRST / name).read_text(encoding="utf-8"))


def holds(settings, entry):
    """Whether every value of a TOML table arrived."""
    found = json.loads(json.dumps(settings))
    return all(
        holds(found[k], x) if isinstance(x, dict) else found[k] == x for k, x in entry.items()
    )


def test_catalogue_opens_whole():
    catalog, written = bs.load_catalog(FIRST / "catalog.toml"), document("catalog.toml")
    assert holds(asdict(catalog.economics), written["economics"])
    assert holds(asdict(catalog["zinc"]), written["technology"]["zinc"])
    assert (catalog["nas"].prices.per_kwh, catalog["nas"].prices.per_kw) == (200, 436)
    assert (catalog["caes-600"].power_mw, catalog["caes-600"].energy_mwh) == (600, 6000)


def test_system_opens_whole():
    system = bs.load_system(FIRST / "system.toml", FIRST / "catalog.toml")
    (nuclear, biomass), (store,), written = system.thermal, system.storage, document("system.toml")
    assert (nuclear.capacity_share, nuclear.must_run, system.peak_load_mw) == (0.2, True, 1000)
    assert holds(asdict(biomass), written["thermal"]["biomass"])
    assert holds(asdict(system.demand_response), written["demand_response"])
    assert (store.technology.power_mw, store.units, store.daily_return) == (600, 0.5, True)


def test_controller_carries_on_from_its_saved_state():
    """The state is that after two errors of 100 MW, with generators that cannot move."""
    controller = bs.Controller(step="5min", method=bs.Feedback(generator_ramp_mw_per_min=0))
    state = json.loads((FIRST / "controller.json").read_text(encoding="utf-8"))
    controller.restore(state)
    assert holds(controller.state(), state)
    # CAES ramps by 90 MW a step, so it took 90 and 100 MW, and can now take 190.
    points = controller.step(300.0)
    assert (points.bulk_mw, points.fast_mw) == (190, 50)
    assert points.bulk_soc == pytest.approx(0.5 + 0.7 * (90 + 100 + 190) / 12 / 6000)


def test_finished_week_is_taken_up_again():
    days = pd.date_range("2024-01-01", periods=7, freq="D")
    record = pd.DataFrame({"actual": 300.0, "load": 600.0}, days)
    unit = bs.ThermalUnit(name="all", capacity_share=1, min_share=0.75, must_run=True)
    store = bs.Store(bs.Technology(name="pond", power_mw=1, energy_mwh=10))
    system, kept = bs.PowerSystem(thermal=[unit], storage=[store]), dict(Folder(FIRST / "weeks"))
    result = bs.schedule(record, system, checkpoints=kept)
    assert "Took 2 weekly schedules from an earlier run." in result.notes
    assert result.scenarios["spill_mwh"].tolist() == pytest.approx([168 * (450 + 300 - 600)] * 2)


def test_saved_record_keeps_its_gap_and_its_label():
    record = bs.read(FIRST / "record.csv", max_gap="0")
    assert record["error"].tolist() == [1.5, -2, 0, 4]
    assert record["valid"].tolist() == [True, True, False, True]
    assert record.attrs["synthetic"]
