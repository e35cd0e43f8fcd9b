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
from scipy import linalg, special
from scipy.stats import qmc

from orchestrator.collocation.kernels.product import SERIES, ProductKernel
from orchestrator.collocation.method import Method, fewest_to_tune
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import Polynomials, polynomials
from orchestrator.collocation.tuning.likelihood import can_judge, gcv_factor, principal_components
from orchestrator.collocation.tuning.product_fit import Fit, Trial, improve, prior_shape
from orchestrator.common.types import Array

_SMOOTH, _ROUGH = ("matern52", SERIES, "gaussian"), "matern12"
FIRST_ROUND, LAST_ROUND = 96, 384  # the samples that `search` and `refit` use
_FINALISTS = 3
_HOPELESS = 3  # times the least leave-one-out error: more keeps candidates that only cost time
_MOST_COLUMNS = 16  # principal components of a field: more tune better, and more slowly
# In samples. The mean of an exponential needs the interpolant at 50,000 points.
_MOST_LOGARITHMIC = 2048
_LOGARITHM_HANDICAP = 1.2  # the linear rule is the safer one
# The rough kernel can pass through noise and give it to the parameters. Where it misses this share
# of the output anyway, it has to be clearly better than a smooth kernel with noise.
_MOSTLY_NOISE, _ROUGH_HANDICAP = 0.7, 1.25
_PROBES, _TAIL_STRETCH, _FARTHEST_SCORE = 128, 1.6, 4.2


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    logarithmic: bool
    loo_error: float = math.nan  # the norm of its leave-one-out residuals; NaN before any round


def may_take_logarithm(values: Array, method: Method) -> bool:
    of_one_sign = values.shape[1] == 1 and bool((values > 0).all() or (values < 0).all())
    is_allowed = _tunes_noise(method) and method.exact_constants
    return of_one_sign and is_allowed and len(values) <= _MOST_LOGARITHMIC


def fewest_for_all(dimension: int) -> int:
    """Return the number of samples from which a search also tries the single-index term.

    Its direction bends to the samples more than other settings do, so it needs spare samples.
    """
    spare = 3 if dimension > 1 else 0  # A single parameter has no direction.
    return fewest_to_tune(dimension) + 2 * dimension + spare


def search(
    nodes: Array, values: Array, parameters: Mapping[str, Distribution], method: Method
) -> tuple[Candidate, ...]:
    """Fit all candidates to the first samples, and return the best few in order."""
    axes, count = tuple(map(polynomials, parameters.values())), len(parameters)
    plain = [ProductKernel(name, axes, prior_shape(name, count)) for name in (*_SMOOTH, _ROUGH)]
    warped = [replace(kernel, warps=np.zeros(count)) for kernel in plain if kernel.name in _SMOOTH]
    # The fit starts with much noise, since the likelihood is flat where the noise is small.
    regularization = 1e-3 if method.regularization == "auto" else method.regularization
    logarithms = (False, True) if may_take_logarithm(values, method) else (False,)
    candidates = tuple(
        Candidate(Fit(kernel, regularization), logarithmic)
        for kernel in (*plain, *warped)
        for logarithmic in logarithms
    )
    ranked = _ranked(candidates, nodes[:FIRST_ROUND], values[:FIRST_ROUND], method)
    return ranked if ranked is candidates else ranked[:_FINALISTS]


def refit(
    finalists: tuple[Candidate, ...], nodes: Array, values: Array, method: Method
) -> Candidate:
    """Fit the finalists of `search` to more samples, and return the best."""
    return _ranked(finalists, nodes[:LAST_ROUND], values[:LAST_ROUND], method)[0]


def _tunes_noise(method: Method) -> bool:
    """Return whether the regularization is left to the search."""
    return method.regularization == "auto" and method.truncation is None


def _ranked(
    candidates: tuple[Candidate, ...], nodes: Array, values: Array, method: Method
) -> tuple[Candidate, ...]:
    """Fit and rank the candidates. If the samples are too few, return them as they are."""
    if not can_judge(nodes, values):
        return candidates
    components, is_free = principal_components(values, _MOST_COLUMNS), _tunes_noise(method)
    found = [
        new for start in candidates for new in _fitted(start, nodes, values, components, is_free)
    ]
    found.sort(key=lambda candidate: candidate.loo_error)
    hopeful = (new for new in found if not new.loo_error > _HOPELESS * found[0].loo_error)
    return tuple(hopeful) or candidates


def _fitted(
    start: Candidate, nodes: Array, values: Array, components: Array, noise_is_free: bool
) -> Iterator[Candidate]:
    """Yield the fitted candidate. A new warped one is also tried with a single-index term."""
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
        is_solved = math.isfinite(trial.likelihood.deviance)
        if is_solved and not (start.logarithmic and _diverges_in_tails(trial, nodes, data)):
            loo_error = float(np.linalg.norm(trial.likelihood.leave_one_out * slopes))
        if kernel.name == _ROUGH and loo_error > _MOSTLY_NOISE * np.linalg.norm(components):
            loo_error *= _ROUGH_HANDICAP
        return Candidate(
            trial.fit, start.logarithmic, loo_error * gcv_factor(len(nodes), trial.fit.fitted)
        )

    trial = improve(start.fit, nodes, data, noise_is_free)
    yield judged(trial)
    may_index = is_new and kernel.warps.size > 1 and len(nodes) >= fewest_for_all(len(kernel.axes))
    if may_index and math.isfinite(trial.likelihood.deviance):
        indexed = replace(start.fit, kernel=_with_single_index(trial))
        yield judged(improve(indexed, nodes, data, noise_is_free))


def _diverges_in_tails(trial: Trial, nodes: Array, logarithms: Array) -> bool:
    """Return whether the interpolant rises far above both the samples and their linear trend.

    The exponential would turn such a guess in the tails into a huge mean. No sample shows that, so
    cross-validation cannot.
    """
    kernel = trial.fit.kernel
    probes = _tail_points(kernel.axes)
    rise = trial.interpolate(probes, nodes) - trial.interpolate(nodes, nodes).mean()
    known, probed = (np.array(kernel.arguments(points)).T for points in (nodes, probes))
    center = known.mean(axis=0)
    trend = (probed - center) @ np.linalg.lstsq(known - center, logarithms)[0]
    return bool((rise > np.maximum(trend, logarithms.max()) + np.ptp(logarithms)).any())


@functools.lru_cache(maxsize=8)
def _tail_points(axes: tuple[Polynomials, ...]) -> Array:
    """Return points that reach as far into the tails as the draws of the statistics do."""
    scores = _TAIL_STRETCH * special.ndtri(qmc.Sobol(len(axes), rng=0).random(_PROBES) + 2.0**-31)
    levels = special.ndtr(scores.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)).T
    pairs = zip(axes, levels, strict=True)
    return np.column_stack([axis.restore(axis.distribution.ppf(own)) for axis, own in pairs])


def _with_single_index(trial: Trial) -> ProductKernel:
    """Add a single-index term along the interpolant's active direction.

    That is the leading eigenvector of the summed outer products of its gradients. The other factors
    start small, so that the new one can take over.
    """
    kernel = trial.fit.kernel
    rows = trial.linearized.gradients(trial.likelihood.coefficients).reshape(len(kernel.axes), -1)
    direction = linalg.eigh(rows @ rows.T)[1][:, -1]
    shape = prior_shape(kernel.name, len(direction))
    shape[:, 0] -= 4
    return replace(kernel, shape=shape, single_index=np.append(0.4 * direction, 0.0))
