"""The reduction on a GPU. The sums stay on the device.

Two slots take turns, so that reading one field overlaps the copy and the sum of the one before.
"""

from collections.abc import Sequence
from pathlib import Path

import cupy
import cupyx
import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.shards import Shard, ShardLayout

Array = NDArray[np.float64]
SOURCE = Path(__file__).with_name("accumulate.cu").read_text()
KERNELS = {"<f4": "accumulate<float>", "<f8": "accumulate<double>"}
_BLOCK, _MOST_BLOCKS = 256, 4096


class _Slot:
    def __init__(self, layout: ShardLayout) -> None:
        shape = (layout.chunk_count, layout.chunk_size)
        self.host = cupyx.empty_pinned(shape, dtype=layout.dtype)
        self.device = cupy.empty(shape, dtype=layout.dtype)
        self.copied = cupy.cuda.Event(disable_timing=True)
        self.summed = cupy.cuda.Event(disable_timing=True)


def shifted_sums(shards: Sequence[Shard], weights: Array) -> tuple[Array, Array, Array]:
    """The shift (n,) and the two sums (rules, n), for (samples, rules) weights."""
    layout, rules = shards[0].layout, weights.shape[1]
    size, name = layout.chunk_count * layout.chunk_size, KERNELS[layout.dtype]
    module = cupy.RawModule(code=SOURCE, options=("--std=c++17",), name_expressions=[name])
    accumulate = module.get_function(name)
    grid = (min(-(-size // _BLOCK), _MOST_BLOCKS),)
    copying, summing = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))

    with summing:
        slots = _Slot(layout), _Slot(layout)
        device_weights, shift = cupy.asarray(weights), cupy.empty(size, dtype=np.float64)
        first, second = (cupy.zeros((rules, size), dtype=np.float64) for _ in range(2))
        try:
            for sample, shard in enumerate(shards):
                slot = slots[sample % 2]
                slot.copied.synchronize()
                shard.check_digest(shard.read_chunks(0, slot.host))
                copying.wait_event(slot.summed)
                slot.device.set(slot.host, stream=copying)
                slot.copied.record(copying)
                summing.wait_event(slot.copied)
                counts = np.int64(sample), np.int64(rules), np.int64(size)
                arguments = (slot.device, device_weights, *counts, shift, first, second)
                accumulate(grid, (_BLOCK,), arguments)
                slot.summed.record(summing)
        finally:
            summing.synchronize()  # also on a damaged shard: no buffer is freed while in use
        return shift.get(), first.get(), second.get()
