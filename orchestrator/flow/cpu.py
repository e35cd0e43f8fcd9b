"""Per-cell functions as compiled, vectorized loops."""

import contextlib
import functools
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from orchestrator.common.numba_cache import use_shared_cache
from orchestrator.flow.device import PER_CELL, Block, CellFunction, Field, Reduction

_OPTIONS = {"fastmath": True, "error_model": "numpy"}
_ROW = 256


class Cpu:
    name = "cpu"
    arrays: Any = np

    def fill(
        self, block: Block, out: Field, function: CellFunction, arguments: tuple[Any, ...]
    ) -> None:
        compiled(function, "fill")(block, out, arguments)

    def reduce(
        self, block: Block, how: Reduction, function: CellFunction, arguments: tuple[Any, ...]
    ) -> float:
        return float(compiled(function, how)(block, arguments))

    def rearrange(self, field: Field, copies: Callable[..., None], *arguments: Hashable) -> None:
        copies(field, *arguments)

    def layer_sums(self, box: Field) -> tuple[Field, Field, Field]:
        along_x = box.sum(axis=0)
        return box.sum(axis=(1, 2)), along_x.sum(axis=1), along_x.sum(axis=0)

    def to_host(self, field: Field) -> Field:
        return field

    def editing(self, field: Field) -> contextlib.nullcontext[Field]:
        return contextlib.nullcontext(field)

    def synchronize(self) -> None:
        pass


@functools.cache
def compiled(function: CellFunction, how: str) -> Any:
    """The loop that evaluates `function` over a block.

    Always call a loop with the same argument types. If two jobs cache a loop for different types
    at the same time, they corrupt Numba's index.
    """

    def fill(block: Block, out: Field, arguments: tuple[Any, ...]) -> None:
        first, nx, ny, nz, sx, sy = block
        raw, (target,) = _as_pointers(arguments), _as_pointers((out,))
        # No field can alias a row on the stack, so LLVM may vectorize any stencil.
        row = _row_like(out)
        for i in range(nx):
            for j in range(ny):
                for k in range(0, nz, _ROW):
                    start, count = first + i * sx + j * sy + k, min(_ROW, nz - k)
                    for n in range(count):
                        row[n] = function(start + n, *raw)
                    for n in range(count):
                        target[start + n] = row[n]

    def reduce(block: Block, arguments: tuple[Any, ...]) -> float:
        first, nx, ny, nz, sx, sy = block
        raw, result = _as_pointers(arguments), 0.0
        for i in range(nx):
            for j in range(ny):
                for k in range(nz):
                    value = function(first + i * sx + j * sy + k, *raw)
                    result = result + value if summing else max(result, value)
        return result

    for cell_function in PER_CELL:
        _register(cell_function)
    summing = how == "sum"
    loop = fill if how == "fill" else reduce
    loop.__qualname__ = f"{how}_{function.__name__}"  # names the cache file and the symbol
    return numba.njit(cache=_can_cache(), **_OPTIONS)(loop)


@functools.cache
def _register(function: CellFunction) -> None:
    register_jitable(forceinline=True, **_OPTIONS)(function)


@functools.cache
def _can_cache() -> bool:
    return use_shared_cache(Path(__file__).parent)


def _pointers(_: Any, arguments: Any) -> Any:
    """Turn arrays into plain pointers. Indexing a pointer needs no test for a negative index."""
    kinds = [types.CPointer(a.dtype) if isinstance(a, types.Array) else a for a in arguments]
    result = types.BaseTuple.from_types(kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = [
            context.make_array(kind)(context, builder, item).data
            if isinstance(kind, types.Array)
            else item
            for kind, item in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
        ]
        return context.make_tuple(builder, result, items)

    return result(arguments), generate


def _row(_: Any, field: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(field.dtype), size=_ROW)

    return types.CPointer(field.dtype)(field), generate


_as_pointers, _row_like = intrinsic(_pointers), intrinsic(_row)
