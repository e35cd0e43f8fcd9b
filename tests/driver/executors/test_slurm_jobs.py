"""A job for each attempt, on the real Slurm."""

import numpy as np
import pytest
import xarray

from orchestrator import Campaign, Study, run
from orchestrator.campaign.attempts.ledger import Attempt, Cause, note, read_ledger
from orchestrator.campaign.fs.paths import Folder
from orchestrator.driver.background import in_background
from orchestrator.driver.cancel import cancel
from orchestrator.driver.executors.jobs.script import job_script
from orchestrator.schedulers.slurm import Slurm
from tests.command_line import HOLD, QUICK, SLOW_AT_FIRST, driver, shell_study, solves
from tests.driver.executors.harness import campaign_of, executing, quick_profile
from tests.slurm_cluster import wait_until, wrap

pytestmark = pytest.mark.slurm


def test_a_killed_drivers_jobs_are_adopted_and_the_mean_is_always_the_weighted_sum(slurm, tmp_path):
    hold = 'until test $i -lt 2 -o -e "$top/go"; do sleep 0.2; done'
    study = shell_study(tmp_path, hold, 5, "resources.threads = 4")
    out, before = tmp_path / 'it\'s a "100%" run', slurm.jobs("all")

    def samples_in_the_mean():
        statistics = xarray.open_zarr(out / "store.zarr", group="statistics", chunks=None).load()
        weights, points = statistics.drag_weight.values, np.load(out / "points.npy")[:, 0]
        assert statistics.drag_mean.item() == pytest.approx(weights @ points, abs=1e-12)
        return np.count_nonzero(weights)

    with driver("run", study, "--profile", "slurm", *QUICK, "--out", out):
        wait_until(lambda: len(solves(tmp_path)) == 4 and slurm.jobs("PD"), "a full queue")
        wait_until(lambda: Campaign.open(out).status().statistics_samples, "statistics")
    assert Campaign.open(out).status().state == "stopped" and samples_in_the_mean() <= 2
    (tmp_path / "go").touch()
    assert run(Study.load(study), quick_profile("slurm"), out).status().state == "complete"
    assert solves(tmp_path) == [0, 1, 2, 3, 4] and samples_in_the_mean() == 5
    assert len(slurm.jobs("all").keys() - before.keys()) == 5
    assert (out / "logs/0.job.log").exists()


def test_a_job_that_was_accepted_as_the_driver_died_is_found_again(slurm, tmp_path):
    study, profile = shell_study(tmp_path, HOLD, 1), quick_profile("slurm")
    folder, attempt = campaign_of(study, profile), Attempt(1, job_name=tmp_path.name)
    note(folder, 0, attempt)
    job = Slurm(profile).submit(job_script(folder, Study.load(study), profile, {0: attempt}))
    with executing(folder) as attempts:
        attempts.start(0)
        wait_until(lambda: read_ledger(folder, 0).attempts[0].job_id == job, "its id in the ledger")
        (tmp_path / "go").touch()
        assert attempts.causes(0) == [None]
    assert Slurm(profile).find(tmp_path.name) == [job]


def test_a_submission_that_times_out_although_accepted_is_not_repeated(
    slurm, tmp_path, monkeypatch, caplog
):
    words = "Socket timed out on send/recv operation"
    wrap("sbatch", f'$real "$@" >/dev/null; echo "{words}" >&2; exit 1', tmp_path, monkeypatch)
    before = slurm.jobs("all")
    with executing(campaign_of(shell_study(tmp_path), quick_profile("slurm"))) as attempts:
        attempts.start(0)
        assert attempts.causes(0) == [None]
    assert words in caplog.text and len(slurm.jobs("all").keys() - before.keys()) == 1


def test_an_outage_of_the_controller_fails_no_attempt(slurm, tmp_path, caplog):
    profile = quick_profile("slurm", max_jobs=1, command_timeout="2s")
    with executing(campaign_of(shell_study(tmp_path, HOLD), profile)) as attempts:
        attempts.start(0, 1)
        wait_until(lambda: solves(tmp_path), "the first solve")
        slurm.stop_daemon("slurmctld")
        wait_until(lambda: "Waiting for the scheduler" in caplog.text, "a failed poll")
        slurm.start_controller()
        (tmp_path / "go").touch()
        assert attempts.causes(0, 1) == [None, None]
    assert solves(tmp_path) == [0, 1]


def test_a_requeue_costs_nothing_and_each_other_end_of_a_job_is_named(slurm, tmp_path):
    command = f'echo $SLURM_JOB_ID $SLURMD_NODENAME > "$top/job$i"; {SLOW_AT_FIRST}'
    study = shell_study(tmp_path, command, 5, 'resources.walltime = "5min"')
    with executing(campaign_of(study, quick_profile("slurm"))) as attempts:
        attempts.start(*range(5))  # four fill one node
        wait_until(lambda: len(list(tmp_path.glob("run/work/*/checkpoint"))) == 5, "five solves")
        places = [(tmp_path / f"job{sample}").read_text().split() for sample in range(5)]
        jobs, nodes = zip(*places, strict=True)
        lost, late, requeued, cancelled, _ = sorted(range(5), key=lambda i: nodes.count(nodes[i]))
        assert nodes.count(nodes[lost]) == 1
        slurm.expire(jobs[late])
        slurm.command("scancel", jobs[cancelled])
        slurm.command("scontrol", "requeue", jobs[requeued])
        slurm.command("scontrol", "update", f"job={jobs[lost]}", "requeue=0")
        slurm.command("scontrol", "update", f"node={nodes[lost]}", "state=down", "reason=test")
        slurm.command("scontrol", "update", f"node={nodes[lost]}", "state=resume")

        def start_again():  # Slurm would let a requeued job wait for two minutes
            slurm.command("scontrol", "update", f"job={jobs[requeued]}", "starttime=now")
            return attempts.futures[requeued].done()

        wait_until(start_again, "the requeued job", interval=1)
        expected = [None, Cause.CANCELLED, Cause.LOST, Cause.TIME_LIMIT]
        assert attempts.causes(requeued, cancelled, lost, late) == expected
        assert "NODE_FAIL" in attempts.failure(lost).message
    assert solves(tmp_path) == sorted([*range(5), requeued])


def test_a_retry_gets_the_time_and_memory_of_its_attempt(slurm, tmp_path):
    command = 'squeue -hj $SLURM_JOB_ID -o "%l %m" > "$top/granted"'
    study = shell_study(tmp_path, command, extra='resources = { memory = "1GB", walltime = "1h" }')
    with executing(campaign_of(study, quick_profile("slurm"))) as attempts:
        attempts.start(0, memory=3 * 2**30, walltime=5400)
        assert attempts.causes(0) == [None]
    assert (tmp_path / "granted").read_text() == "1:30:00 3G\n"


def test_cancel_stops_the_driver_and_empties_the_queue(slurm, tmp_path):
    study, folder = shell_study(tmp_path, HOLD, 2), Folder(tmp_path / "run")

    def cancel_once_they_run():
        wait_until(lambda: len(solves(tmp_path)) == 2, "the solves")
        return cancel(folder)

    cancelled = in_background(cancel_once_they_run)
    with pytest.raises(KeyboardInterrupt):
        run(Study.load(study), quick_profile("slurm"), folder.root)
    assert cancelled.result() == 2
    wait_until(lambda: not slurm.jobs(), "an empty queue")
    assert Campaign(folder).status().samples["pending"] == 2
