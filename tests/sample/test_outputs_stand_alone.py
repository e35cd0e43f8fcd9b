"""A reading that fails costs one output of one sample, and never a solve."""

import json

import numpy as np
import pytest

from orchestrator import CollocError, Profile, Study
from orchestrator.commands.trial import run_trial
from orchestrator.status.warnings import warnings
from tests.command_line import (
    QUICK,
    colloc,
    counts,
    edit,
    run_here,
    shell_study,
    solves,
)

# rise = a t, on 4 + i time steps
HISTORY = """awk "BEGIN { print \\"t,rise\\"; for (k = 0; k <= $i + 3; k++) \
printf \\"%.15g,%.15g\\\\n\\", k / ($i + 3), {{ a }} * k / ($i + 3) }" > history.csv"""
RISE = 'outputs.rise = { file = "history.csv", variable = "rise", dims = ["time"], '
RISE += 'coordinates = { time = "t" } }'


def test_a_series_of_changing_length_costs_no_solve_and_is_mended_with_none(tmp_path):
    study, out = shell_study(tmp_path, HISTORY, 12, RISE), tmp_path / "run"
    said = colloc("run", study, *QUICK, "--out", out, code=1)
    assert "Add `onto = { time" in said and str(out / "work") in said
    status = json.loads(colloc("status", out, "--json"))
    assert status["outputs"] == {"drag": {"samples": 12}, "rise": {"samples": 1}}
    assert status["samples"]["failed"] == 11

    edit(study, '"t" }', '"t" }, onto = { time = { from = 0, to = 1, count = 5 } }')
    campaign = run_here(study)
    assert solves(tmp_path) == list(range(12))
    assert campaign.status().state == "complete" and campaign.samples.rise_done.all()
    np.testing.assert_allclose(campaign.statistics.rise_mean, np.linspace(0, 0.5, 5), atol=1e-4)
    assert not list((out / "work").iterdir())


def test_an_odd_sample_that_finishes_first_is_the_only_misfit(tmp_path):
    command = "if [ $i = 0 ]; then seq 3; else sleep 0.3; seq 4; fi > profile.txt"
    campaign = run_here(shell_study(tmp_path, command, 5, 'outputs.profile.file = "profile.txt"'))
    assert solves(tmp_path) == list(range(5)) and list(campaign.status().failures) == [0]
    assert campaign.samples.profile_done.values.tolist() == [False, True, True, True, True]
    assert campaign.samples.drag_done.all() and not campaign.samples.done[0]
    assert campaign.statistics.profile_weight[0] == 0 != campaign.statistics.drag_weight[0]
    np.testing.assert_allclose(campaign.statistics.profile_mean, [1, 2, 3, 4])


def test_a_missing_result_is_tried_until_it_fails_the_same_way(tmp_path):
    command = """case $i in
        1) test -e "$top/once" && echo 2 > lift.txt; touch "$top/once";;
        2) echo nan > lift.txt;;
        3) echo -1e300 > lift.txt;;
        *) echo 2 > lift.txt;; esac"""
    extra = 'outputs.lift.file = "lift.txt"\nresources.retries = 5'
    campaign = run_here(shell_study(tmp_path, command, 5, extra))
    assert solves(tmp_path).count(1) == solves(tmp_path).count(2) == 2
    assert solves(tmp_path).count(3) <= 2
    assert counts(campaign) == {"drag": 5, "lift": 3}
    failures = campaign.status().failures
    assert "lift" in failures[3].message and "1e+300" in failures[3].message
    assert "NaN" in failures[2].message
    assert float(campaign.statistics.lift_mean) == pytest.approx(2)
    assert "The statistics of lift are missing 2 of 5 samples" in " ".join(
        warnings(campaign.status())
    )


def test_an_output_that_no_sample_has_is_not_solved_for_again(tmp_path):
    study = shell_study(tmp_path, "echo 2 > lift.txt", 3, 'outputs.lift.file = "lfit.txt"')
    assert "lift.txt" in run_here(study).status().failures[0].message
    edit(study, "lfit", "lift")
    assert counts(run_here(study)) == {"drag": 3, "lift": 3} and solves(tmp_path) == [0, 1, 2]


def test_failures_in_a_row_stop_the_campaign_after_successes_too(tmp_path):
    command = """if [ $i = 3 ]; then until test -e "$top/run/hold"; do sleep 0.1; done
        elif [ $i -gt 3 ]; then echo "no licence"; exit 7; fi"""
    study = shell_study(tmp_path, command, 200, "resources.retries = 0")
    out, two = tmp_path / "run", ("--set", "profile.max_jobs=2")
    said = colloc("run", study, *QUICK, *two, "--out", out, code=1)
    assert "in a row failed in the same way" in said and "no licence" in said
    assert len(solves(tmp_path)) < 30
    assert json.loads(colloc("status", out, "--json"))["statistics_samples"] == 4


def test_a_trial_names_every_problem_and_a_second_one_solves_nothing(tmp_path):
    def trial():
        profile = Profile(scheduler="local", dashboard_port=0)
        return run_trial(Study.load(study), profile, tmp_path / "run")

    command = "printf 't,Cl\\n1,0.25\\n' > forces.csv; echo 'mass = 3.5'"
    outputs = """outputs.lift = { file = "forces.csv", variable = "Cx", row = "last" }
        outputs.mass.pattern = 'weight = (\\S+)'"""
    study = shell_study(tmp_path, command, 4, outputs)
    with pytest.raises(CollocError, match=r"(?s)Output drag: 0\.5.*output lift: .*output mass: "):
        trial()
    edit(study, "Cx", "Cl")
    edit(study, "weight", "mass")
    said = trial()
    assert "Output lift: 0.25" in said and "Output mass: 3.5" in said and solves(tmp_path) == [0]


def test_a_parameter_that_nothing_uses_is_named(tmp_path):
    unused = 'parameters.roughness = { distribution = "uniform", low = 0, high = 1 }'
    said = colloc("check", shell_study(tmp_path, extra=unused), "--out", tmp_path / "run")
    assert said.count("no template or command uses") == 1 and "parameter roughness" in said
