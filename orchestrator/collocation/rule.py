"""One output's quadrature rule and interpolant."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.kernels.product import ProductKernel
from orchestrator.collocation.kernels.system import System
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.cubature import fitting_rule, in_blocks, weighted_rows
from orchestrator.collocation.points.measures import complete_weights
from orchestrator.collocation.points.sparse_grid import sparse_grid_weights
from orchestrator.collocation.threads import one_thread
from orchestrator.collocation.tuning.likelihood import gcv_factor
from orchestrator.collocation.tuning.space import Space, choose_space
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

_CUBATURE_NODES = 2**14
_MOST_ON_ONE_THREAD = 2048


class Rule:
    """Fitted to (N, D) `nodes` and the output's (N, M) `values`, or a sketch of them.

    `weights @ values` is the mean, and `error` the (M,) estimate of its error; NaN if N < 3.
    """

    def __init__(
        self,
        nodes: Array,
        values: Array,
        parameters: Mapping[str, Distribution],
        method: Method,
        *,
        space: Space | None = None,
    ) -> None:
        self.nodes, self.values, self.parameters, self.method = nodes, values, parameters, method
        self._space = space or choose_space(nodes, values, parameters, method)
        is_small = len(nodes) <= _MOST_ON_ONE_THREAD
        with one_thread() if is_small else contextlib.nullcontext():
            self._solve()
        if not np.isfinite(self.weights).all():
            raise InputError("the kernel matrix is singular: raise method.regularization")

    @property
    def logarithmic(self) -> bool:
        return self._space.logarithmic

    @property
    def product_kernel(self) -> ProductKernel | None:
        return self._space.kernel

    @property
    def settings(self) -> dict[str, Any]:
        """What was chosen. For a radial kernel, the `[method]` keys that give this rule again."""
        truncation, regularization = self.method.truncation, self._system.regularization
        return {
            **self._space.description,
            **({"truncation": truncation} if truncation else {"regularization": regularization}),
            "exact_constants": self.method.exact_constants,
            **({"points": "sparse-grid"} if self.on_sparse_grid else {}),
        }

    def interpolate(self, points: Array, columns: Array | None = None) -> Array:
        """The output at (Q, D) points.

        `columns` are (N, K) linear images of it to use instead, unless the rule is logarithmic.
        """
        is_log, data = self.logarithmic, self.values if columns is None else columns
        if is_log:
            data = np.log(np.abs(self.values))
        factors, constant = self._system.coefficients(data)
        with one_thread():
            result = in_blocks(lambda y: self._space.at(y) @ factors + constant, points, len(data))
        if not is_log:
            return result
        # Far from the samples, the exponential would blow a wild guess up.
        margin = np.ptp(data)
        bounded = np.clip(result, data.min() - margin, data.max() + margin)
        return np.asarray(np.sign(self.values[0]) * np.exp(bounded))

    def interpolation_weights(self, point: Array) -> Array:
        """The (N,) weights that give a field's interpolant at one (D,) point."""
        return self._system.weights(self._space.at(point[np.newaxis]).T)[:, 0]

    def leave_one_out(self) -> tuple[NDArray[np.intp], Array, Array]:
        """As `System.leave_one_out`, in the output's own units."""
        if not self.logarithmic:
            return self._system.leave_one_out(self.values)
        rows, residuals, sizes = self._system.leave_one_out(np.log(np.abs(self.values)))
        own = self.values[rows]
        return rows, -own * np.expm1(-np.clip(residuals, -20, 20)), sizes * np.abs(own[:, 0])

    def error_for(self, values: Array) -> Array:
        """The estimated error of `weights @ values`, for other (N, M) values at the same nodes."""
        jackknife = self._system.jackknife(self.weights, values) * (self._exact is None)
        return jackknife * gcv_factor(len(values), self._space.fitted)

    def _solve(self) -> None:
        space, nodes, values = self._space, self.nodes, self.values
        floor = 1e-16 * len(nodes) * (self.method.regularization == "auto")  # of rounding
        self._system = System(
            lambda: in_blocks(space.at, nodes, len(nodes)),
            max(space.regularization, floor),
            self.method,
        )
        self.weights: Array = self._system.weights(space.means[:, np.newaxis])[:, 0]
        if len(nodes) < 3:
            self.error: Array = np.full(values.shape[1], np.nan)
        elif space.logarithmic:
            self._integrate_the_exponential()
        else:
            self.error = self._system.jackknife(self.weights, values)
        self.error *= gcv_factor(len(nodes), space.fitted)
        if space.lower_order_means and not space.logarithmic:
            others = self._system.weights(np.column_stack(space.lower_order_means)).T
            moves = (others - self.weights) @ (values - values[0])
            self.error = np.hypot(self.error, np.abs(moves).max(axis=0))

        is_asked = self.method.points == "sparse-grid"
        own = sparse_grid_weights(self.parameters, nodes) if is_asked else None
        self.on_sparse_grid = own is not None
        if own is not None:
            self.error = np.hypot(self.error, (own - self.weights) @ (values - values[0]))
            self.weights = own.copy()
        self._exact = exact = complete_weights(self.parameters, nodes)
        self.has_own_weights = self.on_sparse_grid or exact is not None  # and not a kernel's
        if exact is not None:
            self.weights, self.error = exact, np.zeros(values.shape[1])

    def _integrate_the_exponential(self) -> None:
        """The weights get the smallest change with which they give the interpolant's mean."""
        values, space = self.values[:, 0], self._space
        points, weights, outputs, unsettled = fitting_rule(
            self.parameters, _CUBATURE_NODES, self.interpolate
        )
        mean, centered = weights @ outputs[:, 0], values - values.mean()
        direction = centered / np.abs(centered).max()
        self.weights += direction * (mean - self.weights @ values) / (direction @ values)
        # To first order, the mean moves as that of the logarithm under a tilted density.
        tilted = weighted_rows(space.at, points, weights * outputs[:, 0] / mean, len(values))
        influence = self._system.weights(tilted[:, np.newaxis])[:, 0]
        relative = self._system.jackknife(influence, np.log(np.abs(self.values)))
        self.error = np.hypot(mean * relative, unsettled)
