"""Running the study's own samples and its levels in turn, under one Dask cluster and dashboard.

The coarse samples come first, since they guide the study's points. The grids come last, since
they take their points from samples that are solved. Each level is a campaign folder of its own,
so the same code submits, retries, reads and resumes the samples of all of them.
"""

import contextlib
import logging
import time
from collections.abc import Mapping

from orchestrator.analysis.level_points import choose_level_samples
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, add_points
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.common.errors import CollocError
from orchestrator.driver.background import in_background, wait_for
from orchestrator.driver.batch.session import Session
from orchestrator.driver.cluster import dashboard_address, dask_cluster
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.loop import BrokenStudyError
from orchestrator.driver.phase import Phase, count_slots
from orchestrator.schedulers.base import RequestRefusedError
from orchestrator.status.status import read_status
from orchestrator.status.tables import directions, failure_groups
from orchestrator.study.level_keys import COARSE, Level
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def drive(
    folder: Folder,
    manifest: Manifest,
    levels: Mapping[str, Manifest],
    lock: Lock,
    options: ResumeOptions,
) -> None:
    """Do the work that a campaign and its `levels` have left, and refresh the statistics."""
    profile = manifest.profile
    parts = [(folder, manifest), *((folder.level(name), level) for name, level in levels.items())]
    slots = [count_slots(*part) for part in parts]
    threads = max(slots) if executor_for(profile, manifest.study).waits_in_threads else 0
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(dask_cluster(folder, profile, threads))
        log.info("%s", directions(lock.announce(dashboard_address(client, profile))))
        session = Session(folder, manifest, client.cluster, stack)
        own, *others = (
            Phase(*part, count, session, client, lock)
            for part, count in zip(parts, slots, strict=True)
        )
        run_phases(manifest.study, own, dict(zip(levels, others, strict=True)), options)


def run_phases(
    study: Study, own: Phase, levels: Mapping[str, Phase], options: ResumeOptions
) -> None:
    """Go through the phases until the final statistics include all that the levels have.

    A grid that fails does not stop the others. Its error is raised once the statistics are final.
    """
    grids = [level for level in study.grid_levels.values() if not level.is_coarse]
    errors: dict[str, CollocError] = {}
    while True:
        if COARSE in levels:
            _run_coarse(levels[COARSE], options)
        damaged = [damage for damage in own.run(options) if damage.level not in errors]
        for name, phase in levels.items():
            phase.repair(damage for damage in damaged if damage.level == name)
        basis = own.read_snapshot().basis if grids else None
        for grid in reversed(grids):  # The cheapest comes first, so that a fault costs least.
            if grid.name not in errors:
                try:
                    _run_grid(grid, levels[grid.name], own, options)
                except (BrokenStudyError, RequestRefusedError) as error:
                    errors[grid.name] = type(error)(f"on the grid with {grid.label}, {error}")
        if not damaged and (not grids or own.read_snapshot().basis == basis):
            break
        if damaged:  # A file that is not visible yet must not start one refresh after another.
            time.sleep(1)
        options = ResumeOptions()  # What the user has asked for is done only once.
    if errors:
        raise next(iter(errors.values()))


def _run_coarse(phase: Phase, options: ResumeOptions) -> None:
    """Without any coarse result, the costly samples would run unguided, perhaps for a typo."""
    try:
        phase.run(options)
    except BrokenStudyError as error:
        raise BrokenStudyError(f"among the coarse samples, {error}") from None
    if not any(phase.read_snapshot().readings.values()):
        lines = ["no coarse sample gave a result. Fix [coarse] or remove it."]
        for group in failure_groups(read_status(phase.folder))[:1]:
            lines += [group.example, group.log_tail]
        raise CollocError("\n".join(lines))


def _run_grid(grid: Level, phase: Phase, own: Phase, options: ResumeOptions) -> None:
    snapshot = own.read_snapshot()
    if count := snapshot.levels[grid.name].unchosen:
        choice = in_background(lambda: choose_level_samples(snapshot, grid.name, count))
        if samples := wait_for(choice, phase.check_stop):
            add_points(phase.folder, snapshot.points[samples])
            numbers = ", ".join(map(str, samples))
            log.info(
                "Solving on the grid with %s, at the points of samples %s", grid.label, numbers
            )
    phase.run(options)
