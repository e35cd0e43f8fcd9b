"""Kernel means b_i = integral of k(y, y_i) rho(y) dy."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from orchestrator.collocation.kernels.radial import MATERN_ORDERS, Profile, RadialKernel
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import smooth_pieces
from orchestrator.collocation.points.cubature import (
    fitting_rule,
    in_blocks,
    tensor_rule,
    weighted_rows,
)
from orchestrator.common.types import Array

_TENSOR_NODES = {2: 257, 3: 65}  # along each axis, by dimension
_SPARSE_NODES, _PROBES = 2**18, 8
_CLOSED_FORMS = ("uniform", "norm")


def radial_mean(
    kernel: RadialKernel, nodes: Array, parameters: Mapping[str, Distribution]
) -> Array:
    """Return the (N,) means of the kernels of (N, D) nodes."""
    distributions = [parameter.frozen() for parameter in parameters.values()]
    scale = np.array(kernel.scale)
    if kernel.name == "gaussian" or len(distributions) == 1:
        return _product_of_means(kernel.profile, scale, nodes, distributions)
    if kernel.name in MATERN_ORDERS and all(
        distribution.dist.name in _CLOSED_FORMS for distribution in distributions
    ):
        return _matern_mean(MATERN_ORDERS[kernel.name], scale, nodes, distributions)
    if len(distributions) in _TENSOR_NODES:
        points, weights = tensor_rule(parameters, _TENSOR_NODES[len(distributions)])
    else:
        probe = partial(kernel.gram, right=nodes[:_PROBES])
        points, weights, *_ = fitting_rule(parameters, _SPARSE_NODES, probe)
    return weighted_rows(partial(kernel.gram, right=nodes), points, weights, len(nodes))


def line_mean(profile: Profile, scale: float, y: Array, distribution: Any) -> Array:
    """Return the mean of profile(scale |Y - y|) in one dimension, to rounding."""
    if profile.name == "gaussian" and distribution.dist.name == "norm":
        mean, std = distribution.args
        widening = 1 + 2 * (scale * std) ** 2
        return np.asarray(np.exp(-((scale * (y - mean)) ** 2) / widening) / math.sqrt(widening))
    if profile.name == "gaussian" and distribution.dist.name == "uniform":
        low, width = distribution.args
        mass = special.erf(scale * (low - y + width)) + special.erf(scale * (y - low))
        return np.asarray(mass * math.sqrt(math.pi) / (2 * scale * width))
    ends = smooth_pieces(distribution, 1e-17)
    return in_blocks(lambda at: _by_parts(profile, scale, at, distribution, ends), y, 600)


def _by_parts(profile: Profile, scale: float, y: Array, distribution: Any, ends: Array) -> Array:
    """Integrate -profile'(r) P(scale |Y - y| < r), which is bounded whatever the density.

    The tanh-sinh rule takes each piece between kinks, and stays accurate at singular ends.
    """
    step = 1 / 32
    s = np.arange(-3.2, 3.2, step)
    nodes = special.expit(math.pi * np.sinh(s))
    weights = step * math.pi * np.cosh(s) * nodes * (1 - nodes)
    y = y[:, np.newaxis]
    cuts = np.sort(np.minimum(scale * np.abs(np.hstack([0 * y, ends - y])), profile.reach))
    mean = profile(cuts[:, -1])
    for start, width in zip(cuts[:, :-1].T, np.diff(cuts).T, strict=True):
        r = start[:, np.newaxis] + np.outer(width, nodes)
        within = distribution.cdf(y + r / scale) - distribution.cdf(y - r / scale)
        mean -= width * ((profile.slope(r) * within) @ weights)
    return mean


def _product_of_means(
    profile: Profile, scale: Array, nodes: Array, distributions: list[Any]
) -> Array:
    axes = zip(scale, nodes.T, distributions, strict=True)
    return np.asarray(np.prod([line_mean(profile, *axis) for axis in axes], axis=0))


def _matern_mean(order: float, scale: Array, nodes: Array, distributions: list[Any]) -> Array:
    """A Matérn kernel of order nu is the mean of exp(-r² / 4g) over g ~ Gamma(nu).

    In log g that integrand is analytic, so the trapezoidal rule converges geometrically.
    """
    step, mean = 0.25, np.zeros(len(nodes))
    for g in np.exp(np.arange(-36 / order, 4.0, step)):
        weight = step * g**order * math.exp(-g) / math.gamma(order)
        mean += weight * _product_of_means(
            Profile("gaussian"), scale / (2 * g**0.5), nodes, distributions
        )
    return mean
