import csv

import numpy as np
import pytest
import xarray
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy

from orchestrator import Campaign, InputError
from orchestrator.campaign.attempts import Attempt, Cause, Failure, Ledger, write_ledger
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.document import write_report
from orchestrator.report.export import export
from orchestrator.report.slices import FieldView, color_range
from tests.command_line import colloc
from tests.stored_campaign import X, Y, Z, drag_and_velocity, empty_campaign, fill

MARKUP = r"</pre><script>alert(1)</script> $\oops$ =1+1"


def stored(path, solve=drag_and_velocity, done=8):
    folder = empty_campaign(path, 12)
    fill(folder, range(done), solve)
    refresh(folder, "cpu")
    return Campaign.open(path)


def with_more_kinds(point):
    outputs, a = drag_and_velocity(point), point["a"]
    velocity = outputs["velocity"]
    gas = np.zeros(velocity.values.shape[1:])
    gas[1:4, 1:3, 1] = a
    return outputs | {
        "lift": Variable(np.array(a), units=MARKUP),
        "gas_fraction": Variable(gas, velocity.dims[1:], None, velocity.coordinates),
        "curve": Variable(a * np.arange(20.0), ("time",)),
    }


def on_a_mesh(point):
    """A row of twelve unit cubes."""
    points = np.indices((13, 2, 2)).reshape(3, -1).T.astype(float)
    mesh = {
        "mesh_points": Variable(points, ("point", "axis")),
        "mesh_connectivity": Variable(
            (4 * np.arange(12)[:, np.newaxis] + [0, 4, 6, 2, 1, 5, 7, 3]).ravel(), ("corner",)
        ),
        "mesh_offsets": Variable(8 * np.arange(13), ("cell_bound",)),
        "mesh_types": Variable(np.full(12, 12, np.uint8), ("cell",)),
    }
    flow = np.outer([1, 2, 3], np.arange(12.0)) + 0 * point["a"]
    return {
        "flow": Variable(flow, ("component", "cell"), None, mesh),
        "heat": Variable(points[:, 0] + point["a"], ("point",), None, mesh),
    }


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    campaign = stored(tmp_path_factory.mktemp("report"), with_more_kinds)
    attempt = Attempt(1, failure=Failure(Cause.SOLVER, MARKUP, MARKUP))
    write_ledger(campaign.folder, 9, Ledger((attempt,), given_up=True))
    return campaign


def test_the_report_of_an_unfinished_campaign_is_whole_and_keeps_text_as_text(page, campaign):
    assert str(campaign.path / "report.html") in colloc("report", campaign.path)
    page.goto((campaign.path / "report.html").as_uri())
    assert page.locator("h2").all_inner_texts() == [
        *("Results from 8 samples", "Mean flow", "Convergence", "Sensitivity", "Distributions"),
        *("Fields", "Points", "Failures", "Study", "Provenance"),
    ]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert page.locator("script").count() == 0 and page.locator("pre").first.inner_text() == MARKUP
    assert "missing 1 of 12" in page.locator(".remark").inner_text()
    drag = page.locator("tr", has_text="drag").first.locator("td").nth(1).inner_text()
    assert float(drag) == pytest.approx(5 / 6, abs=0.01)
    page.get_by_text("Who solved each sample").click()
    assert page.get_by_role("columnheader", name="job id").is_visible()


@pytest.mark.parametrize(
    ("solve", "done"), [(drag_and_velocity, 0), (with_more_kinds, 1), (on_a_mesh, 4)]
)
def test_a_report_needs_neither_many_samples_nor_a_regular_grid(tmp_path, solve, done):
    write_report(stored(tmp_path / "run", solve, done), tmp_path / "report.html")
    assert ("<h2>Fields" in (tmp_path / "report.html").read_text()) == bool(done)


def test_a_notebook_shows_the_results_as_text(campaign):
    html = campaign._repr_html_()
    assert "<td>drag</td>" in html and "<script>" not in html and "8 of 12" in repr(campaign)


def read(kind, file):
    reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    reader.SetFileName(str(file))
    reader.Update()
    return reader.GetOutput()


def test_vtk_reads_the_grid_back_with_vectors_as_vectors(campaign, tmp_path):
    files = export(campaign, tmp_path / "mean.vtr")
    assert [file.name for file in files] == ["mean.vtr", "mean-curve.vtr"]
    grid, mean = read("RectilinearGrid", files[0]), campaign.statistics.velocity_mean
    vectors, at = grid.GetPointData().GetVectors(), grid.ComputePointId([3, 1, 2])
    assert (vectors.GetName(), grid.GetPoint(at)) == ("velocity_mean", (X[3], Y[1], Z[2]))
    assert vectors.GetTuple(at) == tuple(mean[:, 3, 1, 2].values)
    assert grid.GetFieldData().GetArray("drag_mean").GetValue(0) == campaign.statistics.drag_mean


def test_a_mesh_is_exported_and_sliced_as_a_mesh(tmp_path):
    campaign = stored(tmp_path / "run", on_a_mesh, 4)
    with pytest.raises(InputError, match=r"mean\.vtu"):
        export(campaign, tmp_path / "mean.vtr")
    mesh = read("UnstructuredGrid", *export(campaign, tmp_path / "mean.vtu"))
    assert mesh.GetCell(5).GetBounds() == (5, 6, 0, 1, 0, 1)
    np.testing.assert_allclose(vtk_to_numpy(mesh.GetCellData().GetVectors())[5], [5, 10, 15])
    assert mesh.GetPointData().GetArray("heat_std").GetNumberOfTuples() == 52
    cut = FieldView(campaign.statistics, "flow_mean").slice((1,), "z", 5)
    np.testing.assert_allclose(cut.values[3], 2 * np.floor(cut.across.positions), atol=1e-12)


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
    colloc("export", campaign.path, tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    total = sum(float(row["drag_weight"]) * float(row["drag [N]"] or 0) for row in rows)
    assert total == pytest.approx(float(statistics.drag_mean), rel=1e-12)
    assert rows[9]["state"] == "failed" and all(name[0].isalpha() for name in rows[0])
    assert ".csv" in colloc("export", campaign.path, tmp_path / "all.xlsx", code=2)


def test_an_uneven_axis_is_drawn_to_scale():
    values = xarray.DataArray([[1.0], [2.0], [3.0]], {"x": [0, 1, 5]}, ("x", "y"))
    cut = FieldView(xarray.Dataset({"f": values}), "f").slice(())
    assert (cut.values.tolist(), cut.extent[:2]) == ([[1, 2, 2, 2, 3, 3]], (-0.5, 5.5))


def test_zero_is_the_middle_color_of_signed_data_only():
    assert color_range(np.array([-1.0, 3.0])) == (-3, 3, True)
    assert color_range(np.array([-1e-9, 3.0, np.nan])) == (-1e-9, 3, False)
