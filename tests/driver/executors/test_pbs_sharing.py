"""Samples side by side in a job of the stand-in for PBS, which puts two chunks on each host."""

import shlex
import subprocess

from orchestrator.campaign.attempts.ledger import Cause
from tests.command_line import QUICK, driver, solves
from tests.driver.executors.sharing import (
    UNTIL_STOPPED,
    begun,
    causes,
    gpu_study,
    sharing_a_gpu,
    visits,
)
from tests.slurm_cluster import wait_until


def test_a_packs_time_limit_costs_only_the_sample_that_still_runs(pbs, tmp_path):
    pbs.configure(held=True)
    all_began = 'until test $(wc -l < "$top/begun") -ge 5; do sleep 0.3; done'
    fails_once = 'test $i = 2 && mkdir "$top/failed" && exit 7'
    hold = f"{all_began}; {fails_once}; test $i != 3 -o -e checkpoint || {UNTIL_STOPPED}"
    study, out = gpu_study(tmp_path, hold, 5, ['walltime = "1h"']), tmp_path / "run"
    arguments = "run", study, "--profile", "pbs-packed", *QUICK, "--out", out
    with driver(*arguments):
        wait_until(lambda: len(pbs.jobs()) == 2, "two jobs")
    pbs.configure(held=False)
    ends = "records/0.json", "records/1.json", "records/4.json", "attempts/2.1.failure"
    wait_until(lambda: all((out / name).exists() for name in ends), "all but sample 3")
    pbs.expire("1.pbshost")
    with driver(*arguments) as process:
        assert process.wait() == 0
    assert solves(tmp_path) == [0, 1, 2, 2, 3, 3, 4]
    assert [causes(out, sample)[0] for sample in range(4)] == [
        None,
        None,
        Cause.SOLVER,
        Cause.TIME_LIMIT,
    ]
    asked = [(j["Resource_List.select"], j["Resource_List.walltime"]) for j in pbs.jobs().values()]
    chunk = "ncpus=1:mpiprocs=1:ompthreads=1:ngpus=1"
    expected = [(1, 1), (1, 1), (1, 2), (4, 1)]
    assert sorted(asked) == [(f"{count}:{chunk}", f"0{hours}:00:00") for count, hours in expected]
    seen = visits(tmp_path)
    assert {v.node for v in seen} == {"host0", "host1"} and sharing_a_gpu(seen) == []
    assert (out / "records/2.json").stat().st_mode == (out / "campaign.json").stat().st_mode


def test_an_allocation_is_shared_and_the_same_script_goes_on_from_checkpoints(pbs, tmp_path):
    hold = f"test -e checkpoint -o $i = 4 || {UNTIL_STOPPED}"
    study, out = gpu_study(tmp_path, hold, 5, ["retries = 0"]), tmp_path / "run"
    run = ["colloc", "run", study, "--profile", "pbs-allocation", *QUICK, "--out", out]
    header = "-N mine", "-l select=2:ncpus=4:ngpus=2", "-l place=scatter", "-l walltime=01:00:00"
    start = f"export PATH=$PBS_O_PATH; {shlex.join(map(str, run))} >> {tmp_path}/log 2>&1"
    script = "\n".join(["#!/bin/bash", *(f"#PBS {each}" for each in header), start])

    subprocess.run("qsub", input=script, text=True, check=True)
    wait_until(lambda: begun(tmp_path) == [0, 1, 2, 3], "full nodes", timeout=300)
    pbs.alter("1.pbshost", walltime="00:00:16")
    wait_until(lambda: not pbs.live_jobs(), "its end")
    assert [causes(out, sample) for sample in range(5)] == [[Cause.INTERRUPTED]] * 4 + [[]]
    subprocess.run("qsub", input=script, text=True, check=True)
    wait_until(lambda: not pbs.live_jobs(), "the second job's end", timeout=300)
    codes = {id: job["Exit_status"] for id, job in pbs.jobs().items()}
    assert codes == {"1.pbshost": 75, "2.pbshost": 0}, (tmp_path / "log").read_text()
    assert "No solve has ended in this job" in (tmp_path / "log").read_text()
    assert solves(tmp_path) == [0, 0, 1, 1, 2, 2, 3, 3, 4]
    seen = visits(tmp_path)
    assert {v.node for v in seen} == {"host0", "host1"} and sharing_a_gpu(seen) == []
