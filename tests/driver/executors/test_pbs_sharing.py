"""Samples side by side in a job of the stand-in for PBS, which puts two chunks on each host."""

import os
import subprocess

import pytest

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.driver.executors.allocation.countdown import AllocationEndsError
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

pytestmark = pytest.mark.slow


def test_at_a_packs_limit_the_solver_on_the_second_node_finishes_its_checkpoint(pbs, tmp_path):
    """The first node is idle by then, so nothing there keeps the job alive."""
    hold = f"{UNTIL_GO}; test $i = 1 && exit 7; test $i != 3 -o -e checkpoint || {UNTIL_STOPPED}"
    study = gpu_study(tmp_path, hold, 4, ['walltime = "1h"'])
    folder = campaign_of(study, quick_profile("pbs-packed"))
    with executing(folder) as attempts:
        attempts.start(0, 1, 2, 3)
        wait_until(lambda: begun(tmp_path) == [0, 1, 2, 3], "four solves at once")
        (tmp_path / "go").touch()
        assert attempts.causes(0, 1, 2) == [None, Cause.SOLVER, None]
        pbs.expire("1.pbshost")
        assert attempts.causes(3) == [Cause.TIME_LIMIT] and checkpoints(folder) == [3]
        attempts.start(3)
        assert attempts.causes(3) == [None]
    asked = [(j["Resource_List.select"], j["Resource_List.walltime"]) for j in pbs.jobs().values()]
    chunk = "ncpus=1:mpiprocs=1:ompthreads=1:ngpus=1"
    assert sorted(asked) == [(f"1:{chunk}", "02:00:00"), (f"4:{chunk}", "01:00:00")]
    seen = visits(tmp_path)
    assert {visit.node for visit in seen} == {"host0", "host1"} and sharing_a_gpu(seen) == []
    assert folder.record(2).stat().st_mode == folder.manifest.stat().st_mode
    assert not list(folder.logs.glob(".*"))


@pytest.mark.parametrize(
    ("qstat", "age", "keys"),
    [
        (r"printf 'Job Id: 1\n    exec_host = a\n    Resource_List.walltime = 00:00:01'", 0, ""),
        ("exit 1", 3590, 'resources.walltime = "1h"'),
    ],
    ids=["by the server's clock, with no walltime in the study", "by the job's own clock"],
)
def test_a_pack_stops_its_solvers_before_the_jobs_limit(pbs, tmp_path, qstat, age, keys):
    (tmp_path / "qstat").write_text(f"#!/bin/bash\n{qstat}")
    (tmp_path / "qstat").chmod(0o755)
    profile = quick_profile("pbs-packed", prologue=[f"PATH={tmp_path}:$PATH; SECONDS={age}"])
    study = shell_study(tmp_path, "sleep 600", 1, keys)
    with executing(campaign_of(study, profile)) as attempts:
        attempts.start(0)
        failure = attempts.failure(0)
    assert (failure.cause, failure.message) == (Cause.TIME_LIMIT, "stopped after 1 s")


def allocation(pbs, monkeypatch):
    """Put this process into a job of two hosts, as if it were that job's script."""
    header = "-N mine", "-l select=2:ncpus=4:ngpus=2", "-l place=scatter", "-l walltime=01:00:00"
    script = "\n".join(["#!/bin/bash", *(f"#PBS {line}" for line in header), "sleep 600"])
    job = subprocess.check_output("qsub", input=script, text=True).strip()
    wait_until(lambda: pbs.jobs()[job]["job_state"] == "R", "the job")
    node_file = str(pbs.home / f"{job}.nodes")
    for name, value in {"PBS_JOBID": job, "PBS_NODEFILE": node_file, "PBS_HOST": "host0"}.items():
        monkeypatch.setenv(name, value)
    return job


def test_an_allocation_is_shared_and_the_next_one_goes_on_from_checkpoints(
    pbs, tmp_path, monkeypatch
):
    study = gpu_study(tmp_path, f"test -e checkpoint -o $i = 4 || {UNTIL_STOPPED}", 5)
    folder, first = (
        campaign_of(study, quick_profile("pbs-allocation")),
        allocation(pbs, monkeypatch),
    )
    with executing(folder) as attempts:
        attempts.start(0, 1, 2, 3)
        wait_until(lambda: begun(tmp_path) == [0, 1, 2, 3], "full nodes")
        attempts.start(4)
        pbs.age(first, used="00:59:00")
        reason = wait_until(lambda: attempts.stop_reason, "the end of the job")
    assert isinstance(reason, AllocationEndsError) and "No solve has ended" in str(reason)
    assert [causes(folder, sample) for sample in range(5)] == [[Cause.INTERRUPTED]] * 4 + [[]]
    assert checkpoints(folder) == [0, 1, 2, 3]
    allocation(pbs, monkeypatch)
    with executing(folder) as attempts:
        attempts.start(3, 4)
        assert attempts.causes(3, 4) == [None, None]
    assert solves(tmp_path) == [0, 1, 2, 3, 3, 4]
    seen = visits(tmp_path)
    assert {visit.node for visit in seen} == {"host0", "host1"} and sharing_a_gpu(seen) == []


def test_on_a_cray_each_sample_of_a_pack_is_launched_on_its_own_cores(pbs, tmp_path):
    (tmp_path / "mpiexec").write_text(f'#!/bin/bash\necho "$@" >> {tmp_path}/launches')
    (tmp_path / "mpiexec").chmod(0o755)
    prologue = [f"PATH={tmp_path}:$PATH"]
    profile = quick_profile("pbs-cray", samples_per_job=2, prologue=prologue)
    with executing(
        campaign_of(shell_study(tmp_path, "{{ launcher }} solver"), profile)
    ) as attempts:
        attempts.start(0, 1)
        assert attempts.causes(0, 1) == [None, None]
    launches = [line.split() for line in (tmp_path / "launches").read_text().splitlines()]
    bindings = {words.pop(-2) for words in launches}
    assert {" ".join(words[2:]) for words in launches} == {
        "-n 1 --ppn 1 --depth 1 --cpu-bind solver"
    }
    allowed = {f"list:{core}" for core in os.sched_getaffinity(0)}
    assert bindings == {"depth"} if len(allowed) == 1 else len(bindings & allowed) == 2
