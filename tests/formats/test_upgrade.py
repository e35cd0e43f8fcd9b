"""Campaigns of release 1.0.0 gain the features of later releases, as far as their files allow.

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

from orchestrator import Campaign, Profile, Study
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Obstacle, read_ledger
from orchestrator.campaign.manifest import FORMAT
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.commands.analyze import analyze
from orchestrator.commands.clean import clean
from orchestrator.commands.exclude import exclude
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.driver.retries.policy import RetryPolicy
from orchestrator.report.export import export
from orchestrator.sample.attempt import Runner
from tests.command_line import counts, edit, run_here, solves
from tests.formats.duct import ON_THREE_TIMES, write_study
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow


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
    run_without_driver(study)
    assert counts(duct) == {"lift": 8, "cd": 8, "p": 8, "rise": 7} and stored_format(duct) == FORMAT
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
    exclude(campaign.folder, [2], "", undo=False)
    assert stored_format(campaign) == FORMAT  # or 1.0.0 would count the sample in
    analyze(campaign.folder, {"parameters.a.high": 0.5})
    assert counts(campaign) == {"drag": 11} and campaign.statistics.drag_mean.units == "N"
    assert float(campaign.statistics.drag_mean) == pytest.approx(1 / 4 + 1 / 3, abs=1e-5)


@pytest.mark.parametrize("job", ["was running", "was queued"])
def test_a_job_of_the_old_release_commits_after_the_migration(duct, tmp_path, job):
    files = [duct.folder.record(7), *duct.path.glob("store.zarr/samples/*/c.7.*")]
    committed = {file: file.read_bytes() for file in files}
    for file in files:
        file.unlink()
    analyze(duct.folder, {})
    assert stored_format(duct) == FORMAT and counts(duct)["p"] == 6
    if job == "was running":
        for file, content in committed.items():
            file.write_bytes(content)
    else:
        program = [sys.executable, "-P", "-m", "orchestrator.sample.job"]
        subprocess.run([*program, duct.path, "7", "1", "srun", str(int(time.time()))], check=True)
    analyze(duct.folder, {})
    last = duct.samples.isel(sample=7)
    assert last.done and solves(tmp_path) == [7] * (job == "was queued")
    np.testing.assert_allclose(last.p, [last.a, last.b])


def test_a_job_that_finds_the_old_release_costs_no_retry_once(duct):
    duct.folder.record(7).unlink()
    retry_policy = RetryPolicy(Snapshot(duct.folder), [7], ResumeOptions())
    words = "has campaign format 2, but this colloc reads formats up to 1: upgrade colloc"
    refused = Failure(
        Cause.LOST, "job 5 ended with no result (FAILED)", words, obstacle=Obstacle.OLD_RELEASE
    )
    assert retry_policy.after_failure(7, Attempt(1), refused) is Work.SOLVE
    assert read_ledger(duct.folder, 7).retries_spent == 0
    assert retry_policy.after_failure(7, Attempt(2), refused) is None


def take_up(campaign, study):
    """Do what `resume` does when nothing is left to read."""
    reconcile(campaign.folder, Study.load(study), Profile(scheduler="local"), retry_failed=False)
    return analyze(campaign.folder, {})


def assert_field_is_whole(campaign, name, count):
    samples = campaign.samples
    samples = samples.isel(sample=samples[f"{name}_done"].values)
    assert samples.sizes["sample"] == count
    np.testing.assert_allclose(samples[name], np.c_[samples.a, samples.b])


def test_a_scalar_may_take_the_name_that_a_field_had(duct, tmp_path):
    edit(tmp_path / "study.toml", "p = {", "pressure = {")
    edit(tmp_path / "study.toml", "drag = {", "p = {")
    assert take_up(duct, tmp_path / "study.toml") == analyze(duct.folder, {}) == []
    assert_field_is_whole(duct, "pressure", 7)


def test_an_old_job_may_commit_under_a_former_name_while_a_refresh_runs(duct, tmp_path):
    shard, record = duct.folder.shard("p", 7, 1), duct.folder.record(7)
    committed, content = record.read_bytes(), shard.read_bytes()
    record.unlink()
    edit(tmp_path / "study.toml", "p = {", "pressure = {")
    take_up(duct, tmp_path / "study.toml")
    assert shard.read_bytes() == content
    record.write_bytes(committed)
    assert analyze(duct.folder, {}) == [] and not shard.parent.exists()
    assert_field_is_whole(duct, "pressure", 7)


def test_an_old_job_that_ends_after_the_first_new_one_is_no_mismatch(duct, tmp_path):
    old = shutil.copytree(duct.path, tmp_path / "old")
    for each in ("schema", "store.zarr", "records"):
        shutil.rmtree(duct.path / each)
    take_up(duct, tmp_path / "study.toml")
    for sample in (0, 1):
        assert Runner(duct.folder).run(sample, Attempt(1)) is None
    analyze(duct.folder, {})
    shutil.copytree(old / "schema", duct.folder.schema)
    for samples, count in (("2", 3), ("4567", 7)):  # the second time, they are the majority
        for pattern in (f"records/[{samples}].json", f"store.zarr/samples/*/c.[{samples}].0"):
            for file in old.glob(pattern):
                shutil.copy(file, duct.path / file.relative_to(old))
        assert analyze(duct.folder, {}) == [] and counts(duct)["rise"] == count
        assert_field_is_whole(duct, "p", count)
    edit(tmp_path / "study.toml", "p = {", "pressure = {")
    assert take_up(duct, tmp_path / "study.toml") == []
    assert_field_is_whole(duct, "pressure", 7)


def test_a_solve_that_an_old_job_refuses_is_read_and_not_repeated(duct):
    refused = read_ledger(duct.folder, 3).last_failure
    duct.folder.ledger(3).unlink()
    retry_policy = RetryPolicy(Snapshot(duct.folder), [3], ResumeOptions())
    assert retry_policy.after_failure(3, Attempt(1), refused) is Work.READ


def test_a_pattern_does_not_match_what_a_failed_second_solve_has_logged(duct, tmp_path):
    take_up(duct, tmp_path / "study.toml")
    duct.folder.hold.touch()
    assert Runner(duct.folder).run(0, Attempt(2, work=Work.SOLVE_AGAIN))
    with duct.folder.solver_log(0).open("a") as log:
        log.write("lift = 99\n")
    edit(tmp_path / "study.toml", "[outputs]", '[outputs]\nlift.pattern = "lift = {number}"')
    take_up(duct, tmp_path / "study.toml")
    assert Runner(duct.folder).run(0, Attempt(3, work=Work.READ)) is None
    snapshot = Snapshot(duct.folder)
    assert snapshot.readings["lift"][0].values == pytest.approx(2 * snapshot.points[0, 1])


def test_clean_spares_the_only_copy_of_a_field_whose_correction_cannot_be_read(duct, tmp_path):
    study = tmp_path / "study.toml"
    edit(study, 'variable = "p"', 'variable = "q"')
    take_up(duct, study)
    assert Runner(duct.folder).run(0, Attempt(2, work=Work.READ)) is None
    assert clean(duct.folder).former_fields == 0
    edit(study, 'variable = "q"', 'variable = "p"')
    take_up(duct, study)
    assert_field_is_whole(duct, "p", 7)

    edit(study, "rise = {", "# rise = {")
    take_up(duct, study)
    assert clean(duct.folder).former_fields == 7
