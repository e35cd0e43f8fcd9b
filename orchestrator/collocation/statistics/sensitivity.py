"""What the interpolant tells beyond the mean: Sobol indices, and the output's distribution."""

import numpy as np
from scipy.stats import qmc

from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.collocation.points.sequences import at_levels, generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.likelihood import principal_components

_MOST_COLUMNS = 48
_KERNEL_VALUES = 2e8  # to spend on the indices
_DRAWS = 2**15


def sobol_indices(rule: Rule) -> tuple[Array, Array]:
    """First-order and total, by parameter, of the variance summed over the output's values.

    By Saltelli's and Jansen's estimators. NaN while the samples are too few to tell.
    """
    count, dimension = rule.nodes.shape
    if count < dimension + 2:
        return np.full(dimension, np.nan), np.full(dimension, np.nan)
    if not np.ptp(rule.values, axis=0).any():
        return np.zeros(dimension), np.zeros(dimension)
    power = int(np.clip(np.log2(_KERNEL_VALUES / (count * dimension * (dimension + 2))), 10, 12))
    levels = qmc.Sobol(2 * dimension, rng=0).random_base2(power)
    a, b = (at_levels(rule.parameters, half) for half in np.hsplit(levels, 2))
    mixed = [np.where(np.arange(dimension) == axis, b, a) for axis in range(dimension)]
    columns = principal_components(rule.values, _MOST_COLUMNS)
    outputs = rule.interpolate(np.vstack([a, b, *mixed]), columns).reshape(
        dimension + 2, len(a), -1
    )
    outputs -= outputs[:2].mean(axis=(0, 1))
    outputs /= np.abs(outputs).max() or 1
    variance, change = (outputs[:2] ** 2).sum() / 2 or 1, outputs[2:] - outputs[0]
    total = np.minimum((change**2).sum(axis=(1, 2)) / (2 * variance), 1)
    return np.clip((outputs[1] * change).sum(axis=(1, 2)) / variance, 0, total), total


def draws(rule: Rule) -> Array:
    """(Q, M) equally likely values of the output."""
    return rule.interpolate(generate_points(rule.parameters, _DRAWS, "sobol"))
