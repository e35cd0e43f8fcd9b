"""The ledger of the attempts at a sample. `states` tells what they lead to."""

import json
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.campaign.samples.states import Work


class Cause(StrEnum):
    """Why an attempt did not give every output."""

    SOLVER = "solver error"
    OUTPUT = "bad output"
    TIME_LIMIT = "time limit"
    MEMORY = "out of memory"
    CANCELLED = "cancelled"
    LOST = "job lost"
    DISK_FULL = "disk full"
    INTERRUPTED = "interrupted"  # by us: no fault of the sample
    REFUSED = "refused"  # by the scheduler, so nothing ran

    @property
    def costs_a_retry(self) -> bool:
        return self not in (Cause.INTERRUPTED, Cause.DISK_FULL, Cause.REFUSED)

    @property
    def blames_the_study(self) -> bool:
        return self in (Cause.SOLVER, Cause.OUTPUT)


@dataclass(frozen=True)
class Failure:
    cause: Cause
    message: str
    log_tail: str = ""
    seconds: float = 0.0
    success: str | None = None  # `solver.success` at that time; format 1 does not tell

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
    work: Work = Work.SOLVE
    asks_as_solve: bool = False  # a reading, at a site that refuses a job without the solve's GPUs
    pack_leader: int | None = None  # in a shared job, the sample whose job log that writes

    @property
    def was_refused(self) -> bool:
        return self.failure is not None and self.failure.cause is Cause.REFUSED

    def is_settled_by(self, recorded: int) -> bool:
        """Whether a record from that attempt leaves this one nothing to do. 0 means no record."""
        return recorded >= (1 if self.work is Work.SOLVE else self.number)


@dataclass(frozen=True)
class Ledger:
    """The attempts at one sample. Only the holder of the campaign's lock writes it."""

    attempts: tuple[Attempt, ...] = ()
    given_up: bool = False

    def open_attempt(self, recorded: int = 0) -> Attempt | None:
        """The attempt whose job may be in the queue. `recorded` wrote the record."""
        last = self.attempts[-1] if self.attempts else None
        return last if last and not (last.failure or last.is_settled_by(recorded)) else None

    @property
    def last_failure(self) -> Failure | None:
        """Of an attempt that may have run."""
        taken = (each for each in reversed(self.attempts) if not each.was_refused)
        return next((each.failure for each in taken if each.failure), None)

    @property
    def standing_failure(self) -> Failure | None:
        """The last one that has cost a retry, and has not been forgiven."""
        failures = (each.failure for each in reversed(self.attempts) if not each.forgiven)
        return next((each for each in failures if each and each.cause.costs_a_retry), None)

    @property
    def retries_spent(self) -> int:
        failures = [each.failure for each in self.attempts if each.failure and not each.forgiven]
        return sum(failure.cause.costs_a_retry for failure in failures)

    def refuses(self, solved_in: int) -> bool:
        """Whether the results of that attempt were found wanting, then or later."""
        since = (a for a in self.attempts if a.number >= solved_in and not a.was_refused)
        failures = [each.failure for each in since if each.failure]
        told = failures if solved_in else failures[-1:]  # format 1 does not name the attempt
        return any(failure.cause is Cause.OUTPUT for failure in told)

    def noting(self, attempt: Attempt) -> Self:
        """With `attempt` added, or put in place of the one with its number."""
        earlier = tuple(each for each in self.attempts if each.number < attempt.number)
        return replace(self, attempts=(*earlier, attempt))


@retry_on_io_error
def read_ledger(folder: Folder, sample: int) -> Ledger:
    try:
        table = json.loads(folder.ledger(sample).read_bytes())
    except FileNotFoundError:
        return Ledger()
    attempts = []
    for each in table["attempts"]:
        failure = each["failure"] and Failure.from_json(each["failure"])
        attempts.append(
            Attempt(**each | {"failure": failure, "work": Work(each.get("work", "solve"))})
        )
    return Ledger(tuple(attempts), table["given_up"])


def write_ledger(folder: Folder, sample: int, ledger: Ledger) -> None:
    write_atomically(folder.ledger(sample), json.dumps(asdict(ledger), indent=1).encode())


def note(folder: Folder, sample: int, attempt: Attempt) -> None:
    write_ledger(folder, sample, read_ledger(folder, sample).noting(attempt))


def leave_failure(folder: Folder, sample: int, attempt: int, failure: Failure) -> None:
    """A job's last word, which the driver moves into the ledger."""
    write_atomically(folder.failure(sample, attempt), json.dumps(asdict(failure)).encode())


@retry_on_io_error
def read_failure(folder: Folder, sample: int, attempt: int) -> Failure | None:
    try:
        return Failure.from_json(json.loads(folder.failure(sample, attempt).read_bytes()))
    except FileNotFoundError:
        return None
