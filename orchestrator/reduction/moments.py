"""Weighted moments of stored fields, in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orchestrator.campaign.arrays.shards import Shard
from orchestrator.common.types import Array
from orchestrator.reduction.sums import Receiver, Sums

Processor = Literal["cpu", "gpu"]


@dataclass(frozen=True)
class Moments:
    """The mean and the variance are (rules, *shape). The variance uses weights that add up to 1.

    Both are NaN where any sample is NaN.
    """

    mean: Array
    variance: Array
    covered: Array | None = None  # (*shape): the summed shares of the samples with a value


def add_up(
    shards: Sequence[Shard],
    weights: Array,
    device: Processor,
    receive: Receiver,
    shares: Array | None = None,
) -> None:
    """Pass each chunk's sums to `receive`, for (rules, samples) `weights` and (samples,) `shares`.

    Raises `DamagedSampleError`, possibly after the last chunk: use nothing before it returns.
    """
    shapes = {weights.shape[1:], (len(shards),) if shares is None else shares.shape}
    if not shards or shapes != {(len(shards),)}:  # the kernels check no bounds
        raise ValueError(f"weights of the shape {weights.shape} do not fit {len(shards)} shards")
    if device == "gpu":
        from orchestrator.reduction.gpu import add_up as on_device
    else:
        from orchestrator.reduction.cpu import add_up as on_device

    shares = None if shares is None else np.ascontiguousarray(shares, np.float64)
    on_device(shards, np.ascontiguousarray(weights.T, np.float64), shares, receive)


def weighted_moments(
    shards: Sequence[Shard], weights: Array, device: Processor, shares: Array | None = None
) -> Moments:
    """The whole moments in memory, for (rules, samples) `weights`. Raises `DamagedSampleError`."""
    shape, totals = shards[0].layout.shape if shards else (), weights.sum(axis=-1)
    mean, variance = np.empty((2, len(weights), *shape))
    covered = None if shares is None else np.empty(shape)

    def receive(chunk: int, sums: Sums) -> None:
        layout = shards[0].layout
        region = layout.region(chunk)
        if covered is not None:
            covered[region] = layout.unpadded(chunk, sums.covered)
        for rule, total in enumerate(totals):
            own = sums.scaled_variance(rule, total) / sums.scale / sums.scale
            mean[rule][region] = layout.unpadded(chunk, sums.mean(rule, total))
            variance[rule][region] = layout.unpadded(chunk, own)

    add_up(shards, weights, device, receive, shares)
    return Moments(mean, variance, covered)
