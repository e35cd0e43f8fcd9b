"""The two exports of NaSt3DGP and NaSt3DGPF. In both, x varies fastest."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_STAGGERED_AXES = {".u": 0, ".v": 1, ".w": 2}
_VTK_BLOCK = re.compile(
    rb"\s*(?:(?P<axis>[XYZ])_COORDINATES? (?P<count>\d+) float"
    rb"|POINT_DATA \d+"
    rb"|SCALARS (?P<scalar>\S+) float(?: 1)?\s+LOOKUP_TABLE \S+"
    rb"|VECTORS (?P<vector>\S+) float) *\n",
    re.IGNORECASE,
)


def read_raw_export(request: Request) -> Variable:
    """`navsetup -g`: without the ghost layer, and with faces averaged to cell centers."""
    size = request.path.stat().st_size
    for order in "<>":  # the writer's; only one of them makes the sizes fit the file
        sizes = np.fromfile(request.path, f"{order}i4", 3).tolist()
        if min(sizes, default=0) > 2 and size == 4 * (3 + sum(sizes) + math.prod(sizes)):
            break
    else:
        raise ValueError(
            f"its header does not fit its {size:,} bytes: it is cut short or no export"
        )
    request.check_size(sizes, 4)
    numbers = np.fromfile(request.path, f"{order}f4", offset=12)
    *axes, values = np.split(numbers, np.cumsum(sizes))
    values = values.reshape(sizes, order="F")
    for axis, positions in enumerate(axes):
        inner = np.arange(1, len(positions) - 1)
        if axis == _STAGGERED_AXES.get(request.path.suffix.lower()):
            values = (values.take(inner - 1, axis) + values.take(inner, axis)) / 2
            axes[axis] = (positions[inner - 1] + positions[inner]) / 2
        else:
            values, axes[axis] = values.take(inner, axis), positions[inner]
    return _on_grid(values, axes)


def read_vtk_export(request: Request) -> Variable:
    """`navsetup -G`: a legacy binary VTK file, simple enough to need no VTK library."""
    request.check_size([request.path.stat().st_size], 1)
    content = request.path.read_bytes()
    header = re.search(
        rb"BINARY\s+DATASET RECTILINEAR_GRID\s+DIMENSIONS (\d+) (\d+) (\d+)", content
    )
    if not header:
        raise ValueError("it is not a binary rectilinear VTK grid")
    shape, position = tuple(map(int, header.groups())), header.end()
    axes, arrays = [], {}
    while block := _VTK_BLOCK.match(content, position):
        position = block.end()
        name = block["scalar"] or block["vector"]
        if name or block["axis"]:
            dims = (int(block["count"]),) if block["axis"] else shape
            dims = (3, *dims) if block["vector"] else dims
            request.check_size(dims, 4, len(content) - position)
            values = np.frombuffer(content, ">f4", math.prod(dims), position)
            position += values.nbytes
            if name:
                arrays[name.decode(errors="replace")] = values.reshape(dims, order="F")
            else:
                axes.append(values)
    if len(axes) != 3:
        raise ValueError("it lacks the coordinates of an axis")
    return _on_grid(arrays[request.choose(arrays)], axes)


def _on_grid(values: NDArray[Any], axes: list[NDArray[Any]]) -> Variable:
    coordinates = {name: Variable(x, (name,)) for name, x in zip("xyz", axes, strict=True)}
    return Variable(values, ("component", "x", "y", "z")[-values.ndim :], coordinates=coordinates)
