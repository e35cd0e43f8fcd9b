import json

import numpy as np
import pytest
import vtk
from numpy.testing import assert_allclose

from orchestrator.reduction.refresh import refresh
from tests.campaign.solved import problems, solved
from tests.readers import meshes
from tests.readers.meshes import linear, write
from tests.stored_campaign import UNIT

pytestmark = pytest.mark.slow

FIELD = {"file": "f.vtu", "variable": "f"}
MOVING = FIELD | {"mesh": "moving"}


def cube(a=0.0, counts=(3, 4, 2)):
    """The mesh has the height 1 + a."""
    return meshes.moved(meshes.blocks(vtk.VTK_HEXAHEDRON, counts), lambda p: p * [1, 1 + a, 1])


def morphed(folder, a, b=1.0):
    write(folder / "f.vtu", cube(a), cell=b * np.arange(24))


def test_a_wall_and_a_volume_have_a_mesh_each(tmp_path):
    wall = meshes.blocks(vtk.VTK_TRIANGLE, (2, 1, 1))

    def solve(folder, a):
        write(folder / "f.vtu", cube(), cell=a * np.arange(24))
        write(folder / "wall.vtu", wall, cell=a * np.arange(4))

    on_wall = FIELD | {"file": "wall.vtu"}
    outputs = {"p": FIELD, "shear": on_wall, "heat": on_wall, "T": FIELD}
    found = solved(tmp_path, outputs, solve).statistics
    assert found.p_mean.dims == found.T_mean.dims == ("cell",)
    assert found.shear_mean.dims == found.heat_mean.dims == ("shear_cell",)
    assert_allclose(found.p_mean, np.arange(24) / 2, rtol=1e-6)
    assert_allclose(found.heat_mean, np.arange(4) / 2, rtol=1e-6)
    assert_allclose(found.mesh_points, meshes.points_of(cube()))
    assert_allclose(found[found.labels["heat"]["mesh_points"]], meshes.points_of(wall))


def test_a_moving_mesh_has_statistics_by_cell_on_its_mean(tmp_path):
    """The field depends on b alone, so its weights would be wrong for the points."""
    outputs, parameters = {"p": MOVING, "T": MOVING}, {"a": UNIT, "b": UNIT}
    campaign = solved(tmp_path, outputs, morphed, 16, parameters=parameters)
    found, samples, height = campaign.statistics, campaign.samples, meshes.points_of(cube())[:, 1]
    assert_allclose(found.p_mean, np.arange(24) / 2, rtol=1e-6)
    assert found.p_mean.dims == found.T_mean.dims
    assert_allclose(found.mesh_points, meshes.points_of(cube(0.5)), atol=1e-6)
    assert_allclose(found.p_points_std, height / 12**0.5, rtol=1e-2, atol=1e-12)
    assert_allclose(samples.p_points[1], meshes.points_of(cube(0.25)))
    weighted = (found.p_points_weight * samples.p_points).sum("sample")
    assert_allclose(found.mesh_points, weighted, atol=1e-9)
    predicted = campaign.predict({"a": 0.9, "b": 0.2})
    assert_allclose(predicted.mesh_points, meshes.points_of(cube(0.9)), atol=1e-5)


@pytest.mark.parametrize("kind", ["curvilinear", "rectilinear"])
def test_a_structured_mesh_moves_too(tmp_path, kind):
    def solve(folder, a):
        curved = meshes.curvilinear((2, 3, 2), lambda p: p * [1, 1 + a, 1])
        straight = meshes.rectilinear([0, 1], np.linspace(0, 1 + a, 3), [0, 1])
        write(folder / "f.vtu", curved if kind == "curvilinear" else straight, point=linear)

    found = solved(tmp_path, {"p": MOVING}, solve).statistics
    assert_allclose(np.unique(found.y.round(5)), [0, 0.75, 1.5])
    assert_allclose(found.p_mean - linear(found.x, found.y, found.z), 0, atol=1e-5)
    assert float(abs(found.p_points_std - found.y / 1.5 / 12**0.5).max()) < 1e-2


def test_a_moving_mesh_is_never_taken_for_a_fixed_one_that_a_sample_matches(tmp_path):
    def solve(folder, a):
        morphed(folder, a)
        write(folder / "first.vtu", cube(0.5 if a else 0), cell=np.ones(24))

    found = solved(tmp_path, {"q": FIELD | {"file": "first.vtu"}, "p": MOVING}, solve).statistics
    assert (found.q_mean.dims, found.p_mean.dims) == (("cell",), ("p_cell",))


def test_damaged_points_take_their_sample_out_of_that_output_alone(tmp_path):
    campaign = solved(tmp_path, {"p": MOVING, "T": MOVING}, morphed)
    (moving_coordinate,) = campaign.status().snapshot.moving_coordinates("T")
    moving_coordinate.shards(campaign.folder, [3])[0].path.write_bytes(b"cut")
    (damage,) = refresh(campaign.folder, "cpu").damaged
    found = campaign.statistics
    assert (damage.sample, damage.output) == (3, "T")
    assert found.T_weight[3] == found.T_points_weight[3] == 0 != found.p_points_weight[3]
    assert_allclose(found.T_mesh_points, meshes.points_of(cube(0.5)), atol=1e-5)


MORPHED_WALL = """# vtk DataFile Version 3.0
wall
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 3 float
0 0 0 1 0 0 0 {speed} 0
CELLS 1 4
3 0 1 2
CELL_TYPES 1
5
POINT_DATA 3
SCALARS p float
LOOKUP_TABLE default
1 2 {speed}
"""


def test_four_samples_of_a_morphed_wall_and_of_adaptive_steps(tmp_path):
    def solve(folder, a):
        (folder / "wall.vtk").write_text(MORPHED_WALL.format(speed=1 + a))
        times = np.linspace(0, 1, int(8 * (1 + a)) + 1)
        rows = "".join(f"{time:.6g},{(1 + a) * time:.6g}\n" for time in times)
        (folder / "history.csv").write_text("time,height\n" + rows)

    onto = {"time": {"from": 0, "to": 1, "count": 11}}
    outputs = {
        "pressure": {"file": "wall.vtk", "variable": "p", "mesh": "moving"},
        "height": {"file": "history.csv", "variable": "height", "dims": ["time"], "onto": onto},
    }
    found = solved(tmp_path, outputs, solve, samples=4).statistics
    error = float(found.pressure_error[2])  # four samples do not determine even a straight line
    assert error < 0.05
    assert_allclose(found.pressure_mean, [1, 2, 1.5], atol=error)
    assert_allclose(found.mesh_points, [[0, 0, 0], [1, 0, 0], [0, 1.5, 0]], atol=error)
    assert_allclose(found.height_mean, 1.5 * np.linspace(0, 1, 11), atol=error)


def test_the_same_field_may_stand_under_two_names(tmp_path):
    def solve(folder, a):
        np.save(folder / "u.npy", [a, 2 * a])

    outputs = {"u": {"file": "u.npy"}, "v": {"file": "u.npy", "units": "m/s"}}
    samples = solved(tmp_path, outputs, solve, samples=2).samples
    assert samples.u[0].values.tolist() == samples.v[0].values.tolist() == [0.5, 1]


def test_the_name_of_a_moving_meshs_points_is_taken(tmp_path):
    with pytest.raises(ValueError, match="'p_points' is taken by the moving mesh of p"):
        solved(tmp_path, {"p": MOVING, "p_points": FIELD}, morphed)


def test_a_profile_moves_with_its_column_whether_that_is_whole_or_not(tmp_path):
    def solve(folder, a):
        profile = {"x": [0, 1 if a == 0.5 else 2 * a], "f": [1, 2]}
        (folder / "f.json").write_text(json.dumps(profile))

    output = {"file": "f.json", "variable": "f", "dims": ["x"], "mesh": "moving"}
    campaign = solved(tmp_path, {"p": output}, solve, samples=3)
    assert campaign.samples.p_points_x.values.tolist() == [[0, 1], [0, 0.5], [0, 1.5]]
    assert_allclose(campaign.statistics.x, [0, 1], atol=1e-9)


def test_a_mesh_may_move_in_time_too(tmp_path):
    def solve(folder, a):
        for time in (1, 2):
            write(folder / f"f{time}.vtu", cube(a * time), cell=np.full(24, time))

    output = MOVING | {"file": "f*.vtu", "times": "all"}
    found = solved(tmp_path, {"p": output}, solve, samples=3).statistics
    assert found.p_points_std.dims == ("time", "point")
    assert_allclose(found.mesh_points, [meshes.points_of(cube(a)) for a in (0.5, 1)], atol=1e-9)


def remeshed(folder, a):
    write(folder / "f.vtu", cube(counts=(2, int(8 * a), 1)), point=linear)


def history(rows):
    def solve(folder, a):
        times = np.linspace(0, 1, rows(a)) ** (1 + a)
        np.savetxt(folder / "h.csv", np.c_[times, times], delimiter=",", header="t,h", comments="")

    return solve


SERIES = {"file": "h.csv", "variable": "h"}
TIMED = SERIES | {"dims": ["time"], "coordinates": {"time": "t"}}
TO_TIMES = r"Add `onto = { time = { from"


@pytest.mark.parametrize(
    ("output", "solve", "named", "not_named"),
    [
        (FIELD, morphed, ["`onto`", 'add `mesh = "moving"`'], "reduce"),
        (FIELD, remeshed, ["the shape (", "Add `onto`"], "moving"),
        (MOVING, remeshed, ['Add `onto` in place of `mesh = "moving"`'], "reduce"),
        (TIMED, history(lambda a: 5), ["differs", TO_TIMES, "`reduce`"], "moving"),
        (TIMED, history(lambda a: int(16 * a)), [TO_TIMES, "`reduce`"], "moving"),
        (SERIES, history(lambda a: 5), ["differs", TO_TIMES], "moving"),
        (TIMED | {"mesh": "moving"}, history(lambda a: 5), [TO_TIMES], "by cell"),
    ],
)
def test_a_mismatch_names_the_key_that_fixes_it(tmp_path, output, solve, named, not_named):
    first, _ = problems(solved(tmp_path, {"u": output}, solve, samples=3))
    assert [words for words in named if words not in first] == []
    assert not_named not in first


@pytest.mark.parametrize("dim", ["mean", "weight"])
def test_an_axis_with_its_outputs_name_in_front_takes_no_statistics_name(tmp_path, dim):
    def solve(folder, a):
        np.save(folder / "u.npy", [a, a])
        np.save(folder / "v.npy", [a, 2 * a, 3 * a])

    outputs = {name: {"file": f"{name}.npy", "dims": [dim]} for name in "uv"}
    found = solved(tmp_path, outputs, solve, samples=3).statistics
    assert found.v_mean.dims == (f"v_own_{dim}",) and found.v_weight.dims == ("sample",)


def test_a_dim_that_is_named_like_an_outputs_flag_keeps_its_name(tmp_path):
    output = {"file": "u.npy", "dims": ["u_done"]}
    campaign = solved(tmp_path, {"u": output}, lambda at, a: np.save(at / "u.npy", [a, a]), 3)
    assert campaign.samples.u.sel(u_done=1).values.tolist() == [0.5, 0.25, 0.75]
