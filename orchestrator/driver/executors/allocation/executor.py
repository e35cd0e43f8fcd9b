"""The driver runs inside the user's own batch job, and the attempts share that job's nodes."""

import logging
from collections.abc import Iterator
from functools import cached_property

from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import InputError
from orchestrator.driver.cluster import WAITER
from orchestrator.driver.executors.allocation.countdown import AllocationEndsError
from orchestrator.driver.executors.allocation.leftovers import close_stopped
from orchestrator.driver.executors.allocation.state import AllocationState
from orchestrator.driver.executors.allocation.steps import Steps
from orchestrator.driver.executors.base import Executor, Run, Tick
from orchestrator.driver.executors.task import register
from orchestrator.steps.own_job import retry_while_busy
from orchestrator.steps.places import Node, Pool, describe_needs, no_room
from orchestrator.steps.registry import own_job
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
_OUTSIDE = (
    'With mode = "allocation", the driver only works inside a batch job. '
    "Put `colloc run` into a job script, and submit that script."
)
_NO_PROGRESS = (
    "\nNo solve has ended in this job. If the solver has no checkpoints, ask for a longer job."
)


class Allocation(Executor):
    waits_in_threads = True

    def __init__(self, profile: Profile, study: Study) -> None:
        super().__init__(profile, study)
        self._job = own_job(profile)

    def slots(self) -> int:
        if not self._profile.own_job_id:
            raise InputError(_OUTSIDE)
        self._job.check(self._study)
        self._job.check_driver(self._nodes)
        room = self._room_for(self._study.resources)
        if not room:
            raise InputError(f"resources: {no_room(self._study.resources, self._nodes)}")
        return room

    def describe(self, folder: Folder) -> Iterator[str]:
        self._job.check(self._study)
        if self._profile.own_job_id:
            yield f"Solving {self.slots()} at once, in job {self._profile.own_job_id}"
            yield from self._warnings()
        else:
            yield f"A sample needs {describe_needs(self._study.resources)} of your job."
            yield _OUTSIDE

    def start(self, run: Run) -> Tick:
        allocation = run.session.shared(
            AllocationState, lambda: AllocationState(run.session, self._job, self._nodes)
        )
        close_stopped(run.folder, run.manifest)
        run.folder.driver.mkdir(exist_ok=True)
        steps = Steps(run.folder, run.manifest, run.slots, allocation)
        run.stack.callback(steps.close)
        register(run.session.cluster.workers[WAITER], run.folder, steps.run)
        log.info("Solving %d at once, in job %s", run.slots, self._profile.own_job_id)
        for warning in self._warnings():
            log.warning("%s", warning)

        def tick(attempts: int) -> None:
            allocation.idle.write_if_due()
            if attempts and (reason := allocation.countdown.reason_to_stop):
                advice = "" if allocation.has_finished_an_attempt else _NO_PROGRESS
                raise AllocationEndsError(
                    f"{reason}, so the solvers were told to write their checkpoints. "
                    f"Submit the same script again to go on: this has cost no retry.{advice}"
                )

        return tick

    def _room_for(self, needs: Resources) -> int:
        room = Pool(self._nodes, self._job.spans_whole_nodes).room_for(needs)
        return min(room, self._profile.max_jobs or room)

    def _warnings(self) -> Iterator[str]:
        """Even with --exclusive, a Slurm job gets only the site's default amount of memory."""
        needs = self._study.resources
        room = self._room_for(needs)
        without_memory = self._room_for(needs.model_copy(update={"memory": None}))
        if room < min(without_memory, self._study.samples):
            yield (
                f"Warning: this job has the cores and GPUs for {without_memory} samples at once, "
                f"but the memory for only {room}. Ask for more memory, or lower resources.memory. "
                "On Slurm, --mem=0 asks for all of a node's memory."
            )

    @cached_property
    def _nodes(self) -> list[Node]:
        return retry_while_busy(self._job.nodes)
