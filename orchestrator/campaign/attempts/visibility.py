"""Finding out whether an attempt has committed, although NFS may show its record late."""

import time
from collections.abc import Callable, Hashable

from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Record, intact_record


def committed_record(
    folder: Folder, manifest: Manifest, sample: int, attempt: Attempt
) -> Record | None:
    """Return the sample's record, if it leaves this attempt nothing to do."""
    record = intact_record(folder, manifest, sample)
    return record if record and attempt.is_settled_by(record.attempt) else None


class VisibilityWait:
    """Gives the files of an attempt that has ended `delay` seconds to show on this host.

    It never blocks, so that one thread can wait for many attempts.
    """

    def __init__(self, delay: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._delay = delay
        self._clock = clock
        self._started: dict[Hashable, float] = {}

    def is_over(self, key: Hashable) -> bool:
        """The first call with a key starts the wait for that key."""
        now = self._clock()
        return now - self._started.setdefault(key, now) >= self._delay

    def forget(self, key: Hashable) -> None:
        self._started.pop(key, None)
