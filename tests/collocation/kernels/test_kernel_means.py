from typing import get_args

import numpy as np
import pytest
from scipy import integrate, special

from orchestrator.collocation.kernels.means import radial_mean
from orchestrator.collocation.kernels.product import ProductKernel
from orchestrator.collocation.kernels.radial import RadialKernel
from orchestrator.collocation.method import KernelName
from orchestrator.collocation.parameters.distributions import Uniform
from orchestrator.collocation.parameters.polynomials import polynomials
from tests.collocation.distributions import DISTRIBUTIONS

every_distribution = pytest.mark.parametrize(
    "parameter", DISTRIBUTIONS, ids=lambda p: p.distribution
)
every_kernel = pytest.mark.parametrize("name", get_args(KernelName))


def adaptive_mean(function, distribution, kinks):
    """Integrate over the probability, so that no density enters."""
    ends = np.unique([0, 1, *distribution.cdf([*kinks, 0.2])])
    integral = integrate.tanhsinh(
        lambda u: function(distribution.ppf(u)), ends[:-1], ends[1:], atol=1e-13
    )
    return integral.integral.sum()


@every_distribution
@every_kernel
def test_a_kernels_mean_in_one_dimension(name, parameter):
    kernel = RadialKernel(name, (0.8,))
    expected = adaptive_mean(
        lambda y: kernel.profile(0.8 * abs(y - 0.3)), parameter.frozen(), [-0.95, 0.3, 1.55]
    )
    assert radial_mean(kernel, np.array([[0.3]]), {"y": parameter}) == pytest.approx(
        expected, rel=1e-10
    )


@every_distribution
@pytest.mark.parametrize("name", ["matern12", "matern52", "gaussian"])
def test_a_product_kernels_mean(name, parameter):
    kernel, node = (
        ProductKernel(name, (polynomials(parameter),), np.array([[0.5, -0.3]])),
        np.array([[0.3]]),
    )

    def values(y):
        return kernel.gram(y.reshape(-1, 1), node).reshape(y.shape)

    assert kernel.mean(node) == pytest.approx(
        adaptive_mean(values, parameter.frozen(), [0.3]), rel=1e-10
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gaussian", "wendland0", "wendland3", "matern12", "matern52"])
@pytest.mark.parametrize(
    ("dimension", "scale", "precision"),
    [(2, 1.5, 2e-6), (3, 1.5, 1e-4), (5, 0.3, 1e-4), (5, 1.5, 1e-2)],
)
def test_a_kernels_mean_in_more_dimensions(name, dimension, scale, precision):
    """The node and its kink lie at a corner. The last case is narrow, and needs Sobol points."""
    x, w = special.roots_sh_legendre({2: 400, 3: 70, 5: 12}[dimension])
    grid = np.stack(np.meshgrid(*[x] * dimension), axis=-1).reshape(-1, dimension)
    weights = np.prod(np.meshgrid(*[w] * dimension), axis=0).ravel()
    kernel, node = RadialKernel(name, (scale,) * dimension), np.zeros((1, dimension))
    cube = {str(axis): Uniform(low=0, high=1) for axis in range(dimension)}
    expected = weights @ kernel.gram(grid, node)
    assert radial_mean(kernel, node, cube) == pytest.approx(expected, rel=precision)


@every_distribution
def test_polynomials_are_orthonormal(parameter):
    family = polynomials(parameter)
    for m, n in [(0, 1), (3, 3), (2, 5), (7, 7)]:

        def product(y, m=m, n=n):
            values = family.at(family.standardize(y.ravel()), 8)
            return (values[:, m] * values[:, n]).reshape(y.shape)

        assert adaptive_mean(product, parameter.frozen(), []) == pytest.approx(
            float(m == n), abs=1e-5
        )
