"""Radial kernels k(y, y') = profile(|scale * (y - y')|), each 1 at distance 0."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.spatial.distance import cdist

from orchestrator.common.types import Array

MATERN_ORDERS = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5}
_MATERN_FACTORS = {"matern12": [1.0], "matern32": [1.0, 1.0], "matern52": [1.0, 1.0, 1 / 3]}


@dataclass(frozen=True)
class Profile:
    name: str
    dimension: int = 1

    @property
    def reach(self) -> float:
        """The distance from which the profile is 0, to rounding."""
        return 6.5 if self.name == "gaussian" else 46.0 if self.name in MATERN_ORDERS else 1.0

    def __call__(self, r: Array) -> Array:
        if self.name == "gaussian":
            return np.exp(-r * r)
        if self.name in MATERN_ORDERS:
            return _horner(_MATERN_FACTORS[self.name], r) * np.exp(-r)
        power, factors = self._wendland()
        return _power(np.maximum(1 - r, 0), power) * _horner(factors, r)

    def slope(self, r: Array) -> Array:
        if self.name == "gaussian":
            return -2 * r * np.exp(-r * r)
        if self.name in MATERN_ORDERS:
            factor = Polynomial(_MATERN_FACTORS[self.name])
            return _horner(list((factor.deriv() - factor).coef), r) * np.exp(-r)
        power, factors = self._wendland()
        factor = Polynomial(factors).deriv() * Polynomial([1, -1]) - power * Polynomial(factors)
        return (r < 1) * _power(np.maximum(1 - r, 0), power - 1) * _horner(list(factor.coef), r)

    def relative_slope(self, x: Array) -> Array:
        """Return the derivative of log profile(|x|), for a Gaussian or Matérn 1/2 or 5/2."""
        if self.name == "gaussian":
            return -2 * x
        if self.name == "matern12":
            return -np.sign(x)
        linear = 1 + np.abs(x)
        return np.asarray(x * linear / (-3 * linear - x * x))

    def waves(self, extent: float) -> tuple[Array, Array]:
        """Return frequencies and shares whose cosines add up to a Gaussian or Matérn 5/2 profile.

        The sum is periodic, but its period is too long to matter up to the distance `extent`.
        """
        step = 2 * math.pi / (extent + self.reach)
        frequencies = np.arange(0, 13 if self.name == "gaussian" else 64, step)
        spectrum = {
            "gaussian": np.exp(-(frequencies**2) / 4) / math.pi**0.5,
            "matern52": 16 / (3 * math.pi) / (1 + frequencies**2) ** 3,
        }[self.name]
        return frequencies, step * spectrum * np.where(frequencies > 0, 1, 0.5)

    def _wendland(self) -> tuple[int, list[float]]:
        k = int(self.name.removeprefix("wendland"))
        n = self.dimension // 2 + k + 1
        factors = [
            [1.0],
            [1.0, n + 1],
            [1.0, n + 2, (n**2 + 4 * n + 3) / 3],
            [1.0, n + 3, (6 * n**2 + 36 * n + 45) / 15, (n**3 + 9 * n**2 + 23 * n + 15) / 15],
        ]
        return n + k, factors[k]


@dataclass(frozen=True)
class RadialKernel:
    name: str
    scale: tuple[float, ...]  # for each parameter, in its reciprocal unit

    @property
    def profile(self) -> Profile:
        return Profile(self.name, len(self.scale))

    def gram(self, left: Array, right: Array) -> Array:
        """Return the (L, R) kernel values between (L, D) and (R, D) points."""
        origin = right[0]  # so that a large offset costs no digits
        return self.profile(cdist((left - origin) * self.scale, (right - origin) * self.scale))


def _horner(factors: list[float], r: Array) -> Array:
    values = np.full_like(r, factors[-1])
    for factor in factors[-2::-1]:
        values *= r
        values += factor
    return values


def _power(base: Array, exponent: int) -> Array:
    """Raise by repeated squaring, which is ten times faster than NumPy's power."""
    if exponent < 2:
        return base if exponent else np.ones_like(base)
    even = _power(base * base, exponent // 2)
    return even * base if exponent % 2 else even
