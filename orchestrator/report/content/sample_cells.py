"""Reading the same part of a field from all samples, without reading the rest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.shards import Shard


def read_cells(shards: Sequence[Shard], index: Mapping[int, int]) -> NDArray[Any]:
    """The values at this `index`, which is by axis. The result's first axis is the sample."""
    layout = shards[0].layout
    free = [axis for axis in range(len(layout.shape)) if axis not in index]
    cells = np.empty((len(shards), *(layout.shape[axis] for axis in free)), layout.dtype)
    regions = {}  # by chunk: where the cells are in the chunk, and where they go
    for chunk in range(layout.chunk_count):
        region = layout.region(chunk)
        if all(region[axis].start <= at < region[axis].stop for axis, at in index.items()):
            source = tuple(
                index[axis] - part.start if axis in index else slice(None)
                for axis, part in enumerate(region)
            )
            regions[chunk] = source, tuple(region[axis] for axis in free)
    buffer = np.empty((1, layout.chunk_size), layout.dtype)
    for row, shard in enumerate(shards):
        with shard.open() as file:
            for chunk, (source, target) in regions.items():
                shard.read_chunks(file, chunk, buffer)
                cells[row, ...][target] = layout.unpadded(chunk, buffer[0])[source]
    return cells
