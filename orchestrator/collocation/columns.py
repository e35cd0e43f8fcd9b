"""Sizes of the columns of (N, M) values, also where squares would leave the range of floats."""

import numpy as np

from orchestrator.common.types import Array

# In units of the last place. A solver's sums lose a few bits, and a file's single precision one.
_DOUBLE_ROUNDING, _SINGLE_ROUNDING = 64, 4


def norms(values: Array) -> Array:
    """Return the Euclidean norm of each column, or that of a vector."""
    sizes = np.abs(values).max(axis=0)
    scaled = values / np.where(sizes > 0, sizes, 1)
    return np.asarray(sizes * np.sqrt(np.einsum("n...,n...->...", scaled, scaled)))


def sample_std(values: Array) -> Array:
    """Return the standard deviation of each column, with equal weights."""
    shifted = values - values[0]  # so that a constant gives exact zeros
    return np.asarray(norms(shifted - shifted.mean(axis=0)) / len(values) ** 0.5)


def varies(values: Array) -> bool:
    """Return whether any column changes by more than rounding errors."""
    sizes = np.abs(values).max(axis=0)
    with np.errstate(over="ignore"):
        is_single = np.array_equal(values.astype(np.float32), values)
    rounding = _DOUBLE_ROUNDING * float(np.finfo(float).eps)
    if is_single and not np.array_equal(values.round(), values):  # a count is exact
        rounding = _SINGLE_ROUNDING * float(np.finfo(np.float32).eps)
    # A column of a sketch is a signed sum, which may be small by chance.
    least = rounding * np.maximum(sizes, np.median(sizes)) + np.finfo(float).tiny
    return bool((np.ptp(values, axis=0) > least).any())
