"""Rules that integrate over one group of parameters, for the means of product kernels."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from orchestrator.collocation.parameters.atoms import Atoms
from orchestrator.collocation.parameters.distributions import Distribution, Normal
from orchestrator.collocation.parameters.joint import at_scores, correlation_of, groups_of
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.sparse_grid import sparse_grid
from orchestrator.common.types import Array

# Along each score, by the size of a correlated group. More would only slow every refresh down.
_HERMITE_NODES = {2: 64, 3: 24, 4: 12}
_MOST_NODES = 2**15
LESSER = (1, 2, 3)  # several, since one may agree with the first by chance


class Measure(NamedTuple):
    axes: tuple[int, ...]  # the parameters' indices
    points: Array  # (Q, len(axes)), in their own units
    weights: Array


def measures(parameters: Mapping[str, Distribution], variant: int = 0) -> list[Measure]:
    """One for each independent group. The `LESSER` variants tell how exact the first is."""
    marginals, matrix, found = list(parameters.values()), correlation_of(parameters), []
    for group in groups_of(parameters):
        members = tuple(marginals[axis] for axis in group)
        if matrix is None or len(group) == 1:
            rule = _alone(members[0])
        else:
            rule = _correlated(members, matrix[np.ix_(group, group)].tobytes(), variant)
        found.append(Measure(tuple(group), *rule))
    return found


def complete_weights(parameters: Mapping[str, Distribution], nodes: Array) -> Array | None:
    """The nodes' probabilities, if they include every point that the parameters can take."""
    distributions = [each.frozen() for each in parameters.values() if each.has_atoms]
    if len(distributions) < len(parameters) or correlation_of(parameters) is not None:
        return None
    shares = np.prod(
        [
            distribution.probability_of(y)
            for distribution, y in zip(distributions, nodes.T, strict=True)
        ],
        axis=0,
    )
    is_complete = np.count_nonzero(shares) == math.prod(
        len(distribution.values) for distribution in distributions
    )
    return np.asarray(shares) if is_complete else None


def _alone(parameter: Distribution) -> tuple[Array, Array]:
    if isinstance(distribution := parameter.frozen(), Atoms):
        return distribution.values[:, np.newaxis], distribution.probabilities
    t, weights = polynomials(parameter).fine_rule
    return polynomials(parameter).restore(t)[:, np.newaxis], weights


@functools.lru_cache(maxsize=16)
def _correlated(
    members: tuple[Distribution, ...], matrix: bytes, variant: int
) -> tuple[Array, Array]:
    """In independent normal scores, which the Cholesky factor then correlates."""
    count = len(members)
    if count in _HERMITE_NODES and not any(each.has_atoms for each in members):
        z, w = special.roots_hermitenorm(_HERMITE_NODES[count] * (8 - variant) // 8)
        scores = np.stack(np.meshgrid(*[z] * count, indexing="ij"), axis=-1).reshape(-1, count)
        weights = functools.reduce(np.multiply.outer, [w / w.sum()] * count).ravel()
        scores, weights = scores[weights > 1e-30], weights[weights > 1e-30]
    elif all(not each.has_atoms and each.germ().dist.name == "norm" for each in members):
        standard = {str(axis): Normal(mean=0, std=1) for axis in range(count)}
        scores, weights = sparse_grid(standard, _MOST_NODES)
        if variant:
            scores, weights = sparse_grid(standard, len(scores) - 1)
    else:
        size = _MOST_NODES // (4 if variant else 1)
        scores = special.ndtri(qmc.Sobol(count, rng=variant).random(size) + 2.0**-31)
        weights = np.full(size, 1 / size)
    factor = np.linalg.cholesky(np.frombuffer(matrix).reshape(count, count))
    return at_scores({str(i): each for i, each in enumerate(members)}, scores @ factor.T), weights
