"""What the driver asks of a way to run attempts."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.driver.batch.poller import Watcher
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.resources import Resources

# Called all the time, with the number of attempts that are not over. It raises to stop the driver.
Tick = Callable[[int], None]


@dataclass
class Run:
    """One driver's time with a campaign. What is put on `stack` ends with it."""

    folder: Folder
    manifest: Manifest
    slots: int
    cluster: Any  # Dask's
    stack: ExitStack

    @cached_property
    def watcher(self) -> Watcher:
        profile = self.manifest.profile
        watcher = Watcher(scheduler_for(profile), profile.poll_interval, profile.patience)
        self.stack.callback(watcher.stop)
        return watcher


class Executor(Protocol):
    """It is made from a profile and a study, and does nothing until `start`."""

    # Whether an attempt is a thread of the driver that waits, and not a task for another process.
    waits_in_threads: bool
    adopts_jobs: bool
    shows_own_gpus: bool  # whether a solver sees the driver's GPUs without asking for any
    prologue: tuple[str, ...]  # what a worker runs before each solve, for lack of a job script
    cause_of_dead_worker: Cause  # of one that dies as it solves

    def launcher(self, resources: Resources) -> str:
        """What `{{ launcher }}` stands for."""

    def slots(self) -> int:
        """How many attempts may be under way at once. It refuses a place where none can run."""

    def describe(self, folder: Folder) -> Iterator[str]:
        """For `colloc check`."""

    def start(self, run: Run) -> Tick:
        """From now on, the Dask cluster's tasks are attempts that run this way."""
