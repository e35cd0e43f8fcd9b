"""When a statistic needs a word of caution beside its error. This module loads no SciPy."""

import itertools
from collections.abc import Sequence

import numpy as np

from orchestrator.common.types import Array

_FEWEST_BEYOND = 0.5  # samples that are expected beyond a level
_NEGLIGIBLE_INDEX = 0.05  # nobody needs the order of two smaller indices


def is_beyond_samples(probability: float, samples: int) -> bool:
    """Return whether a quantile or an exceedance probability rests on extrapolation alone."""
    return min(probability, 1 - probability) * samples < _FEWEST_BEYOND


def describe_plateau(output: str, others: int, samples: int) -> str:
    """Return the warning for an output that has one value at all but a few samples."""
    return (
        f"Warning: {output} has the same value in all but {others} of {samples} samples. So few do "
        "not show how far it can go, and its mean, spread and quantiles may be many times further "
        "off than their errors say. Add samples, or use an output that varies in all of them."
    )


def unranked_pairs(
    indices: Array | Sequence[float], errors: Array | Sequence[float]
) -> list[tuple[int, int]]:
    """Return the neighbors in the ranking that differ by less than twice the difference's error.

    Each pair holds the position of the larger index first. The largest pair comes first.
    """
    return [
        (larger, smaller)
        for larger, smaller in itertools.pairwise(np.argsort(np.negative(indices)).tolist())
        if indices[larger] > _NEGLIGIBLE_INDEX
        and indices[larger] - indices[smaller] < 2 * np.hypot(errors[larger], errors[smaller])
    ]
