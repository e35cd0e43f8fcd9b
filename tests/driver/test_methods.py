"""What `[method]` does to a whole campaign."""

import numpy as np
import pytest

from orchestrator import Campaign, InputError, Profile, Study, run
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Ledger, write_ledger
from orchestrator.campaign.store.history import Refresh, has_converged
from orchestrator.campaign.store.summary import Summary
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.status.warnings import warnings
from orchestrator.study.points import study_points
from tests.command_line import shell_study, solves
from tests.stored_campaign import empty_campaign, fill, run_without_driver

LOCAL = Profile(scheduler="local", dashboard_port=0, max_jobs=2)


@pytest.mark.slow
@pytest.mark.usefixtures("in_threads")
def test_a_tolerance_stops_the_campaign_early(tmp_path):
    study = Study.load(shell_study(tmp_path, samples=500), {"method.tolerance": 1e-4})
    status = run(study, LOCAL, tmp_path / "run").status()
    assert (status.state, status.converged) == ("complete", True)
    assert len(solves(tmp_path)) == status.statistics_samples < 40
    assert status.statistics.outputs["drag"].mean == pytest.approx([0.5], rel=1e-4)


@pytest.mark.parametrize(
    ("errors", "converged"),
    [
        ({8: 0.1, 9: 0.1, 10: 0.1}, True),
        ({8: 0.1, 9: 2, 10: 0.1, 20: 0.1}, False),
        ({20: 0.1, 21: 0.1, 22: 0.1}, False),
    ],
)
def test_the_error_has_to_stay_below_the_tolerance(errors, converged):
    history = [
        Refresh(n, 0, "cpu", {"u": Summary(error, [], [], [])}) for n, error in errors.items()
    ]
    assert has_converged(history, 1.0, 1) is converged


@pytest.mark.slow
def test_a_sparse_grid_grows_by_whole_levels_and_solves_nothing_twice(tmp_path):
    keys = 'method.points = "Sparse Grid"'
    for samples, size in ((6, 3), (8, 7)):
        campaign = run_without_driver(shell_study(tmp_path, samples=samples, extra=keys))
        assert solves(tmp_path) == list(range(size)) and campaign.status().state == "complete"
    assert campaign.statistics.drag_weight[0] == pytest.approx(0.4509165387 / 2)


@pytest.mark.slow
def test_points_from_a_table_may_be_added_to_but_not_changed(tmp_path):
    def solve(table, samples):
        (tmp_path / "points.csv").write_text(table, "utf-8-sig")
        keys = 'method.points = "points.csv"'
        return run_without_driver(shell_study(tmp_path, samples=samples, extra=keys))

    assert solve("note;A\nx;0,1\ny;0,9\n", 2).samples.drag.values.tolist() == [0.1, 0.9]
    with pytest.raises(InputError, match="another point for sample 1"):
        solve("a\n0.1\n0.8\n0.3\n", 3)
    assert solve("a\n0.1\n0.9\n0.3\n", 3).samples.drag[2] == 0.3 and solves(tmp_path) == [0, 1, 2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a\n0.1\n0.2\n0.1\n", "rows 2, 4 are the same"),
        ("a\n0.1\n7\n", "a is 7 in row 3"),
        ("a\n0.1\n", "has 1 points, but samples is 4"),
        (None, "Did you mean 'halton'"),
    ],
)
def test_a_bad_table_of_points_is_refused(tmp_path, table, message):
    if table:
        (tmp_path / "haltn").write_text(table)
    with pytest.raises(InputError, match=message):
        study_points(Study.load(shell_study(tmp_path), {"method.points": "haltn"}))


@pytest.mark.slow
def test_failures_in_one_region_are_counted_and_warned_of(tmp_path):
    folder = empty_campaign(tmp_path, 32)
    failed = np.load(folder.points)[:, 0] > 0.8
    fill(folder, np.flatnonzero(~failed).tolist())
    for sample in np.flatnonzero(failed):
        write_ledger(
            folder, sample, Ledger((Attempt(1, failure=Failure(Cause.SOLVER, "x")),), True)
        )
    refresh(folder, "cpu")
    said = "\n".join(warnings(Campaign.open(tmp_path).status()))
    assert "missing 6 of 32" in said and "≤ a ≤" in said and "extrapolation" in said
    statistics = Campaign.open(tmp_path).statistics
    assert not statistics.drag_weight[failed].any()
    assert float(statistics.drag_mean) == pytest.approx(5 / 6, abs=1e-4)


@pytest.mark.slow
def test_a_fields_sobol_indices_and_prediction_come_from_its_sketch(tmp_path):
    x = np.linspace(0, 2 * np.pi, 4000, endpoint=False)

    def solve(p):
        wave = p["a"] * np.sin(x) + 2 * p["b"] * np.cos(x)
        return {"wave": Variable(wave, ("x",)), "drag": Variable(np.array(p["a"]))}

    fill(folder := empty_campaign(tmp_path, 16), range(16), solve)
    refresh(folder, "cpu")
    campaign = Campaign.open(tmp_path)
    np.testing.assert_allclose(campaign.statistics.wave_sobol_first, [0.2, 0.8], atol=0.03)
    assert campaign.statistics.attrs["method"]["wave"]["kernel"].endswith("product")
    np.testing.assert_allclose(campaign.predict({"a": 1, "b": 0}).wave, np.sin(x), atol=1e-4)
    assert campaign.quantile("drag", 0.3) == pytest.approx(0.3, abs=1e-3)
    assert campaign.exceedance("drag", 0.9) == pytest.approx(0.1, abs=1e-3)
    with pytest.raises(InputError, match="outside its distribution"):
        campaign.predict({"a": 2, "b": 0})
