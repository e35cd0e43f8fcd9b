"""One attempt at a sample, run directly."""

import errno
import os
import threading

import numpy as np
import pytest

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Obstacle
from orchestrator.campaign.fs import atomic
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.sample.attempt import Runner
from tests.command_line import edit, shell_study, solves
from tests.slurm_cluster import wait_until
from tests.stored_campaign import run_without_driver, take_up

pytestmark = pytest.mark.slow
ARRAY = (
    "xarray.DataArray([1.0, p['a']], {'x': ('x', [0.0, 2.0], {'units': 'm'})}, name='u', "
    "attrs={'units': 'm/s'})"
)


def function_study(folder, result):
    (folder / "model.py").write_text(f"import xarray\ndef solve(p):\n    return {result}\n")
    (folder / "study.toml").write_text(
        'name = "f"\nsamples = 1\nsolver.function = "model.py:solve"\n'
        'parameters.a = { distribution = "uniform", low = 0, high = 1 }'
    )
    return folder / "study.toml"


@pytest.mark.parametrize("result", [f"{{'u': {ARRAY}}}", ARRAY, f"{ARRAY}.to_dataset()"])
def test_a_functions_data_array_keeps_its_coordinates_and_units(tmp_path, result):
    snapshot = Snapshot(run_without_driver(function_study(tmp_path, result)).folder)
    x = snapshot.grids["u"].coordinates["x"]
    assert (x.values.tolist(), x.units, snapshot.units["u"]) == ([0, 2], "m", "m/s")
    np.testing.assert_array_equal(snapshot.shards("u")[0].read(), [1, 0.5])


def test_a_function_that_changes_a_constant_does_not_change_the_next_samples(tmp_path):
    study = function_study(tmp_path, "{'last': p['steps'].pop()}")
    edit(study, "samples = 1", "samples = 2\nconstants.steps = [1, 2]")
    runner = Runner(folder := take_up(study))
    assert [runner.run(sample, Attempt(1)) for sample in (0, 1)] == [None, None]
    assert Snapshot(folder).sketches("last").ravel().tolist() == [2, 2]


@pytest.mark.parametrize("result", ["3.0", "{}", "xarray.DataArray([1.0])"])
def test_a_result_without_a_name_is_refused(tmp_path, result):
    failure = Runner(take_up(function_study(tmp_path, result))).run(0, Attempt(1))
    assert failure.cause is Cause.OUTPUT and "must return a dict" in failure.message


@pytest.mark.parametrize(
    ("command", "cause", "message"),
    [
        ("(exit 3)", Cause.SOLVER, "`(exit 3)` exited with status 3"),
        ("echo x > /dev/full", Cause.DISK_FULL, "status 1"),
        ("bash -c 'kill -SEGV $$'", Cause.SOLVER, "SIGSEGV"),
        ("echo 'srun: error: n1: Out Of Memory'; false", Cause.MEMORY, "status 1"),
        ("echo 'srun: error: Unable to create step'; false", Cause.LOST, "status 1"),
    ],
)
def test_a_failed_command_is_named_with_its_cause(tmp_path, command, cause, message):
    failure = Runner(take_up(shell_study(tmp_path, command, 1))).run(0, Attempt(1))
    assert failure.cause is cause and message in failure.message


@pytest.mark.parametrize(
    ("command", "reason", "message"),
    [
        ("echo 2 > lfit.txt", MissingReason.NO_RESULT, "lfit.txt"),
        ("echo nan > lift.txt", MissingReason.NO_RESULT, "NaN"),
        ("echo -1e300 > lift.txt", MissingReason.UNREADABLE, "1e+300"),
    ],
)
def test_a_bad_output_costs_only_that_output(tmp_path, command, reason, message):
    study = shell_study(tmp_path, command, 1, 'outputs.lift.file = "lift.txt"')
    snapshot = Snapshot(run_without_driver(study).folder)
    problem = snapshot.problems[0]["lift"]
    assert problem.missing_reason is reason and message in problem.message
    assert snapshot.used("drag") == [0] and snapshot.folder.work(0).exists()


def test_a_solve_past_its_time_limit_continues_from_its_checkpoint(tmp_path):
    command = 'test -e checkpoint || (touch checkpoint; sleep 600); cp checkpoint "$top"'
    folder = take_up(shell_study(tmp_path, command, 1))
    number = 0
    while not (folder.work(0) / "checkpoint").exists():  # A busy machine may need several tries.
        number += 1
        assert Runner(folder).run(0, Attempt(number, walltime=0.1)).cause is Cause.TIME_LIMIT
    assert Runner(folder).run(0, Attempt(number + 1)) is None
    assert (tmp_path / "checkpoint").exists()


@pytest.mark.parametrize("has_notes", [False, True])
def test_a_retry_starts_in_a_clean_folder_and_spares_what_the_user_has_added(tmp_path, has_notes):
    command = 'test ! -e crashed; test -e "$top/fixed" || (touch crashed; false)'
    folder = take_up(shell_study(tmp_path, command, 1))
    close_attempt(folder, 0, Attempt(1), Runner(folder).run(0, Attempt(1)), retries=1)
    if has_notes:
        (notes := folder.work(0) / "notes.txt").write_text("mine")
        os.utime(notes, (notes.stat().st_mtime + 60,) * 2)
    (tmp_path / "fixed").touch()
    assert Runner(folder).run(0, Attempt(2)) is None
    spared = [file.read_text() for file in folder.root.glob("work/0-before-*/notes.txt")]
    assert spared == (["mine"] if has_notes else [])
    assert len(list(folder.root.glob("work/0-before-*"))) == len(spared)


def test_no_solve_begins_while_the_driver_holds_them_back(tmp_path):
    folder = take_up(shell_study(tmp_path, samples=1))
    folder.hold.touch()
    assert Runner(folder).run(0, Attempt(1)).obstacle is Obstacle.HELD and solves(tmp_path) == []


def test_a_late_old_attempt_cannot_overwrite_a_committed_sample(tmp_path):
    command = 'mkdir "$top/first" && until test -e "$top/go"; do sleep 0.1; done; true'
    folder, outcomes = take_up(shell_study(tmp_path, command, 1)), []
    old = threading.Thread(target=lambda: outcomes.append(Runner(folder).run(0, Attempt(1))))
    old.start()
    wait_until((tmp_path / "first").exists, "the first attempt")
    assert Runner(folder).run(0, Attempt(2)) is None
    (tmp_path / "go").touch()
    old.join()
    assert outcomes[0] is not None and Snapshot(folder).records[0].provenance.attempt == 2


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_solve_that_cannot_be_stored_is_not_repeated(tmp_path, monkeypatch, number):
    def full(*_):
        raise OSError(number, os.strerror(number))

    folder = take_up(shell_study(tmp_path, samples=1))
    with monkeypatch.context() as patch:
        patch.setattr(atomic, "write_synced", full)
        assert Runner(folder).run(0, Attempt(1)).cause is Cause.DISK_FULL
    assert Runner(folder).run(0, Attempt(2)) is None and solves(tmp_path) == [0]


def test_a_function_gets_a_random_field_as_an_array_and_a_level_gets_the_same_one(tmp_path):
    study = function_study(tmp_path, "{'seen': p['k'], 'is_array': hasattr(p['k'], 'shape')}")
    keys = """
        method.points = "halton"
        [parameters.k]
        distribution = "lognormal"
        mean = 1
        std = 0.5
        field.at.x = { from = 0, to = 1, count = 9 }
        field.covariance = "gaussian"
        field.length = 0.5
        [coarse]
        samples = 2
        fields.k.x = { from = 0, to = 1, count = 5 }
    """
    study.write_text(study.read_text() + keys)
    folder = take_up(study)
    for part in (folder, folder.coarse):
        assert Runner(part).run(0, Attempt(1)) is None
    own, coarse = Snapshot(folder).readings, Snapshot(folder.coarse).readings
    assert own["is_array"][0].values == [1] and np.ptp(own["seen"][0].values) > 0.01
    np.testing.assert_allclose(own["seen"][0].values[::2], coarse["seen"][0].values, rtol=1e-5)
