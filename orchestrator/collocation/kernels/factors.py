"""The kernels of one variable from which "auto" builds its product.

`shape` holds a factor's settings, of which the first is the log of its size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from orchestrator.collocation.kernels.radial import Profile
from orchestrator.collocation.parameters.polynomials import Array, Polynomials

_DEGREES = np.arange(1, 25)
# What a series' log-variances lose with the degree: geometrically, as a power, and factorially.
_FADING = np.array(
    [_DEGREES - 1, np.log(_DEGREES), special.gammaln(_DEGREES + 1) - np.log(2) * (_DEGREES - 1)]
)


@dataclass(frozen=True, eq=False)
class ProfileFactor:
    """size * profile(scale |u - u'|). `shape` has the logs of both."""

    profile: Profile
    shape: Array

    def features(self, u: Array) -> Array:
        """What `gram` needs of the (N,) arguments."""
        return np.asarray(np.exp(self.shape[1]) * u)

    def gram(self, left: Array, right: Array) -> Array:
        values = self.profile(np.abs(np.subtract.outer(left, right)))
        values *= np.exp(self.shape[0])
        return values

    def slope(self, u: Array) -> Array:
        """The (N, N) derivatives of k(u_i, u_j) by u_i."""
        apart = np.subtract.outer(self.features(u), self.features(u))
        return np.asarray(
            self.profile.slope(np.abs(apart)) * np.sign(apart) * np.exp(self.shape.sum())
        )

    def by_shape(self, u: Array, gram: Array, slope: Array) -> Iterator[Array]:
        """The derivatives of `gram` by each entry of `shape`."""
        yield gram
        yield slope * np.subtract.outer(u, u)


@dataclass(frozen=True, eq=False)
class SeriesFactor:
    """A polynomial trend: the sum over degrees n of variance[n] p[n](u) p[n](u').

    After the size, `shape` has the three rates at which the variances fade.
    """

    family: Polynomials
    shape: Array

    def features(self, u: NDArray[Any]) -> NDArray[Any]:
        # The floor keeps products clear of denormal numbers, which are a hundred times slower.
        logs = np.maximum(self.shape[0] - self.shape[1:] @ _FADING, -120)
        return np.asarray(self.family.at(u, len(_DEGREES) + 1)[:, 1:] * np.exp(logs / 2))

    def gram(self, left: Array, right: Array) -> Array:
        return left @ right.T

    def slope(self, u: Array) -> Array:
        stepped = self.features(u + 1e-20j)  # a complex step differentiates without cancellation
        return np.asarray(1e20 * stepped.imag @ np.ascontiguousarray(stepped.real).T)

    def by_shape(self, u: Array, gram: Array, slope: Array) -> Iterator[Array]:
        yield gram
        features = self.features(u)
        yield from ((features * -rates) @ features.T for rates in _FADING)


Factor = ProfileFactor | SeriesFactor
