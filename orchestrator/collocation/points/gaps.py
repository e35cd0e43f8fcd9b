"""Regions without a sample, where the interpolant has to guess."""

import copy
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.spatial import KDTree

from orchestrator.collocation.parameters.distributions import Distribution, is_text
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.common.types import Array

_BY_CHANCE = 0.01
_SHUFFLES = 999
_LEAST_GROWTH = 0.005  # of probability, so that a rounded bound gets no warning
_POINTS_FOR_COVARIANCE = 4  # for each coordinate


def describe_failed_region(
    parameters: Mapping[str, Distribution], failed: Array, done: Array
) -> str | None:
    """Describe the region of the failed points, if chance would seldom put them so close."""
    points, count = np.vstack([failed, done]), len(failed)
    if count < 2 or not len(done):
        return None
    ranks = stats.rankdata(points, axis=0) / len(points)  # equal values get equal ranks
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
    return " and ".join(_range_of(names[i], parameters[names[i]], failed[:, i]) for i in narrow)


def _range_of(name: str, parameter: Distribution, values: Array) -> str:
    if is_text(parameter):
        return f"{name} is {' or '.join(str(parameter.value_of(y)) for y in np.unique(values))}"
    return f"{values.min():.4g} ≤ {name} ≤ {values.max():.4g}"


def _are_neighbors(ranks: Array, count: int) -> bool:
    """A permutation test of how often the first `count` points are each other's neighbors."""
    neighbors = KDTree(ranks).query(ranks, min(5, len(ranks)))[1][:, 1:]
    rng, labels = np.random.default_rng(0), np.arange(len(ranks)) < count
    shuffled = (rng.permutation(labels) for _ in range(_SHUFFLES))
    observed = labels[neighbors[labels]].sum()
    as_close = sum(other[neighbors[other]].sum() >= observed for other in shuffled)
    return bool((1 + as_close) / (1 + _SHUFFLES) < _BY_CHANCE)


def share_outside_range(parameter: Distribution, first: Distribution, solved: Array) -> float:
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
        name in first and share_outside_range(parameters[name], first[name], values)
        for name, values in pairs
    )
    return is_wider or bool(share_outside_ellipsoid(parameters, solved, first))


def are_outside(solved: Array, points: Array) -> NDArray[np.bool_]:
    """Return which points lie outside the box of the solved ones, or outside their ellipsoid."""
    is_outside = ((points < solved.min(axis=0)) | (points > solved.max(axis=0))).any(axis=1)
    return np.asarray(is_outside | are_outside_ellipsoid(solved, points))


def share_outside_ellipsoid(
    parameters: Mapping[str, Distribution],
    solved: Array,
    first: Mapping[str, Distribution] | None = None,
) -> float:
    """Return the probability farther out than any solved point, if it is more than chance leaves.

    This finds points that were chosen under a stronger correlation. A range that is narrower than
    its `first` one does not count as a cause.
    """
    count, dimension = solved.shape
    unnarrowed = copy.copy(parameters) if isinstance(parameters, Joint) else dict(parameters)
    for name, old in (first or {}).items():
        if name in parameters and _is_narrower(parameters[name], old):
            unnarrowed[name] = old
    shares = [
        float(are_outside_ellipsoid(solved, generate_points(distributions, 1024, "sobol")).mean())
        for distributions in (parameters, unnarrowed)
    ]
    return shares[0] if min(shares) > (dimension + 3) / (count + 1) + 0.02 else 0.0


def are_outside_ellipsoid(solved: Array, points: Array, factor: float = 1.0) -> NDArray[np.bool_]:
    """Return which (Q, D) points are more than `factor` times as far out as all solved ones.

    The distance is that of Mahalanobis, which notices values that go against a correlation. No
    point is outside if there is only one coordinate, or too few solved points for a covariance.
    """
    count, dimension = solved.shape
    if dimension < 2 or count < _POINTS_FOR_COVARIANCE * dimension:
        return np.zeros(len(points), bool)
    both = np.vstack([solved, points])
    extent = np.ptp(both, axis=0)
    scaled = (both - solved.mean(axis=0)) / np.where(extent > 0, extent, 1)
    precision = np.linalg.inv(np.cov(scaled[:count].T) + 1e-10 * np.eye(dimension))
    squares = ((scaled @ precision) * scaled).sum(axis=1)
    return np.asarray(squares[count:] > factor**2 * squares[:count].max())
