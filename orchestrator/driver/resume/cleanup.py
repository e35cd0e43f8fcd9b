"""Removing the solvers' files that a campaign no longer needs. For the holder of the lock."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.campaign.attempts.markers import files_in
from orchestrator.campaign.attempts.pending import backlog
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import entries, numbered
from orchestrator.campaign.samples.records import write_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.sample.collector import remove_folder


@dataclass(frozen=True)
class Cleaning:
    samples: int  # whose files are gone
    freed: int  # bytes
    spared: list[int]  # samples that lack an output, which their files may yet give
    former_fields: int  # readings of outputs that were removed or changed


def remove_spent_folders(snapshot: Snapshot) -> int:
    """Those that stayed for an odd reading, which has since been cleared up. Returns the bytes."""
    folder, solver, freed = snapshot.folder, snapshot.study.solver, 0
    for sample in numbered(folder.work(0).parent) & snapshot.whole:
        is_packed = snapshot.records[sample].sources.packed_with == (solver.keep or ())
        if is_packed and not solver.keep_folder:
            freed += _size(folder.work(sample))
            remove_folder(folder.work(sample))
    return freed


def clean(snapshot: Snapshot) -> Cleaning:
    """Delete the kept files, and the readings of outputs that the study no longer has."""
    folder, freed, count = snapshot.folder, remove_spent_folders(snapshot), 0
    spared = {
        sample
        for sample, pending_work in backlog(snapshot).items()
        if pending_work.open_attempt
        or sample not in snapshot.records
        or any(
            each.missing_reason is not MissingReason.NOT_KEPT
            for each in snapshot.problems[sample].values()
        )
    }
    kept = numbered(folder.kept, ".zip")
    for sample in kept - spared:
        freed, count = freed + folder.archive(sample).stat().st_size, count + 1
        folder.archive(sample).unlink()
    dropped, more = _drop_former_readings(snapshot)
    return Cleaning(count, freed + more, sorted(kept & spared), dropped)


def _drop_former_readings(snapshot: Snapshot) -> tuple[int, int]:
    """Returns their count and bytes. Where an output is lacking, they may be all that is left."""
    folder, freed, count, whole = snapshot.folder, 0, 0, snapshot.whole
    keys = set(map(snapshot.manifest.key_of, snapshot.outputs))
    needed = {grid.id for grid in snapshot.grids.values()}
    for sample, record in snapshot.records.items():
        is_spared = sample not in whole or record.sources.from_table or not keys
        readings = {
            key: each
            for key, each in record.readings.items()
            if is_spared or key in keys or each.digest is None
        }
        count += len(record.readings) - len(readings)
        needed |= {each.grid for reading in readings.values() for each in reading.with_points}
        if len(readings) < len(record.readings):
            with Stage(folder.staging / str(sample)) as stage:
                write_record(folder, stage, replace(record, readings=readings))
    for grid in set(entries(folder.grids)) - needed:
        if not grid.startswith(tuple(keys)):  # else a job may be about to name it
            freed += _size(folder.grid(grid))
            shutil.rmtree(folder.grid(grid))
    return count, freed


def _size(top: Path) -> int:
    return sum((top / name).lstat().st_size for name in files_in(top))
