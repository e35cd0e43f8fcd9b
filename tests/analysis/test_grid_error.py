import numpy as np
import pytest

from orchestrator.analysis.level_points import choose_level_samples
from orchestrator.campaign.arrays import shards
from orchestrator.campaign.manifest import read_points, write_points
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from tests.analysis.levels import along, centers, grids, summary_of, warned, with_levels

pytestmark = pytest.mark.slow


def second_order(cells, point):
    """The exact means are 1.5 sin(3x) and 1.5, and the solver errs by (1 + a) / cells²."""
    x, size = centers(cells), 1 + point["a"]
    return {
        "u": along(x, size * (np.sin(3 * x) + np.cos(x) / cells**2)),
        "drag": Variable(np.array(size * (1 + 1 / cells**2)), units="N"),
    }


@pytest.mark.parametrize(
    "cells", [(600, 300, 200), (40, 60, 25), (20, 30, 45, 10)], ids=["finest", "middle", "coarse"]
)
def test_the_order_the_error_and_the_limit_are_found_wherever_the_own_grid_lies(
    tmp_path, monkeypatch, cells
):
    monkeypatch.setattr(shards, "_CHUNK_VALUES", 256)
    campaign = with_levels(tmp_path, second_order, **grids(*cells))
    statistics, x = campaign.statistics, centers(cells[0])
    for name, true_error in (("u", 1.5 * np.cos(x) / cells[0] ** 2), ("drag", 1.5 / cells[0] ** 2)):
        grid, mean = summary_of(campaign, name).grid, statistics[f"{name}_mean"]
        assert grid.converges and grid.order == pytest.approx(2, abs=0.1)
        assert grid.cell_sizes == sorted(cells[0] / n for n in cells) and grid.samples == 3
        ratio = statistics[f"{name}_grid_error"] / true_error
        assert ratio.min() > 1 and np.median(ratio) < 1.4
        shift = mean - statistics[f"{name}_extrapolated"]
        assert np.linalg.norm(shift - true_error) < 0.1 * np.linalg.norm(true_error)
        size = np.linalg.norm(statistics[f"{name}_grid_error"]) / np.linalg.norm(mean)
        assert grid.relative_error == pytest.approx(size)
    assert statistics.drag_grid_error.units == "N"
    assert summary_of(campaign, "drag").grid.error == [float(statistics.drag_grid_error)]


def test_the_interpolation_s_error_is_not_taken_for_the_solver_s(tmp_path):
    def solve(cells, point):
        x = centers(cells)
        exact = (1 + point["a"]) * np.sin(8 * x)
        return {"exact": along(x, exact), "u": along(x, exact + 0.02 / cells)}

    campaign = with_levels(tmp_path, solve, **grids(48, 32, 20))
    # Linear interpolation from 32 cells would err by 5e-3, far more than this solver's 4e-4.
    assert summary_of(campaign).grid.order == pytest.approx(1, abs=0.1)
    exact = summary_of(campaign, "exact").grid
    assert exact.relative_error < 2e-4 and exact.interpolation_share > 0.5
    assert exact.converges is None and "exact_extrapolated" not in campaign.statistics


def test_nothing_is_extrapolated_from_grids_that_do_not_converge(tmp_path):
    errors = {16: 0.1, 12: -0.1, 8: 0.3}
    campaign = with_levels(
        tmp_path, lambda n, p: {"u": Variable(np.array(p["a"] + errors[n]))}, **grids(16, 12, 8)
    )
    summary = summary_of(campaign)
    assert (summary.grid.converges, summary.grid.order) == (False, None)
    assert summary.grid.error == pytest.approx([1.2]) and summary.next_purchase == "grid"
    assert "u_extrapolated" not in campaign.statistics


def test_levels_that_cannot_be_compared_or_change_nothing_are_named(tmp_path):
    def solve(cells, point):
        return {
            "u": Variable(np.full(cells, point["a"]), ("i",)),
            "drag": Variable(np.array(point["a"] + 1 / min(cells, 12))),
        }

    campaign = with_levels(tmp_path, solve, **grids(16, 12, 8))
    assert summary_of(campaign).grid is None and "u_grid_error" not in campaign.statistics
    assert "no coordinate" in warned(campaign)["level_not_comparable"]["reason"]
    assert warned(campaign, "drag") == {"grid_without_effect": {"level": "cells = 12"}}
    assert summary_of(campaign, "drag").grid.is_order_assumed


def test_cells_that_another_grid_lacks_have_no_grid_error_and_spoil_no_others(tmp_path):
    def solve(cells, point):
        x, field = centers(cells), second_order(cells, point)["u"].values
        return {
            "u": along(x, np.where(x > (0.9 if cells == 40 else 0.7), np.nan, field), masked=True)
        }

    campaign = with_levels(tmp_path, solve, outputs={"u": {"masked": True}}, **grids(40, 30, 20))
    error, x = campaign.statistics.u_grid_error.values, centers(40)
    assert np.isnan(error[x > 0.72]).all() and np.isfinite(error[x < 0.68]).all()
    assert warned(campaign)["grid_cells_missing"] == {"cells": 8, "total_cells": 40}
    assert summary_of(campaign).grid.order == pytest.approx(2, abs=0.1)


def test_a_moving_mesh_is_compared_where_each_sample_has_it(tmp_path):
    def solve(cells, point):
        x = (1 + point["a"]) * centers(cells)
        return {"u": along(x, x**3 + 1 / cells)}

    outputs = {"u": {"mesh": "moving"}}
    campaign = with_levels(tmp_path, solve, outputs=outputs, **grids(24, 16, 10))
    np.testing.assert_allclose(campaign.statistics.u_grid_error, 1.25 / 24, rtol=1e-6)


def test_a_damaged_solve_of_a_grid_is_reported_and_left_out(tmp_path):
    campaign = with_levels(tmp_path, second_order, **grids(600, 900, 400))
    name, level = next(iter(Snapshot(campaign.folder).levels.items()))
    level.shards("u")[1].path.write_bytes(b"cut")
    (damage,) = refresh(campaign.folder, "cpu").damaged
    assert (damage.level, damage.sample, damage.output) == (name, 1, "u")
    assert summary_of(campaign).grid.samples == 2 and summary_of(campaign).samples == 6


def test_grids_share_points_that_cover_the_parameter_that_matters(tmp_path):
    def solve(cells, point):
        return {"u": Variable(np.array(point["c"] * (1 + 1 / cells)))}

    unit = {"distribution": "uniform", "low": 0, "high": 1}
    keys = grids(8, 4, 2, samples=3) | {"parameters": dict.fromkeys("abc", unit)}
    keys["grids"][1]["samples"] = 2
    campaign = with_levels(tmp_path, solve, 8, **keys)
    snapshot = Snapshot(campaign.folder)
    (_, first), (name, second) = snapshot.levels.items()
    np.testing.assert_array_equal(second.points, first.points[:2])
    low, middle, high = sorted(first.points[:, 2])
    assert low < 0.3 < middle < 0.7 < high
    rest = choose_level_samples(snapshot, name, 99)
    assert sorted([*rest, *snapshot.shared_samples(name)]) == list(range(8))
    np.testing.assert_array_equal(snapshot.points[rest[0]], first.points[2])


def test_a_grid_that_shares_no_point_with_the_samples_is_named(tmp_path):
    campaign = with_levels(tmp_path, second_order, **grids(40, 30, 20))
    name = Snapshot(campaign.folder).study.grids[1].name
    level = campaign.folder.level(name)
    write_points(level, read_points(level) + 0.01)
    refresh(campaign.folder, "cpu")
    assert warned(campaign) == {"grid_without_shared_points": {"level": "cells = 20"}}
    assert summary_of(campaign).grid.is_order_assumed
