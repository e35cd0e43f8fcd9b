"""When and where to refresh the statistics."""

import functools
import logging
import time
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.fs.atomic import SupersededError
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.common.cuda import GpuObstacle
from orchestrator.common.errors import InputError
from orchestrator.driver.batch.worker_jobs import WorkerJobs
from orchestrator.driver.cluster import OWN_REDUCER
from orchestrator.reduction.device import on_device
from orchestrator.reduction.refresh import Commit, RefreshResult, abandon_refresh, refresh
from orchestrator.study import profile

log = logging.getLogger(__name__)
# Seconds between two refreshes. A reader's chunks outlive one more refresh, so this is the least
# time that a reader has to load them.
_SHORTEST_PAUSE = 1.0
_LONG_PAUSE = 10  # times a refresh's duration. More saves CPU time, and shows new samples later.
_WORTHWHILE_GROWTH = 1.25  # of the samples. More saves CPU time, and stops later at a tolerance.
_NEAR_THE_END = 3  # times a refresh's duration. So late, a refresh would be abandoned unfinished.
_MOST_LOST_REFRESHES = 3  # in the reducer's job, before the driver takes over


@dataclass(frozen=True)
class _Outcome:
    """What a refresh's task returns. In a tuple, Dask would turn the obstacle into a plain str."""

    result: RefreshResult | None  # None if the refresh was abandoned
    gpu_obstacle: GpuObstacle | None = None


def is_due(reduced: int, done: int, pause: float, duration: float, left: float) -> bool:
    """Whether to refresh, now that `done` samples are there and `reduced` are in the statistics.

    Slow solves get a refresh each, and quick ones share a few. The last refresh took `duration`
    seconds and ended `pause` seconds ago. The last solve will end in about `left` seconds.
    """
    if pause < _SHORTEST_PAUSE:
        return False
    if not left or pause >= _LONG_PAUSE * duration:
        return True
    return done >= _WORTHWHILE_GROWTH * reduced and left > _NEAR_THE_END * duration


@retry_on_io_error
def reduce(folder: Folder, device: profile.Device, is_final: bool = True) -> _Outcome:
    """The Dask task of a refresh."""
    try:
        return _Outcome(*on_device(device, functools.partial(refresh, folder, is_final=is_final)))
    except SupersededError:
        if is_final:
            raise
        return _Outcome(None)


class Refresher:
    """Runs one refresh at a time: on a worker of `jobs` if there are any, or else in the driver.

    A refresh that starts when no solve is left is final: it tunes in full, and makes the maps.
    `serials` numbers the tasks, whose names must not repeat within one Dask cluster.
    """

    def __init__(
        self,
        folder: Folder,
        settings: profile.Reducer,
        client: Client,
        jobs: WorkerJobs | None,
        serials: Iterator[int],
    ) -> None:
        self._folder, self._settings, self._client = folder, settings, client
        self._jobs = jobs
        self._serials = serials
        # What the last refresh found.
        self._reduced: frozenset[Commit] | None = None
        self._excluded: frozenset[int] = frozenset()
        self._was_final = False
        self._duration = 0.0
        # The refresh that is running.
        self._task: Future[Any] | None = None
        self._expected: frozenset[Commit] = frozenset()
        self._is_task_final = False
        self._worker = OWN_REDUCER
        self._last_event = time.monotonic() - _SHORTEST_PAUSE  # a refresh's start or end
        self._lost_refreshes = 0
        self._job_wanted_since: float | None = None
        self._reported: set[str] = set()

    @property
    def has_refreshed(self) -> bool:
        return self._reduced is not None

    def is_current(self, done: Set[Commit]) -> bool:
        """True if the statistics are final, and include these commits and all exclusions."""
        return self._was_final and self._has_reduced(done)

    def collect(self) -> list[DamagedSampleError] | None:
        """The damage that a refresh has found, if one has just ended. Otherwise None."""
        outcome = self._outcome(self._task) if self._task else None
        if outcome is None:
            return None
        self._task = None
        result = outcome.result
        if result is None:
            self._last_event = time.monotonic() - _SHORTEST_PAUSE
            return None
        if outcome.gpu_obstacle:
            self._report_cpu(outcome.gpu_obstacle)
        # Damage may be a file that is not visible yet, so such a sample needs another refresh.
        damaged = {damage.sample for damage in result.damaged if not damage.level}
        self._reduced = frozenset(commit for commit in result.commits if commit[0] not in damaged)
        self._excluded = result.excluded
        self._was_final = result.is_final
        self._lost_refreshes = 0
        self._duration = time.monotonic() - self._last_event
        self._last_event = time.monotonic()
        vanished = [
            DamagedSampleError(sample, "its record is gone")
            for sample, _ in self._expected - result.commits
            if not is_there(self._folder.record(sample))
        ]
        return [*result.damaged, *vanished]

    def start_if_due(self, done: Set[Commit], seconds_left: float) -> None:
        """`seconds_left` is the time until the last solve ends, and 0 once it has ended."""
        if self._task:
            if not (seconds_left or self._is_task_final):
                abandon_refresh(self._folder)  # It would only delay the final one.
            return
        pause, reduced = time.monotonic() - self._last_event, len(self._reduced or ())
        is_current = self._has_reduced(done) if seconds_left else self.is_current(done)
        if is_current or not is_due(reduced, len(done), pause, self._duration, seconds_left):
            if self._jobs and self._jobs.connected() and pause > self._settings.idle_timeout:
                self._jobs.wanted = 0
                self._job_wanted_since = None
        elif worker := self._choose_worker() if done else OWN_REDUCER:
            self._start(worker, done, is_final=not seconds_left)

    def _start(self, worker: str, done: Set[Commit], is_final: bool) -> None:
        device = self._settings.device
        if worker == OWN_REDUCER and self._settings.where == "job" and device == "gpu":
            device = "auto"  # The GPU was demanded of the job, and the driver's host may have none.
        self._worker = worker
        self._expected = frozenset(done)
        self._is_task_final = is_final
        self._last_event = time.monotonic()
        key = f"reduce-{next(self._serials)}"
        self._task = self._client.submit(
            reduce, self._folder, device, is_final, key=key, workers=[worker]
        )

    def _has_reduced(self, done: Set[Commit]) -> bool:
        if self._task or self._reduced is None or not done <= self._reduced:
            return False
        return self._excluded == numbered(self._folder.exclusions, ".json")

    def _choose_worker(self) -> str | None:
        """Return the worker's name, or None while the refresh waits for the reducer's job."""
        if self._jobs and self._jobs.obstacle:
            self._do_without_jobs(f"cannot start: {self._jobs.obstacle}")
        if not self._jobs:
            return OWN_REDUCER
        self._jobs.wanted = 1
        if connected := self._jobs.connected():
            self._job_wanted_since = None
            return next(iter(connected))
        self._job_wanted_since = self._job_wanted_since or time.monotonic()
        if time.monotonic() - self._job_wanted_since < self._settings.patience:
            return None
        log.warning("The reducer job has not started yet, so the driver reduces this time")
        return OWN_REDUCER

    def _report_cpu(self, reason: GpuObstacle) -> None:
        """A host without a CUDA driver is worth a warning only if its job has paid for a GPU."""
        is_paid_for = self._worker != OWN_REDUCER and self._settings.gpus
        if reason not in self._reported and (is_paid_for or reason.has_driver):
            self._reported.add(reason)
            who = "The driver" if self._worker == OWN_REDUCER else "The reducer job"
            log.warning("%s reduces on the CPU, since %s", who, reason)

    def _outcome(self, task: Future[Any]) -> _Outcome | None:
        """Return None while the task runs, and also if it was lost with the reducer's job."""
        if self._worker == OWN_REDUCER or not self._jobs:
            return task.result() if task.done() else None
        try:
            if task.done():
                outcome: _Outcome = task.result(timeout=10)
                return outcome
            if self._worker in self._jobs.connected():
                return None
            trouble = "it died"
        except InputError as error:  # Another job would fail in the same way.
            trouble = str(error)
            self._lost_refreshes = _MOST_LOST_REFRESHES
        except Exception as error:  # If the job is not at fault, the driver will get it too.
            trouble = repr(error)
        task.cancel()
        self._task = None
        self._lost_refreshes += 1
        if self._lost_refreshes >= _MOST_LOST_REFRESHES:
            self._do_without_jobs(f"failed: {trouble}")
        return None

    def _do_without_jobs(self, why: str) -> None:
        log.warning("The driver reduces instead of the reducer job, which %s", why)
        if self._jobs:
            self._jobs.wanted = 0
        self._jobs = None
