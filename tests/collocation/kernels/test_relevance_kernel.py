"""The kernel for many coordinates, and what it makes of fewer samples than coordinates."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks.problems import unit_cube
from orchestrator import InputError, estimate
from orchestrator.collocation.estimate import summarize
from orchestrator.collocation.kernels.relevance import RelevanceKernel, Standardizer
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Discrete, Mode, Normal
from orchestrator.collocation.parameters.joint import Joint, prior_relevance
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning import relevance
from orchestrator.collocation.tuning.tuning import Problem, tune
from tests.collocation.distributions import DISTRIBUTIONS


def field_and_number(modes):
    """Return a random field k and a number q, and the variances of the modes."""
    shares = 1 / np.arange(1, modes + 1) ** 2
    shares /= shares.sum()
    field = {f"k[{n}]": Mode(field="k", share=share) for n, share in enumerate(shares, 1)}
    return field | {"q": Normal(mean=0, std=1)}, shares


def test_a_field_is_expected_to_matter_as_much_as_a_number():
    parameters, shares = field_and_number(5)
    np.testing.assert_allclose(prior_relevance(parameters), [*shares / 2, 0.5])


@pytest.mark.slow
def test_the_kernels_means_are_those_of_many_draws():
    covering = {parameter.distribution: parameter for parameter in DISTRIBUTIONS}
    parameters = covering | {"uniform": Discrete(values=(-1, 0, 2), probabilities=(0.5, 0.3, 0.2))}
    joint = Joint(parameters, {"normal": {"lognormal": 0.7}})
    kernel = RelevanceKernel(np.random.default_rng(0).dirichlet(np.ones(7)), 0.5, 2.0, 0.6)
    standardize = Standardizer(covering)
    nodes, draws = (standardize(generate_points(joint, count, "sobol")) for count in (5, 2**15))
    expected = kernel.gram(draws, nodes).mean(axis=0)
    np.testing.assert_allclose(kernel.mean(nodes, standardize, joint), expected, atol=1e-3)


def test_the_gradient_of_the_cost_is_its_difference_quotient():
    (parameters, _), rng = field_and_number(4), np.random.default_rng(0)
    prior, terms = (
        relevance._Prior(parameters, None),
        Standardizer(parameters)(rng.normal(size=(12, 5))),
    )
    data, x = rng.normal(size=(12, 2)), 0.5 * rng.normal(size=len(prior.start))
    quotient = optimize.approx_fprime(x, lambda x: prior.cost(x, terms, data)[0], 1e-7)
    np.testing.assert_allclose(prior.cost(x, terms, data)[1], quotient, atol=1e-4)


@pytest.mark.slow
def test_a_field_with_more_modes_than_samples_is_one_entry_and_beats_the_average():
    parameters, shares = field_and_number(100)

    def solve(points):
        total = points[:, :-1] @ shares**0.5
        return (total + 0.2 * total**2 + 0.5 * points[:, -1])[:, np.newaxis]

    points, variance = generate_points(parameters, 32, "optimized"), 1 + 0.08 + 0.25
    result = summarize(Rule(points, solve(points), parameters, Method()), ())
    sobols_miss = abs(solve(generate_points(parameters, 32, "sobol")).mean() - 0.2)
    assert abs(result.mean - 0.2) < min(sobols_miss, 2 * result.error)
    assert abs(result.std - variance**0.5) < 2 * result.std_error < 0.5
    misses = abs(result.sobol_first - np.array([1.08, 0.25]) / variance)
    assert (misses < 2 * result.sobol_first_error).all() and result.sobol_first_error.max() < 0.1
    assert result.method["size"].keys() == {"k", "q"}


@pytest.mark.slow
def test_three_of_two_hundred_parameters_are_found_from_fewer_samples():
    cube = unit_cube(200)
    points = generate_points(cube, 64, "sobol")
    result = estimate(points, points[:, [7, 90, 150]] @ [3, -2, 2], cube)
    assert abs(result.mean - 1.5) < 2 * result.error < 0.01
    assert np.flatnonzero(result.sobol_total > 0.01).tolist() == [7, 90, 150]


@pytest.mark.slow
def test_an_output_that_nothing_predicts_gets_the_plain_average_and_an_honest_error():
    cube, rng, kernels, ratios = unit_cube(40), np.random.default_rng(0), [], []
    for _ in range(6):
        values = rng.standard_normal(16)
        result = estimate(rng.random((16, 40)), values, cube)
        kernels.append(result.method["kernel"])
        ratios.append(result.error / (values.std(ddof=1) / 4))
        if kernels[-1] == "average":
            np.testing.assert_allclose(result.weights, 1 / 16)
    assert kernels.count("average") >= 3 and 0.7 < min(ratios) <= max(ratios) < 1.5


@pytest.mark.parametrize(
    ("sequence", "kernel"), [("optimized", "relevance"), ("halton", "matern52")]
)
def test_few_samples_tune_a_trend_only_if_they_are_centered(sequence, kernel):
    points = generate_points(cube := unit_cube(7), 16, sequence)
    assert tune(Problem(points, points[:, :2], cube, Method())).best.kernel == kernel


def test_a_warm_start_keeps_a_kernel_for_many_coordinates():
    cube = unit_cube(24)
    points = generate_points(cube, 60, "sobol")
    first, later = (Problem(points[:n], points[:n, :2] ** 2, cube, Method()) for n in (48, 60))
    before = tune(first)
    assert not later.needs_search(before, warm_start=True)
    assert tune(later, before, warm_start=True).best == before.best != tune(later, before).best


@pytest.mark.parametrize("method", [{"kernel": "gaussian"}, {"points": "sparse-grid"}])
def test_methods_for_few_dimensions_are_refused_in_many(method):
    with pytest.raises(InputError, match="does not work with more than 20 parameters"):
        estimate(np.full((1, 21), 0.5), [1], unit_cube(21), **method)
