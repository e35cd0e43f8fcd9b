import math
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems import DIFFICULTY, genz, unit_cube
from orchestrator import InputError, estimate
from orchestrator.collocation.method import KernelName
from orchestrator.collocation.parameters.distributions import (
    Lognormal,
    LogUniform,
    Normal,
    TruncatedNormal,
    Uniform,
)
from orchestrator.collocation.points.sequences import generate_points
from tests.collocation.distributions import DISTRIBUTIONS

UNIT = Uniform(low=0, high=1)
SQUARE = {"a": UNIT, "b": UNIT}


@pytest.mark.parametrize(
    ("kernel", "errors"),
    [
        ("wendland0", (3.6e-4, 9.2e-6)),
        ("wendland1", (1.5e-6, 1.8e-8)),
        ("wendland2", (6.1e-7, 2.3e-9)),
        ("wendland3", (4.3e-7, 4.8e-10)),
        ("matern32", (3.0e-6, 4.7e-8)),
    ],
)
def test_the_papers_rule_has_the_reference_errors_on_its_first_problem(kernel, errors):
    parameters = {"y": Uniform(low=-(3**0.5), high=3**0.5)}
    method = {"kernel": kernel, "scale": 1, "regularization": 1e-12, "exact_constants": False}
    exact = math.erf(3**0.5) * math.sqrt(3 * math.pi) / 6
    for count, expected in zip((64, 256), errors, strict=True):
        y = generate_points(parameters, count, "halton")
        mean = estimate(y, np.exp(-(y[:, 0] ** 2)), parameters, **method).mean
        assert abs(mean - exact) == pytest.approx(expected, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "order"),
    [("wendland0", 2), ("wendland1", 3), ("wendland2", 4), ("wendland3", 5), ("matern32", 3)],
)
def test_the_papers_orders_hold(kernel, order):
    parameters, counts = {"y": Uniform(low=-(3**0.5), high=3**0.5)}, 2 ** np.arange(4, 10)
    method = {"kernel": kernel, "scale": 1, "regularization": 1e-12, "exact_constants": False}
    exact = math.erf(3**0.5) * math.sqrt(3 * math.pi) / 6
    y = generate_points(parameters, 512, "halton")
    means = [estimate(y[:n], np.exp(-(y[:n, 0] ** 2)), parameters, **method).mean for n in counts]
    slope = np.polyfit(np.log(counts), np.log(np.abs(np.subtract(means, exact))), 1)[0]
    assert round(-slope) == order


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(1, 12), st.floats(-1e5, 1e5), st.sampled_from(["halton", "sobol", "random"]))
def test_a_constant_is_reproduced_from_any_number_of_samples(count, constant, sequence):
    result = estimate(generate_points(SQUARE, count, sequence), np.full(count, constant), SQUARE)
    assert result.mean == pytest.approx(constant, rel=1e-12, abs=1e-12)
    assert result.std == 0


@pytest.mark.slow
def test_auto_beats_averaging_whatever_the_units():
    parameters = {"a": Uniform(low=0, high=1e-9), "b": Normal(mean=1e9, std=1e8), "idle": UNIT}
    points = generate_points(parameters, 48, "halton")
    values = np.sin(1e9 * points[:, 0]) * np.exp(points[:, 1] / 1e9)
    exact = (1 - math.cos(1)) * math.exp(1.005)
    assert abs(estimate(points, values, parameters).mean - exact) < abs(values.mean() - exact) / 10


@pytest.mark.parametrize("regularizer", [{"regularization": 1e-8}, {"truncation": 1e-12}])
def test_the_error_is_that_of_really_leaving_samples_out(regularizer):
    method = {"kernel": "matern32", "scale": 2, **regularizer}
    points = generate_points(SQUARE, 9, "halton")
    values = np.cos(3 * points).prod(axis=1)
    whole = estimate(points, values, SQUARE, **method)
    rests = (np.arange(9) != i for i in range(9))
    moves = [estimate(points[r], values[r], SQUARE, **method).mean - whole.mean for r in rests]
    assert whole.error == pytest.approx(np.linalg.norm(moves), rel=1e-6)


def test_a_nan_is_refused_by_row():
    with pytest.raises(InputError, match=r"rows \[1\]"):
        estimate([[0, 0], [1, 1]], [1, np.nan], SQUARE)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([[0, 0], [1, 1.5], [0, -2]], "b is 1.5 in rows 1, 2, outside"),
        (np.random.default_rng(0).random((10_001, 2)), "give 1 to 10000 points"),
    ],
)
def test_unfit_points_are_refused(points, words):
    with pytest.raises(InputError, match=words):
        estimate(points, np.ones(len(points)), SQUARE)


def test_auto_averages_noise_away_and_says_how_much_is_left():
    points, rng = generate_points(SQUARE, 96, "halton"), np.random.default_rng(0)
    result = estimate(points, np.sin(3 * points[:, 0]) + 0.05 * rng.normal(size=96), SQUARE)
    noise = 0.05 / 96**0.5
    assert abs(result.mean - (1 - math.cos(3)) / 3) < 3 * noise
    assert noise / 2 < result.error < 2 * noise and np.abs(result.weights).sum() < 1.2


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-12, -1e12])
def test_a_power_law_is_modeled_by_its_logarithm_and_the_weights_still_give_its_mean(unit):
    parameters = {"a": Lognormal(mean=2, std=0.5), "b": LogUniform(low=1, high=10)}
    points = generate_points(parameters, 20, "halton")
    values = unit * points[:, 0] ** 2 / points[:, 1]
    result = estimate(points, values, parameters)
    assert result.method["logarithm"] and result.weights.sum() == pytest.approx(1)
    assert result.mean == pytest.approx(unit * 4.25 * 0.9 / math.log(10), rel=1e-5)
    assert result.weights @ values == pytest.approx(result.mean, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["auto", *get_args(KernelName)])
def test_every_kernel_takes_every_distribution_at_once(kernel):
    parameters = {p.distribution: p for p in DISTRIBUTIONS}
    points = generate_points(parameters, 40, "halton")
    centered = (points - [p.frozen().mean() for p in DISTRIBUTIONS]) / [
        p.frozen().std() for p in DISTRIBUTIONS
    ]
    values = np.tanh(centered[:, 0] / 4) + centered[:, 1:].sum(axis=1) / 4
    result = estimate(points, values, parameters, kernel=kernel)
    assert abs(result.mean) < abs(values.mean()) / 2 and np.isfinite(result.std)


@pytest.mark.slow
def test_twenty_parameters_of_which_two_matter():
    cube = {f"x{axis}": UNIT for axis in range(20)}
    points = generate_points(cube, 64, "sobol")
    result = estimate(points, points[:, 3] ** 2 - points[:, 17], cube)
    assert result.mean == pytest.approx(-1 / 6, abs=1e-4)
    assert set(np.flatnonzero(result.sobol_total > 0.01)) == {3, 17}


@settings(max_examples=15)
@given(st.integers(1, 9), st.integers(0, 99))
def test_the_standard_deviation_is_a_number_whatever_the_weights(count, seed):
    rng = np.random.default_rng(seed)
    points, values = 0.1 * rng.random((count, 2)), rng.normal(size=(count, 3))
    result = estimate(points, values, SQUARE, kernel="gaussian", scale=1, regularization=1e-12)
    assert (result.std >= 0).all() and result.std.any() == (count > 1)


@pytest.mark.slow
def test_ishigamis_sobol_indices_and_moments():
    cube = dict.fromkeys("abc", Uniform(low=-math.pi, high=math.pi))
    a, b, c = (points := generate_points(cube, 256, "halton")).T
    result = estimate(points, np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, cube)
    alone = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    joint = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    variance = alone.sum() + joint
    np.testing.assert_allclose(result.sobol_first, alone / variance, atol=0.02)
    np.testing.assert_allclose(
        result.sobol_total, (alone + joint * np.array([1, 0, 1])) / variance, atol=0.02
    )
    assert (result.mean, result.std) == pytest.approx((3.5, variance**0.5), rel=0.02)


def test_quantiles_and_exceedance_of_a_sum_follow_the_triangular_distribution():
    points = generate_points(SQUARE, 12, "halton")
    result = estimate(points, points.sum(axis=1) - 1, SQUARE)
    np.testing.assert_allclose(result.quantile([0.02, 0.5, 0.875]), [-0.8, 0, 0.5], atol=3e-3)
    assert result.exceedance(0.6) == pytest.approx(0.08, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", DIFFICULTY)
def test_the_error_estimate_covers_the_true_error(family):
    rng, cube, ratios = np.random.default_rng(7), unit_cube(3), []
    points = generate_points(cube, 48, "halton")
    for problem in (genz(family, 3, rng) for _ in range(3)):
        result = estimate(points, problem.function(points), cube)
        ratios.append(result.error / abs(result.mean - problem.mean))
    assert 0.5 < np.median(ratios) < 30


def test_a_smooth_fields_standard_deviation_is_that_of_its_interpolant():
    points, x = generate_points(SQUARE, 40, "halton"), np.linspace(1, 3, 50)
    result = estimate(points, np.exp(np.outer(points[:, 0], x)) + points[:, 1:], SQUARE)
    variance = np.expm1(2 * x) / (2 * x) - (np.expm1(x) / x) ** 2 + 1 / 12
    np.testing.assert_allclose(result.std, variance**0.5, rtol=1e-3)


@pytest.mark.slow
def test_a_field_that_depends_on_one_combination_of_parameters_is_found_out():
    cube, direction, phases = unit_cube(5), np.array([3, -1, 2, 0.5, 1.5]), np.linspace(0, 3, 20)
    points = generate_points(cube, 64, "halton")
    result = estimate(points, np.cos(np.add.outer(points @ direction, phases)), cube)
    exact = np.cos(direction.sum() / 2 + phases) * np.prod(np.sinc(direction / (2 * np.pi)))
    np.testing.assert_allclose(result.mean, exact, atol=1e-4)
    found = np.array([*result.method["ridge"].values()])
    np.testing.assert_allclose(found / found[0], direction / 3, atol=1e-2)


def test_a_power_law_of_uniform_parameters_is_read_on_logarithmic_scales():
    parameters = {"a": Uniform(low=1, high=20), "b": Uniform(low=-10, high=-1)}
    a, b = (points := generate_points(parameters, 24, "halton")).T
    result = estimate(points, a**0.5 / b, parameters)
    assert result.mean == pytest.approx(-(20**1.5 - 1) / 28.5 * math.log(10) / 9, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("count", [9, 14])
def test_the_error_estimate_allows_for_a_kernel_fitted_to_few_samples(count):
    rng, cube = np.random.default_rng(11), unit_cube(3)
    points, covered = generate_points(cube, count, "halton"), []
    for problem in (genz(family, 3, rng) for family in [*DIFFICULTY] * 3):
        result = estimate(points, problem.function(points), cube)
        covered.append(abs(result.mean - problem.mean) <= 2 * result.error)
    assert np.mean(covered) >= 0.8


@pytest.mark.filterwarnings("error")
def test_bounds_that_are_never_reached_change_nothing():
    parameters = dict.fromkeys("ab", TruncatedNormal(mean=0, std=1, low=-1e9, high=1e9))
    points = generate_points(parameters, 40, "halton")
    result = estimate(points, np.cos(points @ [0.6, 0.8]), parameters)
    assert result.mean == pytest.approx(math.exp(-0.5), rel=1e-3)


def test_a_field_that_is_interpolated_exactly_has_its_exact_spread():
    points = generate_points(SQUARE, 8, "halton")
    np.testing.assert_allclose(estimate(points, points, SQUARE).std, 12**-0.5, rtol=1e-3)
