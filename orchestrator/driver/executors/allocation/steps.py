"""Attempts as steps of the batch job that the driver runs in."""

import contextlib
import functools
import logging
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, leave_failure
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Record
from orchestrator.driver.batch.poller import StoppingError
from orchestrator.driver.executors.allocation.leftovers import close_stopped, stop_file
from orchestrator.driver.executors.allocation.state import AllocationState
from orchestrator.driver.executors.result import await_result, failure_from_log, result_of
from orchestrator.sample.solve import solver_environment
from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.steps.node import CLEANUP_SECONDS, NodeTask, step_name
from orchestrator.steps.places import Place, Pool, no_room
from orchestrator.study.resources import Resources

log = logging.getLogger(__name__)


class Steps:
    """Gives each attempt of one level a place, and a process on the first node of that place."""

    def __init__(
        self, folder: Folder, manifest: Manifest, slots: int, allocation: AllocationState
    ) -> None:
        self._folder = folder
        self._manifest = manifest
        self._profile = manifest.profile
        self._slots = slots
        self._allocation = allocation
        self._job = allocation.job
        self._pool = self._empty_pool()
        self._places_taken = 0
        self._waiting: list[int] = []  # samples, in the order in which they get a place
        self._runners: dict[int, subprocess.Popen[bytes]] = {}
        self._changed = threading.Condition()
        self._stopping = threading.Event()

    def run(self, sample: int, attempt: Attempt) -> Failure | None:
        needs = needs_of(self._manifest.study, sample, attempt)
        if not self._empty_pool().take(needs):  # a retry that asks for more memory than a node has
            return Failure(Cause.REFUSED, no_room(needs, self._allocation.nodes))
        # We go by its files, because pbsdsh does not return an exit status.
        look = functools.partial(result_of, self._folder, self._manifest, sample, attempt)
        with self._place_for(sample, needs) as place:
            started = time.time()
            self._run_at(place, sample, attempt, needs.threads, started)
            seconds = time.time() - started
            result = look()
            if self._stopping.is_set() and result is None:
                stopped = Failure(Cause.INTERRUPTED, "it was told to stop", seconds=seconds)
                leave_failure(self._folder, sample, attempt.number, stopped)
            had_outage = not isinstance(result, Record) and self._end_steps(sample)
        result = await_result(look, self._profile.visibility_timeout, self._sleep)
        if isinstance(result, Record):
            self._allocation.has_finished_an_attempt = True
            return None
        failure = result or failure_from_log(
            Cause.LOST, "its job step ended with no result", self._folder.job_log(sample), seconds
        )
        if failure.cause is Cause.LOST and (had_outage or self._stopping.is_set()):
            return replace(failure, cause=Cause.INTERRUPTED)
        return failure

    def close(self) -> None:
        """Have the solvers sent SIGTERM, and give them their time for a checkpoint."""
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
            for sample in self._runners:
                stop_file(self._folder, self._profile, sample).unlink(missing_ok=True)
            for seconds in (self._allocation.countdown.grace + CLEANUP_SECONDS, CLEANUP_SECONDS):
                self._changed.wait_for(lambda: not self._places_taken, seconds)
                for runner in self._runners.values():
                    with contextlib.suppress(ProcessLookupError):
                        os.killpg(runner.pid, signal.SIGKILL)
        close_stopped(self._folder, self._manifest)

    def _empty_pool(self) -> Pool:
        return Pool(self._allocation.nodes, self._job.spans_whole_nodes)

    @contextlib.contextmanager
    def _place_for(self, sample: int, needs: Resources) -> Iterator[Place]:
        with self._changed:
            self._waiting.append(sample)
            while not (place := self._take_in_turn(sample, needs)):
                self._raise_if_stopping()
                self._changed.wait()
            self._waiting.remove(sample)
            self._places_taken += 1
            self._changed.notify_all()
        try:
            with self._allocation.idle.using(needs):
                yield place
        finally:
            with self._changed:
                self._pool.give_back(place)
                self._places_taken -= 1
                self._changed.notify_all()

    def _take_in_turn(self, sample: int, needs: Resources) -> Place | None:
        """The driver may have more threads than this level has slots. The first ones go first."""
        free_slots = self._slots - self._places_taken
        return self._pool.take(needs) if sample in self._waiting[:free_slots] else None

    def _run_at(
        self, place: Place, sample: int, attempt: Attempt, threads: int, started: float
    ) -> None:
        folder = self._folder
        own_stop_file = stop_file(folder, self._profile, sample)
        task = NodeTask(
            attempts={sample: (attempt, place)},
            started=started,
            grace=self._allocation.countdown.grace,
            stop_file=own_stop_file,
        )
        program = task.command(folder, self._profile.python, self._profile.prologue)
        name = step_name(self._manifest, sample)
        with (
            self._job.on_node(place[0].node, name, program, folder.driver) as command,
            folder.job_log(sample).open("ab") as output,
        ):
            with self._changed:
                self._raise_if_stopping()
                own_stop_file.write_bytes(b"")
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
        own_stop_file.unlink(missing_ok=True)

    def _end_steps(self, sample: int) -> bool:
        """Free a failed attempt's GPUs. Returns whether we had to wait for the scheduler."""
        had_outage = False
        while not self._stopping.is_set():
            try:
                self._job.end_steps(step_name(self._manifest, sample))
                break
            except SchedulerBusyError as error:
                if not had_outage:
                    log.warning("Waiting for the scheduler: %s", error)
                had_outage = True
                self._stopping.wait(self._profile.poll_interval)
        return had_outage

    def _sleep(self, seconds: float) -> None:
        self._stopping.wait(seconds)
        self._raise_if_stopping()

    def _raise_if_stopping(self) -> None:
        if self._stopping.is_set():
            raise StoppingError
