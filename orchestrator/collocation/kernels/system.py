"""The linear system (A + regularization I) w = b, with A the Gram matrix."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from orchestrator.collocation.method import Method
from orchestrator.collocation.points.repeats import Repeats
from orchestrator.collocation.residuals import Residuals
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

_MOST_LEFT_OUT = 512  # in a larger campaign, so many samples stand for all


class System:
    """The factorized matrix. `gram` makes the matrix anew, since a factorization overwrites it.

    The samples of a repeated point enter as their average, and share one weight.
    """

    def __init__(
        self, gram: Callable[[], Array], repeats: Repeats, regularization: float, method: Method
    ) -> None:
        self.regularization, self._exact_constants = regularization, method.exact_constants
        self._repeats, self._is_truncated = repeats, bool(method.truncation)
        self._cholesky: Array | None = None

        def distinct() -> Array:
            return gram()[np.ix_(repeats.firsts, repeats.firsts)] if repeats else gram()

        if method.truncation:
            self._inverse = _truncated(distinct(), method.truncation)
        else:
            self._inverse = self._tikhonov(distinct, may_raise=method.regularization == "auto")

    def weights(self, functionals: Array) -> Array:
        """Return the (N, M) weights of M linear functionals, from their values at the kernels."""
        return self._repeats.divide(self._constrained(functionals[self._repeats.firsts], 1.0)[0])

    def coefficients(self, values: Array) -> tuple[Array, Array]:
        """Return the (N, M) factors of the kernels and the constant that interpolate the values."""
        coefficients, constant = self._coefficients(self._repeats.average(values))
        return self._repeats.divide(coefficients), constant

    def covariance(self, kernels: Array, among: Array) -> Array:
        """Return the (Q, Q) covariance of the interpolant's errors at Q points, up to a factor.

        It needs the (Q, N) `kernels` of the nodes at the points, and their own Gram matrix.
        """
        functionals = kernels.T[self._repeats.firsts]
        weights, multipliers = self._constrained(functionals, 1.0)
        return np.asarray(among - functionals.T @ weights - multipliers)

    def residuals(self, values: Array) -> Residuals:
        """Return how the interpolant misses (N, M) values, at an even selection of the samples."""
        repeats, (chosen, precisions) = self._repeats, self._selection
        averages = repeats.average(values)
        left_out = self._coefficients(averages)[0][chosen] / precisions[:, np.newaxis]
        smoothing = np.clip(self.regularization * precisions, 0, 0 if self._is_truncated else 1)
        rows = np.flatnonzero(np.isin(repeats.groups, chosen))
        groups = repeats.groups[rows]
        places = np.searchsorted(chosen, groups)
        return Residuals(
            rows=rows,
            left_out=left_out[places],
            scatter=values[rows] - averages[groups],
            smoothing=smoothing[places],
            sizes=precisions[places] ** -0.5,
            repeats=repeats.sizes[groups],
            count=len(values),
        )

    def leave_one_out(self, values: Array) -> tuple[NDArray[np.intp], Array, Array]:
        """Return some rows, their (K, M) leave-one-out residuals, and the (K,) sizes to expect.

        The rows are all distinct points, or in a large campaign those with the largest
        coefficients, since an outlier is among those.
        """
        coefficients = self._coefficients(self._repeats.average(values))[0]
        chosen = np.sort(np.argsort(-np.abs(coefficients).max(axis=1))[:_MOST_LEFT_OUT])
        precisions = self._precisions(chosen)
        residuals = coefficients[chosen] / precisions[:, np.newaxis]
        return self._repeats.firsts[chosen], residuals, precisions**-0.5

    @cached_property
    def _selection(self) -> tuple[NDArray[np.intp], Array]:
        count = len(self._repeats.firsts)
        chosen = np.linspace(0, count - 1, min(count, _MOST_LEFT_OUT)).round().astype(int)
        return chosen, self._precisions(chosen)

    def _coefficients(self, averages: Array) -> tuple[Array, Array]:
        level = averages.mean(axis=0) * self._exact_constants
        coefficients, constant = self._constrained(averages - level, 0.0)
        return coefficients, constant + level

    def _precisions(self, chosen: NDArray[np.intp]) -> Array:
        """Return these entries of the inverse's diagonal, less what fitting the constant takes."""
        count = len(self._repeats.firsts)
        units = np.zeros((count, len(chosen)))
        units[chosen, np.arange(len(chosen))] = 1
        if self._cholesky is None:
            diagonal = self._inverse(units)[chosen, np.arange(len(chosen))]
        else:
            half = linalg.solve_triangular(self._cholesky, units, lower=True, check_finite=False)
            diagonal = (half**2).sum(axis=0)
        if self._exact_constants:
            constant = self._inverse(np.ones((count, 1)))[:, 0]
            diagonal -= constant[chosen] ** 2 / constant.sum()
        # Rounding can leave the matrix indefinite, and a single sample has the precision 0.
        return np.asarray(np.maximum(np.abs(diagonal), 1e-300))

    def _constrained(self, right: Array, total: float) -> tuple[Array, Array]:
        """Solve, and return the solution and a Lagrange multiplier for each column.

        With `exact_constants`, the multiplier makes the column add up to `total`.
        """
        solved = self._inverse(np.hstack([np.ones((len(right), 1)), right]))
        constant, solution = solved[:, :1], solved[:, 1:]
        excess = (solution.sum(axis=0) - total) / constant.sum() * self._exact_constants
        return solution - constant * excess, excess

    def _tikhonov(self, gram: Callable[[], Array], may_raise: bool) -> Callable[[Array], Array]:
        def regularized() -> Array:
            matrix = gram()
            matrix.flat[:: len(matrix) + 1] += self.regularization
            return matrix.T  # in LAPACK's order, which saves a copy

        while True:
            factor, failed = linalg.lapack.dpotrf(regularized(), lower=True, overwrite_a=True)
            if not failed:
                self._cholesky = factor
                return partial(linalg.cho_solve, (factor, True), check_finite=False)
            del factor
            if not (may_raise and self.regularization < 1):
                break
            self.regularization *= 100
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(regularized(), overwrite_a=True, check_finite=False)
        return partial(linalg.lu_solve, factors, check_finite=False)


def _truncated(gram: Array, truncation: float) -> Callable[[Array], Array]:
    sizes, modes = linalg.eigh(gram.T, overwrite_a=True, subset_by_value=(truncation, np.inf))
    if not sizes.size:
        raise InputError(f"method.truncation = {truncation:g} drops every mode: lower it")
    return lambda right: modes @ (modes.T @ right / sizes[:, np.newaxis])
