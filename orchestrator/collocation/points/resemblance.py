"""Tests of whether imported points look like draws from the parameters' distribution.

The weights make up for points that follow another distribution, but only where there are points.
More often, such points mean that the study has the wrong distribution.
"""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special, stats

from orchestrator.collocation.parameters.distributions import Discrete, Distribution
from orchestrator.collocation.parameters.joint import correlation_of, levels_of
from orchestrator.collocation.points.repeats import Repeats
from orchestrator.common.types import Array

_BY_CHANCE = 0.002  # for each kind of test, shared among the parameters or their pairs
# Many points make any difference significant. Smaller differences than these get no warning.
_LEAST_DISTANCE = 0.1  # between cumulative probabilities
_LEAST_RATIO = 1.2  # of spreads
_LEAST_FISHER_Z = 0.2  # near 0, a difference of correlations


def unlike_marginals(parameters: Mapping[str, Distribution], points: Array) -> Iterator[str]:
    """Yield a clause for each parameter whose values are unlike its distribution."""
    level = _BY_CHANCE / len(parameters)
    for (name, parameter), values in zip(parameters.items(), points.T, strict=True):
        distribution = parameter.frozen()
        if isinstance(parameter, Discrete):
            yield from _unlike_shares(name, parameter, values, level)
        elif len(values) > 2 and _is_unlike(parameter, values, level):
            low, high = distribution.ppf(0.05), distribution.ppf(0.95)
            inner = np.quantile(values, [0.05, 0.95])
            yield (
                f"the middle 90% of {name} lie from {inner[0]:.3g} to {inner[1]:.3g} with the "
                f"median {np.median(values):.3g}, but in the study from {low:.3g} to {high:.3g} "
                f"with {distribution.median():.3g}"
            )


def unlike_correlations(
    parameters: Mapping[str, Distribution], points: Array
) -> Iterator[tuple[str, str, float, float]]:
    """Yield pairs that fail Fisher's z test: two names, and the found and stated correlation."""
    points = points[Repeats(points).firsts] if _is_continuous(parameters) else points
    count, dimension = points.shape
    if count < 4 or dimension < 2:
        return
    names, stated = list(parameters), correlation_of(parameters)
    critical = stats.norm.isf(_BY_CHANCE / (dimension * (dimension - 1))) / np.sqrt(count - 3)
    scores = np.column_stack(
        [_scores(parameter, y) for parameter, y in zip(parameters.values(), points.T, strict=True)]
    )
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant column is passed over below
        matrix = np.asarray(np.corrcoef(scores.T))
    for i, j in itertools.combinations(np.flatnonzero(np.ptp(scores, axis=0)), 2):
        found = float(matrix[i, j])
        expected = 0.0 if stated is None else float(stated[i, j])
        # Ties weaken a correlation, so a small difference from a strong one does not count.
        resolution = 0.05 * (parameters[names[i]].has_atoms or parameters[names[j]].has_atoms)
        difference = np.arctanh(np.clip(found, -1 + 1e-12, 1 - 1e-12)) - np.arctanh(expected)
        if abs(difference) > max(critical, _LEAST_FISHER_Z) and abs(found - expected) > resolution:
            yield names[i], names[j], found, expected


def _is_continuous(parameters: Mapping[str, Distribution]) -> bool:
    """Return whether a repeated point must be a repeated run, and cannot be another draw."""
    return not all(parameter.has_atoms for parameter in parameters.values())


def _is_unlike(parameter: Distribution, values: Array, level: float) -> bool:
    """Apply the Kolmogorov-Smirnov test, and test the range and the spread of the scores."""
    distribution = parameter.frozen()
    nodes = np.sort(values) if parameter.has_atoms else np.unique(values)  # a grid repeats them
    if (count := len(nodes)) == 1:
        return True
    distance = _distance(parameter, nodes)
    if distance > _LEAST_DISTANCE and stats.kstwo.sf(distance, count) < level:
        return True
    covered = distribution.cdf(nodes[-1]) - distribution.cdf(np.nextafter(nodes[0], -np.inf))
    if covered < 1 - _LEAST_DISTANCE and stats.beta.cdf(covered, count - 1, 2) < level:
        return True
    if parameter.has_atoms or 2 * count <= len(values):  # quadrature nodes reach far on purpose
        return False
    variance = np.mean(_own_scores(parameter, nodes) ** 2)
    chance = min(stats.chi2.cdf(count * variance, count), stats.chi2.sf(count * variance, count))
    return bool(2 * chance < level and not _LEAST_RATIO**-2 < variance < _LEAST_RATIO**2)


def _distance(parameter: Distribution, nodes: Array) -> float:
    """Return the largest difference of the cumulative probabilities, on either side of a jump."""
    distribution, sides = parameter.frozen(), (nodes, np.nextafter(nodes, -np.inf))
    shares = (np.searchsorted(nodes, y, side="right") / len(nodes) for y in sides)
    return max(
        float(np.abs(s - distribution.cdf(y)).max()) for s, y in zip(shares, sides, strict=True)
    )


def _unlike_shares(name: str, parameter: Discrete, values: Array, level: float) -> Iterator[str]:
    distribution = parameter.frozen()
    counts = (values[:, None] == distribution.values).sum(axis=0)
    shares, binomial = counts / len(values), stats.binom(len(values), distribution.probabilities)
    chances = 2 * len(counts) * np.minimum(binomial.cdf(counts), binomial.sf(counts - 1))
    is_odd = (chances < level) & (np.abs(shares - distribution.probabilities) > _LEAST_DISTANCE)
    is_odd |= (counts == 0) & parameter.is_text  # nothing interpolates between texts
    if is_odd.any():
        worst = np.argmax(is_odd * np.abs(shares - distribution.probabilities))
        yield (
            f"{name} is {parameter.value_of(distribution.values[worst])} "
            f"in {shares[worst]:.0%} of them, "
            f"but in the study in {distribution.probabilities[worst]:.0%}"
        )


def _scores(parameter: Distribution, values: Array) -> Array:
    """Return normal scores by the distribution if it fits the values, and otherwise by rank."""
    if parameter.has_atoms or _is_unlike(parameter, values, _BY_CHANCE):
        return np.asarray(special.ndtri((stats.rankdata(values) - 0.5) / len(values)))
    return _own_scores(parameter, values)


def _own_scores(parameter: Distribution, values: Array) -> Array:
    """A point on a bound would have an infinite score, so it counts as the outermost of N draws."""
    levels, outermost = levels_of({"": parameter}, values[:, None])[:, 0], 0.5 / len(values)
    is_bounded = np.isfinite(parameter.frozen().support())
    low, high = np.where(is_bounded, outermost, 1e-12)
    return np.asarray(special.ndtri(np.clip(levels, low, 1 - high)))
