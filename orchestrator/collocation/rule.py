"""The quadrature rule: (A + regularization I) w = b, with A the Gram matrix and b the means."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.kernel_means import kernel_mean
from orchestrator.collocation.method import Method
from orchestrator.collocation.points import Array
from orchestrator.collocation.tuning import choose
from orchestrator.errors import InputError

_BLOCK = 512


class Rule:
    """Fitted to (N, D) `nodes` and to (N, M) `values`, which only serve to tune it."""

    def __init__(
        self, nodes: Array, values: Array, parameters: Mapping[str, Distribution], method: Method
    ) -> None:
        self._nodes, self._names, self._method = nodes, list(parameters), method
        # The system is ill-conditioned, so BLAS's thread count would show in the weights.
        with threadpool_limits(1, user_api="blas"):
            self._choice = choose(nodes, values, parameters, method)
            self._inverse = self._factorize()
            self._constant = self._inverse(np.ones((len(nodes), 1)))
            means = kernel_mean(self._choice.kernel, nodes, parameters)
            self.weights: Array = self._weights_for(means[:, np.newaxis])[:, 0]
        if not np.isfinite(self.weights).all():
            raise InputError("the kernel matrix is singular: raise method.regularization")

    @property
    def settings(self) -> dict[str, Any]:
        """The `[method]` keys that give this rule again."""
        kernel, truncation = self._choice.kernel, self._method.truncation
        regularization = self._choice.regularization
        return {
            "kernel": kernel.name,
            "scale": dict(zip(self._names, kernel.scale, strict=True)),
            **({"truncation": truncation} if truncation else {"regularization": regularization}),
            "exact_constants": self._method.exact_constants,
        }

    def interpolation_weights(self, point: Array) -> Array:
        """The (N,) weights that give the interpolant at one (D,) point."""
        return self._weights_for(self._choice.kernel.gram(self._nodes, point[np.newaxis]))[:, 0]

    def error(self, values: Array) -> Array:
        """The jackknife error of the mean of each column of (N, M) values; NaN if N < 3.

        Leaving sample i out moves the mean by w_i times the interpolant's miss at that sample,
        which Rippa's formula gives without a new solve. The moves are added in quadrature.
        """
        count = len(values)
        if count < 3:
            return np.full(values.shape[1], np.nan)
        diagonal = np.concatenate(
            [
                self._inverse(np.eye(count, min(_BLOCK, count - first), -first)).diagonal(-first)
                for first in range(0, count, _BLOCK)
            ]
        )
        if self._method.exact_constants:
            values = values - values.mean(axis=0)
            diagonal = diagonal - self._constant[:, 0] ** 2 / self._constant.sum()
        coefficients = self._constrained(self._inverse(values), 0.0)
        moves = coefficients * (self.weights / diagonal)[:, np.newaxis]
        return np.asarray(np.linalg.norm(moves, axis=0))

    def _weights_for(self, functionals: Array) -> Array:
        return self._constrained(self._inverse(functionals), 1.0)

    def _constrained(self, solution: Array, total: float) -> Array:
        """With `exact_constants`, the nearest solution whose columns add up to `total`."""
        if not self._method.exact_constants:
            return solution
        excess = (solution.sum(axis=0) - total) / self._constant.sum()
        return np.asarray(solution - self._constant * excess)

    def _factorize(self) -> Callable[[Array], Array]:
        gram = self._choice.kernel.gram(self._nodes, self._nodes)
        if truncation := self._method.truncation:
            sizes, modes = linalg.eigh(gram, overwrite_a=True)
            kept = sizes > truncation
            if not kept.any():
                raise InputError(f"method.truncation drops every mode: put it below {sizes[-1]:g}")
            sizes, modes = sizes[kept, np.newaxis], modes[:, kept]
            return lambda right: modes @ (modes.T @ right / sizes)
        gram[np.diag_indices_from(gram)] += self._choice.regularization
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(gram.T, overwrite_a=True, check_finite=False)
        return partial(linalg.lu_solve, factors, check_finite=False)
