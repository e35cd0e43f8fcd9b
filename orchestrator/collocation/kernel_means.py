"""Kernel means b_i = integral of k(y, y_i) rho(y) dy."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import fft, special

from orchestrator.collocation.distributions import Distribution, Normal
from orchestrator.collocation.kernels import MATERN_ORDERS, Kernel
from orchestrator.collocation.points import Array, generate_points

_NODES_BY_DIMENSION = {1: 8193, 2: 257, 3: 65}
_SOBOL_NODES = 2**16
_NORMAL_REACH = 7.0  # standard deviations


def kernel_mean(kernel: Kernel, nodes: Array, parameters: Mapping[str, Distribution]) -> Array:
    """(N, D) nodes give (N,) means."""
    if kernel.name == "gaussian":
        return _gaussian_mean(np.array(kernel.scale), nodes, parameters)
    if kernel.name in MATERN_ORDERS:
        return _matern_mean(kernel, nodes, parameters)
    points, weights = _cubature(parameters)
    return np.array([kernel.gram(node[np.newaxis], points)[0] @ weights for node in nodes])


def _gaussian_mean(scale: Array, nodes: Array, parameters: Mapping[str, Distribution]) -> Array:
    """A product of closed forms, one for each parameter."""
    mean = np.ones(len(nodes))
    for s, y, law in zip(scale, nodes.T, parameters.values(), strict=True):
        if isinstance(law, Normal):
            widening = 1 + 2 * (s * law.std) ** 2
            mean *= np.exp(-((s * (y - law.mean)) ** 2) / widening) / math.sqrt(widening)
        else:
            mass = special.erf(s * (law.high - y)) + special.erf(s * (y - law.low))
            mean *= mass * math.sqrt(math.pi) / (2 * s * (law.high - law.low))
    return mean


def _matern_mean(kernel: Kernel, nodes: Array, parameters: Mapping[str, Distribution]) -> Array:
    """A Matérn kernel of order nu is the mean of exp(-r² / 4g) over g ~ Gamma(nu).

    In log g that integrand is analytic, so the trapezoidal rule converges geometrically.
    """
    order, step = MATERN_ORDERS[kernel.name], 0.25
    mean = np.zeros(len(nodes))
    for g in np.exp(np.arange(-36 / order, 4.0, step)):
        weight = step * g**order * math.exp(-g) / math.gamma(order)
        mean += weight * _gaussian_mean(np.array(kernel.scale) / (2 * g**0.5), nodes, parameters)
    return mean


def _cubature(parameters: Mapping[str, Distribution]) -> tuple[Array, Array]:
    """Tensor Clenshaw-Curtis in up to three dimensions, and Sobol points beyond."""
    if len(parameters) not in _NODES_BY_DIMENSION:
        weights = np.full(_SOBOL_NODES, 1 / _SOBOL_NODES)
        return generate_points(parameters, _SOBOL_NODES, "sobol"), weights
    x, w = _clenshaw_curtis(_NODES_BY_DIMENSION[len(parameters)])
    axes, factors = [], []
    for law in parameters.values():
        if isinstance(law, Normal):
            axes.append(law.mean + _NORMAL_REACH * law.std * x)
            factors.append(w * np.exp(-0.5 * (_NORMAL_REACH * x) ** 2))
        else:
            axes.append(law.low + (law.high - law.low) * (x + 1) / 2)
            factors.append(w)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    weights = functools.reduce(np.multiply.outer, factors).ravel()
    return points, weights / weights.sum()


def _clenshaw_curtis(count: int) -> tuple[Array, Array]:
    """Nodes on [-1, 1] and their weights, from the integrals of the Chebyshev polynomials."""
    integrals = np.zeros(count)
    integrals[::2] = 2 / (1 - np.arange(0, count, 2) ** 2)
    weights = fft.dct(integrals, type=1) / (count - 1)
    weights[[0, -1]] /= 2
    return np.cos(np.linspace(0, math.pi, count)), weights
