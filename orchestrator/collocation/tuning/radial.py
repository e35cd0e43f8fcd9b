"""Completing a radial kernel of which `[method]` gives the name or the scale."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from orchestrator.collocation.kernels.radial import RadialKernel
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import spreads_of
from orchestrator.collocation.tuning.likelihood import Likelihood, can_judge, principal_components
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

_KERNELS = ("matern52", "gaussian", "matern32")
_REGULARIZATIONS = (1e-6, 1e-12, 1e-10, 1e-8, 1e-4, 1e-2)
_FIRST_SCALE, _SCALE_RANGE = 0.5, (2**-8, 4.0)  # times the reciprocal standard deviation
_MOST_SAMPLES, _MOST_COLUMNS = 200, 16


class Choice(NamedTuple):
    kernel: RadialKernel
    regularization: float


def tune_radial(
    nodes: Array, values: Array, parameters: Mapping[str, Distribution], method: Method
) -> Choice:
    """Search greedily for the highest likelihood, on a lattice."""
    spreads = spreads_of(parameters)
    scale = _given_scale(method, parameters) or tuple((_FIRST_SCALE / spreads).tolist())
    regularization = _REGULARIZATIONS[0]
    if method.regularization != "auto":
        regularization = method.regularization
    names = _KERNELS if method.kernel == "auto" else (method.kernel,)
    starts = [Choice(RadialKernel(name, scale), regularization) for name in names]

    nodes, values = nodes[:_MOST_SAMPLES], values[:_MOST_SAMPLES]
    if not can_judge(nodes, values):
        return starts[0]
    data = principal_components(values, _MOST_COLUMNS)

    def cost(choice: Choice) -> float:
        gram = choice.kernel.gram(nodes, nodes) + choice.regularization * np.eye(len(nodes))
        return Likelihood(gram, data).deviance

    def descend(best: Choice) -> tuple[float, Choice]:
        costs = {best: cost(best)}
        while True:
            costs |= {c: cost(c) for c in _neighbors(best, method, spreads) if c not in costs}
            winner = min(costs, key=costs.__getitem__)
            if not costs[winner] < costs[best] - 0.5:  # a smaller gain is no evidence
                return costs[best], best
            best = winner

    return min(map(descend, starts), key=lambda found: found[0])[1]


def _given_scale(method: Method, parameters: Mapping[str, Distribution]) -> tuple[float, ...]:
    if method.scale == "auto":
        return ()
    if not isinstance(method.scale, dict):
        return (method.scale,) * len(parameters)
    if method.scale.keys() != parameters.keys():
        raise InputError(f"scale: give one number for each of {', '.join(parameters)}")
    return tuple(method.scale[name] for name in parameters)


def _neighbors(choice: Choice, method: Method, spreads: Array) -> Iterator[Choice]:
    if method.regularization == "auto" and method.truncation is None:
        yield from (choice._replace(regularization=value) for value in _REGULARIZATIONS)
    if method.scale == "auto":
        for direction in (np.ones(len(spreads)), *np.eye(len(spreads))):
            for factor in (0.25, 0.5, 2.0):
                scale = choice.kernel.scale * factor**direction
                scale = np.clip(scale, _SCALE_RANGE[0] / spreads, _SCALE_RANGE[1] / spreads)
                kernel = RadialKernel(choice.kernel.name, tuple(scale.tolist()))
                yield choice._replace(kernel=kernel)
