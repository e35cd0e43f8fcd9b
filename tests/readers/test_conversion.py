"""What a user's own reader may return."""

import meshio
import numpy as np
import pytest
import xarray

from orchestrator.readers.conversion import as_variable
from orchestrator.readers.request import Request
from orchestrator.readers.spec.output import Output
from tests.readers.datasets import enclosed_volumes, mesh_of, sizes
from tests.readers.grids import (
    BRICKS,
    POINTS,
    POSITION,
    assert_field,
    centres,
    hexahedra,
    pressure,
    structured,
    velocity,
)
from tests.reading import read

IN_CELLS = pressure(centres(POSITION)).ravel("F")


def converted(result, **keys):
    output = Output(file="u.own", reader="read.py:read", **keys)
    return as_variable(result, Request(None, output, output.variable))


def test_a_data_array_keeps_its_coordinates_and_dates_become_seconds():
    dates = np.array(["1970-01-02", "1970-01-02T00:01"], "datetime64[ns]")
    x = xarray.DataArray([0.5], dims="x", attrs={"units": "m"})
    array = xarray.DataArray(
        [[1.0], [2]], {"time": dates, "x": x}, ("time", "x"), "p", {"units": "Pa"}
    )
    for found in (
        as_variable(array),
        converted(xarray.Dataset({"p": array, "q": -array}), variable="p"),
    ):
        assert (found.values.tolist(), found.dims, found.units) == ([[1], [2]], ("time", "x"), "Pa")
        assert found.coordinates["time"].values.tolist() == [86400, 86460]
        assert found.coordinates["x"].units == "m"


def test_a_vtk_dataset_keeps_its_cells():
    assert_field(converted(structured(), variable="p"), pressure, (4, 3, 2))
    assert_field(found := converted(hexahedra(), variable="U"), velocity, (3, 60))
    np.testing.assert_allclose(sizes(mesh_of(found)), sizes(hexahedra()))


def test_a_meshio_mesh_gives_its_volume_without_its_boundary_faces():
    cells = [("quad", BRICKS[:2, :4]), ("hexahedron", BRICKS[:9]), ("hexahedron", BRICKS[9:])]
    in_cells = {"p": [np.zeros(2), IN_CELLS[:9], IN_CELLS[9:]]}
    mesh = meshio.Mesh(POINTS, cells, {"U": velocity(POINTS.T).T}, in_cells)
    assert_field(found := converted(mesh, variable="p"), pressure, (24,))
    np.testing.assert_allclose(sizes(mesh_of(found)), sizes(hexahedra()))
    assert_field(converted(mesh, variable="U"), velocity, (3, 60))


def test_meshios_polyhedra_keep_their_faces():
    points = np.array([[0.0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]])
    faces = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]]
    mesh = meshio.Mesh(points, [("polyhedron4", [faces])], cell_data={"p": [[7.0]]})
    assert enclosed_volumes(mesh_of(as_variable(mesh))) == pytest.approx([1])


def test_a_readers_mesh_is_chosen_from_by_the_outputs_keys(tmp_path):
    (tmp_path / "read.py").write_text(
        "import meshio\n\ndef read(path):\n    return meshio.read(path, 'vtu')\n"
    )
    at_points = {"p": pressure(POINTS.T)}
    mesh = meshio.Mesh(POINTS, [("hexahedron", BRICKS)], at_points, {"p": [IN_CELLS]})
    mesh.write(tmp_path / "u.own", "vtu")
    output = {"file": "u.own", "reader": "read.py:read", "variable": "p"}
    assert_field(read(tmp_path, {**output, "location": "cell"}), pressure, (24,))
    assert_field(read(tmp_path, {**output, "location": "point"}), pressure, (60,))
