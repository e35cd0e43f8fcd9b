"""Arrays of statistics, which any thread can fill one chunk at a time."""

import os
import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.shards import ShardLayout, with_checksum
from orchestrator.campaign.fs.atomic import Stage


class WholeArray:
    """An array in memory with the output's shape, or a stack of `levels` such arrays."""

    def __init__(self, output: ShardLayout, levels: int | None = None) -> None:
        self._output = output
        self.values = np.empty(output.shape if levels is None else (levels, *output.shape))

    def write(self, chunk: int, values: NDArray[Any]) -> None:
        region: Any = (..., *self._output.region(chunk))
        self.values[region] = self._output.unpadded(chunk, values)


class StagedShard:
    """Like `WholeArray`, but a file in a stage. Call `finish` and `close` before publishing it."""

    def __init__(self, stage: Stage, output: ShardLayout, levels: int | None, dtype: str) -> None:
        self.path, self._chunks_per_level = stage.path / secrets.token_hex(6), output.chunk_count
        self.layout = ShardLayout(output.shape, output.chunk, dtype)
        if levels is not None:
            self.layout = ShardLayout((levels, *output.shape), (1, *output.chunk), dtype)
        self._file = self.path.open("wb", buffering=0)

    def write(self, chunk: int, values: NDArray[Any]) -> None:
        for level, row in enumerate(np.atleast_2d(values)):
            content = with_checksum(np.ascontiguousarray(row, self.layout.dtype))
            self._write_at(level * self._chunks_per_level + chunk, content)

    def finish(self) -> None:
        self._write_at(self.layout.chunk_count, self.layout.index)
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _write_at(self, chunk: int, content: bytes) -> None:
        rest, offset = memoryview(content), chunk * self.layout.stride
        while rest:  # on a full disk, the first write is short and only the next one fails
            written = os.pwrite(self._file.fileno(), rest, offset)
            rest, offset = rest[written:], offset + written
