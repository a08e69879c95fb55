"""Chapter 4 of Bitaraf, against a separate plain implementation and the published tables."""

from dataclasses import replace

import numpy as np
import pytest

import bandstore as bs


@pytest.mark.parametrize(
    ("method", "band", "expected"),
    [
        ("haar", "intra_hour", (912.2, -779.4, 66.8, 279.0)),
        ("haar", "intra_day", (963.9, -1065.5, 191.2, 4776.6)),
        ("haar", "slow", (274.8, -152.9, 73.7)),
        ("dft", "intra_hour", (977.4, -571.7, 45.6, 187.1)),
        ("dft", "intra_day", (968.9, -1047.7, 182.3, 2282.9)),
        ("dft", "slow", (378.2, -296.3, 105.6)),
    ],
)
def test_bands(bpa, method, band, expected):
    row = bs.band_statistics(bpa, method).loc[band, ["max_mw", "min_mw", "std_mw", "energy_mwh"]]
    assert row.tolist()[: len(expected)] == pytest.approx(expected, abs=0.051)


@pytest.mark.parametrize(
    ("method", "nas", "caes", "dead_band", "expected"),
    [
        ("haar", 0, 0, 0, (202.56, 601.57, 601.57)),
        ("haar", 1, 1, 0, (100.34, 119.54, 280.86, 22.1)),
        ("haar", 4, 1, 0, (79.43, 32.90, 215.52, 49.1)),
        ("haar", 4, 4, 0, (69.72, 8.38, 197.11, 67.3)),
        ("dft", 0, 0, 0, (187.93, 559.16, 559.16)),
        ("dft", 1, 1, 0, (86.20, 75.13, 233.01, 25.8)),
        ("dft", 4, 4, 0, (66.42, 2.49, 177.64, 94.6)),
        ("haar", 0, 0, 100, (145.0, 319.8, 299.5)),
        ("dft", 0, 0, 100, (131.3, 275.5, 267.7)),
    ],
)
def test_followers(bpa, method, nas, caes, dead_band, expected):
    row = bs.sweep(bpa, fast_units=nas, bulk_units=caes, method=method, dead_band_mw=dead_band)
    found = row[["residual_std_mw", "spill_mwh", "backup_mwh", "cycle_life_years"]].iloc[0]
    assert (found / [1, 1000, 1000, 1]).tolist()[: len(expected)] == pytest.approx(expected, 0.003)


@pytest.mark.parametrize(
    ("method", "gwh"), [("trailing", (511, 351, 261)), ("none", (311, 135, 75))]
)
def test_methods_without_foresight(bpa, method, gwh):
    table = bs.sweep(bpa, designs={"fast_units": [1, 2, 4], "bulk_units": [1, 2, 4]}, method=method)
    assert ((table["spill_mwh"] + table["backup_mwh"]) / 1000).round().tolist() == list(gwh)


def test_counting_agrees_with_table_4_6_under_the_curve_that_was_fitted_to_it(bpa):
    published = [
        [20.65, 23.29, 23.63, 23.64],
        [23.62, 26.27, 26.72, 26.72],
        [26.17, 28.73, 29.14, 29.15],
        [28.01, 30.18, 30.55, 30.50],
        [25.40, 28.64, 29.02, 29.02],
        [28.89, 32.71, 33.19, 33.29],
        [30.78, 34.32, 34.75, 34.76],
        [32.31, 35.08, 35.34, 35.37],
    ]
    fitted = bs.CycleCurve((1.0,), (2232,), depth_bin=0.05, shallow_slope=1.716)
    nas = replace(bs.load_catalog()["nas"], cycle_curve=fitted)
    units = range(1, 5)
    table = bs.sweep(bpa, fast=nas, fast_units=units, bulk_units=units, method=["haar", "dft"])
    np.testing.assert_allclose(table["cycle_life_years"], np.ravel(published), rtol=0.04)
