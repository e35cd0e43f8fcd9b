"""When and where to refresh the statistics."""

import functools
import itertools
import logging
import time
from collections.abc import Set
from typing import Any

from distributed import Client, Future

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.fs.atomic import SupersededError
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.common.cuda import NO_DRIVER
from orchestrator.common.errors import InputError
from orchestrator.driver.batch.worker_jobs import WorkerJobs
from orchestrator.driver.cluster import OWN_REDUCER
from orchestrator.reduction.device import on_device
from orchestrator.reduction.refresh import Commit, RefreshResult, abandon_refresh, refresh
from orchestrator.study import profile

log = logging.getLogger(__name__)
# A reader's chunks outlive one more refresh, so this is the least time it has to load them.
_SHORTEST_REST = 1.0
_MOST_LOST_PASSES = 3
_Outcome = tuple[RefreshResult | None, str | None]  # unless abandoned; and why no GPU was used


def is_due(reduced: int, done: int, rested: float, last_pass: float, left: float) -> bool:
    """With new samples there: slow solves update on each arrival, fast ones in few passes.

    `left` is the time until the last solve ends. A pass that would outlast it only delays the end.
    """
    if rested < _SHORTEST_REST:
        return False
    return not left or rested >= 10 * last_pass or (done >= 1.25 * reduced and left > 3 * last_pass)


@retry_on_io_error
def reduce(folder: Folder, device: profile.Device, is_final: bool = True) -> _Outcome:
    """The Dask task."""
    try:
        return on_device(device, functools.partial(refresh, folder, is_final=is_final))
    except SupersededError:
        if is_final:
            raise
        return None, None


class Reducer:
    """One pass at a time, on a worker of `jobs` if there are such, and else in the driver.

    A pass that starts once no solve is left is final: it tunes in full, and makes the maps.
    """

    def __init__(
        self, folder: Folder, settings: profile.Reducer, client: Client, jobs: WorkerJobs | None
    ) -> None:
        self._folder, self._settings, self._client, self._jobs = folder, settings, client, jobs
        self._reduced: frozenset[Commit] | None = None
        self._excluded: frozenset[int] = frozenset()
        self._expected: frozenset[Commit] = frozenset()
        self._pass: Future[Any] | None = None
        self._is_final = self._is_pass_final = False
        self._worker, self._serial, self._lost_passes = OWN_REDUCER, itertools.count(), 0
        self._since, self._last_pass = time.monotonic() - _SHORTEST_REST, 0.0
        self._job_wanted_since: float | None = None
        self._told: set[str | None] = {None}

    @property
    def has_refreshed(self) -> bool:
        return self._reduced is not None

    def is_current(self, done: Set[Commit]) -> bool:
        return self._is_final and self._has_reduced(done)

    def collect(self) -> list[DamagedSampleError] | None:
        """If a pass has just ended, the damage that it found."""
        if not (outcome := self._outcome() if self._pass else None):
            return None
        result, why_on_the_cpu = outcome
        if result is None:
            self._pass, self._since = None, time.monotonic() - _SHORTEST_REST
            return None
        self._tell(why_on_the_cpu)
        self._is_final = result.is_final
        # Damage may be a file that does not show yet, so such a sample needs another pass.
        damaged = {each.sample for each in result.damaged}
        self._reduced = frozenset(each for each in result.commits if each[0] not in damaged)
        self._excluded, self._pass, self._lost_passes = result.excluded, None, 0
        self._since, self._last_pass = time.monotonic(), time.monotonic() - self._since
        absent = {sample for sample, _ in self._expected - result.commits}
        gone = [each for each in absent if not is_there(self._folder.record(each))]
        return [*result.damaged, *(DamagedSampleError(each, "its record is gone") for each in gone)]

    def start_if_due(self, done: Set[Commit], seconds_left: float) -> None:
        rested = time.monotonic() - self._since
        if self._pass:
            if not (seconds_left or self._is_pass_final):
                abandon_refresh(self._folder)  # it would only delay the final one
            return
        reduced = len(self._reduced or ())
        is_current = self._has_reduced(done) if seconds_left else self.is_current(done)
        if is_current or not is_due(reduced, len(done), rested, self._last_pass, seconds_left):
            if self._jobs and self._jobs.connected() and rested > self._settings.idle_timeout:
                self._jobs.wanted, self._job_wanted_since = 0, None
        elif worker := self._choose_worker() if done else OWN_REDUCER:
            self._worker, self._since, self._expected = worker, time.monotonic(), frozenset(done)
            device = self._settings.device
            if worker == OWN_REDUCER and self._settings.where == "job" and device == "gpu":
                device = "auto"
            key, self._is_pass_final = f"reduce-{next(self._serial)}", not seconds_left
            self._pass = self._client.submit(
                reduce, self._folder, device, self._is_pass_final, key=key, workers=[worker]
            )

    def _has_reduced(self, done: Set[Commit]) -> bool:
        is_reduced = self._pass is None and self._reduced is not None and done <= self._reduced
        return is_reduced and self._excluded == numbered(self._folder.exclusions, ".json")

    def _choose_worker(self) -> str | None:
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

    def _tell(self, why_on_the_cpu: str | None) -> None:
        is_paid_for = self._worker != OWN_REDUCER and self._settings.gpus
        if why_on_the_cpu not in self._told and (is_paid_for or why_on_the_cpu != NO_DRIVER):
            self._told.add(why_on_the_cpu)
            who = "The driver" if self._worker == OWN_REDUCER else "The reducer job"
            log.warning("%s reduces on the CPU, since %s", who, why_on_the_cpu)

    def _outcome(self) -> _Outcome | None:
        assert self._pass
        if self._worker == OWN_REDUCER or not self._jobs:
            return self._pass.result() if self._pass.done() else None
        try:
            if self._pass.done():
                outcome: _Outcome = self._pass.result(timeout=10)
                return outcome
            if self._worker in self._jobs.connected():
                return None
            trouble = "it died"
        except InputError as error:
            trouble, self._lost_passes = str(error), _MOST_LOST_PASSES
        except Exception as error:  # if the fault is not the job's, the driver will meet it too
            trouble = repr(error)
        self._pass.cancel()
        self._pass, self._lost_passes = None, self._lost_passes + 1
        if self._lost_passes >= _MOST_LOST_PASSES:
            self._do_without_jobs(f"failed: {trouble}")
        return None

    def _do_without_jobs(self, why: str) -> None:
        log.warning("The driver reduces instead of the reducer job, which %s", why)
        if self._jobs:
            self._jobs.wanted = 0
        self._jobs = None
