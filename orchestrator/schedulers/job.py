"""Batch jobs, in words that every scheduler shares."""

from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from orchestrator.campaign.attempts import Cause
from orchestrator.errors import CollocError
from orchestrator.study.resources import Resources


class SchedulerBusyError(CollocError):
    """Ask again later. If this was a submission, it may have been accepted all the same."""


class RequestRefusedError(CollocError):
    """Asking again will not help."""


@dataclass(frozen=True)
class JobRequest:
    name: str
    body: str  # bash
    log: Path
    resources: Resources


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
