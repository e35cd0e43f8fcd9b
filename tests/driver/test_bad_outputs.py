"""A reading that fails costs one output of one sample, and never a solve."""

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.status.warnings import warnings
from tests.command_line import colloc, counts, edit, shell_study, solves
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow
# rise = a t, on 4 + i time steps
HISTORY = """awk "BEGIN { print \\"t,rise\\"; for (k = 0; k <= $i + 3; k++) \
printf \\"%.15g,%.15g\\\\n\\", k / ($i + 3), {{ a }} * k / ($i + 3) }" > history.csv"""
RISE = 'outputs.rise = { file = "history.csv", variable = "rise", dims = ["time"], '
RISE += 'coordinates = { time = "t" } }'


def test_a_series_of_changing_length_costs_no_solve_and_is_fixed_with_none(tmp_path):
    study, out = shell_study(tmp_path, HISTORY, 8, RISE), tmp_path / "run"
    run_without_driver(study)
    said = colloc("status", out)
    assert "Add `onto = { time" in said and str(out / "work") in said
    status = Campaign.open(out).status().to_json()
    assert status["outputs"] == {"drag": {"samples": 8}, "rise": {"samples": 1}}
    assert status["samples"]["failed"] == 7

    edit(study, '"t" }', '"t" }, onto = { time = { from = 0, to = 1, count = 5 } }')
    campaign = run_without_driver(study)
    assert solves(tmp_path) == list(range(8))
    assert campaign.status().state == "complete" and campaign.samples.rise_done.all()
    np.testing.assert_allclose(campaign.statistics.rise_mean, np.linspace(0, 0.5, 5), atol=1e-4)
    assert not list((out / "work").iterdir())


def test_a_sample_of_another_shape_counts_for_its_other_outputs(tmp_path):
    command = "if [ $i = 0 ]; then seq 3; else seq 4; fi > profile.txt"
    study = shell_study(tmp_path, command, 5, 'outputs.profile.file = "profile.txt"')
    campaign = run_without_driver(study)
    assert solves(tmp_path) == list(range(5)) and list(campaign.status().failures) == [0]
    assert campaign.samples.profile_done.values.tolist() == [False, True, True, True, True]
    assert campaign.samples.drag_done.all() and not campaign.samples.done[0]
    assert campaign.statistics.profile_weight[0] == 0 != campaign.statistics.drag_weight[0]
    np.testing.assert_allclose(campaign.statistics.profile_mean, [1, 2, 3, 4])


def test_the_samples_with_a_missing_result_are_named_and_left_out_of_that_output(tmp_path):
    command = "if [ $i = 2 ]; then echo nan; else echo 2; fi > lift.txt"
    study = shell_study(tmp_path, command, 4, 'outputs.lift.file = "lift.txt"')
    campaign = run_without_driver(study)
    assert counts(campaign) == {"drag": 4, "lift": 3}
    assert float(campaign.statistics.lift_mean) == pytest.approx(2)
    assert "statistics of lift are missing 1 of 4 samples" in " ".join(warnings(campaign.status()))


def test_a_misspelled_file_is_corrected_with_no_solve(tmp_path):
    study = shell_study(tmp_path, "echo 2 > lift.txt", 3, 'outputs.lift.file = "lfit.txt"')
    run_without_driver(study)
    edit(study, "lfit", "lift")
    assert counts(run_without_driver(study)) == {"drag": 3, "lift": 3}
    assert solves(tmp_path) == [0, 1, 2]
