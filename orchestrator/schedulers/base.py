"""Batch jobs, in words that every scheduler shares."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Protocol

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.common.errors import CollocError
from orchestrator.study.resources import Resources


class SchedulerBusyError(CollocError):
    """Ask again later. If this was a submission, it may have been accepted all the same."""


class UnknownAnswerError(SchedulerBusyError):
    """Words that we do not know. They may pass, so they stop nothing until they have lasted."""


class JobsLeftError(SchedulerBusyError):
    """Of the jobs to cancel, those in `left` are still there."""

    def __init__(self, words: str, left: Collection[str] = ()) -> None:
        super().__init__(words)
        self.left = list(left)


class RequestRefusedError(CollocError):
    """Asking again will not help."""


@dataclass(frozen=True)
class JobRequest:
    name: str
    body: str  # bash
    log: Path
    resources: Resources  # of one sample
    pack: int | None = None  # so many samples, on whichever nodes the scheduler finds for them


class JobState(Enum):
    QUEUED = auto()
    RUNNING = auto()
    ENDED = auto()


@dataclass(frozen=True)
class JobInfo:
    state: JobState
    reason: str = ""  # in the scheduler's words
    cause: Cause | None = None  # if the scheduler ended the job
    impossible: bool = False  # queued, but it can never start
    stuck: bool = False  # held for good after failed starts, though a new job may well start


class Scheduler(Protocol):
    """Whatever talks to it may raise `SchedulerBusyError`, and then has learned nothing."""

    name: str
    jobqueue_cluster: str  # dask-jobqueue's class for it

    def launcher(self, resources: Resources) -> str: ...

    def script(self, request: JobRequest) -> str: ...

    def check(self, script: str) -> None:
        """Raises what `submit` would, as far as that can be told without submitting."""

    def submit(self, script: str) -> str: ...

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        """In one query. A job that it has forgotten has ended; of one left out nothing is known."""

    def find(self, name: str) -> list[str]:
        """The jobs of this name that it remembers."""

    def cancel(self, ids: Collection[str]) -> None:
        """A job that has ended is no fault. Raises `JobsLeftError`."""
