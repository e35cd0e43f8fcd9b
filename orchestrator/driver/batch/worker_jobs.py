"""Dask workers as batch jobs: the pilots, and the reducer.

dask-jobqueue writes each worker's command. We write the header, submit and poll ourselves, because
its jobs cannot hold MPI ranks, wait for a busy scheduler or say why they are queued.
"""

import contextlib
import functools
import importlib
import itertools
import logging
import shlex
import signal
import sys
import threading
from collections.abc import Collection
from dataclasses import dataclass
from types import ModuleType
from typing import Literal, get_args

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.poller import StoppingError
from orchestrator.driver.batch.session import Session
from orchestrator.driver.batch.submit import Submission, Submitter
from orchestrator.sample.solve import log_tail
from orchestrator.schedulers.answers import dry_run_result
from orchestrator.schedulers.base import JobRequest, JobState, SchedulerBusyError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

log = logging.getLogger(__name__)
Role = Literal["pilot", "reducer"]
_MOST_FALSE_STARTS = 3  # jobs in a row that end before their worker has reached the driver
_serial_numbers = itertools.count()  # Dask refuses a worker with the name of an earlier level's


def worker_script(
    folder: Folder,
    profile: Profile,
    resources: Resources,
    role: Role,
    job_name: str,
    name: str,
    address: str,
) -> str:
    """The job script of the worker `name`. `resources` are those of one sample."""
    if role == "pilot":
        resources = resources.model_copy(update={"walltime": profile.pilot_walltime})
    else:
        profile, resources = profile.for_reducer, profile.reducer.resources
    scheduler = scheduler_for(profile)
    job = getattr(_dask_jobqueue(), scheduler.jobqueue_cluster).job_cls(
        address,
        name=name,
        cores=1,
        processes=1,
        memory="1GB",  # required, but our worker ignores it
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
    answer = dry_run_result(scheduler_for(profile), script)
    if role == "reducer":  # The answers about the samples' jobs come just before.
        answer = f"For the reducer's job: {answer}"
    return f"{answer}\n\nThe job script of a {role}:\n{script}"


def cancel_worker_jobs(manifest: Manifest) -> None:
    """Cancel a dead driver's workers. They cannot reach the next driver, which has a new key."""
    if manifest.profile.has_worker_jobs:
        scheduler = scheduler_for(manifest.profile)
        names = (_job_name(manifest, role) for role in get_args(Role))
        scheduler.cancel([job_id for name in names for job_id in scheduler.find(name)])


@functools.cache
def _dask_jobqueue() -> ModuleType:
    """Its import installs a handler for SIGINT. We do not want that, and it fails in a thread."""
    from unittest import mock

    with mock.patch.object(signal, "signal"):
        return importlib.import_module("dask_jobqueue")


def _job_name(manifest: Manifest, role: Role) -> str:
    return f"colloc-{manifest.id}-{role}"


@dataclass
class _Job:
    worker: str
    has_connected: bool = False


class WorkerJobs:
    """Keeps `wanted` workers of one role in the queue, from a thread of its own.

    If that thread ends early for any reason, `obstacle` holds the error.
    """

    def __init__(self, session: Session, folder: Folder, manifest: Manifest, role: Role) -> None:
        self.wanted = 0
        self.obstacle: Exception | None = None
        self._folder = folder
        self._manifest = manifest
        self._role = role
        self._name = _job_name(manifest, role)
        self._dask = session.cluster.scheduler
        self._scheduler = session.poller.scheduler
        self._watchlist = session.poller.watchlist()
        self._submitter = Submitter(session, self._watchlist)
        self._jobs: dict[str, _Job] = {}
        self._known_ids: set[str] = set()  # all jobs with our name, also those of earlier drivers
        self._reported_reasons: set[str] = set()
        self._false_starts = 0
        self._last_end_reason = ""
        self._thread = threading.Thread(target=self._keep, name=f"{role} jobs", daemon=True)
        self._thread.start()

    def connected(self) -> dict[str, bool]:
        """For each connected worker, by name, whether it has a task."""
        prefix = f"{self._role}-job"
        workers = list(self._dask.workers.values())
        return {
            worker.name: bool(worker.processing)
            for worker in workers
            if worker.name.startswith(prefix)
        }

    def close(self) -> None:
        self._watchlist.stop()
        self._thread.join()
        with contextlib.suppress(SchedulerBusyError):  # they also end when they find no driver
            self._scheduler.cancel(self._scheduler.find(self._name))

    def _keep(self) -> None:
        try:
            self._known_ids.update(
                self._submitter.until_answered(
                    lambda: self._scheduler.find(self._name), self._report_wait
                )
            )
            while True:
                if self._needs_a_job():
                    self._submit()
                else:
                    self._submitter.until_answered(self._cancel_spare_jobs, self._report_wait)
                    self._watchlist.sleep(0.2)
        except StoppingError:
            pass
        except Exception as error:  # the driver must hear of it, or it would wait forever
            self.obstacle = error

    def _needs_a_job(self) -> bool:
        self._forget_ended_jobs()
        return len(self._jobs) < self.wanted

    def _submit(self) -> None:
        job = _Job(f"{self._role}-job-{next(_serial_numbers)}")
        profile, resources = self._manifest.profile, self._manifest.study.resources
        script = worker_script(
            self._folder, profile, resources, self._role, self._name, job.worker, self._dask.address
        )
        submission = Submission(
            self._name, script, self._needs_a_job, self._report_wait, other_jobs=self._known_ids
        )
        if job_id := self._submitter.submit(submission):
            self._jobs[job_id] = job
            self._known_ids.add(job_id)

    def _forget_ended_jobs(self) -> None:
        connected = self.connected()
        for job_id, job in list(self._jobs.items()):
            job.has_connected |= job.worker in connected
            info = self._watchlist.latest(job_id)
            if info and info.cause is Cause.REFUSED:
                raise CollocError(f"job {job_id}: {info.reason}")
            if info and info.state is JobState.ENDED:
                self._forget([job_id])
                self._false_starts = 0 if job.has_connected else self._false_starts + 1
                self._last_end_reason = info.reason
        if self._false_starts >= _MOST_FALSE_STARTS and not connected:
            reason = f" ({self._last_end_reason})" if self._last_end_reason else ""
            raise CollocError(
                f"{self._false_starts} jobs ended without reaching {self._dask.address}{reason}: "
                f"check the profile's host or interface.\n{log_tail(self._folder.workers_log)}"
            )

    def _cancel_spare_jobs(self) -> None:
        """Jobs that are still queued go first, and a worker that has a task stays."""
        has_task = self.connected()
        idle = [job_id for job_id, job in self._jobs.items() if not has_task.get(job.worker)]
        idle.sort(key=lambda job_id: self._jobs[job_id].has_connected)
        if spare := idle[: max(len(self._jobs) - self.wanted, 0)]:
            self._scheduler.cancel(spare)
            self._forget(spare)

    def _forget(self, ids: Collection[str]) -> None:
        for job_id in ids:
            del self._jobs[job_id]
            self._watchlist.forget(job_id)

    def _report_wait(self, reason: str) -> None:
        if reason not in self._reported_reasons:
            self._reported_reasons.add(reason)
            log.warning("Waiting for a %s job: %s", self._role, reason)
