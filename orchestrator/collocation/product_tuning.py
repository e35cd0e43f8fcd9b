"""Choosing a product kernel, and whether to model an output's logarithm, by their evidence."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.likelihood import can_judge, principal_components
from orchestrator.collocation.method import Method
from orchestrator.collocation.polynomials import Array, polynomials
from orchestrator.collocation.product_fit import Fit, Trial, improve, prior_shape
from orchestrator.collocation.product_kernel import SERIES, ProductKernel

_FAMILIES = ("matern52", SERIES, "gaussian", "matern12")
_SMOOTH = (SERIES, "gaussian")
_ROUNDS = ((96, 2), (384, 1))  # the samples that each round uses, and the candidates it keeps
_MOST_COLUMNS = 16
_MOST_LOGARITHMIC = 2048  # samples: its mean needs the interpolant at 50,000 points
_LOGARITHM_HANDICAP = 4.0  # in -2 log evidence: the linear rule is the safer one


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    logarithmic: bool

    @property
    def cost(self) -> float:
        return self.fit.cost + _LOGARITHM_HANDICAP * self.logarithmic


def tune_product(
    nodes: Array, values: Array, parameters: Mapping[str, Distribution], method: Method
) -> Candidate:
    """All candidates are fitted to the first samples, and the best ones to more."""
    is_free = method.regularization == "auto" and method.truncation is None
    of_one_sign = values.shape[1] == 1 and ((values > 0).all() or (values < 0).all())
    may_log = of_one_sign and is_free and method.exact_constants and len(nodes) <= _MOST_LOGARITHMIC
    # The search finds its way down from much noise, but sees no slope at little.
    regularization = 1e-3 if method.regularization == "auto" else method.regularization
    field, seen = _entrants(tuple(parameters.values()), bool(may_log), regularization), 0
    for most, kept in _ROUNDS:
        some = nodes[:most], values[:most]
        if len(some[0]) > seen and can_judge(*some):
            seen = len(some[0])
            field = _ranked(field, seen, *(each.tobytes() for each in some), is_free)[:kept]
    return field[0]


@functools.lru_cache(maxsize=64)
def _entrants(
    parameters: tuple[Distribution, ...], may_log: bool, regularization: float
) -> tuple[Candidate, ...]:
    axes = tuple(map(polynomials, parameters))
    kernels = (
        ProductKernel(
            name, axes, prior_shape(name, len(axes)), np.zeros(len(axes) * (name in _SMOOTH))
        )
        for name in _FAMILIES
    )
    return tuple(
        Candidate(Fit(kernel, regularization), log)
        for kernel in kernels
        for log in (False, True)[: 1 + may_log]
    )


@functools.lru_cache(maxsize=32)
def _ranked(
    field: tuple[Candidate, ...], count: int, nodes: bytes, values: bytes, noise_is_free: bool
) -> tuple[Candidate, ...]:
    """Cached, since every refresh of a large campaign has the same first samples."""
    y, u = (np.frombuffer(each).reshape(count, -1) for each in (nodes, values))
    found = []
    for start in field:
        data = _logarithms(u) if start.logarithmic else principal_components(u, _MOST_COLUMNS)
        if not data.any():
            continue
        fit = improve(start.fit, y, data, noise_is_free)
        found.append(Candidate(fit, start.logarithmic))
        is_new = math.isinf(start.cost) and math.isfinite(fit.cost)
        if is_new and fit.kernel.bends.size > 1 and not fit.kernel.ridge.size:
            ridged = replace(start.fit, kernel=_with_ridge(fit, y, data))
            found.append(Candidate(improve(ridged, y, data, noise_is_free), start.logarithmic))
    return tuple(sorted(found, key=lambda each: each.cost))


def _logarithms(values: Array) -> Array:
    """Times the geometric mean, so that the change of variable leaves the likelihood's measure."""
    logs, unit = np.log(np.abs(values)), np.abs(values - values.mean()).max()
    return np.asarray((logs - logs.mean()) * (math.exp(logs.mean()) / unit))


def _with_ridge(fit: Fit, nodes: Array, data: Array) -> ProductKernel:
    """Along the direction in which the interpolant changes most. The other factors step back."""
    kernel = fit.kernel
    gradients = kernel.gradients(nodes, Trial(fit, nodes, data).likelihood.coefficients)
    rows = gradients.reshape(len(gradients), -1)
    direction = linalg.eigh(rows @ rows.T)[1][:, -1]
    shape = prior_shape(kernel.name, len(direction))
    shape[:, 0] -= 4
    return replace(kernel, shape=shape, ridge=np.append(0.4 * direction, 0.0))
