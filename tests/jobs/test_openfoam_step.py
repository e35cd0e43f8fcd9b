"""The bundled step job on Slurm. VTK's OpenFOAM reader and NumPy read its files independently."""

import shutil

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

from orchestrator import Campaign
from tests.command_line import QUICK, colloc
from tests.readers.datasets import block, cell_values, openfoam_by_vtk
from tests.readers.openfoam_cases import replace_in

pytestmark = pytest.mark.slow
SAMPLES, EXCLUDED = 8, 2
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


def mean_by_regression(samples, values, used, inflows):
    """The mean of a quadratic that is fitted to the samples, by Gauss's rule."""

    def terms(height, inflow):
        a, b = (height - 10) / 2, (inflow - 0.1) / 0.02
        return np.stack([a**0, a, b, a * a, a * b, b * b], axis=-1)

    known = terms(samples.step_height.values[used], samples.inflow.values[used])
    nodes = np.array([-1, 1]) / np.sqrt(3)
    points = np.meshgrid(10 + 2 * nodes, np.mean(inflows) + np.ptp(inflows) / 2 * nodes)
    return (terms(*points) @ np.linalg.lstsq(known, values[used])[0]).mean()


@pytest.mark.slurm
def test_one_campaign_gives_every_kind_of_output_and_changes_without_a_new_solve(slurm, tmp_path):
    if not shutil.which("pimpleFoam"):
        pytest.skip("OpenFOAM is not installed")
    study, out, everyone = tmp_path / "study", tmp_path / "run", list(range(SAMPLES))
    colloc("init", "openfoam-step", study)
    replace_in(study / "study.toml", "grid = 10", "grid = 6")
    colloc("run", study, "--samples", SAMPLES, "--profile", "slurm", *QUICK, "--out", out)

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
    before = mean_by_regression(samples, expected["drag"], everyone, (0.08, 0.12))
    assert float(statistics.drag_mean) == pytest.approx(before, rel=0.01)

    replace_in(study / "study.toml", "[resources]", f"{MORE_OUTPUTS}\n[resources]")
    replace_in(study / "study.toml", "low = 0.08, high = 0.12", "low = 0.1, high = 0.12")
    colloc("exclude", out, EXCLUDED, "--reason", "to try it")
    colloc("resume", out)

    solves = [(out / f"logs/{n}.log").read_text().count("Exec   : pimpleFoam") for n in everyone]
    assert solves == [1] * SAMPLES
    campaign, used = Campaign.open(out), [n for n in everyone if n != EXCLUDED]
    assert_agrees(campaign, expected, [*names, "vorticity", "lift"], used)
    # The excluded solve is a good one, and the reference needs it: with only seven samples for
    # its six terms, the quadratic's mean of the lift moves by up to 2%.
    for name in ("drag", "lift"):
        after = mean_by_regression(samples, expected[name], everyone, (0.1, 0.12))
        assert float(campaign.statistics[f"{name}_mean"]) == pytest.approx(after, rel=0.01)
    assert float(campaign.statistics.drag_mean) > 1.05 * before
