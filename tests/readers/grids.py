"""One sheared grid of 5 × 4 × 3 points, with fields that tell where and when they are."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkStructuredGrid

from tests.readers.datasets import corner_means
from tests.readers.meshes import unstructured

_I, _J, _K = np.meshgrid(np.arange(5.0), np.arange(4.0), np.arange(3.0), indexing="ij")
POSITION = np.stack([_I**2 / 4 + _J / 8, _J / 2, 1 + 2 * _K + _I / 8])

POINTS = POSITION.reshape(3, -1, order="F").T
_NUMBERS = np.arange(60).reshape(5, 4, 3, order="F")
BRICKS = np.stack(
    [
        _NUMBERS[i : i + 4, j : j + 3, k : k + 2].ravel("F")
        for k in (0, 1)
        for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))
    ],
    axis=1,
)


def centres(position):
    corners = [
        position[:, i : i - 1 or None, j : j - 1 or None, k : k - 1 or None]
        for i, j, k in np.ndindex(2, 2, 2)
    ]
    return np.mean(corners, axis=0)


def shifted(x):
    return POSITION + np.array([x, 0, 0])[:, None, None, None]


def pressure(position, time=0.0):
    x, y, z = position
    return 1 / 3 + x + 10 * y + 100 * z + 1000 * time


def velocity(position, time=0.0):
    x, y, z = position
    return np.stack([y + time, 2 * z, x / 3])


def add_array(data, name, values):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def structured(position=POSITION, time=0.0):
    """With `p` in its cells and `U` at its points."""
    grid, points = vtkStructuredGrid(), vtkPoints()
    grid.SetDimensions(*position.shape[1:])
    points.SetData(numpy_to_vtk(position.T.reshape(-1, 3), deep=True))
    grid.SetPoints(points)
    add_array(grid.GetCellData(), "p", pressure(centres(position), time).ravel("F"))
    add_array(grid.GetPointData(), "U", velocity(position, time).T.reshape(-1, 3))
    return grid


def hexahedra(position=POSITION, time=0.0):
    return unstructured(structured(position, time))


def positions_of(variable):
    """Where a reading says that its values are, with a row for each axis."""
    if "mesh_points" not in variable.coordinates:
        return np.stack([variable.coordinates[name].values for name in "xyz"])
    is_by_cell = "cell" in variable.dims
    return corner_means(variable) if is_by_cell else variable.coordinates["mesh_points"].values.T


def assert_field(variable, field, shape, time=0.0, rtol=1e-14):
    """Each value is the field's at the position that the reading gives it."""
    assert variable.values.shape == shape
    np.testing.assert_allclose(variable.values, field(positions_of(variable), time), rtol=rtol)


def assert_in_time(variable, field, times, rtol=1e-14):
    assert variable.dims[0] == "time" and variable.coordinates["time"].values.tolist() == times
    expected = [field(positions_of(variable), time) for time in times]
    np.testing.assert_allclose(variable.values, expected, rtol=rtol)
