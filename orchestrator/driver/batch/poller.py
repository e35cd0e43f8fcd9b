"""The one place that polls the queue."""

import logging
import math
import re
import threading

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.error_timeout import ErrorTimeout, LastingAnswerError
from orchestrator.schedulers.base import (
    JobInfo,
    JobState,
    Scheduler,
    SchedulerBusyError,
    UnknownAnswerError,
)

log = logging.getLogger(__name__)
_USUAL_WAITS = re.compile(r"$|None|Priority|Resources|Not Running: (Insufficient|Not enough free)")


class StoppingError(Exception):
    """The driver is on its way out."""


class Watcher:
    """A job that would wait for ever is cancelled here, and shows as ended with its cause."""

    def __init__(self, scheduler: Scheduler, interval: float, patience: float = math.inf) -> None:
        self.scheduler, self._interval = scheduler, interval
        self._jobs: dict[str, JobInfo | None] = {}
        self._error_timeout = ErrorTimeout(patience)
        self._lasting: LastingAnswerError | None = None
        self._told: set[str] = set()
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        threading.Thread(target=self._watch, name="watcher", daemon=True).start()

    @property
    def has_jobs(self) -> bool:
        return bool(self._jobs)

    def next_change(
        self, job_id: str, known: JobInfo | None, timeout: float | None = None
    ) -> JobInfo:
        """Wait until a poll says something other than `known`. It is polled until `forget`."""
        with self._changed:
            while (info := self._jobs.setdefault(job_id, None)) is None or info == known:
                self.sleep(0)
                if not self._changed.wait(timeout) and known:
                    return known
            return info

    def latest(self, job_id: str) -> JobInfo | None:
        """Without waiting. The job is polled from now on, until `forget`."""
        with self._changed:
            return self._jobs.setdefault(job_id, None)

    def forget(self, job_id: str) -> None:
        with self._changed:
            self._jobs.pop(job_id, None)

    def sleep(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise self._lasting or StoppingError

    def stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()

    def _watch(self) -> None:
        complaint = ""
        while not self._stopping.wait(self._interval):
            with self._changed:
                ids = list(self._jobs)
            try:
                answers = self._poll(ids) if ids else {}
            except SchedulerBusyError as error:
                if str(error) != complaint:
                    log.warning("Waiting for the scheduler: %s", complaint := str(error))
                self._bear(error)
                continue
            complaint = ""
            self._error_timeout.renew()
            with self._changed:
                news = {
                    id: info for id, info in answers.items() if self._jobs.get(id, info) != info
                }
                if news:
                    self._jobs |= news
                    self._changed.notify_all()

    def _poll(self, ids: list[str]) -> dict[str, JobInfo]:
        try:
            answers = self.scheduler.poll(ids)
        except SchedulerBusyError:
            raise
        except Exception as error:  # a reply that cannot be parsed, or a program that is gone
            raise UnknownAnswerError(str(error)) from None
        if not answers:
            raise UnknownAnswerError(f"{self.scheduler.name} says nothing of job {ids[0]}")
        for job_id, info in answers.items():
            if info.impossible or info.stuck:
                answers[job_id] = self._removed(job_id, info)
            self._tell(job_id, answers[job_id])
        return answers

    def _tell(self, job_id: str, info: JobInfo) -> None:
        """Each kind of reason once, whatever its numbers."""
        kind = re.sub(r"\d+", "", info.reason)
        if not (info.state is JobState.ENDED or _USUAL_WAITS.match(kind) or kind in self._told):
            self._told.add(kind)
            log.warning("Waiting for job %s: %s", job_id, info.reason)

    def _removed(self, job_id: str, info: JobInfo) -> JobInfo:
        try:
            self.scheduler.cancel([job_id])
        except CollocError:
            return info  # until the next poll
        if info.impossible:
            return JobInfo(JobState.ENDED, f"it can never start: {info.reason}", Cause.REFUSED)
        return JobInfo(JobState.ENDED, info.reason, Cause.LOST)

    def _bear(self, error: SchedulerBusyError) -> None:
        try:
            self._error_timeout.tolerate(error)
        except LastingAnswerError as lasting:
            self._lasting = lasting
            self.stop()
