"""Rules that integrate over one group of parameters, for the means of product kernels."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from orchestrator.collocation.method import MAX_LOW_DIMENSION
from orchestrator.collocation.parameters.atoms import Atoms
from orchestrator.collocation.parameters.distributions import Distribution, Normal
from orchestrator.collocation.parameters.joint import at_scores, correlation_of, groups_of
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.sparse_grid import sparse_grid
from orchestrator.common.types import Array

# The nodes along each score, by the size of a correlated group. More only slow down refreshes.
_HERMITE_NODES = {2: 64, 3: 24, 4: 12}
_MOST_NODES = 2**15
# Smaller rules show how exact a rule is. There are several, since one may agree by chance.
LOWER_ORDER_VARIANTS = (1, 2, 3)


class Measure(NamedTuple):
    axes: tuple[int, ...]  # the parameters' indices
    points: Array  # (Q, len(axes)), in their own units
    weights: Array


def measures(parameters: Mapping[str, Distribution], variant: int = 0) -> list[Measure]:
    """Return a rule for each independent group. Variant 0 is the most exact."""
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
    """Return the probabilities of distinct nodes, if the parameters can take no other point."""
    distributions = [p.frozen() for p in parameters.values() if p.has_atoms]
    if len(distributions) < len(parameters) or correlation_of(parameters) is not None:
        return None
    pairs = zip(distributions, nodes.T, strict=True)
    shares = np.prod([atoms.probability_of(y) for atoms, y in pairs], axis=0)
    is_complete = np.count_nonzero(shares) == math.prod(
        len(atoms.values) for atoms in distributions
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
    """Build a rule in independent normal scores, and correlate them by the Cholesky factor."""
    count = len(members)
    if count in _HERMITE_NODES and not any(member.has_atoms for member in members):
        z, w = special.roots_hermitenorm(_HERMITE_NODES[count] * (8 - variant) // 8)
        scores = np.stack(np.meshgrid(*[z] * count, indexing="ij"), axis=-1).reshape(-1, count)
        weights = functools.reduce(np.multiply.outer, [w / w.sum()] * count).ravel()
        scores, weights = scores[weights > 1e-30], weights[weights > 1e-30]
    elif count <= MAX_LOW_DIMENSION and all(map(_has_normal_germ, members)):
        standard = {str(axis): Normal(mean=0, std=1) for axis in range(count)}
        scores, weights = sparse_grid(standard, _MOST_NODES)
        if variant:
            scores, weights = sparse_grid(standard, len(scores) - 1)
    else:
        size = _MOST_NODES // (4 if variant else 1)
        scores = special.ndtri(qmc.Sobol(count, rng=variant).random(size) + 2.0**-31)
        weights = np.full(size, 1 / size)
    factor = np.linalg.cholesky(np.frombuffer(matrix).reshape(count, count))
    return at_scores({str(i): p for i, p in enumerate(members)}, scores @ factor.T), weights


def _has_normal_germ(parameter: Distribution) -> bool:
    return not parameter.has_atoms and parameter.germ().dist.name == "norm"
