"""The driver's loop: a Dask task for each attempt, until every sample is done or failed."""

import logging
import math
import queue
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from distributed import Client, Future, KilledWorker

from orchestrator.campaign.attempts import Attempt, Cause, Failure, read_failure, read_ledger
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import Manifest, read_points
from orchestrator.campaign.records import done_samples, withdraw
from orchestrator.campaign.store import statistics_attributes
from orchestrator.campaign.summary import has_converged, history_of
from orchestrator.driver.cluster import AttemptFailedError, attempt_sample
from orchestrator.driver.progress_bar import ProgressBar
from orchestrator.driver.reducer import Reducer
from orchestrator.driver.retries import close_attempt, next_attempt
from orchestrator.errors import CollocError

log = logging.getLogger(__name__)
_TRIAL_SAMPLES = 5  # if these all fail and none has succeeded, the study is taken to be broken
_MOST_REPAIRS, _MOST_INTERRUPTIONS = 3, 20


class BrokenStudyError(CollocError):
    """Going on would only burn the allocation."""


class Loop:
    def __init__(
        self, folder: Folder, manifest: Manifest, client: Client, reducer: Reducer, slots: int
    ) -> None:
        self._folder, self._client, self._reducer, self._slots = folder, client, reducer, slots
        self._study, self._profile = manifest.study, manifest.profile
        # On a shared file system, what another node wrote may take this long to show.
        self._delay = (
            0.0 if self._profile.scheduler == "local" else self._profile.visibility_timeout
        )
        self._done = dict.fromkeys(done_samples(folder), time.monotonic() - self._delay)  # and when
        self._unsent: list[int] = []
        self._tasks: dict[Future[Any], tuple[int, Attempt]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._awaited: dict[Future[Any], float] = {}  # solved, but the record does not show yet
        self._bar = ProgressBar(client)
        self._submissions, self._repairs, self._interruptions = (Counter[int]() for _ in range(3))
        self._on_trial: set[int] = set()

    def run(self, tend: Callable[[int], None]) -> None:
        """`tend` is called all the time, with the number of attempts that are not over."""
        undone = sorted(set(range(len(read_points(self._folder)))) - self._done.keys())
        ledgers = {sample: read_ledger(self._folder, sample) for sample in undone}
        adopted = [sample for sample in undone if ledgers[sample].open_attempt]
        self._unsent = [s for s in undone if not (ledgers[s].given_up or ledgers[s].open_attempt)]
        if len(adopted) + len(self._unsent) > _TRIAL_SAMPLES:
            self._on_trial = set([*adopted, *self._unsent][:_TRIAL_SAMPLES])
        self._bar.show_done(self._done)
        self._submit(adopted, priority=1)
        self._submit_what_is_needed()
        started, done_before = time.monotonic(), len(self._done)
        while self._tasks or not self._reducer.is_current(self._done.keys()):
            pace = (time.monotonic() - started) / max(len(self._done) - done_before, 1)
            self._reducer.start_if_due(self._done.keys(), seconds_left=pace * len(self._tasks))
            time.sleep(0.1)
            tend(len(self._tasks))
            ended = [*self._awaited, *(self._finished.get() for _ in range(self._finished.qsize()))]
            self._bar.show_done([sample for task in ended for sample in self._conclude(task)])
            if (damaged := self._reducer.collect()) is not None:
                for damage in damaged:
                    self._repair(damage.sample, str(damage))
                self._submit_what_is_needed()
            elif self._unsent and not self._tasks and self._reducer.is_current(self._done.keys()):
                self._submit_what_is_needed()  # all that were sent have failed

    def _submit_what_is_needed(self) -> None:
        """With a tolerance, only enough for the next refresh, so that stopping saves something."""
        count, tolerance = len(self._unsent), self._study.method.tolerance
        if count and tolerance:
            history = history_of(statistics_attributes(self._folder))
            if has_converged(history, tolerance, len(self._study.parameters)):
                return
            count = max(self._slots + math.ceil(len(self._done) / 4) - len(self._tasks), 0)
        self._submit(self._unsent[:count])
        del self._unsent[:count]

    def _submit(self, samples: Sequence[int], priority: int = 0) -> None:
        if not samples:
            return
        attempts = [
            next_attempt(read_ledger(self._folder, sample), self._study.resources, self._profile)
            for sample in samples
        ]
        keys = [self._key(sample) for sample in samples]
        self._submissions.update(samples)
        tasks = self._client.map(attempt_sample, samples, attempts, key=keys, priority=priority)
        for task, sample, attempt in zip(tasks, samples, attempts, strict=True):
            self._tasks[task] = sample, attempt
            task.add_done_callback(self._finished.put)

    def _conclude(self, task: Future[Any]) -> list[int]:
        """The task's sample, if it is now done."""
        sample, attempt = self._tasks[task]
        is_done = self._folder.record(sample).exists()
        waited = time.monotonic() - self._awaited.setdefault(task, time.monotonic())
        if not is_done and task.status != "error" and waited < self._delay:
            return []
        del self._tasks[task], self._awaited[task]
        if is_done:
            self._done[sample] = time.monotonic()
            task.release()
            return [sample]
        self._retry_or_give_up(task, sample, attempt, self._failure(task, sample, attempt))
        return []

    def _failure(self, task: Future[Any], sample: int, attempt: Attempt) -> Failure:
        error = task.exception() if task.status == "error" else None
        if isinstance(error, AttemptFailedError):
            return error.failure
        if isinstance(error, KilledWorker):
            if noted := read_failure(self._folder, sample, attempt.number):
                return noted
            started = (self._folder.staging / str(sample)).exists()
            # Here the solver killed it; on a cluster it may as well have been the node.
            cause = Cause.SOLVER if self._profile.scheduler == "local" else Cause.LOST
            return Failure(cause if started else Cause.INTERRUPTED, "its worker died")
        if error:
            raise error
        return Failure(Cause.LOST, "its record has vanished")

    def _retry_or_give_up(
        self, task: Future[Any], sample: int, attempt: Attempt, failure: Failure
    ) -> None:
        retries = self._study.resources.retries
        ledger = close_attempt(self._folder, sample, attempt, failure, retries)
        if failure.cause is Cause.DISK_FULL:
            raise CollocError(f"the disk or the quota is full ({failure.message}): free some space")
        self._interruptions[sample] += failure.cause is Cause.INTERRUPTED
        if self._interruptions[sample] > _MOST_INTERRUPTIONS:
            raise CollocError(
                f"sample {sample} was interrupted {_MOST_INTERRUPTIONS} times ({failure.message}). "
                "In pilot mode, make the profile's pilot_walltime longer than a solve."
            )
        if not ledger.given_up:
            task.release()
            self._submit([sample], priority=1)
            return
        self._bar.show_failed(sample, task)
        log.warning("Sample %d failed: %s: %s", sample, failure.cause, failure.message)
        if not self._done and self._on_trial == {sample}:
            raise BrokenStudyError(
                f"the first {_TRIAL_SAMPLES} samples all failed, so the rest were not tried. "
                f"Sample {sample}: {failure.message}\n{failure.log_tail}"
            )
        self._on_trial.discard(sample)

    def _repair(self, sample: int, damage: str) -> None:
        is_busy = any(sample == busy for busy, _ in self._tasks.values())
        if is_busy or time.monotonic() - self._done.get(sample, -math.inf) < self._delay:
            return  # its files may be on their way; the next pass will find real damage again
        withdraw(self._folder, sample)
        self._done.pop(sample, None)
        self._bar.forget(sample)
        self._repairs[sample] += 1
        if self._repairs[sample] > _MOST_REPAIRS:
            raise CollocError(f"{damage}, again and again: check the file system")
        log.warning("Solving again, because %s", damage)
        self._submit([sample], priority=1)

    def _key(self, sample: int) -> str:
        earlier = self._submissions[sample]
        return f"sample-{sample}-try-{earlier + 1}" if earlier else f"sample-{sample}"
