"""The linear system (A + regularization I) w = b, with A the Gram matrix."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from orchestrator.collocation.method import Method
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

_MOST_LEFT_OUT = 512


class System:
    """`gram` makes the matrix anew, since a factorization overwrites it."""

    def __init__(self, gram: Callable[[], Array], regularization: float, method: Method) -> None:
        self.regularization, self._exact_constants = regularization, method.exact_constants
        self._cholesky: Array | None = None
        if method.truncation:
            self._inverse = _truncated(gram(), method.truncation)
        else:
            self._inverse = self._tikhonov(gram, may_raise=method.regularization == "auto")

    def weights(self, functionals: Array) -> Array:
        """(N, M) values of linear functionals at the kernels give their (N, M) weights."""
        return self._constrained(functionals, 1.0)[0]

    def coefficients(self, values: Array) -> tuple[Array, Array]:
        """The interpolant of (N, M) values: its (N, M) factors of the kernels, and its constant."""
        level = values.mean(axis=0) * self._exact_constants
        coefficients, constant = self._constrained(values - level, 0.0)
        return coefficients, constant + level

    def jackknife(self, weights: Array, values: Array) -> Array:
        """How far leaving out one sample after another moves `weights @ values`, in quadrature.

        That is sqrt(sum_i (w_i e_i)^2), where e_i is the leave-one-out residual at sample i (see
        `Likelihood.leave_one_out`). In a large campaign an even selection stands for all.
        """
        count = len(values)
        chosen = np.linspace(0, count - 1, min(count, _MOST_LEFT_OUT)).round().astype(int)
        diagonal = self._precisions(chosen, count)
        moves = self.coefficients(values)[0][chosen] * (weights[chosen] / diagonal)[:, np.newaxis]
        return np.asarray(np.hypot.reduce(moves, axis=0) * (count / len(chosen)) ** 0.5)

    def leave_one_out(self, values: Array) -> tuple[NDArray[np.intp], Array, Array]:
        """Some samples, their (K, M) leave-one-out residuals, and the (K,) sizes to expect.

        They are all samples, or in a large campaign those with the largest coefficients.
        """
        coefficients = self.coefficients(values)[0]
        chosen = np.sort(np.argsort(-np.abs(coefficients).max(axis=1))[:_MOST_LEFT_OUT])
        diagonal = np.maximum(self._precisions(chosen, len(values)), 1e-300)
        return chosen, coefficients[chosen] / diagonal[:, np.newaxis], diagonal**-0.5

    def _precisions(self, chosen: NDArray[np.intp], count: int) -> Array:
        """These entries of the inverse matrix's diagonal, less what fitting the constant takes."""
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
        return np.asarray(diagonal)

    def _constrained(self, right: Array, total: float) -> tuple[Array, Array]:
        """With `exact_constants`, the solution's columns add up to `total`, by a multiplier."""
        solved = self._inverse(np.hstack([np.ones((len(right), 1)), right]))
        constant, solution = solved[:, :1], solved[:, 1:]
        excess = (solution.sum(axis=0) - total) / constant.sum() * self._exact_constants
        return solution - constant * excess, excess

    def _tikhonov(self, gram: Callable[[], Array], may_raise: bool) -> Callable[[Array], Array]:
        def regularized() -> Array:
            matrix = gram()
            matrix.flat[:: len(matrix) + 1] += self.regularization
            return matrix.T  # LAPACK's order, which spares a copy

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
