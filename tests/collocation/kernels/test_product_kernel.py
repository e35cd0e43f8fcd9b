import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from orchestrator.collocation.kernels.product import SERIES, ProductKernel
from orchestrator.collocation.parameters.distributions import Beta, Normal
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.tuning.likelihood import Likelihood
from orchestrator.collocation.tuning.product_fit import Fit, Trial, prior_shape
from tests.collocation.distributions import DISTRIBUTIONS


def random_kernel(name, distributions, rng, single_index=True):
    count, is_smooth = len(distributions), name != "matern12"
    shape = prior_shape(name, count)
    return ProductKernel(
        name,
        tuple(map(polynomials, distributions)),
        shape + rng.uniform(0, 0.5, shape.shape),
        rng.uniform(-2, 2, count * is_smooth),
        rng.uniform(-1, 1, (count + 1) * (is_smooth and single_index)),
    )


def nodes_of(distributions, count):
    return generate_points(
        {f"x{axis}": distribution for axis, distribution in enumerate(distributions)},
        count,
        "halton",
    )


def over_the_probability(parameter):
    """Tanh-sinh nodes in the probability, on both sides of the triangle's peak."""
    distribution, s = parameter.frozen(), np.arange(-3, 3, 1 / 48)
    share = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
    weights, cut = np.pi / 48 * np.cosh(s) * share * (1 - share), distribution.cdf(0.2)
    nodes = np.concatenate([distribution.ppf(cut * share), distribution.isf((1 - cut) * share)])
    return nodes, np.concatenate([cut * weights, (1 - cut) * weights])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "single_index"), [(0, False), *((first, True) for first in range(len(DISTRIBUTIONS)))]
)
@pytest.mark.parametrize("name", ["gaussian", SERIES, "matern52"])
def test_the_mean_of_a_warped_kernel(name, first, single_index):
    distributions = DISTRIBUTIONS[first], DISTRIBUTIONS[first - 2]
    kernel, nodes = (
        random_kernel(name, distributions, np.random.default_rng(first), single_index),
        nodes_of(distributions, 2),
    )
    (x, across), (y, along) = map(over_the_probability, distributions)
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    expected = np.outer(across, along).ravel() @ kernel.gram(points, nodes)
    np.testing.assert_allclose(kernel.mean(nodes), expected, atol=1e-9)


def test_the_narrowest_gaussian_still_has_its_closed_form_mean():
    axis, scale, y = polynomials(Normal(mean=0, std=1)), np.exp(2.5), np.linspace(-3, 3, 7)
    kernel = ProductKernel("gaussian", (axis,), np.array([[0, 2.5]]), np.zeros(1))
    expected = np.pi**0.5 / scale * stats.norm.pdf(y, scale=(1 + 0.5 / scale**2) ** 0.5)
    np.testing.assert_allclose(kernel.mean(y[:, np.newaxis]), expected, rtol=1e-10)


@pytest.mark.parametrize("shape", [(0.1, 0.2), (200, 300), (1, 150)])
def test_the_fine_rule_of_an_extreme_distribution_has_its_moments(shape):
    t, weights = polynomials(Beta(alpha=shape[0], beta=shape[1])).fine_rule
    expected = [1, 0, 1, stats.beta(*shape).stats("s")]
    np.testing.assert_allclose(weights @ np.vander(t, 4, increasing=True), expected, atol=1e-7)


@settings(max_examples=20)
@given(st.sampled_from(["gaussian", SERIES, "matern52", "matern12"]), st.integers(0, 999))
def test_the_deviances_gradient_is_its_difference_quotient(name, seed):
    rng = np.random.default_rng(seed)
    distributions = [DISTRIBUTIONS[index] for index in rng.choice(len(DISTRIBUTIONS), 3)]
    kernel, nodes, data = (
        random_kernel(name, distributions, rng),
        nodes_of(distributions, 12),
        rng.random((12, 2)),
    )
    x = np.append(kernel.settings, -3)

    def trial(x):
        return Trial(Fit(kernel.with_settings(x[:-1]), np.exp(x[-1])), nodes, data)

    gradient, *curvatures = trial(x).likelihood.expansion(trial(x).derivatives(True))
    steps = 1e-5 * np.eye(len(x))
    expected = [trial(x + h).likelihood.deviance - trial(x - h).likelihood.deviance for h in steps]
    np.testing.assert_allclose(gradient, np.divide(expected, 2e-5), rtol=1e-5, atol=1e-6)
    assert all(linalg.eigvalsh(matrix)[0] > -1e-9 for matrix in curvatures)


def test_the_deviance_is_that_of_the_differences_between_samples():
    """Contrasts do not depend on the mean, so their density is the restricted likelihood."""
    rng = np.random.default_rng(0)
    data, contrasts = rng.normal(size=7), linalg.null_space(np.ones((1, 7)))
    deviances, expected = [], []
    for root in rng.normal(size=(2, 7, 9)):
        covariance, seen = contrasts.T @ root @ root.T @ contrasts, data @ contrasts
        variance = seen @ linalg.solve(covariance, seen) / 6
        expected.append(-2 * stats.multivariate_normal.logpdf(seen, cov=variance * covariance))
        deviances.append(Likelihood(root @ root.T, data[:, np.newaxis]).deviance)
    assert np.diff(deviances) == pytest.approx(np.diff(expected))


def test_the_residuals_are_those_of_really_leaving_each_sample_out():
    rng = np.random.default_rng(0)
    root, data = rng.normal(size=(6, 9)), rng.normal(size=(6, 2))
    gram, expected = root @ root.T, []
    for sample, rest in enumerate(~np.eye(6, dtype=bool)):
        bordered = np.block([[gram[rest][:, rest], np.ones((5, 1))], [np.ones((1, 5)), 0]])
        weights = linalg.solve(bordered, np.append(gram[rest, sample], 1))[:5]
        expected.append(data[sample] - weights @ data[rest])
    np.testing.assert_allclose(Likelihood(gram, data).leave_one_out, expected)
