"""The Dask task of an attempt, and the function that a worker runs for it."""

import os
from collections.abc import Callable

from distributed import Worker, get_worker

from orchestrator.campaign.attempts.ledger import Attempt, Failure
from orchestrator.campaign.fs.paths import Folder
from orchestrator.driver.batch.poller import StoppingError
from orchestrator.driver.cluster import WAITER

Solver = Callable[[int, Attempt], Failure | None]


class AttemptFailedError(Exception):
    """Dask keeps an exception on its scheduler, while a result would be lost with its worker."""

    @property
    def failure(self) -> Failure:
        failure: Failure = self.args[0]
        return failure


def register(worker: Worker, folder: Folder, solver: Solver) -> None:
    """From now on, `worker` runs `solver` for the attempts of the level in `folder`."""
    worker.extensions["colloc"] = solver
    worker.extensions["colloc-level"] = str(folder.root)


def attempt_sample(sample: int, attempt: Attempt, level: str) -> None:
    """`level` is the level's folder. Results go to the store, never through Dask."""
    worker = get_worker()
    if level != worker.extensions["colloc-level"]:
        if worker.name == WAITER:
            raise StoppingError
        # This is a pilot that could not be cancelled. It has the resources of an earlier level.
        os._exit(0)
    solver: Solver = worker.extensions["colloc"]
    if failure := solver(sample, attempt):
        raise AttemptFailedError(failure)
