"""Changes to records and ledgers that make a sample pending again.

Only the holder of the campaign's lock may make them.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.ledger import Ledger, read_ledger, write_ledger
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Problem, intact_record, write_record
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.common.errors import CollocError

log = logging.getLogger(__name__)
_MOST_REPAIRS = 3  # of one sample. Beyond that, the file system is at fault.


class Repairs:
    """Makes the damaged samples of one level pending again."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self._folder, self._manifest = folder, manifest
        self._committed_at: dict[int, float] = {}
        self._counts: Counter[int] = Counter()

    def note_commit(self, sample: int) -> None:
        self._committed_at[sample] = time.monotonic()

    def invalidate(self, damaged: Iterable[DamagedSampleError], busy: Collection[int]) -> list[int]:
        """Return the samples that are pending again.

        A sample that is `busy` or has only just committed is left alone, since its files may not
        be visible on this host yet. If the damage is real, the next refresh finds it again.
        """
        samples: set[int] = set()
        for damage in damaged:
            age = time.monotonic() - self._committed_at.get(damage.sample, -math.inf)
            if damage.sample in busy or age < self._manifest.profile.visibility_delay:
                continue
            if damage.sample not in samples:
                samples.add(damage.sample)
                self._counts[damage.sample] += 1
            if self._counts[damage.sample] > _MOST_REPAIRS:
                raise CollocError(f"{damage}, again and again: check the file system")
            log.warning("Repairing, because %s", damage)
            invalidate(self._folder, self._manifest, damage)
        return sorted(samples)


def invalidate(folder: Folder, manifest: Manifest, damage: DamagedSampleError) -> None:
    """Remove a damaged reading from its record. If the record itself is damaged, remove that."""
    record = intact_record(folder, manifest, damage.sample)
    if record is None or damage.output is None:
        # Without its record, the ledger's finished job would look like one that was lost.
        folder.ledger(damage.sample).unlink(missing_ok=True)
        folder.record(damage.sample).unlink(missing_ok=True)
        return
    key = manifest.key_of(damage.output)
    stored = key if key in record.readings else manifest.column_key(damage.output)
    readings = {other: reading for other, reading in record.readings.items() if other != stored}
    problems = {**record.problems, key: Problem(MissingReason.DAMAGED, damage.cause)}
    reset_retries(folder, damage.sample)
    with Stage(folder.staging / str(damage.sample)) as stage:
        write_record(folder, stage, replace(record, readings=readings, problems=problems))


def reset_retries(folder: Folder, sample: int) -> None:
    """Give a sample all its retries back."""
    ledger = read_ledger(folder, sample)
    if ledger.retries_spent or ledger.given_up:
        attempts = (replace(attempt, forgiven=bool(attempt.failure)) for attempt in ledger.attempts)
        write_ledger(folder, sample, Ledger(tuple(attempts)))
