"""`colloc analyze` and `colloc verify`: computing the statistics again, with no solver."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest, read_points, write_points
from orchestrator.campaign.migration import update_manifest
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.resume.replan import replan
from orchestrator.driver.retries.repairs import invalidate
from orchestrator.reduction.device import on_device
from orchestrator.reduction.refresh import refresh
from orchestrator.study.revision import revised

log = logging.getLogger(__name__)


def analyze(folder: Folder, settings: Mapping[str, Any]) -> list[DamagedSampleError]:
    """Refresh the statistics with these settings, which the campaign then keeps.

    This reads and checks every stored result, also those of the levels. It returns the damaged
    samples, which are now pending.
    """
    with Lock(folder) as lock:
        before, stored = read_manifest(folder), read_points(folder)
        study = revised(before.study, settings, Snapshot(folder, before).outputs)
        manifest, points = replan(folder, before, study)
        lock.check()
        update_manifest(folder, manifest)
        write_points(folder, points)
        try:
            damaged = list(_damage_in_levels(Snapshot(folder, manifest)))
            make_pending(folder, damaged, lock)
            return damaged + refresh_without_driver(folder, lock)
        except BaseException:
            if lock.is_held():  # otherwise these files are the next driver's
                update_manifest(folder, before)
                write_points(folder, stored)
            raise


def refresh_without_driver(folder: Folder, lock: Lock) -> list[DamagedSampleError]:
    """Return the samples that turned out to be damaged. They are now pending."""
    lock.check()
    result, why_on_the_cpu = on_device("auto", lambda processor: refresh(folder, processor))
    if why_on_the_cpu and why_on_the_cpu.has_driver:
        log.warning("Reduced on the CPU, since %s", why_on_the_cpu)
    make_pending(folder, result.damaged, lock)
    return result.damaged


def make_pending(folder: Folder, damaged: list[DamagedSampleError], lock: Lock) -> None:
    """A sample with a job in the queue is left alone, since that job may be writing its files."""
    own_level = read_manifest(folder).level
    for level in {damage.level for damage in damaged}:
        campaign = folder.level(level) if level and level != own_level else folder
        manifest, busy = read_manifest(campaign), open_attempts(campaign)
        for damage in damaged:
            if damage.level == level and damage.sample not in busy:
                lock.check()
                invalidate(campaign, manifest, damage)


def _damage_in_levels(snapshot: Snapshot) -> Iterator[DamagedSampleError]:
    """A refresh reads only those shards of a level that its statistics need."""
    for level in snapshot.levels.values():
        yield from level.damaged
        for output in level.grids:
            shards = level.shards(output)
            for coordinate in level.moving_coordinates(output):
                shards += coordinate.shards(level.folder, level.with_values(output))
            for shard in shards:
                try:
                    shard.verify()
                except DamagedSampleError as damage:
                    yield damage
