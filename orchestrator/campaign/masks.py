"""Masked outputs: they have statistics in the cells where every sample has a value.

A reading's own sketch also holds cells that others lack. Those would make it jump with the mask,
and spoil the weights, the errors and the Sobol indices of the cells that count.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.records import Reading
from orchestrator.campaign.shards import Shard
from orchestrator.campaign.sketch import sketch


def masks_differ(readings: Sequence[Reading]) -> bool:
    return len({each.gaps for each in readings}) > 1


def lacked_by_any(readings: Sequence[Reading]) -> NDArray[np.bool_]:
    """Of a small output: flat, whether an entry is without statistics."""
    return np.asarray(np.isnan([each.values for each in readings]).any(axis=0))


def common_values(readings: Sequence[Reading]) -> NDArray[np.float64]:
    """Of a small output: a row for each reading, with 0 where any has no value."""
    return np.where(lacked_by_any(readings), 0, [each.sketch for each in readings])


def common_sketches(shards: Sequence[Shard]) -> NDArray[np.float64]:
    """The same for a field. It reads each shard twice, and holds one at a time."""
    absent = functools.reduce(np.logical_or, (np.isnan(shard.read()) for shard in shards))
    return np.array([sketch(np.where(absent, 0, shard.read())) for shard in shards])
