"""The ledger of the attempts at a sample. `samples.states` says what the attempts lead to."""

import json
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.damage import PARSE_ERRORS, describe_damage, reading
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.campaign.manifest import UPGRADE
from orchestrator.campaign.samples.states import Work

# Jobs of release 1.1.0 read ledgers and refuse unknown keys, so these are written only when set.
_KEYS_SINCE_FORMAT_3 = {"obstacle"}


class Cause(StrEnum):
    """Why an attempt did not give every output."""

    SOLVER = "solver error"
    OUTPUT = "bad output"
    TIME_LIMIT = "time limit"
    MEMORY = "out of memory"
    CANCELLED = "cancelled"
    LOST = "job lost"
    DISK_FULL = "disk full"
    INTERRUPTED = "interrupted"  # colloc stopped it, so it is no fault of the sample
    REFUSED = "refused"  # the scheduler did not accept the job, so nothing ran

    @property
    def costs_a_retry(self) -> bool:
        return self not in (Cause.INTERRUPTED, Cause.DISK_FULL, Cause.REFUSED)

    @property
    def blames_the_study(self) -> bool:
        return self in (Cause.SOLVER, Cause.OUTPUT)


class Obstacle(StrEnum):
    """What kept an attempt from doing its work, where neither the solver nor the sample did."""

    HELD = "held"  # the driver has asked that no further solve begin
    NO_ROOM = "no room"  # the nodes of a shared job had no place for it
    OLD_RELEASE = "old release"  # its job ran a release that cannot read the campaign's format


# Earlier releases stored no obstacle, and ended their messages with these words instead.
_OBSTACLE_BY_ENDING = {
    "the campaign has stopped submitting": Obstacle.HELD,
    "its job's nodes had no room for it": Obstacle.NO_ROOM,
    UPGRADE: Obstacle.OLD_RELEASE,
}


@dataclass(frozen=True)
class Failure:
    cause: Cause
    message: str
    log_tail: str = ""
    seconds: float = 0.0
    success: str | None = None  # `solver.success` at that time; format 1 did not store it
    obstacle: Obstacle | None = None

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        typed: dict[str, Any] = {"cause": Cause(table["cause"]), "obstacle": _obstacle(table)}
        return cls(**table | typed)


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
    forgiven: bool = False  # its failure costs no retry, since the sample's retries were reset
    work: Work = Work.SOLVE
    # True for a reading that requests a solve's resources, since the site refused a smaller job.
    asks_as_solve: bool = False
    pack_leader: int | None = None  # a shared job writes its log as the job log of this sample

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        typed: dict[str, Any] = {
            "failure": table["failure"] and Failure.from_json(table["failure"]),
            "work": Work(table.get("work", Work.SOLVE)),
        }
        return cls(**table | typed)

    @property
    def was_refused(self) -> bool:
        return self.failure is not None and self.failure.cause is Cause.REFUSED

    def is_settled_by(self, recorded: int) -> bool:
        """True if a record from attempt number `recorded` leaves this attempt nothing to do.

        0 stands for no record. Any record settles a first solve, also one from an earlier attempt.
        """
        return recorded >= (1 if self.work is Work.SOLVE else self.number)


@dataclass(frozen=True)
class Ledger:
    """The attempts at one sample. Only the holder of the campaign's lock writes it."""

    attempts: tuple[Attempt, ...] = ()
    given_up: bool = False

    def find(self, number: int) -> Attempt | None:
        return next((attempt for attempt in self.attempts if attempt.number == number), None)

    def open_attempt(self, recorded: int = 0) -> Attempt | None:
        """Return the attempt whose job may be in the queue.

        `recorded` is the number of the attempt that wrote the sample's record.
        """
        last = self.attempts[-1] if self.attempts else None
        return last if last and not (last.failure or last.is_settled_by(recorded)) else None

    @property
    def last_failure(self) -> Failure | None:
        """The last failure of an attempt that the scheduler accepted."""
        accepted = (attempt for attempt in reversed(self.attempts) if not attempt.was_refused)
        return next((attempt.failure for attempt in accepted if attempt.failure), None)

    @property
    def standing_failure(self) -> Failure | None:
        """The last failure that has cost a retry since the retries were reset."""
        failures = self._charged_failures()
        return failures[-1] if failures else None

    @property
    def retries_spent(self) -> int:
        return len(self._charged_failures())

    def refuses(self, solved_in: int) -> bool:
        """True if the results of attempt number `solved_in` were rejected, then or later."""
        failures = [
            attempt.failure
            for attempt in self.attempts
            if attempt.failure and attempt.number >= solved_in and not attempt.was_refused
        ]
        if not solved_in:  # a marker of format 1 does not name its attempt
            failures = failures[-1:]
        return any(failure.cause is Cause.OUTPUT for failure in failures)

    def noting(self, attempt: Attempt) -> Self:
        """Return a ledger that ends with `attempt`, in place of any from its number on."""
        earlier = tuple(other for other in self.attempts if other.number < attempt.number)
        return replace(self, attempts=(*earlier, attempt))

    def _charged_failures(self) -> list[Failure]:
        return [
            attempt.failure
            for attempt in self.attempts
            if attempt.failure and attempt.failure.cause.costs_a_retry and not attempt.forgiven
        ]


@retry_on_io_error
def read_ledger(folder: Folder, sample: int) -> Ledger:
    path = folder.ledger(sample)
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return Ledger()
    advice = (
        f"It lists the attempts at sample {sample} and holds no result. Wait until no job of that "
        "sample is in the queue, then delete the file and run `colloc resume`."
    )
    with reading(path, advice):
        table = json.loads(content)
        return Ledger(tuple(map(Attempt.from_json, table["attempts"])), table["given_up"])


def write_ledger(folder: Folder, sample: int, ledger: Ledger) -> None:
    write_atomically(folder.ledger(sample), _encoded(ledger))


def note(folder: Folder, sample: int, attempt: Attempt) -> None:
    write_ledger(folder, sample, read_ledger(folder, sample).noting(attempt))


def leave_failure(folder: Folder, sample: int, attempt: int, failure: Failure) -> None:
    """Write why a job failed. The driver later moves this into the ledger."""
    write_atomically(folder.failure(sample, attempt), _encoded(failure))


@retry_on_io_error
def read_failure(folder: Folder, sample: int, attempt: int) -> Failure | None:
    path = folder.failure(sample, attempt)
    try:
        return Failure.from_json(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return None
    except PARSE_ERRORS:
        advice = f"It said why the attempt failed: see `colloc logs CAMPAIGN {sample}` instead."
        return Failure(Cause.LOST, describe_damage(path, advice))


def _obstacle(failure: dict[str, Any]) -> Obstacle | None:
    if stored := failure.get("obstacle"):
        return Obstacle(stored)
    for ending, obstacle in _OBSTACLE_BY_ENDING.items():
        if failure["message"].endswith(ending):
            return obstacle
    return None


def _encoded(value: Ledger | Failure) -> bytes:
    def as_table(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: item for key, item in fields if item or key not in _KEYS_SINCE_FORMAT_3}

    return json.dumps(asdict(value, dict_factory=as_table), indent=1).encode()
