import pytest

from orchestrator import CollocError, Profile
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.driver.cluster import dask_cluster
from orchestrator.driver.refresh_policy import Reducer, is_due, reduce
from orchestrator.reduction.refresh import refresh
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


def test_auto_goes_on_on_the_cpu_when_the_gpu_fails_in_a_pass(tmp_path, monkeypatch, caplog):
    def refresh_on_a_sick_gpu(folder, processor, is_final):
        if processor == "gpu":
            raise MemoryError("Out of memory allocating 8 bytes")  # as CuPy's is
        return refresh(folder, processor)

    monkeypatch.setattr("orchestrator.reduction.device.why_no_gpu", lambda: None)
    monkeypatch.setattr("orchestrator.driver.refresh_policy.refresh", refresh_on_a_sick_gpu)
    folder, profile = empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)
    fill(folder, [0])
    with dask_cluster(folder, profile) as client:
        reducer, done = Reducer(folder, profile.reducer, client, None), {(0, 1)}
        wait_until(
            lambda: reducer.start_if_due(done, 0) or reducer.collect() or reducer.is_current(done),
            "a refresh",
        )
    assert "reduces on the CPU, since the GPU failed (MemoryError: Out of memory" in caplog.text
    with pytest.raises(CollocError, match=r'is "gpu", but the GPU failed.*Out of memory'):
        reduce(folder, "gpu")


def test_a_pass_is_abandoned_for_the_final_one_when_the_last_solve_ends(tmp_path, monkeypatch):
    def slow_unless_final(folder, processor, is_final):
        with Stage(folder.staging / "store") as stage:
            started.append(is_final)
            if not is_final:
                wait_until(lambda: stage.revoked, "the driver")
                stage.publish(tmp_path / "late", b"")
        return refresh(folder, processor, is_final=is_final)

    monkeypatch.setattr("orchestrator.driver.refresh_policy.refresh", slow_unless_final)
    folder, profile = empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)
    fill(folder, [0])
    with dask_cluster(folder, profile) as client:
        reducer, done, started = Reducer(folder, profile.reducer, client, None), {(0, 1)}, []
        wait_until(lambda: reducer.start_if_due(done, 99) or started, "a pass")
        wait_until(
            lambda: reducer.start_if_due(done, 0) or reducer.collect() or reducer.is_current(done),
            "the final pass",
        )
    assert started == [False, True] and not (tmp_path / "late").exists()
