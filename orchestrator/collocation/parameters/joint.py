"""The parameters together: their own distributions, tied by a Gaussian copula.

Each parameter y has a normal score z with the same cumulative probability. The copula makes the
scores jointly normal, with a given correlation matrix (Nelsen, An Introduction to Copulas).
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from orchestrator.collocation.method import MAX_LOW_DIMENSION, Method
from orchestrator.collocation.parameters.distributions import (
    Discrete,
    Distribution,
    Mode,
    marginal_of,
)
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array

Correlation = Mapping[str, Mapping[str, float]]  # as in a study: `wind.inflow = 0.6`
_LEAST_EIGENVALUE = 1e-8  # below it, one score is a combination of the others


class Joint(dict[str, Distribution]):
    """The coordinates of a point by name, with their correlation.

    Any other mapping of distributions stands for independent coordinates.
    """

    def __init__(self, marginals: Mapping[str, Distribution], correlation: Correlation) -> None:
        """Raises ValueError for correlations that no distribution has."""
        super().__init__(marginals)
        self.correlation = _matrix(marginals, correlation) if correlation else None


def correlation_of(parameters: Mapping[str, Distribution]) -> Array | None:
    """Return the (D, D) correlation of the scores, or None for independent parameters."""
    return parameters.correlation if isinstance(parameters, Joint) else None


def entries_of(parameters: Mapping[str, Distribution]) -> dict[str, list[int]]:
    """Return the columns of each parameter as the user named it. A random field has many."""
    entries: dict[str, list[int]] = {}
    for column, (name, parameter) in enumerate(parameters.items()):
        entry = parameter.field if isinstance(parameter, Mode) else name
        entries.setdefault(entry, []).append(column)
    return entries


def prior_relevance(parameters: Mapping[str, Distribution]) -> Array:
    """Return the share of an output's variance to expect from each coordinate, before any solve.

    All entries have the same share, and a field divides its share by the variances of its modes.
    """
    shares = np.array([p.share if isinstance(p, Mode) else 1.0 for p in parameters.values()])
    shares = np.maximum(shares, 1e-12)  # kernels take its logarithm
    for columns in entries_of(parameters).values():
        shares[columns] /= shares[columns].sum()
    return np.asarray(shares / shares.sum())


def groups_of(parameters: Mapping[str, Distribution]) -> list[list[int]]:
    """Return the columns in groups that are independent of each other."""
    from scipy.sparse.csgraph import connected_components

    if (matrix := correlation_of(parameters)) is None:
        return [[column] for column in range(len(parameters))]
    count, labels = connected_components(matrix != 0)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def by_column(
    parameters: Mapping[str, Distribution], function: Callable[[Any, Array], Array], table: Array
) -> Array:
    """Apply `function(frozen distribution, values)` to each column of an (N, D) table.

    Columns with the same distribution share one call, since a call to SciPy is slow.
    """
    alike: dict[Distribution, list[int]] = {}
    for column, parameter in enumerate(parameters.values()):
        alike.setdefault(marginal_of(parameter), []).append(column)
    result = np.empty(table.shape)
    for parameter, columns in alike.items():
        result[:, columns] = function(parameter.frozen(), table[:, columns])
    return result


def spreads_of(parameters: Mapping[str, Distribution]) -> Array:
    """Return the (D,) standard deviations."""
    ones = np.ones((1, len(parameters)))
    return by_column(parameters, lambda distribution, one: distribution.std() * one, ones).ravel()


def same_distributions(
    first: Mapping[str, Distribution], second: Mapping[str, Distribution]
) -> bool:
    ours, theirs = (
        {name: parameter.canonical_form for name, parameter in parameters.items()}
        for parameters in (first, second)
    )
    matrices = correlation_of(first), correlation_of(second)
    return ours == theirs and np.array_equal(*matrices)  # type: ignore[arg-type]


def check_method_suits(parameters: Mapping[str, Distribution], method: Method) -> None:
    """Raise ValueError unless radial kernels and sparse grids get a few independent densities."""
    causes = [
        f"the {parameter.distribution} parameter {name}"
        for name, parameter in parameters.items()
        if parameter.has_atoms
    ]
    if correlation_of(parameters) is not None:
        causes.append("[correlation]")
    if len(parameters) > MAX_LOW_DIMENSION:
        causes.append(f"more than {MAX_LOW_DIMENSION} parameters and modes")
    if causes and not method.kernel == method.scale == "auto":
        raise ValueError(
            f"a radial kernel does not work with {causes[0]}: remove method.kernel and method.scale"
        )
    if causes and method.points == "sparse-grid":
        raise ValueError(f"a sparse grid does not work with {causes[0]}: remove method.points")


def at_scores(parameters: Mapping[str, Distribution], scores: Array) -> Array:
    """Return the points that have these (N, D) normal scores."""
    from scipy.special import ndtr

    def invert(distribution: Any, z: Array) -> Array:
        # Each tail is inverted from its own end, where the probabilities have all their digits.
        tail, values = np.maximum(ndtr(-np.abs(z)), 1e-300), np.empty(z.shape)
        values[z < 0] = distribution.ppf(tail[z < 0])
        values[z >= 0] = distribution.isf(tail[z >= 0])
        return values

    return by_column(parameters, invert, scores)


def levels_of(parameters: Mapping[str, Distribution], points: Array) -> Array:
    """Return each coordinate's cumulative probability. At a jump, it is the jump's middle."""

    def level(distribution: Any, y: Array) -> Array:
        return np.asarray((distribution.cdf(y) + distribution.cdf(np.nextafter(y, -np.inf))) / 2)

    return by_column(parameters, level, points)


def _matrix(marginals: Mapping[str, Distribution], correlation: Correlation) -> Array | None:
    names, given = list(marginals), dict[tuple[int, int], str]()
    matrix = np.eye(len(names))
    for first, partners in correlation.items():
        for second, value in partners.items():
            key = f"{first}.{second} = {value:g}"
            for name in (first, second):
                if name not in names:
                    hint = suggestion(name, names)
                    raise ValueError(f"correlation: {key}: {name} is no parameter. {hint}")
                if isinstance(marginals[name], Discrete):
                    raise ValueError(f"correlation: {key}: {name} is discrete, and cannot have one")
            i, j = sorted(map(names.index, (first, second)))
            if i == j or not -1 < value < 1:
                raise ValueError(
                    f"correlation: {key}: name two parameters, and a number between -1 and 1"
                )
            if (i, j) in given and matrix[i, j] != value:
                raise ValueError(f"correlation: {given[i, j]}, but {key}: remove one")
            matrix[i, j] = matrix[j, i] = value
            given[i, j] = key
    if culprits := _impossible(matrix):
        pairs = (
            given.get((i, j), f"{names[i]}.{names[j]} = 0 (not given)")
            for i, j in itertools.combinations(culprits, 2)
        )
        raise ValueError(f"correlation: no distribution has all of {', '.join(pairs)}: change one")
    return matrix if np.count_nonzero(matrix) > len(names) else None


def _impossible(matrix: Array) -> list[int]:
    """Return a minimal set of parameters whose correlations contradict each other."""

    def fails(chosen: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(chosen, chosen)])[0] < _LEAST_EIGENVALUE)

    culprits = list(range(len(matrix)))
    if not fails(culprits):
        return []
    for index in range(len(matrix)):
        if fails(others := [other for other in culprits if other != index]):
            culprits = others
    return culprits
