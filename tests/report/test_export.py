import csv
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from vtkmodules.util.numpy_support import vtk_to_numpy

from orchestrator import Campaign, InputError
from orchestrator.readers.variable import Variable
from orchestrator.report.export import export, export_statistics
from tests.report import cases
from tests.report.cases import on_a_mesh, stored
from tests.report.exported import array, numbers, read, table
from tests.stored_campaign import X, Y, Z

pytestmark = pytest.mark.slow
MEANS = cases.every_kind({"a": 0.5, "b": 0.5})


def test_vtk_reads_the_grid_back_with_vectors_as_vectors(campaign, tmp_path):
    files = export(campaign, tmp_path / "mean.vtr")
    assert [file.name for file in files] == ["mean.vtr", "mean-curve.vtr"]
    grid, mean = read("RectilinearGrid", files[0]), campaign.statistics.velocity_mean
    vectors, at = grid.GetPointData().GetVectors(), grid.ComputePointId([3, 1, 2])
    assert (vectors.GetName(), grid.GetPoint(at)) == ("velocity_mean", (X[3], Y[1], Z[2]))
    assert vectors.GetTuple(at) == tuple(mean[:, 3, 1, 2].values)
    assert grid.GetFieldData().GetArray("drag_mean").GetValue(0) == campaign.statistics.drag_mean


def test_a_mesh_is_exported_as_a_mesh(tmp_path):
    campaign = stored(tmp_path / "run", on_a_mesh, 2)
    with pytest.raises(InputError, match=r"mean\.vtu"):
        export(campaign, tmp_path / "mean.vtr")
    mesh = read("UnstructuredGrid", *export(campaign, tmp_path / "mean.vtu"))
    assert mesh.GetCell(5).GetBounds() == (5, 6, 0, 1, 0, 1)
    np.testing.assert_allclose(vtk_to_numpy(mesh.GetCellData().GetVectors())[5], [5, 10, 15])
    assert mesh.GetPointData().GetArray("heat_std").GetNumberOfTuples() == 52


def test_a_curved_grid_is_exported_with_its_points(tmp_path):
    i, j, k = np.indices((4, 3, 2)).astype(float)
    grid = {n: Variable(v, tuple("ijk")) for n, v in {"x": i + j**2, "y": j, "z": k}.items()}
    campaign = stored(tmp_path / "run", lambda _: {"p": Variable(i, tuple("ijk"), None, grid)}, 1)
    curved = read("StructuredGrid", *export(campaign, tmp_path / "mean.vts"))
    assert (curved.GetPoint(11), curved.GetPointData().GetScalars().GetValue(11)) == ((7, 2, 0), 3)


def test_netcdf_and_csv_hold_what_the_store_holds(campaign, tmp_path):
    statistics = campaign.statistics
    with xarray.open_dataset(*export(campaign, tmp_path / "all.nc")) as back:
        xarray.testing.assert_equal(back.drop_vars("parameter"), statistics.drop_vars("parameter"))
        assert back.parameter.values.tolist() == ["a", "b"] and back.drag_mean.units == "N"
    export(campaign, tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    total = sum(float(row["drag_weight"]) * float(row["drag [N]"] or 0) for row in rows)
    assert total == pytest.approx(float(statistics.drag_mean), rel=1e-12)
    assert rows[9]["state"] == "failed" and all(name[0].isalpha() for name in rows[0])
    with pytest.raises(InputError, match=r"\.csv"):
        export(campaign, tmp_path / "all.xlsx")


@pytest.fixture(scope="module")
def for_paraview(gallery, tmp_path_factory):
    files = export(gallery, tmp_path_factory.mktemp("paraview") / "all.vtu")
    return {file.name: file for file in files}


def test_each_mesh_has_its_file(for_paraview):
    assert sorted(for_paraview) == [
        *("all-cp.vtu", "all-duct.vtu", "all-dye.pvd", "all-heat.vtu", "all-level.vtr"),
        *("all-probe.vtr", "all-shear.vtu", "all.vtu"),
    ]
    for file, name, mesh in (("all", "U", cases.VOLUME), ("all-shear", "shear", cases.WALL)):
        grid = read("UnstructuredGrid", for_paraview[f"{file}.vtu"])
        assert_allclose(vtk_to_numpy(grid.GetPoints().GetData()), mesh["mesh_points"].values)
        assert_allclose(array(grid.GetCellData(), f"{name}_mean"), MEANS[name].values.T, atol=1e-6)
        counts = (array(grid.GetFieldData(), f"{own}_samples") for own in (name, "drag"))
        assert [*map(list, counts)] == [[15], [15]]


def test_times_are_a_collection_and_never_a_vector(for_paraview):
    index = for_paraview["all-dye.pvd"]
    members = list(ElementTree.parse(index).iter("DataSet"))
    assert [float(member.get("timestep")) for member in members] == cases.TIMES.tolist()
    for member, expected in zip(members, MEANS["dye"].values, strict=True):
        grid = read("UnstructuredGrid", index.parent / member.get("file"))
        assert_allclose(array(grid.GetCellData(), "dye_mean"), expected, atol=1e-6)


def test_a_concave_polyhedron_keeps_its_faces(for_paraview):
    grid = read("UnstructuredGrid", for_paraview["all-heat.vtu"])
    hook = grid.GetCell(11)
    assert hook.GetNumberOfFaces() == 8
    corners = [hook.GetFace(0).GetPoints().GetPoint(i)[:2] for i in range(6)]
    assert corners == [(9, 8), (10, 8), (10, 7), (11, 7), (11, 6), (9, 6)]


def test_a_moving_mesh_is_exported_as_its_mean_with_its_spread(for_paraview):
    grid, rest = read("UnstructuredGrid", for_paraview["all-duct.vtu"]), cases.VOLUME["mesh_points"]
    assert_allclose(vtk_to_numpy(grid.GetPoints().GetData()), rest.values * [1, 1.5, 1], atol=1e-6)
    spread = np.abs(rest.values[:, 1]) / 12**0.5
    assert_allclose(array(grid.GetPointData(), "duct_points_std"), spread, rtol=0.01, atol=1e-9)


def test_a_mesh_that_moves_in_time_has_its_own_points_at_each(piston, tmp_path):
    export(piston, tmp_path / "all.pvd")
    for step, time in enumerate(cases.TIMES):
        grid = read("UnstructuredGrid", tmp_path / f"all/{step}.vtu")
        assert_allclose(grid.GetBounds()[2:4], [-1.5 * time, 1.5 * time])
        assert_allclose(
            array(grid.GetCellData(), "p_mean"), time * cases.centers(cases.VOLUME)[0] / 2
        )
        curved = read("StructuredGrid", tmp_path / f"all-r/{step}.vts")
        assert_allclose(curved.GetBounds()[:4], [0, 5, 0, 4 * (1 + step)])
    wall = table(export(piston, tmp_path / "all.csv")[1])
    time, y = (np.array(wall[key], float).reshape(3, -1) for key in ("time [s]", "y"))
    assert_allclose(y.min(axis=1), -1.5 * time[:, 0])


def test_a_mask_is_exported_as_nan_with_the_coverage(for_paraview):
    grid = read("RectilinearGrid", for_paraview["all-level.vtr"])
    lon, lat, _ = np.transpose([grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())])
    mean, coverage = (array(grid.GetPointData(), f"level_{k}") for k in ("mean", "coverage"))
    assert np.isnan(mean[lon + lat < 1.8]).all()
    assert_allclose(mean[lon + lat > 2], lon[lon + lat > 2] / 2, atol=1e-6)
    assert_allclose(coverage, np.clip(lon + lat - 1, 0, 1), atol=0.15)


def test_series_and_walls_are_tables_and_odd_samples_are_marked(gallery, tmp_path):
    files = export(gallery, tmp_path / "all.csv")
    names = ["all.csv", "all-shear.csv", "all-probe.csv", "all-statistics.csv"]
    assert [file.name for file in files] == names
    samples, shear, probe, _ = map(table, files)
    assert samples["state"][cases.EXCLUDED] == "excluded"
    assert samples["excluded for"][cases.EXCLUDED] == "'" + cases.REASON
    assert samples["suspect in"][cases.SUSPECT] == "lift"
    time, mean = (np.array(probe[key], float) for key in ("time [s]", "probe_mean [Pa]"))
    assert_allclose(mean, np.sin(time) / 2 + time / 20, atol=1e-6)
    assert set(probe["probe_samples"]) == {"14"}
    x, mean = (np.array(shear[key], float) for key in ("x", "shear_mean[0] [Pa]"))
    assert_allclose(mean, 1.5 * np.tanh(x - 4) * np.exp(-0.1 * x) + np.exp(-(x**2)) / 2, atol=1e-6)


def test_a_campaign_of_format_1_is_exported_as_it_is(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "formats/1-finished.zip", tmp_path / "run")
    campaign = Campaign.open(tmp_path / "run")
    wave = table(export(campaign, tmp_path / "all.csv")[1])
    x, mean = np.array(wave["x"], float), np.array(wave["wave_mean [m]"], float)
    assert_allclose(mean, (x + 1) / 2, atol=1e-3)


def test_one_table_has_the_statistics_of_scalars_and_probes(tmp_path):
    along = np.arange(12.0)
    places = {"x": Variable(along, ("probe",), "m"), "y": Variable(along**2, ("probe",), "m")}
    names = {"phase": Variable(np.array(["=air", "oil"]), ("phase",))}

    def solve(point):
        a = point["a"]
        return {
            "drag": Variable(np.array(a), units="N"),
            "mass": Variable(np.array([a, 2 * a]), ("phase",), "kg", names),
            "p": Variable(a * along, ("probe",), "Pa", places),
            "field": Variable(np.full((5, 6), a), ("i", "j")),
        }

    campaign = stored(tmp_path / "run", solve)
    rows = table(export(campaign, tmp_path / "all.csv")[-1])
    assert rows["output"] == ("drag", "mass[=air]", "mass[oil]", *(f"p[{i}]" for i in range(12)))
    assert rows["units"][:4] == ("N", "kg", "kg", "Pa") and set(rows["samples"]) == {"8"}
    factors = np.r_[1, 1, 2, along]
    assert_allclose(numbers(rows["mean"]), factors / 2, rtol=1e-3)
    assert_allclose(numbers(rows["std"]), factors / 12**0.5, rtol=1e-2)
    assert_allclose(numbers(rows["error"][3:]), campaign.statistics.p_error)
    assert rows["y [m]"][0] == "" and numbers(rows["y [m]"][3:]).tolist() == (along**2).tolist()


@pytest.fixture(scope="module")
def cavity(tmp_path_factory):
    """Its boundary has more faces than its volume has cells."""
    volume, boundary = cases.cavity()

    def solve(point):
        return {
            "drag": Variable(np.array(point["a"])),
            "p": Variable(np.full(16, point["a"]), ("cell",), None, volume),
            "shear": Variable(np.full(48, point["b"]), ("cell",), None, boundary),
        }

    return stored(tmp_path_factory.mktemp("cavity"), solve, 2)


def test_an_export_says_what_each_file_holds(cavity, tmp_path):
    named, beside = export_statistics(cavity, tmp_path / "x.vtu")
    assert named.contents == (
        "shear on a surface of 48 faces; drag as field data. "
        "To get the volume here, name its outputs: p"
    )
    assert beside == (tmp_path / "x-p.vtu", "p on a volume of 16 cells")


def test_named_outputs_are_exported_alone_and_a_volume_goes_first(cavity, tmp_path):
    files = export(cavity, tmp_path / "x.vtu", ["shear", "p"])
    grids = [read("UnstructuredGrid", file) for file in files]
    assert [grid.GetNumberOfCells() for grid in grids] == [16, 48]
    assert grids[0].GetFieldData().GetArray("drag_mean") is None
    with xarray.open_dataset(*export(cavity, tmp_path / "x.nc", ["drag"])) as back:
        assert all(name.startswith("drag_") for name in back.data_vars)
        assert set(back.coords) <= {"sample", "parameter"}
    samples, cells = map(table, export(cavity, tmp_path / "x.csv", ["p"]))
    assert "drag" not in samples and sorted(set(numbers(cells["x"]))) == [0.5, 1.5, 2.5, 3.5]
    with pytest.raises(InputError, match="Did you mean 'shear'"):
        export(cavity, tmp_path / "x.vtu", ["sheer"])


@pytest.mark.parametrize(
    "names", [("x.vtu", "x-p.vtu"), ("x.csv", "x-statistics.csv"), ("x.csv", "x-shear.csv")]
)
def test_a_users_file_that_has_the_name_of_a_side_file_is_kept(cavity, tmp_path, names):
    named, beside = (tmp_path / name for name in names)
    mine = '"x","n_samples","units","samples"\n1,2,3,4\n'  # as R writes a table
    beside.write_text(mine)
    said = {written.path: written.contents for written in export_statistics(cavity, named)}
    assert f"is now {beside.name}.bak" in said[beside]
    export(cavity, named)  # this one replaces only what the first has written
    assert [file.read_text() for file in tmp_path.glob("*.bak")] == [mine]


def test_an_output_called_state_and_the_states_of_the_samples_both_have_a_column(tmp_path):
    campaign = stored(tmp_path / "run", lambda _: {"state": Variable(np.array(3.0))}, 1)
    samples = table(export(campaign, tmp_path / "all.csv")[0])
    assert (samples["state"][0], samples["state_"][0]) == ("3.0", "done")
