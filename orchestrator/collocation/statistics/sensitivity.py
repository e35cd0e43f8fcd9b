"""What the interpolant tells beyond the mean: Sobol indices, and the output's distribution."""

from collections.abc import Mapping

import numpy as np
from scipy import special
from scipy.stats import qmc

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import at_scores, correlation_of
from orchestrator.collocation.points.sequences import at_levels, generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.likelihood import principal_components
from orchestrator.common.types import Array

_MOST_COLUMNS = 48
_KERNEL_VALUES = 2e8  # to spend on the indices
_DRAWS = 2**15


def sobol_indices(rule: Rule) -> tuple[Array, Array]:
    """First-order and total, by parameter, of the variance summed over the output's values.

    They are Var(E[u | y_i]) and E[Var(u | all but y_i)] over Var(u). Under correlation the first
    includes what y_i's partners do, and may be the larger.
    By Saltelli's and Jansen's estimators. NaN while the samples are too few to tell.
    """
    count, dimension = rule.nodes.shape
    if count < dimension + 2:
        return np.full(dimension, np.nan), np.full(dimension, np.nan)
    if not np.ptp(rule.values, axis=0).any():
        return np.zeros(dimension), np.zeros(dimension)
    power = int(np.clip(np.log2(_KERNEL_VALUES / (count * dimension * (dimension + 2))), 10, 12))
    design, columns = (
        sobol_design(rule.parameters, power),
        principal_components(rule.values, _MOST_COLUMNS),
    )
    outputs = rule.interpolate(design.reshape(-1, dimension), columns).reshape(
        *design.shape[:2], -1
    )
    outputs -= outputs[:2].mean(axis=(0, 1))
    outputs /= np.abs(outputs).max() or 1
    a, b, shared, redrawn = outputs[0], outputs[1], outputs[2 : 2 + dimension], outputs[-dimension:]
    variance = (outputs[:2] ** 2).sum() / 2 or 1
    total = np.minimum(((redrawn - a) ** 2).sum(axis=(1, 2)) / (2 * variance), 1)
    most = total if correlation_of(rule.parameters) is None else 1
    return np.clip((b * (shared - a)).sum(axis=(1, 2)) / variance, 0, most), total


def sobol_design(parameters: Mapping[str, Distribution], power: int) -> Array:
    """Sets of 2**power points, (sets, Q, D). The first two, a and b, are independent draws.

    The next D each share one parameter with b, and take the others from a, given that one. The
    last D are a with one parameter drawn anew, given the others. Without correlation both are the
    same D sets, and stand once. With it, this is the design of Kucherenko, Tarantola and Annoni.
    """
    dimension, matrix = len(parameters), correlation_of(parameters)
    halves = np.hsplit(qmc.Sobol(2 * dimension, rng=0).random_base2(power), 2)
    if matrix is None:
        a, b = (at_levels(parameters, half) for half in halves)
        return np.array(
            [a, b, *(np.where(np.arange(dimension) == i, b, a) for i in range(dimension))]
        )
    a, b = (special.ndtri(half + 2.0**-31) @ np.linalg.cholesky(matrix).T for half in halves)
    precision = np.linalg.inv(matrix)
    own = (b - a) @ precision / precision.diagonal()  # what the other scores leave open of each
    shared = [a + np.outer((b - a)[:, i], matrix[i]) for i in range(dimension)]
    redrawn = [a + own * unit for unit in np.eye(dimension)]
    return np.array([at_scores(parameters, each) for each in (a, b, *shared, *redrawn)])


def draws(rule: Rule) -> Array:
    """(Q, M) equally likely values of the output."""
    return rule.interpolate(generate_points(rule.parameters, _DRAWS, "sobol"))
