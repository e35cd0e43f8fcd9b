"""Polling the queue: one query serves all jobs of a driver."""

import logging
import math
import re
import threading
from collections.abc import Mapping

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.error_timeout import ErrorTimeout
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
    """The driver is stopping, so this thread should end."""


class Watchlist:
    """The jobs that one executor follows, with what the last poll said about each.

    Its threads wait only through these methods, so `stop` ends them all.
    """

    def __init__(self) -> None:
        self._jobs: dict[str, JobInfo | None] = {}
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._error: Exception | None = None

    def latest(self, job_id: str) -> JobInfo | None:
        """Return what is known about the job, without waiting. It is polled until `forget`."""
        with self._changed:
            return self._jobs.setdefault(job_id, None)

    def next_change(
        self, job_id: str, known: JobInfo | None, timeout: float | None = None
    ) -> JobInfo:
        """Wait until a poll says something other than `known`, or until the timeout."""
        with self._changed:
            while (info := self.latest(job_id)) is None or info == known:
                self.raise_if_stopped()
                if not self._changed.wait(timeout) and known:
                    return known
            return info

    def forget(self, job_id: str) -> None:
        with self._changed:
            self._jobs.pop(job_id, None)

    def live_ids(self) -> list[str]:
        """The jobs that have not been seen to end."""
        if self._stopping.is_set():
            return []
        with self._changed:
            return [
                job_id
                for job_id, info in self._jobs.items()
                if info is None or info.state is not JobState.ENDED
            ]

    def update(self, answers: Mapping[str, JobInfo]) -> None:
        with self._changed:
            news = {id: info for id, info in answers.items() if self._jobs.get(id, info) != info}
            if news:
                self._jobs |= news
                self._changed.notify_all()

    def sleep(self, seconds: float) -> None:
        self._stopping.wait(seconds)
        self.raise_if_stopped()

    def raise_if_stopped(self) -> None:
        if self._stopping.is_set():
            raise self._error or StoppingError

    def stop(self, error: Exception | None = None) -> None:
        """From now on every wait raises `error`, or else `StoppingError`."""
        with self._changed:
            self._error = self._error or error
            self._stopping.set()
            self._changed.notify_all()


class Poller:
    """Keeps watchlists up to date.

    A job that would wait forever is cancelled here. It then shows as ended, with the cause.
    """

    def __init__(self, scheduler: Scheduler, patience: float = math.inf) -> None:
        self.scheduler = scheduler
        self.has_seen_a_job = False
        self._watchlists: list[Watchlist] = []
        self._error_timeout = ErrorTimeout(patience)
        self._reported_reasons: set[str] = set()
        self._last_complaint = ""
        self._stopping = threading.Event()
        self._error: Exception | None = None

    def watchlist(self) -> Watchlist:
        watchlist = Watchlist()
        self._watchlists.append(watchlist)
        if self._stopping.is_set():
            watchlist.stop(self._error)
        return watchlist

    def live_ids(self) -> list[str]:
        return [job_id for watchlist in self._watchlists for job_id in watchlist.live_ids()]

    def start(self, interval: float) -> None:
        threading.Thread(target=self._run, args=[interval], name="poller", daemon=True).start()

    def stop(self, error: Exception | None = None) -> None:
        self._error = self._error or error
        self._stopping.set()
        for watchlist in self._watchlists:
            watchlist.stop(self._error)

    def poll(self) -> None:
        """Ask once. A failed query changes the state of no job."""
        ids = self.live_ids()
        try:
            answers = self._query(ids) if ids else {}
        except SchedulerBusyError as error:
            if str(error) != self._last_complaint:
                self._last_complaint = str(error)
                log.warning("Waiting for the scheduler: %s", error)
            self._error_timeout.tolerate(error)
            return
        self._last_complaint = ""
        self._error_timeout.reset()
        for watchlist in self._watchlists:
            watchlist.update(answers)

    def _run(self, interval: float) -> None:
        try:
            while not self._stopping.wait(interval):
                self.poll()
        except Exception as error:  # without this thread, the others would wait forever
            self.stop(error)

    def _query(self, ids: list[str]) -> dict[str, JobInfo]:
        self.has_seen_a_job = True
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
                answers[job_id] = self._cancel(job_id, info)
            self._report_wait(job_id, answers[job_id])
        return answers

    def _report_wait(self, job_id: str, info: JobInfo) -> None:
        """Log each unusual reason once. Reasons that differ only in numbers count as one."""
        kind = re.sub(r"\d+", "", info.reason)
        is_unusual = info.state is not JobState.ENDED and not _USUAL_WAITS.match(kind)
        if is_unusual and kind not in self._reported_reasons:
            self._reported_reasons.add(kind)
            log.warning("Waiting for job %s: %s", job_id, info.reason)

    def _cancel(self, job_id: str, info: JobInfo) -> JobInfo:
        try:
            self.scheduler.cancel([job_id])
        except CollocError:
            return info  # the next poll tries again
        if info.impossible:
            return JobInfo(JobState.ENDED, f"it can never start: {info.reason}", Cause.REFUSED)
        return JobInfo(JobState.ENDED, info.reason, Cause.LOST)
