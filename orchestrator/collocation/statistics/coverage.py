"""Weights for the probability of an event, such as that a masked cell has a value.

That probability is the mean of a step function. Weights that were tuned to a smooth output have
both signs, and equal weights suit only points that follow the distribution.
"""

import numpy as np
from scipy.spatial import KDTree

from orchestrator.collocation.method import MAX_LOW_DIMENSION
from orchestrator.collocation.points.measures import complete_weights
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.common.types import Array

_DRAWS = 2**14


def voronoi_weights(rule: Rule) -> Array:
    """Return for each node the probability that it is the nearest one, in standard deviations.

    The weights are positive and add up to 1.
    """
    nodes = rule.nodes[rule.repeats.firsts]
    if (exact := complete_weights(rule.parameters, nodes)) is not None:
        return rule.repeats.divide(exact)
    if nodes.shape[1] > MAX_LOW_DIMENSION:  # Then one central node is nearly always the nearest.
        return rule.repeats.divide(np.full(len(nodes), 1 / len(nodes)))
    draws = np.vstack([nodes, generate_points(rule.parameters, _DRAWS, "sobol")])
    draws = (draws - draws[0]) / np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0), 1)
    nearest = KDTree(draws[: len(nodes)]).query(draws)[1]
    return rule.repeats.divide(np.bincount(nearest, minlength=len(nodes)) / len(draws))
