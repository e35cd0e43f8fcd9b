"""Choosing the nodes, among candidates, that leave a kernel quadrature the least variance.

Under a Gaussian process with the kernel k, the integral I and the value at a point x have a
posterior covariance. A node at x lowers the variance of I by cov(I, x)^2 / var(x). Taking the best
node again and again is sequential Bayesian quadrature (Huszár and Duvenaud, 2012). Then each new
node in turn is exchanged for the best one given all others, which halves some errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array

Gram = Callable[[slice], Array]  # some rows of a (C, C) Gram matrix, whose diagonal is near 1
_BLOCK = 256
_CONSTANT = 100.0  # the variance of a constant term: large, as the weights add up to 1
_NOISE = 1e-7  # the variance of each value's own noise, which keeps the pivots positive
_EXCHANGE_ROUNDS = 3
_MOST_TO_EXCHANGE = 128  # nodes in all. With more, exchanges take long and gain little
_TYPICAL_GAIN = 0.99  # a quantile, since the very best gain may be a rounding error


@dataclass(frozen=True)
class Prior:
    """A kernel. If it has a `weight`, its gains are scaled to those of the priors without one.

    That is for a kernel which expects a far smaller variance than the others, but may be wrong.
    """

    gram: Gram
    weight: float | None = None


class Posterior:
    """The covariance of C points' values and of their weighted sum, which has the index C.

    It is the prior covariance less R'R, where R is a Cholesky factor with a row for each node.
    """

    def __init__(self, gram: Gram, weights: Array, nodes: int) -> None:
        self._gram, size = gram, len(weights)
        self._means = np.full(size, _CONSTANT * weights.sum())
        self._variances = np.full(size, _CONSTANT + _NOISE)
        for start in range(0, size, _BLOCK):
            rows = gram(block := slice(start, start + _BLOCK))
            self._means[block] += rows @ weights
            self._variances[block] += rows.diagonal(start)
        self._covariances = self._means.copy()  # of each point with the sum
        self._rows = np.zeros((nodes, size + 1))
        self._count = 0

    def gains(self) -> Array:
        return np.asarray(self._covariances**2 / np.maximum(self._variances, _NOISE))

    def add(self, node: int) -> None:
        row = self._row(node)
        self._rows[self._count] = row
        self._count += 1

    def release(self, nodes: Sequence[int], place: int) -> Array:
        """Forget one of the last `nodes`. Return the direction in R's rows that this frees."""
        rows = self._rows[self._count - len(nodes) : self._count]
        direction = np.linalg.solve(rows[:, nodes].T, np.eye(len(nodes))[place])
        direction /= np.linalg.norm(direction)
        row = direction @ rows
        rows -= np.outer(direction, row)
        self._covariances += row[:-1] * row[-1]
        self._variances += row[:-1] ** 2
        return np.asarray(direction)

    def replace(self, direction: Array, node: int) -> None:
        row = self._row(node)
        self._rows[self._count - len(direction) : self._count] += np.outer(direction, row)

    def _row(self, node: int) -> Array:
        prior = self._gram(slice(node, node + 1))[0] + _CONSTANT
        prior[node] += _NOISE
        rows = self._rows[: self._count]
        row = np.append(prior, self._means[node]) - rows[:, node] @ rows
        row /= np.sqrt(max(row[node], _NOISE))
        self._covariances -= row[:-1] * row[-1]
        self._variances -= row[:-1] ** 2
        return np.asarray(row)


def least_variance(
    priors: Sequence[Prior],
    weights: Array,
    fixed: Sequence[int],
    allowed: NDArray[np.bool_],
    count: int,
) -> list[int]:
    """Return `count` more nodes beside the `fixed` ones, by their indices among C points.

    The variances under all priors are added up. The integral is the sum under the (C,) `weights`.
    At least `count` points must be `allowed`.
    """
    posteriors = [Posterior(prior.gram, weights, len(fixed) + count) for prior in priors]
    is_free, chosen = allowed.copy(), list[int]()
    is_free[list(fixed)] = False
    for node in fixed:
        for posterior in posteriors:
            posterior.add(node)
    factors = _factors(priors, np.array([posterior.gains()[is_free] for posterior in posteriors]))

    def take_the_best() -> int:
        gains = sum(f * posterior.gains() for f, posterior in zip(factors, posteriors, strict=True))
        best = int(np.where(is_free, gains, -1).argmax())
        is_free[best] = False
        return best

    for _ in range(count):
        chosen.append(take_the_best())
        for posterior in posteriors:
            posterior.add(chosen[-1])
    for _ in range(_EXCHANGE_ROUNDS if len(fixed) + count <= _MOST_TO_EXCHANGE else 0):
        for place, node in enumerate(chosen):
            directions = [posterior.release(chosen, place) for posterior in posteriors]
            is_free[node] = True
            chosen[place] = take_the_best()
            for posterior, direction in zip(posteriors, directions, strict=True):
                posterior.replace(direction, chosen[place])
    return chosen


def _factors(priors: Sequence[Prior], gains: Array) -> list[float]:
    """Return factors with which a weight of 1 counts as the average prior without a weight."""
    typical = np.quantile(gains, _TYPICAL_GAIN, axis=1)
    unit = typical[[prior.weight is None for prior in priors]].mean()
    return [
        1.0 if prior.weight is None else prior.weight * unit / (own or np.inf)
        for prior, own in zip(priors, typical, strict=True)
    ]
