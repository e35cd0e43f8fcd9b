"""Which samples are retried, and when a campaign stops. No solver and no Dask run here."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

from orchestrator import CollocError
from orchestrator.campaign.attempts.ledger import Cause, Failure, read_ledger
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.loop import BrokenStudyError
from orchestrator.driver.retries.repairs import reset_retries
from orchestrator.status.status import read_status
from tests.driver.simulated import CRASH, UNMET, Solver, run_loop
from tests.stored_campaign import empty_campaign

GOOD = {"drag": 1.0, "lift": 2.0}
NO_LIFT = {"drag": 1.0, "lift": math.nan}
BAD_RESULTS = pytest.mark.parametrize("bad", [UNMET, NO_LIFT], ids=["success unmet", "NaN"])


def campaign(path, samples, solve, retries=1):
    folder = empty_campaign(path, samples, resources={"retries": retries})
    return folder, Solver(folder, solve)


def failed(folder):
    return sorted(read_status(folder).failures)


@BAD_RESULTS
@pytest.mark.parametrize("slots", [1, 4, 16])
def test_retries_stop_once_they_have_given_the_same_bad_result(tmp_path, bad, slots, caplog):
    folder, solver = campaign(tmp_path, 12, lambda sample, _: bad if sample % 2 else GOOD, 3)
    run_loop(folder, solver, slots)
    assert solver.repeated == [1, 3] and len(solver.solves) == 14
    assert failed(folder) == [1, 3, 5, 7, 9, 11]
    assert caplog.text.count("no more samples are retried") == 1


@BAD_RESULTS
def test_a_resume_remembers_that_retries_did_not_help(tmp_path, bad):
    folder, solver = campaign(tmp_path, 12, lambda sample, _: bad if sample % 2 else GOOD)

    def stop_after_the_retries():
        if len(solver.solves) == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_loop(folder, solver, check_stop=stop_after_the_retries)
    run_loop(folder, solver)
    assert set(solver.solves) == set(range(12)) and solver.repeated == [1, 3]


@BAD_RESULTS
@pytest.mark.parametrize("slots", [1, 16])
def test_retries_go_on_while_they_help(tmp_path, bad, slots):
    def solve(sample, count):
        return bad if sample in (8, 9, 10) or (sample and count == 1) else GOOD

    folder, solver = campaign(tmp_path, 14, solve)
    run_loop(folder, solver, slots)
    assert solver.repeated == list(range(1, 14)) and failed(folder) == [8, 9, 10]


@BAD_RESULTS
def test_retry_failed_also_tries_the_samples_that_got_no_retry(tmp_path, bad):
    folder, solver = campaign(tmp_path, 8, lambda sample, _: bad if sample % 2 else GOOD)
    run_loop(folder, solver)
    for sample in failed(folder):
        reset_retries(folder, sample)
    run_loop(folder, fixed := Solver(folder, lambda *_: GOOD), retry_failed=True)
    assert fixed.solves == [1, 3, 5, 7] and failed(folder) == []


def test_every_crash_gets_all_its_retries(tmp_path):
    folder, solver = campaign(tmp_path, 8, lambda sample, _: CRASH if sample % 2 else GOOD, 2)
    run_loop(folder, solver)
    assert [solver.solves.count(sample) for sample in range(8)] == [1, 3] * 4


def test_an_output_that_no_sample_has_is_not_solved_for_again(tmp_path):
    folder, solver = campaign(tmp_path, 6, lambda *_: NO_LIFT)
    run_loop(folder, solver)
    assert solver.solves == list(range(6)) == failed(folder)


def test_a_missing_result_is_retried_once_another_sample_shows_that_it_can_be_had(tmp_path):
    folder, solver = campaign(tmp_path, 4, lambda *solve: NO_LIFT if solve == (0, 1) else GOOD)
    run_loop(folder, solver)
    assert solver.solves == [0, 1, 0, 2, 3] and failed(folder) == []


@pytest.mark.parametrize("failure", [CRASH, UNMET])
def test_a_broken_study_stops_early(tmp_path, failure):
    folder, solver = campaign(tmp_path, 200, lambda *_: failure)
    with pytest.raises(BrokenStudyError, match="the first 5 samples all failed"):
        run_loop(folder, solver, slots=2)
    assert set(range(5)) <= set(solver.solves) <= set(range(7))
    assert folder.hold.exists()


def test_failures_in_a_row_stop_the_campaign_after_successes_too(tmp_path):
    crash = replace(CRASH, log_tail="no license")
    folder, solver = campaign(tmp_path, 200, lambda sample, _: crash if sample > 3 else GOOD, 0)
    with pytest.raises(BrokenStudyError, match=r"(?s)5 samples in a row failed in .*no license"):
        run_loop(folder, solver)
    assert solver.solves == list(range(9))


def test_a_run_of_failures_that_chance_explains_does_not_stop_the_campaign(tmp_path):
    def solve(sample, _):
        return CRASH if sample % 2 or 20 <= sample < 25 else GOOD

    folder, solver = campaign(tmp_path, 30, solve, retries=0)
    run_loop(folder, solver)
    assert solver.solves == list(range(30))


def test_an_odd_sample_that_finishes_first_is_the_only_mismatch(tmp_path):
    folder, solver = campaign(tmp_path, 9, lambda sample, _: {"u": np.ones(4 if sample else 3)})
    run_loop(folder, solver)
    assert solver.solves == list(range(9)) and failed(folder) == [0]


def test_a_full_disk_stops_the_campaign_and_costs_no_retry(tmp_path):
    folder, solver = campaign(tmp_path, 3, lambda *_: Failure(Cause.DISK_FULL, "status 1"), 0)
    with pytest.raises(CollocError, match="free some space"):
        run_loop(folder, solver)
    ledger = read_ledger(folder, 0)
    assert solver.solves == [0] and ledger.retries_spent == 0 and not ledger.given_up


def test_interruptions_cost_no_retry_but_do_not_go_on_for_ever(tmp_path):
    folder, solver = campaign(tmp_path, 1, lambda *_: Failure(Cause.INTERRUPTED, "it died"), 0)
    with pytest.raises(CollocError, match="pilot_walltime"):
        run_loop(folder, solver)
    assert len(solver.solves) > 1 and read_ledger(folder, 0).retries_spent == 0


@pytest.mark.slow
@pytest.mark.parametrize("lacks", [lambda sample: sample == 0, lambda sample: sample % 2])
def test_commits_do_not_look_at_the_other_records_while_samples_lack_an_output(
    tmp_path, monkeypatch, lacks
):
    folder, solver = campaign(tmp_path, 120, lambda s, _: NO_LIFT if lacks(s) else GOOD, 0)
    looks, stat = [], os.stat

    def counting_stat(path, **options):
        looks.append(str(path).startswith(f"{folder.records}/"))
        return stat(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", counting_stat)
        run_loop(folder, solver)
    assert len(Snapshot(folder).records) == 120
    assert 0 < sum(looks) < 10 * 120  # One look at each record for each commit would be 7,260.
