"""Masked outputs, which have statistics only in the cells where every sample has a value.

A reading's own sketch also covers cells that other samples lack. So it jumps wherever the mask
changes, which would spoil the weights, the errors and the Sobol indices of the common cells.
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
    return len({reading.gaps for reading in readings}) > 1


def lacked_by_any(readings: Sequence[Reading]) -> NDArray[np.bool_]:
    """For each flat entry of a small output, return whether any of the readings lacks it."""
    return np.asarray(np.isnan([reading.values for reading in readings]).any(axis=0))


def common_values(readings: Sequence[Reading]) -> NDArray[np.float64]:
    """Return a row for each reading of a small output, with 0 in the entries that any lacks."""
    return np.where(lacked_by_any(readings), 0, [reading.sketch for reading in readings])


def common_sketches(shards: Sequence[Shard]) -> NDArray[np.float64]:
    """Return each field's sketch over the common cells. It takes two passes and a bit per cell."""
    layout, sketches = shards[0].layout, np.zeros((len(shards), SKETCH_SIZE))
    absent = np.zeros((layout.chunk_count, -(-layout.chunk_size // 8)), np.uint8)

    def note_gaps(chunk: int, first: int, fields: NDArray[Any]) -> None:
        absent[chunk] |= np.packbits(np.isnan(fields).any(axis=0))

    def add_to_sketches(chunk: int, first: int, fields: NDArray[Any]) -> None:
        is_there = layout.unpadded(chunk, np.unpackbits(~absent[chunk], count=layout.chunk_size))
        cells = is_there.nonzero()
        places = [
            index + part.start for index, part in zip(cells, layout.region(chunk), strict=True)
        ]
        parts = fields[:, np.ravel_multi_index(cells, layout.chunk)]
        positions = np.ravel_multi_index(places, layout.shape)
        sketches[first : first + len(fields)] += sketch_parts(parts, positions)

    for take in (note_gaps, add_to_sketches):
        visit(shards, take)
    return sketches
