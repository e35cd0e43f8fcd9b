"""The most probable settings of one product kernel, by damped Newton steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from orchestrator.collocation.kernels.linearized import Linearized
from orchestrator.collocation.kernels.product import SERIES, ProductKernel
from orchestrator.collocation.tuning.likelihood import Likelihood
from orchestrator.common.types import Array

_MOST_STEPS, _MOST_TRIALS = 25, 5  # Newton steps, and dampings tried for each
_LEAST_GAIN, _LEAST_DAMPING = 0.3, 0.2  # a smaller gain in deviance is no evidence


class Setting(NamedTuple):
    """One kind of setting: its bounds, and a normal prior."""

    center: float
    lowest: float
    highest: float
    common: float  # the standard deviation of its mean over the parameters
    own: float  # the standard deviation of each parameter's difference from that mean


_SERIES_SHAPE = (
    Setting(-2, -30, 5, 3, 4),
    Setting(2, 0, 15, 10, 2),
    Setting(2, -6, 10, 10, 1),
    Setting(0, 0, 4, 10, 0.5),
)
_PROFILE_SHAPE = Setting(0, -30, 6, 6, 4), Setting(-1, -7, 2.5, 2, 1.5)
_WARP = Setting(0, -6, 6, 1, 1)
_INDEX_WEIGHT, _INDEX_SIZE = Setting(0, -2, 2, 0.5, 0.5), Setting(0, -30, 12, 6, 6)
_NOISE = Setting(-10, -31, 1, 30, 30)  # the log of the regularization


@dataclass(frozen=True, eq=False)
class Fit:
    kernel: ProductKernel
    regularization: float  # relative to the Gram matrix's mean diagonal
    fitted: float = 0.0  # effective degrees of freedom: the settings that the data decided


class Trial:
    """A kernel and a regularization, tried on (N, D) nodes and (N, M) data."""

    def __init__(self, fit: Fit, nodes: Array, data: Array) -> None:
        self.fit, self.linearized = fit, Linearized(fit.kernel, nodes)
        self._size = self.linearized.gram.trace() / len(nodes) or 1.0
        gram = self.linearized.gram / self._size + 1
        gram.flat[:: len(gram) + 1] += fit.regularization
        self.likelihood = Likelihood(gram, data)

    def interpolate(self, points: Array, nodes: Array) -> Array:
        """Return the (Q, M) interpolant of the data at the points, without its constant."""
        coefficients = self.likelihood.coefficients * (self.likelihood.size / self._size)
        return np.asarray(self.fit.kernel.gram(points, nodes) @ coefficients)

    def derivatives(self, noise_is_free: bool) -> Iterator[Array]:
        """Yield the Gram matrix's derivatives, up to changes of its scale, which do not matter."""
        count, noise = len(self.linearized.gram), self.fit.regularization
        for derivative in self.linearized.derivatives(1 / self._size):
            diagonal = np.einsum("ii->i", derivative)  # a view
            diagonal += noise / count * diagonal.sum()
            yield derivative
        yield np.eye(count) * (noise if noise_is_free else 0)


def prior_shape(name: str, dimension: int) -> Array:
    return np.tile([float(setting.center) for setting in _shape_settings(name)], (dimension, 1))


def improve(start: Fit, nodes: Array, data: Array, noise_is_free: bool) -> Trial:
    """Fit the settings by the Levenberg-Marquardt method.

    The damping is Fisher's information, since the direction of a single-index term can matter a
    million times more than a size.
    """
    center, lowest, highest, precision = _prior(start.kernel)

    def attempt(x: Array) -> tuple[float, Trial]:
        noise = math.exp(x[-1]) if noise_is_free else start.regularization
        trial = Trial(Fit(start.kernel.with_settings(x[:-1]), noise), nodes, data)
        return trial.likelihood.deviance + float((x - center) @ precision @ (x - center)), trial

    x = np.append(start.kernel.settings, math.log(max(start.regularization, 1e-11)))
    (cost, best), damping = attempt(x), 1.0
    if math.isinf(cost):
        return best
    for _ in range(_MOST_STEPS):
        gradient, observed, expected = best.likelihood.expansion(best.derivatives(noise_is_free))
        gradient += 2 * precision @ (x - center)
        free, before = np.where(gradient > 0, x > lowest, x < highest), cost
        for _ in range(_MOST_TRIALS):
            curvature = observed + 2 * precision + damping * (expected + 0.3 * np.eye(len(x)))
            step = np.zeros(len(x))
            step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
            found = attempt(moved := np.clip(x - step, lowest, highest))
            if found[0] < cost:
                x, (cost, best), damping = moved, found, max(damping / 2, _LEAST_DAMPING)
                break
            damping *= 4
        if before - cost < _LEAST_GAIN:
            break
    sharpness = np.maximum(linalg.eigvalsh(expected, 2 * precision), 0)  # relative to the prior
    best.fit = replace(best.fit, fitted=float((sharpness / (1 + sharpness)).sum()))
    return best


def _shape_settings(name: str) -> tuple[Setting, ...]:
    return _SERIES_SHAPE if name == SERIES else _PROFILE_SHAPE


def _prior(kernel: ProductKernel) -> tuple[Array, Array, Array, Array]:
    """Return the center, the bounds and the precision of the kernel's settings and the noise."""
    count = len(kernel.axes)
    kinds = [*_shape_settings(kernel.name) * count, *[_WARP] * kernel.warps.size]
    if kernel.single_index.size:
        kinds += [*[_INDEX_WEIGHT] * count, _INDEX_SIZE]
    kinds.append(_NOISE)
    center, lowest, highest, common, own = np.array(kinds, float).T
    alike = np.array([[a is b for b in kinds] for a in kinds], float)
    average = alike / alike.sum(axis=0)
    precision = average / (alike.sum(axis=0) * common**2) + (np.eye(len(kinds)) - average) / own**2
    return center, lowest, highest, precision
