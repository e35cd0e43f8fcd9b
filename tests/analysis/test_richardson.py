import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.analysis.richardson import observe_convergence

C = np.array([1.0, -2.0, 0.5])


def judged(sizes, error_at, **limits):
    """The judgement, the shift to the limit and the grid error, for results with these errors."""
    differences = np.array([error_at(h) - error_at(1) for h in sizes])
    found = observe_convergence(sizes, differences, **limits)
    shift = None if found.extrapolation is None else found.extrapolation @ differences
    return found, shift, np.abs(found.bounds @ differences).max(axis=0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    order=st.floats(0.55, 6),
    ratios=st.lists(st.floats(1.15, 3), min_size=2, max_size=4),
    own=st.integers(0, 4),
    scale=st.sampled_from([1e-200, 1, 1e200]),
)
def test_a_power_law_gives_its_order_and_its_limit_on_any_grids(order, ratios, own, scale):
    sizes = np.cumprod([1, *ratios])
    sizes = (sizes / sizes[own % len(sizes)]).tolist()
    found, shift, error = judged(sizes, lambda h: scale * C * h**order)
    assert found.converges and not found.is_order_assumed
    assert found.order == pytest.approx(order, rel=1e-6)
    np.testing.assert_allclose(shift / scale, -C, rtol=1e-6)
    assert (error / scale >= 1.249 * np.abs(C)).all()
    if order <= 2:
        np.testing.assert_allclose(error / scale, 1.25 * np.abs(C), rtol=1e-5)


def test_the_worked_example_of_celik_and_others():
    """Their reattachment length on 18,000, 8,000 and 4,500 cells in two dimensions."""
    lengths = np.array([[6.063], [5.972], [5.863]])
    found = observe_convergence([1, 1.5, 2], lengths - lengths[0])
    assert found.order == pytest.approx(1.53, abs=0.005)
    assert 6.063 + found.extrapolation @ lengths == pytest.approx(6.1685, abs=1e-4)
    assert np.abs(found.bounds @ lengths).max() / 6.063 == pytest.approx(0.022, abs=5e-4)


@pytest.mark.parametrize("sizes", [[1, 2], [0.5, 1], [1, 1.3]])
@pytest.mark.parametrize("order", [1, 2])
def test_two_grids_assume_second_order_and_still_cover_first_order(sizes, order):
    found, shift, error = judged(sizes, lambda h: C * h**order)
    assert (found.converges, found.order, found.is_order_assumed) == (None, 2, True)
    assert (error > np.abs(C)).all()
    assert np.linalg.norm(C + shift) < (1e-12 if order == 2 else np.linalg.norm(C))


@pytest.mark.parametrize(
    "errors",
    [
        {1: C, 2: -C, 4: 7 * C},
        {1: C, 2: 3 * C, 4: 4 * C},
        {1: 0 * C, 2: np.array([1.0, 0, 0]), 4: np.array([1.0, 4, 0])},
    ],
    ids=["oscillating", "diverging", "changing in other cells"],
)
def test_grids_that_do_not_converge_get_three_times_their_range_and_no_limit(errors):
    found, shift, error = judged([1, 2, 4], errors.get)
    assert (found.converges, found.order, shift) == (False, None, None)
    np.testing.assert_allclose(error, 3 * np.ptp(list(errors.values()), axis=0))


def test_grids_that_are_close_together_do_not_hide_a_slow_convergence():
    found, _, error = judged([1, 1.05, 1.1], lambda h: C * h**0.4)
    assert found.converges is False and (error > np.abs(C)).all()


def test_two_fine_grids_that_agree_by_accident_give_no_error_of_zero():
    _, _, error = judged([1, 2, 4], lambda h: C * (h**2 - 3 * h))
    assert (error > 0.03 * np.abs(C)).all()


def test_differences_within_the_interpolation_s_error_give_no_order():
    found, shift, error = judged([1, 2, 4], lambda h: C * h**2, resolution=10)
    assert (found.converges, found.order, shift) == (None, None, None)
    assert (error > np.abs(C)).all()


def test_grids_that_agree_to_rounding_converge_without_an_order():
    found, _, error = judged([1, 2, 4], lambda h: 1e-17 * C * (-1) ** h, rounding=1e-15)
    assert (found.converges, found.order) == (True, None) and error.max() < 1e-15
