"""The tutorial's study runs as the manual says, and its grid error covers the true one."""

import shutil
import tomllib

import pytest

from tests.command_line import run_here
from tests.test_manual import ROOT, blocks

# By a Gauss-Hermite rule of 5 × 3 nodes with the same solver, on 12 and on 96 cells.
MEAN_ON_OWN_GRID, MEAN_ON_FINE_GRID = 56.9088, 56.750


def test_the_page_shows_the_real_study_file():
    shown = blocks(ROOT / "docs/first-study.md", "toml")[0]
    assert tomllib.loads(shown) == tomllib.loads((ROOT / "docs/first-study/study.toml").read_text())


@pytest.mark.slow
def test_the_grids_of_the_tutorial_lead_to_the_mean_on_a_fine_grid(tmp_path):
    study = shutil.copytree(ROOT / "docs/first-study", tmp_path / "channel") / "study.toml"
    study.write_text(study.read_text() + blocks(ROOT / "docs/first-study.md", "toml")[-1])
    statistics = run_here(study).statistics
    assert float(statistics.hot_spot_mean) == pytest.approx(MEAN_ON_OWN_GRID, abs=0.01)
    assert float(statistics.hot_spot_extrapolated) == pytest.approx(MEAN_ON_FINE_GRID, abs=0.03)
    assert 1 < float(statistics.hot_spot_grid_error) / (MEAN_ON_OWN_GRID - MEAN_ON_FINE_GRID) < 3
