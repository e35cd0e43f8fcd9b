"""The `local` profile: worker processes on this machine.

They are programs of their own, because Dask's nannies would import the user's main script again.
"""

import itertools
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator

import psutil

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.cores import usable_cores
from orchestrator.common.errors import CollocError, InputError
from orchestrator.driver.executors.base import Run, Tick
from orchestrator.sample.launch import GuardedScript
from orchestrator.sample.solve import local_launcher, log_tail, solver_environment
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study


class Local:
    waits_in_threads = adopts_jobs = False
    shows_own_gpus = True
    cause_of_dead_worker = Cause.SOLVER  # on a cluster it may as well have been the node

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile, self._size = profile, study.resources
        self.prologue = profile.prologue

    def launcher(self, resources: Resources) -> str:
        return local_launcher(self._profile, resources)

    def slots(self) -> int:
        return samples_at_once(self._profile, self._size)

    def describe(self, folder: Folder) -> Iterator[str]:
        yield f"Solving {self.slots()} at once"

    def start(self, run: Run) -> Tick:
        workers = LocalWorkers(run.folder, run.cluster.scheduler_address, run.slots, self._size)
        run.stack.callback(workers.close)
        while len(run.cluster.scheduler.workers) <= run.slots:
            workers.check_started()
            time.sleep(0.05)
        return lambda attempts: workers.replace_the_dead()


def samples_at_once(profile: Profile, resources: Resources) -> int:
    fit_in_memory = psutil.virtual_memory().total // (resources.memory or 1)
    count = profile.max_jobs or max(1, min(usable_cores() // resources.cores, fit_in_memory))
    if not resources.gpus:
        return count
    if (visible := len(_visible_gpus())) < resources.gpus:
        raise InputError(
            f"resources.gpus_per_node: a sample needs {resources.gpus} GPUs, "
            f"and this machine shows {visible}"
        )
    return min(count, visible // resources.gpus)


class LocalWorkers:
    def __init__(self, folder: Folder, address: str, count: int, resources: Resources) -> None:
        self._folder, self._resources, self._serial = folder, resources, itertools.count()
        self._command = [sys.executable, "-P", "-m", "orchestrator.driver.worker", address]
        self._command.append(f"--campaign={folder.root}")
        self._gpus = _visible_gpus() if resources.gpus else []
        folder.workers_log.unlink(missing_ok=True)
        self._workers = [self._start(slot) for slot in range(count)]

    def replace_the_dead(self) -> None:
        for slot, worker in enumerate(self._workers):
            if worker.wait(0) is not None:
                worker.close()
                self._workers[slot] = self._start(slot)

    def check_started(self) -> None:
        if any(worker.wait(0) is not None for worker in self._workers):
            raise CollocError(f"a worker could not start:\n{log_tail(self._folder.workers_log)}")

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def _start(self, slot: int) -> GuardedScript:
        environment, share = solver_environment(self._resources.threads), self._resources.gpus
        if share:
            environment["CUDA_VISIBLE_DEVICES"] = ",".join(self._gpus[slot * share :][:share])
        script = f"exec {shlex.join([*self._command, f'--name=local-{next(self._serial)}'])}"
        with self._folder.workers_log.open("ab") as log:
            return GuardedScript(script, self._folder.root, log, environment)


def _visible_gpus() -> list[str]:
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is None and shutil.which("nvidia-smi"):
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        reply = subprocess.run(query, capture_output=True, text=True)
        listed = "" if reply.returncode else reply.stdout
    return [each for each in (listed or "").replace(",", " ").split() if each != "-1"]
