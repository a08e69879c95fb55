import math

import pytest

from bandstore.quantities import quantity, spell


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("spill_mwh", 950.0, "950.0 MWh"),
        ("annual_cost", 4.05e7, "40.5 million EUR"),
        ("annual_cost_low", 106_617, "106,617 EUR"),
        ("share_within", 0.955, "95.5 %"),
        ("cycle_life_years", math.inf, "no limit"),
        ("spill_mwh", math.nan, "-"),
    ],
)
def test_value_is_written_with_a_unit_that_suits_it(column, value, text):
    assert spell(column, value, "EUR") == text


def test_small_value_keeps_two_digits_beside_large_ones_but_rounding_does_not():
    values = [12_000, 8.79, -1e-12]
    shown = quantity("energy_mwh", values)
    assert [shown.number(value) for value in values] == ["12.0", "0.0088", "0.0"]
