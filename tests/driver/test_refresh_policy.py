import itertools

import pytest

from orchestrator import CollocError, Profile
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.driver.cluster import dask_cluster
from orchestrator.driver.refresh_policy import Refresher, is_due, reduce
from orchestrator.reduction.refresh import refresh
from tests.slurm_cluster import wait_until
from tests.stored_campaign import empty_campaign, fill


def refreshes(samples, solve_seconds, duration):
    """The start of each refresh and its count of samples, if solves end at even intervals."""
    end, now, last_end, starts = samples * solve_seconds, 0.0, 0.0, [(0.0, 0)]
    while (now := now + 0.25) < end:
        done, reduced = int(now / solve_seconds), starts[-1][1]
        if done > reduced and is_due(reduced, done, now - last_end, duration, end - now):
            starts.append((now, done))
            last_end = now = now + duration
    return starts[1:]


def test_slow_solves_get_a_refresh_each():
    assert [done for _, done in refreshes(20, 300, duration=5)] == list(range(1, 20))


@pytest.mark.parametrize("duration", [2, 20])
def test_quick_solves_share_their_refreshes_but_are_not_left_out_for_long(duration):
    starts = refreshes(10_000, 0.5, duration)
    assert len(starts) * duration < 0.2 * 5000
    counts = [done for _, done in starts if done > 100]
    assert max(later / earlier for earlier, later in itertools.pairwise([*counts, 10_000])) < 1.5


def test_the_final_refresh_is_not_put_off_and_no_other_starts_just_before_it():
    after_a_short_pause = {"reduced": 10, "done": 20, "pause": 5, "duration": 60}
    assert is_due(**after_a_short_pause, left=0) and is_due(**after_a_short_pause, left=3600)
    assert not is_due(**after_a_short_pause, left=30)


@pytest.mark.slow
def test_a_refresh_is_a_named_task_and_a_record_that_vanishes_counts_as_damage(tmp_path):
    folder, profile = empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)
    fill(folder, [0])
    with dask_cluster(folder, profile) as client:
        refresher = Refresher(folder, profile.reducer, client, None, itertools.count())
        damage = wait_until(
            lambda: refresher.start_if_due({(0, 1), (1, 1)}, 0) or refresher.collect(), "it"
        )
        assert [task["key"] for task in client.get_task_stream()] == ["reduce-0"]
    assert [found.sample for found in damage] == [1]


@pytest.mark.slow
def test_auto_goes_on_on_the_cpu_when_the_gpu_fails_in_a_refresh(tmp_path, monkeypatch, caplog):
    def refresh_on_a_sick_gpu(folder, processor, is_final):
        if processor == "gpu":
            raise MemoryError("Out of memory allocating 8 bytes")  # as CuPy's is
        return refresh(folder, processor)

    monkeypatch.setattr("orchestrator.reduction.device.why_no_gpu", lambda: None)
    monkeypatch.setattr("orchestrator.driver.refresh_policy.refresh", refresh_on_a_sick_gpu)
    folder, profile = empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)
    fill(folder, [0])
    with dask_cluster(folder, profile) as client:
        refresher = Refresher(folder, profile.reducer, client, None, itertools.count())
        done = {(0, 1)}
        wait_until(
            lambda: (
                refresher.start_if_due(done, 0) or refresher.collect() or refresher.is_current(done)
            ),
            "a refresh",
        )
    assert "reduces on the CPU, since the GPU failed (MemoryError: Out of memory" in caplog.text
    with pytest.raises(CollocError, match=r'is "gpu", but the GPU failed.*Out of memory'):
        reduce(folder, "gpu")


@pytest.mark.slow
def test_a_refresh_is_abandoned_for_the_final_one_when_the_last_solve_ends(tmp_path, monkeypatch):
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
        refresher = Refresher(folder, profile.reducer, client, None, itertools.count())
        done, started = {(0, 1)}, []
        wait_until(lambda: refresher.start_if_due(done, 99) or started, "a refresh")
        wait_until(
            lambda: (
                refresher.start_if_due(done, 0) or refresher.collect() or refresher.is_current(done)
            ),
            "the final refresh",
        )
    assert started == [False, True] and not (tmp_path / "late").exists()
