"""Pilots and the reducer's job."""

import contextlib
import threading
from types import SimpleNamespace

import pytest

from orchestrator import Campaign, CollocError, Study, run
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.batch.worker_jobs import WorkerJobs
from orchestrator.driver.cancel import cancel
from orchestrator.driver.executors.base import Run
from orchestrator.driver.executors.pilots import Pilots
from orchestrator.schedulers.base import JobRequest, SchedulerBusyError
from orchestrator.schedulers.slurm import Slurm
from orchestrator.study.resources import Resources
from tests.command_line import SLOW_AT_FIRST, shell_study, solves
from tests.driver.batch.fakes import ScriptedScheduler, session_with
from tests.driver.executors.harness import campaign_of, quick_profile
from tests.slurm_cluster import wait_until


@contextlib.contextmanager
def pilots_on(scheduler, path):
    session = session_with(scheduler, path, poll_interval="0.01s")
    jobs = WorkerJobs(session, session.folder, session.manifest, "pilot")
    with contextlib.closing(jobs):
        yield session, jobs


def test_an_unexpected_error_in_the_thread_of_the_pilots_stops_the_driver(tmp_path):
    session = session_with(ScriptedScheduler([KeyError("a bug")]), tmp_path)
    pilots = Pilots(session.manifest.profile, session.manifest.study)
    with session.stack, pytest.raises(KeyError, match="a bug"):
        tick = pilots.start(Run(session.folder, session.manifest, 1, session, session.stack))
        wait_until(lambda: tick(1), "the error")


@pytest.mark.parametrize(("walltime", "is_warned"), [("8h", True), ("1h", False)])
def test_a_solve_that_may_outlast_a_pilot_is_warned_of(tmp_path, caplog, walltime, is_warned):
    session = session_with(ScriptedScheduler(), tmp_path)
    study = session.manifest.study.model_copy(update={"resources": Resources(walltime=walltime)})
    with session.stack:
        level = Run(session.folder, session.manifest, 1, session, session.stack)
        Pilots(session.manifest.profile, study).start(level)
    assert ("raise the profile's pilot_walltime" in caplog.text) is is_warned


def test_a_pilot_whose_submission_was_cut_off_is_found_among_an_earlier_drivers(tmp_path):
    def errors():
        scheduler.accept()
        yield SchedulerBusyError("Premature end of message")

    scheduler = ScriptedScheduler(errors())
    scheduler.cancel([scheduler.accept()])
    with pilots_on(scheduler, tmp_path) as (session, jobs):
        jobs.wanted = 1
        assert wait_until(session.poller.live_ids, "a pilot") == ["2"]
    assert scheduler.submissions == 1 and not scheduler.live_jobs()


def test_spare_pilots_are_cancelled_but_not_one_that_has_a_task(tmp_path):
    scheduler, scripts = ScriptedScheduler(), []
    scheduler.submit = lambda script: scripts.append(script) or scheduler.accept()
    with pilots_on(scheduler, tmp_path) as (session, jobs):
        jobs.wanted = 3
        wait_until(lambda: len(scheduler.jobs) == 3, "three pilots")
        name = next(word for word in scripts[1].split() if word.startswith("pilot-job-"))
        session.cluster.scheduler.workers[name] = SimpleNamespace(name=name, processing=["task"])
        jobs.wanted = 0
        wait_until(lambda: scheduler.live_jobs() == ["2"], "only the busy one")


def named(slurm, role, states="PD,R,CG"):
    return [id for id, name in slurm.jobs(states).items() if name.endswith(role)]


def run_while(study, profile, meanwhile=lambda: None):
    """Run the campaign, while another thread interferes. If that fails, the campaign stops."""
    folder, errors = Folder(study.with_name("it's a run")), []

    def interfere():
        try:
            meanwhile()
        except BaseException as error:
            errors.append(error)
            folder.stop_request.touch()

    thread = threading.Thread(target=interfere)
    thread.start()
    try:
        return run(Study.load(study), profile, folder.root)
    finally:
        thread.join()
        if errors:
            raise errors[0]


@pytest.mark.slurm
def test_a_pilot_that_is_ended_during_a_solve_costs_no_retry(slurm, tmp_path):
    study = shell_study(tmp_path, f"test $i != 1 || {SLOW_AT_FIRST}", 3, "resources.retries = 0")

    def end_the_pilot():
        wait_until(lambda: list(tmp_path.glob("*/work/1/checkpoint")), "the second sample")
        slurm.command("scancel", *named(slurm, "pilot"))  # the same signals as at its time limit

    profile = quick_profile("slurm", mode="pilot", max_jobs=1, host="127.0.0.1")
    folder = run_while(study, profile, end_the_pilot).folder
    assert solves(tmp_path) == [0, 1, 1, 2]
    assert read_ledger(folder, 1).last_failure.cause is Cause.INTERRUPTED
    assert len({record.provenance.job_id for record in Snapshot(folder).records.values()}) == 2
    wait_until(lambda: not slurm.jobs(), "an empty queue")


@pytest.mark.slurm
def test_pilots_that_cannot_start_stop_the_campaign_with_their_log(slurm, tmp_path):
    profile = quick_profile("slurm", mode="pilot", python="/no/python", host="127.0.0.1")
    with pytest.raises(CollocError, match=r"(?s)without reaching tls://.*/no/python: No such file"):
        run_while(shell_study(tmp_path), profile)


@pytest.mark.slurm
def test_a_reducer_job_is_replaced_when_it_dies_and_gives_its_gpu_back(slurm, tmp_path, caplog):
    study = shell_study(tmp_path, 'until test -e "$top/$i"; do sleep 0.2; done', 2)

    def kill_the_reducer():
        wait_until(lambda: len(solves(tmp_path)) == 2, "the solves")
        assert not named(slurm, "reducer")
        (tmp_path / "0").touch()
        (first,) = wait_until(lambda: named(slurm, "reducer", "R"), "a reducer")
        assert "gpu:1" in slurm.command("squeue", "-hj", first, "-o%b")
        slurm.command("scancel", "--signal=KILL", "--full", first)
        campaign = Campaign.open(tmp_path / "it's a run")
        wait_until(lambda: campaign.status().statistics_samples, "statistics", interval=0.5)
        wait_until(lambda: not named(slurm, "reducer"), "the idle reducer's end")
        (tmp_path / "1").touch()

    profile = quick_profile("slurm-gpu", host="127.0.0.1", **{"reducer.idle_timeout": "0.5s"})
    assert run_while(study, profile, kill_the_reducer).status().statistics_samples == 2
    assert "river reduces" not in caplog.text


@pytest.mark.slurm
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reducer.queue": "nowhere"}, "invalid partition"),
        ({"reducer.directives": ["--hold"], "reducer.patience": "0.2s"}, "has not started yet"),
        (
            {"reducer.device": "gpu", "prologue": ["export CUDA_VISIBLE_DEVICES="]},
            'device is "gpu"',
        ),
    ],
)
def test_the_driver_reduces_in_place_of_a_job_that_cannot_and_says_so(
    slurm, tmp_path, caplog, settings, words
):
    profile = quick_profile("slurm-gpu", host="127.0.0.1", **settings)
    assert run_while(shell_study(tmp_path, samples=1), profile).status().statistics_samples == 1
    assert words in caplog.text and "river reduces" in caplog.text
    wait_until(lambda: not slurm.jobs(), "an empty queue")


@pytest.mark.slurm
def test_cancel_also_takes_a_dead_drivers_pilots_out_of_the_queue(slurm, tmp_path):
    profile = quick_profile("slurm", mode="pilot", directives=["--hold"])
    folder, scheduler = campaign_of(shell_study(tmp_path), profile), Slurm(profile)
    name = f"colloc-{Snapshot(folder).manifest.id}-pilot"  # as every release has named them
    scheduler.submit(scheduler.script(JobRequest(name, "true", tmp_path / "log", Resources())))
    cancel(folder)
    assert not slurm.jobs()
