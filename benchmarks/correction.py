"""The mean as that of the coarse fields, plus the mean of (fine - interpolated coarse).

A peer of guided weights that takes the same solves. It needs one grid for both kinds of field.
"""

import numpy as np
from scipy import ndimage

from benchmarks.field_studies import COARSE_GRID, FINE_GRID, FieldStudy
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.collocation.low_fidelity import LowFidelityModel, best_rule
from orchestrator.collocation.method import Method
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule


def corrected_error(study: FieldStudy, points: np.ndarray, coarse: int) -> float:
    """Of a bubble's velocity, from fine runs at `points` among so many `coarse` ones."""
    pool = generate_points(study.parameters, coarse, "halton")
    runs = [study.coarse(point) for point in pool]
    low_fidelity = LowFidelityModel(
        pool, np.array([run.sketches[0] for run in runs]), study.parameters
    )
    coarse_mean = low_fidelity.rule.weights @ np.array([run.field for run in runs])
    differences = np.array([study.fine(y).field - _refined(study.coarse(y).field) for y in points])
    plain = Rule(
        points, np.array([sketch(each) for each in differences]), study.parameters, Method()
    )
    return study.error(_refined(coarse_mean) + best_rule(plain, low_fidelity).weights @ differences)


def _refined(velocity: np.ndarray) -> np.ndarray:
    """Trilinear, between the cells' centers."""
    factors = 1, *[FINE_GRID / COARSE_GRID] * 3
    cube = velocity.reshape(3, *[COARSE_GRID] * 3)
    return ndimage.zoom(cube, factors, order=1, mode="nearest", grid_mode=True).ravel()
