"""The points that a study asks for."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.points import generate_points
from orchestrator.study.study import Study


def study_points(study: Study) -> NDArray[np.float64]:
    """At most `study.samples` points, (N, D), from the sequence or the table it names."""
    return generate_points(study.parameters, study.samples, study.method)
