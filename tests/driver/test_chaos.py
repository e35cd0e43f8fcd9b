"""One kill in each mode. `python -m benchmarks.chaos` has many, at random."""

import contextlib

import pytest
import xarray

from orchestrator import Campaign
from tests.chaos import Chaos, Size, undisturbed


@pytest.mark.slurm
@pytest.mark.usefixtures("in_threads")
@pytest.mark.parametrize(
    ("way", "size", "phase"),
    [
        ("jobs", Size(2), "reading"),
        ("packs", Size(2, coarse=3), "coarse"),
        ("allocation", Size(1, grid=1), "grid"),
    ],
)
def test_a_killed_job_leaves_an_undisturbed_runs_statistics(slurm, tmp_path, way, size, phase):
    with contextlib.closing(Chaos(slurm, tmp_path / "chaos", way, size, seed=0)) as chaos:
        chaos.start()
        chaos.kill("job by SIGKILL", phase)
        chaos.finish()
        outcome = chaos.outcome()
    assert outcome.repeated == outcome.shared == outcome.duplicates == []
    calm = undisturbed(tmp_path / "calm", outcome)
    xarray.testing.assert_equal(Campaign(outcome.folder).statistics, calm)
