"""Samples that the others predict far too badly: outliers, by externally studentized residuals.

Tuning bends a kernel to fit an outlier, so its own leave-one-out residual only makes a sample a
candidate. The verdict comes from a kernel that is tuned without it.
"""

import numpy as np

from orchestrator.collocation.method import Method
from orchestrator.collocation.rule import Rule
from orchestrator.common.types import Array

# A suspect is off by so many standard deviations of the output, and by so many times the others'
# own residual. Lower limits would find smaller faults, and name more samples at kinks.
_LEAST_SHIFT, _LEAST_CONTRAST = 1.0, 10.0
_CANDIDATE_SHIFT, _PLANE_CONTRAST = 0.25, 2.5  # below them, no kernel is tuned anew
_ROUNDING = 1e-6  # of the output's size: a file's digits, or the noise in a constant
_FEWEST_SAMPLES, _MOST_NEIGHBORS, _MOST_AT_ONCE = 8, 64, 3


def find_suspects(rule: Rule) -> list[int]:
    """Return the rows of `rule.values` that are suspect."""
    count, dimension = len(rule.repeats.firsts), rule.nodes.shape[1]
    size = np.abs(rule.values).max()
    if (
        count < max(_FEWEST_SAMPLES, dimension + 4)
        or not np.ptp(rule.values / (size or 1), axis=0).max() > _ROUNDING
    ):
        return []
    values = rule.values / size
    for rows in _candidates(rule, values, size):
        if confirmed := _confirmed(rule, values, rows):
            return confirmed
    return []


def _candidates(rule: Rule, values: Array, size: float) -> list[tuple[int, ...]]:
    """Return sets of rows to leave out, the likeliest first. Outliers can hide each other."""
    rows, residuals, expected = rule.leave_one_out()
    shifts = np.linalg.norm(residuals / size, axis=1) / _spread(values)
    scores = np.nan_to_num(shifts / (expected / expected.max()))
    order = np.argsort(-scores, kind="stable")[:_MOST_AT_ONCE]
    typical = np.sqrt(np.mean(np.delete(scores, order) ** 2))
    # Among more samples, chance alone gives larger scores.
    least_score = typical * min(0.45 * len(values) ** 0.5, 5.0)
    odd = [int(rows[i]) for i in order if shifts[i] > _CANDIDATE_SHIFT and scores[i] > least_score]
    if shifts.max() > _CANDIDATE_SHIFT or rule.repeats:  # a repeated point's average hides a run
        odd += _off_the_plane(rule.nodes, values)
    odd = list(dict.fromkeys(odd))
    gross = tuple(int(rows[i]) for i in order if int(rows[i]) in odd and shifts[i] > _LEAST_SHIFT)
    singles: list[tuple[int, ...]] = [(row,) for row in odd]
    return [*singles, gross] if len(gross) > 1 else singles


def _off_the_plane(nodes: Array, values: Array) -> list[int]:
    """Return the sample that a linear fit misses most, if by much. A plane cannot bend to it."""
    terms = np.column_stack([np.ones(len(nodes)), nodes - nodes.mean(axis=0)])
    basis = np.linalg.qr(terms)[0]
    leverage = np.minimum((basis**2).sum(axis=1), 0.99)
    scores = np.linalg.norm(values - basis @ (basis.T @ values), axis=1) / (1 - leverage) ** 0.5
    row = int(scores.argmax())
    typical = np.sqrt(np.mean(np.delete(scores, row) ** 2))
    return (
        [row] if scores[row] > max(_PLANE_CONTRAST * typical + _ROUNDING, _spread(values)) else []
    )


def _confirmed(rule: Rule, values: Array, rows: tuple[int, ...]) -> list[int]:
    others = np.delete(np.arange(len(values)), rows)
    spread, scaled = _spread(values[others]), rule.nodes / (rule.nodes.std(axis=0) + 1e-300)
    distances = np.linalg.norm(scaled[others, np.newaxis] - scaled[list(rows)], axis=2).min(axis=1)
    neighbors = np.sort(others[np.argsort(distances, kind="stable")[:_MOST_NEIGHBORS]])
    without = Rule(rule.nodes[neighbors], values[neighbors], rule.parameters, Method())
    usual = np.sqrt((without.leave_one_out()[1] ** 2).sum(axis=1).mean())
    usual = max(usual, np.linalg.norm(without.residuals.scatter) / len(neighbors) ** 0.5)
    misses = np.linalg.norm(
        without.interpolate(rule.nodes[list(rows)]) - values[list(rows)], axis=1
    )
    limit = max(_LEAST_SHIFT * spread, _LEAST_CONTRAST * usual, _ROUNDING)
    return sorted(row for row, miss in zip(rows, misses, strict=True) if miss > limit)


def _spread(values: Array) -> float:
    return float(np.linalg.norm(values.std(axis=0)))
