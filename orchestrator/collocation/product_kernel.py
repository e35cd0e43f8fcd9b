"""The kernels of "auto": a product over the parameters of 1 + size k, less 1.

Small sizes make it additive, and a size of 0 drops a parameter. Each k acts on the standardized
parameter. It is a radial profile, or a series in the distribution's orthonormal polynomials, which
is a polynomial trend whose degrees fade as fast as the data say.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.collocation.kernel_means import line_mean
from orchestrator.collocation.kernels import Profile
from orchestrator.collocation.polynomials import Array, Polynomials

SERIES = "polynomial"
_DEGREES = np.arange(1, 25)
# What a series' log-variances lose with the degree: geometrically, as a power, and factorially.
_FADING = np.array(
    [_DEGREES - 1, np.log(_DEGREES), special.gammaln(_DEGREES + 1) - np.log(2) * (_DEGREES - 1)]
)


@dataclass(frozen=True, eq=False)
class ProductKernel:
    """For each parameter, `shape` has the log of its size, and then the log of its profile's scale
    or the three rates at which its series fades."""

    name: str
    axes: tuple[Polynomials, ...]
    shape: Array

    def gram(self, left: Array, right: Array) -> Array:
        return self.against(right)(left)

    def against(self, right: Array) -> Callable[[Array], Array]:
        """`gram` with the work for its right side done once."""
        prepared = self.prepare(right)

        def gram(left: Array) -> Array:
            total = np.zeros((len(left), len(right)))
            for axis, own in enumerate(self.prepare(left)):
                total = including(total, self.factor(axis, own, prepared[axis]))
            return total

        return gram

    def mean(self, nodes: Array) -> Array:
        total = np.zeros(len(nodes))
        if self.name != SERIES:  # whose terms all have mean 0
            for axis, t, shape in zip(self.axes, self.prepare(nodes), self.shape, strict=True):
                size, scale = np.exp(shape)
                total = including(total, size * line_mean(Profile(self.name), scale, t, axis.law))
        return total

    def prepare(self, points: Array) -> list[Array]:
        """For each parameter, what `factor` needs of the points, whatever the `shape`."""
        standard = [axis.standardize(y) for axis, y in zip(self.axes, points.T, strict=True)]
        if self.name != SERIES:
            return standard
        count = len(_DEGREES) + 1
        return [axis.at(t, count)[:, 1:] for axis, t in zip(self.axes, standard, strict=True)]

    def factor(self, axis: int, left: Array, right: Array) -> Array:
        if self.name == SERIES:
            return (left * self._variances(axis)) @ right.T
        size, scale = np.exp(self.shape[axis])
        values = Profile(self.name)(np.abs(np.subtract.outer(scale * left, scale * right)))
        values *= size
        return values

    def gradient(self, axis: int, own: Array, factor: Array, weights: Array) -> Array:
        """That of the sum of `weights * factor(axis, own, own)` by `shape[axis]`."""
        if self.name == SERIES:
            by_degree = (weights @ own * own).sum(axis=0) * self._variances(axis)
            return np.array([by_degree.sum(), *(-_FADING @ by_degree)])
        size, scale = np.exp(self.shape[axis])
        r = np.abs(np.subtract.outer(scale * own, scale * own))
        stretch = size * np.vdot(weights, r * Profile(self.name).slope(r))
        return np.array([np.vdot(weights, factor), stretch])

    def _variances(self, axis: int) -> Array:
        # The floor keeps products clear of denormal numbers, which are a hundred times slower.
        logs = self.shape[axis, 0] - self.shape[axis, 1:] @ _FADING
        return np.asarray(np.exp(np.maximum(logs, -120)))


def including(total: Array, factor: Array) -> Array:
    """(1 + total) (1 + factor) - 1, without the cancellation."""
    result = total * factor
    result += total
    result += factor
    return result
