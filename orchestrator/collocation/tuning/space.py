"""The space in which an output is interpolated: a kernel at the nodes, regularized."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from orchestrator.collocation.kernels.means import radial_mean
from orchestrator.collocation.kernels.product import SERIES, ProductKernel
from orchestrator.collocation.kernels.radial import RadialKernel
from orchestrator.collocation.kernels.relevance import (
    AVERAGE,
    RELEVANCE,
    RelevanceKernel,
    Standardizer,
)
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import correlation_of, entries_of
from orchestrator.collocation.points.cubature import in_blocks
from orchestrator.collocation.points.measures import LOWER_ORDER_VARIANTS, measures
from orchestrator.collocation.threads import one_thread
from orchestrator.collocation.tuning.product import LAST_ROUND, Candidate
from orchestrator.collocation.tuning.tuning import Problem, Settings, tune
from orchestrator.common.types import Array


@dataclass(frozen=True)
class Space:
    at: Callable[[Array], Array]  # from (Q, D) points to the (Q, N) kernels of the nodes
    among: Callable[[Array], Array]  # from (Q, D) points to their own (Q, Q) Gram matrix
    means: Array  # of the kernels of the nodes
    regularization: float
    logarithmic: bool
    description: Mapping[str, Any]
    fitted: float = 0.0  # how many of the kernel's settings the samples decided
    lower_order_means: Sequence[Array] = ()  # by smaller rules, where the means are not exact
    kernel: ProductKernel | None = None  # if `auto` has fitted one


def choose_space(
    nodes: Array, values: Array, parameters: Mapping[str, Distribution], method: Method
) -> Space:
    problem = Problem(nodes, values, parameters, method)
    return space_of(problem, tune(problem).best)


def space_of(problem: Problem, settings: Settings) -> Space:
    with one_thread():
        if problem.is_radial:
            return _radial_space(problem, settings)
        if settings.kernel in (RELEVANCE, AVERAGE):
            return _relevance_space(problem, settings)
        return _product_space(problem, problem.candidate(settings))


def _radial_space(problem: Problem, settings: Settings) -> Space:
    nodes, parameters = problem.nodes, problem.parameters
    kernel = RadialKernel(settings.kernel, settings.shape)
    description = {"kernel": kernel.name, "scale": dict(zip(parameters, kernel.scale, strict=True))}
    at, means = partial(kernel.gram, right=nodes), radial_mean(kernel, nodes, parameters)
    return Space(
        at, lambda y: kernel.gram(y, y), means, settings.regularization, False, description
    )


def _relevance_space(problem: Problem, settings: Settings) -> Space:
    """The kernel gets a constant term of 1. For the plain average, that is all there is."""
    count, parameters = len(problem.nodes), problem.parameters
    description: dict[str, Any] = {"kernel": settings.kernel, "logarithm": settings.logarithmic}
    if settings.kernel == AVERAGE:
        return Space(
            lambda y: np.ones((len(y), count)),
            lambda y: np.ones((len(y), len(y))),
            np.ones(count),
            1.0,
            False,
            description,
        )
    kernel, standardize = RelevanceKernel.of(settings.shape), Standardizer(problem.covering)
    nodes = standardize(problem.nodes)
    description["size"] = {
        name: float(kernel.relevance[columns].sum())
        for name, columns in entries_of(parameters).items()
    }
    return Space(
        lambda y: kernel.gram(standardize(y), nodes) + 1,
        lambda y: kernel.gram(standardize(y), standardize(y)) + 1,
        kernel.mean(nodes, standardize, parameters) + 1,
        settings.regularization,
        settings.logarithmic,
        description,
        settings.fitted,
    )


def _product_space(problem: Problem, best: Candidate) -> Space:
    nodes, parameters = problem.nodes, problem.parameters
    kernel, at = best.fit.kernel, best.fit.kernel.against(nodes)
    tuned_to = problem.distinct[0][:LAST_ROUND]
    size = in_blocks(lambda y: kernel.gram(y, y).diagonal(), tuned_to, 1024).mean() or 1
    shapes = dict(zip(parameters, kernel.shape.tolist(), strict=True))
    description: dict[str, Any] = {
        "kernel": f"{kernel.name} product",
        "size": {name: float(np.exp(shape[0])) for name, shape in shapes.items()},
        "logarithm": best.logarithmic,
    }
    if kernel.name == SERIES:
        description["fading"] = {name: shape[1:] for name, shape in shapes.items()}
    else:
        scales = np.exp(kernel.shape[:, 1]) / [axis.spread for axis in kernel.axes]
        description["scale"] = dict(zip(parameters, scales.tolist(), strict=True))
    # The store calls the warps "bend", and the direction of the single-index term "ridge".
    if kernel.warps.size:
        warps = kernel.warps * [axis.is_bounded for axis in kernel.axes]
        description["bend"] = dict(zip(parameters, warps.tolist(), strict=True))
    if kernel.single_index.size:
        description["ridge"] = dict(zip(parameters, kernel.single_index[:-1].tolist(), strict=True))
    is_correlated = correlation_of(parameters) is not None
    is_own = not is_correlated and problem.covering == parameters
    means = kernel.mean(nodes, None if is_own else measures(parameters)) / size + 1
    lower_order_means = [
        kernel.mean(nodes, measures(parameters, variant)) / size + 1
        for variant in LOWER_ORDER_VARIANTS
        if is_correlated
    ]
    return Space(
        lambda y: at(y) / size + 1,
        lambda y: kernel.gram(y, y) / size + 1,
        means,
        best.fit.regularization,
        best.logarithmic,
        description,
        best.fit.fitted,
        lower_order_means,
        kernel,
    )
