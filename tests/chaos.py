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

import xarray

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import read_ledger
from orchestrator.campaign.fs.lock import live_holder
from orchestrator.campaign.fs.paths import Folder, numbered
from tests.command_line import QUICK, colloc
from tests.slurm_cluster import wait_until

SOLVER = """
import fcntl, os, pathlib, sys, time, numpy as np
top, (a, b, seconds) = pathlib.Path(__file__).parent, map(float, sys.argv[1:])
sample = pathlib.Path.cwd().name
if (top / "run/records" / f"{sample}.json").exists():
    (top / f"repeated-{sample}").touch()
if "SLURMD_NODENAME" in os.environ:
    gpu = open(top / "gpu-{SLURMD_NODENAME}-{CUDA_VISIBLE_DEVICES}".format(**os.environ), "w")
    try:
        fcntl.flock(gpu, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        (top / f"shared-{sample}").touch()
time.sleep(seconds)
x = np.linspace(0, 1, 60**3).reshape(60, 60, 60)  # too large for the driver to read it again
np.savez("result.npz", drag=a * b, wave=np.sin(3 * a * x + b), ramp=a * x[:8] + b)
"""
SETTINGS = *QUICK, "--set", "profile.command_timeout=3s", "--set", "profile.visibility_timeout=1s"
WAYS = {
    "jobs": ("--profile", "slurm", "--set", "profile.max_jobs=6"),
    "packs": ("--profile", "slurm-packed", "--set", "profile.samples_per_job=3"),
    "allocation": ("--profile", "slurm-allocation", "--set", "profile.checkpoint_time=5s"),
}


@dataclass
class Outcome:
    statistics: xarray.Dataset
    samples: int
    added_outputs: int
    kills: Counter  # by phase and victim
    cut_short: int  # attempts that ended with no result
    repeated: list[str]  # the samples that were solved although they had a record
    shared: list[str]  # the samples that found their GPU in use
    duplicates: list[str]  # the names of attempts that became more than one job


def write_study(folder, samples, added_outputs, seconds=1, gpus=1):
    """Each added output has a key of its own, and so has to be read from every solve."""
    folder.mkdir(exist_ok=True)
    (folder / "solver.py").write_text(SOLVER)
    (folder / "readers.py").write_text(
        "import numpy as np\n"
        + "".join(f"def r{i}(f): return {i + 1} * np.load(f)['ramp']\n" for i in range(200))
    )
    added = (
        f'outputs.ramp{i} = {{ file = "result.npz", reader = "readers.py:r{i}" }}'
        for i in range(added_outputs)
    )
    (folder / "study.toml").write_text(
        f"""
        name = "chaos"
        samples = {samples}
        parameters.a = {{ distribution = "uniform", low = 0, high = 1 }}
        parameters.b = {{ distribution = "normal", mean = 0, std = 1 }}
        solver.commands = ["{sys.executable} {folder}/solver.py {{{{ a }}}} {{{{ b }}}} {seconds}"]
        resources = {{ retries = 1000, threads = {1 + gpus}, gpus_per_node = {gpus} }}
        outputs.drag = {{ file = "result.npz", variable = "drag" }}
        outputs.wave = {{ file = "result.npz", variable = "wave" }}
        """
        + "\n".join(added)
    )
    return "run", folder, "--out", folder / "run", *SETTINGS


def undisturbed(folder, samples, added_outputs):
    colloc(*write_study(folder, samples, added_outputs, seconds=0, gpus=0))
    return Campaign.open(folder / "run").statistics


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
    """`program` is the command of the next driver."""

    def __init__(self, slurm, folder, way, samples, seed):
        self.program, self.samples, self.added_outputs = ["colloc"], samples, 0
        self._slurm, self._folder, self._way, self._rng = slurm, folder, way, random.Random(seed)
        self._kills, self._names, self._driver = Counter(), {}, None
        self._earlier, self._round = slurm.jobs("all"), []

    def kill(self, count, phase):
        """A campaign that ends before the last kill gains samples, or in "reading" an output."""
        victims = ["driver", "job", "job by SIGKILL"]
        if self._way != "jobs" and phase == "solving":
            victims.append("step")
        self._round = [each for each in self._round if each in victims]
        for _ in range(count):
            # In rounds: a driver is always to be had, and would be killed before any job could be.
            self._round = self._round or self._rng.sample(victims, len(victims))
            victim = self._round.pop()
            self._keep_busy(phase)
            time.sleep(self._rng.uniform(0, 3))
            while not self._strike(victim):
                time.sleep(0.2)
                self._keep_busy(phase)
            self._kills[phase, victim] += 1

    def finish(self):
        while self._keep_driving():
            time.sleep(0.5)

    def start(self):
        """Returns once it holds the lock: a kill during its imports would test nothing."""
        self.close()
        arguments = write_study(self._folder, self.samples, self.added_outputs)
        command = list(map(str, [*self.program, *arguments, *WAYS[self._way]]))
        place = InJob if self._way == "allocation" else OnLoginNode
        self._driver = driver = place(self._slurm, self._folder, command)
        wait_until(lambda: self._holder() or driver.exit_code() is not None, "the driver", 300)

    def close(self):
        if self._driver:
            self._driver.close()

    def outcome(self):
        jobs = self._names | self._slurm.jobs("all")
        names = Counter(name for id, name in jobs.items() if id not in self._earlier)
        twice = [name for name, count in names.items() if count > 1 and name[-1].isdigit()]
        flagged = ([f.name for f in self._folder.glob(f"{x}-*")] for x in ("repeated", "shared"))
        campaign = Campaign.open(self._folder / "run")
        ledgers = (read_ledger(campaign.folder, sample) for sample in range(self.samples))
        cut_short = sum(bool(each.failure) for ledger in ledgers for each in ledger.attempts)
        statistics = campaign.statistics
        return Outcome(
            statistics, self.samples, self.added_outputs, self._kills, cut_short, *flagged, twice
        )

    def _keep_busy(self, phase):
        if not self._keep_driving():
            self.added_outputs += phase == "reading"
            self.samples += 8 * (phase != "reading")
            self.start()

    def _keep_driving(self):
        """False once the campaign is complete."""
        self._names |= self._slurm.jobs("all")
        code = self._driver.exit_code()
        assert code in (None, 0, -signal.SIGKILL, -signal.SIGTERM), f"the driver gave {code}"
        if code:
            self.start()
        return code != 0

    def _strike(self, victim):
        """False if there is none to be had."""
        holder = self._holder()
        is_at_work = holder and holder.dashboard and numbered(self._folder / "run/staging")
        if not is_at_work and self._rng.random() < 0.995:
            return False  # on a slow machine, all kills would else come as the driver starts
        if victim == "driver":
            if holder:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(holder.pid, signal.SIGKILL)
            return bool(holder)
        steps = self._slurm.command("squeue", "--steps", "-h", "-o%i").split()
        targets = (
            [s for s in steps if s[-1].isdigit()] if victim == "step" else [*self._slurm.jobs("R")]
        )
        if targets:
            how = {"job": [], "step": ["--signal=KILL"]}.get(victim, ["--signal=KILL", "--full"])
            self._slurm.command("scancel", *how, self._rng.choice(targets))
        return bool(targets)

    def _holder(self):
        return live_holder(Folder(self._folder / "run"))


def run_with_chaos(slurm, folder, way, kills, samples, seed):
    """Half of the kills come during the solves, and half as they are read for a new output."""
    with contextlib.closing(Chaos(slurm, folder, way, samples, seed)) as chaos:
        chaos.start()
        for phase in ("solving", "reading"):
            chaos.kill(kills // 2, phase)
            chaos.finish()
        return chaos.outcome()
