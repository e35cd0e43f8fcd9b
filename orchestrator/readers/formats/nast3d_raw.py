"""The raw export of NaSt3DGP and NaSt3DGPF, from `navsetup -g`. In it, x varies fastest."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_STAGGERED_AXES = {".u": 0, ".v": 1, ".w": 2}


def read(request: Request) -> Variable:
    """Remove the ghost layer, and average the values on faces to the cell centers."""
    size = request.path.stat().st_size
    for order in "<>":  # only the right byte order gives sizes that fit the file
        sizes = np.fromfile(request.path, f"{order}i4", 3).tolist()
        if min(sizes, default=0) > 2 and size == 4 * (3 + sum(sizes) + math.prod(sizes)):
            break
    else:
        raise ValueError(
            f"its header does not fit its {size:,} bytes: it is cut short, or not an export"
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
    return on_grid(values, axes)


def on_grid(values: NDArray[Any], axes: list[NDArray[Any]]) -> Variable:
    coordinates = {name: Variable(x, (name,)) for name, x in zip("xyz", axes, strict=True)}
    return Variable(values, ("component", "x", "y", "z")[-values.ndim :], coordinates=coordinates)
