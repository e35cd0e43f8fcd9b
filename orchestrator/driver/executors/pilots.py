"""Pilots are batch jobs that run a Dask worker, which takes one attempt after another."""

import logging
from collections.abc import Iterator

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.error_timeout import LastingAnswerError
from orchestrator.driver.batch.worker_jobs import WorkerJobs, describe_worker_job
from orchestrator.driver.executors.base import Run, Tick
from orchestrator.driver.executors.queue import max_jobs, require_scheduler
from orchestrator.schedulers.base import RequestRefusedError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


class Pilots:
    waits_in_threads = False
    adopts_jobs = False
    shows_own_gpus = False
    prologue: tuple[str, ...] = ()
    cause_of_dead_worker = Cause.LOST

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile = profile
        self._resources = study.resources

    def launcher(self, resources: Resources) -> str:
        return scheduler_for(self._profile).launcher(resources)

    def slots(self) -> int:
        require_scheduler(self._profile)
        return max_jobs(self._profile)

    def describe(self, folder: Folder) -> Iterator[str]:
        job = describe_worker_job(folder, self._profile, self._resources, "pilot")
        yield "\n".join([*self._warnings(), job])

    def start(self, run: Run) -> Tick:
        for warning in self._warnings():
            log.warning("%s", warning)
        pilots = WorkerJobs(run.session, run.folder, run.manifest, "pilot")
        run.stack.callback(pilots.close)

        def tick(attempts: int) -> None:
            pilots.wanted = min(run.slots, attempts)
            error = pilots.obstacle
            if isinstance(error, CollocError) and not isinstance(error, LastingAnswerError):
                raise RequestRefusedError(f"no pilot can start: {error}")
            if error:
                raise error

        return tick

    def _warnings(self) -> Iterator[str]:
        solve, pilot = self._resources.walltime, self._profile.pilot_walltime
        if solve and solve > pilot:
            yield (
                f"Warning: a solve may take {solve / 60:g} min, but a pilot ends after "
                f"{pilot / 60:g} min. Unless the solver writes checkpoints, raise the "
                "profile's pilot_walltime."
            )
