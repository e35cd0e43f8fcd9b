"""Sobol indices of the interpolant, their errors, and the share of the noise."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from orchestrator.collocation.columns import norms, sample_std, varies
from orchestrator.collocation.method import MAX_LOW_DIMENSION
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import at_scores, correlation_of, entries_of
from orchestrator.collocation.points.sequences import at_levels
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.errors import index_errors, noise_error
from orchestrator.collocation.tuning.likelihood import principal_components
from orchestrator.common.types import Array

_MOST_COLUMNS = 48  # principal components that stand for a field
_KERNEL_VALUES = 2e8  # to spend on the indices
_PARTS = 8  # of the draws, whose differences show the error of the estimators


class Sensitivity(NamedTuple):
    """Shares of an output's variance, summed over its values. A random field has one index.

    `first` is Var(E[u | y_i]) and `total` is E[Var(u | all but y_i)], each over Var(u). Under
    correlation, `first` includes what the partners of y_i do, and may be the larger.
    """

    first: Array
    total: Array
    first_error: Array
    total_error: Array
    noise: float  # the share that no parameter explains
    noise_error: float


def has_indices(rule: Rule) -> bool:
    """Return whether there are enough samples to say anything about the indices."""
    entries = min(len(entries_of(rule.parameters)), MAX_LOW_DIMENSION)
    return len(rule.repeats.firsts) >= entries + 2


def sensitivity(rule: Rule) -> Sensitivity:
    """Everything is NaN while there are too few samples, and 0 for a constant output."""
    if not (has_indices(rule) and varies(rule.values)):
        fill = 0.0 if has_indices(rule) else math.nan
        first, total, first_error, total_error = np.full(
            (4, len(entries_of(rule.parameters))), fill
        )
        return Sensitivity(first, total, first_error, total_error, fill, fill)
    columns = rule.values if rule.logarithmic else principal_components(rule.values, _MOST_COLUMNS)
    # All variances are in units of the samples' own variance.
    unit, spread = norms(sample_std(columns)), norms(sample_std(rule.values))
    terms = sobol_terms(rule, columns, _KERNEL_VALUES, powers=(10, 12))
    products = (np.einsum("qk,qk->q", left / unit, right / unit) for left, right in terms)
    parts = np.array([product.reshape(_PARTS, -1).mean(axis=1) for product in products])
    noise = float(norms(rule.residuals.noise) / spread) ** 2
    variance = parts[0].mean() + noise or 1
    first, total = as_indices(rule, parts[1:].mean(axis=1) / variance)
    # Sobol points converge faster than by the square root of their number.
    scatter = (parts[1:] / (parts[0] + noise + 1e-300)).std(axis=1, ddof=1) / _PARTS**0.75
    missed = float(norms(rule.residuals.typical) / spread) ** 2 / variance
    errors = index_errors(first, total, missed, len(rule.nodes), rule.confounded_share)
    first_error, total_error = np.hypot(errors, [scatter[::2], scatter[1::2]])
    noise = float(noise / variance)
    of_noise = noise_error(noise, missed, rule.residuals)
    return Sensitivity(first, total, first_error, total_error, noise, of_noise)


def as_indices(rule: Rule, shares: Array) -> tuple[Array, Array]:
    """Split estimates in the order of `sobol_terms`, and keep them within their possible range."""
    total = np.clip(shares[1::2], 0, 1)
    most = total if correlation_of(rule.parameters) is None else 1
    return np.clip(shares[::2], 0, most), total


def sobol_terms(
    rule: Rule, columns: Array, kernel_values: float, powers: tuple[int, int]
) -> Iterator[tuple[Array, Array]]:
    """Yield pairs of (Q, K) arrays, whose products have variances of the interpolant as means.

    The first pair gives the whole variance. Then each entry has a pair for its first-order part, by
    Saltelli's estimator, and one for its total part, by Jansen's. Q is a power of two within
    `powers`, as large as the budget of `kernel_values` allows.
    """
    count, dimension = rule.nodes.shape
    cost = count * dimension * (len(entries_of(rule.parameters)) + 2)
    design = _Design(rule.parameters, int(np.clip(math.log2(kernel_values / cost), *powers)))
    interpolate = rule.interpolant(columns)
    a, b = interpolate(design.a), interpolate(design.b)
    center = (a.mean(axis=0) + b.mean(axis=0)) / 2
    both = np.stack([a, b], axis=1).reshape(-1, a.shape[1]) - center
    yield both, both
    for shared, redrawn in design.mixtures():
        change = interpolate(shared) - a
        yield b - center, change
        if redrawn is not shared:
            change = interpolate(redrawn) - a
        yield change, change / 2


class _Design:
    """Two independent sets `a` and `b` of 2**power points, and mixtures of them."""

    def __init__(self, parameters: Mapping[str, Distribution], power: int) -> None:
        self._parameters = parameters
        self._levels = np.hsplit(qmc.Sobol(2 * len(parameters), rng=0).random_base2(power), 2)
        self.a, self.b = (at_levels(parameters, half + 2.0**-31) for half in self._levels)

    def mixtures(self) -> Iterator[tuple[Array, Array]]:
        """Yield two sets for each entry, which are one and the same without correlation.

        The first shares the entry with b, and takes the others from a, given the entry. The second
        is a with the entry drawn anew, given the others (Kucherenko, Tarantola and Annoni, 2012).
        """
        if (matrix := correlation_of(self._parameters)) is not None:
            factor, precision = np.linalg.cholesky(matrix), np.linalg.inv(matrix)
            a, b = (special.ndtri(half + 2.0**-31) @ factor.T for half in self._levels)
        for columns in entries_of(self._parameters).values():
            if matrix is None or np.count_nonzero(matrix[columns]) == len(columns):
                mixed = self.a.copy()
                mixed[:, columns] = self.b[:, columns]
                yield mixed, mixed
                continue
            (column,) = columns  # a random field has no correlation
            partners = np.flatnonzero(matrix[column]).tolist()
            moves = np.outer(b[:, column] - a[:, column], matrix[column, partners])
            own = (b - a) @ precision[:, columns] / precision[column, column]
            yield (
                self._with(partners, a[:, partners] + moves),
                self._with(columns, a[:, columns] + own),
            )

    def _with(self, columns: list[int], scores: Array) -> Array:
        """Return a, with these normal scores in some columns."""
        items, points = list(self._parameters.items()), self.a.copy()
        points[:, columns] = at_scores(dict(items[column] for column in columns), scores)
        return points
