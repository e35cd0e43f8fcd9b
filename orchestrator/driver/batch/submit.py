"""Submitting a job exactly once, even if the scheduler is busy or its reply is lost."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from typing import TypeVar

from orchestrator.driver.batch.error_timeout import ErrorTimeout, LastingAnswerError
from orchestrator.driver.batch.poller import Watchlist
from orchestrator.driver.batch.session import Session
from orchestrator.schedulers.base import RequestRefusedError, SchedulerBusyError, UnknownAnswerError

Answer = TypeVar("Answer")
# Each site words the refusals of its own rules differently, so a repeated unknown answer is
# probably a refusal. We act on that only where a wrong guess costs no solve.
_MOST_UNKNOWN_ANSWERS = 3
_FIRST_JOB_SECONDS = 10  # so that a short poll interval does not make a brief fault look lasting


@dataclass(frozen=True)
class Submission:
    name: str  # of the job; a submission in doubt is found by this name
    script: str
    is_needed: Callable[[], bool]  # asked before each try
    on_wait: Callable[[str], None]  # gets the scheduler's words whenever they change
    in_doubt: bool = False  # a killed driver may have submitted it already
    other_jobs: Collection[str] = ()  # earlier jobs that have the same name
    optional_request: Hashable = None  # the resources, if a smaller request could replace them


class Submitter:
    """The one loop that waits for a busy scheduler. Only one thread at a time may use it."""

    def __init__(
        self, session: Session, watchlist: Watchlist, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._session = session
        self._profile = session.manifest.profile
        self._scheduler = session.poller.scheduler
        self._watchlist = watchlist
        self._clock = clock
        self._error_timeout = ErrorTimeout(self._profile.patience, clock)
        self._unknown_answers = Counter[Hashable]()

    def submit(self, job: Submission) -> str | None:
        """Return the job's id, or None if the job is no longer needed.

        Raises `RequestRefusedError` or `LastingAnswerError`.
        """
        in_doubt = job.in_doubt
        # The sbatch or qsub of a killed driver keeps running, and may still be accepted.
        not_before = self._clock() + (self._profile.command_timeout if in_doubt else 0)

        def find_or_submit() -> str | None:
            nonlocal in_doubt, not_before
            while True:
                if in_doubt and (job_id := self._find(job)):
                    return job_id
                if not job.is_needed():
                    return None
                if self._clock() >= not_before:
                    break
                self._watchlist.sleep(self._profile.poll_interval)
            in_doubt = True
            try:
                return self._submit_once(job)
            except SchedulerBusyError as error:
                if error.timed_out:  # the request may still be on its way to the scheduler
                    not_before = self._clock() + self._profile.command_timeout
                raise

        return self.until_answered(find_or_submit, job.on_wait)

    def until_answered(self, ask: Callable[[], Answer], on_wait: Callable[[str], None]) -> Answer:
        """Call `ask` again for as long as the scheduler is busy."""
        reason = ""
        self._error_timeout.reset()
        while True:
            self._watchlist.raise_if_stopped()
            try:
                return ask()
            except SchedulerBusyError as error:
                if str(error) != reason:
                    reason = str(error)
                    on_wait(reason)
                if self._watchlist.live_ids():  # it may be a limit that ends when these jobs do
                    self._error_timeout.reset()
                self._error_timeout.tolerate(error)
            self._watchlist.sleep(self._profile.poll_interval)

    def _find(self, job: Submission) -> str | None:
        found = self._scheduler.find(job.name)
        return next((job_id for job_id in found if job_id not in job.other_jobs), None)

    def _submit_once(self, job: Submission) -> str:
        request = job.optional_request
        try:
            job_id = self._scheduler.submit(job.script)
        except UnknownAnswerError as error:
            self._unknown_answers[request] += 1
            if self._unknown_answers[request] >= _MOST_UNKNOWN_ANSWERS:
                self._give_up_if_harmless(job, error)
            raise
        del self._unknown_answers[request]
        return job_id

    def _give_up_if_harmless(self, job: Submission, answer: UnknownAnswerError) -> None:
        name = self._scheduler.name
        if job.optional_request:
            # If this job was accepted after all, it will find that a newer attempt has taken over.
            raise RequestRefusedError(f"{name} answers: {answer}") from None
        if self._error_timeout.seconds >= _FIRST_JOB_SECONDS and not self._session.has_had_a_job():
            raise LastingAnswerError(
                f"{name} has never accepted a job of this campaign, and keeps answering: {answer}\n"
                "Check the profile's queue, account and directives, and then resume."
            ) from None
