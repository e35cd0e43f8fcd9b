"""Choosing a product kernel, and whether to model an output's logarithm, by likelihood."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.likelihood import can_judge, misfit, principal_components
from orchestrator.collocation.method import Method
from orchestrator.collocation.polynomials import Array, polynomials
from orchestrator.collocation.product_kernel import SERIES, ProductKernel, including

_FAMILIES = ("matern52", SERIES, "gaussian", "matern12")
_ROUNDS = ((96, 2), (384, 1))  # the samples that each round uses, and the candidates it keeps
_MOST_COLUMNS, _MOST_EVALUATIONS = 16, 50
_MOST_LOGARITHMIC = 2048  # samples: its mean needs the interpolant at 50,000 points
_LOGARITHM_HANDICAP = 4.0  # in -2 log likelihood: the linear rule is the safer one
_NOISE_RANGE = (-31.0, 1.0)  # the log of the regularization
# For each column of a kernel's shape: start, lower and upper bound, and the prior's standard
# deviations of the mean over the parameters and of their differences from it.
_SERIES_SHAPE = np.array(
    [[-2, -30, 5, 3, 4], [2, 0, 15, 10, 2], [2, -6, 10, 10, 1], [0, 0, 4, 10, 0.5]], float
).T
_PROFILE_SHAPE = np.array([[0, -30, 6, 6, 4], [-1, -7, 2.5, 2, 1.5]], float).T


@dataclass(frozen=True)
class Candidate:
    kernel: ProductKernel
    logarithmic: bool
    regularization: float  # relative to the Gram matrix's mean diagonal
    cost: float = math.inf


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
    return tuple(
        Candidate(
            ProductKernel(name, axes, np.tile(_prior(name)[0], (len(axes), 1))), log, regularization
        )
        for name in _FAMILIES
        for log in (False, True)[: 1 + may_log]
    )


@functools.lru_cache(maxsize=32)
def _ranked(
    field: tuple[Candidate, ...], count: int, nodes: bytes, values: bytes, noise_is_free: bool
) -> tuple[Candidate, ...]:
    """Cached, since every refresh of a large campaign has the same first samples."""
    y, u = (np.frombuffer(each).reshape(count, -1) for each in (nodes, values))
    fitted = (_fitted(each, y, u, noise_is_free) for each in field)
    return tuple(sorted(fitted, key=lambda each: each.cost))


def _prior(name: str) -> Array:
    return _SERIES_SHAPE if name == SERIES else _PROFILE_SHAPE


def _fitted(start: Candidate, nodes: Array, values: Array, noise_is_free: bool) -> Candidate:
    data, offset = principal_components(values, _MOST_COLUMNS), 0.0
    if start.logarithmic:
        # Times the geometric mean, the change of variable leaves the likelihood's measure alone.
        logs = np.log(np.abs(values))
        unit = np.abs(values - values.mean()).max()
        data, offset = (logs - logs.mean()) * (math.exp(logs.mean()) / unit), _LOGARITHM_HANDICAP
        if not data.any():
            return start
    kernel, prepared = start.kernel, start.kernel.prepare(nodes)
    center, lowest, highest, common_spread, own_spread = _prior(kernel.name)

    def objective(x: Array) -> tuple[float, Array]:
        shape = x[:-1].reshape(kernel.shape.shape)
        noise = math.exp(x[-1]) if noise_is_free else start.regularization
        cost, slope, by_noise = _misfit(replace(kernel, shape=shape), prepared, data, noise)
        common = (shape.mean(axis=0) - center) / common_spread
        own = (shape - shape.mean(axis=0)) / own_spread
        slope += 2 * own / own_spread + 2 * common / (common_spread * len(shape))
        prior = (common**2).sum() + (own**2).sum()
        return cost + prior, np.append(slope, by_noise * noise_is_free)

    bounds = [*zip(lowest, highest, strict=True)] * len(prepared) + [_NOISE_RANGE]
    first = np.append(kernel.shape, math.log(max(start.regularization, 1e-11)))
    options = {"maxfun": _MOST_EVALUATIONS, "ftol": 1e-5, "maxls": 8}
    best = optimize.minimize(objective, first, jac=True, bounds=bounds, options=options)
    kernel = replace(kernel, shape=best.x[:-1].reshape(kernel.shape.shape))
    noise = math.exp(best.x[-1]) if noise_is_free else start.regularization
    return Candidate(kernel, start.logarithmic, noise, best.fun + offset)


def _misfit(
    kernel: ProductKernel, prepared: list[Array], data: Array, noise: float
) -> tuple[float, Array, float]:
    """With its derivatives by the kernel's shape and by the log of the noise."""
    count = len(data)
    factors = [kernel.factor(axis, own, own) for axis, own in enumerate(prepared)]
    *partial, gram = itertools.accumulate(factors, including, initial=np.zeros((count, count)))
    size = gram.trace() / count
    gram = gram / size + 1
    gram.flat[:: count + 1] += noise
    cost, weights = misfit(gram, data, slope=True)
    by_noise = noise * weights.trace()
    weights.flat[:: count + 1] += by_noise / count
    weights /= size
    slope = np.empty_like(kernel.shape)
    for axis in reversed(range(len(factors))):
        others = weights * (1 + partial[axis])
        slope[axis] = kernel.gradient(axis, prepared[axis], factors[axis], others)
        weights *= 1 + factors[axis]
    return cost, slope, float(by_noise)
