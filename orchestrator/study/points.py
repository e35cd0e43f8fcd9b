"""The points that a study asks for."""

import numpy as np
from scipy.spatial import KDTree

from orchestrator.collocation.points import Array, generate_points
from orchestrator.study.study import Study

_SAME_POINT = 1e-5  # standard deviations: a table may have rounded it


def study_points(study: Study, given: Array | None = None) -> Array:
    """(samples, parameters): the `given` points, then those of the sequence that are new."""
    points = generate_points(study.parameters, study.samples, study.method.points)
    if given is None or not len(given):
        return points
    spreads = [each.law().std() for each in study.parameters.values()]
    distances, _ = KDTree(given / spreads).query(points / spreads)
    return np.vstack([given, points[distances > _SAME_POINT]])[: study.samples]
