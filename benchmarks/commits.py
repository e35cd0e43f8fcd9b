"""The driver's CPU time for each commit, at 1,000 and at 10,000 samples.

The driver's loop and retry policy run through a whole campaign. Its records are written beforehand
and moved into place one at a time, so that no solver, Dask or refresh is in the measurement.
"""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import print_table, run_parts
from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.records import Record, read_record
from orchestrator.campaign.samples.snapshot import Snapshot
from tests.driver.simulated import Solver, run_loop
from tests.stored_campaign import empty_campaign

SIZES = 1_000, 10_000
LACKING: dict[str, Callable[[int], bool]] = {
    "None": lambda sample: False,
    "The first": lambda sample: sample == 0,
    "Every tenth": lambda sample: sample % 10 == 0,
}


def commits(folder: Path) -> None:
    logging.disable(logging.WARNING)
    rows = []
    for name, lacks in LACKING.items():
        small, large = (_costs(folder / f"{name}-{size}", size, lacks) for size in SIZES)
        rows.append([name, small[0], large[0], large[0] / small[0], large[1] / large[0]])
    header = [f"ms a commit at {size:,}" for size in SIZES]
    print_table(["Samples that lack an output", *header, "Ratio", "A look at all records"], rows)


def _costs(path: Path, samples: int, lacks: Callable[[int], bool]) -> tuple[float, float]:
    """The milliseconds of a commit, and of one look at all records that finds no change."""
    folder = empty_campaign(path, samples, resources={"retries": 0})
    prepared, manifest = _prepared_records(folder, samples, lacks), read_manifest(folder)

    def commit(sample: int, attempt: Attempt) -> Record | None:
        (prepared / f"{sample}.json").rename(folder.record(sample))
        return read_record(folder, manifest, sample)

    started = time.process_time()
    run_loop(folder, commit)
    of_a_commit = (time.process_time() - started) / samples
    snapshot = Snapshot(folder)
    if len(snapshot.problems) != sum(map(lacks, range(samples))) or len(snapshot.records) < samples:
        raise RuntimeError("the campaign did not end as planned")
    started = time.process_time()
    Snapshot(folder, manifest, before=snapshot)
    return 1000 * of_a_commit, 1000 * (time.process_time() - started)


def _prepared_records(folder: Folder, samples: int, lacks: Callable[[int], bool]) -> Path:
    solver = Solver(folder, lambda sample, _: {"drag": 1, "lift": math.nan if lacks(sample) else 2})
    for sample in range(samples):
        solver(sample, Attempt(1))
    prepared = folder.records.rename(folder.root / "prepared")
    folder.records.mkdir()
    return prepared


if __name__ == "__main__":
    run_parts(__doc__, commits)
