import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bandstore as bs

WALK = np.random.default_rng(0).normal(0, 10, 20_000).cumsum()


def test_persistence_repeats_the_sample_one_lead_ago_and_is_not_valid_without_it():
    table = pd.DataFrame({"actual": [1, 2, 4, 0, 16, 32, 64], "valid": [1, 1, 1, 0, 1, 1, 1]})
    record = bs.predict(table, "2h", step="1h", kind="load")
    assert record["error"].tolist() == [0, 0, -3, 0, -12, 0, -48]
    assert record["valid"].tolist() == [False, False, True, False, True, False, True]


def test_linear_predictor_is_exact_for_a_sine_and_an_offset():
    record = bs.predict(50 + np.sin(np.arange(200) / 5), "3h", "linear", lags=2, step="1h")
    np.testing.assert_allclose(record["error"], 0, atol=1e-9)
    assert record["valid"].sum() == 196
    assert "fitted to the whole record" in record.attrs["notes"][-1]


@pytest.mark.parametrize("predictor", ["persistence", "linear"])
def test_error_of_a_random_walk_grows_with_the_root_of_the_lead(predictor):
    table = bs.error_by_lead(WALK, ["1h", "4h", "9h"], predictor, step="1h")
    assert table["std_mw"].tolist() == pytest.approx([10, 20, 30], rel=0.05)
    normal = np.sqrt(2 / np.pi) * np.array([10, 20, 30])
    assert table["mean_abs_mw"].tolist() == pytest.approx(normal, rel=0.05)


def test_the_two_time_scales_add_up_to_the_error(month):
    parts = bs.split_by_lead(month).query("valid")
    np.testing.assert_allclose(
        parts["hour_ahead"] + parts["minutes_ahead"], month["error"][6:], atol=1e-9
    )
    assert parts["minutes_ahead"].std() < parts["hour_ahead"].std() / 3
    made = bs.split_by_lead(month["actual"]).query("valid")
    np.testing.assert_allclose(
        made["hour_ahead"] + made["minutes_ahead"], month["actual"].diff(12)[12:], atol=1e-9
    )


def test_fits_and_distances_are_those_of_scipy():
    values = np.random.default_rng(0).laplace(3, 14, 5000)
    table = bs.fit_distributions(values, step="5min")
    for row, family in zip(table.itertuples(), (stats.laplace, stats.norm), strict=True):
        assert (row.location_mw, row.scale_mw) == pytest.approx(family.fit(values))
        assert row.distance == pytest.approx(
            stats.kstest(values, family(*family.fit(values)).cdf)[0]
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["90min"], "multiple of the step"),
        (["9h"], "too short"),
        (["1h", "x"], "Unknown predictor"),
    ],
)
def test_bad_prediction_is_refused(arguments, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.predict(WALK[:5], *arguments, step="1h")


def test_parts_of_a_loads_imbalance_add_up_to_its_error(month):
    load = bs.read(month[:300][["actual", "forecast"]], kind="load")
    parts = bs.split_by_lead(load).query("valid")
    total = parts["hour_ahead"] + parts["minutes_ahead"]
    np.testing.assert_allclose(total, load["error"][parts.index], atol=1e-9)
