"""Regions without a sample, where the interpolant has to guess."""

import copy
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.spatial import KDTree

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.common.types import Array

_BY_CHANCE = 0.01
_SHUFFLES = 999
_LEAST_GROWTH = 0.005  # of probability, so that a rounded bound gets no warning


def cluster_of(parameters: Mapping[str, Distribution], failed: Array, done: Array) -> str | None:
    """Describe the region of the failed points, if chance would seldom put them so close."""
    points, count = np.vstack([failed, done]), len(failed)
    if count < 2 or not len(done):
        return None
    ranks = points.argsort(axis=0).argsort(axis=0) / len(points)
    low, high = failed.min(axis=0), failed.max(axis=0)
    above, below = (points >= low).sum(axis=0), (points <= high).sum(axis=0)
    # The chance that a random choice lies as near to one end of a parameter's range.
    chance = stats.hypergeom.pmf(count, len(points), np.minimum(above, below).min(), count)
    in_a_tail = chance < _BY_CHANCE / (2 * len(parameters))
    if not (in_a_tail or _are_neighbors(ranks, count)):
        return None
    shares = (above + below) / len(points) - 1
    names = list(parameters)
    narrow = [axis for axis in shares.argsort()[:3] if shares[axis] <= max(0.7, shares.min())]
    return " and ".join(f"{low[i]:.4g} ≤ {names[i]} ≤ {high[i]:.4g}" for i in narrow)


def _are_neighbors(ranks: Array, count: int) -> bool:
    """A permutation test of how often the first `count` points are each other's neighbors."""
    neighbors = KDTree(ranks).query(ranks, min(5, len(ranks)))[1][:, 1:]
    rng, labels = np.random.default_rng(0), np.arange(len(ranks)) < count
    shuffled = (rng.permutation(labels) for _ in range(_SHUFFLES))
    observed = labels[neighbors[labels]].sum()
    as_close = sum(other[neighbors[other]].sum() >= observed for other in shuffled)
    return bool((1 + as_close) / (1 + _SHUFFLES) < _BY_CHANCE)


def unreached(parameter: Distribution, first: Distribution, solved: Array) -> float:
    """Return the probability beyond the solved values, if a change from `first` has put more there.

    Otherwise return 0. Any N points leave about 1 / (N + 1) on each side, which needs no warning.
    """
    if _is_narrower(parameter, first):
        return 0.0
    below, above = np.nextafter(solved.min(), -np.inf), solved.max()
    now, then = (
        np.array([distribution.cdf(below), distribution.sf(above)])
        for distribution in (parameter.frozen(), first.frozen())
    )
    is_explored = then < 0.1 / (len(solved) + 1)  # solves have gone on beyond the old range
    has_grown = np.where(is_explored, now > 3 / (len(solved) + 1), now > then + _LEAST_GROWTH)
    return float(now.sum()) if has_grown.any() else 0.0


def _is_narrower(parameter: Distribution, first: Distribution) -> bool:
    """A narrower range makes any margin a larger share, but reaches no new value."""
    (start, end), (old_start, old_end) = parameter.frozen().support(), first.frozen().support()
    return bool(old_start <= start and end <= old_end and (start, end) != (old_start, old_end))


def is_extrapolated(
    parameters: Mapping[str, Distribution], first: Mapping[str, Distribution], solved: Array
) -> bool:
    """Return whether a change from the `first` distributions has led beyond the solved points."""
    pairs = zip(parameters, solved.T, strict=True)
    is_wider = any(
        name in first and unreached(parameters[name], first[name], values) for name, values in pairs
    )
    return is_wider or bool(off_the_cloud(parameters, solved, first))


def beyond(solved: Array, points: Array) -> NDArray[np.bool_]:
    """Return which points lie outside the box of the solved ones, or outside their ellipsoid."""
    is_outside = ((points < solved.min(axis=0)) | (points > solved.max(axis=0))).any(axis=1)
    return np.asarray(is_outside | _are_farther_out(solved, points))


def off_the_cloud(
    parameters: Mapping[str, Distribution],
    solved: Array,
    first: Mapping[str, Distribution] | None = None,
) -> float:
    """Return the probability farther out than any solved point, if it is more than chance leaves.

    The distance is that of Mahalanobis, so this sees points that were chosen under a stronger
    correlation. A range that is narrower than its `first` one is not a cause.
    """
    count, dimension = solved.shape
    if dimension < 2 or count < 4 * dimension:
        return 0.0
    unnarrowed = copy.copy(parameters) if isinstance(parameters, Joint) else dict(parameters)
    for name, old in (first or {}).items():
        if name in parameters and _is_narrower(parameters[name], old):
            unnarrowed[name] = old
    shares = [
        float(_are_farther_out(solved, generate_points(distributions, 1024, "sobol")).mean())
        for distributions in (parameters, unnarrowed)
    ]
    return shares[0] if min(shares) > (dimension + 3) / (count + 1) + 0.02 else 0.0


def _are_farther_out(solved: Array, drawn: Array) -> NDArray[np.bool_]:
    center, spread = solved.mean(axis=0), drawn.std(axis=0) + solved.std(axis=0) + 1e-300
    scaled = [(points - center) / spread for points in (solved, drawn)]
    precision = np.linalg.inv(np.cov(scaled[0].T) + 1e-9 * np.eye(solved.shape[1]))
    own, others = (((points @ precision) * points).sum(axis=1) for points in scaled)
    return np.asarray(others > own.max())
