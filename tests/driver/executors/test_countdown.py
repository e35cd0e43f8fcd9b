import pytest

from orchestrator.driver.executors.allocation.countdown import Countdown
from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.steps.own_job import Clock


def answering(*answers):
    left = list(answers)

    def clock():
        if isinstance(answer := left.pop(0), Exception):
            raise answer
        return answer

    return clock


@pytest.mark.parametrize("error", [SchedulerBusyError("down"), ValueError("an odd reply")])
def test_a_changed_limit_is_still_followed_after_a_query_has_failed(error):
    countdown = Countdown(answering(Clock(86400, 80000), error, Clock(3600, 130)), 120)
    countdown.update()
    assert not countdown.reason_to_stop
    countdown.update()
    assert countdown.reason_to_stop.startswith("This job ends in")


def test_a_short_job_keeps_three_quarters_of_its_time_for_solves():
    assert Countdown(answering(Clock(200, 200)), 120).grace == 50
    unlimited = Countdown(answering(None), 120)
    assert unlimited.grace == 120 and not unlimited.reason_to_stop
