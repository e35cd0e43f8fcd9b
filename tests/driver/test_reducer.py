import contextlib

import pytest

from orchestrator.driver.reducer import Reducer, is_due
from tests.slurm_cluster import wait_until
from tests.stored_campaign import empty_campaign, fill


@pytest.mark.parametrize(
    ("done", "rested", "final", "due"),
    [(124, 49, False, False), (125, 2, False, True), (101, 50, False, True), (101, 2, True, True)],
)
def test_a_refresh_is_due_after_a_quarter_more_or_a_long_rest(done, rested, final, due):
    assert is_due(100, done, rested, 5.0, final) is due


def test_a_record_that_vanishes_counts_as_damage(tmp_path):
    folder = empty_campaign(tmp_path)
    fill(folder, [0])
    with contextlib.closing(Reducer(folder, "cpu")) as reducer:
        damage = wait_until(lambda: reducer.start_if_due({0, 1}, True) or reducer.collect(), "it")
    assert [each.sample for each in damage] == [1]
