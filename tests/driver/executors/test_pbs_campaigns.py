"""Whole campaigns on the stand-in for PBS."""

import json

import pytest

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from tests.command_line import HOLD, QUICK, SLOW_AT_FIRST, colloc, driver, shell_study, solves
from tests.slurm_cluster import wait_until


@pytest.mark.parametrize(
    ("profile", "history", "prologue_seconds", "cause", "next_walltime"),
    [
        ("pbs", True, 0, Cause.TIME_LIMIT, "01:30:00"),
        ("torque", True, 0, Cause.TIME_LIMIT, "01:30:00"),
        # Without history, only the job's age tells why it was ended.
        ("pbs", False, 3599, Cause.TIME_LIMIT, "01:30:00"),
        ("pbs", False, 0, Cause.LOST, "01:00:00"),
    ],
)
def test_a_time_limit_is_named_and_retried_with_more_up_to_the_cap(
    pbs, tmp_path, profile, history, prologue_seconds, cause, next_walltime
):
    pbs.configure(history=history, torque=profile == "torque")
    study = shell_study(tmp_path, SLOW_AT_FIRST, 1, 'resources.walltime = "1h"')
    out, prologue = tmp_path / "a 'b'", f'profile.prologue=["SECONDS={prologue_seconds}"]'
    settings = "--set", "profile.max_walltime=90min", "--set", prologue
    with driver("run", study, "--profile", profile, *QUICK, *settings, "--out", out) as process:
        wait_until(lambda: list(out.glob("work/*/checkpoint")), "the solve")
        pbs.expire(*pbs.jobs())
        assert process.wait() == 0
    first, second = read_ledger(Campaign.open(out).folder, 0).attempts
    assert (first.failure.cause, solves(tmp_path)) == (cause, [0, 0])
    assert pbs.jobs()[second.job_id]["Resource_List.walltime"] == next_walltime
    assert Campaign.open(out).samples.drag.values.tolist() == [0.5]


def test_an_outage_and_a_submit_limit_cost_no_retry(pbs, tmp_path):
    pbs.configure(max_queued=2, history=False)
    study, out = shell_study(tmp_path, HOLD, 4, "resources.retries = 0"), tmp_path / "run"
    with driver("run", study, "--profile", "pbs", *QUICK, "--out", out) as process:
        next(line for line in process.stdout if "per-user limit" in line)
        assert "waiting: qsub: would exceed" in colloc("status", out)
        pbs.configure(down=True)
        (tmp_path / "go").touch()
        wait_until(lambda: not pbs.live_jobs(), "jobs that end during the outage")
        assert "PBS does not answer" in colloc("check", study, "--profile", "pbs")
        pbs.configure(down=False)
        assert process.wait() == 0
    assert (solves(tmp_path), len(pbs.jobs())) == ([0, 1, 2, 3], 4)


def test_a_killed_drivers_jobs_are_adopted_and_status_says_why_they_wait(pbs, tmp_path):
    pbs.configure(held=True)
    study, out = shell_study(tmp_path, samples=6), tmp_path / "run"
    with driver("run", study, "--profile", "pbs", *QUICK, "--out", out):
        wait_until(lambda: len(pbs.jobs()) == 6, "six jobs")
        wait_until(lambda: len(Campaign.open(out).status().waiting) == 6, "their reasons")
    assert json.loads(colloc("status", out, "--json"))["waiting"] == {"Not Running": 6}
    assert "run `colloc cancel` first" in colloc("resume", out, "--profile", "local", code=2)
    pbs.configure(held=False)
    wait_until(lambda: len(solves(tmp_path)) == 6, "the solves")
    colloc("resume", out)
    assert (solves(tmp_path), len(pbs.jobs())) == (list(range(6)), 6)


def test_a_job_that_can_never_run_stops_the_campaign(pbs, tmp_path):
    study = shell_study(tmp_path, extra="resources.threads = 64")
    text = colloc("run", study, "--profile", "pbs", *QUICK, "--out", tmp_path / "run", code=1)
    assert "Can Never Run: Insufficient amount of resource: ncpus" in text
    wait_until(lambda: not pbs.live_jobs(), "an empty queue")


def test_pilots_and_a_reducer_job_run_on_pbs(pbs, tmp_path):
    settings = "--set", "profile.mode=pilot", "--set", "profile.host=127.0.0.1"
    arguments = *QUICK, *settings, "--set", "profile.max_jobs=1", "--out", tmp_path / "run"
    assert "driver reduces" not in colloc(
        "run", shell_study(tmp_path), "--profile", "pbs-gpu", *arguments
    )
    roles = sorted(job["Job_Name"].rpartition("-")[2] for job in pbs.jobs().values())
    assert (roles, solves(tmp_path)) == (["pilot", "reducer"], [0, 1, 2, 3])
