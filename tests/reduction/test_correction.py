import tracemalloc

import numpy as np
import pytest

from orchestrator.analysis.kernel_cache import KernelCache
from orchestrator.analysis.levels import low_fidelity_model, points_in_coarse_order
from orchestrator.analysis.rules import fit_rule
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.readers.variable import Variable
from orchestrator.reduction.correction import correct_mean
from orchestrator.reduction.refresh import refresh
from tests.analysis.levels import along, centers, summary_of, warned, with_levels
from tests.stored_campaign import UNIT, empty_campaign, fill

pytestmark = pytest.mark.slow


def keys(fine, coarse, samples=64, correction=True):
    level = {"samples": samples, "constants": {"cells": coarse}, "correction": correction}
    return {"constants": {"cells": fine}, "coarse": level}


def wave(cells, point):
    """A wave that no six samples can average, on a coarse grid with a bias. Its mean is x."""
    x = centers(cells)
    return along(
        x, x + np.sin(2 * np.pi * np.outer(point["a"] + x, range(1, 7))).sum(1) + bias(cells)
    )


def bias(cells):
    return 0.3 * (cells not in (120, 1200))


def miss(campaign, values):
    return np.linalg.norm(np.nan_to_num(values - campaign.statistics.x.values))


@pytest.mark.parametrize("cells", [(120, 80), (1200, 600)], ids=["small", "field"])
def test_the_mean_is_the_weighted_sum_plus_a_correction_that_removes_most_of_its_error(
    tmp_path, cells
):
    def solve(cells, point):
        x, unrelated = centers(cells), 99 * np.sin(40 * point["a"]) * bool(bias(cells))
        return {"u": wave(cells, point), "misled": along(x, x * point["a"] + unrelated)}

    campaign = with_levels(tmp_path, solve, **keys(*cells))
    statistics, summary = campaign.statistics, summary_of(campaign)
    weighted = (statistics.u_weight * campaign.samples.u).sum("sample").values
    np.testing.assert_allclose(statistics.u_mean, weighted + statistics.u_correction, atol=1e-12)
    assert miss(campaign, statistics.u_mean.values) < 0.05 * miss(campaign, weighted)
    assert miss(campaign, statistics.u_mean.values) < 2 * np.linalg.norm(statistics.u_error)
    assert summary.correction.is_used
    assert summary.relative_error == summary.correction.relative_error_with
    assert summary.relative_error < 0.2 * summary.correction.relative_error_without

    assert not summary_of(campaign, "misled").correction.is_used
    assert "misled_correction" not in statistics
    weighted = (statistics.misled_weight * campaign.samples.misled).sum("sample")
    np.testing.assert_allclose(statistics.misled_mean, weighted, atol=1e-12)


def test_without_the_key_the_mean_stays_the_weighted_sum(tmp_path):
    campaign = with_levels(tmp_path, lambda n, p: {"u": wave(n, p)}, **keys(120, 80, 16, False))
    statistics = campaign.statistics
    assert summary_of(campaign).correction is None and "u_correction" not in statistics
    weighted = (statistics.u_weight * campaign.samples.u).sum("sample")
    np.testing.assert_allclose(statistics.u_mean, weighted, atol=1e-12)


def test_a_sample_whose_coarse_solve_is_damaged_still_counts(tmp_path):
    campaign = with_levels(tmp_path, lambda n, p: {"u": wave(n, p)}, **keys(1200, 600))
    snapshot = Snapshot(campaign.folder)
    twin = snapshot.shared_samples("coarse")[2]
    snapshot.coarse.shards("u", [twin])[0].path.unlink()
    (damage,) = refresh(campaign.folder, "cpu").damaged
    assert (damage.level, damage.sample) == ("coarse", twin)
    assert summary_of(campaign).samples == 6 and summary_of(campaign).correction.is_used
    assert np.abs(campaign.statistics.u_mean - centers(1200)).max() < 0.05


def test_cells_that_the_coarse_grid_lacks_keep_their_mean_and_are_counted(tmp_path):
    def solve(cells, point):
        x = centers(cells)
        hidden = x > 0.95 if bias(cells) else x < 0.1 * point["a"]
        return {"u": along(x, np.where(hidden, np.nan, wave(cells, point).values), masked=True)}

    campaign = with_levels(tmp_path, solve, outputs={"u": {"masked": True}}, **keys(120, 80))
    statistics, x = campaign.statistics, centers(120)
    lacking = np.isnan(campaign.samples.u.values).any(axis=0)
    for kind in ("mean", "error", "correction"):
        np.testing.assert_array_equal(np.isnan(statistics[f"u_{kind}"]), lacking)
    assert warned(campaign)["correction_cells_missing"] == {"cells": 6, "total_cells": 120}
    assert not statistics.u_correction[x > 0.95].any()
    assert statistics.u_error[x > 0.95].min() > 5 * statistics.u_error[x < 0.9].max()
    assert np.abs(statistics.u_mean - x)[x < 0.95].max() < 0.05


def test_a_correction_that_cannot_be_had_says_why(tmp_path):
    def solve(cells, point):
        return {"u": Variable(np.full(cells, point["a"]), ("i",))}

    campaign = with_levels(tmp_path / "apart", solve, 4, **keys(12, 8, 8))
    assert warned(campaign)["level_not_comparable"]["level"] == "coarse"
    campaign = with_levels(tmp_path / "few", solve, 4, range(3, 8), **keys(12, 8, 8))
    assert warned(campaign) == {"correction_unavailable": {"reason": "too_few"}}
    constant = {"u": Variable(np.array(1.0))}
    assert not warned(with_levels(tmp_path / "equal", lambda *_: constant, 4, **keys(12, 8, 8)))


@pytest.mark.parametrize(("dimension", "correction"), [(21, True), (21, False), (3, True)])
def test_a_correction_with_many_coordinates_keeps_the_order_of_the_coarse_points(
    tmp_path, dimension, correction
):
    parameters = {f"p{index}": UNIT for index in range(dimension)}
    study = keys(2, 1, 6, correction) | {"parameters": parameters, "method": {"points": "sobol"}}
    folder = empty_campaign(tmp_path, 4, **study)
    reconcile_levels(folder, read_manifest(folder))
    fill(folder.coarse, [0, 1, 3, 4, 5], lambda point: {"u": Variable(np.array(point["p0"]))})
    snapshot = Snapshot(folder)
    found = points_in_coarse_order(snapshot, snapshot.coarse.points[:1], 3)
    rows = [1, 3, 4] if dimension > 20 and correction else []
    np.testing.assert_array_equal(found, snapshot.coarse.points[rows])


def test_the_memory_of_the_correction_is_that_of_a_few_fields(tmp_path):
    def solve(cells, point):
        return {"u": Variable(np.full(200_000, point["a"] + 1 / cells), ("i",))}

    snapshot = Snapshot(with_levels(tmp_path, solve, 20, **keys(2, 1, 32)).folder)
    model = low_fidelity_model(snapshot, "u", KernelCache(snapshot.folder))
    rule = fit_rule(snapshot, "u")
    tracemalloc.start()
    try:
        correction = correct_mean(snapshot, "u", rule, model, "cpu", [])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 15 * correction.values.nbytes
