import time

import numpy as np
import pytest
import xarray

from orchestrator import Campaign
from tests.command_line import QUICK, colloc, driver, shell_study, solves
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slurm
ON_SLURM = ("--profile", "slurm", *QUICK)
WAIT = 'until test $i -lt 2 -o -e "$top/go"; do sleep 0.2; done'


def test_the_bubble_study_gives_the_same_statistics_locally_and_on_slurm(slurm, tmp_path):
    study = ("bubble-force", "--samples", 6, "--set", "constants.grid=12")
    colloc("run", *study, *QUICK, "--out", tmp_path / "local")
    # The last sample ends only once statistics of fewer have been seen.
    gate = f"until test {{{{ sample }}}} != 5 -o -e {tmp_path}/go; do sleep 0.2; done"
    commands = ["{{ launcher }} colloc-flow case.toml --out result.npz", gate]
    study += "--set", f"solver.commands={commands}"
    out, before, counts = tmp_path / 'it\'s a "100%" run', slurm.jobs("all"), set()
    with driver("run", *study, *ON_SLURM, "--out", out) as process:
        wait_until((out / "store.zarr/zarr.json").exists, "the store")
        while process.poll() is None:
            statistics = xarray.open_zarr(
                out / "store.zarr", group="statistics", chunks=None
            ).load()
            if "velocity_mean" in statistics:
                samples = xarray.open_zarr(out / "store.zarr", group="samples", chunks=None)
                total = (statistics.velocity_weight * samples.velocity).sum("sample")
                np.testing.assert_allclose(statistics.velocity_mean, total, rtol=0, atol=1e-12)
                counts.add(np.count_nonzero(statistics.velocity_weight))
                (tmp_path / "go").touch()
            time.sleep(0.5)
        assert process.returncode == 0, process.stdout.read()
    assert min(counts) < 6
    assert len(slurm.jobs("all").keys() - before.keys()) == 6
    assert (out / "logs/0.job.log").exists()
    local, batch = (Campaign.open(each).statistics for each in (tmp_path / "local", out))
    xarray.testing.assert_allclose(local, batch, rtol=1e-10, atol=1e-10)


def test_a_killed_drivers_jobs_are_adopted_and_nothing_is_solved_twice(slurm, tmp_path):
    study, out = shell_study(tmp_path, WAIT, 8, "resources.threads = 2"), tmp_path / "run"
    before = slurm.jobs("all")
    with driver("run", study, *ON_SLURM, "--out", out):
        wait_until(
            lambda: len(solves(tmp_path)) == 6 and len(slurm.jobs("PD")) == 2, "a full queue"
        )
    assert Campaign.open(out).status().state == "stopped"
    with driver("resume", out) as process:
        wait_until(lambda: Campaign.open(out).status().dashboard, "the second driver")
        (tmp_path / "go").touch()
        assert process.wait() == 0
    assert solves(tmp_path) == list(range(8))
    assert len(slurm.jobs("all").keys() - before.keys()) == 8


def test_a_job_accepted_as_the_driver_dies_is_found_again(slurm, tmp_path, monkeypatch):
    study, out, before = shell_study(tmp_path, samples=1), tmp_path / "run", slurm.jobs("all")
    (tmp_path / "sbatch").write_text('#!/bin/bash\nPATH=${PATH#*:} sbatch "$@"; kill -9 $PPID\n')
    (tmp_path / "sbatch").chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path), prepend=":")
        colloc("run", study, *ON_SLURM, "--out", out, code=-9)
    colloc("resume", out)
    assert solves(tmp_path) == [0]
    assert len(slurm.jobs("all").keys() - before.keys()) == 1


def test_a_job_cancelled_from_outside_is_retried_and_cancel_empties_the_queue(slurm, tmp_path):
    study, out = shell_study(tmp_path, WAIT, 3), tmp_path / "run"
    with driver("run", study, *ON_SLURM, "--out", out) as process:
        wait_until(lambda: len(solves(tmp_path)) == 3 and len(slurm.jobs()) == 1, "the last job")
        slurm.command("scancel", *slurm.jobs())
        wait_until(lambda: solves(tmp_path) == [0, 1, 2, 2], "the retry")
        assert "1 jobs cancelled" in colloc("cancel", out)
        assert process.wait() == 130
    wait_until(lambda: not slurm.jobs(), "an empty queue")
    assert Campaign.open(out).status().samples["pending"] == 1


def test_an_impossible_request_stops_with_slurms_words(slurm, tmp_path):
    arguments = (shell_study(tmp_path), *ON_SLURM, "--set", "profile.queue=nowhere")
    assert "#SBATCH --partition=nowhere" in colloc("check", *arguments)
    assert "invalid partition" in colloc("run", *arguments, "--out", tmp_path / "run", code=1)
