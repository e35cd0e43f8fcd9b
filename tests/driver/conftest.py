import threading

import pytest

from orchestrator.driver import refresh_policy
from orchestrator.driver.cluster import WAITER
from orchestrator.driver.executors import registry
from orchestrator.driver.executors.local import Local
from orchestrator.driver.executors.task import register
from orchestrator.sample.attempt import Runner


class InThreads(Local):
    """Solves in the driver's own process, since a worker process takes seconds to start."""

    waits_in_threads = True

    def start(self, run):
        runner = Runner(run.folder)
        solving = threading.Lock()  # A function's solve changes the working directory.

        def solve(sample, attempt):
            with solving:
                return runner.run(sample, attempt)

        register(run.session.cluster.workers[WAITER], run.folder, solve)
        return lambda attempts: None


@pytest.fixture
def in_threads(monkeypatch):
    """The real driver and Dask, but with no worker processes."""
    monkeypatch.setattr(registry, "Local", InThreads)


@pytest.fixture(autouse=True)
def no_pause_before_the_final_refresh(monkeypatch):
    """The pause protects readers in other processes, and would cost each campaign a second."""
    is_due = refresh_policy.is_due
    monkeypatch.setattr(refresh_policy, "is_due", lambda *args: not args[-1] or is_due(*args))
