"""Outputs, distributions and the choice of samples change, and the solves stay."""

import json
import zipfile

import numpy as np
import pytest
from typer.testing import CliRunner

from orchestrator import InputError, Profile, Study, run
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.paths import Folder
from orchestrator.cli.main import app
from orchestrator.commands.analyze import analyze
from orchestrator.commands.exclude import exclude
from orchestrator.driver.run import study_to_resume
from orchestrator.status.warnings import warnings
from orchestrator.study.points import study_points
from tests.command_line import counts, edit, shell_study, solves
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow

FORCES = """awk 'BEGIN { a = {{ a }}; printf "Cd,Cl\\n%.15g,%.15g\\n", 1 + a * a, 3 * a }' > f.csv
    mkdir post; echo 7 > post/mass.txt; echo 9 > other.txt"""
CD = 'outputs.cd = { file = "f.csv", variable = "Cd", row = "last" }'


def colloc(*arguments):
    """Run a command in this process, and return what it printed."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def notes(campaign):
    return "\n".join(warnings(campaign.status()))


def test_outputs_are_added_corrected_renamed_and_removed_with_no_solve(tmp_path):
    study = shell_study(tmp_path, FORCES, 8, f'{CD}\nsolver.keep = ["post"]')
    campaign = run_without_driver(study)
    kept = zipfile.ZipFile(campaign.path / "kept/0.zip").namelist()
    assert {"f.csv", "drag.txt", "post/mass.txt"} <= set(kept) and "other.txt" not in kept
    assert not list((campaign.path / "work").iterdir())

    (tmp_path / "read.py").write_text("def read(file):\n    return 2 * float(file.read_text())")
    edit(study, '"Cd", row = "last"', '"Cl", row = "last", units = "N"')
    edit(study, "outputs.drag", 'outputs.mass.file = "post/mass.txt"\noutputs.twice')
    edit(study, '"drag.txt" }', '"drag.txt", reader = "read.py:read" }')
    statistics = run_without_driver(study).statistics
    assert "drag_mean" not in statistics and "drag" not in campaign.samples
    assert statistics.cd_mean.units == "N"
    means = [float(statistics[f"{name}_mean"]) for name in ("cd", "mass", "twice")]
    assert means == pytest.approx([1.5, 7, 1], abs=1e-4)

    edit(tmp_path / "read.py", "2 *", "4 *")
    assert float(run_without_driver(study).statistics.twice_mean) == pytest.approx(2, abs=1e-4)
    assert solves(tmp_path) == list(range(8))


def test_where_files_are_gone_only_solve_again_solves(tmp_path):
    study, out = shell_study(tmp_path, FORCES, 3, CD), tmp_path / "run"
    run_without_driver(study)
    assert "kept files of 3 samples" in colloc("clean", out) and not list(out.glob("kept/*"))

    edit(study, "samples = 3", "samples = 5")
    edit(study, CD, f'{CD}\noutputs.cl = {{ file = "f.csv", variable = "Cl", row = "last" }}')
    campaign = run_without_driver(study, retry_failed=True)
    assert counts(campaign) == {"drag": 5, "cd": 5, "cl": 2} and solves(tmp_path) == [*range(5)]
    assert "--solve-again" in campaign.status().failures[0].message

    colloc("resume", out, "--solve-again")
    assert counts(campaign)["cl"] == 5 and solves(tmp_path) == [0, 0, 1, 1, 2, 2, 3, 4]


def test_a_glob_never_takes_a_kept_file_for_a_later_one_that_was_not_kept(tmp_path):
    command = "echo 1 > p_1.txt; echo 2 > p_2.txt"
    study = shell_study(tmp_path, command, 2, 'outputs.p.file = "p_1.txt"')
    run_without_driver(study)
    edit(study, '= "p_1.txt"', '= "p_*.txt"')
    campaign = run_without_driver(study)
    assert counts(campaign)["p"] == 0 and "p_2.txt" in campaign.status().failures[0].message


def test_keeping_can_be_turned_off(tmp_path):
    campaign = run_without_driver(shell_study(tmp_path, samples=2, extra="solver.keep = []"))
    assert campaign.status().state == "complete"
    assert not [*campaign.path.glob("kept/*"), *campaign.path.glob("work/*")]


def test_heavy_reading_is_a_job_of_the_profile(pbs, tmp_path):
    command = "seq 3 > field.txt; head -c 1100000 /dev/zero > restart"
    study = shell_study(tmp_path, command, 2, 'solver.keep = ["field.txt", "restart"]')
    run_without_driver(study)
    edit(study, "outputs.drag", 'outputs.field.file = "field.txt"\noutputs.drag')
    profile = Profile.load("pbs", {"dashboard_port": 0, "poll_interval": "0.3s"})
    campaign = run(Study.load(study), profile, tmp_path / "run")
    assert float(campaign.statistics.field_mean[-1]) == pytest.approx(3)
    for sample in (0, 1):
        last = json.loads((campaign.path / f"attempts/{sample}.json").read_text())["attempts"][-1]
        assert last["work"] == "read" and last["job_id"]
    assert solves(tmp_path) == [0, 1]


def test_the_same_solves_serve_other_distributions(tmp_path):
    study = shell_study(tmp_path, FORCES, 12, CD)
    campaign = run_without_driver(study)
    points = campaign.samples.a.values

    analyze(campaign.folder, {"parameters.a.low": 0.3, "parameters.a.high": 0.35})
    outside = (points < 0.3) | (points > 0.35)
    assert outside.sum() == 11 and campaign.statistics.cd_weight[outside].any()
    assert float(campaign.statistics.cd_mean) == pytest.approx(
        1 + 0.325**2 + 0.05**2 / 12, abs=1e-5
    )
    assert "extrapolation" not in notes(campaign)

    edit(study, '"uniform", low = 0, high = 1', '"normal", mean = 0.5, std = 0.1')
    statistics = run_without_driver(study).statistics
    assert float(statistics.cd_mean) == pytest.approx(1.26, abs=1e-4)
    assert float(statistics.drag_std) == pytest.approx(0.1, abs=1e-3)

    edit(study, '"normal", mean = 0.5, std = 0.1', '"uniform", low = 0, high = 2')
    assert "extrapolation" in notes(run_without_driver(study)) and solves(tmp_path) == list(
        range(12)
    )
    edit(study, "samples = 12", "samples = 20")
    run_without_driver(study)
    np.testing.assert_array_equal(campaign.samples.a[:12], points)
    assert (campaign.samples.a[12:] > 1).all() and "extrapolation" not in notes(campaign)
    assert float(campaign.statistics.cd_mean) == pytest.approx(1 + 4 / 3, abs=1e-3)


def test_a_bad_run_is_named_and_counts_until_it_is_excluded(tmp_path):
    study = shell_study(tmp_path, "test $i != 5 || echo 2.5 > drag.txt", 16)
    campaign = run_without_driver(study)
    status = campaign.status().to_json()
    assert status["suspects"] == [{"sample": 5, "output": "drag"}] and status["excluded"] == []
    assert counts(campaign) == {"drag": 16}

    said = colloc("exclude", campaign.path, 5, "--reason", "stopped [early]")
    assert "sample 5 (stopped [early])" in said and "suspect" not in said
    assert (campaign.status().state, campaign.status().excluded) == ("complete", [5])
    assert campaign.statistics.drag_weight[5] == 0 and campaign.samples.drag[5] == 2.5
    assert float(campaign.statistics.drag_std) == pytest.approx(12**-0.5, abs=1e-3)
    assert float(campaign.predict({"a": float(campaign.samples.a[5])}).drag) < 1

    with pytest.raises(InputError, match="no sample 16"):
        exclude(campaign.folder, [16], "", undo=False)
    exclude(campaign.folder, [5], "", undo=True)
    assert counts(campaign) == {"drag": 16} and solves(tmp_path) == list(range(16))


def test_the_files_count_of_samples_is_taken_up_only_once_it_is_raised(tmp_path):
    file, folder = shell_study(tmp_path, samples=64), Folder(tmp_path / "run")
    study = Study.load(file, {"samples": 4})
    create_campaign(folder, study, Profile(scheduler="local"), study_points(study))
    assert study_to_resume(folder, None).samples == 4
    edit(file, "samples = 64", "samples = 70")
    assert (study_to_resume(folder, None).samples, study_to_resume(folder, 6).samples) == (70, 6)
