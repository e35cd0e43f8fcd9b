"""Samples side by side in a job of the real Slurm, whose two nodes have 4 cores and 2 GPUs each."""

import os
import shlex
import signal
import subprocess

import pytest

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from orchestrator.campaign.samples.records import solved_samples
from tests.command_line import QUICK, colloc, driver, solves
from tests.driver.executors.sharing import (
    UNTIL_GO,
    UNTIL_STOPPED,
    begun,
    causes,
    gpu_study,
    sharing_a_gpu,
    visits,
)
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slurm
PACKED = "--profile", "slurm-packed", *QUICK


def sizes(slurm):
    """The cores of each job in the queue."""
    return sorted(map(int, slurm.command("squeue", "-h", "-tPD,R", "-o%C").split()))


def allocation(slurm, folder, study):
    """Submits the user's script, and returns its job's id."""
    run = ["colloc", "run", study, "--profile", "slurm-allocation", *QUICK, "--out", folder / "run"]
    script = f"#!/bin/bash\n{shlex.join(map(str, run))}\necho $? > {folder}/exit-$SLURM_JOB_ID"
    size = "--nodes=2", "--ntasks-per-node=4", "--gres=gpu:2", "--time=60"
    command = "sbatch", "--parsable", *size, f"--output={folder}/%j.out"
    return subprocess.check_output(command, input=script, text=True).strip()


def shorten(slurm, job, out):
    minutes, seconds = map(int, slurm.command("squeue", "-h", f"-j{job}", "-o%M").split(":"))
    slurm.command("scontrol", "update", f"job={job}", f"timelimit={minutes + 1 + (seconds > 30)}")


def signal_the_driver(slurm, job, out):
    os.kill(Campaign.open(out).status().driver.pid, signal.SIGTERM)


def exit_code(slurm, folder, job):
    wait_until(lambda: job not in slurm.jobs(), "the job's end", timeout=300)
    return int((folder / f"exit-{job}").read_text())


def test_packed_samples_commit_and_fail_by_themselves_and_outlive_the_driver(slurm, tmp_path):
    fails_once = 'test $i = 1 -a ! -e "$top/failed" && touch "$top/failed" && exit 7'
    study, out = gpu_study(tmp_path, f"{UNTIL_GO}; {fails_once}; true", 6), tmp_path / "run"
    before = slurm.jobs("all")
    with driver("run", study, *PACKED, "--out", out):
        wait_until(lambda: begun(tmp_path) == [0, 1, 2, 3], "four solves at once")
        wait_until(lambda: sizes(slurm) == [2, 4], "a job that asks only for the other two")
        for sample in (0, 1):
            (tmp_path / f"go{sample}").touch()
        wait_until(lambda: sizes(slurm) == [1, 2, 4], "a retry, while 2 and 3 go on")
        wait_until(lambda: Campaign.open(out).status().statistics_samples == 1, "sample 0")
        wait_until(lambda: causes(out, 1) == [Cause.SOLVER, None], "the retry's ledger")
    (tmp_path / "go").touch()
    wait_until(lambda: len(solved_samples(Campaign.open(out).folder)) == 6, "all, with no driver")
    colloc("resume", out)
    assert solves(tmp_path) == [0, 1, 1, 2, 3, 4, 5]
    assert len(slurm.jobs("all").keys() - before.keys()) == 3
    seen = visits(tmp_path)
    assert {(v.node, *v.gpus) for v in seen} == {(n, g) for n in ("n1", "n2") for g in "01"}
    assert sharing_a_gpu(seen) == []


def test_packed_functions_have_a_gpu_each_and_one_that_dies_costs_no_other(slurm, tmp_path):
    (tmp_path / "m.py").write_text(
        "import os, pathlib, signal\n"
        "def f(p):\n"
        "    if p['a'] == 0.5: os.kill(os.getpid(), signal.SIGSEGV)\n"
        "    node, gpu = os.environ['SLURMD_NODENAME'][1], os.environ['CUDA_VISIBLE_DEVICES']\n"
        "    return {'gpu': 10 * int(node) + int(gpu)}"
    )
    study = gpu_study(tmp_path, "", 4)
    ours = 'solver.function = "m.py:f"\nresources = { gpus_per_node = 1, retries = 0 }'
    study.write_text(study.read_text().split("outputs.drag")[0] + ours)
    assert "SIGSEGV" in colloc("run", study, *PACKED, "--out", tmp_path / "run", code=1)
    gpus = Campaign.open(tmp_path / "run").samples.gpu.values.tolist()
    assert len(set(gpus[1:]) & {10, 11, 20, 21}) == 3


def test_a_packed_mpi_sample_gets_time_for_a_checkpoint_at_its_time_limit(slurm, tmp_path):
    hold = f"test $i = 0 -o -e checkpoint || {UNTIL_STOPPED}"
    resources = "nodes = 2", "ranks = 2", 'walltime = "15s"'
    study, out = gpu_study(tmp_path, hold, 2, resources, "{{ launcher }}"), tmp_path / "run"
    colloc("run", study, *PACKED, "--out", out)
    assert (causes(out, 0), causes(out, 1)) == ([None], [Cause.TIME_LIMIT, None])
    assert read_ledger(Campaign.open(out).folder, 1).attempts[1].walltime == 30
    seen = visits(tmp_path)
    assert sorted(v.node for v in seen if v.sample == 0) == ["n1", "n2"]
    assert len({v.job for v in seen}) == 2 and sharing_a_gpu(seen) == []


@pytest.mark.parametrize(
    ("resources", "ranks", "at_once", "end"),
    [((), 1, 4, shorten), (("nodes = 2", "ranks = 4"), 4, 2, signal_the_driver)],
    ids=["one rank, time limit", "MPI, SIGTERM"],
)
def test_an_allocation_is_shared_and_the_same_script_goes_on_from_checkpoints(
    slurm, tmp_path, resources, ranks, at_once, end
):
    hold = f"test $i = 0 -o -e checkpoint -o $i -gt {at_once} || {UNTIL_STOPPED}"
    resources = *resources, "retries = 0"
    study = gpu_study(tmp_path, hold, at_once + 2, resources, "{{ launcher }}")
    before, first = slurm.jobs("all"), allocation(slurm, tmp_path, study)
    wait_until(lambda: len(begun(tmp_path)) == (at_once + 1) * ranks, "full nodes", timeout=300)
    end(slurm, first, tmp_path / "run")
    assert exit_code(slurm, tmp_path, first) == 75, (tmp_path / f"{first}.out").read_text()
    assert "Submit the same script again" in (tmp_path / f"{first}.out").read_text()
    out, stopped = tmp_path / "run", list(range(1, at_once + 1))
    assert sorted(int(file.read_text()) for file in out.glob("work/*/checkpoint")) == stopped
    assert [causes(out, sample) for sample in stopped] == [[Cause.INTERRUPTED]] * at_once

    second = allocation(slurm, tmp_path, study)
    assert exit_code(slurm, tmp_path, second) == 0, (tmp_path / f"{second}.out").read_text()
    assert solves(tmp_path) == sorted([*range(at_once + 2), *stopped])
    assert slurm.jobs("all").keys() - before.keys() == {first, second}
    seen = visits(tmp_path)
    assert {(v.node, *v.gpus) for v in seen} == {(n, g) for n in ("n1", "n2") for g in "01"}
    assert sharing_a_gpu(seen) == []
