"""More points for a distribution that has changed since the present points were chosen."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from orchestrator.collocation.method import MAX_LOW_DIMENSION
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import levels_of
from orchestrator.collocation.points.sequences import distinct_points
from orchestrator.common.types import Array

_CANDIDATES_PER_POINT, _FEWEST_CANDIDATES = 8, 1024


def fill_gaps(parameters: Mapping[str, Distribution], present: Array, count: int) -> Array:
    """Return `present` and more points up to `count`, each the farthest from all before it.

    Distances are between cumulative probabilities, so gaps count by how likely they are. A
    multiple of the distance to the boundary limits them, or most points would lie on it.
    """
    size = max(_CANDIDATES_PER_POINT * count, _FEWEST_CANDIDATES)
    # Halton's points lie on lines in many dimensions.
    sequence = "halton" if len(parameters) <= MAX_LOW_DIMENSION else "sobol"
    candidates = distinct_points(parameters, size, sequence)
    levels = levels_of(parameters, candidates)
    low, high = np.array([p.frozen().support() for p in parameters.values()]).T
    inside = present[((low <= present) & (present <= high)).all(axis=1)]
    room = 2 * (2 * len(parameters)) ** 0.5 * np.minimum(levels, 1 - levels).min(axis=1)
    if len(inside):
        room = np.minimum(room, KDTree(levels_of(parameters, inside)).query(levels)[0])
    chosen: list[int] = []
    while len(present) + len(chosen) < count and room.any():
        chosen.append(best := int(room.argmax()))
        np.minimum(room, np.linalg.norm(levels - levels[best], axis=1), out=room)
    return np.vstack([present, candidates[chosen]])
