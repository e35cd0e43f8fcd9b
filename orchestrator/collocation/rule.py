"""One output's quadrature rule and interpolant."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from orchestrator.collocation.columns import norms, sample_std, varies
from orchestrator.collocation.kernels.product import ProductKernel
from orchestrator.collocation.kernels.system import System
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.confounding import confounded_share
from orchestrator.collocation.points.cubature import fitting_rule, in_blocks, weighted_rows
from orchestrator.collocation.points.measures import complete_weights
from orchestrator.collocation.points.repeats import Repeats
from orchestrator.collocation.points.sequences import at_levels
from orchestrator.collocation.points.sparse_grid import sparse_grid_weights
from orchestrator.collocation.residuals import Residuals
from orchestrator.collocation.threads import one_thread
from orchestrator.collocation.tuning.likelihood import gcv_factor, principal_components
from orchestrator.collocation.tuning.space import Space, choose_space
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

_FEWEST_FOR_ERRORS = 3  # distinct points
_CUBATURE_NODES, _PROBES = 2**14, 256
# The kernel's own idea of how errors cancel is trusted only so far, since it may be wrong.
_CAUTION, _LEAST_CANCELLATION = 2.0, 0.5
# With many samples, the error comes from kinks and corners that the kernel does not expect.
_NO_CANCELLATION_FROM = 64
_MOST_ON_ONE_THREAD = 2048
_MOST_COLUMNS = 16  # principal components that stand for a field


class Rule:
    """A rule that is fitted to (N, D) `nodes` and an output's (N, M) `values`, or a sketch of them.

    `weights @ values` is the mean, and `error` is the (M,) estimate of its standard error. All
    errors are NaN below three distinct points. A point may be repeated.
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
        self.repeats = Repeats(nodes)
        self._complete_weights = complete_weights(parameters, nodes[self.repeats.firsts])
        is_small = len(nodes) <= _MOST_ON_ONE_THREAD
        with one_thread() if is_small else contextlib.nullcontext():
            self._solve()
        if not np.isfinite(self.weights).all():
            raise InputError("the kernel matrix is singular: raise method.regularization")

    @property
    def logarithmic(self) -> bool:
        """True if the kernel interpolates the logarithm of the output's size."""
        return self._space.logarithmic

    @property
    def product_kernel(self) -> ProductKernel | None:
        return self._space.kernel

    @property
    def has_errors(self) -> bool:
        return len(self.repeats.firsts) >= _FEWEST_FOR_ERRORS

    @property
    def has_own_weights(self) -> bool:
        """True if the weights are a sparse grid's or exact probabilities, and not a kernel's."""
        return self.on_sparse_grid or self._complete_weights is not None

    @property
    def error_by_spread(self) -> float:
        """The error of the mean over the spread of the samples, both as norms."""
        return float(norms(self.error) / (norms(sample_std(self.values)) or 1))

    @property
    def settings(self) -> dict[str, Any]:
        """What was chosen. For a radial kernel, these `[method]` keys give the same rule again."""
        truncation, regularization = self.method.truncation, self._system.regularization
        return {
            **self._space.description,
            **({"truncation": truncation} if truncation else {"regularization": regularization}),
            "exact_constants": self.method.exact_constants,
            **({"points": "sparse-grid"} if self.on_sparse_grid else {}),
        }

    @cached_property
    def kernel_residuals(self) -> Residuals:
        """The residuals of what the kernel interpolates: the values, or their logarithms."""
        return self.residuals_of(self._modeled)

    @cached_property
    def residuals(self) -> Residuals:
        """The residuals in the output's own units."""
        found = self.kernel_residuals
        return found.scaled(self.values[found.rows]) if self.logarithmic else found

    @cached_property
    def confounded_share(self) -> float:
        """The share of the variance that is in doubt because the points confound parameters."""
        if self._complete_weights is not None or not (self.has_errors and varies(self.values)):
            return 0.0
        missed = norms(self.residuals.typical) / norms(sample_std(self.values))
        columns = principal_components(self.values, _MOST_COLUMNS)
        return confounded_share(
            self.parameters, self.nodes, lambda y: self.interpolate(y, columns), float(missed) ** 2
        )

    def residuals_of(self, values: Array) -> Residuals:
        """Return the residuals of other (N, M) values at the same nodes."""
        inflation = gcv_factor(len(self.repeats.firsts), self._space.fitted)
        if self._complete_weights is not None:  # there is no point that has not been seen
            inflation = 0.0
        elif not self.has_errors:
            inflation = np.nan
        with one_thread():
            found = self._system.residuals(values)
        return replace(
            found, inflation=inflation, power=self._power, cancellation=self._cancellation
        )

    def error_for(self, values: Array) -> Array:
        """Return the error of `weights @ values`, for other (N, M) values at the same nodes."""
        return self.residuals_of(values).jackknife(self.weights)

    def interpolate(self, points: Array, columns: Array | None = None) -> Array:
        """Return the output at (Q, D) points. For `columns`, see `interpolant`."""
        return self.interpolant(columns)(points)

    def interpolant(self, columns: Array | None = None) -> Callable[[Array], Array]:
        """Return the function from (Q, D) points to the output there.

        `columns` are (N, K) linear images of the values to use instead, unless the rule is
        logarithmic.
        """
        data = self._modeled if columns is None or self.logarithmic else columns
        factors, constant = self._system.coefficients(data)

        def at(points: Array) -> Array:
            with one_thread():
                sums = in_blocks(
                    lambda y: self._space.at(y) @ factors + constant, points, len(data)
                )
            if not self.logarithmic:
                return sums
            with np.errstate(over="ignore"):
                return np.asarray(np.sign(self.values[0]) * np.exp(sums))

        return at

    def interpolation_weights(self, points: Array) -> Array:
        """Return the weights that give a field's interpolant at a (D,) point or (Q, D) points."""
        weights = self._system.weights(self._space.at(np.atleast_2d(points)).T).T
        return weights.reshape(*points.shape[:-1], -1)

    def prediction_error(self, points: Array) -> Array:
        """Return by how much a solve at each of (Q, D) points may differ from `interpolate`."""
        with one_thread():
            powers = in_blocks(
                lambda y: self._powers(self._covariance(y)), points, len(self.nodes) + 1024
            )
        residuals = self.kernel_residuals
        error = np.maximum(np.outer(powers, residuals.amplitude), residuals.noise)
        if self.logarithmic:
            with np.errstate(over="ignore"):
                error = np.expm1(error) * np.abs(self.interpolate(points))
        return np.asarray(np.hypot(error, self.confounded_share**0.5 * sample_std(self.values)))

    def relative_prediction_error(self, point: Array) -> float:
        """Return a field's `prediction_error` at a (D,) point, over its standard deviation."""
        error = norms(self.prediction_error(point[np.newaxis])[0])
        return float(error / (norms(sample_std(self.values)) or 1))

    def leave_one_out(self) -> tuple[NDArray[np.intp], Array, Array]:
        """Return what `System.leave_one_out` does, in the output's own units."""
        rows, residuals, sizes = self._system.leave_one_out(self._modeled)
        if not self.logarithmic:
            return rows, residuals, sizes
        own = self.values[rows]
        return rows, -own * np.expm1(-np.clip(residuals, -20, 20)), sizes * np.abs(own[:, 0])

    @property
    def _modeled(self) -> Array:
        return np.log(np.abs(self.values)) if self.logarithmic else self.values

    def _covariance(self, points: Array) -> Array:
        return self._system.covariance(self._space.at(points), self._space.among(points))

    def _powers(self, covariance: Array) -> Array:
        """Return the power function: the size of the interpolant's error, with the noise."""
        return np.asarray(np.sqrt(covariance.diagonal().clip(0) + self._system.regularization))

    def _assess_nodes(self) -> None:
        """Find what the kernel expects of these nodes, over the whole distribution.

        Leave-one-out residuals only show the error at the nodes, which may avoid the tails. And the
        jackknife takes them for independent, while well-placed nodes make them cancel in a mean.
        """
        levels = qmc.Sobol(len(self.parameters), rng=1).random(_PROBES)
        covariance = self._covariance(at_levels(self.parameters, levels))
        self._power = float(norms(self._powers(covariance))) / _PROBES**0.5
        self._cancellation = 1.0
        if self.has_errors and self.method.is_automatic:
            found = self._system.residuals(self.values[:, :1])
            expected = replace(
                found, left_out=found.sizes[:, np.newaxis], scatter=0 * found.scatter
            )
            ratio = abs(covariance.mean()) ** 0.5 / expected.jackknife(self.weights)[0]
            least = max(_LEAST_CANCELLATION, len(self.nodes) / _NO_CANCELLATION_FROM)
            self._cancellation = float(min(max(_CAUTION * ratio, least), 1))

    def _solve(self) -> None:
        space, nodes, shifted = self._space, self.nodes, self.values - self.values[0]
        rounding = 1e-16 * len(nodes) if self.method.regularization == "auto" else 0.0
        self._system = System(
            lambda: in_blocks(space.at, nodes, len(nodes)),
            self.repeats,
            max(space.regularization, rounding),
            self.method,
        )
        self.weights: Array = self._system.weights(space.means[:, np.newaxis])[:, 0]
        self._assess_nodes()
        self.error: Array = self.residuals.jackknife(self.weights)
        if space.logarithmic and self.has_errors:
            self._integrate_the_exponential()
        elif space.lower_order_means:
            others = self._system.weights(np.column_stack(space.lower_order_means)).T
            self.error = np.hypot(self.error, np.abs((others - self.weights) @ shifted).max(axis=0))

        is_asked = self.method.points == "sparse-grid"
        own = sparse_grid_weights(self.parameters, nodes) if is_asked else None
        self.on_sparse_grid = own is not None
        if own is not None:
            self.error = np.hypot(self.error, (own - self.weights) @ shifted)
            self.weights = own.copy()
        if self._complete_weights is not None:
            self.weights = self.repeats.divide(self._complete_weights)
            self.error = self.residuals.jackknife(self.weights)
        self.error = np.hypot(self.error, self.confounded_share**0.5 * sample_std(self.values))

    def _integrate_the_exponential(self) -> None:
        """Give the weights the smallest change with which they give the interpolant's mean."""
        values, space, residuals = self.values[:, 0], self._space, self.kernel_residuals
        points, weights, outputs, unsettled = fitting_rule(
            self.parameters, _CUBATURE_NODES, self.interpolate
        )
        mean, centered = weights @ outputs[:, 0], values - values.mean()
        # To first order, the mean moves as that of the logarithm under a tilted density.
        tilted = weighted_rows(space.at, points, weights * outputs[:, 0] / mean, len(values))
        influence = self._system.weights(tilted[:, np.newaxis])[:, 0]
        self.error = np.hypot(mean * residuals.jackknife(influence), unsettled)
        mean *= np.exp(residuals.noise[0] ** 2 / 2)  # the mean of lognormal noise
        direction = centered / np.abs(centered).max()
        self.weights += direction * (mean - self.weights @ values) / (direction @ values)
