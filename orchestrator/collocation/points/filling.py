"""More points for a distribution that the present ones were not chosen for."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.collocation.points.sequences import at_levels

_CANDIDATES_PER_POINT, _FEWEST_CANDIDATES = 8, 1024


def fill_gaps(parameters: Mapping[str, Distribution], present: Array, count: int) -> Array:
    """`present`, and then points up to `count`, each the farthest from all before it.

    Distances are between cumulative probabilities, so gaps count by how likely they are. Without
    a limit at twice the distance to the boundary, most points would land on it (Shang and Apley's
    boundary-phobic farthest-point sampling).
    """
    laws = [each.law() for each in parameters.values()]
    size = max(_CANDIDATES_PER_POINT * count, _FEWEST_CANDIDATES)
    candidates = qmc.Halton(len(laws), scramble=False).random(size + 1)[1:]
    levels = np.column_stack([law.cdf(y) for law, y in zip(laws, present.T, strict=True)])
    low, high = np.array([law.support() for law in laws]).T
    inside = levels[((low <= present) & (present <= high)).all(axis=1)]
    room = 2 * (2 * len(laws)) ** 0.5 * np.minimum(candidates, 1 - candidates).min(axis=1)
    if len(inside):
        room = np.minimum(room, KDTree(inside).query(candidates)[0])
    chosen = []
    for _ in range(count - len(present)):
        chosen.append(best := candidates[room.argmax()])
        np.minimum(room, np.linalg.norm(candidates - best, axis=1), out=room)
    return np.vstack([present, at_levels(parameters, np.reshape(chosen, (-1, len(laws))))])
