"""A field's interpolant at one point, and its error, cell by cell.

The rule knows the error only for the field as a whole, from the sketch. Each cell gets a part of
it in proportion to the cell's spread among the samples.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.chunk_writers import WholeArray
from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.arrays.stream import stream
from orchestrator.collocation.threads import one_thread
from orchestrator.common.types import Array

_BATCH = 4  # samples at a time, so that a chunk of each stays in the cache


class Prediction(NamedTuple):
    value: Array
    error: Array


class WeightedCells:
    """The weighted sum of some cells over the samples, and their spread, batch by batch.

    `scale` is a typical spread. In its units no square overflows or vanishes.
    """

    def __init__(self, weights: Array, scale: float, size: int) -> None:
        self._weights, self._scale = weights, scale or 1.0
        self._shift, self._weighted, self._sum, self._squares = np.zeros((4, size))

    def add(self, first: int, fields: NDArray[Any]) -> None:
        if first == 0:
            self._shift[:] = fields[0]
        differences = fields - self._shift
        differences /= self._scale
        self._weighted += self._weights[first : first + len(fields)] @ differences
        self._sum += differences.sum(axis=0)
        self._squares += np.einsum("sc,sc->c", differences, differences)

    @property
    def total(self) -> Array:
        return np.asarray(self._weights.sum() * self._shift + self._scale * self._weighted)

    @property
    def spread(self) -> Array:
        count = len(self._weights)
        variance = np.maximum(self._squares / count - (self._sum / count) ** 2, 0)
        return np.asarray(self._scale * np.sqrt(variance))


def sum_and_spread(shards: Sequence[Shard], weights: Array, scale: float) -> tuple[Array, Array]:
    """The weighted sum of whole fields, and their spread. Raises `DamagedSampleError`."""
    layout = shards[0].layout
    total, spread = WholeArray(layout), WholeArray(layout)

    def begin(chunk: int) -> WeightedCells:
        return WeightedCells(weights, scale, layout.chunk_size)

    def end(chunk: int, cells: WeightedCells) -> None:
        total.write(chunk, cells.total)
        spread.write(chunk, cells.spread)

    with one_thread():  # the chunks already run side by side
        stream(shards, begin, end, bytes_per_cell=32, batch=_BATCH)
    return total.values, spread.values
