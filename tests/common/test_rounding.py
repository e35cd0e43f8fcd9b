import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.common.rounding import percent, round_to_error, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.46012, 0.0031, "2.460 ± 0.003"),
        (2.46012, 0.0131, "2.460 ± 0.013"),
        (2.46012, 0.3, "2.5 ± 0.3"),
        (101325.4, 47, "101330 ± 50"),
        (-0.0002, 0.04, "0.00 ± 0.04"),
        (1.2345e-7, 4e-10, "(1.235 ± 0.004)e-07"),
        (2.1e11, 5e9, "(2.10 ± 0.05)e+11"),
        (0.5043435602, 3e-15, "0.5043436 ± 3e-15"),
        (0, 9.7e-6, "(0.0 ± 1.0)e-05"),
        (7.3, 0, "7.3 ± 0"),
        (2.46012, None, "2.46 (error unknown)"),
        (2.46012, math.nan, "2.46 (error unknown)"),
    ],
)
def test_a_value_ends_where_its_error_does(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e200, 1e200), st.floats(1e-200, 1e200))
def test_rounding_moves_a_value_by_less_than_its_error(value, error):
    shown_value, shown_error = map(float, round_to_error(value, error))
    assert abs(shown_value - value) <= max(error / 6, 1e-6 * abs(value))
    assert shown_error == pytest.approx(error, rel=0.34, abs=0)


def test_percentages_have_two_digits():
    shares = [0.002134, 0.1337, 0.9999, 12.3, None]
    assert list(map(percent, shares)) == ["0.21%", "13%", "100%", "1,230%", "unknown"]
