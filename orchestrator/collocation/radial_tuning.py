"""Choosing what `[method]` leaves on "auto", by marginal likelihood."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.kernels import Kernel
from orchestrator.collocation.method import Method
from orchestrator.collocation.points import Array
from orchestrator.errors import InputError

_KERNELS = ("matern52", "gaussian", "matern32")
_REGULARIZATIONS = (1e-6, 1e-10, 1e-8, 1e-4, 1e-2)
_FIRST_SCALE, _SCALE_RANGE = 0.5, (2**-8, 4.0)  # times the reciprocal standard deviation
_MOST_SAMPLES, _MOST_COLUMNS = 256, 16


@dataclass(frozen=True)
class Choice:
    kernel: Kernel
    regularization: float


def choose(
    nodes: Array, values: Array, parameters: Mapping[str, Distribution], method: Method
) -> Choice:
    """A greedy search on a lattice, so that rounding in `values` hardly ever moves the result."""
    spreads = np.array([each.law().std() for each in parameters.values()])
    scale = _given_scale(method, parameters) or tuple((_FIRST_SCALE / spreads).tolist())
    regularization = _REGULARIZATIONS[0]
    if method.regularization != "auto":
        regularization = method.regularization
    names = _KERNELS if method.kernel == "auto" else (method.kernel,)
    starts = [Choice(Kernel(name, scale), regularization) for name in names]

    nodes, values = nodes[:_MOST_SAMPLES], values[:_MOST_SAMPLES]
    # With fewer samples than settings to fit, the likelihood rewards nonsense.
    if len(nodes) < len(parameters) + 3 or not np.ptp(values, axis=0).any():
        return starts[0]
    centered = values - values.mean(axis=0)
    modes, sizes, _ = linalg.svd(centered / np.abs(centered).max(), full_matrices=False)
    data = (modes * sizes)[:, :_MOST_COLUMNS]

    def descend(best: Choice) -> tuple[float, Choice]:
        costs = {best: _misfit(best, nodes, data)}
        while True:
            for choice in _neighbors(best, method, spreads):
                if choice not in costs:
                    costs[choice] = _misfit(choice, nodes, data)
            winner = min(costs, key=costs.__getitem__)
            if not costs[winner] < costs[best] - 0.5:  # less is no evidence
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
        yield from (replace(choice, regularization=each) for each in _REGULARIZATIONS)
    if method.scale == "auto":
        for direction in (np.ones(len(spreads)), *np.eye(len(spreads))):
            for factor in (0.25, 0.5, 2.0):
                scale = choice.kernel.scale * factor**direction
                scale = np.clip(scale, _SCALE_RANGE[0] / spreads, _SCALE_RANGE[1] / spreads)
                yield replace(choice, kernel=Kernel(choice.kernel.name, tuple(scale.tolist())))


def _misfit(choice: Choice, nodes: Array, data: Array) -> float:
    """-2 log of a Gaussian process's restricted likelihood, with its mean and variance fitted."""
    count = len(nodes)
    gram = choice.kernel.gram(nodes, nodes) + choice.regularization * np.eye(count)
    try:
        factor = linalg.cholesky(gram, lower=True, check_finite=False)
    except linalg.LinAlgError:
        return math.inf
    whitened = linalg.solve_triangular(factor, np.column_stack([np.ones(count), data]), lower=True)
    ones, rest = whitened[:, 0], whitened[:, 1:]
    residual = rest - np.outer(ones, ones @ rest) / (ones @ ones)
    volume = 2 * np.log(factor.diagonal()).sum() + math.log(ones @ ones)
    return float((count - 1) * math.log((residual**2).sum()) + volume)
