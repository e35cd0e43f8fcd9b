"""Where to sample."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from orchestrator.collocation.distributions import Distribution

Array = NDArray[np.float64]


def generate_points(parameters: Mapping[str, Distribution], count: int, sequence: str) -> Array:
    """(count, D) points in the parameters' units. A larger count only appends."""
    dimension = len(parameters)
    if sequence == "halton":
        levels = qmc.Halton(dimension, scramble=False).random(count + 1)[1:]
    elif sequence == "sobol":
        levels = qmc.Sobol(dimension, rng=0).random_base2(count.bit_length())[:count]
    else:
        levels = np.random.default_rng(0).random((count, dimension))
    columns = [each.law().ppf(levels[:, axis]) for axis, each in enumerate(parameters.values())]
    return np.column_stack(columns)
