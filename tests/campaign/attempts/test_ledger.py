import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    Obstacle,
    leave_failure,
    note,
    read_failure,
    read_ledger,
    write_ledger,
)
from orchestrator.campaign.attempts.visibility import VisibilityWait, committed_record
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.states import Work
from tests.stored_campaign import empty_campaign, fill

TEXTS = st.sampled_from(["", "41.server", 'a "line"\n\\ é \0 \udc80'])
FAILURES = st.builds(
    Failure, st.sampled_from(Cause), TEXTS, obstacle=..., success=st.none() | TEXTS
)
ATTEMPTS = st.builds(
    Attempt, st.integers(1, 9), failure=st.none() | FAILURES, work=..., job_id=st.none() | TEXTS
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("campaign"))
    folder.ledgers.mkdir()
    return folder


def ledger_of(*causes, forgiven=0):
    """Attempt N has failed for the Nth cause, or is open if that is None."""
    return Ledger(
        tuple(
            Attempt(n, failure=cause and Failure(cause, str(n)), forgiven=n <= forgiven)
            for n, cause in enumerate(causes, 1)
        )
    )


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(ATTEMPTS, max_size=3).map(tuple), st.booleans())
def test_a_ledger_is_read_as_it_was_written(folder, attempts, given_up):
    write_ledger(folder, 0, Ledger(attempts, given_up))
    assert read_ledger(folder, 0) == Ledger(attempts, given_up)


def test_a_ledger_has_only_keys_that_running_jobs_of_release_1_1_know(folder):
    write_ledger(folder, 0, ledger_of(Cause.LOST))
    (attempt,) = json.loads(folder.ledger(0).read_text())["attempts"]
    assert set(attempt["failure"]) == {"cause", "message", "log_tail", "seconds", "success"}
    assert set(attempt) == {
        *("number", "walltime", "memory", "job_name", "job_id", "running", "waiting_reason"),
        *("failure", "forgiven", "work", "asks_as_solve", "pack_leader"),
    }


@pytest.mark.parametrize(
    ("message", "obstacle"),
    [
        ("the campaign has stopped submitting", Obstacle.HELD),
        ("its job's nodes had no room for it", Obstacle.NO_ROOM),
        ("this colloc reads formats up to 2: upgrade colloc", Obstacle.OLD_RELEASE),
        ("it was sent SIGTERM", None),
    ],
)
def test_the_words_of_an_old_jobs_note_become_its_obstacle(folder, message, obstacle):
    leave_failure(folder, 0, 1, Failure(Cause.INTERRUPTED, message))
    assert read_failure(folder, 0, 1).obstacle is obstacle


def test_noting_an_attempt_replaces_it_and_all_later_ones(folder):
    write_ledger(folder, 1, ledger_of(Cause.LOST, Cause.LOST, None))
    note(folder, 1, Attempt(2, job_id="77"))
    assert read_ledger(folder, 1).attempts == (
        *ledger_of(Cause.LOST).attempts,
        Attempt(2, job_id="77"),
    )
    assert read_ledger(folder, 2) == Ledger() and read_failure(folder, 2, 1) is None


def test_only_failures_that_the_sample_may_have_caused_cost_a_retry():
    free = Cause.INTERRUPTED, Cause.DISK_FULL, Cause.REFUSED
    assert (ledger_of(*free).retries_spent, ledger_of(*free).standing_failure) == (0, None)
    ledger = ledger_of(Cause.SOLVER, Cause.MEMORY, Cause.TIME_LIMIT, *free, forgiven=1)
    assert ledger.retries_spent == 2 and ledger.standing_failure.cause is Cause.TIME_LIMIT
    assert ledger.last_failure.cause is Cause.DISK_FULL  # a refused job never ran


@pytest.mark.parametrize(
    ("work", "recorded", "is_open"),
    [
        (Work.SOLVE, 0, True),
        (Work.SOLVE, 1, False),  # an earlier attempt was taken for dead, and committed after all
        (Work.READ, 1, True),
        (Work.READ, 2, False),
        (Work.SOLVE_AGAIN, 1, True),
        (Work.SOLVE_AGAIN, 3, False),
    ],
)
def test_an_attempt_is_open_until_it_fails_or_a_record_settles_it(work, recorded, is_open):
    attempt = Attempt(2, work=work)
    assert Ledger((attempt,)).open_attempt(recorded) == (attempt if is_open else None)
    assert ledger_of(None, Cause.LOST).open_attempt(recorded) is None


def test_results_are_refused_by_a_bad_output_in_their_attempt_or_a_later_one():
    ledger = ledger_of(Cause.LOST, Cause.OUTPUT, Cause.INTERRUPTED)
    assert [ledger.refuses(solved_in) for solved_in in (1, 2, 3)] == [True, True, False]
    # Format 1 does not say which attempt solved, so only the last failure counts.
    assert not ledger.refuses(0) and ledger_of(Cause.OUTPUT, Cause.REFUSED).refuses(0)


def test_only_an_intact_record_that_settles_an_attempt_is_its_commit(tmp_path):
    fill(folder := empty_campaign(tmp_path), [0, 1])
    folder.record(1).write_text("")
    manifest = read_manifest(folder)
    found = [committed_record(folder, manifest, sample, Attempt(1)) for sample in range(3)]
    assert found[0].sample == 0 and found[1:] == [None, None]
    assert committed_record(folder, manifest, 0, Attempt(2, work=Work.READ)) is None


def test_each_wait_for_a_late_record_starts_when_it_is_first_asked_about():
    times = iter([0, 59, 59, 60, 61])
    wait = VisibilityWait(60, lambda: next(times))
    assert [wait.is_over(key) for key in "aaba"] == [False, False, False, True]
    wait.forget("a")
    assert not wait.is_over("a") and VisibilityWait(0).is_over("a")
