"""What an attempt asks for after time limits, memory kills and refusals."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from orchestrator import Profile
from orchestrator.campaign.attempts.ledger import Cause, Failure, Ledger
from orchestrator.campaign.samples.states import Work
from orchestrator.driver.retries.requests import is_last_resort, next_attempt
from orchestrator.study.resources import Resources

PBS = Profile(scheduler="pbs")
ASKED = Resources(walltime="10s", memory="10MB")


def test_a_retry_gets_twice_as_much_of_what_ran_out_up_to_the_profiles_limit():
    profile, ledger, requests = Profile(scheduler="pbs", max_walltime="30s"), Ledger(), []
    for cause in (Cause.TIME_LIMIT, Cause.MEMORY, Cause.SOLVER, Cause.TIME_LIMIT, Cause.LOST):
        attempt = next_attempt(ledger, ASKED, profile)
        requests.append((attempt.walltime, attempt.memory / 2**20))
        ledger = ledger.noting(replace(attempt, failure=Failure(cause, "")))
    assert requests == [(10, 10), (20, 10), (20, 20), (20, 20), (30, 20)]


@given(
    st.lists(st.sampled_from([Cause.TIME_LIMIT, Cause.MEMORY, Cause.LOST]), max_size=6),
    st.integers(10, 50),
    st.integers(10, 50),
    st.sampled_from(Work),
)
def test_under_any_limits_a_request_is_found_and_none_is_refused_twice(causes, time, memory, work):
    ledger, refused = Ledger(), []
    for cause in causes:
        while True:
            attempt = next_attempt(ledger, ASKED, PBS, work)
            is_too_small = work is Work.READ and not attempt.asks_as_solve
            if attempt.walltime <= time and attempt.memory <= memory * 2**20 and not is_too_small:
                break
            assert not is_last_resort(attempt, ASKED)
            refused.append((attempt.walltime, attempt.memory, attempt.asks_as_solve))
            ledger = ledger.noting(replace(attempt, failure=Failure(Cause.REFUSED, "")))
        before = [past for past in ledger.attempts if past.job_id][-1:] or [ASKED]
        assert attempt.walltime >= before[0].walltime and attempt.memory >= before[0].memory
        ledger = ledger.noting(replace(attempt, job_id="1", failure=Failure(cause, "")))
    assert len(set(refused)) == len(refused) and ledger.retries_spent == len(causes)
