"""What each pixel and each place along a line shows."""

import numpy as np
import pytest
import vtk
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from orchestrator.report.content.captions import largest_errors, shortened
from orchestrator.report.content.color_scales import beyond_rounding, scale_of
from orchestrator.report.content.datasets import results_of
from orchestrator.report.content.domain_choice import domain_of
from orchestrator.report.content.layers import Quantity
from orchestrator.report.content.output_result import Result
from orchestrator.report.figures import plotting
from orchestrator.report.figures.sheet import layout_for
from orchestrator.report.writers.csv_tables import write_places
from tests.readers import meshes
from tests.report import cases
from tests.report.cases import result_of
from tests.report.exported import table


def painted(result, view=None, index=None, pixels=20_000):
    """The image, the positions of its pixels, and the section."""
    canvas = domain_of(result)
    view = view or next(iter(canvas.views))
    section = canvas.section(view, canvas.views[view] // 2 if index is None else index, pixels)
    image = section.paint(result.main)
    edges = map(
        np.linspace, section.extent[::2], section.extent[1::2], np.add(image.shape, 1)[::-1]
    )
    return image, np.meshgrid(*((at[1:] + at[:-1]) / 2 for at in edges)), section


def test_a_graded_step_is_painted_exactly_where_its_cells_are():
    image, (x, y), _ = painted(result_of(np.ones(720), ("cell",), cases.VOLUME), pixels=200_000)
    assert_array_equal(np.isfinite(image), cases.is_in_step(x, y + 1e-12))  # a row is at y = 0


KINDS = ("TETRA", "HEXAHEDRON", "WEDGE", "PYRAMID", "QUADRATIC_TETRA", "TRIANGLE", "QUAD")


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_shows_the_cell_that_holds_each_pixel_and_linear_fields_exactly(kind):
    rng, is_flat = np.random.default_rng(KINDS.index(kind)), kind in KINDS[-2:]
    skew = np.eye(3) + 0.2 * rng.uniform(-1, 1, (3, 3)) * [1, 1, not is_flat]
    counts = (3, 4, 1 if is_flat else 2)
    grid = meshes.moved(meshes.blocks(getattr(vtk, f"VTK_{kind}"), counts), lambda p: p @ skew)
    points, count = meshes.points_of(grid), grid.GetNumberOfCells()
    ids = (grid.GetCell(cell).GetPointIds() for cell in range(count))
    cells = [[own.GetId(i) for i in range(own.GetNumberOfIds())] for own in ids]
    mesh = cases.mesh_arrays(points, cells, grid.GetCellType(0))

    normal, index = (2, 0) if is_flat else (rng.integers(3), rng.integers(10, 30))
    where = "xyz"[normal], index, 2000
    image, plane, _ = painted(result_of(np.arange(count), ("cell",), mesh), *where)
    low, high = points[:, normal].min(), points[:, normal].max()
    at = np.insert(plane, normal, low + (high - low) * (index + 0.5) / 41, axis=0)
    found, space = np.full(image.shape, np.nan), np.s_[: 3 - is_flat]
    for cell, corners in enumerate(cells):
        sides = ConvexHull(points[corners, space]).equations
        found[(np.moveaxis(at[space], 0, -1) @ sides[:, :-1].T < -sides[:, -1]).all(axis=-1)] = cell
    assert_array_equal(image, found)
    smooth = painted(result_of(meshes.linear(*points.T), ("point",), mesh), *where)[0]
    assert_allclose(smooth, np.where(np.isnan(image), np.nan, meshes.linear(*at)), atol=1e-12)


@pytest.mark.slow
def test_a_mesh_that_moves_in_time_is_drawn_where_it_is_at_each(piston):
    results = results_of(piston.statistics)
    for step, time in enumerate(cases.TIMES):
        volume, wall, curved = (domain_of(results[name], step) for name in "pqr")
        assert_allclose(volume.section("z", 0, 100).extent, [-2, 12, -1.5 * time, 1.5 * time])
        assert wall.wall.points[1].min() == pytest.approx(-1.5 * time)
        assert_allclose(curved.section("z", 0, 100).extent, [0, 5, 0, 4 * (1 + step)])


def test_a_concave_polyhedron_keeps_its_notch():
    image, (x, y), _ = painted(result_of(np.arange(12.0), ("cell",), cases.HOOKS))
    is_inside = (x % 3 < 2) & (y % 3 < 2) & ((x % 3 < 1) | (y % 3 < 1))
    assert_array_equal(image, np.where(is_inside, x // 3 + 4 * (y // 3), np.nan))


@pytest.mark.parametrize(("view", "sign"), [("from +z", 1), ("from −z", -1)])
def test_a_curved_wall_shows_the_side_that_faces_the_eye(view, sign):
    height = cases.BALL["mesh_points"].values[:, 2]
    image, (x, y), _ = painted(result_of(height, ("point",), cases.BALL), view)
    near = x**2 + y**2 < 0.8
    assert_allclose(image[near], sign * np.sqrt(1 - (x**2 + y**2)[near]), atol=0.02)
    assert np.isnan(image[x**2 + y**2 > 1]).all()


def test_a_wall_is_followed_from_end_to_end_whatever_the_order_of_its_faces():
    x, y, _ = cases.centers(cases.WALL)
    line = domain_of(result_of(x, ("cell",), cases.WALL))
    assert line.axis.name == "x"
    assert_allclose(line.axis.positions, np.sort(x), atol=1e-12)
    down_the_step = line.trace(xarray.DataArray(y))[8:18]
    assert (np.diff(down_the_step) < 0).all()


def test_a_closed_wall_is_unrolled():
    angles = np.linspace(0, 2 * np.pi, 361)[:-1]
    ring = np.column_stack([-np.cos(angles), np.sin(angles), 0 * angles])
    mesh = cases.mesh_arrays(ring, [[i, (i + 1) % 360] for i in range(360)], 3)
    result = result_of(ring[:, 0], ("point",), mesh)
    line = domain_of(result)
    assert line.axis.positions[-1] == pytest.approx(2 * np.pi, rel=1e-4)
    assert_allclose(line.trace(result.main), -np.cos(line.axis.positions), atol=1e-3)
    x, _, distances = zip(*line.wall.distance_marks(), strict=True)
    assert distances == tuple("0123456")
    assert_allclose(x, -np.cos(np.arange(7)), atol=1e-3)


def test_an_uneven_axis_is_drawn_to_scale():
    values = np.array([[1.0, 1], [2, 2], [3, 3]])
    image, (x, _), section = painted(result_of(values, ("x", "y"), {"x": [0, 1, 5], "y": [0, 1]}))
    assert section.extent[:2] == (-0.5, 7)
    assert_array_equal(image, 1 + (x > 0.5) + (x > 3))


@pytest.mark.parametrize("aspect", np.geomspace(1e-3, 1e3, 25))
def test_panels_fill_the_page_whatever_the_shape(aspect):
    for count in (2, 4, 6):
        layout = layout_for(aspect, count)
        assert 0.15 * plotting.WIDTH < layout.columns * layout.width < plotting.WIDTH
        assert 0.8 < layout.height <= 6
        if 0.1 < aspect < 3:
            assert layout.height / layout.width == pytest.approx(aspect)


def test_zero_is_the_middle_color_of_signed_data_only():
    assert scale_of(Quantity.VALUE, [np.array([-1.0, 3.0])]).limits == (-3, 3)
    assert scale_of(Quantity.VALUE, [np.array([-1e-9, 3.0, np.nan])]).limits == (-1e-9, 3)


def test_a_small_component_is_not_taken_for_rounding():
    assert beyond_rounding([10, 1e-4, 1e-17]) == [True, True, False]


@pytest.mark.parametrize("on_the_sides", [0.0, np.nan, "x"])
def test_the_boundary_of_a_case_that_is_one_cell_thick_is_drawn_along_its_wall(on_the_sides):
    boundary = cases.cavity()[1]
    x, y, z = cases.centers(boundary)
    values = np.where(z == 0.05, 1 + x + y, x if on_the_sides == "x" else on_the_sides)
    result = result_of(values, ("cell",), boundary)
    line = domain_of(result)
    assert line.wall.omits_flat_sides
    assert_allclose(line.axis.positions, np.arange(16) + 0.5)
    assert sorted(line.trace(result.main)) == sorted(values[z == 0.05])


def test_a_thin_plate_whose_sides_differ_is_still_drawn_as_a_surface():
    boundary = cases.cavity()[1]
    image, _, _ = painted(result_of(cases.centers(boundary)[2], ("cell",), boundary), "from +z")
    assert np.nanmin(image) == pytest.approx(0.1)


@pytest.mark.parametrize("name", ["time", "flow_time", "iteration"])
def test_a_time_of_any_name_is_no_axis_in_space(name):
    result = result_of(np.zeros((5, 6, 7)), (name, "x", "y"), {name: np.arange(5.0)})
    assert (result.time, result.space) == (name, ("x", "y"))


def test_places_are_projected_onto_the_section_that_holds_them():
    places = {"x": np.array([1.0, 2.2]), "y": np.array([0.5, 0.5]), "z": np.array([2.1, 3.9])}
    grid = result_of(np.zeros((5, 5, 5)), tuple("xyz"), dict.fromkeys("xyz", np.arange(5.0)))
    assert_allclose(painted(grid, "z", 2)[2].project(places), [[1, 2.2], [0.5, 0.5], [0, 2]])
    ball = result_of(cases.BALL["mesh_points"].values[:, 0], ("point",), cases.BALL)
    poles = {"x": np.full(2, 0.6), "y": np.zeros(2), "z": np.array([0.8, -0.8])}
    assert_allclose(painted(ball, "from +z")[2].project(poles).across, [0.6, np.nan])
    wall = domain_of(result_of(np.zeros(48), ("cell",), cases.cavity()[1]))
    along = wall.locate({"x": np.array([2.0, 4.1]), "y": np.array([0.0, 1.0])})
    assert along.tolist() in ([2, 5], [14, 11])  # in either direction around the cavity


def test_a_line_along_one_axis_is_drawn_against_that_coordinate(tmp_path):
    distance = np.linspace(0, 2, 11)
    at = {
        "distance": distance,
        "x": ("distance", np.full(11, 3.0)),
        "y": ("distance", 1 - distance),
    }
    result = result_of(distance, ("distance",), at)
    line = domain_of(result)
    assert line.axis.name == "y"
    assert_allclose(line.trace(result.main), 1 - line.axis.positions)
    assert_allclose(line.locate({"distance": np.array([0.5])}), [0.5])
    rows = table(write_places([result], tmp_path / "all.csv", with_fields=False)[0].path)
    assert list(rows)[:3] == ["distance", "x", "y"] and float(rows["distance"][0]) == 0
    slanted = result_of(distance, ("distance",), at | {"x": ("distance", distance)})
    assert domain_of(slanted).axis.name == "distance"


def test_a_title_names_each_error_and_does_not_call_an_unknown_one_zero():
    def words(**errors):
        arrays = {kind: ("x", values) for kind, values in {"mean": [1, 2], **errors}.items()}
        result = Result(xarray.Dataset(arrays), "f", 4, {kind: kind for kind in arrays})
        return largest_errors(result, result.layers[0], lambda array: array.values)

    assert words(error=[np.nan, np.nan]) == "sampling error unknown"
    both = words(error=[np.nan, 0.0123], grid_error=[0.5, 0.1])
    assert both == "sampling error up to 0.012, grid error up to 0.5"


def test_a_long_label_keeps_its_component_and_its_units():
    label = shortened("temperature_of_the_outer_wall[3] [K]", 20)
    assert label == "temperatur…ll[3] [K]"
