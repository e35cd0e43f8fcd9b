"""What release 1.1.0 added to the documented interface. Only ever add to these lists.

This file uses the public interface alone, so that it passes on 1.1.0 as well.
"""

import json
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray
from typer.main import get_command

import orchestrator
from orchestrator.cli.main import app

COMMANDS = {
    "resume": "campaign --solve-again",
    "exclude": "campaign samples --reason --undo",
    "clean": "campaign",
    "import": "study table --column --header --skip --decimal --sheet",
}
PROFILES = "pbs-allocation pbs-packed slurm-allocation slurm-packed"
FORMATS = "table npy npz json hdf5 netcdf matlab openfoam vtk cgns ensight exodus tecplot"
ENDINGS = """
    csv tsv txt dat xy out tab xvg xlsx xlsm npy npz json h5 hdf5 hdf he5 nc nc4 cdf mat foam
    vtk vti vtr vts vtu vtp pvtu pvd series vtm vtpd vtpc vtkhdf cgns case encas
    e exo ex2 exoii e-s002 e.16.03 tec tp plt
"""
REDUCTIONS = "mean rms std min max integral"
STATISTICS = """
    probed_coverage moved_points_std moved_points_weight moved_quantile moved_quantile_level
    moved_overshoot p_sobol_first_map p_sobol_total_map p_exceedance p_exceedance_level
"""
SAMPLES = "done drag_done p_done rise_done moved_points"

FILES = {
    "gauge.csv": "day,flow\n1,1.5\n2,4.5\n3,2.5\n",
    "gauges.csv": "x,y\n0,0\n1,1\n",
}
STUDY = r"""
name = "pipe"
samples = 16
constants.grid = 100

[parameters]
a = { distribution = "weibull", shape = 2, scale = 8, units = "m/s" }
b = { distribution = "gamma", shape = 2, scale = 8 }
c = { distribution = "gumbel", location = 1, scale = 2 }
d = { distribution = "exponential", mean = 3 }
e = { distribution = "empirical", file = "gauge.csv", variable = "flow" }
f = { distribution = "discrete", values = [2, 3, 4], probabilities = [0.5, 0.3, 0.2] }
g = { distribution = "discrete", values = ["kEpsilon", "kOmegaSST"] }

[correlation]
a.e = 0.6

[solver]
commands = ["go {{ a + b + c + d + e + f }} {{ g }} {{ grid }}"]
keep = ["VTK", "postProcessing/**"]

[method]
points = "adaptive"

[coarse]
samples = 64
constants = { grid = 24 }
resources = { walltime = "10min" }
shapes = { folded = [4, 2] }

[outputs]
first = { file = "r.csv", variable = "max", where = { patch = "wing", 1 = "drag" }, row = "first" }
totals = { file = "r.xlsx", variable = "Cd", row = "summary", sheet = "loads", header = 2 }
top = { file = "r.dat", variable = 2, skip = 3, header = 0 }
lines = { file = "r.dat", variable = 2, skip = [2, -1, "WARNING"], coordinates = { x = 1 } }
in_file = { file = "summary.log", pattern = 'CL: {number}' }
matlab = { file = "r.mat", variable = "result.u", masked = true }
patch = { file = "case.foam", variable = "p", part = "lowerWall", mesh = "moving" }
zones = { file = "r.cgns", variable = "U", part = ["inlet", 2], location = "point" }
movie = { file = "case.foam", variable = "U", times = [0.5, 1.0] }
moment = { file = "case.foam", variable = "U", times = 0.5 }
late = { file = "f/*/force.dat", variable = "x", times = "all", window = [2, "end"] }
early = { file = "f.dat", variable = "x", reduce = "mean", window = ["start", 2] }
globs = { file = ["u_*.npy", "v_*.npy"], times = "all" }
folded = { file = "r.csv", variable = "T", dims = ["x", "y"], shape = [8, 4], order = "F" }
cut = { file = "r.vtk", onto = { x = { from = 0, to = 2, count = 8 }, y = [0.1, 0.2], z = 0.5 } }
line = { file = "r.vtk", onto = { from = [0, 0, 0], to = [1, 1, 0], count = 50 } }
points = { file = "r.vtk", onto = { points = [[0.5, 0.1], [2, 0.1]] }, interpolation = "linear" }
gauges = { file = "r.vtk", onto = "gauges.csv" }
steps = { file = "r.csv", variable = "rise", onto = { time = { from = 0, to = 1, count = 11 } } }
maps = { file = "u.npy", sobol_maps = true, quantiles = [0.05, 0.95], thresholds = [12.0] }
"""
STUDY += "".join(
    [
        *(f'as_{name} = {{ file = "r.odd", format = "{name}", variable = "u" }}\n'
          for name in FORMATS.split() if name != "npy"),
        *(f'ending_{number} = {{ file = "r.{ending}", variable = "u" }}\n'
          for number, ending in enumerate(ENDINGS.split()) if ending != "npy"),
        *(f'{name}_of = {{ file = "r.csv", variable = "u", reduce = "{name}" }}\n'
          for name in REDUCTIONS.split()),
    ]
)  # fmt: skip


def write_study(folder):
    for name, text in (FILES | {"study.toml": STUDY}).items():
        (folder / name).write_text(text)
    return folder / "study.toml"


def colloc(*arguments):
    return subprocess.check_output(["colloc", *map(str, arguments)], text=True)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """The study of `duct.py`, with its statistics from the code under test."""
    folder = tmp_path_factory.mktemp("guided")
    shutil.unpack_archive(Path(__file__).with_name("2-guided.zip"), folder)
    settings = ["outputs.p.sobol_maps=true", "outputs.p.thresholds=[0.5]", "correlation.a.b=0"]
    colloc("analyze", folder, *(f"--set={setting}" for setting in settings))
    return orchestrator.Campaign.open(folder)


def test_commands_keep_their_arguments_and_flags():
    root = get_command(app)
    assert "--version" in [parameter.opts[0] for parameter in root.params]
    for name, words in COMMANDS.items():
        known = [parameter.opts[0] for parameter in root.commands[name].params]
        arguments = [word for word in words.split() if word[0] != "-"]
        assert [word for word in known if word[0] != "-"] == arguments, name
        assert set(words.split()) <= set(known), name


def test_studies_and_profiles_keep_their_keys_and_bundled_names(tmp_path):
    study = orchestrator.Study.load(write_study(tmp_path))
    assert list(study.outputs) == list(tomllib.loads(STUDY)["outputs"])
    assert list(study.parameters) == list("abcdefg") and study.coarse.samples == 64
    assert orchestrator.Study.load("openfoam-step").name == "openfoam-step"
    for name in PROFILES.split():
        assert orchestrator.Profile.load(name).scheduler == name.split("-")[0]
    assert orchestrator.Profile.load("slurm", {"samples_per_job": 4}).samples_per_job == 4
    keys = {"mode": "allocation", "checkpoint_time": "2min", "patience": "1h"}
    assert orchestrator.Profile.load("pbs", keys).checkpoint_time == 120


@pytest.mark.slow
def test_the_status_keeps_its_fields(campaign):
    status = json.loads(colloc("status", campaign.path, "--json"))
    assert status["outputs"]["drag"]["samples"] == 7 and status["outputs"]["rise"]["samples"] == 6
    # A sample that lacks one output counts as failed.
    assert (status["samples"]["failed"], status["state"]) == (1, "incomplete")
    assert (status["excluded"], status["suspects"]) == ([5], [])
    assert {"cause", "message", "log_tail"} <= status["failures"]["3"].keys()
    assert all(isinstance(remark, str) for remark in status["remarks"]) and status["remarks"]
    summary = status["statistics"]["outputs"]["moved"]
    assert {"relative_error", "samples", "suspects"} <= summary.keys()
    assert all(isinstance(remark, str) for remark in summary["remarks"])
    coarse = status["coarse"]
    assert (coarse["samples"]["total"], coarse["waiting"]) == (16, {}) and "failures" in coarse
    assert {"guided", "samples", "difference", "likeness"} <= coarse["outputs"]["p"].keys()
    assert (
        json.loads(colloc("status", campaign.path / "coarse", "--json"))["samples"]["total"] == 16
    )


@pytest.mark.slow
def test_the_store_and_the_campaign_keep_their_names(campaign):
    samples, statistics = (
        xarray.open_zarr(campaign.path / "store.zarr", group=group).load()
        for group in ("samples", "statistics")
    )
    assert set(SAMPLES.split()) <= set(samples.variables)
    assert set(STATISTICS.split()) <= set(statistics.variables) and statistics.attrs["final"]
    assert statistics.p_sobol_first_map.dims[0] == "parameter"
    mesh = statistics.labels["moved"]["mesh_points"]
    assert samples.labels == statistics.labels
    mean_mesh = (statistics.moved_points_weight * samples.moved_points).sum("sample")
    np.testing.assert_allclose(mean_mesh, statistics[mesh], atol=1e-9)
    np.testing.assert_allclose(campaign.quantile("p", [0.25]), [[0.25, 0.25]], atol=0.02)
    np.testing.assert_allclose(campaign.exceedance("p", 0.25), [0.75, 0.75], atol=0.02)


def test_the_mathematics_keeps_its_names():
    parameters = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"}
    points = np.random.default_rng(0).normal(size=(12, 2))
    correlation = {"a": {"b": 0.5}}
    result = orchestrator.estimate(points, points.sum(axis=1), parameters, correlation=correlation)
    assert result.std == pytest.approx(3**0.5, rel=0.01) and list(result.suspects) == []


@pytest.mark.slow
def test_run_keeps_its_arguments(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("2-finished.zip"), tmp_path)
    study = orchestrator.Campaign.open(tmp_path).study
    profile = orchestrator.Profile.load("local", {"dashboard_port": 0})
    assert orchestrator.run(study, profile, tmp_path, solve_again=True).status().state == "complete"
