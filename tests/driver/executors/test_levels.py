"""A study's levels in packs, pilots and an allocation, each level with its own resources."""

import os
import shlex
import signal
import subprocess

import pytest

from orchestrator import Campaign, Study, run
from tests.command_line import QUICK, shell_study
from tests.driver.executors.harness import quick_profile
from tests.slurm_cluster import wait_until

NOTE_THE_SIZE = 'echo {{ cells }} $SLURM_CPUS_PER_TASK ${CUDA_VISIBLE_DEVICES:+gpu} >> "$top/sizes"'
LEVELS = """
constants.cells = 2
resources = { threads = 2, retries = 0 }
coarse = { samples = 2, constants.cells = 1, resources.threads = 1 }
[[grids]]
constants.cells = 4
cell_size = 0.5
samples = 1
resources = { threads = 4, gpus_per_node = 1 }
"""
SIZES = ["1 1", "1 1", "2 2", "4 4 gpu"]  # cells, cores and GPU of each solve, in order


@pytest.mark.slurm
@pytest.mark.parametrize(
    "settings", [{"samples_per_job": 4}, {"mode": "pilot", "max_jobs": 1}], ids=["packs", "pilots"]
)
def test_each_level_gets_jobs_of_its_own_size(slurm, tmp_path, caplog, settings):
    study, before = Study.load(shell_study(tmp_path, NOTE_THE_SIZE, 1, LEVELS)), slurm.jobs("all")
    with caplog.at_level("INFO", "orchestrator"):
        campaign = run(
            study, quick_profile("slurm", host="127.0.0.1", **settings), tmp_path / "run"
        )
    assert campaign.status().state == "complete" and caplog.text.count("Dashboard") == 1
    assert (tmp_path / "sizes").read_text().splitlines() == SIZES
    assert len(slurm.jobs("all").keys() - before.keys()) == 3


@pytest.mark.slow
def test_on_pbs_each_level_gets_a_pack_of_its_own_size(pbs, tmp_path):
    study = Study.load(shell_study(tmp_path, "echo {{ cells }}", 1, LEVELS))
    assert run(study, quick_profile("pbs-packed"), tmp_path / "run").status().state == "complete"
    assert [job["Resource_List.select"] for _, job in sorted(pbs.jobs().items())] == [
        "2:ncpus=1:mpiprocs=1:ompthreads=1",
        "1:ncpus=2:mpiprocs=1:ompthreads=2",
        "1:ncpus=4:mpiprocs=1:ompthreads=4:ngpus=1",
    ]


@pytest.mark.slurm
def test_an_allocation_that_ends_during_a_grid_goes_on_there_in_the_next_job(slurm, tmp_path):
    hold = "test {{ cells }} != 4 -o -e checkpoint || (touch checkpoint; sleep 600)"
    study, out = shell_study(tmp_path, f"{NOTE_THE_SIZE}; {hold}", 1, LEVELS), tmp_path / "run"
    command = ["colloc", "run", study, "--profile", "slurm-allocation", *QUICK, "--out", out]
    script = f"#!/bin/bash\n{shlex.join(map(str, command))}\necho status $?"
    log, before = tmp_path / "log", slurm.jobs("all")

    def submit():
        size = "--nodes=2", "--ntasks-per-node=4", "--gres=gpu:2", "--time=60"
        subprocess.run(["sbatch", *size, f"--output={log}"], input=script, text=True, check=True)

    def last_line():
        wait_until(lambda: not slurm.jobs(), "the job's end", timeout=300)
        return log.read_text().splitlines()[-1]

    submit()
    wait_until(lambda: list(out.glob("grid-*/work/0/checkpoint")), "the grid's solve", timeout=300)
    os.kill(Campaign.open(out).status().driver.pid, signal.SIGTERM)
    assert last_line() == "status 75", log.read_text()
    assert "Submit the same script again" in log.read_text()
    assert "No solve has ended" not in log.read_text()
    submit()
    assert last_line() == "status 0", log.read_text()
    assert (tmp_path / "sizes").read_text().splitlines() == [*SIZES, SIZES[-1]]
    assert len(slurm.jobs("all").keys() - before.keys()) == 2
