"""Per-cell functions as CUDA kernels, a thread for each cell.

A step is some 600 short kernels, so the time that the host takes to launch one limits the solver.
We therefore compile each kernel once, look it up by its argument types, and use no other CuPy
operations than plain copies.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import cupy
import numpy as np

from orchestrator.flow.cuda_source import LOOPS, THREADS, kernel_source
from orchestrator.flow.device import Block, CellFunction, Field, Reduction

_MOST_PARTIALS = 1024  # groups of threads: enough to fill a GPU, and few for the host to add up


class Gpu:
    name = "gpu"

    def __init__(self, local_rank: int) -> None:
        self.arrays = cupy
        cupy.cuda.Device(local_rank % cupy.cuda.runtime.getDeviceCount()).use()
        self._kernels: dict[Hashable, Any] = {}
        self._copies: dict[Hashable, tuple[Any, ...]] = {}
        self._partials = cupy.empty(_MOST_PARTIALS)
        self._copy_cells = cupy.RawKernel(LOOPS, "copy_cells")
        self._line_sums = cupy.RawKernel(LOOPS, "line_sums")

    def fill(
        self, block: Block, out: Field, function: CellFunction, arguments: tuple[Any, ...]
    ) -> None:
        if groups := _groups(block[1] * block[2] * block[3]):
            self._launch("fill", groups, block, out, function, arguments)

    def reduce(
        self, block: Block, how: Reduction, function: CellFunction, arguments: tuple[Any, ...]
    ) -> float:
        if not (groups := min(_groups(block[1] * block[2] * block[3]), _MOST_PARTIALS)):
            return 0.0
        self._launch(f"reduce_{how}", groups, block, self._partials, function, arguments)
        partials = self._partials.get()[:groups]
        return float(partials.sum() if how == "sum" else partials.max())

    def rearrange(self, field: Field, copies: Callable[..., None], *arguments: Hashable) -> None:
        key = copies, arguments
        if key not in self._copies:
            tables = traced_copies(field.size, copies, arguments)
            self._copies[key] = tables[0].size, *map(cupy.asarray, tables)
        if count := (plan := self._copies[key])[0]:
            self._copy_cells((_groups(count),), (THREADS,), (field, *plan))

    def layer_sums(self, box: Field) -> tuple[Field, Field, Field]:
        nx, ny, nz = box.shape
        if not box.size:
            return np.zeros(nx), np.zeros(ny), np.zeros(nz)
        sums, (sx, sy, _) = cupy.empty((ny + nx, nz)), (s // box.itemsize for s in box.strides)
        self._line_sums((_groups(sums.size),), (THREADS,), (box, nx, ny, nz, sx, sy, sums))
        along_x, along_y = np.split(sums.get(), [ny])
        return along_y.sum(axis=1), along_x.sum(axis=1), along_x.sum(axis=0)

    def to_host(self, field: Field) -> Field:
        host: Field = cupy.asnumpy(field)
        return host

    @contextlib.contextmanager
    def editing(self, field: Any) -> Iterator[Field]:
        host = field.get()
        yield host
        field.set(host)

    def synchronize(self) -> None:
        cupy.cuda.get_current_stream().synchronize()

    def _launch(
        self,
        loop: str,
        groups: int,
        block: Block,
        out: Field,
        function: CellFunction,
        arguments: tuple[Any, ...],
    ) -> None:
        values: list[Any] = [out]
        for argument in arguments:
            values += argument if type(argument) is tuple else (argument,)
        # A kernel does not check the types of its arguments, so other types need another kernel.
        types: list[Any] = [getattr(value, "dtype", type(value)) for value in values]
        key = loop, function, *types
        if (kernel := self._kernels.get(key)) is None:
            kernel = cupy.RawKernel(*kernel_source(function, loop, out, arguments))
            self._kernels[key] = kernel
        kernel((groups,), (THREADS,), (*block, *values))


def _groups(threads: int) -> int:
    return -(-threads // THREADS)


def traced_copies(
    size: int, copies: Callable[..., None], arguments: tuple[Any, ...]
) -> tuple[Field, Field, Field]:
    """Find the targets, sources and signs of `copies` by applying it to the cells' numbers."""
    numbers = np.arange(1.0, size + 1)
    copies(traced := numbers.copy(), *arguments)
    (targets,) = np.nonzero(traced != numbers)
    sources, signs = np.abs(traced[targets]) - 1, np.sign(traced[targets])
    return targets.astype(np.int32), sources.astype(np.int32), signs.astype(np.int8)
