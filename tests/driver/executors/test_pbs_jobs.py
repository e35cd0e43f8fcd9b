"""A job for each attempt, on the stand-in for PBS."""

import pytest

from orchestrator import Campaign, Study, run
from orchestrator.campaign.attempts.ledger import Cause, Obstacle, read_ledger
from orchestrator.campaign.manifest import UPGRADE
from tests.command_line import HOLD, SLOW_AT_FIRST, shell_study, solves
from tests.driver.executors.harness import campaign_of, executing, quick_profile
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "history", "prologue_seconds", "cause"),
    [
        ("pbs", True, 0, Cause.TIME_LIMIT),
        ("torque", True, 0, Cause.TIME_LIMIT),
        # Without history, only the job's age shows why it was ended.
        ("pbs", False, 3599, Cause.TIME_LIMIT),
        ("pbs", False, 0, Cause.LOST),
    ],
)
def test_a_time_limit_is_named(pbs, tmp_path, name, history, prologue_seconds, cause):
    pbs.configure(history=history, torque=name == "torque")
    study = shell_study(tmp_path, SLOW_AT_FIRST, 1, 'resources.walltime = "1h"')
    profile = quick_profile(name, prologue=[f"SECONDS={prologue_seconds}"])
    with executing(campaign_of(study, profile, "a 'b'")) as attempts:
        attempts.start(0)
        wait_until((attempts.folder.work(0) / "checkpoint").exists, "the solve")
        pbs.expire(*pbs.jobs())
        assert attempts.causes(0) == [cause]


def test_an_outage_and_a_limit_on_queued_jobs_fail_no_attempt(pbs, tmp_path, caplog):
    pbs.configure(max_queued=1, history=False)
    folder = campaign_of(shell_study(tmp_path, HOLD, 2), quick_profile("pbs"))
    with executing(folder) as attempts:
        attempts.start(0, 1)
        wait_until(lambda: Campaign(folder).status().waiting.get(1), "the reason in the status")
        assert "would exceed" in Campaign(folder).status().waiting[1]
        pbs.configure(down=True)
        (tmp_path / "go").touch()
        wait_until(lambda: not pbs.live_jobs(), "a job that ends during the outage")
        wait_until(lambda: "Waiting for the scheduler" in caplog.text, "a failed poll")
        pbs.configure(down=False)
        assert attempts.causes(0, 1) == [None, None]
    assert (solves(tmp_path), len(pbs.jobs())) == ([0, 1], 2)


def test_the_next_driver_adopts_the_jobs_and_the_status_says_why_they_wait(pbs, tmp_path):
    pbs.configure(held=True)
    study = shell_study(tmp_path, samples=2)
    folder = campaign_of(study, quick_profile("pbs"))
    with executing(folder) as attempts:
        attempts.start(0, 1)
        wait_until(lambda: len(Campaign(folder).status().waiting) == 2, "their reasons")
    assert Campaign(folder).status().to_json()["waiting"] == {"Not Running": 2}
    with pytest.raises(ValueError, match="run `colloc cancel` first"):
        run(Study.load(study), quick_profile("local"), folder.root)
    with executing(folder) as attempts:
        attempts.start(0, 1)
        pbs.configure(held=False)
        assert attempts.causes(0, 1) == [None, None]
    assert (solves(tmp_path), len(pbs.jobs())) == ([0, 1], 2)


def test_a_job_that_can_never_run_is_deleted_and_refused_in_the_servers_words(pbs, tmp_path):
    study = shell_study(tmp_path, extra="resources.threads = 64")
    with executing(campaign_of(study, quick_profile("pbs"))) as attempts:
        attempts.start(0)
        failure = attempts.failure(0)
    assert failure.cause is Cause.REFUSED
    assert "Can Never Run: Insufficient amount of resource: ncpus" in failure.message
    wait_until(lambda: not pbs.live_jobs(), "an empty queue")


def test_no_job_is_submitted_once_the_campaign_is_on_hold(pbs, tmp_path):
    folder = campaign_of(shell_study(tmp_path), quick_profile("pbs"))
    folder.hold.touch()
    with executing(folder) as attempts:
        attempts.start(0)
        assert attempts.failure(0).obstacle is Obstacle.HELD
    assert not pbs.jobs() and not read_ledger(folder, 0).attempts[0].job_name


def test_a_job_that_ran_an_older_release_is_marked_as_such(pbs, tmp_path):
    prologue = [f"echo 'this colloc reads formats up to 2: {UPGRADE}'; exit 1"]
    profile = quick_profile("pbs", prologue=prologue, visibility_timeout="0s")
    with executing(campaign_of(shell_study(tmp_path), profile)) as attempts:
        attempts.start(0)
        assert attempts.failure(0).obstacle is Obstacle.OLD_RELEASE


def test_pilots_and_a_reducer_job_run_on_pbs(pbs, tmp_path, caplog):
    profile = quick_profile("pbs-gpu", mode="pilot", host="127.0.0.1", max_jobs=1)
    run(Study.load(shell_study(tmp_path, samples=2)), profile, tmp_path / "run")
    roles = sorted(job["Job_Name"].rpartition("-")[2] for job in pbs.jobs().values())
    assert (roles, solves(tmp_path)) == (["pilot", "reducer"], [0, 1])
    assert "river reduces" not in caplog.text
