"""The reduction on the CPU."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.arrays.stream import stream
from orchestrator.common.numba_cache import use_shared_cache
from orchestrator.common.types import Array
from orchestrator.reduction.sums import MAGNIFIED, REDUCED, TINY, Receiver, Sums

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
# Few threads, since the driver often shares a login node with other users.
THREADS = min(numba.config.NUMBA_NUM_THREADS, 4)
_BATCH = 8  # samples that are added each time the sums pass through the cache
_HAS_CACHE = use_shared_cache(Path(__file__).parent)


def _compiled(kernel: Kernel) -> Kernel:
    return numba.njit(kernel, nogil=True, fastmath={"contract"}, cache=_HAS_CACHE)  # type: ignore[no-any-return]


@_compiled
def _add(
    fields: NDArray[Any], weights: Array, shift: Array, scale: Array, first: Array, second: Array
) -> None:
    """Add a whole batch of (samples, n) fields for two rules, which share the differences."""
    v, v_sums, v_squares = weights[0], first[0], second[0]
    w, w_sums, w_squares = weights[1], first[1], second[1]
    for i in range(shift.size):
        v1, v2, w1, w2 = v_sums[i], v_squares[i], w_sums[i], w_squares[i]
        origin, factor = shift[i], scale[i]
        for sample in range(_BATCH):
            difference = (fields[sample, i] - origin) * factor
            square = difference * difference
            v1 += v[sample] * difference
            v2 += v[sample] * square
            w1 += w[sample] * difference
            w2 += w[sample] * square
        v_sums[i], v_squares[i], w_sums[i], w_squares[i] = v1, v2, w1, w2


@_compiled
def _rescale(fields: NDArray[Any], shift: Array, scale: Array, ratios: Array) -> tuple[int, int]:
    """Lower the scale of the cells in which a batch would overflow. `ratios` gets the factors.

    Returns how many cells were magnified before, and how many still are.
    """
    before = after = 0
    for i in range(shift.size):
        size = 0.0
        for sample in range(_BATCH):
            size += abs(fields[sample, i] - shift[i])
        was_magnified = scale[i] == MAGNIFIED
        stays = was_magnified & (size <= TINY)
        ratios[i] = REDUCED / MAGNIFIED if was_magnified != stays else 1.0
        scale[i] *= ratios[i]
        before += was_magnified
        after += stays
    return before, after


@_compiled
def _cover(fields: NDArray[Any], shares: Array, covered: Array) -> None:
    for sample in range(len(fields)):
        field, share = fields[sample], shares[sample]
        for i in range(covered.size):
            covered[i] += 0.0 if np.isnan(field[i]) else share


class _Chunk:
    """The sums of one chunk. `batches` holds the weights as (batches, rules, samples)."""

    def __init__(self, size: int, batches: Array, rules: int, shares: Array | None) -> None:
        self._batches, self._shares = batches, shares
        self._magnified, self._ratios = size, np.empty(size)
        self._first, self._second = np.zeros((2, batches.shape[1], size))
        first, second = self._first[:rules], self._second[:rules]
        self.sums = Sums(np.empty(size), np.full(size, MAGNIFIED), first, second, np.zeros(size))

    def add(self, first: int, fields: NDArray[Any]) -> None:
        sums, weights = self.sums, self._batches[first // _BATCH]
        if first == 0:
            sums.shift[:] = fields[0]
        if self._shares is not None:
            _cover(fields, self._shares[first : first + len(fields)], sums.covered)
        if len(fields) < _BATCH:  # a fixed count lets the loop over samples unroll
            fields = fields[np.arange(_BATCH) % len(fields)]
        if self._magnified:
            before, self._magnified = _rescale(fields, sums.shift, sums.scale, self._ratios)
            if first and before != self._magnified:
                self._first *= self._ratios
                self._second *= self._ratios  # twice, since the ratio's square would vanish
                self._second *= self._ratios
        for rule in range(0, len(weights), 2):
            pair = slice(rule, rule + 2)
            _add(
                fields, weights[pair], sums.shift, sums.scale, self._first[pair], self._second[pair]
            )


def add_up(
    shards: Sequence[Shard], weights: Array, shares: Array | None, receive: Receiver
) -> None:
    """`weights` is (samples, rules)."""
    samples, rules = weights.shape
    whole = np.pad(weights, ((0, -samples % _BATCH), (0, rules % 2)))
    batches = np.ascontiguousarray(whole.reshape(-1, _BATCH, whole.shape[1]).swapaxes(1, 2))
    stream(
        shards,
        lambda _: _Chunk(shards[0].layout.chunk_size, batches, rules, shares),
        lambda chunk, done: receive(chunk, done.sums),
        bytes_per_cell=8 * (4 + 2 * whole.shape[1]),
        batch=_BATCH,
        threads=THREADS,
    )
