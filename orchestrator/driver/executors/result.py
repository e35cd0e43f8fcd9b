"""Finding out how an attempt has ended, from the files that its process left on another node."""

from collections.abc import Callable
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Obstacle, read_failure
from orchestrator.campaign.attempts.visibility import VisibilityWait, committed_record
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import UPGRADE, Manifest
from orchestrator.campaign.samples.records import Record
from orchestrator.sample.solve import log_tail


def result_of(
    folder: Folder, manifest: Manifest, sample: int, attempt: Attempt
) -> Record | Failure | None:
    """The attempt's record or its failure note, if one of them shows now."""
    record = committed_record(folder, manifest, sample, attempt)
    return record or read_failure(folder, sample, attempt.number)


def await_result(
    look: Callable[[], Record | Failure | None], seconds: float, sleep: Callable[[float], None]
) -> Record | Failure | None:
    """NFS may show a process's last file only some time after the process has ended."""
    wait = VisibilityWait(seconds)
    while (result := look()) is None and not wait.is_over(look):
        sleep(0.5)
    return result


def failure_from_log(cause: Cause, message: str, log: Path, seconds: float) -> Failure:
    """The failure of a process that left neither a record nor a note."""
    tail = log_tail(log)
    # An older release cannot write to a campaign of a newer format. It can only print a refusal.
    obstacle = Obstacle.OLD_RELEASE if UPGRADE in tail else None
    return Failure(cause, message, tail, seconds, obstacle=obstacle)
