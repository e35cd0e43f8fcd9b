"""Weights for the probability that a masked cell has a value.

That is the mean of a step function. Weights that were tuned to a smooth output have both signs,
and equal weights fit only points that follow the distribution.
"""

import numpy as np
from scipy.spatial import KDTree

from orchestrator.collocation.points.measures import complete_weights
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.common.types import Array

_DRAWS = 2**14


def voronoi_weights(rule: Rule) -> Array:
    """For each node, the probability that it is the nearest one, in standard deviations.

    They are positive and add up to 1.
    """
    if (exact := complete_weights(rule.parameters, rule.nodes)) is not None:
        return exact
    draws = np.vstack([generate_points(rule.parameters, _DRAWS, "sobol"), rule.nodes])
    unit = np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0), 1)
    nearest = KDTree(rule.nodes / unit).query(draws / unit)[1]
    return np.bincount(nearest, minlength=len(rule.nodes)) / len(draws)
