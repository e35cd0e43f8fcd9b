"""An output's standard deviation, its error, and weights for the variance.

Weights that suit a very smooth output are large and of both signs, and can be poor for its square.
"""

import numpy as np

from orchestrator.collocation.columns import norms, sample_std, varies
from orchestrator.collocation.points.cubature import fitting_rule
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.errors import Moments
from orchestrator.collocation.tuning.likelihood import principal_components
from orchestrator.common.types import Array

# The rule's stability constant, sum |w_i|, is 1 for positive weights. A higher limit keeps the
# mean's own weights more often, and lets them amplify the error of a square more.
_MOST_STABILITY_CONSTANT = 1.25
# An interpolant that misses by less than this share of the spread tells the variance better
# than weights that were not made for its square. One that misses by more smooths some away.
_SHARP = 0.01
# Up to this number, samples reach too little of the tails for the mean's weights to serve.
_FEW_SAMPLES = 64
_MOST_HEAVINESS = 3  # The error of the standard deviation grows by at most this for heavy tails.
_MOST_COMPONENTS, _CUBATURE_NODES = 6, 2**12


def variance_weights(rule: Rule) -> Array:
    """Return weights for the variance: the mean's own, or ones that are made for it.

    The latter come from moment matching. They are the weights nearest to a start that give the
    largest components the means and covariances of the interpolant, with the scatter of solves.
    """
    count = len(rule.repeats.firsts)
    is_stable = np.abs(rule.weights).sum() <= _MOST_STABILITY_CONSTANT and not rule.logarithmic
    miss = norms(rule.error) * count**0.5
    is_sharp = miss < _SHARP * norms(sample_std(rule.values))
    is_few = count <= _FEW_SAMPLES and rule.method.is_automatic
    if (
        (is_stable and not (is_sharp or is_few))
        or rule.has_own_weights
        or count < 6
        or not varies(rule.values)
    ):
        return rule.weights
    # k components have (k + 1)(k + 2) / 2 moments, and matching too many gives wild weights.
    most = int(np.clip((count * (1.2 if is_sharp else 0.5)) ** 0.5 - 1, 1, _MOST_COMPONENTS))
    is_field = rule.values.shape[1] > 1  # the start decides the variance of its smaller components
    equal = rule.repeats.divide(np.full(count, 1 / count))
    start = rule.weights if is_stable and is_field else equal
    columns = rule.values if rule.logarithmic else principal_components(rule.values, most)
    center, size = columns.mean(axis=0), np.ptp(columns, axis=0).max()

    def monomials(values: Array) -> Array:
        terms = np.column_stack([np.ones(len(values)), (values - center) / size])
        left, right = np.triu_indices(terms.shape[1])
        return np.asarray(terms[:, left] * terms[:, right])

    def of_interpolant(points: Array) -> Array:
        return monomials(rule.interpolate(points, columns))

    wanted = fitting_rule(rule.parameters, _CUBATURE_NODES, of_interpolant)
    solved = monomials(columns)
    residuals = rule.residuals if rule.logarithmic else rule.residuals_of(columns)
    scatter = np.diag(np.append(0, residuals.scatter_of_solves / size) ** 2)
    moments = wanted.weights @ wanted.values + scatter[np.triu_indices(len(scatter))]
    missing = moments - start @ solved
    return np.asarray(start + np.linalg.lstsq(solved.T, missing, rcond=1e-4)[0])


def standard_deviation(weighted: Array, unweighted: Array) -> Array:
    """Return the root of the weighted variance, or of the unweighted one if that is negative."""
    return np.sqrt(np.where(weighted > 0, weighted, np.maximum(unweighted, 0)))


def moments_of(rule: Rule) -> Moments:
    """Return the mean and the standard deviation of each column of the rule's values."""
    weights, values = rule.weights, rule.values
    shifted, shares = values - values[0], variance_weights(rule)
    shares = shares / (shares.sum() or 1)
    sizes = np.abs(shifted).max(axis=0)
    scaled = shifted / np.where(sizes > 0, sizes, 1)  # so that no square overflows or vanishes
    std = sizes * standard_deviation(shares @ (scaled - shares @ scaled) ** 2, scaled.var(axis=0))
    mean = weights @ shifted + weights.sum() * values[0]
    return Moments(values, weights, rule.residuals, mean, rule.error, std)


def std_error(rule: Rule, moments: Moments) -> Array:
    """Return the error of the standard deviation.

    It includes the distance from the interpolant's own, since the weights for the variance fit only
    the largest components of a field.
    """
    if not (rule.has_errors and varies(rule.values)):
        return moments.std_error
    unit, interpolate = np.where(moments.std > 0, moments.std, 1), rule.interpolant()

    def squares(points: Array) -> Array:
        return np.asarray(((interpolate(points) - moments.mean) / unit) ** 2)

    _, weights, values, unsettled = fitting_rule(rule.parameters, _CUBATURE_NODES, squares)
    variance = weights @ values + (rule.residuals.scatter_of_solves / unit) ** 2
    distance = np.hypot(np.sqrt(np.abs(variance)) - 1, unsettled / 2) * moments.std
    # In a heavy tail, much of the variance lies where no sample is.
    kurtosis = weights @ values**2 / np.maximum(variance, 1e-100) ** 2
    heaviness = np.sqrt(np.clip(kurtosis / 3, 1, _MOST_HEAVINESS**2))
    return np.asarray(np.hypot(heaviness * moments.std_error, distance))


def relative_std_error(rule: Rule) -> float:
    """Return the error of a field's standard deviation over its size, from the field's sketch."""
    moments = moments_of(rule)
    return float(norms(std_error(rule, moments)) / (norms(moments.std) or 1))
