import itertools

import pytest

from orchestrator.campaign.attempts.ledger import Attempt, note
from orchestrator.driver.batch.error_timeout import LastingAnswerError
from orchestrator.driver.batch.submit import Submission, Submitter
from orchestrator.schedulers.base import RequestRefusedError, SchedulerBusyError, UnknownAnswerError
from tests.driver.batch.fakes import ScriptedScheduler, SleeplessWatchlist, session_with

BUSY, UNKNOWN = SchedulerBusyError("too many jobs"), UnknownAnswerError("the moon is full")
POLL, COMMAND_TIMEOUT, PATIENCE = 30, 120, 3600  # the profile's defaults


class Queue:
    def __init__(self, path, errors=()):
        self.scheduler, self.time, self.reasons = (
            ScriptedScheduler(errors),
            SleeplessWatchlist(),
            [],
        )
        self.session = session_with(self.scheduler, path)

    def submit(self, is_needed=lambda: True, **options):
        submitter = Submitter(self.session, self.time, lambda: self.time.now)
        return submitter.submit(Submission("job", "", is_needed, self.reasons.append, **options))


def test_a_temporary_error_is_waited_for_without_a_limit_and_shown_once(tmp_path):
    queue = Queue(tmp_path, [BUSY] * 1000)
    assert queue.submit() == "1" and queue.time.now == 1000 * POLL
    assert queue.reasons == ["too many jobs"]


def test_a_job_that_is_accepted_long_after_a_timeout_is_found_and_not_submitted_again(tmp_path):
    queue = Queue(tmp_path, [SchedulerBusyError("sbatch timed out", timed_out=True)])

    def is_needed():
        if queue.time.now == COMMAND_TIMEOUT - POLL:
            queue.scheduler.accept()
        return True

    assert queue.submit(is_needed) == "1" and queue.scheduler.submissions == 1


def test_a_killed_drivers_submission_gets_time_to_arrive_before_it_is_repeated(tmp_path):
    queue = Queue(tmp_path)
    earlier = queue.scheduler.accept()
    assert queue.submit(in_doubt=True, other_jobs={earlier}) == "2"
    assert queue.time.now == COMMAND_TIMEOUT


def test_a_job_that_is_no_longer_needed_is_not_submitted(tmp_path):
    queue = Queue(tmp_path, [BUSY])
    assert queue.submit(lambda: not queue.reasons) is None and not queue.scheduler.jobs


def test_a_campaign_that_never_had_a_job_soon_stops_with_the_unknown_words(tmp_path):
    queue = Queue(tmp_path, itertools.repeat(UNKNOWN))
    with pytest.raises(LastingAnswerError, match=r"never accepted a job.*the moon is full"):
        queue.submit()
    assert queue.time.now == 2 * POLL


def test_after_a_job_under_an_earlier_driver_unknown_words_get_all_the_patience(tmp_path):
    queue = Queue(tmp_path, itertools.repeat(UNKNOWN))
    note(queue.session.folder, 3, Attempt(1, job_id="7"))
    with pytest.raises(LastingAnswerError, match=r"patience.*the moon is full"):
        queue.submit()
    assert queue.time.now == PATIENCE


def test_unknown_words_do_not_count_while_other_jobs_are_in_the_queue(tmp_path):
    queue = Queue(tmp_path, [UNKNOWN] * 1000)
    queue.time.latest("7")
    queue.session.poller.has_seen_a_job = True
    assert queue.submit() == "1"


def test_a_larger_request_than_the_studys_counts_as_refused_after_three_unknown_answers(tmp_path):
    queue = Queue(tmp_path, itertools.repeat(UNKNOWN))
    with pytest.raises(RequestRefusedError, match="Slurm answers: the moon is full"):
        queue.submit(optional_request="twice the time")
    assert queue.scheduler.submissions == 3
