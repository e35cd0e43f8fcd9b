"""Turns a pure per-cell function into a compiled, vectorized loop over a grid."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from orchestrator.flow.grid import Field, Grid
from orchestrator.numba_cache import use_shared_cache

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"fastmath": True, "error_model": "numpy"}
_ROW = 256


def per_cell(function: F) -> F:
    """Marks a function of one cell: it reads fields at offsets from `c` and returns a number."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def fill(grid: Grid, out: Field, function: Callable[..., Any], *arguments: Any) -> float:
    """Set `out[c] = function(c, *arguments)` in every cell, and return the sum of those values.

    `out` may be among the arguments if the function reads it at `c` alone.
    """
    return float(_loop_over(function)(grid.extent, out, arguments))


@functools.cache
def _loop_over(function: Callable[..., Any]) -> Any:
    def loop(extent: tuple[int, ...], out: Field, arguments: tuple[Any, ...]) -> float:
        first, nx, ny, nz, sx, sy = extent
        raw, (target,) = _as_pointers(arguments), _as_pointers((out,))
        # No field can alias a row on the stack, which frees LLVM to vectorize any stencil.
        row = _row_on_stack()
        total = 0.0
        for i in range(nx):
            for j in range(ny):
                for k in range(0, nz, _ROW):
                    start, count = first + i * sx + j * sy + k, min(_ROW, nz - k)
                    for n in range(count):
                        row[n] = function(start + n, *raw)
                    for n in range(count):
                        target[start + n] = row[n]
                        total += row[n]
        return total

    loop.__qualname__ = f"loop_{function.__name__}"  # names the cache file and the symbol
    return numba.njit(cache=_can_cache(), **_OPTIONS)(loop)


@functools.cache
def _can_cache() -> bool:
    return use_shared_cache(Path(__file__).parent)


def _pointers(_: Any, arguments: Any) -> Any:
    """Arrays as bare pointers, whose indexing has no test for a negative index."""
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


def _row(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.float64), size=_ROW)

    return types.CPointer(types.float64)(), generate


_as_pointers, _row_on_stack = intrinsic(_pointers), intrinsic(_row)
