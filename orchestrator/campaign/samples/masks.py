"""Masked outputs: they have statistics in the cells where every sample has a value.

A reading's own sketch also holds cells that others lack. Those would make it jump with the mask,
and spoil the weights, the errors and the Sobol indices of the cells that count.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE, sketch_parts
from orchestrator.campaign.arrays.stream import visit
from orchestrator.campaign.samples.records import Reading


def masks_differ(readings: Sequence[Reading]) -> bool:
    return len({each.gaps for each in readings}) > 1


def lacked_by_any(readings: Sequence[Reading]) -> NDArray[np.bool_]:
    """Of a small output: flat, whether an entry is without statistics."""
    return np.asarray(np.isnan([each.values for each in readings]).any(axis=0))


def common_values(readings: Sequence[Reading]) -> NDArray[np.float64]:
    """Of a small output: a row for each reading, with 0 where any has no value."""
    return np.where(lacked_by_any(readings), 0, [each.sketch for each in readings])


def common_sketches(shards: Sequence[Shard]) -> NDArray[np.float64]:
    """The same for a field. It walks through the shards twice, and holds a bit for each cell."""
    layout, sketches = shards[0].layout, np.zeros((len(shards), SKETCH_SIZE))
    absent = np.zeros((layout.chunk_count, -(-layout.chunk_size // 8)), np.uint8)

    def note_gaps(chunk: int, first: int, fields: NDArray[Any]) -> None:
        absent[chunk] |= np.packbits(np.isnan(fields).any(axis=0))

    def add_to_sketches(chunk: int, first: int, fields: NDArray[Any]) -> None:
        is_there = layout.unpadded(chunk, np.unpackbits(~absent[chunk], count=layout.chunk_size))
        cells = is_there.nonzero()
        places = [each + part.start for each, part in zip(cells, layout.region(chunk), strict=True)]
        parts = fields[:, np.ravel_multi_index(cells, layout.chunk)]
        positions = np.ravel_multi_index(places, layout.shape)
        sketches[first : first + len(fields)] += sketch_parts(parts, positions)

    for take in (note_gaps, add_to_sketches):
        visit(shards, take)
    return sketches
