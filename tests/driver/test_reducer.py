import pytest

from orchestrator import Profile
from orchestrator.driver.cluster import dask_cluster
from orchestrator.driver.reducer import Reducer, is_due
from tests.slurm_cluster import wait_until
from tests.stored_campaign import empty_campaign, fill


@pytest.mark.parametrize(
    ("done", "rested", "left", "due"),
    [
        (124, 49, 99, False),
        (125, 2, 99, True),
        (125, 2, 9, False),
        (101, 50, 9, True),
        (101, 2, 0, True),
    ],
)
def test_a_refresh_is_due_after_a_quarter_more_or_a_long_rest(done, rested, left, due):
    assert is_due(100, done, rested, 5.0, left) is due


def test_a_refresh_is_a_named_task_and_a_record_that_vanishes_counts_as_damage(tmp_path):
    folder, profile = empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)
    fill(folder, [0])
    with dask_cluster(folder, profile) as client:
        reducer = Reducer(folder, profile.reducer, client, None)
        damage = wait_until(
            lambda: reducer.start_if_due({(0, 1), (1, 1)}, 0) or reducer.collect(), "it"
        )
        assert [task["key"] for task in client.get_task_stream()] == ["reduce-0"]
    assert [each.sample for each in damage] == [1]
