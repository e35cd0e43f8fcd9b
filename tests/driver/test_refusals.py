"""What a scheduler's refusals, and answers that we do not know, do to a campaign."""

import threading
import time

import pytest

from orchestrator import CollocError, Profile, Study, run
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, note, read_ledger
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.paths import Folder
from orchestrator.driver.cancel import cancel
from orchestrator.driver.executors.registry import executor_for
from orchestrator.schedulers.base import RequestRefusedError
from tests.command_line import HOLD, SLOW_AT_FIRST, shell_study, solves
from tests.slurm_cluster import wait_until, wrap
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow


def profile(scheduler="pbs", **settings):
    return Profile(scheduler=scheduler, dashboard_port=0, poll_interval="0.1s", **settings)


def attempts(folder, sample=0):
    return read_ledger(Folder(folder / "run"), sample).attempts


def meanwhile(condition, action):
    def act():
        wait_until(condition, "the moment")
        action()

    threading.Thread(target=act, daemon=True).start()


def test_a_retry_beyond_the_queues_limit_goes_on_from_its_checkpoint(pbs, tmp_path, caplog):
    pbs.configure(max_walltime="01:30:00")
    study = shell_study(tmp_path, SLOW_AT_FIRST, 1, 'resources = { walltime = "1h", retries = 1 }')
    meanwhile(lambda: list(tmp_path.glob("run/work/*/checkpoint")), lambda: pbs.expire("1.pbshost"))
    assert run(Study.load(study), profile(), tmp_path / "run").status().state == "complete"
    assert [attempt.walltime for attempt in attempts(tmp_path)] == [3600, 7200, 3600]
    assert "violates queue and/or server resource limits" in caplog.text


@pytest.mark.slurm
def test_a_retry_that_slurm_queues_but_can_never_start_goes_back_too(slurm, tmp_path, caplog):
    study = shell_study(tmp_path, samples=1, extra='resources = { walltime = "1min", retries = 1 }')
    study, out = Study.load(study), tmp_path / "run"
    with slurm.partition("short", "MaxTime=1"):
        with pytest.raises(RequestRefusedError, match="invalid partition"):
            run(study, profile("slurm", queue="nowhere"), out)
        note(Folder(out), 0, Attempt(2, 60, job_id="1", failure=Failure(Cause.TIME_LIMIT, "")))
        assert run(study, profile("slurm", queue="short"), out).status().state == "complete"
        assert not slurm.jobs()
    assert [attempt.walltime for attempt in attempts(tmp_path)] == [60, 60, 120, 60]
    assert "partition short allows 1 min, not 2" in caplog.text


def solve_and_read_again(tmp_path, resources, where):
    """Returns for each attempt at reading whether it asked for the resources of a solve."""
    file = shell_study(tmp_path, samples=1, extra=f"resources = {{ {resources} }}")
    run_without_driver(file)
    (tmp_path / "reader.py").write_text("def read(path):\n    return 2 * float(path.read_text())")
    file.write_text(
        f'{file.read_text()}\noutputs.twice = {{ file = "drag.txt", reader = "reader.py:read" }}'
    )
    samples = run(Study.load(file), where, tmp_path / "run").samples
    assert samples.twice.values.tolist() == [1.0] and solves(tmp_path) == [0]
    return [attempt.asks_as_solve for attempt in attempts(tmp_path)]


def test_a_reading_that_a_sites_rule_refuses_without_a_gpu_asks_as_the_solve_did(
    pbs, tmp_path, monkeypatch, caplog
):
    rule = 'script=$(cat); [[ $script == *ngpus* ]] || { echo "qsub: GPUs only" >&2; exit 32; }'
    wrap("qsub", f'{rule}; $real <<<"$script"', tmp_path, monkeypatch)
    assert solve_and_read_again(tmp_path, "gpus_per_node = 1", profile()) == [False, True]
    assert "GPUs only" in caplog.text


@pytest.mark.slurm
def test_a_reading_too_small_for_its_partition_asks_as_the_solve_did(slurm, tmp_path, caplog):
    with slurm.partition("wide", "MinNodes=2"):
        where = profile("slurm", queue="wide")
        assert solve_and_read_again(tmp_path, "nodes = 2, ranks = 2", where) == [False, True]
    assert "This job only reads" in caplog.text


@pytest.mark.slurm
def test_a_bundled_job_fails_with_the_reason_where_its_gpu_cannot_be_used(slurm, tmp_path):
    needs = {"samples": 1, "resources.gpus_per_node": 1, "resources.retries": 0}
    where = profile("slurm", prologue=["export CUDA_VISIBLE_DEVICES="])
    status = run(Study.load("bubble-force", needs), where, tmp_path / "run").status()
    assert "the study asks for GPUs, but " in status.failures[0].log_tail


@pytest.mark.parametrize("mode", ["job", "pilot"])
def test_an_unknown_answer_is_shown_and_stops_the_driver_only_after_it_has_lasted(
    pbs, tmp_path, monkeypatch, caplog, mode
):
    wrap("qsub", 'echo "qsub: the moon is full" >&2; exit 32', tmp_path, monkeypatch)
    study, began = Study.load(shell_study(tmp_path, samples=1)), time.monotonic()
    with pytest.raises(CollocError, match=r"patience.*the moon is full") as stop:
        run(study, profile(mode=mode, patience="0.5s", host="127.0.0.1"), tmp_path / "run")
    assert time.monotonic() - began > 0.5 and stop.type is not RequestRefusedError
    assert "Waiting" in caplog.text and "the moon is full" in caplog.text
    assert not open_attempts(Folder(tmp_path / "run"))


def test_a_queue_that_cannot_be_read_for_long_stops_the_driver_and_spares_its_jobs(
    pbs, tmp_path, monkeypatch
):
    wrap("qstat", 'echo "qstat: the moon is full" >&2; exit 32', tmp_path, monkeypatch)
    study = Study.load(shell_study(tmp_path, HOLD, 1))
    with pytest.raises(CollocError, match=r"patience.*the moon is full"):
        run(study, profile(patience="0.3s"), tmp_path / "run")
    assert list(pbs.live_jobs()) == ["1.pbshost"] and open_attempts(Folder(tmp_path / "run"))


def test_a_job_held_after_failed_starts_is_deleted_and_counts_as_lost(pbs, tmp_path):
    pbs.configure(failed_starts=1)
    study = Study.load(shell_study(tmp_path, samples=1))
    assert run(study, profile(), tmp_path / "run").status().state == "complete"
    lost = attempts(tmp_path)[0].failure
    assert lost.cause is Cause.LOST and "too many failed attempts" in lost.message
    assert not pbs.live_jobs()


def test_cancel_says_which_jobs_are_left_and_can_be_repeated(pbs, tmp_path):
    folder, study = Folder(tmp_path / "run"), Study.load(shell_study(tmp_path, HOLD, 1))
    meanwhile(lambda: solves(tmp_path), folder.stop_request.touch)
    with pytest.raises(KeyboardInterrupt):
        run(study, profile(), folder.root)
    pbs.configure(mom_down=True)
    with pytest.raises(CollocError, match=r"0 jobs could be cancelled.*left: 1.pbshost\n.*to MOM"):
        cancel(folder)
    pbs.configure(mom_down=False)
    assert cancel(folder) == 1 and not open_attempts(folder)


def test_a_failed_clean_up_does_not_hide_the_cause(pbs, tmp_path, monkeypatch, caplog):
    refusal = 'echo "qsub: Invalid Account" >&2; exit 1'
    wrap(
        "qsub", f"test -e {pbs.home}/1.pbshost.job || exec $real; {refusal}", tmp_path, monkeypatch
    )
    wrap("qdel", 'echo "Connection refused" >&2; exit 162', tmp_path, monkeypatch)
    pbs.configure(held=True)
    with pytest.raises(RequestRefusedError, match="Invalid Account"):
        run(Study.load(shell_study(tmp_path, samples=2)), profile(), tmp_path / "run")
    assert "left: 1.pbshost" in caplog.text


@pytest.mark.parametrize("mode", ["job", "pilot"])
def test_check_reports_a_request_that_would_be_refused(pbs, tmp_path, mode):
    study = Study.load(shell_study(tmp_path))

    def plan(**settings):
        executor = executor_for(profile(mode=mode, **settings), study)
        return "\n".join(executor.describe(Folder(tmp_path)))

    assert "no objection" in plan()
    assert "PBS would not run this job: qstat: Unknown queue nowhere" in plan(queue="nowhere")
