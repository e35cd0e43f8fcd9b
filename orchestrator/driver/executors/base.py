"""What the driver needs from an executor, which is a way to run attempts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.driver.batch.session import Session
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

# The driver's loop calls this several times a second, with the number of unfinished attempts.
# It may raise an error to stop the driver.
Tick = Callable[[int], None]


@dataclass(frozen=True)
class Run:
    """A driver's work on one level. Whatever is put on `stack` ends when that work does."""

    folder: Folder
    manifest: Manifest
    slots: int
    session: Session
    stack: ExitStack


class Executor(ABC):
    """An executor is made from a profile and one level's study. It does nothing until `start`.

    The defaults are those of an executor that runs under a batch scheduler.
    """

    waits_in_threads = False  # each attempt is a thread of the driver, which waits for the solve
    adopts_jobs = False  # it takes over the jobs that an earlier driver left in the queue
    shows_own_gpus = False  # a solver sees the driver's GPUs, even if the study asks for none
    prologue: tuple[str, ...] = ()  # what a worker runs before each solve, if no job script has
    cause_of_dead_worker = Cause.LOST  # what it counts as if a worker dies during a solve

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile = profile
        self._study = study

    def launcher(self, resources: Resources) -> str:
        """The text that `{{ launcher }}` stands for. A shared job adds options to it later."""
        return scheduler_for(self._profile).launcher(resources)

    @abstractmethod
    def slots(self) -> int:
        """How many attempts may run at once. Raises `InputError` if none can run here."""

    @abstractmethod
    def describe(self, folder: Folder) -> Iterator[str]:
        """The texts that `colloc check` prints. The first one says whether the attempts can run."""

    @abstractmethod
    def start(self, run: Run) -> Tick:
        """Serve the level's tasks until `run.stack` is closed. Only then may another start."""
