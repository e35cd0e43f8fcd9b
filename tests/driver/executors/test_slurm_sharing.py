"""Samples side by side in a job of the real Slurm, whose two nodes have 4 cores and 2 GPUs each."""

import os
import signal
import subprocess
import sys

import pytest

from orchestrator.campaign.attempts.ledger import Attempt, Cause, note
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.records import solved_samples
from orchestrator.driver.executors.allocation import state
from orchestrator.driver.executors.allocation.countdown import AllocationEndsError
from orchestrator.driver.executors.allocation.leftovers import stop_file, stop_orphans
from orchestrator.steps.slurm import SlurmJob
from tests.command_line import shell_study, solves
from tests.driver.executors.harness import campaign_of, executing, quick_profile
from tests.driver.executors.sharing import (
    UNTIL_GO,
    UNTIL_STOPPED,
    begun,
    causes,
    checkpoints,
    gpu_study,
    sharing_a_gpu,
    visits,
)
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slurm
ALL_GPUS = {(node, gpu) for node in ("n1", "n2") for gpu in "01"}


def sizes(slurm):
    """The cores of each job in the queue."""
    return sorted(map(int, slurm.command("squeue", "-h", "-tPD,R", "-o%C").split()))


def test_packed_samples_commit_and_fail_by_themselves_and_outlive_the_driver(slurm, tmp_path):
    fails_once = 'test $i = 1 -a ! -e "$top/failed" && touch "$top/failed" && exit 7'
    study = gpu_study(tmp_path, f"{UNTIL_GO}; {fails_once}; true", 6)
    folder, before = campaign_of(study, quick_profile("slurm-packed")), slurm.jobs("all")
    with executing(folder) as attempts:
        attempts.start(*range(6))
        wait_until(lambda: begun(tmp_path) == [0, 1, 2, 3], "four solves at once")
        wait_until(lambda: sizes(slurm) == [2, 4], "a job that asks only for the other two")
        for sample in (0, 1):
            (tmp_path / f"go{sample}").touch()
        assert attempts.causes(0, 1) == [None, Cause.SOLVER]
        attempts.start(1)
        wait_until(lambda: sizes(slurm) == [1, 2, 4], "a retry, while 2 and 3 go on")
    (tmp_path / "go").touch()
    wait_until(lambda: len(solved_samples(folder)) == 6, "all, with no driver")
    assert solves(tmp_path) == [0, 1, 1, 2, 3, 4, 5]
    assert len(slurm.jobs("all").keys() - before.keys()) == 3
    seen = visits(tmp_path)
    assert {(visit.node, *visit.gpus) for visit in seen} == ALL_GPUS and sharing_a_gpu(seen) == []


def test_a_pack_that_release_1_1_left_in_the_queue_runs(slurm, tmp_path):
    folder = campaign_of(shell_study(tmp_path), quick_profile("slurm-packed"))
    for sample in (2, 3):
        note(folder, sample, Attempt(1, job_name="queued", pack_leader=2))
    header = "--ntasks=2", "--cpus-per-task=1", "--ntasks-per-core=1", f"--output={tmp_path}/log"
    arguments = f'{folder.root} 2.1 3.1 "$(($(date +%s) - SECONDS))"'
    script = f"#!/bin/bash\nexec {sys.executable} -P -m orchestrator.steps.pack {arguments}"
    subprocess.run(["sbatch", *header], input=script, text=True, check=True)
    wait_until(lambda: not slurm.jobs(), "the job's end")
    assert solved_samples(folder) == {2, 3}, (tmp_path / "log").read_text()


def test_packed_functions_have_a_gpu_each_and_one_that_dies_costs_no_other(slurm, tmp_path):
    (tmp_path / "m.py").write_text(
        "import os, pathlib, signal\n"
        "def f(p):\n"
        "    if p['a'] == 0.5: os.kill(os.getpid(), signal.SIGSEGV)\n"
        "    node, gpu = os.environ['SLURMD_NODENAME'], os.environ['CUDA_VISIBLE_DEVICES']\n"
        f"    pathlib.Path('{tmp_path}', f'gpu {{node}} {{gpu}}').touch()\n"
        "    return {'a': p['a']}"
    )
    study = gpu_study(tmp_path, "", 4)
    ours = 'solver.function = "m.py:f"\nresources.gpus_per_node = 1'
    study.write_text(study.read_text().split("outputs.drag")[0] + ours)
    with executing(campaign_of(study, quick_profile("slurm-packed"))) as attempts:
        attempts.start(0, 1, 2, 3)
        assert "SIGSEGV" in attempts.failure(0).message and attempts.causes(1, 2, 3) == [None] * 3
    used = {tuple(file.name.split()[1:]) for file in tmp_path.glob("gpu *")}
    assert len(used & ALL_GPUS) == 3


def test_packed_samples_of_two_nodes_get_a_gpu_on_each(slurm, tmp_path):
    all_began = 'until test $(wc -l < "$top/begun") = 4; do sleep 0.1; done'
    study = gpu_study(tmp_path, all_began, 2, ["nodes = 2", "ranks = 2"], "{{ launcher }}")
    with executing(campaign_of(study, quick_profile("slurm-packed"))) as attempts:
        attempts.start(0, 1)
        assert attempts.causes(0, 1) == [None, None]
    seen = visits(tmp_path)
    assert sorted(visit.node for visit in seen if visit.sample == 0) == ["n1", "n2"]
    assert {(visit.node, *visit.gpus) for visit in seen} == ALL_GPUS


def test_a_packed_sample_is_stopped_at_its_own_walltime(slurm, tmp_path):
    study = shell_study(tmp_path, "sleep 600", 1, 'resources.walltime = "1s"')
    with executing(campaign_of(study, quick_profile("slurm-packed"))) as attempts:
        attempts.start(0)
        failure = attempts.failure(0)
    assert (failure.cause, failure.message) == (Cause.TIME_LIMIT, "stopped after 1 s")


def allocation(slurm, monkeypatch, *options):
    """Put this process into a new job, as `salloc` would."""
    job = slurm.command("sbatch", "--parsable", "-o/dev/null", *options, "--wrap=sleep 600").strip()
    wait_until(lambda: slurm.jobs("R") and not slurm.jobs("PD"), "the job")
    monkeypatch.setenv("SLURM_JOB_ID", job)
    return job


@pytest.mark.parametrize(
    ("resources", "ranks", "at_once"),
    [((), 1, 4), (("nodes = 2", "ranks = 4"), 4, 2)],
    ids=["one rank", "MPI"],
)
def test_an_allocation_is_shared_and_its_solvers_write_checkpoints_on_sigterm(
    slurm, tmp_path, monkeypatch, resources, ranks, at_once
):
    hold = f"test $i = 0 -o -e checkpoint || {UNTIL_STOPPED}"
    study = gpu_study(tmp_path, hold, at_once + 2, resources, "{{ launcher }}")
    folder, stopped = campaign_of(study, quick_profile("slurm-allocation")), range(1, at_once + 1)
    job = allocation(slurm, monkeypatch, "--nodes=2", "--ntasks-per-node=4", "--gres=gpu:2")
    with executing(folder) as attempts:
        attempts.start(*range(at_once))
        assert attempts.causes(0) == [None]
        attempts.start(at_once)
        wait_until(lambda: len(begun(tmp_path)) == (at_once + 1) * ranks, "full nodes")
        attempts.start(at_once + 1)
        os.kill(os.getpid(), signal.SIGTERM)
        reason = wait_until(lambda: attempts.stop_reason, "the driver to stop")
    assert isinstance(reason, AllocationEndsError) and "No solve has" not in str(reason)
    assert checkpoints(folder) == list(stopped)
    assert [causes(folder, sample) for sample in stopped] == [[Cause.INTERRUPTED]] * at_once
    with executing(folder) as attempts:
        attempts.start(1)
        assert attempts.causes(1) == [None]
    assert solves(tmp_path) == sorted([0, 1, *stopped]) and list(slurm.jobs()) == [job]
    seen = visits(tmp_path)
    assert {(visit.node, *visit.gpus) for visit in seen} == ALL_GPUS and sharing_a_gpu(seen) == []


def test_a_task_of_a_job_array_uses_only_its_own_cores_and_stops_an_orphan_there(
    slurm, tmp_path, monkeypatch
):
    """The last task has the id of the whole array."""
    job = allocation(slurm, monkeypatch, "--array=0-2", "--cpus-per-task=2", "--gres=gpu:1", "-t9")
    profile = quick_profile("slurm-allocation")
    assert [(node.cores, node.gpus) for node in SlurmJob(profile).nodes()] == [(2, 1)]
    slurm.command("scontrol", "update", f"job={job}_2", "timelimit=30")
    assert SlurmJob(profile).clock().limit == 30 * 60
    folder = campaign_of(gpu_study(tmp_path, f"test -e checkpoint || {UNTIL_STOPPED}", 2), profile)
    with executing(folder) as killed:
        killed.start(0)
        wait_until(lambda: begun(tmp_path), "the solve")
        assert stop_file(folder, read_manifest(folder).profile, 0).exists()

        def stop_orphans_and_wait(*arguments):
            # The "killed" driver still runs. It must read the failure note before the next
            # driver removes that note.
            stop_orphans(*arguments)
            assert checkpoints(folder) == [0]
            assert killed.causes(0) == [Cause.INTERRUPTED]

        monkeypatch.setattr(state, "stop_orphans", stop_orphans_and_wait)
        with executing(folder) as attempts:
            assert killed.futures[0].done()
            attempts.start(0)
            assert attempts.causes(0) == [None]
