"""One field of one sample as one Zarr shard.

Jobs encode shards here and not through the zarr library, which can neither stage nor fsync a
write, and is slow to import. A shard holds its chunks in C order, each followed by its CRC-32C,
and then the index that Zarr's `sharding_indexed` codec defines.
"""

import contextlib
import math
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
from crc32c import crc32c
from numpy.typing import ArrayLike, NDArray

from orchestrator.common.errors import CollocError

_CHUNK_VALUES = 32_768
_CHECKSUM = np.dtype("<u4")
# Linux takes 1,024 buffers in one `preadv`, and a chunk needs two.
_CHUNKS_PER_READ = 512


class DamagedSampleError(CollocError):
    """A sample's stored result is damaged.

    `output` names the output whose shard is damaged, and is None if the whole record is. `level`
    is None for one of the study's own samples.
    """

    def __init__(
        self, sample: int, cause: str, output: str | None = None, level: str | None = None
    ) -> None:
        super().__init__(sample, cause, output, level)
        self.sample = sample
        self.cause = cause
        self.output = output
        self.level = level

    def __str__(self) -> str:
        place = f" of the level {self.level}" if self.level else ""
        return f"sample {self.sample}{place} is damaged: {self.cause}"


@dataclass(frozen=True)
class ShardLayout:
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: str

    @classmethod
    def choose(cls, shape: tuple[int, ...], dtype: str) -> Self:
        """Choose chunks close to cubes, so that a slice along any axis touches few of them."""
        parts = [1] * len(shape)
        chunk = list(shape)
        while math.prod(chunk) > _CHUNK_VALUES:
            longest = chunk.index(max(chunk))
            parts[longest] += 1
            chunk[longest] = math.ceil(shape[longest] / parts[longest])
        return cls(shape, tuple(chunk), dtype)

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return tuple(math.ceil(n / c) for n, c in zip(self.shape, self.chunk, strict=True))

    @cached_property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(n * c for n, c in zip(self.grid, self.chunk, strict=True))

    @cached_property
    def chunk_count(self) -> int:
        return math.prod(self.grid)

    @cached_property
    def chunk_size(self) -> int:
        return math.prod(self.chunk)

    @cached_property
    def stride(self) -> int:
        """Bytes from the start of one chunk to the start of the next."""
        return self.chunk_size * np.dtype(self.dtype).itemsize + _CHECKSUM.itemsize

    @cached_property
    def index(self) -> bytes:
        offsets = np.arange(self.chunk_count) * self.stride
        table = np.column_stack([offsets, np.full_like(offsets, self.stride)]).astype("<u8")
        return table.tobytes() + crc32c(table.data).to_bytes(4, "little")

    @property
    def file_size(self) -> int:
        return self.chunk_count * self.stride + len(self.index)

    def region(self, chunk: int) -> tuple[slice, ...]:
        """The part of the field that a chunk holds."""
        corner = np.unravel_index(chunk, self.grid)
        return tuple(
            slice(int(n) * size, min((int(n) + 1) * size, end))
            for n, size, end in zip(corner, self.chunk, self.shape, strict=True)
        )

    def unpadded(self, chunk: int, values: NDArray[Any]) -> NDArray[Any]:
        """A chunk's (..., chunk_size) values in the shape of its region."""
        inside: Any = (..., *(slice(part.stop - part.start) for part in self.region(chunk)))
        return np.asarray(values.reshape((*values.shape[:-1], *self.chunk))[inside])

    def pieces(self, values: NDArray[Any]) -> Iterator[bytes | memoryview]:
        """Yield the same bytes as `encode` gives, with no more than one chunk in memory."""
        for chunk in range(self.chunk_count):
            padded = np.zeros(self.chunk_size, self.dtype)
            self.unpadded(chunk, padded)[...] = values[self.region(chunk)]
            yield with_checksum(padded)
        yield self.index

    def to_chunks(self, values: NDArray[Any]) -> NDArray[Any]:
        """A field as (chunk_count, chunk_size), padded with zeros."""
        padded = np.zeros(self.padded_shape, self.dtype)
        padded[tuple(map(slice, self.shape))] = values
        split = padded.reshape(
            [n for pair in zip(self.grid, self.chunk, strict=True) for n in pair]
        )
        order = [*range(0, split.ndim, 2), *range(1, split.ndim, 2)]
        return np.ascontiguousarray(split.transpose(order)).reshape(self.chunk_count, -1)

    def from_chunks(self, chunks: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `to_chunks`, for values of any type."""
        ndim = len(self.shape)
        order = [axis + offset for axis in range(ndim) for offset in (0, ndim)]
        padded = chunks.reshape(*self.grid, *self.chunk).transpose(order).reshape(self.padded_shape)
        return padded[tuple(map(slice, self.shape))]

    def encode(self, values: NDArray[Any]) -> tuple[list[bytes | memoryview], int]:
        """Return the pieces of a shard file, and the digest that identifies it in a record."""
        chunks = self.to_chunks(values)
        checksums = np.array([crc32c(chunk) for chunk in chunks], _CHECKSUM)
        pieces: list[bytes | memoryview] = []
        for chunk, checksum in zip(chunks, checksums, strict=True):
            pieces += [chunk.data, checksum.tobytes()]
        return [*pieces, self.index], crc32c(checksums.data)


def stored_digest(shard: Path, layout: ShardLayout) -> int:
    """Compute the digest from a shard's own checksums, without reading or checking its values."""
    size, ends = _CHECKSUM.itemsize, range(1, layout.chunk_count + 1)
    with shard.open("rb", buffering=0) as file:
        return crc32c(
            b"".join(os.pread(file.fileno(), size, n * layout.stride - size) for n in ends)
        )


def with_checksum(chunk: NDArray[Any]) -> bytes:
    return chunk.tobytes() + crc32c(chunk.data).to_bytes(_CHECKSUM.itemsize, "little")


@dataclass(frozen=True)
class Shard:
    """A committed shard. Every read is checked, and raises `DamagedSampleError`."""

    sample: int
    path: Path
    layout: ShardLayout
    digest: int
    output: str = ""
    next_path: Path | None = None  # where a refresh may move it at any moment
    level: str | None = None

    def read(self) -> NDArray[Any]:
        chunks = np.empty((self.layout.chunk_count, self.layout.chunk_size), self.layout.dtype)
        with self.open() as file:
            self.check_digest(self.read_chunks(file, 0, chunks))
        return self.layout.from_chunks(chunks)

    def verify(self) -> None:
        """Check every byte, with one chunk in memory."""
        values = memoryview(bytearray(self.layout.stride - _CHECKSUM.itemsize))
        with self.open() as file:
            chunks = range(self.layout.chunk_count)
            self.check_digest([self.read_chunk(file.fileno(), chunk, values) for chunk in chunks])

    @contextlib.contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the file for `read_chunks`. Several threads may read from it at the same time."""
        try:
            file = self._open()
        except FileNotFoundError:
            raise self._damaged("is missing") from None
        with file:
            self._check_index(file.fileno())
            yield file

    def read_chunks(self, file: BinaryIO, first: int, out: NDArray[Any]) -> list[int]:
        """Fill the rows of `out` with the chunks from `first` on, and return their checksums.

        Pass the checksums of all chunks, in order, to `check_digest` before trusting the values.
        """
        stored = bytearray(len(out) * _CHECKSUM.itemsize)
        for start in range(0, len(out), _CHUNKS_PER_READ):
            buffers = _scatter_list(out, memoryview(stored), start)
            os.preadv(file.fileno(), buffers, (first + start) * self.layout.stride)
        checksums = [crc32c(chunk) for chunk in out]
        if struct.pack(f"<{len(out)}I", *checksums) != stored:
            raise self._damaged("fails its checksum")
        return checksums

    def read_chunk(self, descriptor: int, chunk: int, out: memoryview) -> int:
        """Like `read_chunks` for a single chunk, with as little work under the GIL as possible."""
        stored = bytearray(_CHECKSUM.itemsize)
        os.preadv(descriptor, (out, stored), chunk * self.layout.stride)
        if (checksum := crc32c(out)) != int.from_bytes(stored, "little"):
            raise self._damaged("fails its checksum")
        return checksum

    def check_digest(self, checksums: ArrayLike) -> None:
        if crc32c(np.ascontiguousarray(checksums, _CHECKSUM).data) != self.digest:
            raise self._damaged("is not the one that was committed")

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb", buffering=0)
        except FileNotFoundError:
            if self.next_path is None:
                raise
            return self.next_path.open("rb", buffering=0)

    def _check_index(self, descriptor: int) -> None:
        index, start = self.layout.index, self.layout.chunk_count * self.layout.stride
        if os.pread(descriptor, len(index) + 1, start) != index:
            raise self._damaged("is truncated or altered")

    def _damaged(self, how: str) -> DamagedSampleError:
        cause = f"its shard of {self.output} {how} ({self.path})"
        return DamagedSampleError(self.sample, cause, self.output, self.level)


def _scatter_list(chunks: NDArray[Any], checksums: memoryview, start: int) -> list[Any]:
    size, buffers = _CHECKSUM.itemsize, list[Any]()
    for row in range(start, min(start + _CHUNKS_PER_READ, len(chunks))):
        buffers += chunks[row], checksums[row * size : (row + 1) * size]
    return buffers
