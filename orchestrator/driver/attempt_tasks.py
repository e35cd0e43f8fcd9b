"""The Dask tasks of one level's attempts: submitting them, and finding out how they ended."""

import queue
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, read_failure
from orchestrator.campaign.attempts.markers import read_marker
from orchestrator.campaign.attempts.visibility import VisibilityWait, committed_record
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.fs.retry import is_there
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Record
from orchestrator.campaign.samples.states import Work
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.executors.task import AttemptFailedError, attempt_sample
from orchestrator.driver.progress_bar import ProgressBar


@dataclass(frozen=True)
class EndedAttempt:
    sample: int
    attempt: Attempt
    result: Record | Failure
    task: Future[Any]


class AttemptTasks:
    """The tasks of a level: one for each attempt that has not ended."""

    def __init__(self, folder: Folder, manifest: Manifest, client: Client) -> None:
        self._folder, self._manifest, self._client = folder, manifest, client
        self._prefix = manifest.level or "sample"
        self.progress_bar = ProgressBar(client, self._prefix)
        self._tasks: dict[Future[Any], tuple[int, Attempt]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._without_record: list[Future[Any]] = []  # finished, but no record is visible yet
        self._visibility = VisibilityWait(manifest.profile.visibility_delay)
        self._submissions: Counter[int] = Counter()

    def __len__(self) -> int:
        return len(self._tasks)

    def samples(self) -> set[int]:
        return {sample for sample, _ in self._tasks.values()}

    def submit(self, attempts: Mapping[int, Attempt], priority: int) -> None:
        keys = [self._key(sample, attempt) for sample, attempt in attempts.items()]
        self._submissions.update(attempts.keys())
        tasks = self._client.map(
            attempt_sample,
            list(attempts),
            list(attempts.values()),
            level=str(self._folder.root),
            key=keys,
            priority=priority,
        )
        for task, (sample, attempt) in zip(tasks, attempts.items(), strict=True):
            self.progress_bar.forget(sample)
            self._tasks[task] = sample, attempt
            task.add_done_callback(self._finished.put)

    def take_ended(self) -> Iterator[EndedAttempt]:
        """The attempts that have ended since the last call."""
        finished = [*self._without_record]
        finished += [self._finished.get() for _ in range(self._finished.qsize())]
        self._without_record = []
        for task in filter(self._tasks.__contains__, finished):
            sample, attempt = self._tasks[task]
            record = committed_record(self._folder, self._manifest, sample, attempt)
            if not record and task.status != "error" and not self._visibility.is_over(task.key):
                self._without_record.append(task)
                continue
            del self._tasks[task]
            self._visibility.forget(task.key)
            yield EndedAttempt(
                sample, attempt, record or self._failure(task, sample, attempt), task
            )

    def any_has_begun(self) -> bool:
        """Return False if all attempts are still waiting for a worker or in the queue."""
        running = numbered(self._folder.staging)
        return any(
            sample in running
            or task.done()
            or committed_record(self._folder, self._manifest, sample, attempt)
            for task, (sample, attempt) in self._tasks.items()
        )

    def release_all(self) -> None:
        """Drop the remaining tasks, so that the workers of the next level are not given them."""
        for task in self._tasks:
            task.release()
        self._tasks.clear()

    def _failure(self, task: Future[Any], sample: int, attempt: Attempt) -> Failure:
        error = task.exception() if task.status == "error" else None
        if isinstance(error, AttemptFailedError):
            return error.failure
        if isinstance(error, KilledWorker):
            noted = read_failure(self._folder, sample, attempt.number)
            return noted or Failure(self._cause_of_dead_worker(sample, attempt), "its worker died")
        if error:
            raise error
        return Failure(Cause.LOST, "its record has vanished")

    def _cause_of_dead_worker(self, sample: int, attempt: Attempt) -> Cause:
        if not is_there(self._folder.staging / str(sample)):
            return Cause.INTERRUPTED  # The attempt had not begun.
        if attempt.work is Work.READ or read_marker(self._folder.work(sample)):
            return Cause.LOST  # The solver was not running.
        return executor_for(self._manifest.profile, self._manifest.study).cause_of_dead_worker

    def _key(self, sample: int, attempt: Attempt) -> str:
        """The name on Dask's dashboard. It is never used twice, since Dask remembers results."""
        prefix = self._prefix
        if attempt.work is Work.READ:
            prefix = f"reading-{prefix}" if self._manifest.level else "reading"
        earlier = self._submissions[sample]
        return f"{prefix}-{sample}-try-{earlier + 1}" if earlier else f"{prefix}-{sample}"
