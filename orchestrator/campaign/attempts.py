"""A sample's life, and the ledger of attempts from which it is told.

PENDING -> QUEUED -> RUNNING -> DONE
   ^          |         |        |
   +----------+---------+--------+    interrupted, retried, or found damaged
   |          v         v
   +--------- FAILED <--+             no retry left, until `resume --retry-failed`
"""

import json
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self

from orchestrator.campaign.atomic import write_atomically
from orchestrator.campaign.folder import Folder


class SampleState(StrEnum):
    PENDING = "pending"
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class Cause(StrEnum):
    """Why an attempt ended without a record."""

    SOLVER = "solver error"
    OUTPUT = "bad output"
    TIME_LIMIT = "time limit"
    MEMORY = "out of memory"
    CANCELLED = "cancelled"
    LOST = "job lost"
    DISK_FULL = "disk full"
    INTERRUPTED = "interrupted"  # by us: no fault of the sample

    @property
    def costs_a_retry(self) -> bool:
        return self not in (Cause.INTERRUPTED, Cause.DISK_FULL)

    @property
    def blames_the_study(self) -> bool:
        return self in (Cause.SOLVER, Cause.OUTPUT)


@dataclass(frozen=True)
class Failure:
    cause: Cause
    message: str
    log_tail: str = ""
    seconds: float = 0.0

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        return cls(**{**table, "cause": Cause(table["cause"])})


@dataclass(frozen=True)
class Attempt:
    number: int
    walltime: float | None = None
    memory: int | None = None
    job_name: str | None = None  # noted before submitting, so that the job can always be found
    job_id: str | None = None
    running: bool = False
    waiting_reason: str = ""
    failure: Failure | None = None
    forgiven: bool = False  # by `resume --retry-failed`


@dataclass(frozen=True)
class Ledger:
    """The attempts at one sample. Only the holder of the campaign's lock writes it."""

    attempts: tuple[Attempt, ...] = ()
    given_up: bool = False

    @property
    def open_attempt(self) -> Attempt | None:
        """The attempt whose job may be in the queue."""
        if self.attempts and self.attempts[-1].failure is None:
            return self.attempts[-1]
        return None

    @property
    def last_failure(self) -> Failure | None:
        return next((each.failure for each in reversed(self.attempts) if each.failure), None)

    @property
    def retries_spent(self) -> int:
        failures = [each.failure for each in self.attempts if each.failure and not each.forgiven]
        return sum(failure.cause.costs_a_retry for failure in failures)

    @property
    def state(self) -> SampleState:
        """The state of a sample that has no record."""
        if self.given_up:
            return SampleState.FAILED
        if attempt := self.open_attempt:
            return SampleState.RUNNING if attempt.running else SampleState.QUEUED
        return SampleState.PENDING

    def noting(self, attempt: Attempt) -> Self:
        """With `attempt` added, or put in place of the one with its number."""
        earlier = tuple(each for each in self.attempts if each.number < attempt.number)
        return replace(self, attempts=(*earlier, attempt))

    def forgiving(self) -> "Ledger":
        return Ledger(tuple(replace(each, forgiven=True) for each in self.attempts))


def read_ledger(folder: Folder, sample: int) -> Ledger:
    try:
        table = json.loads(folder.ledger(sample).read_bytes())
    except FileNotFoundError:
        return Ledger()
    attempts = [
        Attempt(**{**each, "failure": each["failure"] and Failure.from_json(each["failure"])})
        for each in table["attempts"]
    ]
    return Ledger(tuple(attempts), table["given_up"])


def write_ledger(folder: Folder, sample: int, ledger: Ledger) -> None:
    write_atomically(folder.ledger(sample), json.dumps(asdict(ledger), indent=1).encode())


def note(folder: Folder, sample: int, attempt: Attempt) -> None:
    write_ledger(folder, sample, read_ledger(folder, sample).noting(attempt))


def leave_failure(folder: Folder, sample: int, attempt: int, failure: Failure) -> None:
    """A job's last word, which the driver moves into the ledger."""
    write_atomically(folder.failure(sample, attempt), json.dumps(asdict(failure)).encode())


def read_failure(folder: Folder, sample: int, attempt: int) -> Failure | None:
    try:
        return Failure.from_json(json.loads(folder.failure(sample, attempt).read_bytes()))
    except FileNotFoundError:
        return None
