from dataclasses import replace

import numpy as np
import pytest

from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.readers.variable import Variable
from orchestrator.status.status import read_status
from orchestrator.status.tables import describe_counts
from orchestrator.status.warnings import warnings
from tests.analysis.levels import grids, with_levels
from tests.stored_campaign import empty_campaign


def test_a_grid_is_counted_before_it_has_points(tmp_path):
    folder = empty_campaign(tmp_path / "run", 8, **grids(8, 12, samples=3))
    reconcile_levels(folder, read_manifest(folder))
    status = read_status(folder)
    assert describe_counts(status) == "0 of 8 samples done; 0 of 3 samples with cells = 12 done"
    assert describe_counts(replace(status, state="incomplete")) == "0 of 8 samples done"


@pytest.mark.slow
def test_too_few_coarse_samples_are_told_how_many_are_needed(tmp_path):
    keys = {"constants": {"cells": 8}, "coarse": {"samples": 4, "constants": {"cells": 2}}}

    def solve(cells, point):
        return {"u": Variable(np.array(point["a"] + 1 / cells), ())}

    campaign = with_levels(tmp_path / "run", solve, 3, **keys)
    said = warnings(campaign.status(), with_notes=False)
    assert any("That needs at least 5 coarse results" in sentence for sentence in said)
    notes = set(warnings(campaign.status())) - set(said)
    assert [note[:24] for note in notes] == ["Coarse and fine u differ"]
