"""The CUDA source of a kernel that evaluates a per-cell function over a block.

CuPy's JIT compiler translates the function. We do not use the kernels that it builds, because they
work out their argument types on every call. That takes longer than most of our kernels run.
"""

import functools
import re
import types
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cupy
import numpy as np
from cupyx import jit
from cupyx.jit import _compile, _cuda_types

from orchestrator.flow.device import PER_CELL, CellFunction

THREADS = 256
LOOPS = f"#define THREADS {THREADS}\n{Path(__file__).with_name('loops.cu').read_text()}"
_KERNEL = """
extern "C" __global__ void {name}(long long first, long long nx, long long ny, long long nz,
                                  long long sx, long long sy, {parameters}) {{
    {tuples}
    {loop}(Block{{first, nx, ny, nz, sx, sy}}, out,
           [&](long long c) {{ return {function}(c, {arguments}); }});
}}
"""


def kernel_source(
    function: CellFunction, loop: str, out: Any, arguments: Sequence[Any]
) -> tuple[str, str]:
    """Return the source and the name of a kernel that takes the block, `out` and the arguments.

    The items of a tuple are passed as separate arguments.
    """
    names = [f"a{n}" for n in range(len(arguments))]
    parameters, tuples = [f"{_type_of(out)} out"], []
    for name, argument in zip(names, arguments, strict=True):
        if isinstance(argument, tuple):
            items = {f"{name}_{n}": _type_of(item) for n, item in enumerate(argument)}
            parameters += [f"{kind} {item}" for item, kind in items.items()]
            tuples.append(f"{_type_of(argument).child_type} {name}[] = {{{', '.join(items)}}};")
        else:
            parameters.append(f"{_type_of(argument)} {name}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Decorator per_cell|cupyx.jit.rawkernel is experimental")
        kinds = [_type_of(argument) for argument in (0, *arguments)]
        translated = _compile.transpile(_on_device(function), ["__device__"], "numpy", kinds, None)
    name = f"{loop}_{function.__name__.strip('_')}"
    kernel = _KERNEL.format(
        name=name,
        parameters=", ".join(parameters),
        tuples=" ".join(tuples),
        loop=loop,
        function=translated.func_name,
        arguments=", ".join(names),
    )
    return LOOPS + re.sub("#include.*", "", translated.code) + kernel, name


def _type_of(argument: Any) -> Any:
    """CuPy passes Python's numbers with 64 bits. A tuple becomes an array in registers."""
    if isinstance(argument, cupy.ndarray):
        return _pointer_to(argument.dtype)
    if isinstance(argument, tuple):
        return _pointer_to(np.asarray(argument).dtype)
    return _cuda_types.Scalar(np.asarray(argument).dtype)


@functools.cache
def _pointer_to(dtype: np.dtype[Any]) -> Any:
    """CuPy compares pointer types by identity, so each is made only once."""
    return _cuda_types.Ptr(_cuda_types.Scalar(dtype))


@functools.cache
def _on_device(function: CellFunction) -> CellFunction:
    """The same code, with its globals replaced by their counterparts on the device."""
    names = {**function.__globals__, "math": cupy, "abs": cupy.abs}
    for name in function.__code__.co_names:
        if any(names.get(name) is known for known in PER_CELL):
            names[name] = jit.rawkernel(mode="numpy", device=True)(_on_device(names[name]))
    return types.FunctionType(function.__code__, names)
