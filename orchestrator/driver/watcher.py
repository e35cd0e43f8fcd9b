"""The one place that polls the queue."""

import logging
import threading

from orchestrator.errors import CollocError
from orchestrator.schedulers.job import JobInfo, JobState, Scheduler

log = logging.getLogger(__name__)


class StoppingError(Exception):
    """The driver is on its way out."""


class Watcher:
    def __init__(self, scheduler: Scheduler, interval: float) -> None:
        self.scheduler, self._interval = scheduler, interval
        self._jobs: dict[str, JobInfo | None] = {}
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        threading.Thread(target=self._watch, name="watcher", daemon=True).start()

    def next_change(self, job_id: str, known: JobInfo | None) -> JobInfo:
        """Wait until a poll says something other than `known`."""
        with self._changed:
            self._jobs.setdefault(job_id, None)
            while (info := self._jobs[job_id]) is None or info == known:
                self.sleep(0)
                self._changed.wait()
            if info.state is JobState.ENDED:
                del self._jobs[job_id]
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
            raise StoppingError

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
                answers = self.scheduler.poll(ids) if ids else {}
            except (CollocError, OSError) as error:
                if str(error) != complaint:
                    log.warning("Waiting for the scheduler: %s", complaint := str(error))
                continue
            complaint = ""
            with self._changed:
                news = {
                    id: info for id, info in answers.items() if self._jobs.get(id, info) != info
                }
                if news:
                    self._jobs |= news
                    self._changed.notify_all()
