"""The kernels of one variable from which "auto" builds its product.

`shape` holds a factor's settings, of which the first is the logarithm of its size. `among`
evaluates a factor at N arguments. The result has the (N, N) `gram` and its derivatives: `slope` is
the derivative of k(u_i, u_j) by u_i, and `by_shape` yields those by each entry of `shape`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from orchestrator.collocation.kernels.radial import Profile
from orchestrator.collocation.parameters.polynomials import Polynomials
from orchestrator.common.types import Array

_DEGREES = np.arange(1, 25)
# The variances of a series can fall with the degree geometrically, as a power, and factorially.
_FADING = np.array(
    [_DEGREES - 1, np.log(_DEGREES), special.gammaln(_DEGREES + 1) - np.log(2) * (_DEGREES - 1)]
)


@dataclass(frozen=True, eq=False)
class ProfileFactor:
    """The factor size * profile(scale |u - u'|). `shape` has the logarithms of size and scale."""

    profile: Profile
    shape: Array

    def features(self, u: Array) -> Array:
        """Return what `gram` needs of the (N,) arguments."""
        return math.exp(self.shape[1]) * u

    def gram(self, left: Array, right: Array) -> Array:
        values = self.profile(np.abs(np.subtract.outer(left, right)))
        values *= math.exp(self.shape[0])
        return values

    def among(self, u: Array) -> "ProfileAmong":
        return ProfileAmong(self, u)


class ProfileAmong:
    def __init__(self, factor: ProfileFactor, u: Array) -> None:
        self._factor, features = factor, factor.features(u)
        self._apart = np.subtract.outer(features, features)
        self.gram = factor.profile(np.abs(self._apart))
        self.gram *= math.exp(factor.shape[0])

    @cached_property
    def slope(self) -> Array:
        return self._by_feature * math.exp(self._factor.shape[1])

    def by_shape(self) -> Iterator[Array]:
        yield self.gram
        yield self._by_feature * self._apart

    @cached_property
    def _by_feature(self) -> Array:
        return self.gram * self._factor.profile.relative_slope(self._apart)


@dataclass(frozen=True, eq=False)
class SeriesFactor:
    """A polynomial trend: the sum over degrees n of variance[n] p[n](u) p[n](u').

    After the size, `shape` has the three rates at which the variances fade.
    """

    family: Polynomials
    shape: Array

    @cached_property
    def deviations(self) -> Array:
        # The floor keeps products clear of denormal numbers, which are a hundred times slower.
        return np.asarray(np.exp(np.maximum(self.shape[0] - self.shape[1:] @ _FADING, -120) / 2))

    def features(self, u: Array) -> Array:
        return self.family.at(u, len(_DEGREES) + 1)[:, 1:] * self.deviations

    def gram(self, left: Array, right: Array) -> Array:
        return left @ right.T

    def among(self, u: Array) -> "SeriesAmong":
        return SeriesAmong(self, u)


class SeriesAmong:
    def __init__(self, factor: SeriesFactor, u: Array) -> None:
        self._factor, self._polynomials = factor, factor.family.at(u, len(_DEGREES) + 1)
        self._features = self._polynomials[:, 1:] * factor.deviations
        self.gram = self._features @ self._features.T

    @cached_property
    def slope(self) -> Array:
        count = self._polynomials.shape[1]
        slopes = self._polynomials @ self._factor.family.differentiation[1:count, :count].T
        return np.asarray((slopes * self._factor.deviations) @ self._features.T)

    def by_shape(self) -> Iterator[Array]:
        yield self.gram
        yield from ((self._features * -rates) @ self._features.T for rates in _FADING)


Factor = ProfileFactor | SeriesFactor
