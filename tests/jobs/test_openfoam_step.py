"""The bundled step job. VTK's OpenFOAM reader and NumPy read its files independently."""

import shutil

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

from orchestrator import Campaign, Study
from orchestrator.campaign.samples.exclusions import exclude
from tests.command_line import QUICK, colloc
from tests.readers.datasets import block, cell_values, openfoam_by_vtk
from tests.readers.openfoam_cases import replace_in

pytestmark = pytest.mark.slow
SAMPLES, EXCLUDED = 12, 2  # with 8 samples, the lift is 3% off
# These means come from other solves: OpenFOAM v1912 with grid = 6, at the 4 × 4 points of the
# Gauss-Legendre rule. The rule with 3 × 3 points gives the same within 0.012%.
MEAN_DRAG = 4.0748e-5
MEANS_OF_THE_FASTER_HALF = {"drag": 4.7462e-5, "lift": 2.3742e-5}  # for inflows from 0.1 to 0.12
MORE_OUTPUTS = """
[outputs.vorticity]
file = "case.foam"
variable = "vorticity"
mesh = "moving"

[outputs.lift]
file = "postProcessing/forces/*/force.dat"
variable = "total_y"
reduce = "mean"
window = [1, 1.5]
"""


def columns(path):
    return np.loadtxt(path.read_text().replace("(", " ").replace(")", " ").splitlines()).T


def time_average(times, values, start, end):
    knots = np.union1d([start, end], times[(times > start) & (times < end)])
    return np.trapezoid(np.interp(knots, times, values), knots) / (end - start)


def on_grid(volume):
    """The velocity of the cell that holds each point. The cells are boxes."""
    x, y = np.linspace(-0.0195, 0.0995, 120), np.linspace(0.0002, 0.0198, 40)
    values = np.full((3, 120, 40), np.nan)
    for index, velocity in enumerate(cell_values(volume, "U").T):
        left, right, bottom, top, _, _ = volume.GetCell(index).GetBounds()
        values[:, np.outer((left < x) & (x < right), (bottom < y) & (y < top))] = velocity[:, None]
    return values


def read_independently(case):
    cases = [openfoam_by_vtk(case, time) for time in (0.5, 1, 1.5)]
    volumes = [block(moment, "internalMesh") for moment in cases]
    times, drag, lift, *_ = columns(case / "postProcessing/forces/0/force.dat")
    probe = columns(case / "postProcessing/probes/0/p")
    return {
        "points": np.array(vtk_to_numpy(volumes[-1].GetPoints().GetData())),
        "velocity": cell_values(volumes[-1], "U"),
        "velocity_on_grid": on_grid(volumes[-1]),
        "wall_shear": cell_values(block(cases[-1], "boundary", "lowerWall"), "wallShearStress"),
        "pressure": np.array([cell_values(volume, "p") for volume in volumes]),
        "probe": np.interp(np.linspace(0.05, 1.5, 59), *probe),
        "drag": time_average(times, drag, 0.5, 1.5),
        "vorticity": cell_values(volumes[-1], "vorticity"),
        "lift": time_average(times, lift, 1, 1.5),
    }


def assert_close(found, expected, name):
    """VTK's reader has single precision."""
    assert found.shape == expected.shape, name
    np.testing.assert_allclose(found, expected, 0, 1e-6 * np.nanmax(abs(expected)), err_msg=name)


def assert_agrees(campaign, expected, names, used):
    statistics = campaign.statistics
    for name in names:
        assert_close(campaign.samples[name].values, expected[name], name)
        weights = statistics[f"{name}_weight"].values
        assert np.flatnonzero(weights).tolist() == used, name
        mean = np.tensordot(weights[used], expected[name][used], 1)
        assert_close(statistics[f"{name}_mean"].values, mean, name)
        assert np.nanmax(statistics[f"{name}_std"]) > 0.01 * np.nanmax(abs(mean)), name


def test_one_campaign_gives_every_kind_of_output_and_changes_without_a_new_solve(tmp_path):
    if not shutil.which("pimpleFoam"):
        pytest.skip("OpenFOAM is not installed")
    study, out, everyone = tmp_path / "study", tmp_path / "run", list(range(SAMPLES))
    shutil.copytree(Study.load("openfoam-step").folder, study)
    replace_in(study / "study.toml", "grid = 10", "grid = 6")
    colloc("run", study, "--samples", SAMPLES, *QUICK, "--out", out)

    assert not list(out.glob("work/*"))
    for sample in everyone:
        shutil.unpack_archive(out / f"kept/{sample}.zip", tmp_path / str(sample))
    readings = [read_independently(tmp_path / str(sample)) for sample in everyone]
    expected = {name: np.array([reading[name] for reading in readings]) for name in readings[0]}
    names = ["velocity", "velocity_on_grid", "wall_shear", "pressure", "probe", "drag"]
    campaign = Campaign.open(out)
    samples, statistics = campaign.samples, campaign.statistics
    assert_agrees(campaign, expected, names, everyone)
    assert_close(samples.velocity_points.values, expected["points"], "points")
    mean_mesh = statistics[statistics.labels["velocity"]["mesh_points"]].values
    assert mean_mesh[mean_mesh[:, 0] < 0, 1].min() == pytest.approx(0.010, rel=0.01)
    assert statistics[statistics.labels["pressure"]["time"]].values.tolist() == [0.5, 1, 1.5]
    assert float(statistics.drag_mean) == pytest.approx(MEAN_DRAG, rel=0.01)

    replace_in(study / "study.toml", "[resources]", f"{MORE_OUTPUTS}\n[resources]")
    replace_in(study / "study.toml", "low = 0.08, high = 0.12", "low = 0.1, high = 0.12")
    exclude(campaign.folder, EXCLUDED, "to try it")
    colloc("resume", out)

    solves = [(out / f"logs/{n}.log").read_text().count("Exec   : pimpleFoam") for n in everyone]
    assert solves == [1] * SAMPLES
    campaign, used = Campaign.open(out), [n for n in everyone if n != EXCLUDED]
    assert_agrees(campaign, expected, [*names, "vorticity", "lift"], used)
    for name, reference in MEANS_OF_THE_FASTER_HALF.items():
        mean, error = (float(campaign.statistics[f"{name}_{kind}"]) for kind in ("mean", "error"))
        assert mean == pytest.approx(reference, rel=0.01)
        assert abs(mean - reference) < 2 * error + 1.2e-4 * reference
