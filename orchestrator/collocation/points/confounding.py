"""Parameters that a set of points cannot tell apart.

If one parameter is nearly a linear function of others at all points, no method can say which of
them moves an output. Such parameters are called confounded. Halton's first points in two large
bases are an example, since they lie on one line. Cumulative probabilities are compared, so the
distributions do not matter.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from orchestrator.collocation.columns import norms
from orchestrator.collocation.parameters.distributions import Distribution, Mode
from orchestrator.collocation.parameters.joint import correlation_of, entries_of, levels_of
from orchestrator.collocation.points.sequences import distinct_points
from orchestrator.common.types import Array
from orchestrator.common.wording import listed

# A parameter is confounded if the others leave less than this share of its variance unexplained.
# That is a variance inflation factor of 5, the usual limit in regression.
_LEAST_OWN_SHARE = 0.2
_BY_CHANCE = 0.002  # how often random points may be reported, since a few points often line up
_LEAST_COEFFICIENT = 0.25  # A partner is named if its coefficient is this share of the largest.
_MINOR_SHARE = 0.05  # Modes with less of their field's variance are minor.
_EXACT = 1e-10  # a share of the variance, below which rounding decides
_MOST_NAMED = 4


def default_sequence(
    parameters: Mapping[str, Distribution], count: int
) -> Literal["halton", "optimized"]:
    """Return the points of a new campaign that names none: Halton's, unless they confound."""
    groups = _dependent_columns(parameters, distinct_points(parameters, count, "halton"))
    return "optimized" if groups else "halton"


def confounded_parameters(parameters: Mapping[str, Distribution], points: Array) -> list[list[str]]:
    """Return groups of names that the (N, D) points cannot tell apart.

    A group of one is a parameter that never varies, or a random field with confounded modes.
    """
    names = {column: name for name, own in entries_of(parameters).items() for column in own}
    groups = (
        tuple(dict.fromkeys(names[column] for column in group))
        for group in confounded_columns(parameters, points)
    )
    return [list(group) for group in dict.fromkeys(groups)]


def describe_confounding(groups: Sequence[Sequence[str]]) -> str:
    """Return a clause that continues "The points ...", such as "cannot tell a from b"."""
    clauses = [
        f"tell {first} from {listed(others, _MOST_NAMED)}"
        if others
        else f"show the effect of {first}"
        for first, *others in groups[:_MOST_NAMED]
    ]
    rest = f", nor {len(groups) - _MOST_NAMED} more groups" if len(groups) > _MOST_NAMED else ""
    return f"cannot {', nor '.join(clauses)}{rest}"


def confounded_share(
    parameters: Mapping[str, Distribution],
    points: Array,
    interpolate: Callable[[Array], Array],
    missed: float,
) -> float:
    """Return the share of an output's variance that the points leave in doubt.

    The interpolant may fit all samples and still give one parameter's effect to another. So what
    it gives to a confounded group is in doubt, unless it is exact enough to see the small
    differences within the group. `missed` is the share of the variance that it misses.
    """
    groups = confounded_columns(parameters, points)
    if not groups:
        return 0.0
    levels, fitted = levels_of(parameters, points), interpolate(points)
    partners, doubt = np.random.default_rng(0).permutation(len(points)), 0.0
    for group in groups:
        if len(group) == 1:  # A parameter that never varies may matter as much as any other.
            doubt += 1 / len(parameters)
            continue
        shuffled = points.copy()
        shuffled[:, group] = points[partners][:, group]
        change = norms((interpolate(shuffled) - fitted).ravel())
        effect = float(change / (norms((fitted[partners] - fitted).ravel()) or 1)) ** 2
        # The points are so many and so far from one plane that they see this much.
        resolution = len(points) * max(np.linalg.eigvalsh(np.corrcoef(levels[:, group].T))[0], 0)
        doubt += effect * (missed + _EXACT) / (missed + _EXACT + resolution)
    return float(min(doubt, 1))


def confounded_columns(parameters: Mapping[str, Distribution], points: Array) -> list[list[int]]:
    """Return the groups of `confounded_parameters` as columns of the points.

    Minor modes of a random field may line up, since hardly any variance depends on them.
    """
    shares = np.array([p.share if isinstance(p, Mode) else 1.0 for p in parameters.values()])
    return [
        group
        for group in _dependent_columns(parameters, points)
        if len(group) == 1 or shares[group].sum() - shares[group].max() > _MINOR_SHARE
    ]


def _dependent_columns(parameters: Mapping[str, Distribution], points: Array) -> list[list[int]]:
    points = np.unique(points, axis=0)
    if len(points) < 3:
        return []
    levels = levels_of(parameters, points)
    varying = np.flatnonzero(np.ptp(levels, axis=0) > 1e-9)
    # A discrete parameter may well keep its likeliest value in a few samples.
    constant = [
        [column]
        for column, parameter in enumerate(parameters.values())
        if not parameter.has_atoms and np.ptp(points[:, column]) == 0
    ]
    if len(varying) < 2:
        return constant
    stated = correlation_of(parameters)
    stated = np.eye(len(varying)) if stated is None else stated[np.ix_(varying, varying)]
    found = np.asarray(np.corrcoef(levels[:, varying].T))
    links = _pairs(found, stated, len(points))
    if len(points) > len(varying) + 1 and not links.any():
        links = _combinations(found, stated, len(points))
    count, labels = connected_components(links, directed=False)
    groups = (varying[labels == label].tolist() for label in range(count))
    return sorted(constant + [group for group in groups if len(group) > 1])


def _pairs(found: Array, stated: Array, count: int) -> Array:
    """Link the parameters of which one alone explains the other."""
    links = np.zeros(found.shape)
    pairs = np.triu_indices(len(found), 1)
    own_share = (1 - found[pairs] ** 2) / (1 - stated[pairs] ** 2)
    links[pairs] = _is_too_small(own_share, count, regressors=1)
    return links


def _combinations(found: Array, stated: Array, count: int) -> Array:
    """Link each parameter that all others together explain with those that take part."""
    precision = np.linalg.inv(found + 1e-12 * np.eye(len(found)))
    own_share = np.linalg.inv(stated).diagonal() / precision.diagonal()
    is_explained = _is_too_small(own_share, count, regressors=len(found) - 1)
    sizes = np.abs(precision)
    takes_part = sizes > _LEAST_COEFFICIENT * sizes.max(axis=1, keepdims=True)
    return np.asarray(takes_part * is_explained[:, np.newaxis], float)


def _is_too_small(own_share: Array, count: int, regressors: int) -> Array:
    """At random points, the share that a regression leaves has a beta distribution."""
    chance = special.betaincinv(
        (count - 1 - regressors) / 2, regressors / 2, _BY_CHANCE / len(own_share)
    )
    return np.asarray(own_share < min(_LEAST_OWN_SHARE, max(chance, 1e-10)), float)
