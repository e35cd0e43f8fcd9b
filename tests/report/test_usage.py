import os
import time
from types import SimpleNamespace

import pytest

from orchestrator.campaign.attempts import idle_time as idle
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, leave_failure, note
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.report.usage import Meter
from orchestrator.status.status import read_status
from orchestrator.study.resources import Resources
from tests.stored_campaign import empty_campaign, fill


def test_hours_count_failed_and_running_attempts(tmp_path):
    folder = empty_campaign(tmp_path, resources={"ranks": 8, "gpus_per_node": 2})
    note(folder, 0, Attempt(1, failure=Failure(Cause.SOLVER, "", seconds=1800)))
    with Lock(folder), Stage(folder.staging / "1") as stage:
        os.utime(stage.path.parent, (0, time.time() - 3 * 3600))
        usage = Meter(folder).read(read_status(folder))
    assert usage[:2] == pytest.approx((8 * 3.5, 2 * 3.5), rel=0.01)


def test_a_pack_is_charged_in_full_until_its_last_attempt_ends(tmp_path):
    folder = empty_campaign(tmp_path, resources={"ranks": 8, "gpus_per_node": 1})
    fill(folder, [0])  # at once
    for sample, (job, hours) in enumerate([("7", None), ("7", 1), ("7", 3), ("8", 2), ("8", 0)]):
        failure = None if hours is None else Failure(Cause.SOLVER, "", seconds=3600 * hours)
        note(folder, sample, Attempt(1, job_id=job, failure=failure, pack_leader=0))
    leave_failure(folder, 4, 1, Failure(Cause.INTERRUPTED, "", seconds=4 * 3600))  # after `cancel`
    places = 3 * 3 + 2 * 4
    assert Meter(folder).read(read_status(folder))[:2] == pytest.approx((8 * places, places), 1e-3)


def test_an_allocation_is_charged_for_what_no_attempt_used(tmp_path, monkeypatch):
    folder, now = empty_campaign(tmp_path), SimpleNamespace(hours=0)
    monkeypatch.setattr(idle, "time", SimpleNamespace(monotonic=lambda: 3600.0 * now.hours))
    for _ in ("this job", "the next"):
        log = idle.IdleLog(folder, cores=8, gpus=4)
        now.hours += 1
        with log.using(Resources(threads=2, gpus_per_node=1)):
            now.hours += 2
        log.write()
    usage = Meter(folder).read(read_status(folder))
    assert usage[:2] == (2 * (8 * 3 - 2 * 2), 2 * (4 * 3 - 2))


def test_the_time_left_is_a_lower_bound_while_a_grid_has_not_begun(tmp_path):
    grid = {"constants": {"cells": 20}, "cell_size": 2, "samples": 1}
    folder = empty_campaign(tmp_path, constants={"cells": 40}, grids=[grid])
    reconcile_levels(folder, read_manifest(folder))
    fill(folder, [0])
    with Lock(folder), Stage(folder.staging / "1"):
        usage = Meter(folder).read(read_status(folder))
    assert usage.as_text()["time left"] == f"over {usage.own.as_text()['time left']}"
    assert [level.seconds_left for level in usage.levels.values()] == [None]
