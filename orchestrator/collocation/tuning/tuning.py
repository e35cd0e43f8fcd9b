"""What tuning finds for an output, as plain numbers that can be stored and started from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orchestrator.collocation.columns import varies
from orchestrator.collocation.kernels.product import ProductKernel
from orchestrator.collocation.kernels.relevance import AVERAGE, RELEVANCE
from orchestrator.collocation.method import MAX_LOW_DIMENSION, Method, fewest_to_tune
from orchestrator.collocation.parameters.covering import covering
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.repeats import Repeats
from orchestrator.collocation.threads import one_thread
from orchestrator.collocation.tuning import product, relevance
from orchestrator.collocation.tuning.likelihood import can_judge
from orchestrator.collocation.tuning.product import Candidate
from orchestrator.collocation.tuning.product_fit import Fit
from orchestrator.collocation.tuning.radial import tune_radial
from orchestrator.common.types import Array
from orchestrator.version import __version__

# Finalists stand in for a search until the samples have grown by this factor. More saves
# searches, and keeps an early choice of the kernel's family for longer.
_MOST_GROWTH = 1.5


@dataclass(frozen=True)
class Settings:
    """A tuned kernel as plain numbers.

    `shape` holds the factors' settings of a product kernel, the scale of a radial kernel, or all
    settings of the relevance kernel.
    """

    kernel: str
    shape: tuple[float, ...]
    regularization: float
    warps: tuple[float, ...] = ()
    single_index: tuple[float, ...] = ()
    logarithmic: bool = False
    fitted: float = 0.0
    loo_error: float = np.nan


@dataclass(frozen=True)
class Tuning:
    """The result of tuning, with digests of what it was tuned to."""

    best: Settings
    kind: str  # a digest of the distributions and the method
    samples: str  # a digest of the samples; empty after a warm start, which no search would repeat
    searched: int  # how many samples there were at the last search
    finalists: tuple[Settings, ...] = ()  # the best kernels of that search's first round
    first_samples: str = ""  # a digest of the samples that the first round saw


@dataclass(frozen=True)
class Problem:
    """(N, D) `nodes` and an output's (N, M) `values`, or a sketch of them."""

    nodes: Array
    values: Array
    parameters: Mapping[str, Distribution]
    method: Method

    @property
    def is_radial(self) -> bool:
        """Naming a kernel or a scale asks for a radial kernel, as in the paper."""
        return not self.method.kernel == self.method.scale == "auto"

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """Each node once, with the average of its values. Tuning sees these."""
        repeats = Repeats(self.nodes)
        return self.nodes[repeats.firsts], repeats.average(self.values)

    @property
    def needs_relevance_kernel(self) -> bool:
        """True if a product kernel would take too long, or has too few samples to be tuned."""
        nodes, values = self.distinct
        if len(self.parameters) > MAX_LOW_DIMENSION:
            return True
        is_few = relevance.FEWEST_SAMPLES <= len(nodes) < fewest_to_tune(len(self.parameters))
        return is_few and varies(values) and relevance.suits(nodes, self.parameters)

    @cached_property
    def covering(self) -> dict[str, Distribution]:
        return covering(self.parameters, self.nodes)

    @cached_property
    def kind(self) -> str:
        distributions = [(name, p.canonical_form) for name, p in self.parameters.items()]
        return digest(distributions, self.method.model_dump(exclude={"points", "tolerance"}))

    def first(self, count: int) -> str:
        """Return a digest of all that a search on so many of the first samples depends on."""
        distributions = [parameter.canonical_form for parameter in self.covering.values()]
        some = (rows[:count] for rows in self.distinct)
        return digest(__version__, self.kind, distributions, self.may_take_logarithm, *some)

    def can_use(self, tuning: Tuning) -> bool:
        """Return whether the kernel works here, though other samples may have chosen it."""
        return tuning.kind == self.kind and (self.may_take_logarithm or not tuning.best.logarithmic)

    def is_solved_by(self, tuning: Tuning) -> bool:
        """Return whether a search would find exactly this tuning."""
        return tuning.samples == self.first(product.LAST_ROUND)

    def needs_search(self, before: Tuning | None, warm_start: bool) -> bool:
        """Return whether `tune` would take long."""
        is_spared = before and (
            before.first_samples == self.first(product.FIRST_ROUND)
            or self.is_solved_by(before)
            or (warm_start and (_warm_starts(self, before) or _can_keep_kernel(self, before)))
        )
        return not is_spared and can_judge(*self.distinct)

    def candidate(self, settings: Settings) -> Candidate:
        axes = tuple(map(polynomials, self.covering.values()))
        shape = np.reshape(settings.shape, (len(axes), -1))
        warps, single_index = np.array(settings.warps), np.array(settings.single_index)
        kernel = ProductKernel(settings.kernel, axes, shape, warps, single_index)
        fit = Fit(kernel, settings.regularization, settings.fitted)
        return Candidate(fit, settings.logarithmic, settings.loo_error)

    @property
    def may_take_logarithm(self) -> bool:
        return product.may_take_logarithm(self.values, self.method)


def tune(problem: Problem, before: Tuning | None = None, *, warm_start: bool = False) -> Tuning:
    """Tune a kernel. The earlier tuning `before` saves time, and does not change the result.

    With `warm_start` it may: the finalists of the earlier search are then only fitted again.
    """
    if before and problem.is_solved_by(before):
        return before
    with one_thread():
        return _tune(problem, before, warm_start)


def _tune(problem: Problem, before: Tuning | None, warm_start: bool) -> Tuning:
    (nodes, values), method = problem.distinct, problem.method
    samples, first_samples = problem.first(product.LAST_ROUND), problem.first(product.FIRST_ROUND)
    if problem.is_radial:
        kernel, regularization = tune_radial(nodes, values, problem.covering, method)
        settings = Settings(kernel.name, kernel.scale, regularization)
        return Tuning(settings, problem.kind, samples, len(nodes))
    if problem.needs_relevance_kernel:
        if before and warm_start and _can_keep_kernel(problem, before):
            return replace(before, samples="")
        return Tuning(_tune_relevance(problem), problem.kind, samples, len(nodes))

    if before and before.first_samples == first_samples:
        finalists = before.finalists
    elif before and warm_start and (starts := _warm_starts(problem, before)):
        best = product.refit(starts, nodes, values, method)
        return replace(before, best=_settings(best), samples="")
    else:
        finalists = tuple(map(_settings, product.search(nodes, values, problem.covering, method)))
    winner = finalists[0]
    if len(nodes) > product.FIRST_ROUND:
        starts = tuple(map(problem.candidate, finalists))
        winner = _settings(product.refit(starts, nodes, values, method))
    return Tuning(winner, problem.kind, samples, len(nodes), finalists, first_samples)


def _tune_relevance(problem: Problem) -> Settings:
    nodes, values = (rows[: product.LAST_ROUND] for rows in problem.distinct)
    given = None if problem.method.regularization == "auto" else problem.method.regularization
    kernel, regularization, logarithmic, fitted = relevance.tune_relevance(
        nodes, values, problem.parameters, problem.covering, given, problem.may_take_logarithm
    )
    if kernel is None:
        return Settings(AVERAGE, (), regularization)
    return Settings(RELEVANCE, kernel.shape, regularization, logarithmic=logarithmic, fitted=fitted)


def digest(*parts: object) -> str:
    """Hash arrays to the bit, and other values by their `repr`."""
    hashed = hashlib.sha256()
    for part in parts:
        plain = (part.shape, part.tobytes().hex()) if isinstance(part, np.ndarray) else part
        hashed.update(repr(plain).encode())
    return hashed.hexdigest()[:24]


def _is_recent(problem: Problem, before: Tuning) -> bool:
    return 1 / _MOST_GROWTH < len(problem.distinct[0]) / before.searched < _MOST_GROWTH


def _can_keep_kernel(problem: Problem, before: Tuning) -> bool:
    """Return whether a warm start keeps a kernel for many coordinates as it is."""
    is_slow = len(problem.parameters) > MAX_LOW_DIMENSION and can_judge(*problem.distinct)
    return is_slow and _is_recent(problem, before) and problem.can_use(before)


def _warm_starts(problem: Problem, before: Tuning) -> tuple[Candidate, ...]:
    has_tried_all = before.searched >= product.fewest_for_all(len(problem.parameters))
    if not (has_tried_all and _is_recent(problem, before)):
        return ()
    usable = (found for found in before.finalists if problem.can_use(replace(before, best=found)))
    return tuple(map(problem.candidate, usable))


def _settings(candidate: Candidate) -> Settings:
    fit, kernel = candidate.fit, candidate.fit.kernel
    return Settings(
        kernel.name,
        tuple(kernel.shape.ravel().tolist()),
        fit.regularization,
        tuple(kernel.warps.tolist()),
        tuple(kernel.single_index.tolist()),
        candidate.logarithmic,
        fit.fitted,
        candidate.loo_error,
    )
