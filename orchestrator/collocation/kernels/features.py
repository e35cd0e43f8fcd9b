"""Kernels that compare two points by their features z, such as the coarse fields solved there:

    k(y, y') = profile(scale |z(y) - z(y')|)

Points with like fields are then neighbors, however far apart their parameters lie. Features have
a total variance of about 1, so that one range of scales suits all outputs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.collocation.kernels.radial import Profile
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import levels_of
from orchestrator.common.types import Array


@dataclass(frozen=True)
class FeatureKernel:
    name: str = "matern32"
    scale: float = 0.5

    def gram(self, left: Array, right: Array) -> Array:
        """Return the (L, R) kernel values between (L, F) and (R, F) features."""
        return self.at_distance(np.sqrt(squared_distances(left, right)))

    def among(self, features: Array) -> Callable[[slice], Array]:
        """Return a function that gives rows of the Gram matrix of these (C, F) features."""
        return lambda rows: self.gram(features[rows], features)

    def at_distance(self, distances: Array) -> Array:
        return Profile(self.name)(self.scale * distances)


def squared_distances(left: Array, right: Array) -> Array:
    """Use a matrix product, which is far quicker than `cdist` for hundreds of features."""
    squares = left @ right.T
    squares *= -2
    squares += np.einsum("ij,ij->i", left, left)[:, np.newaxis]
    squares += np.einsum("ij,ij->i", right, right)
    return np.maximum(squares, 0, out=squares)


def standardized(values: Array) -> Array:
    """Return (N, M) values as features: centered, and scaled to a total variance of 1."""
    shifted = values - values[0]  # so that a constant gives exact zeros
    centered = shifted - shifted.mean(axis=0)
    centered /= np.abs(centered).max() or 1
    return np.asarray(centered / (np.linalg.norm(centered) / len(values) ** 0.5 or 1))


def position(parameters: Mapping[str, Distribution], points: Array) -> Array:
    """Return the (N, D) points themselves as features, by their cumulative probabilities."""
    return np.asarray((levels_of(parameters, points) - 0.5) * (12 / len(parameters)) ** 0.5)
