"""`[coarse]` and `[[grids]]` through whole campaigns, locally and with a job for each sample."""

import logging

import pytest

from orchestrator import Campaign, Profile, Study, run
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.background import in_background
from orchestrator.driver.cancel import cancel
from orchestrator.schedulers.base import RequestRefusedError
from tests.command_line import QUICK, driver, shell_study
from tests.driver.executors.harness import quick_profile
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slow
LOCAL = Profile(scheduler="local", dashboard_port=0, max_jobs=1)
# The midpoint rule for the integral of a x² over [0, 1] gives a / 3 - a / (12 cells²).
MODEL = """
import pathlib, numpy as np, xarray

def solve(p):
    with pathlib.Path(__file__).with_name("solves").open("a") as file:
        print(p["cells"], repr(p["a"]), file=file)
    if p["cells"] == 13:
        raise ValueError("diverged")
    x = (np.arange(p["cells"]) + 0.5) / p["cells"]
    u = xarray.DataArray(np.outer(p["a"] * x**2, np.ones(150)), {"x": x}, ["x", "y"])
    return {"integral": float(u.mean()), "u": u}
"""
STUDY = """
name = "midpoint"
samples = 5
parameters.a = { distribution = "uniform", low = 1, high = 3 }
constants.cells = 8
solver.function = "model.py:solve"
resources.retries = 0
"""
COARSE = "[coarse]\nsamples = 10\nconstants.cells = 2\n"


def grid(cells, samples=2):
    return f"[[grids]]\nconstants.cells = {cells}\ncell_size = {8 / cells}\nsamples = {samples}\n"


def run_with(folder, *levels):
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY + "".join(levels))
    return run(Study.load(folder / "study.toml"), LOCAL, folder / "run")


def solves(folder):
    """The cell count and the point of each solve, in their order."""
    rows = map(str.split, (folder / "solves").read_text().splitlines())
    return [(int(cells), float(a)) for cells, a in rows]


def points(folder, cells):
    return [a for count, a in solves(folder) if count == cells]


@pytest.mark.usefixtures("in_threads")
def test_all_levels_run_in_turn_under_one_dashboard(tmp_path, caplog):
    caplog.set_level(logging.INFO, "orchestrator")
    campaign = run_with(tmp_path, COARSE, grid(16), grid(4, samples=3))
    assert [cells for cells, _ in solves(tmp_path)] == [2] * 10 + [8] * 5 + [4] * 3 + [16] * 2
    assert set(points(tmp_path, 16)) < set(points(tmp_path, 4)) < set(points(tmp_path, 8))
    assert caplog.text.count("Dashboard: ") == 1 and campaign.status().state == "complete"


@pytest.mark.usefixtures("in_threads")
def test_grids_are_added_changed_and_repaired_with_no_repeated_solve(tmp_path):
    run_with(tmp_path)
    run_with(tmp_path, grid(16, samples=1))
    campaign = run_with(tmp_path, grid(4, samples=9), grid(16))
    assert [len(points(tmp_path, cells)) for cells in (8, 4, 16)] == [5, 5, 2]
    assert campaign.status().state == "complete"

    assert run_with(tmp_path).status().state == "complete"
    assert run_with(tmp_path, grid(16), grid(4)).status().state == "complete"
    assert len(set(solves(tmp_path))) == len(solves(tmp_path)) == 12

    snapshot = Snapshot(campaign.folder)
    shard = snapshot.levels[snapshot.study.grids[0].name].shards("u")[0].path
    shard.write_bytes(shard.read_bytes()[:-9])
    assert run_with(tmp_path, grid(16), grid(4)).status().state == "complete"
    assert solves(tmp_path)[12:] == [(16, points(tmp_path, 16)[0])]


@pytest.mark.usefixtures("in_threads")
def test_a_grid_that_fails_costs_neither_the_statistics_nor_the_other_grids(tmp_path):
    campaign = run_with(tmp_path, grid(13), grid(16))
    failures = [len(level.failures) for level in campaign.status().levels.values()]
    assert len(points(tmp_path, 16)) == 2 and failures == [2, 0]
    assert float(campaign.statistics.integral_mean) == pytest.approx(2 / 3 - 2 / 768, rel=1e-3)


LEVELS = """
    constants.grid = 5
    resources.walltime = "20min"
    coarse = { samples = 2, constants.grid = 1, resources.walltime = "7min" }
    [[grids]]
    samples = 1
    constants.grid = 9
    cell_size = 0.5
    resources = { walltime = "2h", threads = 2 }
"""


@pytest.mark.slurm
def test_levels_have_their_own_resources_and_their_jobs_outlive_the_driver(tmp_path, slurm):
    command = 'echo {{ grid }} $(squeue -h -j $SLURM_JOB_ID -o "%l %c") >> "$top/limits"; '
    command += 'until test {{ grid }} != 9 -o -e "$top/go"; do sleep 0.1; done'
    study, out = shell_study(tmp_path, command, 1, LEVELS), tmp_path / "run"
    (limits := tmp_path / "limits").touch()
    with driver("run", study, "--profile", "slurm", "--out", out, *QUICK) as process:
        address = next(line.split()[1] for line in process.stdout if line.startswith("Dashboard"))
        wait_until(lambda: "9 " in limits.read_text(), "the solve on the grid")
        status = Campaign.open(out).status()
        assert (status.state, status.dashboard) == ("running", address)
        assert status.statistics_samples == 1
    (tmp_path / "go").touch()
    resumed = run(Study.load(study), status.snapshot.manifest.profile, out)
    assert resumed.status().state == "complete"
    assert limits.read_text().splitlines() == ["1 7:00 1", "1 7:00 1", "5 20:00 1", "9 2:00:00 2"]


def test_a_grid_that_the_scheduler_refuses_is_named_and_leaves_the_statistics(tmp_path, pbs):
    pbs.configure(max_walltime="01:00:00")
    study = shell_study(tmp_path, samples=1, extra=LEVELS.replace("coarse =", "#"))
    with pytest.raises(RequestRefusedError, match=r"on the grid with grid = 9, .*limits"):
        run(Study.load(study), quick_profile("pbs"), tmp_path / "run")
    assert float(Campaign.open(tmp_path / "run").statistics.drag_mean) == 0.5


def test_cancel_reaches_the_jobs_of_a_level_and_can_name_its_folder(tmp_path, pbs):
    study, folder = shell_study(tmp_path, "sleep 600", 1, LEVELS), Folder(tmp_path / "run")

    def cancel_the_coarse_jobs():
        wait_until(lambda: len(pbs.live_jobs()) == 2, "the coarse jobs")
        return cancel(folder.coarse)

    cancelled = in_background(cancel_the_coarse_jobs)
    with pytest.raises(KeyboardInterrupt):
        run(Study.load(study), quick_profile("pbs"), folder.root)
    assert cancelled.result() == 2
    wait_until(lambda: not pbs.live_jobs(), "an empty queue")
    assert not folder.ledger(0).exists()
