"""Distributions that reach all nodes, for when the study's own were narrowed or are discrete.

A kernel is built on a parameter's orthogonal polynomials, which grow without bound outside its
support. So it is built on a covering distribution, and only integrated against the study's.
"""

from collections.abc import Mapping

import numpy as np

from orchestrator.collocation.parameters.distributions import (
    Distribution,
    Lognormal,
    LogUniform,
    Normal,
    Uniform,
)
from orchestrator.common.types import Array

_FAR = 5.0  # standard deviations, beyond which a node may be too unlikely for its distribution
_UNLIKELY = 1e-7  # the probability of a tail that no sequence of points would have reached
_REACH = 2.5  # standard deviations of a covering normal distribution, to the farthest node


def covering(parameters: Mapping[str, Distribution], nodes: Array) -> dict[str, Distribution]:
    """Each is the parameter itself, unless some of the (N, D) nodes lie where it never goes."""
    pairs = zip(parameters.items(), nodes.T, strict=True)
    return {name: each if _reaches(each, y) else _cover(each, y) for (name, each), y in pairs}


def _reaches(parameter: Distribution, values: Array) -> bool:
    if parameter.has_atoms:  # which have too few polynomials
        return False
    distribution, germ = parameter.frozen(), parameter.germ()
    (low, high), slack = distribution.support(), 1e-6 * distribution.std()
    if values.min() < low - slack or values.max() > high + slack:
        return False
    if parameter.logarithmic and values.min() <= 0:
        return False
    t = np.log(values) if parameter.logarithmic else values
    is_far = np.abs(t - germ.mean()) > _FAR * germ.std()
    return not (np.minimum(germ.cdf(t[is_far]), germ.sf(t[is_far])) < _UNLIKELY).any()


def _cover(parameter: Distribution, values: Array) -> Distribution:
    is_logarithmic = parameter.logarithmic and values.min() > 0
    distribution = parameter.germ() if is_logarithmic else parameter.frozen()
    t = np.log(values) if is_logarithmic else values
    low, high = min(t.min(), distribution.ppf(_UNLIKELY)), max(t.max(), distribution.isf(_UNLIKELY))
    if np.isfinite(distribution.support()).all():
        if is_logarithmic:
            return LogUniform(low=np.exp(low), high=np.exp(high))
        return Uniform(low=low, high=high if high > low else low + max(abs(low), 1))
    low, high = min(t.min(), distribution.ppf(0.01)), max(t.max(), distribution.isf(0.01))
    center, spread = (low + high) / 2, (high - low) / (2 * _REACH)
    if not is_logarithmic:
        return Normal(mean=center, std=spread)
    mean = np.exp(center + spread**2 / 2)
    return Lognormal(mean=mean, std=mean * np.expm1(spread**2) ** 0.5)
