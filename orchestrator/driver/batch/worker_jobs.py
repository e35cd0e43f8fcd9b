"""Dask workers as batch jobs: the pilots, and the reducer.

dask-jobqueue writes each worker's command. The header, the submission and the polling are ours,
since its jobs cannot hold MPI ranks, outlast a busy scheduler or tell why they wait.
"""

import contextlib
import itertools
import logging
import shlex
import signal
import sys
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal
from unittest import mock

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.error_timeout import ErrorTimeout
from orchestrator.driver.batch.poller import StoppingError, Watcher
from orchestrator.sample.solve import log_tail
from orchestrator.schedulers.answers import dry_run_result
from orchestrator.schedulers.base import JobRequest, JobState, SchedulerBusyError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

log = logging.getLogger(__name__)
Role = Literal["pilot", "reducer"]
_MOST_FALSE_STARTS = 3


def worker_script(
    folder: Folder,
    profile: Profile,
    resources: Resources,
    role: Role,
    job_name: str,
    name: str,
    address: str,
) -> str:
    """`resources` are those of one sample."""
    # Importing it installs a handler for SIGINT, which is not even possible off the main thread.
    with mock.patch.object(signal, "signal"):
        import dask_jobqueue

    if role == "pilot":
        resources = resources.model_copy(update={"walltime": profile.pilot_walltime})
    else:
        profile, resources = profile.for_reducer, profile.reducer.resources
    scheduler = scheduler_for(profile)
    job = getattr(dask_jobqueue, scheduler.jobqueue_cluster).job_cls(
        address,
        name=name,
        cores=1,
        processes=1,
        memory="1GB",
        shebang="",
        python=f"exec {shlex.quote(profile.python or sys.executable)} -P",
        worker_command="orchestrator.driver.worker",
        worker_extra_args=[shlex.quote(f"--campaign={folder.root}")],
        job_script_prologue=[f"export OMP_NUM_THREADS={resources.threads}"],
        death_timeout=60,
    )
    job.job_header = ""
    request = JobRequest(job_name, job.job_script().strip(), folder.workers_log, resources)
    return scheduler.script(request)


def describe_worker_job(folder: Folder, profile: Profile, resources: Resources, role: Role) -> str:
    names = f"colloc-{role}", f"{role}-job-0", "tls://DRIVER:PORT"
    script = worker_script(folder, profile, resources, role, *names)
    return (
        f"{dry_run_result(scheduler_for(profile), script)}\n\nThe job script of a {role}:\n{script}"
    )


def cancel_worker_jobs(manifest: Manifest) -> None:
    """Those of a dead driver. They cannot reach the next one, which has another key."""
    if manifest.profile.has_worker_jobs:
        scheduler = scheduler_for(manifest.profile)
        names = (f"colloc-{manifest.id}-{role}" for role in ("pilot", "reducer"))
        scheduler.cancel([job_id for name in names for job_id in scheduler.find(name)])


@dataclass
class _Job:
    worker: str
    connected: bool = False


class WorkerJobs:
    """Keeps `wanted` workers of one role in the queue, from a thread of its own.

    `obstacle` tells why it has given up, if it has.
    """

    def __init__(
        self, folder: Folder, manifest: Manifest, role: Role, watcher: Watcher, dask_scheduler: Any
    ) -> None:
        self.wanted = 0
        self.obstacle: Exception | None = None
        self._folder, self._manifest, self._role = folder, manifest, role
        self._watcher, self._dask = watcher, dask_scheduler
        self._scheduler, self._name = watcher.scheduler, f"colloc-{manifest.id}-{role}"
        self._jobs: dict[str, _Job] = {}
        self._past: set[str] = set()  # of this name, but no longer ours to follow
        self._error_timeout, self._told = ErrorTimeout(manifest.profile.patience), set[str]()
        self._in_doubt: _Job | None = None
        self._serial, self._false_starts, self._last_end = itertools.count(), 0, ""
        self._thread = threading.Thread(target=self._keep, name=f"{role} jobs", daemon=True)
        self._thread.start()

    def connected(self) -> dict[str, bool]:
        """By name, whether each worker that is there has a task."""
        workers = list(self._dask.workers.values())
        return {
            w.name: bool(w.processing) for w in workers if w.name.startswith(self._role + "-job")
        }

    def close(self) -> None:
        self._watcher.stop()
        self._thread.join()
        with contextlib.suppress(SchedulerBusyError):  # they end when they find no driver
            self._scheduler.cancel(self._scheduler.find(self._name))

    def _keep(self) -> None:
        try:
            self._patiently(lambda: self._past.update(self._scheduler.find(self._name)))
            while True:
                self._patiently(self._tend)
                self._watcher.sleep(0.2)
        except StoppingError:
            pass
        except (CollocError, OSError) as error:
            self.obstacle = error

    def _patiently(self, action: Callable[[], None]) -> None:
        while True:
            try:
                action()
                self._error_timeout.renew()
                return
            except SchedulerBusyError as error:
                self._tell(str(error))
                if self._jobs:  # it may be a limit, and the campaign moves meanwhile
                    self._error_timeout.renew()
                self._error_timeout.tolerate(error)
            self._watcher.sleep(self._manifest.profile.poll_interval)

    def _tell(self, reason: str) -> None:
        if reason not in self._told:
            self._told.add(reason)
            log.warning("Waiting for a %s job: %s", self._role, reason)

    def _tend(self) -> None:
        self._follow()
        self._resize()

    def _follow(self) -> None:
        connected = self.connected()
        for job_id, job in list(self._jobs.items()):
            job.connected |= job.worker in connected
            info = self._watcher.latest(job_id)
            if info and info.cause is Cause.REFUSED:
                raise CollocError(f"job {job_id}: {info.reason}")
            if info and info.state is JobState.ENDED:
                self._forget([job_id])
                self._false_starts = 0 if job.connected else self._false_starts + 1
                self._last_end = f" ({info.reason})" * bool(info.reason)
        if self._false_starts >= _MOST_FALSE_STARTS and not connected:
            raise CollocError(
                f"{self._false_starts} jobs ended without reaching {self._dask.address}"
                f"{self._last_end}: check the profile's host or interface.\n"
                f"{log_tail(self._folder.workers_log)}"
            )

    def _resize(self) -> None:
        if self._in_doubt:
            found = set(self._scheduler.find(self._name)) - self._past - self._jobs.keys()
            self._jobs |= dict.fromkeys(found, self._in_doubt)
            self._in_doubt = None
        while len(self._jobs) < self.wanted:
            self._watcher.sleep(0)
            self._in_doubt = job = _Job(f"{self._role}-job-{next(self._serial)}")
            profile, resources = self._manifest.profile, self._manifest.study.resources
            identity = self._role, self._name, job.worker, self._dask.address
            script = worker_script(self._folder, profile, resources, *identity)
            self._jobs[self._scheduler.submit(script)], self._in_doubt = job, None
        busy = self.connected()
        idle = [job_id for job_id, job in self._jobs.items() if not busy.get(job.worker)]
        idle.sort(key=lambda job_id: self._jobs[job_id].connected)
        if spare := idle[: max(len(self._jobs) - self.wanted, 0)]:
            self._scheduler.cancel(spare)
            self._forget(spare)

    def _forget(self, ids: Collection[str]) -> None:
        for job_id in ids:
            del self._jobs[job_id]
            self._past.add(job_id)
            self._watcher.forget(job_id)
