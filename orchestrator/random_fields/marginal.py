"""From a field's normal scores to values of its own distribution, as in a Gaussian copula."""

import numpy as np

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import at_scores
from orchestrator.common.types import Array

# SciPy takes up to ten seconds for a million quantiles. A table of this length is off by 1e-7.
_TABLE_LENGTH = 2**14


def values_at_scores(marginal: Distribution, scores: Array) -> Array:
    def exact(flat: Array) -> Array:
        return at_scores({"field": marginal}, flat[:, np.newaxis])[:, 0]

    if scores.size <= _TABLE_LENGTH:
        return exact(scores.ravel()).reshape(scores.shape)
    table = np.linspace(scores.min(), scores.max(), _TABLE_LENGTH)
    return np.asarray(np.interp(scores, table, exact(table)))
