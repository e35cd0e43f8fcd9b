"""Outputs of awkward shapes and values are drawn and exported too."""

import numpy as np
import pytest

from orchestrator.report.content.domain_choice import split_domains
from orchestrator.report.figures import plotting
from orchestrator.report.figures.field_pictures import FieldPictures
from orchestrator.report.figures.line_pictures import LinePictures
from orchestrator.report.figures.streamlines import mean_flow
from orchestrator.report.writers.vtk_files import write_vtk
from tests.report import cases
from tests.report.cases import result_of
from tests.report.exported import array, read

TETRAHEDRON = cases.mesh_arrays([[0, 0, 0], *np.eye(3)], [range(4)], 10)
TRIANGLE = cases.mesh_arrays([[0, 0], [1, 0], [0, 1]], [range(3)], 5)
VERTEX = cases.mesh_arrays([[1, 2, 3]], [[0]], 1)
ROW, COLUMN, _ = np.indices((5, 6, 5)).astype(float)
# The sizes, the coordinates, the extension that release 1.0.0 took, and the fewest frames.
SHAPES = {
    "one cell": ({"cell": 1}, TETRAHEDRON, ".vtu", 1),
    "a tensor by point": ({"row": 3, "column": 3, "point": 3}, TRIANGLE, ".vtu", 1),
    "one vertex": ({"component": 12, "point": 1}, VERTEX, ".vtu", 1),
    "one layer": ({"component": 3, "x": 6, "y": 1, "z": 5}, {}, ".vtr", 1),
    "one row": ({"x": 1, "y": 12}, {}, ".vtr", 1),
    "one time": ({"time": 1, "x": 5, "y": 6}, {"time": [2.0]}, ".vtr", 1),
    "four dims": ({"mode": 5, "x": 5, "y": 5, "z": 1}, {}, ".vtr", 1),
    "a profile in time": ({"time": 2, "y": 12}, {"y": np.arange(12.0)[::-1]}, ".vtr", 2),
    "names": ({"species": 12}, {"species": list("abcdefghijkl")}, ".vtr", 1),
    "one position twice": ({"x": 5, "y": 5}, {"x": [0, 1, 1, 2, 3.0]}, ".vtr", 1),
    "curved in x and y alone": (
        {"i": 5, "j": 6, "k": 5},
        {"x": (list("ijk"), ROW + COLUMN), "y": (list("ijk"), COLUMN)},
        ".vtr",
        1,
    ),
}


def pictures(result):
    lines, canvases = split_domains(result, plotting.steps_of(result.times))
    if lines:
        return [LinePictures(result, lines, []).statistics()]
    return [FieldPictures(result, canvases).statistics(), *mean_flow({result: canvases[0]})]


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_an_awkward_shape_is_drawn_and_all_its_values_are_exported(name, tmp_path):
    sizes, coordinates, extension, frames = SHAPES[name]
    values = 1 + np.random.default_rng(0).random(tuple(sizes.values()))
    result = result_of(values, tuple(sizes), coordinates)
    assert len(pictures(result)[0].frames) >= frames
    file, contents = write_vtk([result], tmp_path / f"all{extension}")[0]
    assert ("by their indices" in contents) == name.startswith("curved")
    grid = read("UnstructuredGrid" if extension == ".vtu" else "RectilinearGrid", file)
    back = array(grid.GetCellData() if "cell" in sizes else grid.GetPointData(), "f_mean")
    assert sorted(back[back > 0]) == sorted(values.ravel())


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, 0])
@pytest.mark.parametrize("shape", [(2, 12), (2, 6, 5)])
def test_a_field_without_values_or_variety_is_drawn(value, shape):
    result = result_of(np.full(shape, float(value)), ("component", "x", "y")[: len(shape)], {})
    assert pictures(result)[0].frames


def test_a_plane_in_time_is_the_block_of_release_1_and_a_collection_too(tmp_path):
    values = np.arange(90.0).reshape(3, 6, 5)
    result = result_of(values, ("time", "x", "y"), {"time": cases.TIMES})
    files = [written.path for written in write_vtk([result], tmp_path / "all.vtr")]
    assert [file.name for file in files] == ["all.vtr", "all-f.pvd"]
    for file, expected in ((files[0], values), (tmp_path / "all-f/1.vtr", values[1])):
        back = array(read("RectilinearGrid", file).GetPointData(), "f_mean")
        np.testing.assert_array_equal(back, expected.T.ravel())
