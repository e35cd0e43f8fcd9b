import subprocess
import sys

import numpy as np
import pytest
import vtk
import xarray
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from orchestrator.readers.mesh.unstructured import Cells, Rows, mesh_coordinates
from orchestrator.readers.resampling.resample import in_space, in_time
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable
from tests.readers import meshes
from tests.readers.meshes import linear, warp, write
from tests.reading import OutputError, read

# Both boundaries, a hair beyond each, and the mesh's own planes.
ACROSS = [-1e-4, 0, 0.13, 0.25, 1 / 3, 0.5, 0.77, 1, 1.0001]
UNIT = {"from": 0, "to": 1, "count": 5}
EXACT = {"rtol": 0, "atol": 1e-12}


def linear_within(*axes):
    lattice = np.meshgrid(*axes, indexing="ij")
    is_inside = np.all([(axis >= 0) & (axis <= 1) for axis in lattice], axis=0)
    return np.where(is_inside, linear(*lattice), np.nan)


def onto(folder, file, target, **keys):
    return read(folder, {"file": file, "variable": "f", "onto": target, **keys})


def table(folder, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "t.csv", rows, delimiter=",", header=",".join(columns), comments="")
    return "t.csv"


SOLIDS = {
    "tetrahedra": lambda: meshes.moved(meshes.blocks(vtk.VTK_TETRA), warp),
    "hexahedra": lambda: meshes.moved(meshes.blocks(vtk.VTK_HEXAHEDRON), warp),
    "wedges": lambda: meshes.moved(meshes.blocks(vtk.VTK_WEDGE), warp),
    "pyramids": lambda: meshes.moved(meshes.blocks(vtk.VTK_PYRAMID), warp),
    "quadratic": lambda: meshes.blocks(vtk.VTK_QUADRATIC_HEXAHEDRON),
    "voxels": lambda: meshes.unstructured(meshes.rectilinear(*[[0, 0.1, 0.5, 1]] * 3)),
    "curvilinear": lambda: meshes.curvilinear((4, 5, 3)),
    "graded": lambda: meshes.curvilinear((4, 9, 3), lambda p: p ** [1, 7, 1]),
    "rectilinear": lambda: meshes.rectilinear([0, 0.1, 1], [1, 0.4, 0], [0, 0.7, 1]),
}
PLANES = {
    "triangles": lambda: meshes.moved(meshes.blocks(vtk.VTK_TRIANGLE), warp),
    "quads": lambda: meshes.moved(meshes.blocks(vtk.VTK_QUAD), warp),
    "curvilinear": lambda: meshes.curvilinear((4, 5, 1)),
    "rectilinear": lambda: meshes.rectilinear([0, 0.1, 1], [0, 0.4, 1], [0]),
    "slab": lambda: meshes.unstructured(
        meshes.curvilinear((4, 5, 2), lambda p: warp(p) - [0, 0, 0.5])
    ),
    "rectilinear slab": lambda: meshes.rectilinear([0, 0.1, 1], [0, 0.4, 1], [-3, 3]),
    "wedge": lambda: meshes.unstructured(
        meshes.curvilinear(
            (4, 5, 2), lambda p: p * [1, 1, 0] + np.outer((p[:, 2] - 0.5) * p[:, 1], [0, 0, 0.1])
        )
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOLIDS)
def test_a_linear_field_is_exact_up_to_the_boundary_and_absent_beyond(tmp_path, kind):
    file = write(tmp_path / "f.vtu", SOLIDS[kind](), point=linear)
    found = onto(tmp_path, file, dict.fromkeys("zxy", ACROSS))
    assert (found.dims, found.masked) == (("x", "y", "z"), True)
    assert_allclose(found.values, linear_within(ACROSS, ACROSS, ACROSS), **EXACT)
    assert bool(found.warnings) == (kind == "quadratic")


@pytest.mark.slow
@pytest.mark.parametrize("kind", PLANES)
def test_a_flat_case_or_one_that_is_one_cell_thick_needs_no_z(tmp_path, kind):
    file = write(tmp_path / "f.vtu", PLANES[kind](), point=linear)
    found = onto(tmp_path, file, dict.fromkeys("xy", ACROSS))
    assert (found.dims, set(found.coordinates)) == (("x", "y"), {"x", "y"})
    assert_allclose(found.values, linear_within(ACROSS, ACROSS), **EXACT)
    line = onto(tmp_path, file, {"from": [0, 0.2], "to": [0.6, 1], "count": 3})
    assert_allclose(line.values, linear(np.array([0, 0.3, 0.6]), np.array([0.2, 0.6, 1])), **EXACT)
    assert (line.dims, line.masked) == (("distance",), False)
    assert_allclose(line.coordinates["distance"].values, [0, 0.5, 1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["voxels", "graded", "rectilinear"])
def test_cell_data_is_that_of_the_cell_which_vtk_finds(tmp_path, kind):
    mesh = SOLIDS[kind]()
    if kind == "rectilinear":  # VTK searches rising axes only
        mesh = meshes.rectilinear([0, 0.1, 1], [0, 0.4, 1], [0, 0.7, 1])
    file = write(tmp_path / "f.vtu", mesh, cell=np.arange(mesh.GetNumberOfCells()))
    points = np.random.default_rng(0).uniform(-0.1, 1.1, (200, 3))
    found = onto(tmp_path, file, {"points": points.tolist()})
    assert found.dims == ("probe",)
    assert_allclose(found.values, meshes.probed(mesh, points), **EXACT)


@pytest.mark.slow
def test_cell_data_is_that_of_the_tetrahedron_with_no_negative_weight(tmp_path):
    mesh, points = SOLIDS["tetrahedra"](), np.random.default_rng(0).random((500, 3))
    file = write(tmp_path / "f.vtu", mesh, cell=np.arange(mesh.GetNumberOfCells()))
    corners = np.reshape(mesh.GetCells().GetConnectivityArray(), (-1, 4))
    systems = np.insert(meshes.points_of(mesh)[corners], 3, 1, axis=2).transpose(0, 2, 1)
    weights = np.linalg.inv(systems) @ np.insert(points, 3, 1, axis=1).T
    found = onto(tmp_path, file, {"points": points.tolist()})
    assert found.values.tolist() == weights.min(axis=1).argmax(axis=0).tolist()


INNER = [0.22, 0.37, 0.5, 0.68, 0.79]
FINE = {
    "hexahedra": lambda: meshes.moved(meshes.blocks(vtk.VTK_HEXAHEDRON, (8, 9, 8)), warp),
    "tetrahedra": lambda: meshes.moved(meshes.blocks(vtk.VTK_TETRA, (8, 8, 8)), warp),
    "triangles": lambda: meshes.moved(meshes.blocks(vtk.VTK_TRIANGLE, (9, 8, 1)), warp),
    "graded slab": lambda: meshes.curvilinear((9, 12, 2), lambda p: p ** [1, 1.5, 1]),
    "rectilinear": lambda: meshes.rectilinear(*[np.linspace(0, 1, 9) ** 1.5] * 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FINE)
def test_linear_interpolation_of_cell_data_is_exact_away_from_the_boundary(tmp_path, kind):
    mesh = FINE[kind]()
    file = write(tmp_path / "f.vtu", mesh, cell=linear(*meshes.centres_of(mesh).T))
    z = 0 if kind == "triangles" else 0.5
    found = onto(tmp_path, file, {"x": INNER, "y": INNER, "z": z}, interpolation="linear")
    assert_allclose(found.values, linear_within(INNER, INNER, [z])[..., 0], rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FINE)
def test_linear_interpolation_neither_overshoots_a_front_nor_moves_a_mask(tmp_path, kind):
    mesh = FINE[kind]()
    x, y, _ = meshes.centres_of(mesh).T
    file = write(tmp_path / "f.vtu", mesh, cell=np.where(y > 0.6, np.nan, x + y > 0.7))
    axis = list(np.linspace(-0.1, 1.1, 40))
    target = {"x": axis, "y": axis, "z": 0 if kind == "triangles" else 0.47}
    steps = onto(tmp_path, file, target, masked=True).values
    slopes = onto(tmp_path, file, target, masked=True, interpolation="linear").values
    assert np.array_equal(np.isnan(steps), np.isnan(slopes))
    assert_allclose([np.nanmin(slopes), np.nanmax(slopes)], [0, 1], atol=1e-8)
    assert ((slopes > 0.1) & (slopes < 0.9)).any()


@pytest.mark.slow
def test_a_curved_field_in_tetrahedra_is_interpolated_as_vtk_does(tmp_path):
    mesh = SOLIDS["tetrahedra"]()
    file = write(tmp_path / "f.vtu", mesh, point=lambda x, y, z: np.sin(3 * x) * y + z**2)
    points = np.random.default_rng(1).random((100, 3))
    found = onto(tmp_path, file, {"points": points.tolist()})
    assert_allclose(found.values, meshes.probed(mesh, points), **EXACT)


@pytest.mark.slow
@pytest.mark.parametrize("components", [3, 9])
def test_vectors_and_tensors_keep_their_components_on_a_cut(tmp_path, components):
    factors = np.arange(1, components + 1)
    field = lambda *point: np.outer(factors, linear(*point))  # noqa: E731
    file = write(tmp_path / "f.vtu", SOLIDS["hexahedra"](), point=field)
    found = onto(tmp_path, file, {"x": UNIT, "y": 0.3, "z": [0.1, 0.9]})
    assert found.dims == ("component", "x", "z")
    expected = linear_within(np.linspace(0, 1, 5), [0.3], [0.1, 0.9])[:, 0]
    assert_allclose(found.values, np.multiply.outer(factors, expected), **EXACT)


@pytest.mark.slow
@pytest.mark.parametrize("is_solid", [False, True])
def test_the_notch_of_a_concave_cell_has_no_value(is_solid):
    outline = [(0, 0), (1, 0), (1, 1), (0.8, 1), (0.8, 0.2), (0.2, 0.2), (0.2, 1), (0, 1)]
    points = np.array([(x, y, z) for z in range(1 + is_solid) for x, y in outline], float)
    corners = Rows.of_sizes(np.arange(len(points)), [len(points)])
    cells = Cells(np.array([7], np.uint8), corners)
    if is_solid:  # whose faces do not all turn the same way
        walls = [corner for i in range(8) for j in [(i + 1) % 8] for corner in (i, j, j + 8, i + 8)]
        faces = Rows.of_sizes(np.array([*range(16), *walls]), [8, 8, *[4] * 8])
        cells = Cells(np.array([42], np.uint8), corners, faces, Rows.of_sizes(np.arange(10), [10]))
    field = Variable(linear(*points.T), ("point",), coordinates=mesh_coordinates(points, cells))
    axis = np.arange(11) / 10
    found = in_space(field, Output(onto={"x": list(axis), "y": list(axis)}), None)
    expected = linear_within(axis, axis, [0.5 * is_solid])[..., 0]
    expected[3:8, 3:] = np.nan
    assert_allclose(found.values, expected, **EXACT)


@pytest.mark.slow
def test_single_precision_and_a_far_origin_lose_no_boundary_point(tmp_path):
    shift = np.array([0.3, 100.1, 0])
    mesh = meshes.curvilinear((3, 3, 1), lambda p: (p * 0.7 + shift).astype("f4"))
    file = write(tmp_path / "f.vtu", meshes.unstructured(mesh), point=linear)
    found = onto(tmp_path, file, {"x": [0.3, 1], "y": [100.1, 100.8]})
    assert_allclose(found.values, linear(np.c_[[0.3, 1]], np.array([100.1, 100.8])), rtol=1e-7)
    mesh = meshes.curvilinear((3, 3, 1), lambda p: p + np.array([5e5, 6e6, 0]))
    file = write(tmp_path / "f.vtu", mesh, point=lambda x, y, z: linear(x - 5e5, y - 6e6))
    found = onto(tmp_path, file, {"x": 5e5 + 0.25, "y": [6e6 - 0.01, 6e6 + 1]})
    assert_allclose(found.values, [np.nan, linear(0.25, 1)], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wedges", "curvilinear", "rectilinear"])
def test_a_mesh_file_takes_point_data_at_its_points_and_cell_data_at_its_cells(tmp_path, kind):
    common = SOLIDS[kind]()
    target = write(tmp_path / "common.vtu", common)
    found = onto(tmp_path, write(tmp_path / "f.vtu", SOLIDS["tetrahedra"](), point=linear), target)
    direct = read(
        tmp_path, {"file": write(tmp_path / "g.vtu", common, point=linear), "variable": "f"}
    )
    assert (found.dims, found.coordinates.keys()) == (direct.dims, direct.coordinates.keys())
    assert_allclose(found.values, direct.values, **EXACT)
    halves = meshes.unstructured(meshes.rectilinear([0, 1], [0, 0.43, 1], [0, 1]))
    found = onto(tmp_path, write(tmp_path / "f.vtu", halves, cell=[5, 7]), target)
    expected = np.where(meshes.centres_of(common)[:, 1] < 0.43, 5, 7)
    assert found.values.ravel("F").tolist() == expected.tolist()


@pytest.mark.slow
def test_a_table_of_points_serves_as_the_target(tmp_path):
    (tmp_path / "gauges.csv").write_text("name;X [m];Y [m]\npier;0,5;0,25\nbuoy;2;0\n")
    found = onto(tmp_path, write(tmp_path / "f.vtu", PLANES["slab"](), point=linear), "gauges.csv")
    assert_allclose(found.values, [linear(0.5, 0.25), np.nan], **EXACT)


def arc(count, turn=np.pi, thickness=1.0):
    def bend(p):
        return np.c_[np.cos(turn * p[:, 0]), np.sin(turn * p[:, 0]), thickness * p[:, 1]]

    return meshes.unstructured(meshes.curvilinear((count, 2, 1), bend))


@pytest.mark.slow
def test_a_curved_wall_goes_onto_another_mesh_of_it_and_ends_at_its_rim(tmp_path):
    file = write(tmp_path / "f.vtu", arc(40, thickness=50), point=linear)
    common = arc(14, 1.3 * np.pi, thickness=50)
    found = onto(tmp_path, file, write(tmp_path / "common.vtu", common))
    points = meshes.points_of(common)
    expected = np.where(points[:, 1] > -1e-9, linear(*points.T), np.nan)
    sagitta = (np.pi / 39) ** 2 / 8
    assert_allclose(found.values, expected, atol=sagitta * np.hypot(2, 3))
    assert "off its curved cells" in found.warnings[0]
    with pytest.raises(OutputError, match="at no point of `onto`"):
        onto(tmp_path, file, {"points": [[0, 1.05, 1]]})


@pytest.mark.slow
def test_a_wall_goes_onto_x_alone_unless_it_has_two_sides(tmp_path):
    along = lambda x, y, z: linear(x, 0, z)  # noqa: E731
    found = onto(tmp_path, write(tmp_path / "f.vtu", arc(9), point=along), {"x": [-1, 0.3, 1.1]})
    assert_allclose(found.values, [linear(-1, 0, 0.5), linear(0.3, 0, 0.5), np.nan], **EXACT)
    for wall in (arc(9, 2 * np.pi), meshes.moved(meshes.blocks(vtk.VTK_LINE, (9, 1, 1)), circle)):
        with pytest.raises(OutputError, match=r"several values at one x.* name y in `onto` too"):
            onto(tmp_path, write(tmp_path / "f.vtu", wall, point=along), {"x": [0.3]})


def circle(points):
    return np.c_[np.cos(6 * points[:, 0]), np.sin(6 * points[:, 0]), 0 * points[:, 0]]


@pytest.mark.slow
def test_a_tilted_plane_has_no_value_off_itself(tmp_path):
    mesh = meshes.curvilinear((3, 3, 1), lambda p: p + np.outer(p[:, 0], [0, 0, 2]))
    file = write(tmp_path / "f.vtu", meshes.unstructured(mesh), point=linear)
    found = onto(tmp_path, file, {"points": [[0.3, 1, 0.6], [0.3, 1, 0.601]]})
    assert_allclose(found.values, [linear(0.3, 1, 0.6), np.nan], **EXACT)


@pytest.mark.slow
@given(st.integers(0, 2**16), st.sampled_from([2, 3]), st.integers(0, 40))
def test_scattered_points_give_a_linear_field_within_their_hull(seed, dimension, count):
    corners = np.array(list(np.ndindex(*[2] * dimension)), float)
    points = np.vstack([corners, np.random.default_rng(seed).random((count, dimension))])
    names = "xyz"[:dimension]
    axes = {name: Variable(column, ("row",)) for name, column in zip(names, points.T, strict=True)}
    field = Variable(linear(*points.T), ("row",), coordinates=axes)
    found = in_space(field, Output(onto=dict.fromkeys(names, ACROSS)), None)
    assert_allclose(found.values, linear_within(*[ACROSS] * dimension), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_tables_columns_are_scattered_points(tmp_path):
    x, y = np.random.default_rng(2).permutation(list(np.ndindex(5, 4))).T / np.c_[[4, 3]]
    file = table(tmp_path, X=x, Y=y, Z=0 * x, f=linear(x, y))
    target, columns = dict.fromkeys("xy", ACROSS), {"x": "X", "y": 2, "z": "Z"}
    found = onto(tmp_path, file, target, coordinates=columns)
    assert_allclose(found.values, linear_within(ACROSS, ACROSS), **EXACT)
    with pytest.raises(OutputError, match="several values at one x: name y in `onto` too"):
        onto(tmp_path, file, {"x": UNIT}, coordinates=columns)


@pytest.mark.slow
def test_columns_named_like_the_targets_axes_need_no_key(tmp_path):
    x, y, z = np.array(list(np.ndindex(2, 2, 2)), float).T
    file = table(tmp_path, x=x, y=y, z=z, f=linear(x, y, z))
    found = onto(tmp_path, file, {"x": 0.2, "y": 0.3, "z": [0.4]})
    assert_allclose(found.values, [linear(0.2, 0.3, 0.4)], **EXACT)
    with pytest.raises(OutputError, match="also differ in z"):
        onto(tmp_path, file, {"x": 0.2, "y": 0.3})


@pytest.mark.slow
def test_arrays_take_their_coordinates_from_their_neighbors(tmp_path):
    x, y = np.array([0, 0.3, 1]), np.array([1, 0.9, 0.2, 0])
    np.savez(tmp_path / "f.npz", x=x, y=y, f=linear(x[None], y[:, None]))
    found = onto(tmp_path, "f.npz", dict.fromkeys("xy", ACROSS))
    assert found.dims == ("y", "x")
    assert_allclose(found.values.T, linear_within(ACROSS, ACROSS), **EXACT)
    x, y, _ = meshes.points_of(PLANES["curvilinear"]()).T.reshape(3, 5, 4)
    np.savez(tmp_path / "f.npz", x=x, y=y, f=linear(x, y))
    found = onto(tmp_path, "f.npz", dict.fromkeys("xy", ACROSS))
    assert_allclose(found.values, linear_within(ACROSS, ACROSS), **EXACT)
    np.savez(tmp_path / "f.npz", x=[0, 1], y=[0, 2], f=np.eye(2))
    with pytest.raises(OutputError, match="fits several of its axes: list it in dims"):
        onto(tmp_path, "f.npz", dict.fromkeys("xy", ACROSS))


@pytest.mark.slow
def test_an_ocean_model_keeps_its_depths_and_its_coast(tmp_path):
    lon, lat, _ = meshes.points_of(meshes.curvilinear((5, 5, 1), lambda p: p)).T.reshape(3, 5, 5)
    level = np.multiply.outer([1, 2], linear(lon, lat))
    level[:, 4, 4] = np.nan
    axes = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat), "depth": [0, 5000.0]}
    xarray.Dataset({"f": (("depth", "j", "i"), level)}, axes).to_netcdf(tmp_path / "f.nc")
    found = onto(tmp_path, "f.nc", {"lon": [0.1, 0.75, 0.9], "lat": 0.9}, masked=True)
    assert found.dims == ("depth", "lon")
    expected = linear(np.array([0.1, 0.75, np.nan]), 0.9)
    assert_allclose(found.values, [expected, 2 * expected], **EXACT)
    found = onto(
        tmp_path, "f.nc", {"points": [{"lon": 0.1, "lat": 0.3, "depth": 5000}]}, masked=True
    )
    assert_allclose(found.values, [2 * linear(0.1, 0.3)], **EXACT)


@pytest.mark.slow
def test_a_grid_that_moves_in_time_is_interpolated_at_each_time():
    x = np.outer([1, 2], [0, 0.4, 1])
    axes = {"x": Variable(x, ("time", "node")), "time": Variable(np.array([0, 1.0]), ("time",))}
    output = Output(onto={"x": [0.5, 1.5], "time": [0, 0.5, 1]})
    field = Variable(x + np.c_[[0, 10]], ("time", "node"), coordinates=axes)
    found = in_time(in_space(field, output, None), output)
    assert found.dims == ("time", "x")
    assert_allclose(found.values, [[0.5, np.nan], [5.5, np.nan], [10.5, 11.5]])


@given(st.lists(st.floats(0, 1), min_size=2, max_size=30, unique=True), st.integers(0, 2**16))
def test_a_series_is_interpolated_as_numpy_does(times, seed):
    times, values = np.sort([-1, *times, 2]), np.random.default_rng(seed).random(len(times) + 2)
    wanted = np.linspace(-1.5, 2.5, 17)
    series = Variable(values, ("time",), coordinates={"time": Variable(times, ("time",))})
    found = in_time(series, Output(onto={"time": list(wanted)}))
    assert_allclose(found.values, np.interp(wanted, times, values, np.nan, np.nan), atol=1e-9)


def test_a_series_ends_within_rounding_and_may_not_go_back(tmp_path):
    keys = {"dims": ["time"], "coordinates": {"time": "t"}}
    file = table(tmp_path, t=[0, 0.5, 0.5, 0.9999996], f=[0, 1, 3, 4])
    found = onto(tmp_path, file, {"time": [0.25, 0.5, 1, 1.001]}, **keys)
    assert_allclose(found.values, [0.5, 3, 4, np.nan])
    assert onto(tmp_path, file, {"time": 0.25}, **keys).values.shape == ()
    file = table(tmp_path, t=[0, 0.8, 0.5, 1], f=[0, 9, 1, 2])
    with pytest.raises(OutputError, match=r'goes back.*times = "all"'):
        onto(tmp_path, file, {"time": UNIT}, **keys)
    found = onto(tmp_path, file, {"time": UNIT}, times="all", **keys)
    assert_allclose(found.values, [0, 0.5, 1, 1.5, 2])


@pytest.mark.slow
def test_a_mesh_that_changes_in_time_goes_onto_a_line_and_onto_times(tmp_path):
    for time, kind in ((1, "triangles"), (3, "quads")):
        field = lambda x, y, z: time * linear(x, y)  # noqa: B023, E731
        write(tmp_path / f"t{time}.vtu", PLANES[kind](), point=field)
    target = {"from": [0, 0], "to": [1, 1], "count": 2, "time": [1, 2]}
    found = onto(tmp_path, ["t1.vtu", "t3.vtu"], target, times=[1, 3])
    assert found.dims == ("time", "distance")
    assert_allclose(found.values, np.outer([1, 2], [linear(0, 0), linear(1, 1)]), **EXACT)


@pytest.mark.slow
def test_series_and_rectilinear_grids_load_neither_vtk_nor_numba(tmp_path):
    np.savez(tmp_path / "f.npz", x=[0, 1], y=[0, 1, 2], f=np.ones((2, 3)))
    program = f"""if True:
        import pathlib, sys
        from tests.reading import read
        read(pathlib.Path({str(tmp_path)!r}), {{"file": "f.npz", "onto": {{"x": 1, "y": [1]}}}})
        assert not {{"vtkmodules", "numba"}} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_cells_that_name_absent_points_never_reach_the_kernels():
    cells = Cells(np.array([5], np.uint8), Rows.of_sizes(np.array([0, 1, 9]), [3]))
    field = Variable(np.ones(3), ("point",), coordinates=mesh_coordinates(np.eye(3), cells))
    with pytest.raises(ValueError, match="that the mesh does not have"):
        in_space(field, Output(onto={"x": 0, "y": 0}), None)
