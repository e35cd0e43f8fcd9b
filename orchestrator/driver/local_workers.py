"""The worker processes of the `local` profile.

They are programs of their own, because Dask's nannies would import the user's main script again.
"""

import os
import shlex
import sys

import psutil

from orchestrator.campaign.folder import Folder
from orchestrator.errors import CollocError
from orchestrator.sample.launch import GuardedScript
from orchestrator.sample.solve import log_tail, solver_environment
from orchestrator.study.resources import Resources


def samples_at_once(resources: Resources) -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    fit_in_memory = psutil.virtual_memory().total // (resources.memory or 1)
    return max(1, min(cores // resources.cores, fit_in_memory))


class LocalWorkers:
    def __init__(self, folder: Folder, address: str, count: int, resources: Resources) -> None:
        program = [sys.executable, "-P", "-m", "orchestrator.driver.worker"]
        self._script = f"exec {shlex.join([*program, str(folder.root), address])}"
        self._folder, self._environment = folder, solver_environment(resources.threads)
        self._log = folder.logs / "workers.log"
        self._log.unlink(missing_ok=True)
        self._workers = [self._start() for _ in range(count)]

    def replace_the_dead(self) -> None:
        for index, worker in enumerate(self._workers):
            if worker.wait(0) is not None:
                worker.close()
                self._workers[index] = self._start()

    def check_started(self) -> None:
        if any(worker.wait(0) is not None for worker in self._workers):
            raise CollocError(f"a worker could not start:\n{log_tail(self._log)}")

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def _start(self) -> GuardedScript:
        with self._log.open("ab") as log:
            return GuardedScript(self._script, self._folder.root, log, self._environment)
