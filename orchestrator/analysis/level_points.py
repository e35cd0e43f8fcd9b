"""The few samples that are solved again on other grids, and their weights.

The difference between two grids depends on the flow, so samples with similar results have similar
differences. One kernel compares the samples by their results and, to a lesser degree, by their
parameters. Sequential Bayesian quadrature under that kernel picks the samples that best stand for
all, and the same kernel gives their weights. Nothing is tuned, since there are too few points.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.kernels.features import FeatureKernel, position, standardized
from orchestrator.common.types import Array
from orchestrator.study.level_keys import COARSE

_POSITION_SHARE = 0.3  # the parameters' part in the distance; the results have a part of 1
# Its length is 4 standard deviations. A longer one trusts a linear trend more.
_KERNEL = FeatureKernel("matern32", scale=3**0.5 / 4)
_NUGGET = 1e-4  # keeps the weights small where two points have nearly the same results
_MOST_CANDIDATES = 1024  # the choice takes the square of this number in memory


def choose_level_samples(snapshot: Snapshot, level: str, count: int) -> list[int]:
    """Up to `count` further solved samples, whose points this grid level should solve.

    Points that another grid has come first, since grids can be compared only at shared points.
    """
    chosen = snapshot.shared_samples(level) if level in snapshot.levels else {}
    solved = snapshot.contributing
    # Samples that lack an output come last, since they tell nothing about that output.
    complete = solved & snapshot.whole
    candidates = sorted(complete if len(complete - chosen.keys()) >= count else solved)
    if not candidates:
        return []
    shared = _of_grids(snapshot, candidates)
    candidates = sorted({*candidates[: max(_MOST_CANDIDATES, count + len(chosen))], *shared})
    results = []
    for name in snapshot.outputs:
        if snapshot.readings[name].keys() >= set(candidates):
            with contextlib.suppress(DamagedSampleError):  # the next refresh reports it
                results.append(snapshot.sketches(name, candidates))
    positions = position(snapshot.study.parameters, snapshot.points[candidates])
    rows = {sample: row for row, sample in enumerate(candidates)}
    taken = [rows[sample] for sample in chosen if sample in rows]
    new = [rows[sample] for sample in shared if sample not in chosen][:count]
    new += representative_rows(features_of(results, positions), count - len(new), taken + new)
    return [candidates[row] for row in new]


def features_of(results: Sequence[Array], positions: Array) -> Array:
    """A row for each sample, from its (N, M) results of each output and its (N, D) position."""
    varying = [standardized(values) for values in results if np.ptp(values, axis=0).any()]
    parts = [values / len(varying) ** 0.5 for values in varying]
    return np.hstack([*parts, _POSITION_SHARE * positions])


def representative_rows(features: Array, count: int, taken: Sequence[int] = ()) -> list[int]:
    """Add up to `count` rows, each time the one that lowers the variance of the mean most."""
    covariance = _KERNEL.gram(features, features)
    rows = list(taken)
    for step in range(min(len(taken) + count, len(features))):
        variances = covariance.diagonal() + _NUGGET
        if step >= len(taken):
            gains = covariance.mean(axis=1) ** 2 / variances
            gains[rows] = -1
            rows.append(int(gains.argmax()))
        column = covariance[rows[step]]
        covariance = covariance - np.outer(column, column) / variances[rows[step]]
    return rows[len(taken) :]


def subset_weights(features: Array, weights: Array, rows: Sequence[int]) -> Array:
    """Weights for these rows alone, which add up to 1 and imitate the `weights` of all rows."""
    own = features[list(rows)]
    count = len(own)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _KERNEL.gram(own, own) + _NUGGET * np.eye(count)
    system[count, count] = 0
    means = _KERNEL.gram(own, features) @ weights / weights.sum()
    return np.asarray(np.linalg.solve(system, np.append(means, 1))[:count])


def _of_grids(snapshot: Snapshot, candidates: Sequence[int]) -> list[int]:
    """The candidates whose points some entry of `[[grids]]` has, in the order of their choice."""
    by_point = {snapshot.points[sample].tobytes(): sample for sample in candidates}
    grids = [level for name, level in snapshot.levels.items() if name != COARSE]
    grids.sort(key=lambda level: len(level.points))
    points = dict.fromkeys(point.tobytes() for level in grids for point in level.points)
    return [by_point[point] for point in points if point in by_point]
