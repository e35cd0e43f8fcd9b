"""How well a kernel explains data: a Gaussian process's restricted likelihood."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from orchestrator.collocation.columns import varies
from orchestrator.collocation.method import fewest_to_tune
from orchestrator.common.types import Array

_DRAWS = 8


class Likelihood:
    """The likelihood of (N, M) data U. `deviance` is -2 times its logarithm:

        (N - 1) log trace(U' P U) + log det A + log(1' inv(A) 1), up to a constant,

    for the Gram matrix A and P = inv(A) - inv(A) 1 1' inv(A) / (1' inv(A) 1). This is REML with
    the variance profiled out. It is infinite if rounding has left A indefinite.
    """

    def __init__(self, gram: Array, data: Array) -> None:
        self._freedom, self.deviance = len(data) - 1, math.inf
        self._factor, failed = lapack.dpotrf(gram, lower=True)
        if failed:
            return
        self._constant = self._solve(np.ones((len(data), 1)))
        precision = (self._constant**2).sum()  # of the fitted mean
        self._constant /= precision**0.5
        self._residuals = self._whitened(data)
        residual = (self._residuals**2).sum() or 1e-300
        self.size = residual**0.5
        self._residuals /= self.size
        volume = 2 * np.log(self._factor.diagonal()).sum() + math.log(precision)
        self.deviance = float(self._freedom * math.log(residual) + volume)

    @property
    def coefficients(self) -> Array:
        """The interpolant's coefficients, divided by `size`."""
        return self._solve(self._residuals, transpose=True)

    @property
    def gradient(self) -> Array:
        """The (N, N) derivatives of the deviance by the entries of the Gram matrix."""
        coefficients = self.coefficients
        return self._projector - self._freedom * coefficients @ coefficients.T

    @property
    def leave_one_out(self) -> Array:
        """The (N, M) residuals, each at a sample and of the interpolant of the other samples.

        They are (P U)_i / P_ii, with no new solve: Dubrule's formula (1983), also known as Rippa's.
        """
        return np.asarray(self.size * self.coefficients / self._projector.diagonal()[:, np.newaxis])

    def expansion(self, derivatives: Iterable[Array]) -> tuple[Array, Array, Array]:
        """Return the deviance's gradient and two curvatures, from the Gram matrix's derivatives.

        The first curvature is the average information of the data. The second is the same for
        data drawn from the kernel, and estimates Fisher's information. Neither is indefinite.
        """
        drawn = _white_noise(len(self._factor))
        drawn = drawn - self._constant @ (self._constant.T @ drawn)
        sets = self._residuals, drawn / np.linalg.norm(drawn)
        coefficients, projector = self._solve(np.hstack(sets), transpose=True), self._projector
        pairs = [(np.vdot(projector, change), change @ coefficients) for change in derivatives]
        traces, changes = zip(*pairs, strict=True)
        whitened = self._whitened(np.hstack(changes)).T.reshape(len(changes), -1, len(drawn))
        results = []
        for own, residuals in zip(
            (whitened[:, :-_DRAWS], whitened[:, -_DRAWS:]), sets, strict=True
        ):
            rows = own.reshape(len(own), -1)
            gains = rows @ residuals.T.ravel()
            results.append((gains, self._freedom * (rows @ rows.T - np.outer(gains, gains))))
        (gains, observed), (_, expected) = results
        return np.array(traces) - self._freedom * gains, observed, expected

    @property
    def _projector(self) -> Array:
        """The inverse Gram matrix, less what fitting the mean takes."""
        half, _ = lapack.dpotri(self._factor, lower=True)  # with zeros above the diagonal
        inverse = np.add(half, half.T, order="C")
        np.fill_diagonal(inverse, half.diagonal())
        constant = self._solve(self._constant, transpose=True)
        return np.asarray(inverse - constant * constant.T)

    def _whitened(self, columns: Array) -> Array:
        solved = self._solve(columns)
        return solved - self._constant @ (self._constant.T @ solved)

    def _solve(self, right: Array, transpose: bool = False) -> Array:
        return np.asarray(blas.dtrsm(1.0, self._factor, right, lower=True, trans_a=transpose))


@functools.lru_cache(maxsize=4)
def _white_noise(count: int) -> Array:
    return np.random.default_rng(0).standard_normal((count, _DRAWS))


def principal_components(values: Array, most: int) -> Array:
    """Return a few columns with nearly the inner products of the centered (N, M) values."""
    centered = values - values.mean(axis=0)
    scaled = centered / (np.abs(centered).max() or 1)
    if values.shape[1] <= most:
        return np.asarray(scaled)
    if len(values) > values.shape[1]:
        return np.asarray(scaled @ linalg.eigh(scaled.T @ scaled)[1][:, -most:])
    squares, modes = linalg.eigh(scaled @ scaled.T)
    return np.asarray((modes * np.sqrt(np.abs(squares)))[:, -most:])


def gcv_factor(samples: int, fitted: float) -> float:
    """Return (N / (N - p))^2, the factor of generalized cross-validation for p fitted settings.

    A leave-one-out error is too small, as the sample that is left out has still shaped the kernel.
    GCV puts this factor on the squared error. On the error itself, it also covers having picked
    the best of many kernels.
    """
    return (samples / max(samples - fitted, 1)) ** 2


def can_judge(nodes: Array, values: Array, more: int = 0) -> bool:
    """Return whether there are enough samples to tune a kernel by the likelihood alone.

    With fewer samples than settings, the likelihood rewards nonsense. `more` counts the settings
    beyond a size and a scale for each parameter.
    """
    return len(nodes) >= fewest_to_tune(nodes.shape[1]) + more and varies(values)
