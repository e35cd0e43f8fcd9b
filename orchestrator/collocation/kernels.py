"""Radial kernels k(y, y') = profile(|scale * (y - y')|), each 1 at distance 0."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.spatial.distance import cdist

from orchestrator.collocation.points import Array

MATERN_ORDERS = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5}
_MATERN_FACTORS = {"matern12": [1.0], "matern32": [1.0, 1.0], "matern52": [1.0, 1.0, 1 / 3]}
_BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class Kernel:
    name: str
    scale: tuple[float, ...]  # for each parameter, in its reciprocal unit

    def gram(self, left: Array, right: Array) -> Array:
        """(L, D) and (R, D) points give (L, R) values."""
        values: Array = cdist(left * self.scale, right * self.scale)
        for rows in np.array_split(values, 1 + values.size // _BLOCK_VALUES):
            rows[...] = self._profile(rows)  # in blocks, to keep temporaries small
        return values

    def _profile(self, r: Array) -> Array:
        if self.name == "gaussian":
            return np.exp(-(r**2))
        if self.name in _MATERN_FACTORS:
            return np.asarray(polyval(r, _MATERN_FACTORS[self.name]) * np.exp(-r))
        k = int(self.name.removeprefix("wendland"))
        n = len(self.scale) // 2 + k + 1
        factors = [
            [1.0],
            [1.0, n + 1],
            [1.0, n + 2, (n**2 + 4 * n + 3) / 3],
            [1.0, n + 3, (6 * n**2 + 36 * n + 45) / 15, (n**3 + 9 * n**2 + 23 * n + 15) / 15],
        ]
        return np.asarray(np.maximum(1 - r, 0) ** (n + k) * polyval(r, factors[k]))
