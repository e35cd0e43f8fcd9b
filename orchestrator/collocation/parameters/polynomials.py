"""The orthonormal polynomials of a distribution, and its Gauss rules."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from orchestrator.collocation.parameters.distributions import Distribution, marginal_of
from orchestrator.common.types import Array

MAX_DEGREE = 80
_FINE = 400  # nodes that stand in for a density
# These have long tails or a pole. The trapezoidal rule in the normal score is accurate for both.
_BY_SCORE = ("weibull_min", "gamma", "gumbel_r", "expon")


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Orthonormal polynomials in t, which is the standardized value or logarithm of a parameter.

    They obey t p[n] = beside[n] p[n + 1] + diagonal[n] p[n] + beside[n - 1] p[n - 1].
    """

    distribution: Any  # of t
    logarithmic: bool
    center: float
    spread: float
    diagonal: Array
    beside: Array

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)

    @property
    def is_bounded(self) -> bool:
        """True if both bounds are near enough for samples to come close to them."""
        low, high = self.support
        return high - low < 20

    @functools.cached_property
    def fine_rule(self) -> tuple[Array, Array]:
        """Nodes in t and their weights, which integrate any smooth factor of a kernel."""
        *shape, location, scale = self.distribution.args
        z, w = _discretized(self.distribution.dist(*shape), 2 * _FINE, tail=1e-30)
        return location + scale * z, w / w.sum()

    def standardize(self, values: Array) -> Array:
        return ((np.log(values) if self.logarithmic else values) - self.center) / self.spread

    def restore(self, t: Array) -> Array:
        values = self.center + self.spread * t
        return np.exp(values) if self.logarithmic else values

    def at(self, t: Array, count: int) -> Array:
        """Return the (N, count) values of the degrees from 0, at (N,) arguments."""
        diagonal, beside = self.diagonal[: count - 1, None], self.beside[: count - 1, None]
        p = np.ones((count, len(t)), np.result_type(t, float))
        p[1:] = (t - diagonal) / beside
        rows, ratios = list(p), (beside[:-1] / beside[1:]).ravel().tolist()
        for before, last, row, ratio in zip(rows, rows[1:], rows[2:], ratios, strict=False):
            row *= last
            row -= ratio * before
        return p.T

    @functools.cached_property
    def differentiation(self) -> Array:
        """Row n has the derivative of p[n] in terms of all p, by differentiating the recurrence."""
        beside = np.diag(self.beside[:-1], 1)
        times_t, identity = np.diag(self.diagonal) + beside + beside.T, np.eye(MAX_DEGREE + 1)
        rows = np.zeros_like(identity)
        for n in range(MAX_DEGREE):
            rows[n + 1] = identity[n] + (times_t - self.diagonal[n] * identity) @ rows[n]
            rows[n + 1] = (rows[n + 1] - self.beside[n - 1] * rows[n - 1]) / self.beside[n]
        return rows

    def gauss(self, count: int) -> tuple[Array, Array]:
        """Return the nodes in t and the weights of a Gauss rule."""
        t = linalg.eigvalsh_tridiagonal(self.diagonal[:count], self.beside[: count - 1])
        return t, 1 / (self.at(t, count) ** 2).sum(axis=1)


def polynomials(parameter: Distribution) -> Polynomials:
    return _polynomials(marginal_of(parameter))


@functools.cache
def _polynomials(parameter: Distribution) -> Polynomials:
    """Find the recurrence by Stieltjes's procedure, on a fine discrete copy of the distribution."""
    germ = parameter.germ()
    *shape, location, scale = germ.args
    unit = germ.dist(*shape)  # so that no offset costs digits
    is_normal = germ.dist.name == "norm"
    z, w = special.roots_hermitenorm(_FINE) if is_normal else _discretized(unit, _FINE, tail=1e-150)
    w = w / w.sum()
    center = float(w @ z)
    spread = math.sqrt(w @ (z - center) ** 2)
    t, before, p = (z - center) / spread, np.zeros_like(z), np.sqrt(w)
    diagonal, beside = np.zeros((2, MAX_DEGREE + 1))
    for n in range(MAX_DEGREE + 1):
        diagonal[n] = p @ (t * p)
        after = (t - diagonal[n]) * p - beside[n - 1] * before
        beside[n] = np.linalg.norm(after)
        before, p = p, after / beside[n]
    distribution = germ.dist(*shape, -center / spread, 1 / spread)
    position = location + scale * center, scale * spread
    return Polynomials(distribution, parameter.logarithmic, *position, diagonal, beside)


def smooth_pieces(distribution: Any, tail: float) -> Array:
    """Return the ends of the intervals on which a density is smooth, without its far tails."""
    low, high = distribution.support()
    peak = distribution.ppf(distribution.args[0] if distribution.dist.name == "triang" else 0.5)
    if distribution.dist.name != "beta":
        low, high = max(low, distribution.ppf(tail)), min(high, distribution.isf(tail))
    return np.array([low, peak, high])


def _discretized(distribution: Any, count: int, tail: float) -> tuple[Array, Array]:
    if distribution.dist.name == "beta":
        z, w = special.roots_jacobi(count, distribution.args[1] - 1, distribution.args[0] - 1)
        return (z + 1) / 2, w
    if distribution.dist.name in _BY_SCORE:
        scores = np.linspace(special.ndtri(max(tail, 1e-30)), -special.ndtri(tail), count)
        beyond = special.ndtr(-np.abs(scores))
        nodes = np.where(scores < 0, distribution.ppf(beyond), distribution.isf(beyond))
        return nodes, np.exp(-(scores**2) / 2)
    z, w = special.roots_sh_legendre(count // 2)
    ends = smooth_pieces(distribution, tail)
    widths = np.diff(ends)[:, np.newaxis]
    z = (ends[:-1, np.newaxis] + widths * z).ravel()
    return z, (widths * w).ravel() * distribution.pdf(z)
