"""Work on a campaign that needs no solver."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.lock import Lock, live_holder
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import (
    FORMAT,
    read_manifest,
    read_points,
    write_manifest,
    write_points,
)
from orchestrator.campaign.samples import exclusions
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.cuda import NO_DRIVER
from orchestrator.common.errors import InputError
from orchestrator.driver.resume import cleanup as cleanup
from orchestrator.driver.resume.points import replan
from orchestrator.driver.retries.repairs import invalidate
from orchestrator.reduction.device import on_device
from orchestrator.reduction.refresh import refresh
from orchestrator.study.revision import revised

log = logging.getLogger(__name__)


def analyze(folder: Folder, settings: Mapping[str, Any]) -> list[DamagedSampleError]:
    """Refresh with these settings of the method and the parameters, which the campaign keeps.

    That reads and checks every stored byte. Damaged samples become pending, and are returned.
    """
    with Lock(folder):
        before, stored = read_manifest(folder), read_points(folder)
        study = revised(before.study, settings, Snapshot(folder, before).outputs)
        manifest, points = replan(folder, before, study)
        write_manifest(folder, manifest)
        write_points(folder, points)
        try:
            return _refresh(folder)
        except BaseException:
            write_manifest(folder, before)
            write_points(folder, stored)
            raise


def exclude(folder: Folder, samples: Collection[int], reason: str, undo: bool) -> None:
    """A driver that is at work takes it up by itself."""
    count, manifest = len(read_points(folder)), read_manifest(folder)
    if unknown := [each for each in samples if not 0 <= each < count]:
        raise InputError(f"there is no sample {unknown[0]}: they go from 0 to {count - 1}")
    if undo and (others := set(samples) - exclusions.read_exclusions(folder).keys()):
        raise InputError(f"sample {min(others)} is not excluded")

    def note() -> None:
        for sample in samples:
            if undo:
                exclusions.include(folder, sample)
            else:
                exclusions.exclude(folder, sample, reason)

    if manifest.format == FORMAT and live_holder(folder):
        note()
        if live_holder(folder):
            return
    with Lock(folder):
        write_manifest(folder, read_manifest(folder))  # or 1.0.0 would count them in silently
        note()
        _refresh(folder)


def clean(folder: Folder) -> cleanup.Cleaning:
    with Lock(folder):
        own = cleanup.clean(Snapshot(folder))
        coarse = sum(cleanup.clean(Snapshot(each)).freed for each in folder.coarse_campaigns())
        return replace(own, freed=own.freed + coarse)


def _refresh(folder: Folder) -> list[DamagedSampleError]:
    result, why_on_the_cpu = on_device("auto", lambda processor: refresh(folder, processor))
    if why_on_the_cpu not in (None, NO_DRIVER):
        log.warning("Reduced on the CPU, since %s", why_on_the_cpu)
    damaged, busy = result.damaged, open_attempts(folder)
    manifest = read_manifest(folder)
    for damage in damaged:
        if damage.sample not in busy:
            invalidate(folder, manifest, damage)
    return damaged
