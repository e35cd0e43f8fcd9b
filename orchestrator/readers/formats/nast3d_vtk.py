"""The VTK export of NaSt3DGP and NaSt3DGPF, from `navsetup -G`.

It is a legacy binary VTK file with misspelled keywords, and simple enough to need no VTK library.
"""

import math
import re

import numpy as np

from orchestrator.readers.formats.nast3d_raw import on_grid
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_VTK_BLOCK = re.compile(
    rb"\s*(?:(?P<axis>[XYZ])_COORDINATES? (?P<count>\d+) float"
    rb"|POINT_DATA \d+"
    rb"|SCALARS (?P<scalar>\S+) float(?: 1)?\s+LOOKUP_TABLE \S+"
    rb"|VECTORS (?P<vector>\S+) float) *\n",
    re.IGNORECASE,
)


def read(request: Request) -> Variable:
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
    return on_grid(arrays[request.choose(arrays)], axes)
