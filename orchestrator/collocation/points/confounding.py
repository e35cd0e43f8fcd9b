"""Parameters that a set of points cannot tell apart.

If one parameter is nearly a linear function of others at all points, no method can say which of
them moves an output. Such parameters are called confounded. Halton's first points in two large
bases are an example, since they lie on one line. Cumulative probabilities are compared, so the
distributions do not matter.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import correlation_of, entries_of, levels_of
from orchestrator.collocation.points.sequences import distinct_points
from orchestrator.common.types import Array

# A parameter is confounded if the others leave less than this share of its variance unexplained.
# That is a variance inflation factor of 5, the usual limit in regression.
_LEAST_OWN_SHARE = 0.2
_BY_CHANCE = 0.002  # how often random points may be reported, since a few points often line up
_LEAST_COEFFICIENT = 0.25  # of the largest, for a parameter to be named as a partner
_MOST_NAMED = 4


def default_sequence(
    parameters: Mapping[str, Distribution], count: int
) -> Literal["halton", "optimized"]:
    """Return the points of a new campaign that names none: Halton's, unless they confound."""
    groups = confounded_columns(parameters, distinct_points(parameters, count, "halton"))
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
    clauses = []
    for first, *others in groups[:_MOST_NAMED]:
        listed = ", ".join(others[:_MOST_NAMED])
        if len(others) > _MOST_NAMED:
            listed += f" and {len(others) - _MOST_NAMED} more"
        clauses.append(f"tell {first} from {listed}" if others else f"show the effect of {first}")
    rest = f", nor {len(groups) - _MOST_NAMED} more groups" if len(groups) > _MOST_NAMED else ""
    return f"cannot {', nor '.join(clauses)}{rest}"


def confounded_columns(parameters: Mapping[str, Distribution], points: Array) -> list[list[int]]:
    """Return the groups of `confounded_parameters` as columns of the points."""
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
