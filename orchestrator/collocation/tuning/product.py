"""Choosing a product kernel, and whether to model an output's logarithm.

The likelihood sets each candidate's settings, but cross-validation picks among them. Likelihood
would favor a kernel that is very sure where the output is simple, while the mean's error comes
from where it is not.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from orchestrator.collocation.kernels.product import SERIES, ProductKernel
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import Array, polynomials
from orchestrator.collocation.tuning.likelihood import can_judge, gcv_factor, principal_components
from orchestrator.collocation.tuning.product_fit import Fit, Trial, improve, prior_shape

_SMOOTH, _ROUGH = ("matern52", SERIES, "gaussian"), "matern12"
_ROUNDS = ((96, 3), (384, 1))  # the samples that each round uses, and the candidates it keeps
_HOPELESS = 3  # times the least leave-one-out error: more keeps candidates that only cost time
_MOST_COLUMNS = 16  # principal components of a field: more tune better, and more slowly
_MOST_LOGARITHMIC = 2048  # samples: its mean needs the interpolant at 50,000 points
_LOGARITHM_HANDICAP = 1.2  # the linear rule is the safer one


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    logarithmic: bool
    loo_error: float = math.nan  # the norm of its leave-one-out residuals; NaN before any round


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
    axes, count = tuple(map(polynomials, parameters)), len(parameters)
    plain = [ProductKernel(name, axes, prior_shape(name, count)) for name in (*_SMOOTH, _ROUGH)]
    warped = [replace(each, warps=np.zeros(count)) for each in plain if each.name in _SMOOTH]
    return tuple(
        Candidate(Fit(kernel, regularization), logarithmic)
        for kernel in (*plain, *warped)
        for logarithmic in (False, True)[: 1 + may_log]
    )


@functools.lru_cache(maxsize=32)
def _ranked(
    field: tuple[Candidate, ...], count: int, nodes: bytes, values: bytes, noise_is_free: bool
) -> tuple[Candidate, ...]:
    """Cached, since every refresh of a large campaign has the same first samples."""
    y, u = (np.frombuffer(each).reshape(count, -1) for each in (nodes, values))
    components = principal_components(u, _MOST_COLUMNS)
    found = [each for start in field for each in _fitted(start, y, u, components, noise_is_free)]
    found.sort(key=lambda each: each.loo_error)
    return tuple(each for each in found if not each.loo_error > _HOPELESS * found[0].loo_error)


def _fitted(
    start: Candidate, nodes: Array, values: Array, components: Array, noise_is_free: bool
) -> Iterator[Candidate]:
    """The candidate after tuning. At first a warped one is also tried with a single-index term."""
    kernel, is_new = start.fit.kernel, math.isnan(start.loo_error)
    if not can_judge(nodes, values, more=kernel.warps.size):
        return
    data, slopes = components, np.ones(1)
    if start.logarithmic:
        data = np.log(np.abs(values))
        data -= data.mean()
        slopes = _LOGARITHM_HANDICAP * values / np.abs(values - values.mean()).max()
        if not data.any():
            return

    def judged(trial: Trial) -> Candidate:
        loo_error = math.inf
        if math.isfinite(trial.likelihood.deviance):
            loo_error = float(np.linalg.norm(trial.likelihood.leave_one_out * slopes))
        return Candidate(
            trial.fit, start.logarithmic, loo_error * gcv_factor(len(nodes), trial.fit.fitted)
        )

    trial = improve(start.fit, nodes, data, noise_is_free)
    yield judged(trial)
    may_index = is_new and kernel.warps.size > 1 and can_judge(nodes, values, 2 * len(kernel.axes))
    if may_index and math.isfinite(trial.likelihood.deviance):
        indexed = replace(start.fit, kernel=_with_single_index(trial, nodes))
        yield judged(improve(indexed, nodes, data, noise_is_free))


def _with_single_index(trial: Trial, nodes: Array) -> ProductKernel:
    """Along the interpolant's active direction: the leading eigenvector of the sum of the outer
    products of its gradients. The other factors start small, so that the new one can take over."""
    kernel = trial.fit.kernel
    rows = kernel.gradients(nodes, trial.likelihood.coefficients).reshape(len(kernel.axes), -1)
    direction = linalg.eigh(rows @ rows.T)[1][:, -1]
    shape = prior_shape(kernel.name, len(direction))
    shape[:, 0] -= 4
    return replace(kernel, shape=shape, single_index=np.append(0.4 * direction, 0.0))
