"""The reduction on the CPU.

Each thread takes a few chunks through all samples, so its sums stay in cache, memory does not
grow with the samples, and the result does not depend on the threads. Reading, checksums and the
kernel all release the GIL: while one thread waits for the disk, the others compute.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.shards import Shard
from orchestrator.numba_cache import use_shared_cache

Array = NDArray[np.float64]
# Few threads, since the driver is often a guest on a login node.
THREADS = min(numba.config.NUMBA_NUM_THREADS, 4)
_CHUNKS_PER_BLOCK, _SAMPLES_PER_CALL, _TILE = 2, 8, 512


def _add(fields: NDArray[Any], shift: Array, weights: Array, first: Array, second: Array) -> None:
    """Add (samples, n) fields with (samples, rules) weights to the (rules, n) sums."""
    for start in range(0, shift.size, _TILE):
        tile = slice(start, start + _TILE)  # small enough for the first-level cache
        origin = shift[tile]
        for rule in range(weights.shape[1]):
            sum1, sum2 = first[rule, tile], second[rule, tile]
            for sample in range(len(weights)):
                field, weight = fields[sample, tile], weights[sample, rule]
                for i in range(origin.size):
                    difference = field[i] - origin[i]
                    sum1[i] += weight * difference
                    sum2[i] += weight * difference * difference


_accumulate = numba.njit(nogil=True, cache=use_shared_cache(Path(__file__).parent))(_add)


def shifted_sums(shards: Sequence[Shard], weights: Array) -> tuple[Array, Array, Array]:
    """The shift (n,) and the two sums (rules, n), for (samples, rules) weights."""
    layout, rules = shards[0].layout, weights.shape[1]
    shift = np.empty(layout.chunk_count * layout.chunk_size)
    sums = np.empty((2, rules, shift.size))
    checksums = np.empty((len(shards), layout.chunk_count), np.uint32)

    def reduce_block(start: int) -> None:
        stop = min(start + _CHUNKS_PER_BLOCK, layout.chunk_count)
        cells = slice(start * layout.chunk_size, stop * layout.chunk_size)
        chunks = np.empty((_SAMPLES_PER_CALL, stop - start, layout.chunk_size), layout.dtype)
        fields = chunks.reshape(_SAMPLES_PER_CALL, -1)
        partial = np.zeros((2, rules, fields.shape[1]))
        for sample in range(0, len(shards), _SAMPLES_PER_CALL):
            batch = slice(sample, sample + _SAMPLES_PER_CALL)
            for offset, shard in enumerate(shards[batch]):
                checksums[sample + offset, start:stop] = shard.read_chunks(start, chunks[offset])
            if sample == 0:
                shift[cells] = fields[0]
            _accumulate(fields, shift[cells], weights[batch], partial[0], partial[1])
        sums[:, :, cells] = partial

    with ThreadPoolExecutor(THREADS, "reduce") as pool:
        list(pool.map(reduce_block, range(0, layout.chunk_count, _CHUNKS_PER_BLOCK)))
    for shard, seen in zip(shards, checksums, strict=True):
        shard.check_digest(seen)
    return shift, sums[0], sums[1]
