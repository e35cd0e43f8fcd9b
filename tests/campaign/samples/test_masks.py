import json

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from orchestrator import Campaign, Study
from orchestrator.campaign.samples.exclusions import exclude
from orchestrator.commands.importing import import_runs
from orchestrator.reduction.refresh import refresh
from orchestrator.status.budget import result_rows
from orchestrator.status.warnings import warnings
from tests.campaign.solved import problems, solved
from tests.stored_campaign import UNIT

pytestmark = pytest.mark.slow

LEVEL = {"level": {"file": "level.npy", "masked": True}}
SMALL_AND_LARGE = pytest.mark.parametrize("cells", [101, 1001])  # only 101 fit into a sketch


def shore(cells):
    """The cells are dry up to x = a / 2, so a cell is wet with the probability 2x."""
    x = np.linspace(0, 1, cells)

    def write(folder, a, b=None):
        np.save(folder / "level.npy", np.where(x > a / 2, 5 + (a if b is None else b) * x, np.nan))

    return x, write


@SMALL_AND_LARGE
def test_statistics_are_where_every_sample_has_a_value(tmp_path, cells):
    x, write = shore(cells)
    campaign = solved(tmp_path, LEVEL, write, samples=15)
    found, wet = campaign.statistics, np.where(x > 15 / 32, 1, np.nan)
    assert_allclose(found.level_mean, wet * (5 + x / 2), rtol=1e-6)
    assert_allclose(found.level_std, wet * x / 12**0.5, rtol=1e-2)
    assert_array_equal(np.isnan(found.level_error), np.isnan(wet))
    # The samples lie 1/16 apart, and the outermost ones stand for 1.5 times that.
    assert_allclose(found.level_coverage, np.minimum(2 * x, 1), atol=1 / 16 + 1e-3)
    assert_array_equal(found.level_coverage == 1, wet == 1)
    assert found.level_coverage[0] == 0
    assert_array_equal(np.isnan(campaign.samples.level[0]), x <= 1 / 4)
    assert_allclose(campaign.predict({"a": 0.3}).level, wet * (5 + 0.3 * x), rtol=1e-6)
    assert campaign.status().statistics.outputs["level"].relative_error < 1e-5


@SMALL_AND_LARGE
def test_a_parameter_that_only_moves_the_mask_spoils_no_other_cell(tmp_path, cells):
    x, write = shore(cells)
    found = solved(tmp_path, LEVEL, write, 16, parameters={"a": UNIT, "b": UNIT}).statistics
    assert_allclose(found.level_mean[x > 0.5], 5 + x[x > 0.5] / 2, rtol=1e-6)
    assert_allclose(found.level_sobol_total, [0, 1], atol=0.01)


def test_coverage_is_a_probability_and_not_a_share_of_the_samples(tmp_path):
    x, write = shore(1001)
    tide = {"distribution": "discrete", "values": [0.2, 0.8], "probabilities": [0.9, 0.1]}
    found = solved(tmp_path, LEVEL, write, 2, parameters={"a": tide}).statistics
    assert_allclose(found.level_coverage, 0.9 * (x > 0.1) + 0.1 * (x > 0.4))


def test_excluding_the_driest_sample_gives_its_cells_back(tmp_path):
    x, write = shore(1001)
    campaign = solved(tmp_path, LEVEL, write, samples=7)
    exclude(campaign.folder, 6, "")  # a = 7/8
    refresh(campaign.folder, "cpu")
    assert_array_equal(np.isnan(campaign.statistics.level_mean), x <= 3 / 8)


@SMALL_AND_LARGE
def test_a_run_that_ended_early_is_named(tmp_path, cells):
    def write(folder, a):
        (folder / "h.csv").write_text(f"t,h\n0,0\n{0.5 if a == 0.25 else 1},1\n")

    onto = {"time": {"from": 0, "to": 1, "count": cells}}
    campaign = solved(tmp_path, {"h": {"file": "h.csv", "variable": "h", "onto": onto}}, write, 2)
    (warning,) = warnings(campaign.status())
    assert f"They lack 0 to {cells // 2} of {cells:,}, the most in sample 1." in warning


def test_a_masked_entry_has_no_number_anywhere(tmp_path):
    def write(folder, a):
        np.save(folder / "level.npy", [a, a if a < 0.7 else np.nan])
        np.save(folder / "onset.npy", a if a < 0.7 else np.nan)

    campaign = solved(tmp_path, LEVEL | {"onset": {"file": "onset.npy", "masked": True}}, write)
    status = campaign.status()
    assert [row[:2] for row in result_rows(status)] == [
        ("level[0]", "0.5"),
        ("level[1]", "masked"),
        ("onset", "masked"),
    ]
    brief = json.loads(json.dumps(status.to_json(), allow_nan=False))["statistics"]["outputs"]
    assert (brief["onset"]["mean"], brief["onset"]["relative_error"]) == ([None], None)
    assert_allclose(campaign.quantile("level", 0.25), [0.25, np.nan], atol=1e-3)
    assert_allclose(campaign.exceedance("level", -1), [1, np.nan])
    assert_array_equal(np.isnan(campaign.samples.onset), campaign.samples.a >= 0.7)
    assert float(campaign.statistics.onset_coverage) == pytest.approx(11 / 16, abs=1e-3)


def test_an_undeclared_nan_fails_the_reading(tmp_path):
    campaign = solved(tmp_path, {"level": {"file": "level.npy"}}, shore(11)[1], samples=2)
    assert len(problems(campaign)) == 2
    assert all("add `masked = true`" in message for message in problems(campaign))


def test_a_files_fill_value_needs_no_key(tmp_path):
    def write(folder, a):
        sea = xarray.Dataset({"level": (("y", "x"), [[a, np.nan], [1 + a, 2 + a]])})
        sea.to_netcdf(folder / "sea.nc", encoding={"level": {"_FillValue": -9999.0}})

    found = solved(tmp_path, {"level": {"file": "sea.nc", "variable": "level"}}, write).statistics
    assert_allclose(found.level_mean, [[0.5, np.nan], [1.5, 2.5]], rtol=1e-6)
    assert found.level_coverage.values.tolist() == [[1, 0], [1, 1]]


def test_a_damaged_shard_among_different_masks_is_left_out(tmp_path):
    campaign = solved(tmp_path, LEVEL, shore(1001)[1])
    campaign.status().snapshot.shards("level")[2].path.write_bytes(b"cut")
    assert [damage.sample for damage in refresh(campaign.folder, "cpu").damaged] == [2]
    assert campaign.statistics.level_weight[2] == 0


def test_imported_runs_may_lack_a_masked_number(tmp_path):
    (tmp_path / "runs.csv").write_text("a,onset,drag\n0.25,3,1\n0.5,4,2\n0.75,,3\n")
    outputs = {"onset": {"masked": True}, "drag": {}}
    study = Study.model_validate(
        {"name": "s", "parameters": {"a": UNIT}, "samples": 3, "outputs": outputs}
    )
    found = Campaign(import_runs(study, tmp_path / "runs.csv", tmp_path / "campaign")).statistics
    assert np.isnan(found.onset_mean)
    assert float(found.onset_coverage) == pytest.approx(0.625, abs=1e-3)
    assert float(found.drag_mean) == pytest.approx(2)
