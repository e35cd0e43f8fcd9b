"""How far an interpolant misses its samples. Every error estimate starts from this."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.columns import norms
from orchestrator.common.types import Array

# The share of the interpolant's squared error that its variance lacks. It would be 1 if the kernel
# were exactly right, but an interpolant also overshoots.
_SMOOTHED_AWAY = 0.5
_DOUBLED_AT = 6  # the number of samples at which `safety_factor` is 2


@dataclass(frozen=True)
class Residuals:
    """The residuals of M columns of values at K `rows`, which stand for all `count` samples."""

    rows: NDArray[np.intp]
    left_out: Array  # (K, M): the value less what the other points predict for it
    scatter: Array  # (K, M): the value less the average of the samples at the same point
    smoothing: Array  # (K,): the share of `left_out` by which the interpolant misses the value
    sizes: Array  # (K,): the size that the kernel expects of `left_out`, up to a factor
    repeats: NDArray[np.intp]  # (K,): the number of samples at the same point
    count: int
    inflation: float = 1.0  # makes up for a kernel that was tuned to the very samples left out
    power: float = 1.0  # the power function's root mean square, in the unit of `sizes`
    # The jackknife takes the residuals for independent. This factor allows for their cancelling.
    cancellation: float = 1.0

    def combined(self, amounts: Array) -> Self:
        """Return the residuals of `values @ amounts`. They are linear in the values."""
        return replace(self, left_out=self.left_out @ amounts, scatter=self.scatter @ amounts)

    def scaled(self, factors: Array) -> Self:
        """Return the residuals times factors for the rows, the columns or both."""
        return replace(self, left_out=self.left_out * factors, scatter=self.scatter * factors)

    @cached_property
    def smoothed(self) -> Array:
        """The (K, M) values less the interpolant of all samples, which smooths the noise away."""
        return np.asarray(self.smoothing[:, np.newaxis] * self.left_out + self.scatter)

    @property
    def noise_freedom(self) -> float:
        """The degrees of freedom that the interpolant leaves to the noise."""
        return float(((self.smoothing + self.repeats - 1) / self.repeats).sum())

    @cached_property
    def noise(self) -> Array:
        """The (M,) standard deviations of the noise, by Wahba's estimator for smoothing splines."""
        return np.asarray(norms(self.smoothed) / (self.noise_freedom or 1) ** 0.5)

    @cached_property
    def inflated(self) -> Array:
        """The (K, M) sizes of the errors of the interpolant at points that it has not seen.

        Noise can make the averages of repeated points line up by chance, so it sets a floor.
        """
        inflated = self.inflation * np.abs(self.left_out)
        if self.repeats.max() == 1:
            return inflated
        return np.asarray(np.maximum(inflated, np.outer(self.repeats**-0.5, self.noise)))

    @property
    def typical(self) -> Array:
        """The (M,) root mean squares of the interpolant's error over the distribution."""
        return self.amplitude * self.power

    @cached_property
    def amplitude(self) -> Array:
        """The (M,) factors that turn the kernel's power function into an error."""
        standardized = self.inflated / self.sizes[:, np.newaxis]
        return np.asarray(self.safety_factor * norms(standardized) / len(self.rows) ** 0.5)

    @property
    def safety_factor(self) -> float:
        """Widens an error whose size rests on few residuals, as Student's t widens an interval."""
        return 1 + (_DOUBLED_AT / self.count) ** 2

    @property
    def scatter_of_solves(self) -> Array:
        """The (M,) standard deviations of what solves add to the interpolant's variation.

        That is the noise, and detail that the interpolant has smoothed away.
        """
        # This is NaN with too few samples, and then only the noise counts.
        unresolved = self.typical / (self.safety_factor * self.inflation or 1)
        mixed = np.hypot(_SMOOTHED_AWAY**0.5 * unresolved, (1 - _SMOOTHED_AWAY) ** 0.5 * self.noise)
        return np.asarray(np.fmax(mixed, self.noise))

    def jackknife(self, weights: Array) -> Array:
        """Return the error of a sum of the values under (N,) or (N, M) weights.

        Leaving out sample i moves the sum by w_i times its residual. The error is the root of the
        summed squares of these moves.
        """
        own = weights[self.rows].reshape(len(self.rows), -1) * self.repeats[:, np.newaxis] ** 0.5
        moves = norms(own * self.inflated) * (self.count / len(self.rows)) ** 0.5
        return np.asarray(moves * self.cancellation)
