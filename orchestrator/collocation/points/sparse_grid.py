"""Smolyak grids on nested rules: Gauss-Patterson if uniform, Genz-Keister if normal."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import linalg

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import spreads_of
from orchestrator.collocation.parameters.polynomials import Polynomials, polynomials
from orchestrator.common.types import Array

_LAST_EXTENDED = 17  # nodes along one parameter. Rounding errors spoil a further extension.
NestedRules = Sequence[tuple[Array, Array]]  # Each begins with the nodes of the one before


def sparse_grid(parameters: Mapping[str, Distribution], most: int) -> tuple[Array, Array]:
    """Return the largest grid with at most so many points, and its weights. Grids are nested."""
    families = [_nested_rules(parameter) for parameter in parameters.values()]
    added = [np.diff([0, *(len(nodes) for nodes, _ in rules)]) for rules in families]
    sizes = np.cumsum(functools.reduce(np.convolve, [counts.astype(float) for counts in added]))
    return _smolyak(tuple(parameters.values()), int(np.searchsorted(sizes, most, side="right")) - 1)


def sparse_grid_weights(parameters: Mapping[str, Distribution], nodes: Array) -> Array | None:
    """Return the weights if the nodes are a complete grid in its own order, and otherwise None."""
    points, weights = sparse_grid(parameters, len(nodes))
    tolerance = 1e-6 * spreads_of(parameters)
    complete = points.shape == nodes.shape and (np.abs(points - nodes) <= tolerance).all()
    return weights if complete else None


@functools.lru_cache(maxsize=8)
def _smolyak(parameters: tuple[Distribution, ...], level: int) -> tuple[Array, Array]:
    """Each block of points is a product of the nodes that one level adds along each axis.

    A point's weight sums, over all levels with a total of at most `level`, the product of what
    each level changes in its 1-D weights: a truncated product of polynomials in the level.
    """
    families, changes = [_nested_rules(parameter) for parameter in parameters], []
    for rules in families:
        weights = np.zeros((len(rules[-1][0]), level + 1))
        for step in range(level + 1):
            own = rules[min(step, len(rules) - 1)][1]
            weights[: len(own), step] = own
        changes.append(np.diff(weights, prepend=0))
    starts = [[0, *(len(nodes) for nodes, _ in rules)] for rules in families]
    blocks = (
        itertools.product(*(range(at[n], at[n + 1]) for at, n in zip(starts, levels, strict=True)))
        for total in range(level + 1)
        for levels in _compositions(total, [len(rules) - 1 for rules in families])
    )
    indices = np.array(list(itertools.chain.from_iterable(blocks))).T
    series = np.eye(1, level + 1).repeat(indices.shape[1], axis=0)
    for change, index in zip(changes, indices, strict=True):
        factor = change[index]
        columns = [(series[:, : n + 1] * factor[:, n::-1]).sum(axis=1) for n in range(level + 1)]
        series = np.column_stack(columns)
    nodes = [rules[-1][0][index] for rules, index in zip(families, indices, strict=True)]
    points, weights = np.column_stack(nodes), series.sum(axis=1)
    points.flags.writeable = weights.flags.writeable = False  # they are shared
    return points, weights


def _compositions(total: int, limits: Sequence[int]) -> Iterator[tuple[int, ...]]:
    if not limits:
        if total == 0:
            yield ()
        return
    for first in range(min(total, limits[0]), -1, -1):
        yield from ((first, *rest) for rest in _compositions(total - first, limits[1:]))


@functools.cache
def _nested_rules(parameter: Distribution) -> NestedRules:
    family = polynomials(parameter)
    rules, t = [], np.zeros(1)
    while True:
        rules.append((family.restore(t), _interpolatory_weights(family, t)))
        if len(t) > _LAST_EXTENDED:
            return rules
        t = np.concatenate([t, _extension(family, t, *family.distribution.support())])


def _interpolatory_weights(family: Polynomials, t: Array) -> Array:
    values = family.at(t, len(t))
    sizes = np.linalg.norm(values, axis=1)  # they span many decades on an unbounded support
    return np.asarray(linalg.solve(values.T / sizes, np.eye(len(t))[0]) / sizes)


def _extension(family: Polynomials, t: Array, low: float, high: float) -> Array:
    """Return the nodes of Patterson's extension of the nodes `t`.

    They are the roots of the polynomial whose product with the node polynomial of `t` is orthogonal
    to all lower degrees. If they are not real and inside, the Gauss nodes that `t` lacks are used.
    """
    for count in range(len(t) + 1, len(t) + 6, 2):
        x, w = family.gauss(count + len(t))
        basis, old = family.at(x, count), w * np.subtract.outer(x, t).prod(axis=1)
        roots = linalg.eigvals(basis.T * (old * x) @ basis, basis.T * old @ basis)
        if np.isreal(roots).all() and low < roots.real.min() and roots.real.max() < high:
            new = np.sort(roots.real)
            if np.abs(_interpolatory_weights(family, np.concatenate([t, new]))).sum() < 1.1:
                return np.asarray(new)
    x = family.gauss(2 * len(t) + 1)[0]
    for node in t:
        x = np.delete(x, np.abs(x - node).argmin())
    return x
