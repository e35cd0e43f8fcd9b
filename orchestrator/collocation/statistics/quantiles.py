"""Quantiles and exceedance probabilities with their errors, from draws of an output.

A draw is the interpolant at a Sobol point, plus a normal number for the noise and for the detail
that the interpolant has smoothed away. So the draws have the output's standard deviation.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.sequences import at_levels, places_among
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.errors import Moments, unseen_probability
from orchestrator.collocation.statistics.plateaus import PlateauFinder
from orchestrator.common.types import Array

MOST_POWER = 15
_MOST_COORDINATES = 2**22  # of all drawn points together
_NEIGHBORS = 16  # draws that stand for a level


def draw_inputs(
    parameters: Mapping[str, Distribution], power: int = MOST_POWER
) -> tuple[Array, Array]:
    """Return up to 2**power points, and a standard normal number for each."""
    power = min(power, int(math.log2(_MOST_COORDINATES / len(parameters))))
    levels = qmc.Sobol(len(parameters) + 1, rng=0).random_base2(power) + 2.0**-31
    return at_levels(parameters, levels[:, :-1]), special.ndtri(levels[:, -1])


class Draws:
    """The sorted (M, Q) draws of M columns, with Q a power of two."""

    def __init__(
        self, drawn: NDArray[Any], moments: Moments, finder: PlateauFinder, dimension: int
    ) -> None:
        """Sorts `drawn` in place."""
        drawn.sort(axis=1)
        self._drawn, self._moments, self._dimension = drawn, moments, dimension
        self._plateaus = finder.find(moments.samples, moments.residuals.typical, self._at)

    def flatten(self, values: Array) -> Array:
        """Move those of (L, M) values that are ripples around a plateau onto it."""
        for plateau in self._plateaus:
            values = plateau.flatten(values)
        return values

    def quantile(self, probabilities: Array) -> Array:
        """Return (L, M) quantiles for (L,) probabilities."""
        return self.flatten(self._at(probabilities[:, np.newaxis]))

    def quantile_error(self, probabilities: Array) -> Array:
        levels = probabilities[:, np.newaxis]
        raw, step = self._at(levels), self._error_of_draws(levels)
        of_draws = (self._at(levels + step) - self._at(levels - step)) / 2
        error = np.hypot(self._level_error(raw, levels), of_draws)
        # A quantile that stays on a plateau over the whole range of its error has no error.
        low, middle, high = (self.flatten(raw + shift * error) for shift in (-2, 0, 2))
        for plateau in self._plateaus:  # Its probability is uncertain, and so is where it ends.
            step = 2 * self._error_of_count(levels) * plateau.is_rarely_left
            low = np.minimum(low, self.flatten(self._at(levels - step)))
            high = np.maximum(high, self.flatten(self._at(levels + step)))
        return np.asarray(np.maximum(high - middle, middle - low) / 2)

    def exceedance(self, thresholds: Array) -> Array:
        """Return the (L, M) probabilities of values above thresholds of that shape."""
        return self._above(self._beside_plateaus(thresholds, thresholds))

    def exceedance_error(self, thresholds: Array) -> Array:
        """Return how the probability changes if the threshold moves by the quantile's error."""
        # The error grows with the distance, but must not reach back from far beyond the draws.
        nearest = np.clip(thresholds, self._drawn[:, 0], self._drawn[:, -1])
        probability = self.exceedance(thresholds)
        reach = 2 * self._level_error(nearest, probability)
        most, least = (
            self._above(self._beside_plateaus(thresholds + shift, thresholds))
            for shift in (-reach, reach)
        )
        # The range is four errors wide, but a quarter of it proved more cautious than needed.
        error = np.hypot((most - least) / 5, self._error_of_draws(probability))
        of_count = np.hypot(error, self._error_of_count(probability))
        for plateau in self._plateaus:
            is_near = (plateau.low - reach <= thresholds) & (thresholds <= plateau.high + reach)
            error = np.where(is_near | plateau.is_rarely_left, of_count, error)
        count = len(self._moments.samples)
        error = np.where(self._moments.std > 0, error, unseen_probability(count))
        return np.where(np.isnan(reach), np.nan, error)

    def _level_error(self, levels: Array, probabilities: Array) -> Array:
        """The fewer samples lie beyond a level, the less the interpolant's errors average out."""
        beyond = len(self._moments.samples) * np.minimum(probabilities, 1 - probabilities)
        error, noise = self._error_near(levels), self._moments.residuals.noise
        # The draws already have the noise. Two roots keep the square from overflowing.
        local = np.sqrt(np.maximum(error - noise, 0)) * np.sqrt(error + noise)
        return np.asarray(np.hypot(self._moments.level_error(levels), local / (1 + beyond) ** 3))

    def _error_near(self, levels: Array) -> Array:
        """Return the interpolant's error where the output is near (L, M) levels."""
        return self._moments.residuals.typical

    def _error_of_draws(self, probability: Array) -> Array:
        """Return the error of a share of the draws. Sobol points gain less in more dimensions."""
        count = self._drawn.shape[1]
        beyond = count * probability * (1 - probability)
        return np.asarray(np.sqrt((1 + beyond) ** (1 - 1 / (self._dimension + 1))) / count)

    def _error_of_count(self, probability: Array) -> Array:
        """Return the error of a share of the samples, which alone tells a plateau's probability.

        Well-spread points have about half the error of random ones.
        """
        count = len(self._moments.samples)
        share = np.clip(probability, 1 / count, 1 - 1 / count)
        return np.asarray(np.sqrt(share * (1 - share) / count) / 2)

    def _beside_plateaus(self, limits: Array, thresholds: Array) -> Array:
        for plateau in self._plateaus:
            limits = plateau.beside(limits, thresholds)
        return limits

    def _at(self, probabilities: Array) -> Array:
        """Return the quantiles of the draws themselves, at (L, 1) or (L, M) probabilities."""
        places = probabilities.clip(0, 1) * (self._drawn.shape[1] - 1)
        columns = np.arange(len(self._drawn))
        left, right = (
            self._drawn[columns, rounded.astype(int)].astype(float)
            for rounded in (np.floor(places), np.ceil(places))
        )
        return np.asarray(left + (right - left) * (places % 1))

    def _above(self, limits: Array) -> Array:
        """Return the share of the draws above (L, M) limits, by bisecting all columns at once."""
        count = self._drawn.shape[1]
        flat, starts = self._drawn.ravel(), np.arange(len(self._drawn)) * count
        below = np.zeros(limits.shape, np.intp)
        for step in (*(count >> shift for shift in range(1, count.bit_length())), 1):
            below += step * (flat[starts + below + (step - 1)] <= limits)
        return np.asarray(1 - below / count)


class OutputDraws(Draws):
    """The draws of all values of a rule.

    `smooth` is the (Q, M) interpolant at equally likely points, and `values` are the draws there.
    """

    def __init__(self, rule: Rule, moments: Moments) -> None:
        self._rule, (self._points, scores) = rule, draw_inputs(rule.parameters)
        self.smooth = rule.interpolate(self._points)
        scatter = np.outer(scores, rule.kernel_residuals.scatter_of_solves)
        self.values = self.smooth * np.exp(scatter) if rule.logarithmic else self.smooth + scatter
        if all(parameter.has_atoms for parameter in rule.parameters.values()) and not rule.repeats:
            # These draws hit solved points, where a ripple could cross a threshold at the value.
            rows = places_among(rule.parameters, self._points, rule.nodes)
            self.values[rows >= 0] = rule.values[rows[rows >= 0]]
        super().__init__(self.values.T.copy(), moments, PlateauFinder(rule), len(rule.parameters))

    def _error_near(self, levels: Array) -> Array:
        """For a scalar, there is the time to look at the very points that reach each level."""
        if self.values.shape[1] > 1 or not levels.size:
            return super()._error_near(levels)
        distances = (np.abs(self.values[:, 0] - level) for level in levels[:, 0])
        nearest = (np.argpartition(distance, _NEIGHBORS)[:_NEIGHBORS] for distance in distances)
        errors = (self._rule.prediction_error(self._points[rows]) for rows in nearest)
        return np.array([error.mean(axis=0) for error in errors])
