import pytest

from orchestrator import CollocError
from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.driver.batch.poller import Poller, StoppingError
from orchestrator.schedulers.base import JobInfo, JobState, SchedulerBusyError
from tests.driver.batch.fakes import ScriptedScheduler


def watching(count=1, **options):
    scheduler = ScriptedScheduler()
    poller = Poller(scheduler, **options)
    watchlist = poller.watchlist()
    for _ in range(count):
        watchlist.latest(scheduler.accept())
    return scheduler, poller, watchlist


def raising(error):
    def call(*_):
        raise error

    return call


def test_one_query_serves_all_jobs_of_all_watchlists():
    scheduler, poller, samples = watching(500)
    reducer = poller.watchlist()
    reducer.latest(scheduler.accept())
    poller.poll()
    assert list(map(len, scheduler.polls)) == [501]
    assert samples.latest("500") == reducer.latest("501") == JobInfo(JobState.QUEUED)


def test_a_level_that_ends_leaves_the_other_jobs_polled():
    scheduler, poller, level = watching()
    poller.watchlist().latest(scheduler.accept())
    level.stop()
    poller.poll()
    assert scheduler.polls == [["2"]]
    with pytest.raises(StoppingError):
        level.next_change("1", None)


def test_a_failed_query_changes_no_state():
    scheduler, poller, watchlist = watching(patience=0)
    poller.poll()
    scheduler.poll = raising(SchedulerBusyError("the controller is down"))
    poller.poll()
    assert watchlist.latest("1") == JobInfo(JobState.QUEUED)


def test_each_unusual_reason_to_wait_is_logged_once(caplog):
    scheduler, poller, _ = watching()
    for reason in ("Priority", "ReqNodeNotAvail, n1", "ReqNodeNotAvail, n2"):
        scheduler.jobs["1"] = JobInfo(JobState.QUEUED, reason)
        poller.poll()
    assert caplog.messages == ["Waiting for job 1: ReqNodeNotAvail, n1"]


def test_silence_about_all_jobs_is_an_unknown_answer():
    scheduler, poller, _ = watching(patience=0)
    scheduler.jobs.clear()
    with pytest.raises(CollocError, match=r"patience.*Slurm says nothing of job 1"):
        poller.poll()


@pytest.mark.parametrize(("flag", "cause"), [("stuck", Cause.LOST), ("impossible", Cause.REFUSED)])
def test_a_job_that_would_wait_forever_is_cancelled(flag, cause):
    scheduler, poller, watchlist = watching()
    scheduler.jobs["1"] = JobInfo(JobState.QUEUED, "held", **{flag: True})
    poller.poll()
    assert watchlist.latest("1").cause is cause and not scheduler.live_jobs()


def test_an_unexpected_error_in_the_thread_reaches_whoever_waits():
    scheduler, poller, watchlist = watching()
    scheduler.jobs["1"] = JobInfo(JobState.QUEUED, "held", stuck=True)
    scheduler.cancel = raising(KeyError("a bug"))
    poller.start(interval=0)
    with pytest.raises(KeyError, match="a bug"):
        watchlist.next_change("1", None)
    with pytest.raises(KeyError, match="a bug"):
        poller.watchlist().sleep(0)
