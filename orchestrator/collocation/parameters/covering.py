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
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.common.types import Array

_FAR = 5.0  # standard deviations, beyond which a node may be too unlikely for its distribution
_UNLIKELY = 1e-7  # the probability of a tail that no sequence of points would have reached
_REACH = 2.5  # standard deviations of a covering normal distribution, to the farthest node


def covering(parameters: Mapping[str, Distribution], nodes: Array) -> dict[str, Distribution]:
    """Return each parameter itself, or a wider distribution if a node lies outside its reach."""
    pairs = zip(parameters.items(), nodes.T, strict=True)
    return {name: own if _reaches(own, y) else _cover(own, y) for (name, own), y in pairs}


def _reaches(parameter: Distribution, values: Array) -> bool:
    if parameter.has_atoms:  # a discrete distribution has too few polynomials
        return False
    distribution = parameter.frozen()
    low, high = distribution.support()
    outside = max(low - values.min(), values.max() - high)
    if outside > 0 and outside > 1e-6 * distribution.std():  # a table may have rounded an end
        return False
    if parameter.logarithmic and values.min() <= 0:
        return False
    far = values[np.abs(polynomials(parameter).standardize(values)) > _FAR]
    return not (
        far.size and np.minimum(distribution.cdf(far), distribution.sf(far)).min() < _UNLIKELY
    )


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
