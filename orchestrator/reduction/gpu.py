"""The reduction on a GPU, a slab of chunks at a time. A slab's sums stay on the device.

Two slots take turns, so that reading one field overlaps the copy and the sum of the one before.
"""

from collections.abc import Sequence
from pathlib import Path

import cupy
import cupyx
import numpy as np

from orchestrator.campaign.arrays.shards import Shard, ShardLayout
from orchestrator.campaign.arrays.stream import in_parts
from orchestrator.common.types import Array
from orchestrator.reduction.sums import Receiver, Sums

SOURCE = Path(__file__).with_name("accumulate.cu").read_text()
KERNELS = {"<f4": "accumulate<float>", "<f8": "accumulate<double>"}
_BLOCK, _MOST_BLOCKS = 256, 4096
_SLAB_CELLS = 2**21  # about 180 MB on the device and on the host; each slab opens every shard


class _Slot:
    def __init__(self, layout: ShardLayout, chunks: int) -> None:
        shape = (chunks, layout.chunk_size)
        self.host = cupyx.empty_pinned(shape, dtype=layout.dtype)
        self.host[...] = 0  # the last slab may not fill it
        self.device = cupy.empty(shape, dtype=layout.dtype)
        self.copied = cupy.cuda.Event(disable_timing=True)
        self.summed = cupy.cuda.Event(disable_timing=True)


def add_up(
    shards: Sequence[Shard], weights: Array, shares: Array | None, receive: Receiver
) -> None:
    """`weights` is (samples, rules)."""
    _add_up(shards, weights, shares, receive)
    # CuPy keeps freed memory for the stream that used it, and each call has new streams.
    cupy.get_default_memory_pool().free_all_blocks()


def _add_up(
    shards: Sequence[Shard], weights: Array, shares: Array | None, receive: Receiver
) -> None:
    layout, rules = shards[0].layout, weights.shape[1]
    slab_count = -(-layout.chunk_count * layout.chunk_size // _SLAB_CELLS)
    slab = -(-layout.chunk_count // slab_count)
    size, name = slab * layout.chunk_size, KERNELS[layout.dtype]
    module = cupy.RawModule(code=SOURCE, options=("--std=c++17",), name_expressions=[name])
    accumulate = module.get_function(name)
    grid = (min(-(-size // _BLOCK), _MOST_BLOCKS),)
    copying, summing = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    checksums = np.empty((len(shards), layout.chunk_count), np.uint32)

    def enqueue(sample: int, chunks: range) -> None:
        shard, slot = shards[sample], slots[sample % 2]
        slot.copied.synchronize()
        with shard.open() as file:
            seen = shard.read_chunks(file, chunks.start, slot.host[: len(chunks)])
        checksums[sample, chunks.start : chunks.stop] = seen
        copying.wait_event(slot.summed)
        slot.device.set(slot.host, stream=copying)
        slot.copied.record(copying)
        summing.wait_event(slot.copied)
        counts = np.int64(sample), np.int64(rules), np.int64(size)
        accumulate(grid, (_BLOCK,), (slot.device, device_weights, device_shares, *counts, sums))
        slot.summed.record(summing)

    with summing:
        slots = _Slot(layout, slab), _Slot(layout, slab)
        device_weights = cupy.asarray(weights)
        device_shares = cupy.asarray(np.zeros(len(shards)) if shares is None else shares)
        shape = (3 + 2 * rules, slab, layout.chunk_size)
        sums, fetched = cupy.empty(shape, dtype=np.float64), np.empty(shape)
        try:
            for chunks in in_parts(range(layout.chunk_count), slab):
                for sample in range(len(shards)):
                    enqueue(sample, chunks)
                sums.get(out=fetched)
                for chunk, rows in zip(chunks, fetched.swapaxes(0, 1), strict=False):
                    shift, scale, covered = rows[:3]
                    receive(chunk, Sums(shift, scale, rows[3:-rules], rows[-rules:], covered))
        finally:
            summing.synchronize()  # also after an error, so that no buffer is freed while in use
    for shard, seen in zip(shards, checksums, strict=True):
        shard.check_digest(seen)
