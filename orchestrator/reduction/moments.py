"""Weighted moments of stored fields, in one pass.

Both processors sum w d and w d² in float64, where d is a field's difference from the first field.
The shift keeps a small spread on a large offset from cancelling, whatever the weights' signs.
Values stay in the order of their shard until the end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.shards import Shard

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Moments:
    """Each is (rules, *shape). The variance is that under the weights scaled to add up to 1."""

    mean: Array
    variance: Array


def weighted_moments(
    shards: Sequence[Shard], weights: Array, device: Literal["cpu", "gpu"]
) -> Moments:
    """`weights` is (rules, samples). Raises `DamagedSampleError` rather than use a bad shard."""
    if not shards or weights.shape[1:] != (len(shards),):  # the kernels check no bounds
        raise ValueError(f"weights of the shape {weights.shape} do not fit {len(shards)} shards")
    if device == "gpu":
        from orchestrator.reduction.gpu import shifted_sums
    else:
        from orchestrator.reduction.cpu import shifted_sums

    shift, first, second = shifted_sums(shards, np.ascontiguousarray(weights.T, np.float64))
    layout = shards[0].layout
    mean, variance = np.empty((2, len(weights), *layout.shape))
    for rule, total in enumerate(weights.sum(axis=1)):
        scale = 1 / total if total else 1.0
        mean[rule] = layout.from_chunks(first[rule] + total * shift)
        variance[rule] = layout.from_chunks(scale * (second[rule] - scale * first[rule] ** 2))
    return Moments(mean, variance)
