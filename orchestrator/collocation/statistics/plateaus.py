"""Values that an output takes with a probability above 0, such as a spill that is mostly 0.

A smooth interpolant ripples around such a plateau, and half of the ripples would count as
exceeding it. So the draws in a band around a plateau count as lying on it. The band holds as much
probability as the samples on the plateau stand for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.columns import varies
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.coverage import voronoi_weights
from orchestrator.common.types import Array

# A plateau needs this number and this share of the samples. Fewer may be equal by rounding.
_FEWEST_SAMPLES, _LEAST_SHARE = 3, 0.1
# So many samples off a plateau show how often the output leaves it, and how far it then goes.
_FEWEST_FOR_PROBABILITY, _FEWEST_FOR_SIZE = 5, 8
_EQUAL = 1e-9  # of the samples' range
_WIDEST_BAND = 3.0  # times the interpolant's typical error, beyond which a draw is no ripple
_NARROWEST_BAND = 1e-3  # of the samples' range, for the ripples of a nearly exact interpolant


@dataclass(frozen=True)
class Plateau:
    """A plateau for each of M columns, and the ends of its band. NaN means that there is none."""

    value: Array
    low: Array
    high: Array
    tolerance: Array
    others: NDArray[np.intp]  # the number of samples that lie off the plateau

    @property
    def is_rarely_left(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.value) & (self.others < _FEWEST_FOR_PROBABILITY))

    def flatten(self, values: Array) -> Array:
        """Move those of (L, M) values that lie in the band onto the plateau."""
        return np.where((self.low <= values) & (values <= self.high), self.value, values)

    def beside(self, limits: Array, thresholds: Array) -> Array:
        """Keep (L, M) limits out of the band, each on the side on which its threshold lies."""
        is_above = thresholds >= self.value - self.tolerance
        return np.where(is_above, np.fmax(limits, self.high), np.fmin(limits, self.low))


class PlateauFinder:
    """Finds the plateaus in any columns of values at the nodes of a rule."""

    def __init__(self, rule: Rule) -> None:
        self._rule, nodes = rule, rule.nodes[rule.repeats.firsts]
        self._count = max(_FEWEST_SAMPLES, math.ceil(_LEAST_SHARE * len(nodes)))
        # On a grid, samples are equal wherever a parameter is idle. That shows no plateau.
        self._is_grid = any(
            not parameter.has_atoms
            and np.unique(column, return_counts=True)[1].max() >= self._count
            for parameter, column in zip(rule.parameters.values(), nodes.T, strict=True)
        )

    def find(
        self, samples: Array, ripples: Array, quantiles: Callable[[Array], Array]
    ) -> list[Plateau]:
        """Return the lowest and the highest plateau of (N, M) samples, or none.

        `ripples` is the interpolant's typical error, and `quantiles` gives its quantiles at (L, M)
        probabilities.
        """
        samples = self._rule.repeats.average(samples)
        if self._is_grid or len(samples) <= self._count:
            return []
        ordered = np.sort(samples, axis=0)
        extent = ordered[-1] - ordered[0]
        spans = ordered[self._count - 1 :] - ordered[: 1 - self._count]
        starts: NDArray[np.bool_] = spans < _EQUAL * extent
        if not starts.any():
            return []
        plateaus, tolerance = [], _EQUAL * extent
        widest = _WIDEST_BAND * ripples
        narrowest = np.minimum(_NARROWEST_BAND * extent, widest)
        for row in (starts.argmax(axis=0), len(starts) - 1 - starts[::-1].argmax(axis=0)):
            value = np.where(starts.any(axis=0), ordered[row, np.arange(len(row))], np.nan)
            below, above = samples < value - tolerance, samples > value + tolerance
            ends = quantiles(np.array([self._shares @ below, 1 - self._shares @ above]))
            down, up = (
                np.clip(width, narrowest, widest) for width in (value - ends[0], ends[1] - value)
            )
            # If no sample lies beyond a plateau, it is a bound of the output.
            low = value - np.where(below.any(axis=0), down + tolerance, np.inf)
            high = value + np.where(above.any(axis=0), up + tolerance, np.inf)
            plateaus.append(Plateau(value, low, high, tolerance, (below | above).sum(axis=0)))
        return plateaus

    def too_few_others(self) -> int:
        """Return the number of points off a plateau that holds most points, if it is too small.

        The samples then do not show how far the output can go. Otherwise the result is 0.
        """
        samples = self._rule.repeats.average(self._rule.values)
        if self._is_grid or not (varies(samples) and np.any(self._rule.error)):
            return 0
        distances = np.abs(samples - np.median(samples, axis=0)).max(axis=1)
        others = int(np.count_nonzero(distances > _EQUAL * distances.max()))
        is_plateau = len(samples) - others >= max(self._count, others + 1)
        return others if is_plateau and others < _FEWEST_FOR_SIZE else 0

    @cached_property
    def _shares(self) -> Array:
        return np.asarray(
            np.bincount(self._rule.repeats.groups, voronoi_weights(self._rule)), float
        )
