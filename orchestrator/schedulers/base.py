"""Batch jobs, in terms that all schedulers share."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Protocol

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.common.errors import CollocError
from orchestrator.study.resources import Resources


class SchedulerBusyError(CollocError):
    """Ask again later. If the request was a submission, it may have been accepted anyway."""

    def __init__(self, words: str, timed_out: bool = False) -> None:
        super().__init__(words)
        self.timed_out = timed_out  # then the scheduler may act on the request even later


class UnknownAnswerError(SchedulerBusyError):
    """An answer that we do not know. It may be temporary, so it stops nothing at first."""


class JobsLeftError(SchedulerBusyError):
    """Some jobs could not be cancelled. `left` has their ids."""

    def __init__(self, words: str, left: Collection[str] = ()) -> None:
        super().__init__(words)
        self.left = list(left)


class RequestRefusedError(CollocError):
    """The request can never be met, so asking again will not help."""

    def __init__(self, reason: str, scheduler: str = "") -> None:
        super().__init__(f"{scheduler} refused the job: {reason}" if scheduler else reason)
        self.reason = reason


@dataclass(frozen=True)
class JobRequest:
    name: str
    body: str  # bash
    log: Path
    resources: Resources  # of one sample
    pack_size: int | None = None  # how many samples share the job; the scheduler picks the nodes


class JobState(Enum):
    QUEUED = auto()
    RUNNING = auto()
    ENDED = auto()


@dataclass(frozen=True)
class JobInfo:
    state: JobState
    reason: str = ""  # in the scheduler's words
    cause: Cause | None = None  # set if the scheduler ended the job
    impossible: bool = False  # it is queued, but it can never start
    stuck: bool = False  # it is held after failed starts, but a new job may well start


class Scheduler(Protocol):
    """Every method that calls the scheduler may raise `SchedulerBusyError`."""

    name: str
    jobqueue_cluster: str  # the name of dask-jobqueue's class for this scheduler

    def launcher(self, resources: Resources) -> str:
        """The text that `{{ launcher }}` stands for in a job that holds one sample."""

    def script(self, request: JobRequest) -> str: ...

    def check(self, script: str) -> None:
        """Raise what `submit` would raise, as far as we can know that without submitting."""

    def submit(self, script: str) -> str:
        """Return the job's id."""

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        """Ask about all jobs in one query.

        A job that the scheduler has forgotten counts as ended. A job is missing from the result
        if the answer says nothing about it.
        """

    def find(self, name: str) -> list[str]:
        """The ids of the jobs with this name that the scheduler still remembers."""

    def cancel(self, ids: Collection[str]) -> None:
        """Raises `JobsLeftError`. It is not an error if a job has already ended."""
