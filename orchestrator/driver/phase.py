"""A phase of the driver: the work on one level, or on the study's own samples."""

import contextlib
import functools
import itertools
import logging
import threading
from collections.abc import Iterable

from distributed import Client

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.atomic import revoke_stages
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.common.errors import CollocError
from orchestrator.driver.attempt_tasks import AttemptTasks
from orchestrator.driver.background import in_background, wait_for
from orchestrator.driver.batch.session import Session
from orchestrator.driver.batch.worker_jobs import WorkerJobs
from orchestrator.driver.cancel import cancel_jobs
from orchestrator.driver.cluster import OWN_REDUCER, WAITER
from orchestrator.driver.executors.base import Run
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.loop import BrokenStudyError, Loop, work_to_do
from orchestrator.driver.next_points import count_to_choose
from orchestrator.driver.refresh_policy import Refresher
from orchestrator.driver.resume.cleanup import remove_spent_folders
from orchestrator.driver.resume.reread import read_light
from orchestrator.driver.retries.repairs import Repairs
from orchestrator.schedulers.base import RequestRefusedError

log = logging.getLogger(__name__)


def count_slots(folder: Folder, manifest: Manifest) -> int:
    """How many attempts may be under way at once. An adopted job counts whatever the limit is."""
    executor = executor_for(manifest.profile, manifest.study)
    adopted = len(open_attempts(folder)) if executor.adopts_jobs else 0
    return max(executor.slots(), adopted)


class Phase:
    """A phase may run several times, and starts workers only if it has attempts for them."""

    def __init__(
        self,
        folder: Folder,
        manifest: Manifest,
        slots: int,
        session: Session,
        client: Client,
        lock: Lock,
    ) -> None:
        self.folder, self._manifest = folder, manifest
        self._slots = slots
        self._session, self._client, self._lock = session, client, lock
        self._tasks = AttemptTasks(folder, manifest, client)
        self._repairs = Repairs(folder, manifest)
        self._refresh_serials = itertools.count()
        self._snapshot: Snapshot | None = None

    def read_snapshot(self) -> Snapshot:
        self._snapshot = Snapshot(self.folder, self._manifest, before=self._snapshot)
        return self._snapshot

    def repair(self, damaged: Iterable[DamagedSampleError]) -> None:
        """Give damaged samples new work, which the next `run` does."""
        self._repairs.invalidate(damaged, busy=open_attempts(self.folder))

    @retry_on_io_error
    def run(self, options: ResumeOptions) -> list[DamagedSampleError]:
        """Do all pending work. Returns the damage that the final refresh found in the levels.

        After an I/O error that nothing below has retried, this begins again, as a resume would.
        """
        snapshot = self.read_snapshot()
        if self._manifest.level and snapshot.damaged:  # A level has no refresh that would do this.
            self.repair(snapshot.damaged)
            snapshot = self.read_snapshot()
        work = work_to_do(snapshot, options)
        if Work.READ in work.values() and self._read_small_outputs(snapshot, work):
            snapshot = self.read_snapshot()
            work = work_to_do(snapshot, options)
        try:
            damaged = self._run_loop(snapshot, options, len(work) + count_to_choose(snapshot))
        except (BrokenStudyError, RequestRefusedError):
            self._cancel_waiting_jobs()
            raise
        remove_spent_folders(self.read_snapshot())
        return damaged

    def check_stop(self) -> None:
        if self._lock.lost.is_set():
            self._lock.check()
        if is_there(self._session.folder.stop_request):
            raise KeyboardInterrupt

    def _read_small_outputs(self, snapshot: Snapshot, work: dict[int, Work]) -> bool:
        stopped = threading.Event()
        reading = in_background(lambda: read_light(snapshot, work, stopped.is_set))
        try:
            return wait_for(reading, self.check_stop)
        finally:
            stopped.set()

    def _run_loop(
        self, snapshot: Snapshot, options: ResumeOptions, pending: int
    ) -> list[DamagedSampleError]:
        slots = min(self._slots, max(pending, 1))
        executor = executor_for(self._manifest.profile, self._manifest.study)
        with contextlib.ExitStack() as stack:
            stack.callback(self._remove_workers)
            run = Run(self.folder, self._manifest, slots, self._session, stack)
            start_executor = functools.cache(lambda: executor.start(run))
            if pending:  # It may settle the attempts of a killed driver, which the loop must see.
                start_executor()
            refresher = None if self._manifest.level else self._refresher(stack)
            tasks, repairs = self._tasks, self._repairs
            loop = Loop(snapshot, options, slots, tasks, repairs, start_executor, refresher)
            try:
                loop.run(self.check_stop)
            finally:
                tasks.release_all()
        return loop.damaged_in_levels

    def _refresher(self, stack: contextlib.ExitStack) -> Refresher:
        settings, jobs = self._manifest.profile.reducer, None
        if settings.where == "job":
            jobs = WorkerJobs(self._session, self.folder, self._manifest, "reducer")
            stack.callback(jobs.close)
        stack.callback(self._stop_refresh)
        return Refresher(self.folder, settings, self._client, jobs, self._refresh_serials)

    def _stop_refresh(self) -> None:
        """A refresh must not outlive the lock. If that is lost, the stage is the next driver's."""
        if not self._lock.lost.is_set():
            revoke_stages(self.folder.staging / "store")

    def _remove_workers(self) -> None:
        """Dask may not have noticed that they have ended, and would give them the next tasks."""
        cluster = self._session.cluster
        for address, worker in list(cluster.scheduler.workers.items()):
            if worker.name not in (OWN_REDUCER, WAITER):
                cluster.sync(cluster.scheduler.remove_worker, address, stimulus_id="phase-ended")

    def _cancel_waiting_jobs(self) -> None:
        try:
            cancel_jobs([self.folder], spare_running=True)
        except (CollocError, OSError) as error:  # This must not hide why the campaign stops.
            log.warning("The queue could not be cleared: %s", error)
