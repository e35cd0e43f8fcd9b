"""`colloc exclude`: leaving samples out of the statistics, and counting them in again."""

from collections.abc import Collection

from orchestrator.campaign.fs.lock import Lock, live_holder
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.migration import update_manifest
from orchestrator.campaign.samples import exclusions
from orchestrator.commands.analyze import refresh_without_driver
from orchestrator.common.errors import InputError


def exclude(folder: Folder, samples: Collection[int], reason: str, undo: bool) -> None:
    """A running driver notices the change by itself. Otherwise this refreshes the statistics."""
    count, manifest = len(read_points(folder)), read_manifest(folder)
    if unknown := [sample for sample in samples if not 0 <= sample < count]:
        raise InputError(f"there is no sample {unknown[0]}: they go from 0 to {count - 1}")
    if undo and (others := set(samples) - exclusions.read_exclusions(folder).keys()):
        raise InputError(f"sample {min(others)} is not excluded")

    def note() -> None:
        for sample in samples:
            if undo:
                exclusions.include(folder, sample)
            else:
                exclusions.exclude(folder, sample, reason)

    # A level's samples count in the statistics of the campaign above it.
    owner = folder.top
    # Release 1.0.0 knows no exclusions. Its campaign must be migrated, so that it refuses it.
    if manifest.format > 1 and live_holder(owner):
        note()
        if live_holder(owner):
            return
    with Lock(owner) as lock:
        update_manifest(owner, read_manifest(owner))
        note()
        refresh_without_driver(owner, lock)
