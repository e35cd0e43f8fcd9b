"""Kill drivers, jobs and steps on the private Slurm, and compare with an undisturbed run."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import xarray

from benchmarks.measuring import run_parts
from benchmarks.release import release_colloc
from orchestrator import Campaign
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import FORMAT, read_manifest
from orchestrator.campaign.samples.records import solved_samples
from tests import crashes
from tests.chaos import Chaos, Outcome, Size, undisturbed
from tests.slurm_cluster import SlurmCluster, private_slurm, wait_until

PHASES = "coarse", "samples", "grid", "reading"
KILLS = 4  # in each phase
SAMPLES = 12
COARSE_SAMPLES = 16
GRID_SAMPLES = 6


def jobs(folder: Path) -> None:
    _run(folder, "jobs")


def packs(folder: Path) -> None:
    _run(folder, "packs")


def allocation(folder: Path) -> None:
    _run(folder, "allocation")


def upgrade(folder: Path) -> None:
    """Release 1.0.0 begins the campaign, and its driver is killed with jobs in the queue.

    This release then takes the campaign over, and adds a grid.
    """
    campaign, size = Folder(folder / "chaos/run"), Size(SAMPLES)
    with (
        _slurm() as cluster,
        contextlib.closing(Chaos(cluster, folder / "chaos", "jobs", size, seed=1)) as chaos,
    ):
        chaos.program = release_colloc()
        chaos.start()
        wait_until(lambda: len(solved_samples(campaign)) >= SAMPLES // 3, "its solves", 600)
        chaos.program, formats = ["colloc"], [read_manifest(campaign).format]
        size.grid = GRID_SAMPLES
        chaos.start()
        for phase in ("samples", "grid"):
            chaos.kill_at_random(KILLS // 2, phase)
        chaos.finish()
        if [*formats, read_manifest(campaign).format] != [1, FORMAT]:
            raise RuntimeError("nothing was migrated")
        _compare("upgrade", chaos.outcome(), folder)


def every_change(folder: Path) -> None:
    for name, prepare in {"migration": crashes.migration, "rereading": crashes.rereading}.items():
        (top := folder / name).mkdir()
        states = crashes.sweep(top, prepare(top))
        print(f"{name}: the state before each of {states} changes to the files loses nothing")


@contextlib.contextmanager
def _slurm() -> Iterator[SlurmCluster]:
    with private_slurm() as cluster:
        os.environ["SLURM_CONF"] = str(cluster.conf)
        yield cluster


def _run(folder: Path, way: str) -> None:
    size = Size(SAMPLES, COARSE_SAMPLES, GRID_SAMPLES)
    with (
        _slurm() as cluster,
        contextlib.closing(Chaos(cluster, folder / "chaos", way, size, seed=1)) as chaos,
    ):
        chaos.start()
        for phase in PHASES:
            chaos.kill_at_random(KILLS, phase)
        chaos.finish()
        _compare(way, chaos.outcome(), folder)


def _compare(name: str, outcome: Outcome, folder: Path) -> None:
    print(f"{name}: {outcome.size}")
    print(f"  {outcome.cut_short} attempts were cut short")
    for (phase, victim), count in sorted(outcome.kills.items()):
        print(f"  {phase}, {victim}: {count}")
    if outcome.repeated or outcome.shared or outcome.duplicates:
        raise RuntimeError(f"{outcome.repeated}, {outcome.shared}, twice: {outcome.duplicates}")
    calm = undisturbed(folder / "calm", outcome)
    xarray.testing.assert_equal(Campaign(outcome.folder).statistics, calm)
    print("  No solve repeated, no GPU shared, no job twice; the statistics are equal.", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, jobs, packs, allocation, upgrade, every_change)
