"""The driver's loop: a Dask task for each attempt, until every sample is done or failed."""

import logging
import queue
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from distributed import Client, Future, KilledWorker

from orchestrator.campaign.attempts import Attempt, Cause, Failure, read_ledger
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.records import done_samples, withdraw
from orchestrator.driver.cluster import attempt_sample
from orchestrator.driver.reducer import Reducer
from orchestrator.driver.retries import close_attempt, next_attempt
from orchestrator.errors import CollocError

log = logging.getLogger(__name__)
_TRIAL_SAMPLES = 5  # if these all fail and none has succeeded, the study is taken to be broken
_MOST_REPAIRS = 3


class BrokenStudyError(CollocError):
    """Going on would only burn the allocation."""


class Loop:
    def __init__(
        self, folder: Folder, manifest: Manifest, client: Client, reducer: Reducer
    ) -> None:
        self._folder, self._client, self._reducer = folder, client, reducer
        self._study, self._profile = manifest.study, manifest.profile
        self._done = done_samples(folder)
        self._tasks: dict[Future[Any], tuple[int, Attempt]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._submissions: Counter[int] = Counter()
        self._repairs: Counter[int] = Counter()
        self._on_trial: set[int] = set()

    def run(self, tend: Callable[[], None]) -> None:
        undone = sorted(set(range(self._study.samples)) - self._done)
        ledgers = {sample: read_ledger(self._folder, sample) for sample in undone}
        waiting = [sample for sample in undone if not ledgers[sample].given_up]
        waiting.sort(key=lambda sample: ledgers[sample].open_attempt is None)  # adopted ones first
        if len(waiting) > _TRIAL_SAMPLES:
            self._on_trial = set(waiting[:_TRIAL_SAMPLES])
        self._submit(waiting)
        while self._tasks or not self._reducer.is_current(self._done):
            time.sleep(0.1)
            tend()
            while not self._finished.empty():
                self._conclude(self._finished.get())
            for damage in self._reducer.collect():
                self._repair(damage.sample, str(damage))
            self._reducer.start_if_due(self._done, final=not self._tasks)

    def _submit(self, samples: Sequence[int], priority: int = 0) -> None:
        attempts = [
            next_attempt(read_ledger(self._folder, sample), self._study.resources, self._profile)
            for sample in samples
        ]
        keys = [_key(sample, self._submissions[sample]) for sample in samples]
        self._submissions.update(samples)
        if samples:
            tasks = self._client.map(attempt_sample, samples, attempts, key=keys, priority=priority)
            for task, sample, attempt in zip(tasks, samples, attempts, strict=True):
                self._tasks[task] = sample, attempt
                task.add_done_callback(self._finished.put)

    def _conclude(self, task: Future[Any]) -> None:
        sample, attempt = self._tasks.pop(task)
        if self._folder.record(sample).exists():
            self._done.add(sample)
            return
        try:
            failure = task.result() or Failure(Cause.LOST, "its record has vanished")
        except KilledWorker:
            started = (self._folder.staging / str(sample)).exists()
            failure = Failure(Cause.SOLVER if started else Cause.INTERRUPTED, "its worker died")
        ledger = close_attempt(
            self._folder, sample, attempt, failure, self._study.resources.retries
        )
        if failure.cause is Cause.DISK_FULL:
            raise CollocError(f"the disk or the quota is full ({failure.message}): free some space")
        if not ledger.given_up:
            self._submit([sample], priority=1)
            return
        log.warning("Sample %d failed: %s: %s", sample, failure.cause, failure.message)
        if not self._done and self._on_trial == {sample}:
            raise BrokenStudyError(
                f"the first {_TRIAL_SAMPLES} samples all failed, so the rest were not tried. "
                f"Sample {sample}: {failure.message}\n{failure.log_tail}"
            )
        self._on_trial.discard(sample)

    def _repair(self, sample: int, damage: str) -> None:
        if any(sample == busy for busy, _ in self._tasks.values()):
            return  # its task is about to end; the next pass will find the damage again
        withdraw(self._folder, sample)
        self._done.discard(sample)
        self._repairs[sample] += 1
        if self._repairs[sample] > _MOST_REPAIRS:
            raise CollocError(f"{damage}, again and again: check the file system")
        log.warning("Solving again, because %s", damage)
        self._submit([sample], priority=1)


def _key(sample: int, earlier_tasks: int) -> str:
    return f"sample-{sample}-retry-{earlier_tasks}" if earlier_tasks else f"sample-{sample}"
