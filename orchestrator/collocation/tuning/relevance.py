"""Tuning the relevance kernel, which may have more settings than there are samples.

A prior keeps the relevances near those that are expected: equal for named parameters, and in
proportion to the variances for the modes of a random field. With so many settings, leave-one-out
residuals are far too small, since each sample has helped to tune the kernel. So the whole tuning is
cross-validated. That gives an honest error, and shows when the plain average predicts better.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from orchestrator.collocation.columns import varies
from orchestrator.collocation.kernels.relevance import RelevanceKernel, Standardizer, Terms
from orchestrator.collocation.method import MAX_LOW_DIMENSION
from orchestrator.collocation.parameters.distributions import Distribution, Mode
from orchestrator.collocation.parameters.joint import entries_of, levels_of, prior_relevance
from orchestrator.collocation.tuning.likelihood import Likelihood, principal_components
from orchestrator.common.types import Array

FEWEST_SAMPLES = 8
_MOST_OFFSET = 0.045  # The points' average probability may be this far from 0.5.
_MOST_COLUMNS, _FOLDS, _MOST_STEPS = 16, 4, 60
# The logarithms of `quadratic`, `bump`, `rate` and the noise: the center of their normal prior, its
# standard deviation, and their bounds.
_CENTERS = np.array([-2.5, -0.5, -1.5, -4.5])
_DEVIATIONS = np.array([1.5, 1.5, 1.0, 3.0])
_BOUNDS = [(-16.0, 4.0), (-16.0, 6.0), (-5.0, 0.0), (-20.0, 5.0)]
# The prior's standard deviations of the logarithm of a relevance: of a parameter or a whole field,
# and of one mode within its field. More finds the few that matter sooner, and follows chance more.
_BETWEEN_ENTRIES, _BETWEEN_MODES = 2.0, 1.0
# The mean of an exponential is too low by what its interpolant misses. So a logarithm is modeled
# only if that leaves less than this share of the variance.
_MOST_MISSED_BY_LOGARITHM = 0.1


class Choice(NamedTuple):
    kernel: RelevanceKernel | None  # None for the plain average
    regularization: float
    logarithmic: bool = False
    fitted: float = 0.0  # the p with which `gcv_factor` turns leave-one-out into honest errors


def suits(nodes: Array, parameters: Mapping[str, Distribution]) -> bool:
    """Return whether this kernel is better than a product kernel that is not tuned.

    At points that lie to one side, as Halton's first ones do, the mean is an extrapolation. A
    fitted trend then does more harm than good, unless the variances of modes guide it.
    """
    if any(isinstance(parameter, Mode) for parameter in parameters.values()):
        return True
    offsets = levels_of(parameters, nodes).mean(axis=0) - 0.5
    return bool(np.sqrt(np.mean(offsets**2)) < _MOST_OFFSET)


def tune_relevance(
    nodes: Array,
    values: Array,
    parameters: Mapping[str, Distribution],
    covering: Mapping[str, Distribution],
    regularization: float | None,
    may_take_logarithm: bool,
) -> Choice:
    """Return the choice with the least cross-validated error. `regularization` may be given."""
    prior = _Prior(parameters, regularization)
    if len(nodes) < FEWEST_SAMPLES or not varies(values):
        return Choice(*prior.settings(prior.start))
    terms, data = Standardizer(covering)(nodes), principal_components(values, _MOST_COLUMNS)
    of_average = float(np.linalg.norm(data)) * len(data) / (len(data) - 1)
    found = [_validated(prior, terms, data, np.ones(1))]
    # In few dimensions, a sample that is left out lies beyond the others. That overrates the
    # average, which does not extrapolate.
    if len(parameters) > MAX_LOW_DIMENSION:
        found.append((of_average, Choice(None, 1.0)))
    if may_take_logarithm:
        slopes = values / np.abs(values - values.mean()).max()
        error, choice = _validated(prior, terms, np.log(np.abs(values)), slopes)
        if error**2 < _MOST_MISSED_BY_LOGARITHM * of_average**2:
            found.append((error, choice._replace(logarithmic=True)))
    return min(found, key=lambda pair: pair[0])[1]


class _Prior:
    """The variables are the four logarithms, and shifts of the logarithms of the relevances.

    There is a shift for each entry and one for each coordinate, in the prior's standard deviations.
    """

    def __init__(self, parameters: Mapping[str, Distribution], noise: float | None) -> None:
        self._expected, self._noise = np.log(prior_relevance(parameters)), noise
        self._entry, self._own = np.zeros(len(parameters), int), np.zeros(len(parameters))
        entries = entries_of(parameters).values()
        for index, columns in enumerate(entries):
            self._entry[columns] = index
            self._own[columns] = _BETWEEN_MODES if len(columns) > 1 else 0
        self.start = np.zeros(len(_CENTERS) + len(entries) + len(parameters))
        self.bounds = np.tile([-10.0, 10.0], (len(self.start), 1))
        self.bounds[: len(_CENTERS)] = ((np.transpose(_BOUNDS) - _CENTERS) / _DEVIATIONS).T

    def settings(self, x: Array) -> tuple[RelevanceKernel, float]:
        common, by_entry, own = np.split(x, [len(_CENTERS), -len(self._own)])
        *shape, noise = np.exp(_CENTERS + _DEVIATIONS * common).tolist()
        logarithms = self._expected + _BETWEEN_ENTRIES * by_entry[self._entry] + self._own * own
        kernel = RelevanceKernel(special.softmax(logarithms), *shape)
        return kernel, noise if self._noise is None else self._noise

    def cost(self, x: Array, terms: Terms, data: Array) -> tuple[float, Array]:
        """Return -2 log of the posterior density, and its gradient."""
        kernel, noise = self.settings(x)
        linear, quadratic, bump, exponent = kernel.parts(terms, terms)
        likelihood = Likelihood(linear + quadratic + bump + noise * np.eye(len(data)), data)
        if math.isinf(likelihood.deviance):
            return 1e30, np.zeros_like(x)
        by_gram, (t, q) = likelihood.gradient, terms
        by_bump = by_gram * bump
        by_common = [
            np.vdot(by_gram, quadratic),
            by_bump.sum(),
            np.vdot(by_bump, exponent),
            by_gram.trace() * noise if self._noise is None else 0.0,
        ]
        by_relevance = (
            ((by_gram + 2 * kernel.rate * by_bump) @ t * t).sum(axis=0)
            - 2 * kernel.rate * by_bump.sum(axis=0) @ t**2
            + kernel.quadratic * (by_gram @ q * q).sum(axis=0)
        )
        by_logarithm = kernel.relevance * (by_relevance - kernel.relevance @ by_relevance)
        by_entry = _BETWEEN_ENTRIES * np.bincount(self._entry, by_logarithm)
        gradient = np.concatenate([_DEVIATIONS * by_common, by_entry, self._own * by_logarithm])
        return likelihood.deviance + float(x @ x), gradient + 2 * x

    def fit(self, terms: Terms, data: Array) -> tuple[RelevanceKernel, float]:
        options = {"maxiter": _MOST_STEPS, "ftol": 1e-5}
        found = optimize.minimize(
            self.cost, self.start, (terms, data), jac=True, bounds=self.bounds, options=options
        )
        return self.settings(found.x)


def _validated(prior: _Prior, terms: Terms, data: Array, slopes: Array) -> tuple[float, Choice]:
    """Tune, and return the norm of the leave-one-out residuals of kernels tuned without them."""

    def residuals(kernel: RelevanceKernel, noise: float) -> Array:
        likelihood = Likelihood(kernel.gram(terms, terms) + noise * np.eye(len(data)), data)
        is_solvable = math.isfinite(likelihood.deviance)
        return likelihood.leave_one_out * slopes if is_solvable else np.full(data.shape, np.inf)

    # Folds of every fourth sample would follow the period of Sobol's sequence.
    folds, honest = np.random.default_rng(0).permutation(len(data)) % _FOLDS, np.empty_like(data)
    for fold in range(_FOLDS):
        rest = folds != fold
        tuned = prior.fit(Terms(terms.linear[rest], terms.quadratic[rest]), data[rest])
        honest[~rest] = residuals(*tuned)[~rest]
    kernel, noise = prior.fit(terms, data)
    error, own = (float(np.linalg.norm(found)) for found in (honest, residuals(kernel, noise)))
    fitted = len(data) * (1 - (own / error) ** 0.5) if own < error < math.inf else 0.0
    return error, Choice(kernel, noise, fitted=fitted)
