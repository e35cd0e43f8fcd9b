"""What release 1.2.0 added to the documented interface. Only ever add to these lists."""

import json
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

import orchestrator
from orchestrator.cli.main import app
from tests.command_line import colloc

COMMANDS = {
    "predict": "campaign --at --out --output --json",
    "compare": "first second --out --output --json",
    "dashboard": "campaign --port",
    "export": "campaign file --output",
}
STATISTICS = """
    std_error sobol_first_error sobol_total_error noise noise_error correction grid_error
    extrapolated quantile_error exceedance_error sobol_first_map_error sobol_total_map_error
"""
COMPARISON = "difference difference_std probability_greater"
STUDY = """
name = "aquifer"
samples = 16
constants.cells = 8
method.points = "optimized"

[parameters.k]
distribution = "lognormal"
mean = 1
std = 0.9
field.at = { x = { from = 0, to = 1, count = 8 }, y = [0, 1] }
field.covariance = "matern32"
field.length = { x = 0.3, y = 2 }
field.variance = 0.9

[parameters.inflow]
distribution = "normal"
mean = 10
std = 0.5
field = { at.time = [0, 1, 2], covariance = "gaussian", length = 1, modes = 2 }

[solver]
commands = ["go {{ cells }}"]
write = { k = "k.npy", inflow = "inflow.csv" }
success = { file = "run_solver.log", pattern = "END OF CALCULATION" }

[outputs]
cp = { file = "wall.csv", variable = "cp", dims = ["x"], measured.file = "taps.csv", measured.variable = "cp", measured.uncertainty = "error" }
drag = { file = "drag.txt", measured = { value = 0.31, uncertainty = 0.01 } }
stress = { file = "beam.frd", variable = "STRESS" }
heat = { file = "heat.xdmf", variable = "T", times = "last" }
curve = { file = "plot.xy", variable = 2, part = "wall" }
flux = { file = "out.e", variable = "flux", location = "global" }

[coarse]
samples = 64
constants.cells = 4
correction = true
cell_size = 2
fields.k = { x = [0, 0.5, 1], y = [0, 1] }

[[grids]]
constants.cells = 12
cell_size = 0.667
samples = 4
resources.walltime = "8h"
"""  # noqa: E501


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """The study of `seepage.py`, with its statistics from the code under test."""
    folder = tmp_path_factory.mktemp("levels")
    shutil.unpack_archive(Path(__file__).with_name("3-levels.zip"), folder)
    maps = ["sobol_maps=true", "quantiles=[0.5]", "thresholds=[1]"]
    colloc("analyze", folder, *(f"--set=outputs.head.{setting}" for setting in maps))
    return orchestrator.Campaign.open(folder)


def test_commands_keep_their_arguments_and_flags():
    for name, words in COMMANDS.items():
        known = [parameter.opts[0] for parameter in get_command(app).commands[name].params]
        assert [word for word in known if word in words.split()] == words.split(), name


def test_studies_keep_their_keys_and_bundled_names(tmp_path):
    (tmp_path / "taps.csv").write_text("x,cp,error\n0.5,1,0.1\n")
    (tmp_path / "study.toml").write_text(STUDY)
    study = orchestrator.Study.load(tmp_path / "study.toml")
    assert list(study.outputs) == ["cp", "drag", "stress", "heat", "curve", "flux"]
    assert study.coarse.correction and study.grids[0].cell_size == 0.667
    assert orchestrator.Study.load("groundwater").name == "groundwater"


@pytest.mark.slow
def test_the_status_and_the_store_keep_their_names(campaign):
    status = json.loads(colloc("status", campaign.path, "--json"))
    assert {"solved", "advice"} <= status.keys()
    assert {"converges", "order", "error"} <= status["grids"]["head"].keys()
    assert {"points", "outside", "unknown"} <= status["measured"]["head"].keys()
    assert {"label", "samples", "waiting", "failures"} <= status["levels"]["coarse"].keys()
    summary = status["statistics"]["outputs"]["head"]
    assert {"relative_std", "std_error", "rms", "noise", "grid", "correction"} <= summary.keys()
    statistics = campaign.statistics
    for kind in STATISTICS.split():
        assert statistics.arrays["head"][kind] == f"head_{kind}" and f"head_{kind}" in statistics
    assert list(statistics.parameter.values) == ["a", "k"]
    assert campaign.samples.k.dims == ("sample", "k_mode")


@pytest.mark.slow
def test_the_campaign_keeps_its_methods(campaign):
    prediction = campaign.predict({"a": 0.5}, error=True)
    assert prediction["head"].shape == prediction.head_error.shape == (5,)
    assert campaign.quantile_error("head", 0.5).shape == (5,)
    assert campaign.exceedance_error("head", 1).shape == (5,)
    comparison = campaign.compare(campaign)
    for kind in COMPARISON.split():
        assert {f"head_{kind}", f"head_{kind}_error"} <= set(comparison)
    assert {"head_first_mean", "head_second_mean"} <= set(comparison)


def test_the_mathematics_keeps_its_names():
    parameters = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"}
    points = orchestrator.sample_points(parameters, 12, correlation=None, points="optimized")
    result = orchestrator.estimate(points, points.sum(axis=1), parameters)
    assert result.sobol_first_error.shape == result.sobol_total_error.shape == (2,)
    errors = result.std_error, result.quantile_error(0.95), result.exceedance_error(3.0)
    assert all(0 <= error < 0.1 for error in (*errors, result.noise, result.noise_error))
