"""The samples' points that are solved again on another grid."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import levels_of
from orchestrator.common.types import Array

_MOST_CANDIDATES = 1024  # The work grows with their square, and more would choose no better.


def grid_points(
    parameters: Mapping[str, Distribution],
    candidates: Array,
    count: int,
    chosen: Array | None = None,
) -> Array:
    """The `chosen` points, and then rows of the (N, D) `candidates`, up to `count` in all.

    The grid error of a mean is the mean of the samples' grid errors, so a few points have to
    stand for all. Each new point is the one that most lowers the energy distance between the
    chosen points and the candidates (Székely and Rizzo, 2013). The first is the most central one,
    and a larger `count` only adds points, so all grids share their first ones.
    """
    chosen = candidates[:0] if chosen is None else chosen
    candidates = candidates[: max(_MOST_CANDIDATES, count)]
    if len(chosen) >= count or not len(candidates):
        return chosen
    places = levels_of(parameters, np.vstack([chosen, candidates]))
    distances = cdist(places[len(chosen) :], places)
    to_all = distances[:, len(chosen) :].mean(axis=1)
    to_chosen = distances[:, : len(chosen)].sum(axis=1)
    is_free = ~(candidates[:, np.newaxis] == chosen).all(axis=2).any(axis=1)
    added: list[int] = []
    while (size := len(chosen) + len(added)) < count and is_free.any():
        row = int(np.argmin(np.where(is_free, to_all - to_chosen / (size + 1), np.inf)))
        added.append(row)
        to_chosen += distances[:, len(chosen) + row]
        is_free &= (candidates != candidates[row]).any(axis=1)
    return np.vstack([chosen, candidates[added]])
