"""The points that a study asks for."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.points import generate_points
from orchestrator.study.study import Study


def study_points(study: Study) -> NDArray[np.float64]:
    """(samples, parameters), in the parameters' own units."""
    return generate_points(study.parameters, study.samples, study.method.points)
