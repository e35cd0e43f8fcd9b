"""The space in which an output is interpolated: a kernel at the nodes, regularized."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from orchestrator.collocation.kernels.means import radial_mean
from orchestrator.collocation.kernels.product import SERIES, ProductKernel
from orchestrator.collocation.kernels.radial import RadialKernel
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import correlation_of
from orchestrator.collocation.points.cubature import in_blocks
from orchestrator.collocation.points.measures import LESSER, measures
from orchestrator.collocation.threads import one_thread
from orchestrator.collocation.tuning.product import Candidate
from orchestrator.collocation.tuning.tuning import Problem, Settings, tune
from orchestrator.common.types import Array


@dataclass(frozen=True)
class Space:
    at: Callable[[Array], Array]  # from (Q, D) points to the (Q, N) kernels of the nodes
    means: Array  # of those kernels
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
        return _product_space(problem, problem.candidate(settings))


def _radial_space(problem: Problem, settings: Settings) -> Space:
    nodes, parameters = problem.nodes, problem.parameters
    kernel = RadialKernel(settings.kernel, settings.shape)
    description = {"kernel": kernel.name, "scale": dict(zip(parameters, kernel.scale, strict=True))}
    at, means = partial(kernel.gram, right=nodes), radial_mean(kernel, nodes, parameters)
    return Space(at, means, settings.regularization, False, description)


def _product_space(problem: Problem, best: Candidate) -> Space:
    nodes, parameters = problem.nodes, problem.parameters
    kernel, at = best.fit.kernel, best.fit.kernel.against(nodes)
    size = in_blocks(lambda part: kernel.gram(part, part).diagonal(), nodes[:384], 1024).mean() or 1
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
    lesser = [
        kernel.mean(nodes, measures(parameters, each)) / size + 1
        for each in LESSER
        if is_correlated
    ]
    return Space(
        lambda y: at(y) / size + 1,
        means,
        best.fit.regularization,
        best.logarithmic,
        description,
        best.fit.fitted,
        lesser,
        kernel,
    )
