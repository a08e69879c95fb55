import math

import numpy as np
import pandas as pd
import pytest

import bandstore as bs

NAS = bs.load_catalog()["nas"].cycle_curve


def test_curve_passes_through_its_points_and_is_straight_in_log_log():
    assert 1 / NAS.damage([0.65, 0.9, 1]) == pytest.approx([6500, 4500, 2500])
    assert 1 / NAS.damage(math.sqrt(0.9)) == pytest.approx(math.sqrt(4500 * 2500))


def test_end_segments_are_extended():
    curve = bs.CycleCurve((0.2, 0.4), (4000, 1000))
    assert 1 / curve.damage([0.1, 0.8]) == pytest.approx([16000, 250])
    assert curve.extrapolates([0.1, 0.2, 0.4, 0.8]).tolist() == [True, False, False, True]


def test_a_shallow_cycle_never_does_more_damage_for_each_mwh_than_the_first_point():
    flat = bs.CycleCurve((0.4, 0.8), (1000, 900))
    assert 1 / flat.damage(0.04) == pytest.approx(10_000)


def test_shallow_slope_can_be_set():
    assert 1 / bs.CycleCurve((0.5,), (1000,), shallow_slope=3).damage(0.25) == pytest.approx(8000)


def test_bins_round_depth_up_but_not_for_rounding():
    curve = bs.CycleCurve((1,), (1000,), depth_bin=0.05)
    assert curve.binned([0.001, 0.05, 0.1 + 0.05, 0.151]) == pytest.approx([0.05, 0.05, 0.15, 0.2])


@pytest.mark.parametrize(
    ("depths", "cycles", "cause"),
    [
        ((0.5, 0.4), (2, 1), "must rise"),
        ((0.4, 0.5), (1, 2), "must not rise"),
        ((65, 90), (2, 1), "at most 1"),
        ((0.5,), (2, 1), "as many"),
        (0.5, 1, "must be a list"),
    ],
)
def test_bad_curve_is_refused(depths, cycles, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.CycleCurve(depths, cycles)


def test_miners_sum_over_two_depths():
    # In five days: one cycle of 100 % and one of 32.5 %, which is half the first point's depth.
    life = bs.battery_life([0, 1, 0.5, 0.825, 0], step="1D")
    shallow = 0.5 ** (math.log(6500 / 4500) / math.log(0.9 / 0.65)) / 6500
    assert life.cycle_life_years == pytest.approx(5 / 365 / (1 / 2500 + shallow))
    assert life.extrapolated_share == pytest.approx(shallow / (1 / 2500 + shallow))
    assert life.service_life_years == 15


def test_no_cycles_means_unlimited_cycle_life_and_the_calendar_life():
    life = bs.battery_life([0.5] * 10, step="1h")
    assert (life.cycle_life_years, life.service_life_years) == (math.inf, 15)


def test_time_that_is_not_valid_is_left_out_of_the_years():
    log = pd.DataFrame({"soc": [0, 1, np.nan, np.nan], "valid": [True, True, False, False]})
    assert bs.battery_life(log, step="1D").cycle_life_years == pytest.approx(2 / 365 * 5000)


@pytest.mark.parametrize(("soc", "cause"), [([50, 60], "percentage"), ([0.5, np.nan], "NaN")])
def test_bad_state_of_charge_is_refused(soc, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.battery_life(soc, step="1h")
