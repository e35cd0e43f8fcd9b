"""Pilots are batch jobs that run a Dask worker, which takes one attempt after another."""

import logging
from collections.abc import Iterator

from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.error_timeout import LastingAnswerError
from orchestrator.driver.batch.worker_jobs import WorkerJobs, describe_worker_job
from orchestrator.driver.executors.base import Executor, Run, Tick
from orchestrator.driver.executors.queue import max_jobs, require_scheduler
from orchestrator.schedulers.base import RequestRefusedError

log = logging.getLogger(__name__)


class Pilots(Executor):
    def slots(self) -> int:
        require_scheduler(self._profile)
        return max_jobs(self._profile)

    def describe(self, folder: Folder) -> Iterator[str]:
        job = describe_worker_job(folder, self._profile, self._study.resources, "pilot")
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
        solve, pilot = self._study.resources.walltime, self._profile.pilot_walltime
        if solve and solve > pilot:
            yield (
                f"Warning: a solve may take {solve / 60:g} min, but a pilot ends after "
                f"{pilot / 60:g} min. Unless the solver writes checkpoints, raise the "
                "profile's pilot_walltime."
            )
