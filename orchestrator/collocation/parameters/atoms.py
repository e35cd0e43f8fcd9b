"""A distribution on finitely many numbers, with the methods of a frozen `scipy.stats` one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.common.types import Array


@dataclass(frozen=True, eq=False)
class Atoms:
    """It stands in for SciPy's `rv_discrete`, which takes only whole numbers."""

    values: Array  # rising
    probabilities: Array  # positive, with a sum of 1

    @classmethod
    def of(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        distinct, which = np.unique(np.asarray(values, float), return_inverse=True)
        totals = np.bincount(which, None if weights is None else np.asarray(weights, float))
        return cls(distinct[totals > 0], totals[totals > 0] / totals.sum())

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    def median(self) -> float:
        return float(self.ppf(0.5))

    def std(self) -> float:
        """Return 1 for a single value, since this is the unit of distances between points."""
        return float(np.sqrt(self.probabilities @ (self.values - self.mean()) ** 2)) or 1.0

    def cdf(self, y: ArrayLike) -> Array:
        return np.asarray(self._below[np.searchsorted(self.values, y, side="right")])

    def sf(self, y: ArrayLike) -> Array:
        return 1 - self.cdf(y)

    def ppf(self, level: ArrayLike) -> Array:
        return np.asarray(self.values[np.searchsorted(self._below[1:-1], level, side="right")])

    def isf(self, level: ArrayLike) -> Array:
        return self.ppf(1 - np.asarray(level))

    def probability_of(self, y: Array) -> Array:
        return self.cdf(y) - self.cdf(np.nextafter(y, -np.inf))

    @cached_property
    def _below(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.probabilities)[:-1], [1]])
