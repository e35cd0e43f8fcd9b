"""Large rules, for integrands that are cheap: kernels and interpolants."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import fft

from orchestrator.collocation.method import MAX_LOW_DIMENSION
from orchestrator.collocation.parameters.distributions import Distribution, Normal, Uniform
from orchestrator.collocation.parameters.joint import at_scores, correlation_of
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.sequences import at_levels, generate_points
from orchestrator.collocation.points.sparse_grid import sparse_grid
from orchestrator.common.types import Array

Cubature = tuple[Array, Array]  # (Q, D) points and (Q,) weights
_BLOCK_VALUES = 2**16  # of one temporary array, so that it stays in the cache


def tensor_rule(parameters: Mapping[str, Distribution], count: int) -> Cubature:
    """Return a Clenshaw-Curtis rule along uniform parameters, and a Gauss rule along others."""
    axes, factors = [], []
    for name, parameter in parameters.items():
        if isinstance(parameter, Uniform):
            levels, weights = _clenshaw_curtis(count)
            axes.append(at_levels({name: parameter}, levels[:, np.newaxis])[:, 0])
        else:
            t, weights = polynomials(parameter).gauss(min(count, 65))
            axes.append(polynomials(parameter).restore(t))
        factors.append(weights)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    return points, functools.reduce(np.multiply.outer, factors).ravel()


class Fitted(NamedTuple):
    points: Array
    weights: Array
    values: Array  # of the integrand
    change: float  # from a smaller rule of the same kind


def fitting_rule(
    parameters: Mapping[str, Distribution], count: int, integrand: Callable[[Array], Array]
) -> Fitted:
    """Return a sparse grid or Sobol points, whichever has converged further on `integrand`.

    Sparse grids win on smooth integrands, and Sobol points on narrow or rough ones.
    """
    values = integrand(points := generate_points(parameters, count, "sobol"))
    change = np.std([part.mean(axis=0) for part in np.split(values, 4)], axis=0, ddof=1).max() / 2
    sobol = Fitted(points, np.full(count, 1 / count), values, float(change))
    if len(parameters) > MAX_LOW_DIMENSION or any(p.has_atoms for p in parameters.values()):
        return sobol  # a sparse grid would be too large, or be spoiled by the distribution's steps
    if (matrix := correlation_of(parameters)) is None:
        points, weights = sparse_grid(parameters, count)
        coarser = sparse_grid(parameters, len(points) - 1)[1]
    else:
        standard = dict.fromkeys(parameters, Normal(mean=0, std=1))
        scores, weights = sparse_grid(standard, count)
        coarser = sparse_grid(standard, len(scores) - 1)[1]
        points = at_scores(parameters, scores @ np.linalg.cholesky(matrix).T)
    # An exponential may overflow far out in the tails. The grid then loses the comparison.
    with np.errstate(over="ignore", invalid="ignore"):
        values = integrand(points)
        change = np.abs(weights @ values - coarser @ values[: len(coarser)]).max()
    return Fitted(points, weights, values, float(change)) if change < sobol.change else sobol


def in_blocks(function: Callable[[Array], Array], rows: Array, width: int) -> Array:
    """Return `function(rows)`, where each row makes temporary arrays of `width` values."""
    size = _block_size(width)
    first = function(rows[:size])
    result = np.empty((len(rows), *first.shape[1:]))
    result[:size] = first
    for start in range(size, len(rows), size):
        result[start : start + size] = function(rows[start : start + size])
    return result


def weighted_rows(
    function: Callable[[Array], Array], rows: Array, weights: Array, width: int
) -> Array:
    """Return `weights @ function(rows)`, without ever holding the whole matrix."""
    size = _block_size(width)
    parts = (slice(start, start + size) for start in range(0, len(rows), size))
    return np.asarray(sum(weights[part] @ function(rows[part]) for part in parts))


def _block_size(width: int) -> int:
    return max(_BLOCK_VALUES // width, 32)


def _clenshaw_curtis(count: int) -> tuple[Array, Array]:
    """Return nodes on [0, 1] and their weights, from the integrals of the Chebyshev polynomials."""
    integrals = np.zeros(count)
    integrals[::2] = 1 / (1 - np.arange(0, count, 2) ** 2)
    weights = fft.dct(integrals, type=1) / (count - 1)
    weights[[0, -1]] /= 2
    return (1 + np.cos(np.linspace(0, math.pi, count))) / 2, weights
