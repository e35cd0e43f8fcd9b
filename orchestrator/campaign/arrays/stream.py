"""One pass through an output's shards, chunk by chunk, in bounded memory and with few opens.

Each thread takes one chunk through all samples, so what it accumulates stays in cache and the
result does not depend on the threads. Reading, checksums and NumPy release the GIL: while one
thread waits for the disk, the others compute.

Opening a file is slow on Lustre, so the shards stay open for the whole pass. If there are
more than this process may open, they take turns in groups. The accumulators of a slab of chunks
then wait in memory for the next group, and each shard is opened once for each slab.
"""

import contextlib
import os
import resource
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.shards import Shard
from orchestrator.common.cores import usable_cores

_SLAB_BYTES = 400e6  # more memory means fewer opens
_MOST_THREADS = 4  # the driver often shares a login node with other users
_MOST_OPEN_FILES = 4096


class Accumulator(Protocol):
    def add(self, first: int, fields: NDArray[Any]) -> None:
        """Add one chunk of the samples from `first` on, given as (samples, chunk_size)."""


A = TypeVar("A", bound=Accumulator)


def stream(
    shards: Sequence[Shard],
    begin: Callable[[int], A],
    end: Callable[[int, A], None],
    *,
    bytes_per_cell: int,
    batch: int,
    threads: int | None = None,
) -> None:
    """For each chunk: `begin` an accumulator, add the samples in order, and `end` it.

    The samples come `batch` at a time. Damage may show only at the end, as `DamagedSampleError`,
    so nothing that `end` received may be used before this function has returned.
    """
    layout, allowed = shards[0].layout, files_allowed()
    batch = min(batch, allowed)
    group, slab = len(shards), layout.chunk_count
    if len(shards) > allowed:
        group = allowed // batch * batch
        slab = max(int(_SLAB_BYTES / (bytes_per_cell * layout.chunk_size)), 1)
    checksums = np.empty((len(shards), layout.chunk_count), np.uint32)
    waiting: dict[int, A] = {}

    def advance(samples: range, files: dict[int, int], chunk: int) -> None:
        accumulator = waiting.pop(chunk) if samples.start else begin(chunk)
        fields = np.empty((min(batch, len(samples)), layout.chunk_size), layout.dtype)
        rows, seen = [field.data.cast("B") for field in fields], list[int]()
        for some in in_parts(samples, batch):
            pairs = zip(some, rows, strict=False)
            seen += [shards[sample].read_chunk(files[sample], chunk, row) for sample, row in pairs]
            accumulator.add(some.start, fields[: len(some)])
        checksums[samples.start : samples.stop, chunk] = seen
        if samples.stop < len(shards):
            waiting[chunk] = accumulator
        else:
            end(chunk, accumulator)

    threads = threads or min(usable_cores(), _MOST_THREADS)
    for chunks in in_parts(range(layout.chunk_count), slab):
        for samples in in_parts(range(len(shards)), group):
            with contextlib.ExitStack() as stack:
                files = {s: stack.enter_context(shards[s].open()).fileno() for s in samples}
                # The pool is closed first, so that no file is closed while a thread reads it.
                pool = stack.enter_context(ThreadPoolExecutor(threads, "stream"))
                list(pool.map(partial(advance, samples, files), chunks))
    for shard, seen in zip(shards, checksums, strict=True):
        shard.check_digest(seen)


def visit(shards: Sequence[Shard], take: Callable[[int, int, NDArray[Any]], None]) -> None:
    """A pass that accumulates nothing. It calls `take(chunk, first, fields)` in order."""
    stream(
        shards,
        lambda chunk: SimpleNamespace(add=partial(take, chunk)),
        lambda *_: None,
        bytes_per_cell=1,
        batch=32,
        threads=1,
    )


def in_parts(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]


def files_allowed() -> int:
    """Return half of the files that may still be opened, as a multiple of 8. Dask needs some."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if limit == resource.RLIM_INFINITY:
        return _MOST_OPEN_FILES
    spare = (limit - len(os.listdir("/dev/fd"))) // 2  # noqa: PTH208
    return min(max(spare // 8 * 8, 8), _MOST_OPEN_FILES)
