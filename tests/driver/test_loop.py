"""The loop goes on while points are chosen and outputs are read again, and waits for late files."""

import itertools
import shutil
import threading

import numpy as np
import pytest

from orchestrator import Campaign, Profile, sample_points
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.driver import next_points
from orchestrator.driver.attempt_tasks import AttemptTasks
from orchestrator.driver.cluster import WAITER, dask_cluster
from orchestrator.driver.executors.task import register
from orchestrator.driver.loop import Loop
from orchestrator.driver.refresh_policy import Refresher
from orchestrator.driver.retries.repairs import Repairs
from orchestrator.sample.collector import OutputCollector
from tests.command_line import edit, run_here, shell_study, solves
from tests.driver.simulated import Solver, run_loop
from tests.slurm_cluster import wait_until
from tests.stored_campaign import empty_campaign, fill, run_without_driver

PATIENCE = 60  # seconds, after which a blocked thread gives up and the test fails


def test_a_stop_does_not_wait_for_the_choice_of_points(tmp_path, monkeypatch):
    folder = empty_campaign(tmp_path, 8, method={"points": "adaptive"})
    may_end, has_ended, attempts = threading.Event(), threading.Event(), []

    def slow_choice(snapshot, under_way, idle):
        may_end.wait(PATIENCE)
        has_ended.set()
        return [*snapshot.points, [0.1, 0.1]]

    def stop_soon():
        if len(attempts) > 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(next_points, "with_next_points", slow_choice)
    solver = Solver(folder, lambda *_: {"drag": 1.0})
    with pytest.raises(KeyboardInterrupt):
        run_loop(folder, solver, slots=3, check_stop=stop_soon, tick=attempts.append)
    assert solver.solves == [0] and not has_ended.is_set()
    assert attempts[-1] == 2  # so the pilots of the idle slots are not cancelled
    may_end.set()
    assert has_ended.wait(PATIENCE) and len(read_points(folder)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("slots", [1, 4])
def test_adaptive_points_begin_with_the_optimized_ones(tmp_path, slots):
    folder = empty_campaign(tmp_path, 7, method={"points": "adaptive"})
    run_loop(folder, Solver(folder, lambda sample, _: {"drag": sample}), slots)
    expected = sample_points(read_manifest(folder).study.parameters, 7, points="optimized")
    np.testing.assert_array_equal(read_points(folder), expected)


def test_an_error_in_the_choice_of_points_stops_the_loop(tmp_path, monkeypatch):
    folder = empty_campaign(tmp_path, 8, method={"points": "adaptive"})
    monkeypatch.setattr(next_points, "with_next_points", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_loop(folder, Solver(folder, lambda *_: {"drag": 1.0}))


@pytest.mark.slow
def test_cancel_does_not_wait_for_the_outputs_that_the_driver_reads_again(tmp_path, monkeypatch):
    study = shell_study(tmp_path, "echo 2 > lift.txt", 3, 'solver.keep = ["lift.txt"]')
    folder = run_without_driver(study).folder
    edit(study, "solver.keep", 'outputs.lift.file = "lift.txt"\nsolver.keep')
    may_end, read, reread = threading.Event(), [], OutputCollector.reread

    def slow_reread(collector, *arguments):
        folder.stop_request.touch()
        may_end.wait(PATIENCE)
        reread(collector, *arguments)
        read.append(collector.sample)

    monkeypatch.setattr(OutputCollector, "reread", slow_reread)
    with pytest.raises(KeyboardInterrupt):
        run_here(study)
    assert read == []
    may_end.set()
    wait_until(lambda: all(t.name != "background" for t in threading.enumerate()), "its end")
    assert read == [0] and solves(tmp_path) == [0, 1, 2]


@pytest.mark.slow
def test_files_that_show_late_are_waited_for_and_not_solved_again(tmp_path, monkeypatch):
    folder, node = empty_campaign(tmp_path, 1), empty_campaign(tmp_path / "node", 1)
    fill(node, [0])
    shard = Snapshot(node).shards("velocity")[0].path
    shutil.copytree(node.grids, folder.grids, ignore=lambda *_: [shard.name])
    profile = Profile(scheduler="slurm", dashboard_port=0, visibility_timeout="1h")
    manifest, solved, ticks = read_manifest(folder), [], itertools.count()
    manifest = manifest.model_copy(update={"profile": profile})

    def show_files_late():
        """The record shows some ticks after the solve, and the shard after the first refresh."""
        if solved and next(ticks) == 3:
            node.record(0).rename(folder.record(0))
        if folder.record(0).exists() and refresher.has_refreshed and shard.exists():
            shard.rename(folder.root / shard.relative_to(node.root))

    with dask_cluster(folder, profile, 1) as client:
        register(client.cluster.workers[WAITER], folder, lambda sample, _: solved.append(sample))
        refresher = Refresher(folder, profile.reducer, client, None, itertools.count())
        parts = AttemptTasks(folder, manifest, client), Repairs(folder, manifest), lambda: bool
        Loop(Snapshot(folder, manifest), ResumeOptions(), 1, *parts, refresher).run(show_files_late)
    assert solved == [0] and Campaign.open(tmp_path).statistics.velocity_weight[0] == 1
