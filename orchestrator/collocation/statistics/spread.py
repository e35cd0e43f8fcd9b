"""Weights for an output's variance.

Weights that suit a very smooth output are large and of both signs, and can be poor for its square.
"""

import numpy as np

from orchestrator.collocation.points.cubature import fitting_rule
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.likelihood import principal_components
from orchestrator.common.types import Array

# The rule's stability constant, sum |w_i|, is 1 for positive weights. A higher limit keeps the
# mean's own weights more often, and lets them amplify the error of a square more.
_MOST_STABILITY_CONSTANT = 1.25
# An interpolant that misses by less than this share of the spread tells the variance better
# than weights that were not made for its square. One that misses by more smooths some away.
_SHARP = 0.01
_MOST_COMPONENTS, _CUBATURE_NODES = 6, 2**12


def variance_weights(rule: Rule) -> Array:
    """The rule's own if they are nearly positive, unless its interpolant is nearly exact.

    Else by moment matching: the weights nearest to a start that give the interpolant's means and
    covariances of the largest components.
    """
    count = len(rule.nodes)
    is_stable = np.abs(rule.weights).sum() <= _MOST_STABILITY_CONSTANT and not rule.logarithmic
    scatter = np.hypot.reduce(rule.error) * count**0.5
    is_sharp = scatter < _SHARP * np.hypot.reduce(sample_std(rule.values))
    if (
        (is_stable and not is_sharp)
        or rule.has_own_weights
        or count < 6
        or not np.ptp(rule.values, axis=0).any()
    ):
        return rule.weights
    # k components have (k + 1)(k + 2) / 2 moments, and matching too many gives wild weights.
    most = int(np.clip((count * (1.2 if is_sharp else 0.5)) ** 0.5 - 1, 1, _MOST_COMPONENTS))
    is_field = rule.values.shape[1] > 1  # whose lesser components have only the start to go by
    start = rule.weights if is_stable and is_field else np.full(count, 1 / count)
    columns = rule.values if rule.logarithmic else principal_components(rule.values, most)
    center, size = columns.mean(axis=0), np.ptp(columns, axis=0).max()

    def monomials(values: Array) -> Array:
        terms = np.column_stack([np.ones(len(values)), (values - center) / size])
        left, right = np.triu_indices(terms.shape[1])
        return np.asarray(terms[:, left] * terms[:, right])

    def of_interpolant(points: Array) -> Array:
        return monomials(rule.interpolate(points, columns))

    wanted, solved = (
        fitting_rule(rule.parameters, _CUBATURE_NODES, of_interpolant),
        monomials(columns),
    )
    missing = wanted.weights @ wanted.values - start @ solved
    return np.asarray(start + np.linalg.lstsq(solved.T, missing, rcond=1e-4)[0])


def sample_std(values: Array) -> Array:
    """Of each column, with equal weights, also where squares would leave the range of floats."""
    shifted = values - values[0]
    sizes = np.abs(shifted).max(axis=0)
    return np.asarray(sizes * (shifted / np.where(sizes > 0, sizes, 1)).std(axis=0))


def standard_deviation(weighted: Array, unweighted: Array) -> Array:
    """From two variances. Negative weights can make the first negative; the second stands in."""
    return np.sqrt(np.where(weighted > 0, weighted, np.maximum(unweighted, 0)))
