"""The reduction on the CPU."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.shards import Shard
from orchestrator.campaign.walk import walk
from orchestrator.numba_cache import use_shared_cache
from orchestrator.reduction.sums import MAGNIFIED, REDUCED, TINY, Array, Receiver, Sums

# Few threads, since the driver is often a guest on a login node.
THREADS = min(numba.config.NUMBA_NUM_THREADS, 4)
_BATCH, _TILE = 8, 256  # a tile of a batch fits the first-level cache
_HAS_CACHE = use_shared_cache(Path(__file__).parent)


def _compiled(kernel: Callable[..., None]) -> Callable[..., None]:
    return numba.njit(kernel, nogil=True, fastmath={"contract"}, cache=_HAS_CACHE)  # type: ignore[no-any-return]


@_compiled
def _add(
    fields: NDArray[Any], weights: Array, shift: Array, scale: Array, first: Array, second: Array
) -> None:
    """Add a whole batch of (samples, n) fields with (rules, samples) weights."""
    for start in range(0, shift.size, _TILE):
        stop = min(start + _TILE, shift.size)
        cells = range(np.uint64(start), np.uint64(stop))  # a signed index would not vectorize
        magnified = 0
        for i in cells:
            magnified += scale[i] == MAGNIFIED
        if magnified:
            _rescale(fields, shift, scale, first, second, cells)
        for rule in range(len(weights)):
            sum1, sum2, weight = first[rule], second[rule], weights[rule]
            for i in cells:
                new1, new2, origin, factor = sum1[i], sum2[i], shift[i], scale[i]
                for sample in range(_BATCH):
                    difference = (fields[sample, i] - origin) * factor
                    weighted = weight[sample] * difference
                    new1 += weighted
                    new2 += weighted * difference
                sum1[i], sum2[i] = new1, new2


@_compiled
def _rescale(
    fields: NDArray[Any], shift: Array, scale: Array, first: Array, second: Array, cells: range
) -> None:
    """Change the scale of those cells that these fields would make overflow."""
    ratios, start = np.empty(_TILE), np.uint64(cells.start)
    for i in cells:
        size = 0.0
        for sample in range(_BATCH):
            size += abs(fields[sample, i] - shift[i])
        is_outgrown = (scale[i] == MAGNIFIED) & (not size <= TINY)
        ratios[i - start] = REDUCED / MAGNIFIED if is_outgrown else 1.0
        scale[i] *= ratios[i - start]
    for rule in range(len(first)):
        sum1, sum2 = first[rule], second[rule]
        for i in cells:
            sum1[i] *= ratios[i - start]
            sum2[i] = sum2[i] * ratios[i - start] * ratios[i - start]


@_compiled
def _cover(fields: NDArray[Any], shares: Array, covered: Array) -> None:
    for sample in range(len(fields)):
        field, share = fields[sample], shares[sample]
        for i in range(covered.size):
            covered[i] += 0.0 if np.isnan(field[i]) else share


class _Chunk:
    def __init__(self, size: int, weights: Array, shares: Array | None) -> None:
        self._weights, self._shares = weights, shares
        first, second = np.zeros((2, weights.shape[1], size))
        self.sums = Sums(np.empty(size), np.full(size, MAGNIFIED), first, second, np.zeros(size))

    def add(self, first: int, fields: NDArray[Any]) -> None:
        sums, batch = self.sums, slice(first, first + len(fields))
        if first == 0:
            sums.shift[:] = fields[0]
        if self._shares is not None:
            _cover(fields, self._shares[batch], sums.covered)
        weights = np.zeros((len(sums.first), _BATCH))
        weights[:, : len(fields)] = self._weights[batch].T
        if len(fields) < _BATCH:  # a fixed count lets the loop over samples unroll
            fields = fields[np.arange(_BATCH) % len(fields)]
        _add(fields, weights, sums.shift, sums.scale, sums.first, sums.second)


def add_up(
    shards: Sequence[Shard], weights: Array, shares: Array | None, receive: Receiver
) -> None:
    """`weights` is (samples, rules)."""
    walk(
        shards,
        lambda _: _Chunk(shards[0].layout.chunk_size, weights, shares),
        lambda chunk, done: receive(chunk, done.sums),
        bytes_per_cell=8 * (3 + 2 * weights.shape[1]),
        batch=_BATCH,
        threads=THREADS,
    )
