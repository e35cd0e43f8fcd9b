"""Every statistic has an error that covers its true one, also for outputs that mislead a fit."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.few_runs_problems import gumbel, lognormal, normal, uniform
from benchmarks.problems import unit_cube
from orchestrator import estimate, sample_points
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Normal
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.reliability import is_beyond_samples, unranked_pairs
from orchestrator.collocation.statistics.spread import relative_std_error

SQUARE = unit_cube(2)


def assert_covered(found, error, truth, largest):
    """Check that the error covers the truth, and is small enough to be of use."""
    assert np.all(np.abs(found - np.asarray(truth)) <= 2 * error), (found, error)
    assert np.all(error < largest), error


@pytest.mark.slow
def test_nine_in_ten_statistics_of_sums_of_squares_lie_within_twice_their_errors():
    """Shifted squares add up to a noncentral chi-squared distribution."""
    rng, levels, ratios = np.random.default_rng(0), np.array([0.05, 0.5, 0.95]), []
    for dimension in (4, 6, 8, 10):
        shifts = rng.uniform(0.5, 3, dimension)
        parameters = {f"z{axis}": normal(shift) for axis, shift in enumerate(shifts)}
        points, truth = sample_points(parameters, 16), stats.ncx2(dimension, shifts @ shifts)
        result = estimate(points, (points**2).sum(axis=1), parameters)
        indices, limits = (2 + 4 * shifts**2) / truth.var(), truth.ppf(levels)
        ratios += [
            (result.mean - truth.mean()) / result.error,
            (result.std - truth.std()) / result.std_error,
            *(result.sobol_first - indices) / result.sobol_first_error,
            *(result.sobol_total - indices) / result.sobol_total_error,
            *(result.quantile(levels) - limits) / result.quantile_error(levels),
            *(result.exceedance(limits) - 1 + levels) / result.exceedance_error(limits),
        ]
    # Even exact standard errors would leave one in twenty beyond 2, but hardly any beyond 4.
    assert np.mean(np.abs(ratios) <= 2) >= 0.9 and np.max(np.abs(ratios)) < 4
    assert np.median(np.abs(ratios)) >= 1 / 4


@pytest.mark.slow
@pytest.mark.parametrize(("factors", "mean"), [((0, 1), 0.5), ((1, -1), 0)])
def test_the_errors_show_that_the_points_confound_two_parameters(factors, mean):
    cube = unit_cube(12)
    points = sample_points(cube, 30, points="halton")
    result = estimate(points, points[:, 10:] @ factors, cube)
    assert abs(result.mean - mean) < 2 * result.error
    assert (result.sobol_first_error[10:] >= 0.5).all()


@pytest.mark.slow
def test_confounded_parameters_that_do_not_matter_cost_no_accuracy():
    cube = unit_cube(12)
    points = sample_points(cube, 30, points="halton")
    assert estimate(points, points[:, 0], cube).error < 1e-4


def test_the_tail_of_a_product_is_not_capped_near_the_largest_sample():
    parameters = {"load": gumbel(100, 8), "area": lognormal(1, 0.02)}
    points = sample_points(parameters, 12, points="halton")
    result = estimate(points, points[:, 0] / points[:, 1], parameters)
    areas = sample_points({"area": parameters["area"]}, 1024, points="sobol")
    probability = stats.gumbel_r(100, 8).sf(150 * areas).mean()
    assert result.method["logarithm"] and probability == pytest.approx(0.002, rel=0.1)
    assert_covered(result.exceedance(150), result.exceedance_error(150), probability, 5e-4)
    assert_covered(result.quantile(1 - probability), result.quantile_error(1 - probability), 150, 3)


@pytest.mark.parametrize(("slope", "noise"), [(0.1, 1), (1, 0.5), (5, 0.5)])
def test_noise_has_its_share_and_widens_the_quantiles(slope, noise):
    points = sample_points(SQUARE, 32)
    values = slope * points[:, 0] + noise * np.random.default_rng(0).standard_normal(32)
    result, variance = estimate(points, values, SQUARE), slope**2 / 12 + noise**2
    assert_covered(result.noise, result.noise_error, noise**2 / variance, 0.25)
    assert_covered(
        result.sobol_first, result.sobol_first_error, [slope**2 / 12 / variance, 0], 0.25
    )
    assert result.draws.std() == pytest.approx(result.std, rel=0.02)
    assert result.sobol_first.sum() + result.noise == pytest.approx(1, abs=0.05)


def test_a_clean_solver_has_no_noise():
    points = sample_points(SQUARE, 16)
    assert estimate(points, np.sin(points @ [1, 2]), SQUARE).noise < 1e-4


def test_repeated_runs_all_count_and_show_the_noise():
    points = np.repeat([[0.1], [0.3], [0.5], [0.7], [0.9]], 2, axis=0)
    values = points[:, 0] + np.tile([-0.02, 0.02], 5)
    result = estimate(points, values, {"speed": uniform(0, 1)})
    noise = 0.02 * math.sqrt(2)  # the standard deviation of each pair
    assert result.mean == pytest.approx(0.5) == result.weights @ values
    np.testing.assert_array_equal(result.weights[::2], result.weights[1::2])
    assert result.error == pytest.approx(noise / math.sqrt(10), rel=0.3)
    assert_covered(result.noise, result.noise_error, noise**2 / (noise**2 + 1 / 12), 0.01)


def test_repeats_of_a_clean_solver_change_nothing():
    points = sample_points(SQUARE, 10)
    rows, values = [*range(10), 3, 3, 7], np.abs(points @ [1, -1] - 0.2) - 0.3
    once, again = estimate(points, values, SQUARE), estimate(points[rows], values[rows], SQUARE)
    assert (again.mean, again.error) == pytest.approx((once.mean, once.error))


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_ripples_around_a_plateau_are_no_probability(sign):
    points = sample_points(SQUARE, 48, points="halton")
    result = estimate(points, sign * np.maximum(points.sum(axis=1) - 1.5, 0), SQUARE)
    sizes = np.array([1e-6, 1e-4, 0.01, 0.2])
    truth, found = (0.5 - sizes) ** 2 / 2, result.exceedance(sign * sizes)
    assert_covered(
        found if sign > 0 else 1 - found, result.exceedance_error(sign * sizes), truth, 0.03
    )
    assert result.exceedance(0) == pytest.approx(0.125 if sign > 0 else 0, abs=0.02)
    assert result.quantile(0.5) == result.quantile_error(0.5) == (sign * result.draws).min() == 0


@pytest.mark.slow
def test_a_few_samples_off_a_plateau_give_a_warning_and_wide_quantile_errors(caplog):
    parameters, levels = {"a": normal(), "b": normal()}, np.array([0.85, 0.9, 0.95])
    points = sample_points(parameters, 16)
    for angle in np.arange(6.0):
        scores = points @ [np.cos(angle), np.sin(angle)]
        values = np.maximum(scores - 1.2, 0)
        caplog.clear()
        result = estimate(points, values, parameters)
        assert f"all but {np.count_nonzero(values)} of 16 samples" in caplog.text
        truth = np.maximum(stats.norm.ppf(levels) - 1.2, 0)
        assert (np.abs(result.quantile(levels) - truth) <= 2 * result.quantile_error(levels)).all()
    caplog.clear()
    estimate(points, np.maximum(scores + 0.5, 0), parameters)
    assert not caplog.text


def test_an_effect_that_cancels_at_confounded_points_gives_a_warning(caplog):
    points = sample_points(SQUARE, 6)[:, [0, 0]]
    estimate(points, points[:, 0] - points[:, 1], SQUARE)
    assert "cannot tell x0 from x1" in caplog.text and "further off" in caplog.text


def test_a_dead_zone_is_a_plateau_too():
    line = {"a": uniform(-1, 1)}
    points = sample_points(line, 24)
    result = estimate(points, (points - points.clip(-0.5, 0.5))[:, 0], line)
    np.testing.assert_allclose(result.exceedance([-1e-6, 0]), [0.75, 0.25], atol=0.04)


def test_a_threshold_at_a_value_of_a_discrete_output_is_not_exceeded():
    blades = {
        "n": {"distribution": "discrete", "values": [2, 3, 7], "probabilities": [0.5, 0.3, 0.2]}
    }
    result = estimate([[2], [3], [7]], [4, 9, 49], blades)
    np.testing.assert_allclose(result.exceedance([4, 9, 49]), [0.5, 0.2, 0], atol=1e-3)


def test_equal_values_on_a_grid_are_no_plateau():
    points = np.array([[a, b] for a in (0.2, 0.5, 0.8) for b in (0.2, 0.5, 0.8)])
    assert estimate(points, points[:, 0], SQUARE).quantile(0.05) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_output_that_is_constant_but_for_rounding_has_indices_of_zero(dtype):
    points = sample_points(SQUARE, 32)
    inflow = (3 * points[:, 1]).astype(dtype)
    mass = (dtype(7.3) + inflow) - inflow
    result = estimate(points, mass, SQUARE)
    assert np.ptp(mass) > 0 and not np.any([result.sobol_first, result.sobol_total])
    assert result.noise == 0


def test_a_small_spread_on_a_large_offset_is_not_rounding():
    points = sample_points(SQUARE, 8)
    assert estimate(points, 1e9 + 1e-3 * points[:, 0], SQUARE).sobol_first[0] > 0.95


def test_samples_that_are_all_equal_do_not_rule_out_an_exceedance():
    result = estimate(sample_points(SQUARE, 14), np.zeros(14), SQUARE)
    assert (result.exceedance(0), result.exceedance_error(0)) == (0, 1 / 16)


def test_two_samples_give_no_errors():
    result = estimate(sample_points(SQUARE, 2), [1, 2], SQUARE)
    errors = result.std_error, result.quantile_error(0.5), result.exceedance_error(1), result.noise
    assert np.isnan(errors).all()


def test_a_prediction_is_sure_at_a_sample_and_unsure_far_from_all():
    def solve(points):
        return np.column_stack([np.sin(points @ [1, 0.5]), np.cos(points[:, 0])])

    plane = dict.fromkeys("ab", Normal(mean=0, std=1))
    nodes, others = sample_points(plane, 16), sample_points(plane, 100, points="random")
    rule = Rule(nodes, solve(nodes), plane, Method())
    errors = rule.prediction_error(others)
    assert np.mean(np.abs(rule.interpolate(others) - solve(others)) < 2 * errors) > 0.9
    at_a_sample, far = (rule.relative_prediction_error(y) for y in (nodes[0], np.array([4.0, 4])))
    assert 10 * at_a_sample < far
    assert 0 < relative_std_error(rule) < 0.2


def test_a_far_quantile_and_close_indices_get_a_word_of_caution():
    assert [is_beyond_samples(p, 32) for p in (0, 0.01, 0.05, 0.999)] == [True, True, False, True]
    indices, errors = [0.01, 0.25, 0.5, 0.2, 0.02], [0.02, 0.03, 0.03, 0.03, 0.02]
    assert unranked_pairs(indices, errors) == [(1, 3)]


@pytest.mark.slow
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_nearly_exact_fit_to_16_samples_does_not_understate_its_errors(order):
    """A wall's temperature is the inlet's plus a product of powers, whose moments are known."""
    spreads, powers = np.array([[0.3, 0.1, 0.04], [-1 / 3, 1, -2 / 3]])[:, order]
    parameters = {f"p{axis}": lognormal(1, spread) for axis, spread in enumerate(spreads)}
    points = sample_points(parameters, 16)
    result = estimate(points, 20 + 37 * (points**powers).prod(axis=1), parameters)
    first, second = (np.prod((1 + spreads**2) ** (p * (p - 1) / 2)) for p in (powers, 2 * powers))
    assert_covered(result.mean, result.error, 20 + 37 * first, 0.01)
    assert_covered(result.std, result.std_error, 37 * (second - first**2) ** 0.5, 0.05)
