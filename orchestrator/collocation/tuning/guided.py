"""Choosing the kernel on the coarse results that predicts the samples best."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from orchestrator.collocation.columns import varies
from orchestrator.collocation.kernels.features import FeatureKernel, squared_distances
from orchestrator.collocation.tuning.likelihood import Likelihood, principal_components
from orchestrator.common.types import Array

_KERNELS = [
    FeatureKernel(name, scale) for name in ("matern32", "matern52") for scale in (0.1, 0.3, 1, 3)
]
_POSITION_SHARES = (0.0, 0.1, 0.3, 1.0)
_REGULARIZATIONS = (1e-9, 1e-7, 1e-5, 1e-3)
_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_COLUMNS = 6, 128, 64  # more tune better, and more slowly
# The four settings count as two degrees of freedom, since their lattice is too wide to fit noise.
_FITTED = 2.0


class Choice(NamedTuple):
    kernel: FeatureKernel = FeatureKernel()
    # The size of the parameters among the features. They show what the coarse results miss.
    position_share: float = 0.0
    regularization: float = 1e-5
    fitted: float = 0.0


def tune_guided(coarse: Array, positions: Array, values: Array) -> Choice:
    """Return the choice with the least leave-one-out error at the samples."""
    coarse, positions, values = (rows[:_MOST_SAMPLES] for rows in (coarse, positions, values))
    if len(values) < _FEWEST_SAMPLES or not varies(values):
        return Choice()
    data, identity = principal_components(values, _MOST_COLUMNS), np.eye(len(values))
    by_coarse, by_position = (squared_distances(z, z) for z in (coarse, positions))
    errors = {Choice(): math.inf}
    for kernel, share in itertools.product(_KERNELS, _POSITION_SHARES):
        gram = kernel.at_distance(np.sqrt(by_coarse + share**2 * by_position))
        for regularization in _REGULARIZATIONS:
            likelihood = Likelihood(gram + regularization * identity, data)
            if math.isfinite(likelihood.deviance):
                error = float(np.linalg.norm(likelihood.leave_one_out))
                errors[Choice(kernel, share, regularization, _FITTED)] = error
    return min(errors, key=errors.__getitem__)
