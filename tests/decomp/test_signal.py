import numpy as np
import pandas as pd
import pytest

import bandstore as bs
from decomp.signal import as_signal

TIMES = pd.date_range("2024-01-01", periods=4, freq="5min")


@pytest.mark.parametrize(
    ("signal", "step", "cause"),
    [
        ([1, np.nan, 2], "5min", r"missing \(NaN\) at 1 of 3 steps, first at 1"),
        (pd.Series([1, None, 2], dtype="Float64"), "5min", "NaN"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "5min", "NaN"),
        ([1, np.inf], "5min", "infinite"),
        ([], "5min", "empty"),
        ([1], "5min", "too short"),
        ([[1, 2], [3, 4]], "5min", "one dimension"),
        (["a", "b"], "5min", "numbers"),
        ([1j, 2], "5min", "complex"),
        ([1, 2], None, "Give its step"),
        ([1, 2], 5, "length of time"),
        ([1, 2], "5", "length of time"),
        ([1, 2], "-5min", "longer than zero"),
        (pd.Series(1.0, TIMES[[0, 1, 3]]), None, "irregular: .*00:05:00 is followed by .*00:15"),
        (pd.Series(1.0, TIMES[::-1]), None, "irregular"),
        (pd.Series(1.0, TIMES.insert(1, pd.NaT)), None, "NaT"),
        (pd.Series(1.0, TIMES), "1h", "steps of 5 min"),
        (pd.DataFrame({"actual": 1.0}, TIMES), None, 'no "error" column'),
        (pd.DataFrame({"error": 1.0, "valid": False}, TIMES), None, "false at every step"),
        (pd.DataFrame({"error": 1.0, "valid": "yes"}, TIMES), None, "True and False"),
    ],
)
def test_bad_signal_is_refused_with_its_cause(signal, step, cause):
    with pytest.raises(bs.InputError, match=cause):
        as_signal(signal, step)


def test_error_is_zero_where_it_is_not_valid_and_the_input_is_untouched():
    record = pd.DataFrame({"error": [1, 9, np.nan, 2], "valid": [True, False, False, True]}, TIMES)
    before = record.copy()
    assert as_signal(record).values.tolist() == [1, 0, 0, 2]
    pd.testing.assert_frame_equal(record, before)


def test_a_zoned_index_is_regular_across_a_clock_change():
    index = pd.date_range("2024-03-31", periods=6, freq="h", tz="Europe/Berlin")
    assert as_signal(pd.Series(0.0, index)).step_hours == 1


@pytest.mark.parametrize(
    "convert", [pd.DatetimeIndex.to_period, lambda times: times.astype("timestamp[ns][pyarrow]")]
)
def test_periods_and_arrow_times_give_their_step(convert):
    pytest.importorskip("pyarrow")
    series = pd.Series(1.0, convert(TIMES))
    assert as_signal(series).step_minutes == 5
    with pytest.raises(bs.InputError, match="steps of 5 min"):
        as_signal(series, "1h")
