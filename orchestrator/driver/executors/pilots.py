"""Pilots: batch jobs that are Dask workers, and take one attempt after another."""

from collections.abc import Iterator

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.driver.batch.error_timeout import LastingAnswerError
from orchestrator.driver.batch.worker_jobs import WorkerJobs, describe_worker_job
from orchestrator.driver.executors.base import Run, Tick
from orchestrator.driver.executors.queue import max_jobs, require_scheduler
from orchestrator.schedulers.base import RequestRefusedError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study


class Pilots:
    waits_in_threads = adopts_jobs = shows_own_gpus = False
    prologue: tuple[str, ...] = ()
    cause_of_dead_worker = Cause.LOST

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile, self._size = profile, study.resources

    def launcher(self, resources: Resources) -> str:
        return scheduler_for(self._profile).launcher(resources)

    def slots(self) -> int:
        require_scheduler(self._profile)
        return max_jobs(self._profile)

    def describe(self, folder: Folder) -> Iterator[str]:
        yield describe_worker_job(folder, self._profile, self._size, "pilot")

    def start(self, run: Run) -> Tick:
        pilots = WorkerJobs(run.folder, run.manifest, "pilot", run.watcher, run.cluster.scheduler)
        run.stack.callback(pilots.close)

        def tick(attempts: int) -> None:
            pilots.wanted = min(run.slots, attempts)
            if isinstance(pilots.obstacle, LastingAnswerError):
                raise pilots.obstacle
            if pilots.obstacle:
                raise RequestRefusedError(f"no pilot can start: {pilots.obstacle}")

        return tick
