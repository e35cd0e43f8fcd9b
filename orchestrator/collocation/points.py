"""Where to sample."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.method import Method


def generate_points(
    parameters: Mapping[str, Distribution], count: int, method: Method
) -> NDArray[np.float64]:
    """At most `count` points, (N, D), in the parameters' units. A larger count only appends."""
    sequence = qmc.Halton(len(parameters), scramble=False)
    levels = sequence.random(count + 1)[1:]
    columns = [each.law().ppf(levels[:, axis]) for axis, each in enumerate(parameters.values())]
    return np.column_stack(columns)
