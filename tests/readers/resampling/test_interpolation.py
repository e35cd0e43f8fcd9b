from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from orchestrator.readers.mesh.unstructured import (
    Cells,
    Rows,
    alike_cells,
    lattice_cells,
    mesh_coordinates,
)
from orchestrator.readers.resampling.interpolation import Layout, at_places, between
from orchestrator.readers.resampling.measures import measure_mesh
from orchestrator.readers.variable import Variable

compiles = pytest.mark.slow


def centers(count):
    return (np.arange(count) + 0.5) / count


def grid(**axes):
    """Its layout, and the positions of its values."""
    coordinates = {name: Variable(np.array(axis), (name,)) for name, axis in axes.items()}
    layout = Layout(tuple(axes), tuple(map(len, axes.values())), coordinates)
    return layout, np.meshgrid(*axes.values(), indexing="ij")


def lattice(*counts):
    """The points of a bent unit square or cube, with the first index varying fastest."""
    axes = [np.linspace(0, 1, count) for count in (*counts, 1)[:3]]
    x, y, z = (axis.ravel("F") for axis in np.meshgrid(*axes, indexing="ij"))
    bulge = 0.08 * np.sin(np.pi * x) * np.sin(np.pi * y)
    return np.column_stack([x + bulge, y - bulge, z])


def mesh(kind, count, place, move=lambda points: points):
    counts = {"hexahedra": [count] * 3, "slab": [count, count, 2]}.get(kind, [count] * 2)
    points, cells = lattice(*counts), lattice_cells(counts)
    if kind == "triangles":
        cells = alike_cells(5, Delaunay(points[:, :2]).simplices)
    coordinates = mesh_coordinates(move(points), cells)
    sites = move(points) if place == "point" else measure_mesh(coordinates)[1]
    return Layout((place,), (len(sites),), coordinates), sites.T


def curvilinear(count):
    steps = centers(count)
    i, j = np.meshgrid(steps, steps, indexing="ij")
    x, y = (1 + i) * np.cos(j), (1 + i) * np.sin(j)
    coordinates = {"x": Variable(x, ("i", "j")), "y": Variable(y, ("i", "j"))}
    return Layout(("i", "j"), x.shape, coordinates), (x, y)


def plane(x, y, z=0.0):
    return 1 + 2 * x - 3 * y + z


def parabola(x, y, z=0.0):
    return plane(x, y, z) + x * x - 2 * x * y + 3 * y * y + y * z


def wave(x, y, z=0.0):
    return np.sin(3 * x + 1) * np.cos(2 * y + z)


def rms(values):
    return np.sqrt(np.mean(values**2))


@given(st.integers(0, 10**6), st.booleans())
def test_polynomials_are_exact_on_uneven_axes_in_either_direction(seed, cubic):
    random = np.random.default_rng(seed)
    x, y = (np.cumsum(random.uniform(1, 1.5, count)) for count in (5, 7))
    source, (old_x, old_y) = grid(x=x, y=y[::-1])
    target, (new_y, new_x) = grid(
        y=random.uniform(y[0], y[-1], 4), x=random.uniform(x[0], x[-1], 3)
    )
    field = np.polynomial.polynomial.polyval2d
    coefficients = random.normal(size=(4, 4) if cubic else (2, 2))
    found = between(source, target, cubic)(field(old_x, old_y, coefficients))
    assert_allclose(found, field(new_x, new_y, coefficients), rtol=1e-9, atol=1e-7)


def test_cell_centers_reach_the_wall_and_no_further():
    source, (x,) = grid(x=centers(4))
    found = at_places(source, {"x": [-0.01, 0, 0.4, 1, 1.01]})(2 * x)
    assert_allclose(found, [np.nan, 0, 0.8, 2, np.nan], atol=1e-12)


def test_components_and_many_fields_pass_through():
    (source, old), (target, new) = (grid(x=centers(n), y=centers(n), z=[0.5 / n]) for n in (4, 9))
    source, target = (
        replace(own, dims=("component", *own.dims), shape=(2, *own.shape))
        for own in (source, target)
    )
    factors = np.arange(6).reshape(3, 2, 1, 1, 1)
    found = between(source, target)(factors * plane(*old[:2]))
    assert_allclose(found, factors * plane(*new[:2]), atol=1e-12)


def test_the_same_grid_and_a_scalar_need_no_interpolation():
    layout, (x,) = grid(x=centers(5))
    rounded, _ = grid(x=centers(5).astype(np.float32))
    assert between(layout, rounded).is_identity and not between(layout, rounded).error(x**4).any()
    assert between(Layout((), ()), Layout((), ()))([1.0, 2.0]).tolist() == [1, 2]


@pytest.mark.parametrize("cubic", [False, True])
def test_a_mask_keeps_its_size_and_the_cells_beside_it_have_a_value_and_an_error(cubic):
    (source, old), (target, new) = (grid(x=centers(n), y=centers(n)) for n in (12, 24))
    values = np.where((old[0] < 0.5) & (old[1] < 0.5), np.nan, wave(*old))
    interpolation = between(source, target, cubic)
    found, error = interpolation(values), interpolation.error(values)
    is_solid = (new[0] < 0.5) & (new[1] < 0.5)
    assert np.array_equal(np.isnan(found), is_solid) and np.array_equal(np.isnan(error), is_solid)
    assert 0.5 < rms(error[~is_solid]) / rms((found - wave(*new))[~is_solid]) < 3


def test_a_tiny_time_step_does_not_magnify_noise():
    source, (time,) = grid(time=[0, 1, 1 + 1e-9, 2, 3, 4])
    found = at_places(source, {"time": [0.5, 1.5]}, cubic=True)(time + 1e-6 * np.eye(6)[2])
    assert_allclose(found, [0.5, 1.5], atol=1e-5)


MESHES = [
    (kind, place) for kind in ("triangles", "quads", "hexahedra") for place in ("cell", "point")
]


@compiles
@pytest.mark.parametrize(("kind", "place"), [*MESHES, ("slab", "cell")])
def test_planes_and_parabolas_are_exact_on_a_mesh_up_to_its_boundary(kind, place):
    (source, old), (target, new) = mesh(kind, 6, place), mesh(kind, 9, place)
    assert_allclose(between(source, target)(plane(*old)), plane(*new), atol=1e-9)
    assert_allclose(between(source, target, cubic=True)(parabola(*old)), parabola(*new), atol=1e-8)


@compiles
def test_very_thin_cells_at_an_angle_are_as_good_as_square_ones():
    turn = np.array([[0.8, 0.6, 0], [-0.6e-4, 0.8e-4, 0], [0, 0, 1]])
    (source, old), (target, new) = (mesh("quads", n, "cell", lambda p: p @ turn) for n in (7, 10))
    old, new = (np.linalg.solve(turn.T, sites) for sites in (old, new))
    assert_allclose(between(source, target, cubic=True)(parabola(*old)), parabola(*new), atol=1e-6)


LAYOUTS = {
    "grid": lambda n: grid(x=centers(n), y=centers(n)),
    "curvilinear": curvilinear,
    "triangles": lambda n: mesh("triangles", n, "point"),
    "slab": lambda n: mesh("slab", n, "cell"),
}


@compiles
@pytest.mark.parametrize("cubic", [False, True])
@pytest.mark.parametrize("kind", LAYOUTS)
def test_the_error_falls_with_its_order_and_the_estimate_is_near_it(kind, cubic):
    target, new = LAYOUTS[kind](53)
    errors = []
    for source, old in map(LAYOUTS[kind], (12, 24)):
        interpolation = between(source, target, cubic)
        errors.append(rms(interpolation(wave(*old)) - wave(*new)))
        assert 0.5 < rms(interpolation.error(wave(*old))) / errors[-1] < 3
    assert np.log2(errors[0] / errors[1]) > (2.7 if cubic else 1.8)


@compiles
def test_a_mesh_goes_onto_a_grid_and_back():
    (cells, sites), (regular, axes) = mesh("triangles", 7, "cell"), LAYOUTS["grid"](9)
    assert_allclose(between(cells, regular)(plane(*sites)), plane(*axes), atol=1e-9)
    assert_allclose(between(regular, cells)(plane(*axes)), plane(*sites), atol=1e-9)


@compiles
def test_two_meshes_of_a_curved_wall_agree_and_a_place_off_the_wall_has_no_value():
    def bent(points):
        return np.column_stack([np.cos(2 * points[:, 0]), np.sin(2 * points[:, 0]), points[:, 1]])

    (source, old), (target, new) = (mesh("quads", n, "cell", bent) for n in (13, 30))
    assert_allclose(between(source, target, cubic=True)(plane(*old)), plane(*new), atol=0.03)
    assert np.isnan(at_places(source, {"x": [1.5], "y": [0.5], "z": [0.5]})(plane(*old))).all()


@compiles
@pytest.mark.parametrize("speed", [0, 0.2])
def test_a_mesh_in_time_gives_values_at_places_and_times_also_if_it_moves(speed):
    def in_time(count, times):
        layout, sites = mesh("quads", count, "cell")
        shifts = np.multiply.outer(times, [speed, 0, 0])[:, np.newaxis]
        coordinates = {**layout.coordinates, "time": Variable(times, ("time",))}
        if speed:
            points = coordinates["mesh_points"].values + shifts
            coordinates["mesh_points"] = Variable(points, ("time", "point", "axis"))
        values = plane(*np.moveaxis(sites.T + shifts, -1, 0)) + 5 * times[:, np.newaxis]
        return Layout(("time", "cell"), values.shape, coordinates), values

    (source, old), (target, new) = in_time(5, np.arange(3.0)), in_time(8, np.array([0.0, 2.0]))
    assert_allclose(between(source, target)(old), new, atol=1e-9)
    found = at_places(source, {"x": [0.5, 0.6, 3], "y": [0.2, 0.9, 0], "time": [0.5, 2, 1]})(old)
    assert_allclose(found, [plane(0.5, 0.2) + 2.5, plane(0.6, 0.9) + 10, np.nan], atol=1e-9)


def test_places_that_are_the_output_s_own_probes_take_their_values():
    x, y = Variable(np.array([0.0, 1.0]), ("probe",)), Variable(np.array([2.0, 5.0]), ("probe",))
    probes = Layout(("time", "probe"), (1, 2), {"x": x, "y": y})
    assert at_places(probes, {"x": [1, 0], "y": [5, 2]})([[7, 8]]).tolist() == [[8, 7]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Layout(("x",), (4,)), "4 entries on one grid and 8 on the other, and no coordinate"),
        (grid(x=5 + centers(4))[0], "do not overlap: it spans x from 5.125"),
        (grid(x=centers(4), y=centers(3))[0], "only one of the two grids has the dim y"),
        (Layout(("x",), (4,), {"x": Variable(centers(4), ("x",), "mm")}), "x is in mm on one"),
    ],
)
def test_grids_that_cannot_be_compared_are_refused_with_the_reason(source, message):
    with pytest.raises(ValueError, match=message):
        between(source, Layout(("x",), (8,), {"x": Variable(centers(8), ("x",), "m")}))


@compiles
def test_cells_have_their_true_sizes_and_centroids():
    trapezoid = np.array([[0, 0, 0], [3, 0, 0], [1, 1, 0], [0, 1, 0.0]])
    sizes, centroids = measure_mesh(mesh_coordinates(trapezoid, alike_cells(9, np.arange(4)[None])))
    assert_allclose([*sizes, *centroids[0]], [2, 13 / 12, 5 / 12, 0])
    assert measure_mesh(mesh("hexahedra", 4, "cell")[0].coordinates)[0].sum() == pytest.approx(1)


@compiles
def test_a_concave_polygon_and_the_prism_over_it_have_their_true_sizes():
    outline = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)]
    points = np.array([(x, y, z) for z in (0.0, 2.0) for x, y in outline])
    sizes, centroids = measure_mesh(mesh_coordinates(points, alike_cells(7, np.arange(6)[None])))
    assert_allclose([*sizes, *centroids[0]], [7, 9.5 / 7, 9.5 / 7, 0])
    walls = [[n, (n + 1) % 6, (n + 1) % 6 + 6, n + 6] for n in range(6)]
    faces = [[5, 4, 3, 2, 1, 0], [6, 7, 8, 9, 10, 11], *walls]
    prism = Cells(
        np.array([42], np.uint8),
        Rows.of_sizes(np.arange(12), [12]),
        Rows.of_sizes(np.concatenate(faces), list(map(len, faces))),
        Rows.of_sizes(np.arange(8), [8]),
    )
    sizes, centroids = measure_mesh(mesh_coordinates(points, prism))
    assert_allclose([*sizes, *centroids[0]], [14, 9.5 / 7, 9.5 / 7, 1])
