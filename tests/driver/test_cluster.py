import io
import logging
import socket
import subprocess
import sys

import pytest
from distributed import SpecCluster

from orchestrator import Profile
from orchestrator.driver.cluster import dask_cluster
from tests.command_line import colloc, run_here, shell_study
from tests.stored_campaign import empty_campaign


@pytest.mark.slow
def test_dask_stays_quiet_about_connections_that_close_late(tmp_path, monkeypatch):
    close, logger, printed = SpecCluster._close, logging.getLogger("distributed"), io.StringIO()

    async def close_and_complain(cluster):
        await close(cluster)
        logging.getLogger("distributed.batched").warning("Batched Comm Closed")

    monkeypatch.setattr(SpecCluster, "_close", close_and_complain)
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(printed)])
    with dask_cluster(empty_campaign(tmp_path), Profile(scheduler="local", dashboard_port=0)):
        pass
    logger.warning("heard again")
    assert printed.getvalue() == "heard again\n"


@pytest.mark.slow
def test_the_logs_report_failures_in_our_words_and_not_in_dasks(tmp_path):
    study, out = shell_study(tmp_path, "exit 3", 1, "resources.retries = 0"), tmp_path / "run"
    run_here(study)
    _, line = colloc("logs", out).splitlines()
    assert line.endswith("sample 0, attempt 1: solver error: `exit 3` exited with status 3")

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{deaf.getsockname()[1]}"
        options = f"--campaign={out}", "--name=pilot-0", "--death-timeout=0.5"
        command = [sys.executable, "-m", "orchestrator.driver.worker", address, *options]
        ended = subprocess.run(command, capture_output=True, text=True)
    (line,) = (ended.stdout + ended.stderr).splitlines()
    assert ended.returncode == 1 and f"pilot-0: cannot reach the driver at {address}" in line
