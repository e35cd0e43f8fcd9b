"""The worker processes of the `local` profile.

They are programs of their own, because Dask's nannies would import the user's main script again.
"""

import itertools
import os
import shlex
import shutil
import subprocess
import sys

import psutil

from orchestrator.campaign.folder import Folder
from orchestrator.errors import CollocError, InputError
from orchestrator.sample.launch import GuardedScript
from orchestrator.sample.solve import local_launcher, log_tail, solver_environment
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources


def samples_at_once(profile: Profile, resources: Resources) -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    fit_in_memory = psutil.virtual_memory().total // (resources.memory or 1)
    count = profile.max_jobs or max(1, min(cores // resources.cores, fit_in_memory))
    if not resources.gpus:
        return count
    if (visible := len(_visible_gpus())) < resources.gpus:
        raise InputError(
            f"resources.gpus_per_node: a sample needs {resources.gpus} GPUs, "
            f"and this machine shows {visible}"
        )
    return min(count, visible // resources.gpus)


class LocalWorkers:
    def __init__(
        self, folder: Folder, address: str, count: int, profile: Profile, resources: Resources
    ) -> None:
        self._folder, self._resources, self._serial = folder, resources, itertools.count()
        self._command = [sys.executable, "-P", "-m", "orchestrator.driver.worker", address]
        self._command += [
            f"--campaign={folder.root}",
            f"--launcher={local_launcher(profile, resources)}",
        ]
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
