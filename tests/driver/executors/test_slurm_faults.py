import shutil
import time

import pytest

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from tests.command_line import HOLD, QUICK, SLOW_AT_FIRST, colloc, driver, shell_study, solves
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slurm
ON_SLURM = ("--profile", "slurm", *QUICK)


def attempts(out, sample):
    return read_ledger(Campaign.open(out).folder, sample).attempts


def test_a_submission_that_times_out_although_accepted_is_not_repeated(
    slurm, tmp_path, monkeypatch
):
    (tmp_path / "sbatch").write_text(f'#!/bin/bash\n{shutil.which("sbatch")} "$@"; exec sleep 30\n')
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    study, before = shell_study(tmp_path, samples=1), slurm.jobs("all")
    timeout = "--set", "profile.command_timeout=3s"
    assert "sbatch timed out" in colloc(
        "run", study, *ON_SLURM, *timeout, "--out", tmp_path / "run"
    )
    assert solves(tmp_path) == [0] and len(slurm.jobs("all").keys() - before.keys()) == 1


def test_a_controller_outage_costs_no_retry(slurm, tmp_path):
    study, out = shell_study(tmp_path, HOLD, 2, "resources.retries = 0"), tmp_path / "run"
    settings = "--set", "profile.max_jobs=1", "--set", "profile.command_timeout=3s"
    with driver("run", study, *ON_SLURM, *settings, "--out", out) as process:
        wait_until(lambda: solves(tmp_path), "the first solve")
        slurm.stop_daemon("slurmctld")
        next(line for line in process.stdout if "Waiting for the scheduler" in line)
        slurm.start_controller()
        (tmp_path / "go").touch()
        assert process.wait() == 0
    assert solves(tmp_path) == [0, 1]


def test_a_requeue_a_lost_node_and_a_time_limit_each_end_in_one_result(slurm, tmp_path):
    command = f'echo $SLURM_JOB_ID $SLURMD_NODENAME > "$top/job$i"; {SLOW_AT_FIRST}'
    study, out = (
        shell_study(tmp_path, command, 3, 'resources = { walltime = "5min", threads = 2 }'),
        tmp_path / "run",
    )
    with driver("run", study, *ON_SLURM, "--out", out) as process:
        wait_until(lambda: len(list(out.glob("work/*/checkpoint"))) == 3, "three solves")
        jobs = {i: (tmp_path / f"job{i}").read_text().split() for i in range(3)}
        nodes = [node for _, node in jobs.values()]
        requeued, late, lost = sorted(jobs, key=lambda i: -nodes.count(nodes[i]))
        slurm.command("scontrol", "requeue", jobs[requeued][0])
        slurm.command("scontrol", "update", f"job={jobs[lost][0]}", "requeue=0")
        slurm.command("scontrol", "update", f"node={nodes[lost]}", "state=down", "reason=test")
        slurm.command("scontrol", "update", f"node={nodes[lost]}", "state=resume")
        slurm.expire(jobs[late][0])
        while process.poll() is None:  # Slurm would let a requeued job wait for two minutes
            slurm.command("scontrol", "update", f"job={jobs[requeued][0]}", "starttime=now")
            time.sleep(1)
        assert process.returncode == 0
    assert solves(tmp_path) == [0, 0, 1, 1, 2, 2] and len(attempts(out, requeued)) == 1
    assert "NODE_FAIL" in attempts(out, lost)[0].failure.message
    first, second = attempts(out, late)
    assert (first.failure.cause, second.walltime) == (Cause.TIME_LIMIT, 600)


def test_a_sample_out_of_memory_is_retried_with_more_up_to_the_cap(slurm, tmp_path):
    study = shell_study(tmp_path, samples=1, extra='resources.memory = "1GB"')
    study.write_text(
        study.read_text().split("outputs.drag")[0]
        + 'solver.function = "m.py:f"\nresources.memory = "1GB"'
    )
    (tmp_path / "m.py").write_text(
        "import os\ndef f(p):\n    megabytes = int(os.environ['SLURM_MEM_PER_NODE'])\n"
        "    return {'megabytes': megabytes + len(bytes(2**60 * (megabytes < 3000)))}"
    )
    colloc("run", study, *ON_SLURM, "--set", "profile.max_memory=3GB", "--out", tmp_path / "run")
    assert [each.failure.cause for each in attempts(tmp_path / "run", 0)[:2]] == [Cause.MEMORY] * 2
    assert Campaign.open(tmp_path / "run").samples.megabytes.values.tolist() == [3072]
