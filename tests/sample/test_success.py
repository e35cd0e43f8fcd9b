"""`solver.success`, in the log and in a file of the solver's own."""

import pytest

from orchestrator.campaign.attempts.ledger import Attempt, Cause
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.driver.loop import work_to_do
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.sample.attempt import Runner
from tests.command_line import edit, shell_study, solves
from tests.stored_campaign import take_up

pytestmark = pytest.mark.slow
END = 'solver.success = { file = "RESU/*/run.log", pattern = "END OF CALCULATION" }'


def written(run, text):
    return f"mkdir -p RESU/{run}; echo '{text}' > RESU/{run}/run.log"


def attempt(tmp_path, command, keys=END):
    folder = take_up(shell_study(tmp_path, command, 1, keys))
    return folder, Runner(folder).run(0, Attempt(1))


def test_the_pattern_is_found_in_the_last_file_that_the_glob_matches(tmp_path):
    command = f"{written(9, 'diverged')}; {written(10, 'END OF CALCULATION')}"
    folder, failure = attempt(tmp_path, command)
    assert failure is None and Snapshot(folder).whole == {0}


@pytest.mark.parametrize(
    ("command", "message", "tail"),
    [
        (
            f"{written(1, 'diverged at step 7')}; echo END OF CALCULATION",
            "no line of RESU/1/run.log matches 'END OF CALCULATION'",
            "diverged at step 7",
        ),
        ("echo no license", "the solver wrote no RESU/*/run.log", "no license"),
        ("mkdir -p RESU/1/run.log", "RESU/1/run.log is not a file", ""),
    ],
)
def test_a_failure_names_the_file_and_shows_its_end(tmp_path, command, message, tail):
    _, failure = attempt(tmp_path, command)
    assert failure.cause is Cause.OUTPUT and message in failure.message
    assert failure.log_tail == tail


def test_a_file_that_came_with_the_inputs_does_not_count(tmp_path):
    (tmp_path / "RESU/old").mkdir(parents=True)
    (tmp_path / "RESU/old/run.log").write_text("END OF CALCULATION")
    _, failure = attempt(tmp_path, "true", f'{END}\nsolver.inputs = ["RESU"]')
    assert "did not write RESU/old/run.log" in failure.message


def test_the_goal_is_compared_in_a_file_too(tmp_path):
    pattern = r"step (?P<reached>\d+) of (?P<goal>\d+)"
    keys = f"solver.success = {{ file = 'steps', pattern = '{pattern}' }}"
    _, failure = attempt(tmp_path, "echo step 7 of 9 > steps", keys)
    assert "steps: it reached 7 of 9" in failure.message


def test_a_corrected_file_name_costs_no_solve(tmp_path):
    folder, failure = attempt(tmp_path, written(1, "END OF CALCULATION"), END.replace("run.", "r."))
    close_attempt(folder, 0, Attempt(1), failure, retries=0)
    edit(tmp_path / "study.toml", "r.log", "run.log")
    assert work_to_do(Snapshot(take_up(tmp_path / "study.toml")), ResumeOptions()) == {0: Work.READ}
    assert Runner(folder).run(0, Attempt(2, work=Work.READ)) is None
    assert Snapshot(folder).whole == {0} and solves(tmp_path) == [0]


def test_a_run_with_an_unclear_last_line_fails_as_the_warning_advises(tmp_path):
    command, output = (
        "echo 'lift: 2'; echo 'lift: [3] N'",
        'outputs.lift.pattern = "lift: {number}"',
    )
    (tmp_path / "before").mkdir()
    folder, failure = attempt(tmp_path / "before", command, output)
    (warning,) = Snapshot(folder).readings["lift"][0].warnings
    assert failure is None and "set solver.success" in warning
    _, failure = attempt(tmp_path, command, f'{output}\nsolver.success = "converged"')
    assert "did not finish" in failure.message
