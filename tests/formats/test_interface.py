"""What release 1.0.0 documented. Every later one keeps it: only ever add to these lists.

This file uses the public interface alone, so that it passes on 1.0.0 as well.
"""

import json
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import xarray
from typer.main import get_command

import orchestrator
from orchestrator.cli.main import app

STARTING = "study --profile --out --samples --set"
COMMANDS = {
    "init": "job directory",
    "check": f"{STARTING} --trial",
    "run": STARTING,
    "submit": STARTING,
    "resume": "campaign --samples --profile --retry-failed --detach",
    "status": "campaign --json --watch",
    "logs": "campaign sample",
    "cancel": "campaign",
    "verify": "campaign",
    "analyze": "campaign --set",
    "import": "study table --out",
    "report": "campaign --out",
    "export": "campaign file",
}
FLOW_FLAGS = "--out --device --checkpoint-every"
JOBS = "bubble-fluid bubble-force g-function nast3dgpf openfoam-bubble poisson"
PROFILES = "local pbs pbs-gpu slurm slurm-gpu torque"
STATUS = "state samples statistics_samples dashboard driver converged waiting failures statistics"
STATISTICS = "mean std error weight sobol_first sobol_total"
KERNELS = "auto gaussian matern12 matern32 matern52 wendland0 wendland1 wendland2 wendland3"

STUDY = r"""
name = "pipe"
samples = 64
constants.grid = 100

[parameters]
a = { distribution = "uniform", low = 0.001, high = 0.1, units = "m" }
b = { distribution = "log-uniform", low = 1, high = 2 }
c = { distribution = "normal", mean = 750, std = 50 }
d = { distribution = "lognormal", mean = 750, std = 50 }
e = { distribution = "truncated-normal", mean = 1, std = 1, low = 0, high = 3 }
f = { distribution = "beta", alpha = 2, beta = 3, low = 1, high = 2 }
g = { distribution = "triangular", low = 0, mode = 1, high = 3 }

[solver]
inputs = ["case.in.j2"]
links = ["mesh"]
commands = [
    "{{ launcher }} go {{ sample }} {{ ranks }} {{ study_dir }} {{ math.pi }} {{ grid }}",
    "echo {{ a | width(8) }} {{ b | fortran }} {{ c | quote }} {% raw %}{{ x }}{% endraw %}",
]
success = 'at (?P<reached>\S+) of (?P<goal>\S+)'
keep_folder = true

[outputs]
npy = { file = "*.npy", dims = ["i"], units = "m", shape = [3], max_size = "1GB" }
npz = { file = "r.npz", variable = ["u", "v"] }
hdf5 = { file = "r.h5", variable = "flow/u", dims = ["x"], coordinates = { x = "grid/x" } }
netcdf = { file = "r.nc", variable = "u" }
vtk = { file = "r.vtu", variable = "U", location = "cell" }
raw_export = { file = ["r.u", "r.v"], format = "nast3d" }
vtk_export = { file = "r.vtk", format = "nast3d-vtk" }
raw = { file = "r.bin", dtype = "<f4", shape = [2, 3], order = "F", offset = 4 }
table = { file = "r.csv", variable = 2, row = "last", decimal = "," }
json = { file = "r.json", variable = "forces.drag" }
logged = { pattern = "drag = {number}" }
own = { file = "r.odd", reader = "read.py:read" }

[resources]
nodes = 2
ranks = 4
threads = 2
gpus_per_node = 1
memory = "4GB"
walltime = "1-12:00:00"
retries = 1

[method]
kernel = "gaussian"
scale = { a = 1, b = 1, c = 1, d = 1, e = 1, f = 1, g = 1 }
regularization = 1e-12
exact_constants = false
points = "sobol"
tolerance = 0.01
"""
PROFILE = """
scheduler = "slurm"
mode = "pilot"
queue = "gpu"
account = "flow"
max_jobs = 8
launcher = "mpirun"
prologue = ["module load cuda"]
directives = ["--qos=long"]
python = "/opt/python"
poll_interval = "30s"
command_timeout = "120s"
visibility_timeout = "60s"
max_walltime = "2h"
max_memory = "64GB"
pilot_walltime = "1h"
host = "login1"
dashboard_host = "127.0.0.1"
dashboard_port = 8787
dashboard_prefix = "/colloc"

[reducer]
where = "job"
device = "gpu"
gpus = 1
threads = 2
memory = "8GB"
walltime = "1h"
queue = "debug"
directives = ["--qos=short"]
patience = "10min"
idle_timeout = "60s"
"""


@pytest.fixture
def campaign(tmp_path):
    """It has `drag = a + b²` and `wave = a x + b`. The code under test computes its statistics."""
    shutil.unpack_archive(Path(__file__).with_name("1-finished.zip"), tmp_path)
    subprocess.run(["colloc", "analyze", tmp_path], check=True)
    return orchestrator.Campaign.open(tmp_path)


@pytest.mark.slow
def test_commands_keep_their_arguments_and_flags():
    commands = get_command(app).commands
    for name, words in COMMANDS.items():
        known = [each.opts[0] for each in commands[name].params]
        arguments = [word for word in words.split() if word[0] != "-"]
        assert [each for each in known if each[0] != "-"] == arguments, name
        assert set(words.split()) <= set(known), name
    usage = subprocess.check_output(["colloc-flow", "--help"], text=True)
    assert [flag for flag in FLOW_FLAGS.split() if flag not in usage] == []


def test_studies_and_profiles_keep_their_keys_and_bundled_names(tmp_path):
    files = {"study.toml": STUDY, "profile.toml": PROFILE, "read.py": "def read(path): ..."}
    for name, text in {**files, "case.in.j2": "{{ d + e + f + g }}", "mesh": ""}.items():
        (tmp_path / name).write_text(text)
    study = orchestrator.Study.load(tmp_path / "study.toml")
    assert list(study.outputs) == list(tomllib.loads(STUDY)["outputs"])
    assert orchestrator.Profile.load(tmp_path / "profile.toml").reducer.queue == "debug"
    assert orchestrator.Profile.load("pbs", {"interface": "ib0"}).interface == "ib0"
    for points in ("halton", "random", "sparse-grid"):
        settings = {"method.points": points, "method.truncation": 1e-4}
        assert orchestrator.Study.load("bubble-force", settings).method.points == points
    for job in JOBS.split():
        assert orchestrator.Study.load(job).name == job
    for profile in PROFILES.split():
        assert orchestrator.Profile.load(profile).scheduler == profile.removesuffix("-gpu")


@pytest.mark.slow
def test_the_status_the_store_and_the_campaign_keep_their_names(campaign):
    status = json.loads(subprocess.check_output(["colloc", "status", campaign.path, "--json"]))
    assert {*STATUS.split(), "remarks"} <= status.keys() and status["state"] == "complete"
    counts = {"total": 8, "pending": 0, "queued": 0, "running": 0, "done": 8, "failed": 0}
    assert status["samples"] == campaign.status().samples == counts
    assert campaign.status().failures == {}
    assert {"mean", "std", "error"} <= status["statistics"]["outputs"]["drag"].keys()

    samples, statistics = (
        xarray.open_zarr(campaign.path / "store.zarr", group=group).load()
        for group in ("samples", "statistics")
    )
    assert {"a", "b", "drag", "wave", "done"} <= set(samples) == set(campaign.samples)
    assert {f"wave_{each}" for each in STATISTICS.split()} <= set(campaign.statistics)
    assert {"method", "summary", "history"} <= statistics.attrs.keys()
    assert statistics.wave_sobol_first.dims == ("parameter",)
    mean = (statistics.wave_weight * samples.wave).sum("sample")
    xarray.testing.assert_allclose(mean, statistics.wave_mean)

    assert float(campaign.predict({"a": 0.5, "b": 0.5}).drag) == pytest.approx(0.75, abs=5e-3)
    assert campaign.quantile("drag", [0.05, 0.95]).shape == (2,)
    assert campaign.exceedance("drag", 1.0) == pytest.approx(1 / 3, abs=0.02)
    assert "drag" in campaign._repr_html_()


@pytest.mark.parametrize("kernel", KERNELS.split())
def test_the_mathematics_keeps_its_names(kernel):
    parameters = {"a": {"distribution": "uniform", "low": 0, "high": 1}}
    result = orchestrator.estimate([[0.1], [0.5], [0.9]], [1, 2, 3], parameters, kernel=kernel)
    assert result.mean == pytest.approx(2) == result.weights @ [1, 2, 3]
    assert result.std > 0 <= result.error and "kernel" in result.method
    assert result.sobol_first.shape == result.sobol_total.shape == (1,)
    assert result.quantile(0.5) == pytest.approx(2, abs=0.02) and result.exceedance(9.0) == 0


@pytest.mark.slow
def test_run_keeps_its_arguments_and_bad_input_its_error(tmp_path):
    study = orchestrator.Study.load("poisson", {"samples": 2})
    profile = orchestrator.Profile.load("local", {"max_jobs": 1, "dashboard_port": 0})
    campaign = orchestrator.run(study, profile=profile, out=tmp_path / "run", retry_failed=False)
    assert isinstance(campaign, orchestrator.Campaign) and campaign.study.samples == 2
    assert issubclass(orchestrator.InputError, orchestrator.CollocError)
    with pytest.raises(orchestrator.InputError):
        orchestrator.Campaign.open(tmp_path)
