"""What tuning finds for an output, as plain numbers that can be stored and started from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orchestrator.collocation.kernels.product import ProductKernel
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.covering import covering
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.threads import one_thread
from orchestrator.collocation.tuning import product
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
    """Those of a `Candidate`, without its polynomials. A radial kernel's `shape` is its scale."""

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
    """The digests say what it was tuned to."""

    best: Settings
    kind: str  # of the distributions and the method
    samples: str  # and of the samples; empty after a warm start, which no search would repeat
    searched: int  # how many samples there were at the last search
    finalists: tuple[Settings, ...] = ()  # of its first round,
    first_samples: str = ""  # which saw these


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
    def covering(self) -> dict[str, Distribution]:
        return covering(self.parameters, self.nodes)

    @cached_property
    def kind(self) -> str:
        distributions = [(name, each.canonical_form) for name, each in self.parameters.items()]
        return digest(distributions, self.method.model_dump(exclude={"points", "tolerance"}))

    def first(self, count: int) -> str:
        """A digest of all that a search on so many of the first samples depends on."""
        distributions = [each.canonical_form for each in self.covering.values()]
        some = self.nodes[:count], self.values[:count]
        return digest(__version__, self.kind, distributions, self._may_log, *some)

    def can_use(self, tuning: Tuning) -> bool:
        """Whether its kernel works here, though other samples may have chosen it."""
        return tuning.kind == self.kind and (self._may_log or not tuning.best.logarithmic)

    def is_solved_by(self, tuning: Tuning) -> bool:
        """Whether a search would find just that."""
        return tuning.samples == self.first(product.LAST_ROUND)

    def needs_search(self, before: Tuning | None, warm_start: bool) -> bool:
        """Whether `tune` would take long."""
        is_spared = before and (
            before.first_samples == self.first(product.FIRST_ROUND)
            or self.is_solved_by(before)
            or (warm_start and _warm_starts(self, before))
        )
        return not is_spared and can_judge(self.nodes, self.values)

    def candidate(self, settings: Settings) -> Candidate:
        axes = tuple(map(polynomials, self.covering.values()))
        shape = np.reshape(settings.shape, (len(axes), -1))
        warps, single_index = np.array(settings.warps), np.array(settings.single_index)
        kernel = ProductKernel(settings.kernel, axes, shape, warps, single_index)
        fit = Fit(kernel, settings.regularization, settings.fitted)
        return Candidate(fit, settings.logarithmic, settings.loo_error)

    @property
    def _may_log(self) -> bool:
        return product.may_take_logarithm(self.values, self.method)


def tune(problem: Problem, before: Tuning | None = None, *, warm_start: bool = False) -> Tuning:
    """`before` saves time, and changes nothing in the result unless it `warm_start`.

    Then the finalists of an earlier search are only fitted again: a warm start.
    """
    if before and problem.is_solved_by(before):
        return before
    with one_thread():
        return _tune(problem, before, warm_start)


def _tune(problem: Problem, before: Tuning | None, warm_start: bool) -> Tuning:
    nodes, values, method = problem.nodes, problem.values, problem.method
    samples, first_samples = problem.first(product.LAST_ROUND), problem.first(product.FIRST_ROUND)
    if problem.is_radial:
        kernel, regularization = tune_radial(nodes, values, problem.covering, method)
        settings = Settings(kernel.name, kernel.scale, regularization)
        return Tuning(settings, problem.kind, samples, len(nodes))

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


def digest(*parts: object) -> str:
    """Of arrays, to the bit, and of values with a faithful `repr`."""
    hashed = hashlib.sha256()
    for part in parts:
        plain = (part.shape, part.tobytes().hex()) if isinstance(part, np.ndarray) else part
        hashed.update(repr(plain).encode())
    return hashed.hexdigest()[:24]


def _warm_starts(problem: Problem, before: Tuning) -> tuple[Candidate, ...]:
    count, dimension = problem.nodes.shape
    has_tried_all = before.searched >= 4 * dimension + 3  # the single-index term comes last
    is_recent = 1 / _MOST_GROWTH < count / before.searched < _MOST_GROWTH
    usable = (each for each in before.finalists if problem.can_use(replace(before, best=each)))
    return tuple(map(problem.candidate, usable)) if has_tried_all and is_recent else ()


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
