"""Attempts as steps of the batch job that the driver is in."""

import contextlib
import logging
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

from orchestrator.campaign.attempts.idle_time import IdleLog
from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    leave_failure,
    read_failure,
)
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import recorded_attempt
from orchestrator.driver.batch.poller import StoppingError
from orchestrator.driver.executors.allocation.countdown import Countdown
from orchestrator.driver.executors.allocation.leftovers import close_stopped, stop_file
from orchestrator.sample.solve import log_tail, solver_environment
from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.steps.node import TIDYING_SECONDS, Task, step_name
from orchestrator.steps.own_job import OwnJob
from orchestrator.steps.places import Node, Place, Pool, no_room
from orchestrator.study.resources import Resources

log = logging.getLogger(__name__)


class Steps:
    """Each attempt gets a place, and a process of its own on the first node of that."""

    def __init__(
        self, folder: Folder, manifest: Manifest, job: OwnJob, nodes: list[Node], clock: Countdown
    ) -> None:
        self._folder, self._manifest, self._profile = folder, manifest, manifest.profile
        self._job, self._nodes, self._countdown = job, nodes, clock
        self._pool, self._places_taken = Pool(nodes, job.spans_whole_nodes), 0
        self._runners: dict[int, subprocess.Popen[bytes]] = {}
        self._changed, self._stopping = threading.Condition(), threading.Event()
        self.idle = IdleLog(folder, sum(n.cores for n in nodes), sum(n.gpus for n in nodes))

    def run(self, sample: int, attempt: Attempt) -> Failure | None:
        needs = needs_of(self._manifest.study, sample, attempt)
        if not Pool(self._nodes, self._job.spans_whole_nodes).take(needs):
            return Failure(Cause.REFUSED, no_room(needs, self._nodes))  # a retry with more memory
        with self._place_for(needs) as place:
            started = time.time()
            self._run_at(place, sample, attempt, needs.threads, started)
            seconds = time.time() - started
            if self._has_committed(sample, attempt):
                return None
            if self._stopping.is_set() and not read_failure(self._folder, sample, attempt.number):
                stopped = Failure(Cause.INTERRUPTED, "it was told to stop", seconds=seconds)
                leave_failure(self._folder, sample, attempt.number, stopped)
            was_silent = self._clear_after(sample)
        failure = self._outcome(sample, attempt, seconds)
        if failure and failure.cause is Cause.LOST and (was_silent or self._stopping.is_set()):
            return replace(failure, cause=Cause.INTERRUPTED)
        return failure

    def close(self) -> None:
        """Solvers get SIGTERM, and then their time for a checkpoint."""
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
            for sample in self._runners:
                stop_file(self._folder, self._profile, sample).unlink(missing_ok=True)
            for seconds in (self._countdown.grace + TIDYING_SECONDS, TIDYING_SECONDS):
                self._changed.wait_for(lambda: not self._places_taken, seconds)
                for runner in self._runners.values():
                    _kill(runner)
        self.idle.write()
        close_stopped(self._folder, self._manifest)

    @contextlib.contextmanager
    def _place_for(self, needs: Resources) -> Iterator[Place]:
        with self._changed:
            while not (place := self._pool.take(needs)):
                self._go_on()
                self._changed.wait()
            self._places_taken += 1
        try:
            with self.idle.using(needs):
                yield place
        finally:
            with self._changed:
                self._pool.give_back(place)
                self._places_taken -= 1
                self._changed.notify_all()

    def _run_at(
        self, place: Place, sample: int, attempt: Attempt, threads: int, started: float
    ) -> None:
        folder, lifeline = self._folder, stop_file(self._folder, self._profile, sample)
        task = Task(
            attempts={sample: (attempt, place)},
            started=started,
            grace=self._countdown.grace,
            stop_file=lifeline,
        )
        program = task.command(folder, self._profile.python, self._profile.prologue)
        name = step_name(self._manifest, sample)
        with (
            self._job.on_node(place[0].node, name, program, folder.driver) as command,
            folder.job_log(sample).open("ab") as output,
        ):
            with self._changed:
                self._go_on()
                lifeline.write_bytes(b"")
                self._runners[sample] = runner = subprocess.Popen(
                    command,
                    env=solver_environment(threads),
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,  # Ctrl-C would make srun kill its step
                )
            runner.wait()
        with self._changed:
            del self._runners[sample]
        lifeline.unlink(missing_ok=True)

    def _clear_after(self, sample: int) -> bool:
        """Nothing of it may stay on its GPUs. Returns whether the scheduler was silent."""
        was_silent = False
        while not self._stopping.is_set():
            try:
                self._job.end_steps(step_name(self._manifest, sample))
                break
            except SchedulerBusyError as error:
                if not was_silent:
                    log.warning("Waiting for the scheduler: %s", error)
                was_silent = True
                self._stopping.wait(self._profile.poll_interval)
        return was_silent

    def _outcome(self, sample: int, attempt: Attempt, seconds: float) -> Failure | None:
        """By its files, since pbsdsh hands on no exit status."""
        deadline = time.monotonic() + self._profile.visibility_timeout
        while not self._has_committed(sample, attempt):
            if noted := read_failure(self._folder, sample, attempt.number):
                return noted
            if time.monotonic() >= deadline or self._stopping.wait(0.5):
                tail = log_tail(self._folder.job_log(sample))
                return Failure(Cause.LOST, "its job step ended with no result", tail, seconds)
        return None

    def _has_committed(self, sample: int, attempt: Attempt) -> bool:
        return attempt.is_settled_by(recorded_attempt(self._folder, self._manifest, sample))

    def _go_on(self) -> None:
        if self._stopping.is_set():
            raise StoppingError


def _kill(runner: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(runner.pid, signal.SIGKILL)
