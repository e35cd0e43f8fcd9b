"""The driver's CPU time for each commit, at 1,000 and at 10,000 samples.

The driver's loop and retry policy run through a whole campaign. Its records are written beforehand
and moved into place one at a time, so that no solver, Dask or refresh is in the measurement.
"""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.measuring import print_table, run_parts
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.records import Record, read_record, write_record
from orchestrator.campaign.samples.snapshot import Snapshot
from tests.driver.simulated import Solver, run_loop
from tests.stored_campaign import empty_campaign

SIZES = 1_000, 10_000
REPEATS = 3  # The quickest counts.
LACKING: dict[str, Callable[[int], bool]] = {
    "None": lambda sample: False,
    "The first": lambda sample: sample == 0,
    "Every tenth": lambda sample: sample % 10 == 0,
}


def commits(folder: Path) -> None:
    logging.disable(logging.WARNING)
    rows = []
    for name, lacks in LACKING.items():
        campaigns = [_solved_campaign(folder / f"{name}-{size}", size, lacks) for size in SIZES]
        # The sizes take turns, so that a change in the machine's load affects both.
        times = [[_commit_seconds(campaign) for campaign in campaigns] for _ in range(REPEATS)]
        small, large = map(min, zip(*times, strict=True))
        scan = _scan_seconds(campaigns[1])
        rows.append([name, 1000 * small, 1000 * large, large / small, scan / large])
    header = [f"ms at {size:,}" for size in SIZES]
    print_table(["Samples that lack an output", *header, "Ratio", "A scan, in commits"], rows)


def _solved_campaign(path: Path, samples: int, lacks: Callable[[int], bool]) -> Folder:
    folder = empty_campaign(path, samples, resources={"retries": 0})
    solver = Solver(folder, lambda sample, _: {"drag": 1, "lift": math.nan if sample else 2})
    whole, lacking = (solver(sample, Attempt(1)) for sample in (0, 1))
    with Stage(folder.staging / "all") as stage:
        for sample in range(samples):
            write_record(folder, stage, replace(lacking if lacks(sample) else whole, sample=sample))
    if len(Snapshot(folder).problems) != sum(map(lacks, range(samples))):
        raise RuntimeError("the samples do not lack what they should")
    return folder


def _commit_seconds(folder: Folder) -> float:
    manifest, waiting = read_manifest(folder), folder.records.rename(folder.root / "waiting")
    folder.records.mkdir()

    def commit(sample: int, attempt: Attempt) -> Record | None:
        (waiting / f"{sample}.json").rename(folder.record(sample))
        return read_record(folder, manifest, sample)

    started = time.process_time()
    run_loop(folder, commit)
    seconds = time.process_time() - started
    waiting.rmdir()  # This fails unless every sample has committed.
    return seconds / manifest.study.samples


def _scan_seconds(folder: Folder) -> float:
    """One look at all records that finds no change."""
    snapshot, started = Snapshot(folder), time.process_time()
    Snapshot(folder, snapshot.manifest, before=snapshot)
    return time.process_time() - started


if __name__ == "__main__":
    run_parts(__doc__, commits)
