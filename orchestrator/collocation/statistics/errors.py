"""Standard errors of the statistics beyond the mean, from the interpolant's residuals.

Each formula is the first-order effect of an interpolation error on the statistic, plus a term for
the variance that the interpolant lacks. They take a few operations for each cell of a field. Their
factors were chosen on the development problems of `benchmarks/few_runs.py`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.collocation.residuals import Residuals
from orchestrator.common.types import Array

_LARGEST_SHARE_ERROR = 0.5  # twice this covers every share from 0 to 1


@dataclass(frozen=True)
class Moments:
    """The (M,) mean and standard deviation of (N, M) `samples`, with what their errors need."""

    samples: Array
    weights: Array
    residuals: Residuals
    mean: Array
    mean_error: Array
    std: Array

    @cached_property
    def std_error(self) -> Array:
        """The jackknife of the squared deviations, and terms for what no sample shows."""
        deviations = self.samples - self.mean
        deviations[self.residuals.rows] -= self.residuals.smoothed
        jackknife = self.residuals.jackknife(self.weights[:, np.newaxis] * deviations / self._unit)
        jackknife *= self.residuals.safety_factor
        typical, noise = self.residuals.typical / self._unit, self.residuals.noise / self._unit
        lacking = np.sqrt(1 + 0.6 * np.maximum(typical**2 - noise**2, 0)) - 1
        unseen = np.hypot(0.7 * self._by_chance, self.mean_error)
        of_noise = noise**2 / (2 * len(self.samples)) ** 0.5
        return np.asarray(
            np.hypot(np.hypot(jackknife, unseen), np.hypot(lacking, of_noise) * self._unit)
        )

    def level_error(self, levels: Array) -> Array:
        """Return the error of the quantiles that lie at these (L, M) levels.

        A quantile moves with the mean, with the standard deviation times its distance from the
        mean, and with the interpolant's error near the level. That error grows in the tails.
        """
        distance = np.abs(levels - self.mean) / self._unit
        nearby = np.hypot(0.5, distance) * self._by_chance
        return np.asarray(np.hypot(np.hypot(self.mean_error, distance * self.std_error), nearby))

    @cached_property
    def _by_chance(self) -> Array:
        """The error of an average of as many interpolation errors as there are samples."""
        return np.asarray(self.residuals.typical / len(self.samples) ** 0.5)

    @cached_property
    def _unit(self) -> Array:
        return np.where(self.std > 0, self.std, 1)


def index_errors(
    first: Array, total: Array, missed: Array | float, samples: int, confounded: float
) -> tuple[Array, Array]:
    """Return the errors of Sobol indices, if the interpolant misses this share of the variance.

    The terms are the chance correlation of the misses with a parameter's effect, the effect that
    chance gives an idle parameter, the part of the missed variance that may be the parameter's own,
    and the part of its effect that is fitted noise if the interpolant predicts next to nothing.
    """

    def error(indices: Array, share: Array | float) -> Array:
        chance = share / samples
        squares = 2.2 * indices * (1 - indices) * chance + (2 * chance) ** 2
        squares += (0.2 * share * (indices + 0.2)) ** 2 + (0.3 * indices * share**2) ** 2
        return np.asarray(np.minimum(np.sqrt(squares + confounded**2), _LARGEST_SHARE_ERROR))

    # What an interpolant misses is mostly interactions, which count in several total indices.
    return error(first, missed), error(total, 1.4 * missed)


def unseen_probability(samples: int) -> float:
    """Return the chance of a value that no sample has, by Laplace's rule of succession."""
    return 1 / (samples + 2)


def noise_error(share: float, missed: float, residuals: Residuals) -> float:
    """Return the error of the noise's share of the variance.

    It is that of a variance with so many degrees of freedom. Besides, few samples cannot tell noise
    from fine detail, so whatever else the interpolant misses may be noise too.
    """
    by_chance = share * (1 - share / 2) * (2 / max(residuals.noise_freedom, 1)) ** 0.5
    return float(min(np.hypot(by_chance, max(missed - share, 0) / 2), _LARGEST_SHARE_ERROR))
