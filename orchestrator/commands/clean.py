"""`colloc clean`: deleting the kept files, and the readings of outputs that the study has lost."""

import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.campaign.attempts.markers import files_in
from orchestrator.campaign.attempts.pending import backlog
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder, entries, numbered
from orchestrator.campaign.samples.records import write_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.resume.cleanup import remove_spent_folders

# The name that `agree_on_grid` gives to a grid's folder: key, moving coordinate, structure, number.
_GRID_FOLDER = re.compile(r"[0-9a-f]{12}(\..+)?-[0-9a-f]{12}-\d+")


@dataclass(frozen=True)
class Cleaning:
    """What was deleted. The counts include the levels, but `spared` does not."""

    samples: int  # how many samples lost their kept files
    freed: int  # bytes
    spared: list[int]  # samples that lack an output, which their files may yet give
    former_fields: int  # readings of outputs that were removed or changed


def clean(folder: Folder) -> Cleaning:
    with Lock(folder) as lock:
        parts = [_clean(Snapshot(part), lock) for part in (folder, *folder.level_folders())]
    return Cleaning(
        samples=sum(part.samples for part in parts),
        freed=sum(part.freed for part in parts),
        spared=parts[0].spared,
        former_fields=sum(part.former_fields for part in parts),
    )


def _clean(snapshot: Snapshot, lock: Lock) -> Cleaning:
    folder = snapshot.folder
    lock.check()
    freed = remove_spent_folders(snapshot)
    kept = numbered(folder.kept, ".zip")
    spared = {
        sample
        for sample, pending in backlog(snapshot).items()
        if pending.open_attempt or not snapshot.only_lacks_kept_files(sample)
    }
    for sample in kept - spared:
        lock.check()
        freed += folder.archive(sample).stat().st_size
        folder.archive(sample).unlink()
    dropped, needed_grids = _drop_former_readings(snapshot, lock)
    freed += _remove_former_grids(snapshot, needed_grids, lock)
    return Cleaning(len(kept - spared), freed, sorted(kept & spared), dropped)


def _drop_former_readings(snapshot: Snapshot, lock: Lock) -> tuple[int, set[str]]:
    """Return how many fields were dropped from the records, and the grids that are still needed.

    A sample that lacks an output keeps its former readings, since they may be all that is left.
    """
    folder, whole = snapshot.folder, snapshot.whole
    keys = set(map(snapshot.manifest.key_of, snapshot.outputs))
    needed = {grid.id for grid in snapshot.grids.values()}
    count = 0
    for sample, record in snapshot.records.items():
        is_spared = sample not in whole or record.sources.from_table or not keys
        readings = {
            key: reading
            for key, reading in record.readings.items()
            if is_spared or key in keys or reading.digest is None
        }
        needed |= {part.grid for reading in readings.values() for part in reading.with_points}
        if len(readings) < len(record.readings):
            count += len(record.readings) - len(readings)
            lock.check()
            with Stage(folder.staging / str(sample)) as stage:
                write_record(folder, stage, replace(record, readings=readings))
    return count, needed


def _remove_former_grids(snapshot: Snapshot, needed: set[str], lock: Lock) -> int:
    """Return the bytes freed. A current output's grids stay, since a job may soon use one."""
    folder, freed = snapshot.folder, 0
    keys = tuple(map(snapshot.manifest.key_of, snapshot.outputs))
    for grid in set(entries(folder.grids)) - needed:
        if _GRID_FOLDER.fullmatch(grid) and not grid.startswith(keys):
            lock.check()
            freed += _size(folder.grid(grid))
            shutil.rmtree(folder.grid(grid))
    return freed


def _size(top: Path) -> int:
    return sum((top / name).lstat().st_size for name in files_in(top))
