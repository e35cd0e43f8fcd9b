"""Maps in the report and the exports, with correlated and text parameters."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy import stats

from orchestrator import Campaign
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.content.parameter_columns import columns_of
from orchestrator.report.document import write_report
from orchestrator.report.export import export
from tests.report.cases import SOLVER
from tests.report.exported import array, read, table
from tests.stored_campaign import empty_campaign, fill

pytestmark = pytest.mark.slow
X, Y = np.linspace(1, 2, 12), np.linspace(1, 3, 8)
NORMAL, RHO, MODELS = {"distribution": "normal", "mean": 0, "std": 1}, 0.6, ["=k-e, 2", "SST"]
MAPS = {"sobol_maps": True, "quantiles": [0.05, 0.95], "thresholds": [1.5]}


def solve(point):
    x, y = Variable(X, ("x",)), Variable(Y, ("y",))
    plane = np.add.outer(point["a"] * X, point["b"] * Y)
    return {
        "plane": Variable(plane, ("x", "y"), None, {"x": x, "y": y}),
        "line": Variable(point["a"] * X, ("x",), None, {"x": x}),
        "front": Variable(np.sign(plane - 2), ("x", "y"), None, {"x": x, "y": y}),
        "drag": Variable(np.array(point["a"] + point["model"])),
    }


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    parameters = {"a": NORMAL, "b": NORMAL, "model": {"distribution": "discrete", "values": MODELS}}
    outputs = {
        "plane": MAPS,
        "line": MAPS,
        "front": {"thresholds": [0]},
        "drag": {"thresholds": [0.5]},
    }
    keys = {"parameters": parameters, "correlation": {"a": {"b": RHO}}, "outputs": outputs}
    folder = empty_campaign(tmp_path_factory.mktemp("maps"), 24, solver=SOLVER, **keys)
    fill(folder, range(24), solve)
    refresh(folder, "cpu")
    return Campaign(folder)


def test_the_report_explains_its_maps_and_tunes_nothing(mapped, tmp_path, monkeypatch):
    monkeypatch.delattr("orchestrator.analysis.kernel_cache.tune")
    write_report(mapped, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    for expected in (
        "Quantiles of plane, from 24 samples",
        "Sobol indices of plane, from 24 samples",
        "Sobol indices of line, from 24 samples",
        "indices are below 0.01: model.",
        "The parameters are correlated, and the indices allow for it",
        "Where not to trust the maps of front",
        "<td>a</td><td>b</td><td>0.6</td>",
        "<td>probability above 0.5</td>",
    ):
        assert expected in html
    assert "Where not to trust the maps of plane" not in html
    assert list(columns_of(mapped.status().snapshot)[2].ticks.values()) == MODELS


def test_vtk_reads_each_level_of_each_map(mapped, tmp_path):
    grid = read("RectilinearGrid", export(mapped, tmp_path / "all.vtr")[0])
    x, y, _ = np.transpose([grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())])
    std = np.sqrt(x**2 + y**2 + 2 * RHO * x * y)
    for name, expected in {
        "exceedance_1.5": stats.norm.sf(1.5 / std),
        "sobol_first_map_a": (x + RHO * y) ** 2 / std**2,
        "sobol_total_map_b": (1 - RHO**2) * y**2 / std**2,
    }.items():
        assert_allclose(array(grid.GetPointData(), f"plane_{name}"), expected, atol=0.02)
    quantile = array(grid.GetPointData(), "plane_quantile_0.95")
    assert_allclose(quantile, stats.norm.ppf(0.95) * std, rtol=0.02)


def test_tables_and_netcdf_have_the_maps_and_keep_text_as_text(mapped, tmp_path):
    samples, line, _ = map(table, export(mapped, tmp_path / "all.csv"))
    assert set(samples["model"]) == {"'=k-e, 2", "SST"}
    assert_allclose(
        np.array(line["line_quantile_0.05"], float), stats.norm.ppf(0.05) * X, rtol=0.02
    )
    with xarray.open_dataset(*export(mapped, tmp_path / "all.nc")) as back:
        assert_allclose(back.line_sobol_total_map.sel(parameter="a"), 1 - RHO**2, atol=0.02)
        assert "correlated" in back.comment and "maps of front overshoot" in back.comment
        assert back.plane_quantile.samples == 24
