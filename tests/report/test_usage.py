import os
import time

import pytest

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.attempts import Attempt, Cause, Failure, note
from orchestrator.campaign.lock import Lock
from orchestrator.campaign.status import read_status
from orchestrator.report.usage import Meter
from tests.stored_campaign import empty_campaign


def test_hours_count_failed_and_running_attempts(tmp_path):
    folder = empty_campaign(tmp_path, resources={"ranks": 8, "gpus_per_node": 2})
    note(folder, 0, Attempt(1, failure=Failure(Cause.SOLVER, "", seconds=1800)))
    with Lock(folder), Stage(folder.staging / "1") as stage:
        os.utime(stage.path.parent, (0, time.time() - 3 * 3600))
        usage = Meter(folder).read(read_status(folder))
    assert usage[:2] == pytest.approx((8 * 3.5, 2 * 3.5), rel=0.01)
