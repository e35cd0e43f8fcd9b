"""The `local` profile: worker processes on this machine.

We start the workers ourselves, because Dask's nannies would import the user's main script again.
"""

import itertools
import os
import shlex
import sys
import time
from collections.abc import Iterator

import psutil
from distributed import Scheduler

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.cores import usable_cores
from orchestrator.common.errors import CollocError, InputError
from orchestrator.common.wording import counted
from orchestrator.driver.executors.base import Executor, Run, Tick
from orchestrator.sample.launch import GuardedScript, local_launcher
from orchestrator.sample.solve import log_tail, solver_environment
from orchestrator.steps.gpus import installed_gpus, listed_gpus, narrowed, selecting
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

_serial_numbers = itertools.count()  # Dask refuses a worker with the name of an earlier level's


class Local(Executor):
    shows_own_gpus = True
    cause_of_dead_worker = Cause.SOLVER  # only on a cluster could a node be the cause

    def __init__(self, profile: Profile, study: Study) -> None:
        super().__init__(profile, study)
        self.prologue = profile.prologue

    def launcher(self, resources: Resources) -> str:
        return local_launcher(self._profile, resources)

    def slots(self) -> int:
        return samples_at_once(self._profile, self._study.resources)

    def describe(self, folder: Folder) -> Iterator[str]:
        yield f"Solving {self.slots()} at once"

    def start(self, run: Run) -> Tick:
        cluster, resources = run.session.cluster, self._study.resources
        workers = LocalWorkers(run.folder, cluster.scheduler_address, run.slots, resources)
        run.stack.callback(workers.close)
        while not workers.have_connected(cluster.scheduler):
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
            f"resources.gpus_per_node: a sample needs {counted(resources.gpus, 'GPU')}, "
            f"and this machine shows {visible}"
        )
    return min(count, visible // resources.gpus)


class LocalWorkers:
    def __init__(self, folder: Folder, address: str, count: int, resources: Resources) -> None:
        self._folder = folder
        self._resources = resources
        self._command = [sys.executable, "-P", "-m", "orchestrator.driver.worker", address]
        self._command.append(f"--campaign={folder.root}")
        self._gpus = _visible_gpus() if resources.gpus else []
        self._names: set[str] = set()
        folder.workers_log.unlink(missing_ok=True)
        self._workers = [self._start(slot) for slot in range(count)]

    def have_connected(self, scheduler: Scheduler) -> bool:
        return self._names <= {worker.name for worker in list(scheduler.workers.values())}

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
        environment = solver_environment(self._resources.threads)
        if count := self._resources.gpus:
            indices = range(slot * count, (slot + 1) * count)
            if listed_gpus(environment) is None:
                environment |= selecting([self._gpus[index] for index in indices])
            else:
                environment |= narrowed(environment, indices)
        name = f"local-{next(_serial_numbers)}"
        self._names.add(name)
        script = f"exec {shlex.join([*self._command, f'--name={name}'])}"
        with self._folder.workers_log.open("ab") as log:
            return GuardedScript(script, self._folder.root, log, environment)


def _visible_gpus() -> list[str]:
    listed = listed_gpus(os.environ)
    return listed[1] if listed else installed_gpus()
