"""The driver inside the user's own batch job, whose nodes the attempts share. It submits no job."""

import logging
from collections.abc import Iterator
from functools import cached_property

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.records import solved_samples
from orchestrator.common.errors import InputError
from orchestrator.driver.cluster import WAITER, register
from orchestrator.driver.executors.allocation.countdown import AllocationEndsError, Countdown
from orchestrator.driver.executors.allocation.leftovers import close_stopped, stop_orphans
from orchestrator.driver.executors.allocation.steps import Steps
from orchestrator.driver.executors.base import Run, Tick
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.steps.node import TIDYING_SECONDS
from orchestrator.steps.own_job import retry
from orchestrator.steps.places import Node, Pool, no_room
from orchestrator.steps.registry import own_job
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
_OUTSIDE = (
    'mode = "allocation" runs inside a batch job of yours, and this is none: '
    "put this command into a script, and submit that"
)
_STALLED = "\nNo solve has ended in this job. If the solver has no checkpoints, make it longer."


class Allocation:
    waits_in_threads = True
    adopts_jobs = shows_own_gpus = False
    prologue: tuple[str, ...] = ()
    cause_of_dead_worker = Cause.LOST

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile, self._study, self._job = profile, study, own_job(profile)

    def launcher(self, resources: Resources) -> str:
        """Without the options that keep it to its place, which is not known yet."""
        return scheduler_for(self._profile).launcher(resources)

    def slots(self) -> int:
        if not self._profile.own_job_id:
            raise InputError(_OUTSIDE)
        self._job.check(self._study)
        self._job.check_driver(self._nodes)
        room = Pool(self._nodes, self._job.spans_whole_nodes).room_for(self._study.resources)
        if not room:
            raise InputError(f"resources: {no_room(self._study.resources, self._nodes)}")
        return min(room, self._profile.max_jobs or room)

    def describe(self, folder: Folder) -> Iterator[str]:
        self._job.check(self._study)
        if self._profile.own_job_id:
            yield f"Solving {self.slots()} at once, in job {self._profile.own_job_id}"
        else:
            yield f"To run it: {_OUTSIDE}"

    def start(self, run: Run) -> Tick:
        countdown = Countdown(self._job.clock, self._profile.checkpoint_time)
        run.stack.enter_context(countdown.running(self._profile.poll_interval))
        stop_orphans(run.folder, run.manifest, self._job, countdown.grace + TIDYING_SECONDS)
        close_stopped(run.folder, run.manifest)
        steps = Steps(run.folder, run.manifest, self._job, self._nodes, countdown)
        run.stack.callback(steps.close)
        register(run.cluster.workers[WAITER], steps.run)
        log.info("Solving %d at once, in job %s", run.slots, self._profile.own_job_id)
        solved_before = solved_samples(run.folder)

        def tick(attempts: int) -> None:
            steps.idle.write_if_due()
            if attempts and (reason := countdown.reason_to_stop):
                is_stalled = solved_samples(run.folder) <= solved_before
                raise AllocationEndsError(
                    f"{reason}, so the solvers were told to write their checkpoints. "
                    "Submit the same script again to go on: this has cost no retry."
                    + _STALLED
                    * is_stalled
                )

        return tick

    @cached_property
    def _nodes(self) -> list[Node]:
        return retry(self._job.nodes)
