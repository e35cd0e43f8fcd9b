"""A campaign on Slurm whose drivers, jobs and job steps are killed at random."""

import contextlib
import os
import random
import shlex
import signal
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass

from orchestrator import Profile, Study, run
from orchestrator.campaign.attempts.ledger import read_ledger
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.lock import live_holder
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.manifest import add_points, read_points
from orchestrator.driver.resume.level_folders import reconcile_levels
from tests.command_line import QUICK
from tests.slurm_cluster import wait_until

SOLVER = """
import fcntl, os, pathlib, sys, time, numpy as np
top, (a, b, spacing, seconds) = pathlib.Path(__file__).parent, map(float, sys.argv[1:])
work = pathlib.Path.cwd()
name = f"{work.parents[1].name}-{work.name}"
if (work.parents[1] / "records" / f"{work.name}.json").exists():
    (top / f"repeated-{name}").touch()
if "SLURMD_NODENAME" in os.environ:
    gpu = open(top / "gpu-{SLURMD_NODENAME}-{CUDA_VISIBLE_DEVICES}".format(**os.environ), "w")
    try:
        fcntl.flock(gpu, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        (top / f"shared-{name}").touch()
time.sleep(seconds)
a *= 1 + 0.01 * spacing**2  # the error of a second-order solver
x = np.linspace(0, 1, 60**3).reshape(60, 60, 60)  # too large for the driver to read it again
np.savez("result.npz", drag=a * b, wave=np.sin(3 * a * x + b), ramp=a * x[:8] + b)
"""
SETTINGS = *QUICK, "--set", "profile.command_timeout=3s", "--set", "profile.visibility_timeout=1s"
WAYS = {
    "jobs": ("--profile", "slurm", "--set", "profile.max_jobs=6"),
    "packs": ("--profile", "slurm-packed", "--set", "profile.samples_per_job=3"),
    "allocation": ("--profile", "slurm-allocation", "--set", "profile.checkpoint_time=5s"),
}
STRAY_CHANCE = 0.002  # that a kill comes too early, in each tenth of a second


@dataclass
class Size:
    """The counts of samples and of added outputs. A level with 0 samples is left out."""

    samples: int
    coarse: int = 0
    grid: int = 0
    added_outputs: int = 0

    def grow(self, phase):
        """Give a finished campaign new work in that phase."""
        if phase == "reading":
            self.added_outputs += 1
        elif phase == "coarse":
            self.coarse += 4
        elif phase == "samples":
            self.samples += 4
        else:
            self.grid += 2
            self.samples = max(self.samples, self.grid)


@dataclass
class Outcome:
    folder: Folder
    size: Size
    kills: Counter  # by phase and victim
    cut_short: int  # attempts that ended with no result
    repeated: list[str]  # the samples that were solved although they had a record
    shared: list[str]  # the samples that found their GPU in use
    duplicates: list[str]  # the names of attempts that became more than one job


def write_study(folder, size, seconds=1, gpus=1):
    """Each added output has a key of its own, and so has to be read from every solve."""
    folder.mkdir(exist_ok=True)
    (folder / "solver.py").write_text(SOLVER)
    (folder / "readers.py").write_text(
        "import numpy as np\n"
        + "".join(f"def r{i}(f): return {i + 1} * np.load(f)['ramp']\n" for i in range(200))
    )
    lines = [
        f'outputs.ramp{i} = {{ file = "result.npz", reader = "readers.py:r{i}" }}'
        for i in range(size.added_outputs)
    ]
    if size.coarse:
        keys = "constants.spacing = 2, cell_size = 2, correction = true, resources.threads = 1"
        lines.append(f"coarse = {{ samples = {size.coarse}, {keys} }}")
    if size.grid:
        keys = "constants.spacing = 0.5, cell_size = 0.5"
        lines.append(f"grids = [{{ samples = {size.grid}, {keys} }}]")
    arguments = "{{ a }} {{ b }} {{ spacing }}"
    (folder / "study.toml").write_text(
        f"""
        name = "chaos"
        samples = {size.samples}
        parameters.a = {{ distribution = "uniform", low = 0, high = 1 }}
        parameters.b = {{ distribution = "normal", mean = 0, std = 1 }}
        constants.spacing = 1
        solver.commands = ["{sys.executable} {folder}/solver.py {arguments} {seconds}"]
        resources = {{ retries = 1000, threads = {1 + gpus}, gpus_per_node = {gpus} }}
        outputs.drag = {{ file = "result.npz", variable = "drag" }}
        outputs.wave = {{ file = "result.npz", variable = "wave" }}
        """
        + "\n".join(lines)
    )
    return "run", folder, "--out", folder / "run", *SETTINGS


def undisturbed(folder, outcome):
    """The statistics of a calm local run at the same points, whose choice depends on timing."""
    write_study(folder, outcome.size, seconds=0, gpus=0)
    study, profile = Study.load(folder), Profile(scheduler="local", dashboard_port=0)
    calm, points = Folder(folder / "run"), read_points(outcome.folder)
    reconcile_levels(calm, create_campaign(calm, study, profile, points, given=len(points)), False)
    for grid in study.grids:
        add_points(calm.level(grid.name), read_points(outcome.folder.level(grid.name)))
    return run(study, profile, calm.root).statistics


class OnLoginNode:
    def __init__(self, slurm, folder, command):
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def exit_code(self):
        return self._process.poll()

    def close(self):
        self._process.kill()
        self._process.wait()


class InJob:
    """The user's script starts a killed driver again, beside the solvers that it has left."""

    def __init__(self, slurm, folder, command):
        self._slurm, self._exit = slurm, folder / "exit"
        self._exit.unlink(missing_ok=True)
        again = f"while {shlex.join(command)}; code=$?; test $code = 137; do true; done"
        size = "--nodes=2", "--ntasks-per-node=4", "--gres=gpu:2"
        log = f"--output={folder}/allocation.log", "--open-mode=append"
        script = f"--wrap={again}; echo $code > {self._exit}"
        self._id = slurm.command("sbatch", "--parsable", *size, *log, script).strip()

    def exit_code(self):
        if self._id in self._slurm.jobs():
            return None
        code = self._exit.read_text().strip() if self._exit.exists() else ""
        return int(code) if code not in ("", "75") else -signal.SIGKILL

    def close(self):
        self._slurm.command("scancel", self._id)


class Chaos:
    """`program` is the command of the next driver, and `size` the size of its study."""

    def __init__(self, slurm, folder, way, size, seed):
        self.program, self.size = ["colloc"], size
        self._slurm, self._folder, self._way, self._rng = slurm, folder, way, random.Random(seed)
        self._campaign = Folder(folder / "run")
        self._kills, self._names, self._driver = Counter(), {}, None
        self._earlier, self._round = slurm.jobs("all"), []

    def kill_at_random(self, count, phase):
        """Victims come in rounds. Otherwise the driver, which is always there, would get most."""
        victims = ["driver", "job", "job by SIGKILL"]
        if self._way != "jobs" and phase != "reading":
            victims.append("step")
        self._round = [victim for victim in self._round if victim in victims]
        for _ in range(count):
            self._round = self._round or self._rng.sample(victims, len(victims))
            self.kill(self._round.pop(), phase, is_random=True)

    def kill(self, victim, phase, is_random=False):
        """Kill while an attempt of that phase is at work. A finished campaign grows for that.

        A random kill comes up to a second later, and now and then at any other moment. If it
        misses the phase, it is counted apart, and another kill follows.
        """
        if phase == "reading" and not self.size.added_outputs:
            self.finish()  # From now on, every attempt only reads.
        while True:
            self._wait_for(phase, STRAY_CHANCE if is_random else 0)
            time.sleep(self._rng.uniform(0, 1) if is_random else 0)
            is_in_phase = self._is_at_work(phase)
            if self._strike(victim):
                self._kills[phase if is_in_phase else "at another moment", victim] += 1
                if is_in_phase:
                    return

    def finish(self):
        while self._keep_driving():
            time.sleep(0.2)

    def start(self):
        """Returns once the driver holds the lock: a kill during its imports would test nothing."""
        self.close()
        # The tests' Slurm has no cgroups, so a driver may have survived the end of its job.
        wait_until(lambda: not self._strike("driver"), "the last driver's end")
        command = [*self.program, *write_study(self._folder, self.size), *WAYS[self._way]]
        place = InJob if self._way == "allocation" else OnLoginNode
        self._driver = driver = place(self._slurm, self._folder, list(map(str, command)))
        wait_until(lambda: self._holder() or driver.exit_code() is not None, "the driver", 300)

    def close(self):
        if self._driver:
            self._driver.close()

    def outcome(self):
        jobs = self._names | self._slurm.jobs("all")
        names = Counter(name for id, name in jobs.items() if id not in self._earlier)
        twice = [name for name, count in names.items() if count > 1 and name[-1].isdigit()]
        flagged = ([f.name for f in self._folder.glob(f"{x}-*")] for x in ("repeated", "shared"))
        cut_short = sum(
            bool(attempt.failure)
            for part in (self._campaign, *self._campaign.level_folders())
            for sample in numbered(part.ledgers, ".json")
            for attempt in read_ledger(part, sample).attempts
        )
        return Outcome(self._campaign, self.size, self._kills, cut_short, *flagged, twice)

    def _wait_for(self, phase, stray_chance):
        while True:
            if not self._keep_driving():
                self.size.grow(phase)
                self.start()
            if self._is_at_work(phase) or self._rng.random() < stray_chance:
                return
            time.sleep(0.1)

    def _is_at_work(self, phase):
        levels = {"coarse": ["coarse"], "samples": ["."], "grid": ["grid-*"], "reading": [".", "*"]}
        root, holder = self._campaign.root, self._holder()
        folders = (found for level in levels[phase] for found in root.glob(f"{level}/staging"))
        return bool(holder and holder.dashboard and any(map(numbered, folders)))

    def _keep_driving(self):
        """Returns False once the campaign is complete."""
        self._names |= self._slurm.jobs("all")
        code = self._driver.exit_code()
        assert code in (None, 0, -signal.SIGKILL, -signal.SIGTERM), f"the driver gave {code}"
        if code:
            self.start()
        return code != 0

    def _strike(self, victim):
        """Returns False if there is no such victim now."""
        if victim == "driver":
            if holder := self._holder():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(holder.pid, signal.SIGKILL)
            return bool(holder)
        targets = list(self._slurm.jobs("R"))
        if victim == "step":
            steps = self._slurm.command("squeue", "--steps", "-h", "-o%i").split()
            targets = [step for step in steps if step[-1].isdigit()]
        if targets:
            how = {"job": [], "step": ["--signal=KILL"]}.get(victim, ["--signal=KILL", "--full"])
            self._slurm.command("scancel", *how, self._rng.choice(targets))
        return bool(targets)

    def _holder(self):
        return live_holder(self._campaign)
