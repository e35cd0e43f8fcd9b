"""Per-cell functions as CUDA kernels, a thread for each cell, through CuPy's JIT compiler."""

import functools
import linecache
import math
import types
import warnings
from typing import Any

import cupy
from cupyx import jit

from orchestrator.flow.device import PER_CELL, Block, CellFunction, Field, Reduction

_THREADS = 128
# The JIT compiler has no *arguments, so each call is spelled out.
_KERNEL = """\
def {name}(first, nx, ny, nz, sx, sy, out, {arguments}):
    n = cupy.int64(jit.grid(1))
    if n < nx * ny * nz:
        c = first + n // (ny * nz) * sx + n // nz % ny * sy + n % nz
        out[{index}] = function(c, {arguments})
"""


class Gpu:
    name = "gpu"

    def __init__(self, local_rank: int) -> None:
        self.arrays = cupy
        warnings.filterwarnings("ignore", "Decorator per_cell|cupyx.jit.rawkernel is experimental")
        cupy.cuda.Device(local_rank % cupy.cuda.runtime.getDeviceCount()).use()

    def fill(
        self, block: Block, out: Field, function: CellFunction, arguments: tuple[Any, ...]
    ) -> None:
        _launch(block, out, "c", function, arguments)

    def reduce(
        self, block: Block, how: Reduction, function: CellFunction, arguments: tuple[Any, ...]
    ) -> float:
        values = cupy.empty(math.prod(block[1:4]))
        _launch(block, values, "n", function, arguments)
        return float(getattr(values, how)()) if values.size else 0.0

    def to_host(self, field: Field) -> Field:
        host: Field = cupy.asnumpy(field)
        return host

    def synchronize(self) -> None:
        cupy.cuda.get_current_stream().synchronize()


def _launch(
    block: Block, out: Field, index: str, function: CellFunction, arguments: tuple[Any, ...]
) -> None:
    if count := math.prod(block[1:4]):
        values = [_vector(*each) if isinstance(each, tuple) else each for each in arguments]
        kernel = _kernel(function, index, len(arguments))
        kernel((-(-count // _THREADS),), (_THREADS,), (*block, out, *values))


@functools.lru_cache(maxsize=256, typed=True)
def _vector(*numbers: float) -> Any:
    """The JIT compiler passes no tuples to a function."""
    return cupy.asarray(numbers)


@functools.cache
def _kernel(function: CellFunction, index: str, count: int) -> Any:
    name = f"over_{index}_{function.__name__.strip('_')}"
    arguments = ", ".join(f"a{n}" for n in range(count))
    source = _KERNEL.format(name=name, arguments=arguments, index=index)
    file = f"<{name}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    names = {"cupy": cupy, "jit": jit, "function": _device_function(function)}
    exec(compile(source, file, "exec"), names)
    return jit.rawkernel(mode="numpy")(names[name])


@functools.cache
def _device_function(function: CellFunction) -> Any:
    """The same code, with its globals replaced by their counterparts on the device."""
    names = {**function.__globals__, "math": cupy, "abs": cupy.abs}
    for name in function.__code__.co_names:
        if any(names.get(name) is each for each in PER_CELL):
            names[name] = _device_function(names[name])
    return jit.rawkernel(mode="numpy", device=True)(types.FunctionType(function.__code__, names))
