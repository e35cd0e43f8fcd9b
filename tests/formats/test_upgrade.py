"""Campaigns of release 1.0.0 take what has come since, as far as their files allow.

`1-unstructured` is `duct` with a longer series in sample 3, for which 1.0.0 failed that sample.
`1-imported` has 12 rows of its drag.
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.campaign.attempts import Attempt, Cause, Failure, read_ledger
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.states import Wishes, Work
from orchestrator.driver import offline
from orchestrator.driver.verdicts import Verdicts
from orchestrator.report.export import export
from tests.command_line import counts, edit, run_here, solves
from tests.formats.duct import ON_THREE_TIMES, write_study


@pytest.fixture
def duct(tmp_path):
    """The campaign, with its study moved to this machine."""
    write_study(tmp_path, longer=[3])
    shutil.unpack_archive(Path(__file__).with_name("1-unstructured.zip"), tmp_path / "run")
    edit(tmp_path / "run/campaign.json", "/no/longer/there", str(tmp_path))
    return Campaign.open(tmp_path / "run")


def stored_format(campaign):
    return json.loads(campaign.folder.manifest.read_text())["format"]


def test_reading_writes_nothing(duct, tmp_path):
    before = {file: file.stat().st_mtime_ns for file in duct.path.rglob("*")}
    assert counts(duct) == {"drag": 7, "p": 7, "rise": 7}
    assert duct.statistics.mesh_connectivity.values.tolist() == [0, 1, 2, 3, 1, 2, 3, 4]
    np.testing.assert_allclose(duct.predict({"a": 0.3, "b": 0.6}).p, [0.3, 0.6], atol=1e-6)
    assert export(duct, tmp_path / "mean.vtu")
    assert before == {file: file.stat().st_mtime_ns for file in duct.path.rglob("*")}


def test_a_solve_that_was_thrown_away_comes_back_and_outputs_change(duct, tmp_path):
    study = tmp_path / "study.toml"
    edit(study, "[outputs]", '[outputs]\nlift.pattern = "lift = {number}"')
    edit(study, 'drag = { file = "drag.txt", units = "N"', 'cd = { file = "drag.txt", units = "kN"')
    run_here(study)
    assert counts(duct) == {"lift": 8, "cd": 8, "p": 8, "rise": 7} and stored_format(duct) == 2
    assert duct.statistics.cd_mean.units == "kN"
    np.testing.assert_allclose(duct.samples.lift, 2 * duct.samples.b)

    edit(study, '["time"]', ON_THREE_TIMES)
    assert counts(run_here(study))["rise"] == 1 and solves(tmp_path) == []
    assert counts(run_here(study, solve_again=True))["rise"] == 8
    assert solves(tmp_path) == [0, 1, 2, 4, 5, 6, 7]
    np.testing.assert_allclose(duct.statistics.rise_mean, [0, 0.25, 0.5], atol=1e-6)


def test_an_imported_campaign_takes_another_range_and_an_exclusion(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("1-imported.zip"), tmp_path)
    campaign = Campaign.open(tmp_path)
    assert (campaign.status().state, counts(campaign)) == ("complete", {"drag": 12})
    offline.exclude(campaign.folder, [2], "", undo=False)
    assert stored_format(campaign) == 2  # or 1.0.0 would count the sample in
    offline.analyze(campaign.folder, {"parameters.a.high": 0.5})
    assert counts(campaign) == {"drag": 11} and campaign.statistics.drag_mean.units == "N"
    assert float(campaign.statistics.drag_mean) == pytest.approx(1 / 4 + 1 / 3, abs=1e-5)


@pytest.mark.parametrize("job", ["was running", "was queued"])
def test_a_job_of_the_old_release_commits_after_the_migration(duct, tmp_path, job):
    files = [duct.folder.record(7), *duct.path.glob("store.zarr/samples/*/c.7.*")]
    committed = {file: file.read_bytes() for file in files}
    for file in files:
        file.unlink()
    offline.analyze(duct.folder, {})
    assert stored_format(duct) == 2 and counts(duct)["p"] == 6
    if job == "was running":
        for file, content in committed.items():
            file.write_bytes(content)
    else:
        program = [sys.executable, "-P", "-m", "orchestrator.sample.job"]
        subprocess.run([*program, duct.path, "7", "1", "srun", str(int(time.time()))], check=True)
    offline.analyze(duct.folder, {})
    last = duct.samples.isel(sample=7)
    assert last.done and solves(tmp_path) == [7] * (job == "was queued")
    np.testing.assert_allclose(last.p, [last.a, last.b])


def test_a_job_that_finds_the_old_release_costs_no_retry_once(duct):
    duct.folder.record(7).unlink()
    verdicts = Verdicts(Inventory(duct.folder), [7], Wishes())
    words = "has campaign format 2, but this colloc reads formats up to 1: upgrade colloc"
    refused = Failure(Cause.LOST, "job 5 ended with no result (FAILED)", words)
    assert verdicts.after_failure(7, Attempt(1), refused) is Work.SOLVE
    assert read_ledger(duct.folder, 7).retries_spent == 0
    assert verdicts.after_failure(7, Attempt(2), refused) is None
