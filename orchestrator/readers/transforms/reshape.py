"""Reshaping flat columns into the grid of `shape`, and finding the axes of coordinates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import UNNAMED, Variable

Order = Literal["C", "F"]
_COMPONENT = "component"
_ORDERS: tuple[Order, ...] = ("C", "F")


def attach_coordinates(variable: Variable) -> Variable:
    """Give dims to the coordinates that have none yet, such as those of scattered points."""
    sizes = dict(zip(variable.dims, variable.values.shape, strict=True))
    sizes.pop(_COMPONENT, None)
    coordinates = dict(variable.coordinates)
    for label, coordinate in variable.coordinates.items():
        if coordinate.dims != (label,) or label in variable.dims:
            continue
        dims, count = tuple(sizes), coordinate.values.ndim
        runs = (dims[start : start + count] for start in range(len(dims) - count + 1))
        fitting = [run for run in runs if tuple(map(sizes.get, run)) == coordinate.values.shape]
        if len(fitting) > 1:
            raise ValueError(f"its coordinate {label} fits several of its axes: list it in dims")
        if fitting:
            coordinates[label] = replace(coordinate, dims=fitting[0])
    return replace(variable, coordinates=coordinates)


def reshape_column(variable: Variable, output: Output) -> Variable | None:
    """Reshape a column, or a vector of columns, to `shape`. Return None for anything else."""
    shape, values = output.shape or (), variable.values
    own = variable.dims or (UNNAMED,) * values.ndim
    rows = [axis for axis, dim in enumerate(own) if dim != _COMPONENT]
    if len(shape) < 2 or len(rows) != 1 or values.shape == shape:
        return None
    length, row_dim = values.shape[rows[0]], own[rows[0]]
    vector = tuple(dim for dim in own if dim == _COMPONENT)
    if vector and length != math.prod(shape) and shape[0] == values.size // length:
        shape = shape[1:]  # `shape` may list the components
    if length != math.prod(shape):
        raise ValueError(
            f"it has {length:,} values, but the study says {output.shape}, which takes "
            f"{math.prod(shape):,}"
        )
    if len(shape) < 2:
        return None
    dims = output.dims[-len(shape) :] if output.dims else (UNNAMED,) * len(shape)
    named = variable.coordinates.items()
    flat = {label: axis for label, axis in named if axis.values.shape == (length,)}
    order = _order(output.order, shape, dims, flat)
    coordinates = {label: axis for label, axis in named if row_dim not in axis.dims}
    for label, coordinate in flat.items():
        grid = coordinate.values.reshape(shape, order=order)
        if label in dims:
            line = _only_along(grid, dims.index(label))
            assert line is not None
            coordinates[label] = Variable(line, (label,), coordinate.units)
        elif output.dims and label != row_dim:
            coordinates[label] = Variable(grid, dims, coordinate.units)
    places = np.arange(length).reshape(shape, order=order)
    reshaped = np.moveaxis(values, rows[0], -1)[..., places]
    return replace(variable, values=reshaped, dims=(*vector, *dims), coordinates=coordinates)


def _order(
    declared: Order | None,
    shape: tuple[int, ...],
    dims: Sequence[str],
    flat: Mapping[str, Variable],
) -> Order:
    """Return the declared order, or the only one in which the dims' columns form a grid."""
    named = [dim for dim in dims if dim in flat]
    possible = [
        order
        for order in _ORDERS
        if all(
            _only_along(flat[dim].values.reshape(shape, order=order), dims.index(dim)) is not None
            for dim in named
        )
    ]
    columns = " and ".join(named)
    if not possible:
        raise ValueError(
            f"its columns {columns} form no grid of the shape {shape}. Correct shape; or for a "
            'curved grid give other dims, like ["i", "j"], and name the columns in coordinates'
        )
    if declared and declared not in possible:
        raise ValueError(f'its columns {columns} show another order: write order = "{possible[0]}"')
    if declared or len(possible) == 1 or sum(size > 1 for size in shape) < 2:
        return declared or possible[0]
    raise ValueError('to reshape it, add order: "F" if the first index varies fastest, else "C"')


def _only_along(grid: NDArray[Any], axis: int) -> NDArray[Any] | None:
    """Return the values along one axis, or None if they also change along another axis."""
    lines = np.moveaxis(grid, axis, 0).reshape(grid.shape[axis], -1)
    if grid.dtype.kind != "f":
        return lines[:, 0] if (lines == lines[:, :1]).all() else None
    return lines[:, 0] if np.ptp(lines, axis=1).max() <= 1e-5 * np.ptp(grid) else None
