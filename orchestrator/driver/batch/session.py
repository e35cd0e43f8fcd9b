"""What all levels of a campaign share while one driver runs."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from orchestrator.campaign.attempts.ledger import read_ledger
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.campaign.samples.records import intact_record, solved_samples
from orchestrator.driver.batch.poller import Poller
from orchestrator.schedulers.registry import scheduler_for

Shared = TypeVar("Shared")


@dataclass
class Session:
    """One driver's time with a campaign. Whatever is put on `stack` ends with the driver."""

    folder: Folder  # the campaign's own, not a level's
    manifest: Manifest
    cluster: Any  # Dask's
    stack: ExitStack
    _shared: dict[type, Any] = field(default_factory=dict, init=False)

    @cached_property
    def poller(self) -> Poller:
        profile = self.manifest.profile
        poller = Poller(scheduler_for(profile), profile.patience)
        poller.start(profile.poll_interval)
        self.stack.callback(poller.stop)
        return poller

    def shared(self, kind: type[Shared], make: Callable[[], Shared]) -> Shared:
        """Call `make` for the first level that asks, and give later levels the same object."""
        if kind not in self._shared:
            self._shared[kind] = make()
        value: Shared = self._shared[kind]
        return value

    def has_had_a_job(self) -> bool:
        """Whether the scheduler has ever accepted a job of this campaign, under any driver."""
        folders = self.folder, *self.folder.level_folders()
        return self.poller.has_seen_a_job or any(map(_names_a_job, folders))


def _names_a_job(folder: Folder) -> bool:
    """Pilots appear only in the records of the samples that they solved."""
    ledgers = (read_ledger(folder, sample) for sample in numbered(folder.ledgers, ".json"))
    if any(attempt.job_id for ledger in ledgers for attempt in ledger.attempts):
        return True
    manifest = read_manifest(folder)
    records = (intact_record(folder, manifest, sample) for sample in solved_samples(folder))
    return any(record and record.provenance.job_id for record in records)
