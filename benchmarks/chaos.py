"""Kill drivers and jobs 100 times on the private Slurm, and compare with an undisturbed run."""

import os
import tempfile
from pathlib import Path

import xarray

import benchmarks.measuring  # noqa: F401 (puts colloc on PATH)
from tests.chaos import run_with_chaos, undisturbed
from tests.slurm_cluster import private_slurm

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, private_slurm() as cluster:
        os.environ["SLURM_CONF"] = str(cluster.conf)
        outcome = run_with_chaos(cluster, Path(scratch, "chaos"), kills=100, samples=64, seed=1)
        print(f"{outcome.samples} samples; kills: {dict(outcome.kills)}")
        print(f"Finished solves repeated: {outcome.repeated}; duplicate jobs: {outcome.duplicates}")
        calm = undisturbed(Path(scratch, "calm"), outcome.samples)
        xarray.testing.assert_equal(outcome.statistics, calm)
        print("The statistics equal the undisturbed run's, bit for bit.")
