"""What is left of a solve is read before the solver starts again. No driver runs here."""

import pytest

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, note
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_points
from orchestrator.campaign.samples.exclusions import exclude
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.commands.analyze import analyze
from orchestrator.driver.loop import work_to_do
from orchestrator.driver.retries.policy import RetryPolicy
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.driver.run import study_to_resume
from orchestrator.sample.attempt import Runner
from tests.command_line import edit, shell_study
from tests.stored_campaign import take_up

pytestmark = pytest.mark.slow
SOLVER = 'if test -e "$top/bad"; then echo 99 > lift.txt; else echo 2 > lift.txt; echo ended; fi'
KEYS = 'outputs.lift.file = "lfit.txt"\nsolver.keep = ["lift.txt"]\nsolver.success = "ended"'
AGAIN = Attempt(2, work=Work.SOLVE_AGAIN)


def work_after(folder, *change):
    """The pending work, once the study file has had this change."""
    study = folder.root.with_name("study.toml")
    if change:
        edit(study, *change)
    return work_to_do(Snapshot(take_up(study)), ResumeOptions())


@pytest.fixture
def folder(tmp_path):
    """Its one sample is solved, and lacks `lift` for a misspelled file."""
    shell_study(tmp_path, SOLVER, 1, KEYS)
    work_after(folder := Folder(tmp_path / "run"))
    assert Runner(folder).run(0, Attempt(1)) is None
    return folder


def test_a_second_solve_that_was_cut_short_goes_on_unless_the_outputs_have_changed(folder):
    close_attempt(folder, 0, AGAIN, Failure(Cause.INTERRUPTED, "stopped"), retries=2)
    assert work_after(folder) == {0: Work.SOLVE_AGAIN}
    assert work_after(folder, "lfit", "lift") == {0: Work.READ}


def test_another_distribution_does_not_restart_a_second_solve_that_was_given_up(folder):
    close_attempt(folder, 0, AGAIN, Failure(Cause.SOLVER, "crashed"), retries=0)
    assert work_after(folder, "high = 1", "high = 0.9") == {}
    assert work_to_do(Snapshot(folder), ResumeOptions(retry_failed=True)) == {0: Work.SOLVE_AGAIN}


def test_nothing_is_read_from_a_second_solve_that_did_not_succeed(folder, tmp_path):
    (tmp_path / "bad").touch()
    note(folder, 0, AGAIN)
    close_attempt(folder, 0, AGAIN, Runner(folder).run(0, AGAIN), retries=0)
    assert work_after(folder, "lfit", "lift") == {0: Work.READ}
    assert Runner(folder).run(0, Attempt(3, work=Work.READ)) is None
    assert Snapshot(folder).readings["lift"][0].values == [2]


@pytest.mark.parametrize("is_excluded", [False, True])
def test_solve_again_passes_over_an_excluded_sample(folder, is_excluded):
    folder.work(0).rename(folder.root / "elsewhere")
    folder.archive(0).unlink()
    work_after(folder, "lfit", "lift")
    if is_excluded:
        exclude(folder, 0, "")
    policy = RetryPolicy(Snapshot(folder), [], ResumeOptions(solve_again=True))
    assert Runner(folder).run(0, Attempt(2, work=Work.READ)) is None
    assert policy.next_work(0) is (None if is_excluded else Work.SOLVE_AGAIN)


def test_the_point_of_a_solve_with_nothing_left_but_its_kept_files_does_not_move(folder):
    folder.work(0).rename(folder.root / "elsewhere")
    folder.record(0).unlink()
    assert work_after(folder, "high = 1", "high = 4") == {0: Work.READ}
    assert read_points(folder).tolist() == [[0.5]]


def test_maps_from_analyze_end_with_their_output(folder, tmp_path):
    analyze(folder, {"outputs.lift.quantiles": [0.5], "outputs.drag.thresholds": [1]})
    edit(tmp_path / "study.toml", "outputs.lift", "outputs.cl")
    outputs = study_to_resume(folder, None).outputs
    maps = {name: output.maps for name, output in outputs.items()}
    assert maps == {"drag": {"thresholds": (1,)}, "cl": {}}
