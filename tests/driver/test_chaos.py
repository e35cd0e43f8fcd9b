"""A short chaos run in each mode. `python -m benchmarks.chaos` is the long one."""

import pytest
import xarray

from orchestrator import Campaign
from tests.chaos import Size, run_with_chaos, undisturbed


@pytest.mark.slurm
@pytest.mark.usefixtures("in_threads")
@pytest.mark.parametrize(
    ("way", "size", "phases"),
    [
        ("jobs", Size(2), ["samples", "reading"]),
        ("packs", Size(2, coarse=3), ["coarse"]),
        ("allocation", Size(2, grid=2), ["samples", "grid"]),
    ],
)
def test_random_kills_end_in_an_undisturbed_runs_statistics(slurm, tmp_path, way, size, phases):
    # A later kill would often miss these few attempts, and the campaign would have to grow.
    folder = tmp_path / "chaos"
    outcome = run_with_chaos(slurm, folder, way, size, 1, seed=0, phases=phases, delay=0)
    assert outcome.repeated == outcome.shared == outcome.duplicates == []
    calm = undisturbed(tmp_path / "calm", outcome)
    xarray.testing.assert_equal(Campaign(outcome.folder).statistics, calm)
